#' Correct for dropout and missed visits
#'
#' For repeated measurements, with a row for each subject and visit. With `impute = TRUE`, the
#' unseen visits are filled in from each subject's history, which is about as precise as a mixed
#' model for repeated measures (MMRM). Otherwise each row that was seen is weighted by one over its
#' probability of that. With the mean or a family this is the weighted GEE of Robins, Rotnitzky and
#' Zhao (1995), under working independence. The errors allow for any correlation within subjects.
#' [mker_mnar()] says how rows are laid on the schedule of visits.
#'
#' @section Imputing:
#' This is for the mean and the families. At each visit, a linear regression predicts the response
#' from the covariates and the earlier responses. Each subject's errors from those regressions are
#' divided by the chance of having stayed so far, and carried forwards to give a pseudo-response at
#' every due visit. The estimates are *doubly robust* (Bang and Robins, 2005): they are consistent
#' if either the regressions or the model for dropout is right. [diagnose()] compares them with
#' those that rest on one model alone. Without gaps, `model = ~1` gives the regressions' own, which
#' are those of an MMRM with an unstructured covariance and coefficients for each visit. A
#' coefficient that the visits share is fitted to them all alike, where an MMRM favours the less
#' variable ones.
#'
#' That protection has a price, which grows with how strongly dropout depends on the response. In
#' simulated trials the standard deviation was up to 6% over that of an MMRM, and 13% where 40% left
#' at odds that tripled with each standard deviation of the response.
#'
#' A gap is filled in from the visits on both sides, by the regressions alone. The covariates must
#' be known at every due visit: constant in the subject, fixed by the visit, or given on a row whose
#' response is `NA`.
#'
#' A regression has room for a term for every five subjects seen. Past that, it takes the last
#' response and the mean of the rest in place of them all, and then gives up the widest covariates.
#' The printout says so.
#'
#' `impute = ~ . + z` adds the auxiliary variable `z`, such as a second rating scale, to the
#' regressions and to the default model for dropout. It may have `NA`s. If it is measured at the
#' visits, its earlier values are used, and any after dropout are not. The regressions fill its
#' holes as they do gaps, and the model for dropout takes its last known value, or else its mean.
#'
#' @section Reference-based analyses:
#' These ask what the effect is if those who left did as the `reference` group did (Carpenter, Roger
#' and Kenward, 2013). They use the regressions alone, with `"mar"` too, and gaps stay ignorable.
#'
#' | **`strategy`** | **Name** | **A leaver's mean** |
#' |---|---|---|
#' | `"mar"` | Missing at random | Their own group's |
#' | `"jump"` | Jump to reference | Their own group's until dropout, and then the reference's |
#' | `"copy"` | Copy reference | The reference's throughout |
#' | `"increments"` | Copy increments | Their own until dropout, then parallel to the reference's |
#'
#' The standard errors are frequentist, as in Wolbers and others (2022). They shrink as more is
#' imputed from the reference, and so are smaller than by Rubin's rules.
#'
#' @section Assumptions:
#' With `"mar"`, staying depends only on the terms of `model`, all known before the visit. With
#' `"mnar"` it may depend on the unseen response, but needs instruments, as in [mker_mnar()].
#' [sensitivity()] bends either, and gives an imputing fit's tipping points in the response's units.
#'
#' @section The default model for dropout:
#' For `"mar"` it has the previous response and the covariates, with room for a column for every
#' five leavers. The widest covariates are given up first. The groups being compared never are:
#' those are the covariates with at most five values or, if there are none, the simplest factor.
#'
#' It then takes in what the data call for, and the printout says so:
#' * A slope on the previous response for each group, if a score test of that has p < 0.2, shared
#'   out among such covariates. A difference in those slopes biases a treatment effect long before
#'   a test can be sure of it. The weights are then uneven. Unless the fit imputes, its errors
#'   also allow for the bias that is implied by what imbalance they leave in the earlier responses.
#' * The response before the previous one, a covariate that was given up, or a group's own rate at
#'   each visit, if the [checks][censmiss-findings] would otherwise warn of it.
#'
#' A `model` without `.` is used as it stands, and the checks only warn.
#'
#' @section Missed visits:
#' With `gaps = "keep"`, a subject drops out after the last visit seen, and every row that was seen
#' is used. A visit missed before that is a gap, even if it is the first. Gaps are taken as
#' ignorable. Unless they are imputed, they have a logistic model of their own. For every ten gaps
#' it gains a term, in this order: the last response seen, whether the visit before was seen, and
#' one for each visit. It also gains the groups being compared, if gaps depend on them.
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
#' @param impute Flag, one-sided formula or `NULL`: whether to impute, or the terms to impute from,
#'   where `.` is the covariates. `NULL` follows [censmiss()].
#' @param strategy Text, or a one-sided formula that gives such text for each leaver: see the table.
#'   That is its value at the first visit after dropout or, if it is `NA` there, the last one known.
#' @param reference Named list or `NULL`: the reference group, as in `list(arm = "placebo")`. It
#'   implies `impute`.
#' @return A list of class `censmiss_correction`, for the `correction` argument of [censmiss()].
#' @references Robins, Rotnitzky and Zhao (1995). Analysis of semiparametric regression models for
#'   repeated outcomes in the presence of missing data. *JASA* 90, 106-121. Bang and Robins
#'   (2005). Doubly robust estimation in missing data and causal inference models. *Biometrics* 61,
#'   962-973. Carpenter, Roger and Kenward (2013). Analysis of longitudinal trials with protocol
#'   deviation. *Journal of Biopharmaceutical Statistics* 23, 1352-1371. Wolbers and others (2022).
#'   Standard and reference-based conditional mean imputation. *Pharmaceutical Statistics* 21,
#'   1246-1257.
#' @examples
#' fit <- censmiss(y ~ x + z, panel_sim, correction = for_dropout(~id, ~visit))
#' summary(fit)
#'
#' # Five of fifty chicks did not live to day 21. Had they grown as on the first diet:
#' weekly <- subset(ChickWeight, Time %in% c(0, 6, 14, 21))
#' jump <- for_dropout(~Chick, ~Time, strategy = "jump", reference = list(Diet = 1))
#' censmiss(weight ~ 0 + factor(Time) / Diet, weekly, correction = jump)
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
  ...,
  impute = NULL,
  strategy = "mar",
  reference = NULL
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
    link = choose_option(link),
    impute = check_impute(impute),
    strategy = check_strategy(strategy)
  )
  fields$reference <- check_reference(reference, fields$strategy)
  if (!is.null(reference)) {
    if (isFALSE(impute)) {
      abort_input("A `reference` is for imputing, so it cannot go with `impute = FALSE`.")
    }
    fields$impute <- impute %||% TRUE
  }
  warn_if_unused(instruments, fields$method == "mnar", "unless `method = \"mnar\"`")
  new_choice("correction", "dropout", fields, match.call(), environment())
}

