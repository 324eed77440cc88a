# What `er_censmar()` and `pois_censmar()` share: a response whose status may be unknown.

# Reads both sides and the models' formulas, and drops the rows that cannot be used.
read_censored <- function(input, start, method, status_model, missing_model, more = list()) {
  warn_if_unused(status_model, method != "cc", "with `method = \"cc\"`")
  warn_if_unused(missing_model, method == "aipw", "unless `method = \"aipw\"`")
  response <- censored_response(input)
  frame <- mean_frame(input, start)
  is_modelled <- anyNA(response$status) && method != "cc"
  frames <- list(
    status = side_frame(if (is_modelled) status_model, input, "status_model"),
    missing = side_frame(if (is_modelled && method == "aipw") missing_model, input, "missing_model")
  )
  needed <- c(
    response_column(response, response$values),
    frame$variables,
    frames$status$variables,
    frames$missing$variables,
    more
  )
  rows <- usable_rows(input, needed)
  response[c("values", "status")] <- lapply(response[c("values", "status")], take, rows$kept)
  list(
    response = response,
    rows = rows,
    frames = frames,
    mean = build_mean(frame, rows, response$values, input)
  )
}

# On the rows in `settled`, the response itself shows the status to be `value`.
status_problem <- function(estimator, input, read, method, settled, value, link) {
  rows <- read$rows
  problem <- problem_on_rows(estimator, input, rows)
  status <- read$response$status
  problem$seen <- !is.na(status)
  if (method == "cc") {
    problem$weights[!problem$seen] <- 0
  }
  modelled <- replace(rep(TRUE, rows$count), settled, FALSE)
  if (length(settled) > 0) {
    status[settled] <- value
  }
  defaults <- c(read$mean$columns, response_column(read$response, read$response$values))
  terms <- function(frame, is_needed) {
    if (is_needed && anyNA(status)) side_columns(frame, defaults, rows) else list()
  }
  problem$status <- list(
    values = status,
    modelled = modelled,
    completion = if (method %in% c("calibration", "aipw")) method else "imputation",
    status_terms = terms(read$frames$status, method != "cc"),
    status_link = link,
    missing_terms = terms(read$frames$missing, method == "aipw"),
    missing_link = link
  )
  problem$model <- read$mean$model
  problem$always_seen <- read$mean$columns
  check_statuses(problem, read$mean$spec)
  problem
}

check_statuses <- function(problem, spec) {
  status <- problem$status$values
  if (min(problem$weights) == 0) {
    status <- status[problem$weights > 0]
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
  check_size(length(spec$names), length(status))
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

status_notes <- function(read, method, event) {
  counts <- status_counts(read$response$status)
  share <- function(name) {
    sprintf("%d (%s)", counts[[name]], percent(counts[[name]] / counts[["rows"]]))
  }
  c(
    sentence(
      "%s: %s %s, %s censored, %s with unknown status.",
      count_of(counts[["rows"]], "row"),
      share("events"),
      event,
      share("censored"),
      share("unknown")
    ),
    if (!is.null(read$response$event)) {
      sentence("Status 1 (%s) means that %s.", event, read$response$event)
    },
    if (method == "cc" && counts[["unknown"]] > 0) "Rows with unknown status are left out.",
    read$rows$notes
  )
}

status_models <- function(problem, correction) {
  step <- problem$status
  list(
    status = binary_model(
      correction$status,
      step$status_terms,
      "Status model",
      "status 1",
      step$status_link
    ),
    missing = binary_model(
      correction$missing,
      step$missing_terms,
      "Missingness model",
      "a seen status",
      step$missing_link
    )
  )
}
