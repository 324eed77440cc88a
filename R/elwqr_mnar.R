#' Quantile regression with covariates missing not at random
#'
#' Fits linear conditional quantiles when some covariates are missing, perhaps because of their own
#' value: heavy drinkers do not report their drinking. The complete cases are then unbiased, and
#' empirical likelihood weights win back precision from the incomplete rows.
#'
#' @section Which method:
#' | **Why a covariate is missing** | **`method`** |
#' |---|---|
#' | Its own value or other covariates, but not the response | `"elw"`, or `"cc"` |
#' | The response or other recorded variables, but not its own value | `"elw_mar"`, or `"ipw"` |
#'
#' The data cannot tell these two apart, and each pair is biased in the other case. If missingness
#' depends on both the covariate and the response, none is right: see [sensitivity()].
#'
#' `"cc"` fits the complete rows and needs no further model. `"elw"` is more precise, mostly for
#' the covariates that are always seen, but needs `missing_model` to be right; [diagnose()] checks
#' its calibration. `"ipw"` weights by one over the probability of being complete, and `"elw_mar"`
#' is its more precise form. A wrong `working_model` costs precision only.
#'
#' Standard errors use a Gaussian kernel estimate of the errors' density, at half the
#' Hall-Sheather bandwidth. They assume a continuous response; for a heavily tied one, use
#' [boot_fit()].
#'
#' @inheritParams er_censmar
#' @param formula Formula as for [lm()], with `NA` in the covariates where they are missing.
#' @param method Text: see the section below.
#' @param missing_model,working_model One-sided formulas, or `NULL`: the terms for the probability
#'   of being complete, and those that predict the incomplete columns. The default for both is the
#'   response and the covariates that are always seen, and `~ . + z` adds `z` to those.
#' @return A fit of class `c("elwqr_mnar", "censmiss")`, or a `censmiss_multi`. See
#'   [censmiss-methods]. With empirical likelihood it also has `el_weights`: one per row used,
#'   complete or not, summing to one.
#' @references Yuan and Dong. Weighted empirical likelihood for quantile regression with
#'   nonignorable missing covariates.
#' @examples
#' fit <- elwqr_mnar(y ~ x + z, mnar_sim)
#' summary(fit)
#' plot(update(fit, tau = 1:9 / 10), "coefficients")
#' @export
elwqr_mnar <- function(
  formula,
  data,
  tau = 0.5,
  method = c("elw", "cc", "ipw", "elw_mar"),
  missing_model = NULL,
  working_model = NULL,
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
  is_reweighted <- method %in% c("elw", "elw_mar")
  warn_if_unused(missing_model, method != "cc", "with `method = \"cc\"`")
  warn_if_unused(working_model, is_reweighted, "unless `method` is \"elw\" or \"elw_mar\"")
  others <- list(check_one_sided(missing_model), check_one_sided(working_model))
  input <- read_linear_input(common_arguments(environment(), parent.frame()), others)

  formulas <- list(
    missing_model = if (method != "cc") missing_model,
    working_model = if (is_reweighted) working_model
  )
  read <- read_incomplete("elwqr_mnar", input, NULL, formulas)
  problem <- read$problem
  defaults <- c(read$always_seen, response_column(read$response, problem$response))
  binary <- function(frame, defaults) {
    list(kind = "logistic", terms = side_columns(frame, defaults, read$rows), link = link)
  }
  problem$propensity <- if (method == "cc") {
    list(kind = "none")
  } else {
    binary(read$frames$missing_model, defaults)
  }
  problem$inverse_weighting <- method %in% c("ipw", "elw_mar")
  # Where missingness is taken not to depend on the response, neither does its probability.
  problem$seen <- if (problem$inverse_weighting) {
    problem$propensity
  } else {
    binary(side_frame(NULL), read$always_seen)
  }
  problem$always_seen <- problem$seen$terms
  problem$working_terms <- if (is_reweighted) {
    side_columns(read$frames$working_model, defaults, read$rows)
  }
  problem$incomplete_columns <- unname(vapply(read$mean$columns, anyNA, NA))
  problem$tau <- tau

  result <- solve_problem(problem, input, read$mean$spec)
  models <- list(missing = propensity_model(problem$propensity, result$correction))
  working <- if (is_reweighted) {
    sentence("Working model: normal regression on %s.", term_list(names(problem$working_terms)))
  }
  notes <- c(
    incomplete_notes(read),
    if (!all(problem$complete)) c(working, if (method == "cc") "Incomplete rows are left out.")
  )
  new_fit(
    result,
    problem,
    input,
    read$rows,
    read$mean,
    match.call(),
    method = method,
    notes = notes,
    models = models,
    counts = incomplete_counts(problem),
    response_name = read$response$name
  )
}