#' @export
choice_features.censmiss_dropout_choice <- function(choice) {
  c(
    "dropout",
    "imputed_dropout"[imputes(choice)],
    "reference"[!is.null(choice$reference)],
    "nonignorable"[choice$method == "mnar"]
  )
}

#' @export
choice_needs.censmiss_dropout_choice <- function(choice, input) {
  list(layout = c(unclass(choice), fills_unseen = imputes(choice)))
}

#' @export
choice_corrections.censmiss_dropout_choice <- function(choice, plan, read, needs) {
  choice$adapts <- has_default_terms(choice$model)
  is_unseen <- !read$schedule$seen & read$complete & read$sampling$weights > 0
  if (imputes(choice) && any(is_unseen)) {
    plan$response <- with_trials_of_unseen(plan$response, read)
    return(with_corrections(plan, imputed_dropout(read, choice)))
  }
  with_corrections(plan, chosen_dropout(read, choice, chosen_kinks(read), "for_dropout(model)"))
}

# The correction for a panel as read. `kinks` is the rule for those of the default instrument,
# and `name` is the argument that gave the model.
chosen_dropout <- function(read, choice, kinks, name) {
  is_corrected <- choice$method != "cc"
  staying <- if (is_corrected && length(read$schedule$leaves) > 0) {
    c(
      staying_model(read, choice, kinks, name),
      choice[c("link", "by_visit")],
      adapts = isTRUE(choice$adapts)
    )
  }
  gaps <- if (is_corrected) gap_model(read, choice$link)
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
  c_part(dropout_correction(staying, choice$method), more)
}
