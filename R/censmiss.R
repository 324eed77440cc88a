#' Any loss with any correction
#'
#' Fits a mean, expectile, quantile or generalised linear model to data that are censored, have
#' dropped out or are missing. Choose the `loss` by your question, and the `correction` by the holes
#' in your data. The standard errors account for every model fitted on the way, and the printout
#' says what the coefficients mean and what was assumed.
#'
#' | **`loss`** | [for_censoring()] | [for_dropout()] | [for_missing()] |
#' |---|---|---|---|
#' | [loss_expectile()] | restricted mean survival time | weighted GEE | weighted least squares |
#' | [loss_quantile()], [loss_composite()] | censored quantile regression | yes | yes |
#' | [binomial()], [poisson()], [Gamma()] | risks; ratios of restricted means | yes | yes |
#'
#' [for_missing()] can go with either of the others, and always comes first. Expectiles may be
#' linear, nonlinear or kinked; quantiles linear or nonlinear; and a family's model is linear on the
#' scale of its link.
#'
#' @section Families:
#' A family gives the link and the variance function, as in [glm()]. The standard errors do not rest
#' on that variance, so `poisson()` and `quasipoisson()` are alike, and either takes any response
#' that is not negative. A binomial response is 0/1, logical, a factor with two levels, a proportion
#' or `cbind(successes, failures)`. Censored counts need a likelihood: see [pois_censmar()].
#'
#' A row of a table of counts is one unit, however many trials it holds. If a table has under ten
#' rows more than coefficients, its errors are held against those of [glm()]. A smaller one gives a
#' warning, and one under about half is withheld.
#'
#' @section Refused:
#' * Negative weights, as `method = "aipw"` gives, with a quantile loss or kinks.
#' * A quantile that the data put beyond the `horizon` for all rows, or for all of a group.
#' * A composite loss whose highest level passes the `horizon` for over 1% of the weight.
#' * Separation, and a link such as the binomial's log that takes means out of their range.
#'
#' @inheritParams er_censmar
#' @param formula Formula. The response may be `Surv(time, status)`. The right side is that of
#'   [lm()] or, if `start` is given or it is a [selfStart] model, that of [nls()].
#' @param loss A [loss][loss_expectile], or a family as [glm()] takes it.
#' @param correction A correction, a list of two, or `NULL`. `NULL` takes [for_missing()] if the
#'   response or a covariate has an `NA`, and [for_censoring()] for a `Surv` response. `list()` is
#'   none. Without [for_missing()], incomplete rows are dropped with a message.
#' @param kink One-sided formula, column name or `NULL`: a covariate whose slope changes at unknown
#'   points, as in [mker_mnar()].
#' @param n_kinks Whole number of kinks, or how to choose up to five: `NULL` or `"test"` by tests,
#'   and `"bic"` by BIC.
#' @return A fit of class `censmiss`, or with several levels a `censmiss_multi`. See
#'   [censmiss-methods].
#' @examples
#' # Days of life gained within five years, though a third of the patients lack a cholesterol.
#' fit <- censmiss(
#'   Surv(time, status == 2) ~ log(chol) + age,
#'   survival::pbc,
#'   correction = list(for_missing(), for_censoring(horizon = 1826))
#' )
#' summary(fit)
#' exp(coef(update(fit, loss = poisson())))
#'
#' censmiss(Ozone ~ Wind + Temp, airquality, loss_quantile(c(0.5, 0.9)))
#' censmiss(y > 0 ~ x + z, panel_sim, binomial(), for_dropout(~id, ~visit))
#' @export
censmiss <- function(
  formula,
  data,
  loss = loss_expectile(),
  correction = NULL,
  start = NULL,
  kink = NULL,
  n_kinks = NULL,
  weights,
  subset,
  cluster = NULL,
  control = censmiss_control(),
  ...
) {
  refuse_misplaced(...names())
  check_no_dots(...)
  loss <- as_loss(loss)
  chosen <- as_corrections(correction)
  shape <- list(start = start, kink = as_variable_formula(kink, parent.frame()))
  arguments <- common_arguments("censmiss", match.call(), environment(), parent.frame())
  input <- read_input(arguments, formulas_of(chosen), start)
  check_shape(loss, input, shape$kink, n_kinks)
  chosen <- chosen %||% needed_corrections(input)

  # 1. Read the data, and turn their holes into weights.
  response <- chosen_response(input, loss, chosen$censoring, !is.null(chosen$dropout))
  correct <- if (is.null(chosen$dropout)) correct_rows else correct_panel
  read <- correct(input, response, c(shape, list(n_kinks = n_kinks)), chosen)
  # 2. Minimise the loss under those weights.
  problem <- new_problem(read, read$corrections, chosen_losses(loss, read), paper = NULL)
  fit_problem(problem, read, method = NULL)
}

