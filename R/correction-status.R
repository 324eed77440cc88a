# Completes a censoring status that is missing at random. The censoring correction, or the count
# loss, then uses it.

# On the rows in `settled`, the response itself shows the status to be `value`. `word` is what
# status 1 is called.
status_correction <- function(read, method, link, word, settled, value) {
  status <- read$response$status
  values <- if (length(settled) > 0) replace(status, settled, value) else status
  check_statuses(values, read)
  defaults <- c(read$mean$columns, response_column(read$response, read$response$values))
  terms <- function(frame, is_needed) {
    if (is_needed && anyNA(values)) side_columns(frame, defaults, read$rows) else list()
  }
  fields <- list(
    values = values,
    modelled = replace(rep(TRUE, read$rows$count), settled, FALSE),
    completion = if (method %in% c("calibration", "aipw")) method else "imputation",
    status_terms = terms(read$frames$status, method != "cc"),
    status_link = link,
    missing_terms = terms(read$frames$missing, method == "aipw"),
    missing_link = link,
    shift = 0,
    is_seen = !is.na(status),
    is_left_out = method == "cc",
    word = word,
    covariates = read$mean$columns,
    counts = status_counts(status),
    event = read$response$event
  )
  new_part("status", fields)
}

check_statuses <- function(status, read) {
  if (min(read$sampling$weights) == 0) {
    status <- status[read$sampling$weights > 0]
  }
  if (tally(status)$ones == 0) {
    abort_input(
      if (is_all_na(status) || length(status) == 0) {
        "No status is seen: it is NA in every usable row."
      } else {
        "There are no events: every seen status is censored."
      }
    )
  }
  check_size(read$mean, read$sampling$weights > 0)
}

status_counts <- function(status) {
  counts <- tally(status)
  c(
    rows = length(status),
    events = counts$ones,
    censored = counts$zeros,
    unknown = length(status) - counts$ones - counts$zeros
  )
}

#' @export
part_title.censmiss_status <- function(part, fit) {
  "censored"
}

#' @export
correction_counts.censmiss_status <- function(part, problem) {
  part$counts
}

#' @export
part_notes.censmiss_status <- function(part, problem) {
  counts <- part$counts
  ones <- c(Event = "events", Exact = "exact")[[part$word]]
  share <- function(name) {
    sprintf("%d (%s)", counts[[name]], percent(counts[[name]] / counts[["rows"]]))
  }
  c(
    sentence(
      "%s: %s %s, %s censored, %s with unknown status.",
      count_of(counts[["rows"]], "row"),
      share("events"),
      ones,
      share("censored"),
      share("unknown")
    ),
    if (!is.null(part$event)) sentence("Status 1 (%s) means that %s.", ones, part$event),
    if (part$is_left_out && counts[["unknown"]] > 0) "Rows with unknown status are left out."
  )
}

#' @export
fitted_models.censmiss_status <- function(part, reports, problem) {
  found <- reports$status
  offset <- " with the count's log hazard as offset"[isTRUE(problem$losses[[1]]$hazard_offset)]
  list(
    status = binary_model(
      found$status_model,
      part$status_terms,
      "Status model",
      paste0("status 1", offset),
      part$status_link,
      problem$sampling
    ),
    missing = binary_model(
      found$missing_model,
      part$missing_terms,
      "Missingness model",
      "a seen status",
      part$missing_link,
      problem$sampling
    )
  )
}

#' @export
seen_probability.censmiss_status <- function(part, fit) {
  if (!is.null(fit$models$missing)) replace(fit$models$missing$probability, !part$modelled, 1)
}

#' @export
balance_weights.censmiss_status <- function(part, fit) {
  everyone <- fit$problem$sampling$weights
  probability <- seen_probability(part, fit)
  list(
    variables = part$covariates,
    everyone = everyone,
    before = everyone * part$is_seen,
    after = if (!is.null(probability)) everyone * (!is.na(part$values)) / probability
  )
}

#' @export
modelled_outcomes.censmiss_status <- function(part) {
  lapply(list(status = part$values, missing = !is.na(part$values)), replace, !part$modelled, NA)
}

#' @export
row_groups.censmiss_status <- function(part) {
  c("Censored", part$word, "Unknown")[ifelse(is.na(part$values), 3, part$values + 1)]
}

#' @export
shifted.censmiss_status <- function(part, shift) {
  if (part$is_left_out) {
    abort_input(
      c(
        "With `method = \"cc\"` the unknown statuses are not used, so there is nothing to",
        "shift. Use another method."
      )
    )
  }
  replace(part, "shift", shift)
}

#' @export
shift_meaning.censmiss_status <- function(part) {
  "Log odds of status 1 where unknown"
}

#' @export
has_unseen.censmiss_status <- function(part, problem) {
  anyNA(part$values[problem$sampling$weights > 0])
}

#' @export
uncorrected.censmiss_status <- function(part, problem) {
  problem$sampling$weights[!part$is_seen] <- 0
  problem
}

#' @export
part_findings.censmiss_status <- function(part, fit) {
  c(unseen_group_finding(part, fit), one_status_finding(part), exact_status_finding(part, fit))
}
