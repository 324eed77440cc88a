#' Expectile regression for censored times whose status may be unknown
#'
#' Fits the `tau`-expectile of a survival time, usually its logarithm, when the time is
#' right-censored and it is not always known whether it was. The 0.5-expectile is the mean.
#'
#' The fit takes four steps. It models the probability of an event given the time and the
#' covariates; uses that to complete the status; estimates the probability `G` of not yet being
#' censored; and minimises the expectile loss with each row weighted by its completed status over
#' `G`. The standard errors account for all four.
#'
#' @section Assumptions:
#' * Whether a status is known may depend on the time and on recorded variables, but not on the
#'   status itself once those are given. [sensitivity()] bends this.
#' * Censoring is independent of the survival time and the covariates or, with a formula in
#'   `censoring`, follows that Cox model. The weights then balance every covariate, and the fit
#'   warns if they do not. A Cox model with no finite estimate and under five censorings for each
#'   term gives way to the product-limit curve, with a warning.
#' * Follow-up is long enough for every event to have been seen. If it is not, the expectile is not
#'   identified and the weighted rows stand for only part of the sample, which gives a warning. Set
#'   `horizon`.
#'
#' @param formula Formula: `Surv(time, status) ~ terms`, with `NA` for an unknown status. A plain
#'   response is uncensored. The right side is that of [lm()] or, if `start` is given or it is a
#'   [selfStart] model, that of [nls()].
#' @param data Data frame, or a [survey design][censmiss-survey]. See [censmiss-input] for what is
#'   accepted.
#' @param tau Numbers strictly between 0 and 1: the levels. Several give a `censmiss_multi`.
#' @param start Named numbers, or `NULL`: starting values, which make the formula nonlinear.
#' @param method Text: how the status is completed. `"imputation"` keeps a seen status and gives
#'   the others their modelled probability. `"calibration"` gives every row its modelled
#'   probability. `"aipw"` is right if either `status_model` or `missing_model` is. `"cc"` leaves
#'   out the rows with unknown status.
#' @param status_model,missing_model One-sided formulas, or `NULL`: the terms for the probability
#'   of status 1, and of a seen status (for `"aipw"`). The default is the covariates and the
#'   response, and `~ . + z` adds `z` to those.
#' @param censoring Text or one-sided formula. `"km"` is a product-limit curve. `"kernel"` is the
#'   paper's, which first smooths the status over time and is biased if missingness depends on
#'   covariates. A formula gives a Cox model; with `strata()` alone, a curve per stratum.
#' @param horizon Number on the response's scale, a `difftime` if the times are such, or `NULL`. The
#'   target becomes the smaller of the time and the horizon, which is known for all that reach it.
#' @param bandwidth Number or `NULL`, for `censoring = "kernel"`. The default is
#'   `2 * sd(time) * n^(-1/3)`.
#' @param weights Numbers, or a column of `data`: sampling weights. Only their ratios matter.
#' @param subset Condition or row numbers, as in [lm()].
#' @param cluster One-sided formula, column name or `NULL`: groups of dependent rows.
#' @param link Text: the link of the binary models fitted on the way.
#' @param control List from [censmiss_control()].
#' @param ... Must be empty.
#' @return A fit of class `c("er_censmar", "censmiss")`, or a `censmiss_multi`. See
#'   [censmiss-methods].
#' @references Hou, Luo and Lu (2025). Estimation of non-linear expectile regression model with
#'   censoring indicators missing at random.
#' @examples
#' fit <- er_censmar(
#'   Surv(log(rfstime), status) ~ size + log(nodes) + hormon,
#'   gbsg_mar,
#'   horizon = log(1826)
#' )
#' summary(fit)
#' coef(update(fit, tau = c(0.25, 0.5, 0.75)))
#'
#' # A nonlinear model.
#' set.seed(1)
#' d <- sim_er(300, design = "paper")
#' er_censmar(Surv(y, status) ~ exp(b1 * x1 + b2 * x2), d, start = c(b1 = 1, b2 = 1))
#' @export
er_censmar <- function(
  formula,
  data,
  tau = 0.5,
  start = NULL,
  method = c("imputation", "calibration", "aipw", "cc"),
  status_model = NULL,
  missing_model = NULL,
  censoring = "km",
  horizon = NULL,
  bandwidth = NULL,
  weights,
  subset,
  cluster = NULL,
  link = c("logit", "probit"),
  control = censmiss_control(),
  ...
) {
  check_no_dots(...)
  method <- choose_option(method)
  link <- choose_option(link)
  tau <- check_tau(tau)
  censoring <- check_censoring(censoring, bandwidth)
  others <- list(
    check_one_sided(status_model),
    check_one_sided(missing_model),
    if (!is.character(censoring)) censoring
  )
  arguments <- common_arguments("er_censmar", match.call(), environment(), parent.frame())
  input <- read_input(arguments, others, start)
  frames <- censoring_frames(censoring, input)
  needed <- c(frames$frame$variables, frames$strata)
  choice <- list(method = method, status_model = status_model, missing_model = missing_model)
  uncut <- read_censored(input, start, choice, needed)

  # 1 and 2. Model the status, and complete it. Rows that reach the horizon are events there.
  read <- cut_at_horizon(uncut, horizon)
  status <- timed_status(read, uncut$response, method, link)
  # 3. Weight each row by its completed status over the censoring survival.
  censoring <- censoring_correction(read, status, censoring, frames, bandwidth)
  # 4. Minimise the weighted loss at each level.
  problem <- new_problem(read, list(status, censoring), lapply(tau, expectile_loss), paper = "hou")
  fit_problem(problem, read, method)
}
