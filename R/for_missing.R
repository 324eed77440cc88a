#' Correct for missing responses or covariates
#'
#' A row is complete when its response, its covariates and the terms of any other correction are
#' known. A logistic regression gives each row's probability of that, and the complete rows are
#' weighted by one over it. Those weights are the case weights of any other correction.
#'
#' With [for_dropout()], it stands instead for the subjects who lack a covariate from the start.
#'
#' @section Assumption:
#' Whether a row is complete depends only on the terms of `model`, and so not on the values that are
#' missing. [sensitivity()] bends this. If a covariate is missing because of its own value, but not
#' of the response, the complete rows need no weights: use `correction = list()`, or [elwqr_mnar()].
#'
#' @param model One-sided formula or `NULL`: the terms for the probability of being complete. The
#'   default is all that is always seen: covariates and the response (for a `Surv`, its time and
#'   status; in a panel, their first values). `~ . + z` adds `z` to those. The default takes in a
#'   slope on the response for each group, if the data call for one. If it tells a few incomplete
#'   rows apart by chance, it keeps a column for every five of them: the groups always, then the
#'   response, then the simplest covariates.
#' @inheritParams er_censmar
#' @return A list of class `censmiss_correction`, for the `correction` argument of [censmiss()].
#' @examples
#' censmiss(Ozone ~ Wind + Temp, airquality, correction = for_missing(~ . + factor(Month)))
#' @export
for_missing <- function(model = NULL, link = c("logit", "probit"), ..., impute = NULL) {
  check_no_dots(...)
  fields <- list(
    model = check_one_sided(model),
    link = choose_option(link),
    impute = check_impute(impute)
  )
  new_choice("correction", "missing", fields, match.call(), environment())
}

#' @export
choice_features.censmiss_missing_choice <- function(choice) "missing"

#' @export
choice_needs.censmiss_missing_choice <- function(choice, input) {
  model <- if (is.null(choice$holes)) choice$model
  list(
    weighs = c("response", "covariates"),
    formulas = list("for_missing(model)" = model),
    holes = choice$holes
  )
}

#' @export
choice_corrections.censmiss_missing_choice <- function(choice, plan, read, needs) {
  if (!is.null(choice$holes)) {
    with_imputation(plan, choice, read)
  } else if (all(read$complete)) {
    plan
  } else {
    with_corrections(
      plan,
      c_part(chosen_weights(choice, read), list(not_imputed = choice$not_imputed))
    )
  }
}

chosen_weights <- function(choice, read) {
  if (is.null(read$panel)) {
    chosen_missing_rows(choice, read)
  } else {
    chosen_missing_subjects(choice, read)
  }
}

# What a fit has where there is nothing to correct. It counts the rows.
all_rows_complete <- function(read) {
  missing_rows_correction(read, no_propensity, read$always_seen)
}

chosen_missing_rows <- function(choice, read) {
  response <- seen_response_columns(read$response)
  terms <- side_columns(read$frames[[1]], c(read$always_seen, response), read$rows)
  chosen_weighting(choice, read, logistic_propensity(terms, choice$link), response)
}

# `response` has the default terms that are made from the response.
chosen_weighting <- function(choice, read, propensity, response) {
  propensity$adapts <- has_default_terms(choice$model)
  part <- missing_rows_correction(
    read,
    tested_propensity(propensity, choice$model, read),
    propensity$terms
  )
  part$simpler <- if (is.null(choice$model)) carried_propensity(part, names(response), read)
  part
}

# The `terms` that the rarer of complete and incomplete rows can carry, with those `given_up`, or
# NULL if they carry all. The response's have first claim on the room that the groups leave.
carried_propensity <- function(part, of_response, read) {
  counts <- correction_counts(part, NULL)
  rarer <- min(counts[["incomplete"]], counts[["rows"]] - counts[["incomplete"]])
  room <- rarer %/% thresholds$losses_per_column
  terms <- part$propensity$terms
  if (length(terms) - 1 <= room) {
    return(NULL)
  }
  kept <- utils::head(of_response, room)
  covariates <- terms[!names(terms) %in% c("(Intercept)", of_response)]
  sources <- covariates_in_columns(read$mean$spec, names(covariates))
  carried <- carried_columns(covariates, sources, read$mean$data, room - length(kept))
  list(
    terms = c(terms[1], carried$columns, terms[kept]),
    given_up = c(carried$given_up, setdiff(of_response, kept))
  )
}

# What is always seen of a response. That a status is unknown is itself seen.
seen_response_columns <- function(response) {
  status <- response$status
  of_status <- list("(event)" = status %in% 1, "(status unknown)" = is.na(status))
  varies <- function(x) any(x) && !all(x)
  c(
    if (!anyNA(response$values)) response_column(response, response$values),
    lapply(Filter(varies, of_status), as.double)
  )
}

# The model is fitted to each subject's first row, and the others follow it.
chosen_missing_subjects <- function(choice, read) {
  panel <- read$schedule
  first_values <- function(x) {
    is_na <- any_na(na_by_variable(list(x)), NROW(x))
    take(x, first_known(replace(is_na, is_na, NA), panel))
  }
  frame <- side_frame(choice$model, read$input, "for_missing(model)")
  frame$variables <- lapply(frame$variables, first_values)
  lacking <- names(na_by_variable(frame$variables))
  if (length(lacking) > 0) {
    abort_input("`for_missing(model)` uses %s, which some subjects lack.", code(lacking))
  }
  covariates <- lapply(read$mean$columns, `[`, panel$starts[panel$subject])
  response <- first_values(read$input_response)
  response <- c(
    stats::setNames(list(na_to_zero(response)), paste("first", read$response$name)),
    if (anyNA(response)) list("(never seen)" = as.double(is.na(response)))
  )
  defaults <- c(Filter(function(x) !anyNA(x) && has_more_values(x, 1), covariates), response)
  terms <- side_columns(frame, defaults, read$rows["count"])
  fitted <- tabulate(panel$starts, read$rows$count) > 0
  chosen_weighting(choice, read, logistic_propensity(terms, choice$link, fitted), response)
}
