# Turns a problem, as a fit keeps it, into exactly what the core reads: the rows, the steps that all
# losses share, and a branch of further steps for each loss.

core_problem <- function(problem) {
  # Some tasks fit nothing, and take a few plain columns or a model alone.
  if (is.null(problem$losses)) {
    problem$model <- core_model(problem$model)
    return(problem)
  }
  parts <- lapply(unname(problem$corrections), part_steps, problem)
  steps <- function(place) do.call(c, c(list(list()), lapply(parts, `[[`, place)))
  tilt <- steps("tilt")
  responses <- steps("responses")
  # A tilt needs a fit to the responses, and they must then be modelled again under its weights.
  last <- c(responses, if (length(tilt) > 0) c(tilt, responses))
  by_loss <- steps("by_loss")
  branch <- function(loss) {
    own <- do.call(c, lapply(by_loss, function(steps_for) steps_for(loss)))
    list(steps = c(own, last), loss = part_steps(loss, problem)$loss)
  }
  sampling <- fields_of(problem$sampling, c("weights", "cluster", "errors"))
  panel <- c("subject", "visit", "seen", "stays", "covariates_outlast_dropout")
  c(
    list(
      rows = problem$rows,
      model = core_model(problem$model),
      # The core need only know that there is a design.
      sampling = c(sampling, list(survey = if (is_survey(problem)) TRUE)),
      response = problem$response,
      panel = fields_of(problem$panel, panel),
      shared = steps("shared"),
      branches = lapply(unname(problem$losses), branch)
    ),
    if (!is.null(problem$balanced)) problem["balanced"]
  )
}

# What a part becomes in the core. A loss gives its `loss`. A correction gives lists of steps:
# * `shared`, which are fitted once for all losses;
# * `by_loss`, as functions that take a loss and give steps for its branch;
# * `tilt`, for a sensitivity analysis of lost rows;
# * `responses`, which replace the response, and are fitted under the last weights.
part_steps <- function(part, problem) UseMethod("part_steps")

# Every key is passed on even if it is NULL, so that the core can tell a misspelt one.
fields_of <- function(part, keys) {
  if (!is.null(part)) `names<-`(.subset(part, keys), keys)
}

core_model <- function(model) {
  keys <- switch(
    model$kind %||% "",
    linear = c("columns", "offset"),
    kinked = c("columns", "offset", "covariate"),
    compiled = c("start", "program"),
    callback = "start"
  )
  fields_of(model, c("kind", keys))
}

# The core refuses a part of no known kind.
#' @export
part_steps.default <- function(part, problem) {
  list(shared = list(list()), loss = list())
}

# Corrections --------------------------------------------------------------------------------------

core_status <- function(part) {
  models <- c("status_terms", "status_link", "missing_terms", "missing_link")
  fields_of(part, c("values", "modelled", "completion", models, "shift", "among"))
}

# The model for a status belongs to the step or loss that uses it.
#' @export
part_steps.censmiss_status <- function(part, problem) {
  list()
}

#' @export
part_steps.censmiss_censoring <- function(part, problem) {
  own <- switch(part$curve, kernel = "bandwidth", cox = "terms")
  step <- c(
    fields_of(part, c("kind", "curve", "strata", own)),
    list(time = times_of(problem), status = core_status(handed_on(problem, "status_model")))
  )
  list(shared = list(step))
}

#' @export
part_steps.censmiss_cause <- function(part, problem) {
  step <- list(kind = "unknown_cause", outcome = problem$response, cause = core_status(part))
  list(responses = if (anyNA(part$values)) list(step))
}

core_propensity <- function(propensity) {
  keys <- switch(
    propensity$kind %||% "",
    logistic = c("terms", "link", "fitted", "certain"),
    kernel = c("terms", "cells"),
    known = "probability"
  )
  fields_of(propensity, c("kind", keys))
}

core_completeness <- function(part) {
  list(
    complete = part$complete,
    propensity = core_propensity(part$propensity),
    omitted = part$propensity[["omitted"]]
  )
}

# The steps of a correction that loses rows. Under a shift, its `step` hands them on to a tilt.
with_tilt <- function(step, part) {
  step$hands_on_lost <- part[["shift"]] != 0
  tilt <- c(list(kind = "shift_lost_rows"), fields_of(part, c("shift", "among")))
  list(shared = list(step), tilt = if (isTRUE(step$hands_on_lost)) list(tilt))
}

#' @export
part_steps.censmiss_missing_rows <- function(part, problem) {
  own <- list(
    kind = "missing_rows",
    is_inverse = part$is_inverse,
    lost_propensity = if (part[["shift"]] != 0) core_propensity(part$shift_propensity)
  )
  with_tilt(c(own, core_completeness(part)), part)
}

#' @export
part_steps.censmiss_empirical_likelihood <- function(part, problem) {
  steps <- NextMethod()
  working_model <- list(terms = part$working_terms, incomplete_columns = part$incomplete_columns)
  steps$shared[[1]]$working_model <- working_model
  # Once a fit has settled whether a level is reweighted, its refits do not ask again.
  reweighting <- function(loss) {
    most_leverage <- if (is.null(loss$is_reweighted)) part$most_leverage
    step <- list(kind = "empirical_likelihood", tau = loss$tau, most_leverage = most_leverage)
    if (!isFALSE(loss$is_reweighted)) list(step)
  }
  c(steps, list(by_loss = list(reweighting)))
}

#' @export
part_steps.censmiss_dropout <- function(part, problem) {
  staying <- part[["staying"]]
  pilot <- staying[["prediction"]]
  step <- list(
    kind = "dropout",
    staying = fields_of(staying, c("terms", "instruments", "link", "by_visit")),
    prediction = if (!is.null(pilot)) {
      list(model = core_model(pilot$model), loss = part_steps(pilot$loss, problem)$loss)
    },
    omitted = staying[["omitted"]],
    gaps = if (!is.null(part[["gaps"]])) core_completeness(part[["gaps"]])
  )
  with_tilt(step, part)
}

# Losses -------------------------------------------------------------------------------------------

core_loss <- function(part, keys, ...) {
  list(loss = c(fields_of(part, c("kind", keys)), list(...)))
}

core_kinks <- function(rule) {
  fields_of(rule, c("count", "most", "penalty", "is_hasty", "allows_for_weights", "tests_next"))
}

#' @export
part_steps.censmiss_expectile <- function(part, problem) {
  core_loss(part, "tau", kinks = core_kinks(part$kinks))
}

#' @export
part_steps.censmiss_qif <- function(part, problem) {
  core_loss(part, c("tau", "corstr", "ridges"), kinks = core_kinks(part$kinks))
}

#' @export
part_steps.censmiss_quantile <- function(part, problem) {
  core_loss(part, c("tau", "horizon"))
}

#' @export
part_steps.censmiss_composite <- function(part, problem) {
  core_loss(part, c("tau", "is_average", "level_weights"))
}

#' @export
part_steps.censmiss_family <- function(part, problem) {
  core_loss(part, c("link", "variance", "trials", "is_binary"))
}

#' @export
part_steps.censmiss_count <- function(part, problem) {
  status <- core_status(handed_on(problem, "status_model"))
  core_loss(part, c("family", "hazard_offset", "imputations"), status = status)
}