# Where users of other functions will find the arguments that they know.
misplaced_arguments <- c(
  family = "loss = binomial()",
  tau = "loss = loss_quantile(0.9)",
  horizon = "correction = for_censoring(horizon = )",
  id = "correction = for_dropout(id, visit)",
  design = "data = design"
)

refuse_misplaced <- function(names) {
  for (name in intersect(names, names(misplaced_arguments))) {
    abort_input(
      "There is no argument `%s`. It goes in another, as in `%s`.",
      name,
      misplaced_arguments[[name]]
    )
  }
}

# The corrections by kind, or NULL if the data are to choose.
as_corrections <- function(correction) {
  if (is.null(correction)) {
    return(NULL)
  }
  chosen <- if (is.list(correction) && !is.object(correction)) correction else list(correction)
  if (!all(vapply(chosen, inherits, NA, "censmiss_correction"))) {
    abort_input(
      "`correction` must be `for_missing()`, `for_censoring()`, `for_dropout()` or a list of them."
    )
  }
  chosen <- by_kind(chosen)
  if (anyDuplicated(names(chosen)) || all(c("censoring", "dropout") %in% names(chosen))) {
    abort_input(c(
      "`correction` can have `for_missing()` once, and one of `for_censoring()` and",
      "`for_dropout()`. For a time to an event, leaving the study is censoring."
    ))
  }
  chosen
}

formulas_of <- function(chosen) {
  Filter(function(value) inherits(value, "formula"), do.call(c, lapply(unname(chosen), unclass)))
}

needed_corrections <- function(input) {
  as_corrections(c(list(for_missing()), if (has_surv_response(input)) list(for_censoring())))
}

chosen_response <- function(input, loss, censoring, has_dropout) {
  if (!is.null(censoring)) {
    check_censored_loss(loss, censoring)
    timed_response(input, censoring)
  } else if (has_surv_response(input)) {
    refuse_surv_response(input, has_dropout)
  } else if (identical(loss$variance, "mu(1-mu)")) {
    binomial_response(input)
  } else {
    plain_response(input)
  }
}

# The rule for the number of kinks, if the model has any.
chosen_kinks <- function(shape, units) {
  if (!is.null(shape$kink)) {
    n_kinks <- shape$n_kinks %||% "test"
    kink_rule(if (!identical(n_kinks, "bic")) check_n_kinks(n_kinks), 5L, NULL, units)
  }
}

# Data with a row for each unit, as read, with their `corrections` and `kinks`.
correct_rows <- function(input, response, shape, chosen) {
  timed <- if (!is.null(chosen$censoring)) timed_frames(input, response, chosen$censoring)
  read <- read_rows(
    input,
    response,
    shape,
    also = timed$variables,
    weighs = if (!is.null(chosen$missing)) c("response", "covariates"),
    formulas = list("for_missing(model)" = chosen$missing$model)
  )
  check_size(read$mean, is_usable(read))
  is_idle <- all(read$complete) && !is.null(timed)
  read$corrections <- if (!is_idle) list(chosen_missing_rows(chosen$missing, read))
  if (!is.null(timed)) {
    read <- with_censoring(read, timed, chosen$censoring)
  }
  c(read, list(kinks = chosen_kinks(shape, sum(is_usable(read)))))
}

# The same for a panel.
correct_panel <- function(input, response, shape, chosen) {
  choice <- chosen$dropout
  choice$adapts <- has_default_terms(choice$model)
  layout <- c(choice, list(keeps_incomplete = !is.null(chosen$missing)))
  read <- read_panel(input, response, shape, layout)
  kinks <- chosen_kinks(shape, seen_subjects(read))
  read <- with_dropout(read, choice, kinks, "for_dropout(model)")
  if (!all(read$complete)) {
    read$corrections <- c(list(chosen_missing_subjects(chosen$missing, read)), read$corrections)
  }
  c(read, list(kinks = kinks))
}
