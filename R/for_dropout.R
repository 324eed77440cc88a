#' Correct for dropout and missed visits
#'
#' For repeated measurements, with a row for each subject and visit. Each row that was seen is
#' weighted by one over its probability of that. With the mean or a family this is the weighted GEE
#' of Robins, Rotnitzky and Zhao (1995), under working independence. The errors allow for any
#' correlation within subjects. [mker_mnar()] says how rows are laid on the schedule of visits.
#'
#' @section Assumptions:
#' With `"mar"`, staying depends only on the terms of `model`, all known before the visit. With
#' `"mnar"` it may depend on the unseen response, but needs instruments, as in [mker_mnar()].
#' [sensitivity()] bends either.
#'
#' @section The default model:
#' For `"mar"` it has the previous response and the covariates, with room for a column for every
#' five leavers. The widest covariates are given up first. The groups being compared never are:
#' those are the covariates with at most five values or, if there are none, the simplest factor.
#'
#' It then takes in what the data call for, and the printout says so:
#' * A slope on the previous response for each group, if a score test of that has p < 0.2, shared
#'   out among such covariates. A difference in those slopes biases a treatment effect long before
#'   a test can be sure of it. The weights are then uneven, so the errors also allow for the bias
#'   that is implied by what imbalance they leave in the earlier responses.
#' * The response before the previous one, a covariate that was given up, or a group's own rate at
#'   each visit, if the [checks][censmiss-findings] would otherwise warn of it.
#'
#' A `model` without `.` is used as it stands, and the checks only warn.
#'
#' @section Missed visits:
#' With `gaps = "keep"`, a subject drops out after the last visit seen, and every row that was seen
#' is used. A visit missed before that is a gap, even if it is the first. Gaps are taken as
#' ignorable, and have a logistic model of their own. For every ten gaps it gains a term, in this
#' order: the last response seen, whether the visit before was seen, and one for each visit. It
#' too takes in the groups, if the data call for them.
#'
#' With `"cut"`, a subject leaves at the first missed visit, and later rows are set aside. A subject
#' with no row at the first visits entered late.
#'
#' @inheritParams mker_mnar
#' @param id,visit One-sided formulas or column names: the subject and the visit. Visits are
#'   numbers, dates or an ordered factor. Without `visit`, rows count in their order within subject.
#' @param model One-sided formula or `NULL`: the terms for the probability of staying, where
#'   `prev(v)` is `v` at the visit before, and `~ . + z` adds `z` to the default. In
#'   `prev(prev(v))`, the mean stands in where there was no such visit. For `"mnar"` the default is
#'   the response. A model with a `kink` starts from the defaults of [mker_mnar()].
#' @param method Text: whether dropout is ignorable (`"mar"`) or not.
#' @return A list of class `censmiss_correction`, for the `correction` argument of [censmiss()].
#' @references Robins, Rotnitzky and Zhao (1995). Analysis of semiparametric regression models for
#'   repeated outcomes in the presence of missing data. *JASA* 90, 106-121.
#' @examples
#' fit <- censmiss(y ~ x + z, panel_sim, correction = for_dropout(~id, ~visit))
#' summary(fit)
#' @export
for_dropout <- function(
  id,
  visit,
  model = NULL,
  method = c("mar", "mnar"),
  instruments = NULL,
  by_visit = NULL,
  schedule = c("common", "rows"),
  gaps = c("keep", "cut"),
  until = NULL,
  link = c("logit", "probit"),
  ...
) {
  check_no_dots(...)
  fields <- list(
    id = as_variable_formula(id %||% FALSE, parent.frame(), "id"),
    visit = if (!missing(visit)) as_variable_formula(visit, parent.frame()),
    model = check_one_sided(model),
    method = choose_option(method),
    instruments = check_one_sided(instruments),
    by_visit = if (!is.null(by_visit)) check_flag(by_visit),
    schedule = choose_option(schedule),
    gaps = choose_option(gaps),
    until = as_variable_formula(until, parent.frame()),
    link = choose_option(link)
  )
  warn_if_unused(instruments, fields$method == "mnar", "unless `method = \"mnar\"`")
  new_choice("correction", "dropout", fields, match.call(), environment())
}

# A panel as read, with its correction. `kinks` is the rule for those of the default instrument,
# and `name` is the argument that gave the model.
with_dropout <- function(read, choice, kinks, name) {
  is_corrected <- choice$method != "cc"
  staying <- if (is_corrected && length(read$schedule$leaves) > 0) {
    c(
      staying_model(read, choice, kinks, name),
      choice[c("link", "by_visit")],
      adapts = isTRUE(choice$adapts)
    )
  }
  gaps <- if (is_corrected) gap_model(read, choice$link)
  read <- if (is_corrected) with_groupings(read) else read
  if (!is.null(staying) && is.null(staying$instruments)) {
    staying <- with_staying_tests(staying, read)
  }
  if (!is.null(gaps)) {
    gaps$propensity$adapts <- TRUE
    gaps$propensity <- with_omitted_tests(gaps$propensity, read$groupings, gap_history(read)[1])
  }
  more <- list(
    gaps = gaps,
    formula = choice$model[[2]],
    has_until = !is.null(choice$until),
    visit_name = if (!is.null(choice$visit)) deparse1(choice$visit[[2]], backtick = TRUE),
    stray_visits = read$stray_visits
  )
  part <- c_part(dropout_correction(staying, choice$method), more)
  c(read, list(corrections = list(part)))
}
