#' Working with other packages
#'
#' Each function below gives what it would give for [lm()] or [glm()], with the fit's own covariance
#' and degrees of freedom, or else an error that names what to use. Those marked (\*) take one
#' level: see [at_tau()].
#'
#' | **Package** | **Works** |
#' |---|---|
#' | emmeans | `emmeans()` and all that builds on it, with `vcov.` and transformed responses |
#' | ggeffects | `ggpredict()` (\*) |
#' | effects | `Effect()`, `allEffects()` and `predictorEffect()` (\*), for a linear formula |
#' | marginaleffects | `get_coef()`, `set_coef()`, `get_vcov()` and `get_predict()` |
#' | parameters | `model_parameters()`, `standard_error()`, `p_value()` and `ci()` |
#' | insight | The `find_` and `get_` functions for data, parameters and predictions |
#' | gtsummary, modelsummary | Through [tidy()][tidy.censmiss] and `glance()` |
#' | mice | `pool()`. With several levels, each is in the `term` |
#' | car | `linearHypothesis()`, `Confint()`; `Anova()`, `deltaMethod()`, `vif()`, `brief()` (\*) |
#' | lmtest | `coeftest()`, `coefci()`; `waldtest()` (\*); `lrtest()` where there is a likelihood |
#' | multcomp | `glht()` (\*) |
#' | sandwich | `estfun()`, `sandwich()`, `vcovHC()`, `vcovCL()`, `vcovPL()`, `vcovBS()`, HAC |
#'
#' The methods for marginaleffects, gtsummary and modelsummary are tested against what those
#' packages document, and not with the packages themselves.
#'
#' @section Refused:
#' | **What** | **Why** | **Use** |
#' |---|---|---|
#' | `logLik()`, `AIC()`, `lrtest()` | Most fits have no likelihood | [anova()][anova.censmiss] |
#' | car's plots and tests of residuals | They assume least squares | [diagnose()], `plot()` |
#' | `bptest()`, `dwtest()` and the like | They refit least squares, unweighted | [diagnose()] |
#' | `Boot()`, `hccm()`, `vcovOPG()`, `vcovPC()` | They miss the correction | [boot_fit()] |
#' | HC2, and HC3 but for a mean | The leverage is not that of `lm()` | `vcov()` |
#' | Clusters or lags across a panel's subjects | The subject is the unit | `cluster` |
#' | sandwich, with a survey design or `"mi"` | It leaves out part of the variance | `vcov()` |
#' | Prediction intervals or `vcov` in ggeffects | It uses `predict()` | emmeans |
#' | `standardize_parameters()` | It cannot refit | `scale()` |
#' | Partial residuals in effects | They need weights | `plot()` |
#'
#' lmtest's tests of residuals do run on a fit that is plain least squares.
#'
#' @section Differences from `lm()`:
#' * The default covariance is robust. Given no other, the tests of car and lmtest have the p-values
#'   of [anova()][anova.censmiss], which allow for its degrees of freedom. multcomp takes one number
#'   for those, and gets the fewest of any linear coefficient.
#' * A covariance that you supply goes with `df.residual()`, or for counts and families with the
#'   normal distribution.
#' * `estfun()` gives rows of influence, and `bread()` is the identity. A subject's or cluster's
#'   influence is on its first row, so `sandwich()` and `vcovHC()` keep the fit's clustering.
#' * The default type of `vcovHC()` and `vcovCL()` is HC0.
#' * A formula for clusters needs the fit's data to be unchanged and complete. A vector always
#'   works.
#' * An offset's variables are held fixed like covariates: emmeans takes their mean, and ggeffects
#'   their median.
#' * `mice::pool()` gets the fewest degrees of freedom of any coefficient.
#' * The bread is the observed information, where `glm()` takes the expected. They differ for a link
#'   such as the probit.
#' * `vif()` is for the design under the fit's final weights.
#'
#' @param object A fit from [censmiss()] or one of the five estimators.
#' @param ... Not used.
#' @return `df.residual()` is the rows used less the coefficients, but at most one less than the
#'   clusters or subjects, or a survey design's degrees of freedom. `logLik()` exists for counts,
#'   and for a binary response, with no weights, clusters or unknown statuses.
#' @examples
#' counts <- suppressWarnings(pois_censmar(breaks ~ wool + tension, warpbreaks))
#' AIC(counts, update(counts, family = "negbin"))
#' @name censmiss-packages
NULL

#' @rdname censmiss-packages
#' @export
df.residual.censmiss <- function(object, ...) {
  fit <- current_fit(object)
  # A fit that 0.1.0 saved has normal quantiles.
  if (stored_type(fit) != "adjusted" && !is_survey(fit$problem)) {
    return(Inf)
  }
  size <- max(tabulate(tau_position(fit)[!is.na(stacked_coef(fit))]))
  max(1, min(nobs(fit) - size, fit$degrees_of_freedom))
}

#' @rdname censmiss-packages
#' @export
logLik.censmiss <- function(object, ...) {
  fit <- current_fit(object)
  likelihood_of(fit) %||%
    abort_input(c(
      "This fit has no likelihood. Only counts or a binary response have one, with no weights,",
      "clusters or unknown statuses. Compare nested fits with `anova()`."
    ))
}

likelihood_of <- function(fit) {
  sampling <- fit$problem$sampling
  is_plain <- is.null(sampling$cluster) &&
    !is_survey(fit$problem) &&
    !is_multi(fit) &&
    all(fit$final_weights %in% 0:1)
  value <- if (is_plain) log_likelihood(loss_of(fit), fit)
  if (!is.null(value)) {
    size <- sum(!is.na(fit$coefficients)) + (attr(value, "df") %||% 0)
    structure(as.vector(value), df = size, nobs = sum(fit$final_weights), class = "logLik")
  }
}

# A covariance as other packages ask for it: a matrix, a function of the fit, or NULL for its own.
resolve_covariance <- function(covariance, fit, ...) {
  if (is.function(covariance)) covariance(fit, ...) else covariance %||% vcov(fit, complete = FALSE)
}

# The same, where it may also be a type of ours or of sandwich, or a formula for clusters.
named_covariance <- function(covariance, fit, ...) {
  if (inherits(covariance, "formula")) {
    need_package("sandwich", "A formula for clusters")
    sandwich::vcovCL(fit, covariance, ...)
  } else if (!is.character(covariance)) {
    resolve_covariance(covariance, fit, ...)
  } else if (isTRUE(startsWith(covariance, "HC"))) {
    vcovHC.censmiss(fit, covariance)
  } else {
    vcov(fit, covariance, complete = FALSE)
  }
}

# The degrees of freedom that go with a covariance from elsewhere, as for `lm()` and `glm()`.
foreign_degrees <- function(fit) {
  has_variance <- !is.null(response_variance(loss_of(fit), single_fits(fit)[[1]], 1))
  if (has_variance && !is_survey(fit$problem)) Inf else df.residual.censmiss(fit)
}

# The fit's inference, with `covariance` in place of its own unless that is NULL.
inference_under <- function(fit, covariance, is_joint = TRUE) {
  if (is.null(covariance)) {
    return(inference_of(fit, is_joint = is_joint))
  }
  estimates <- stacked_coef(fit)
  names <- rownames(covariance) %||% names(estimates)[!is.na(estimates)]
  if (
    !is.numeric(covariance) ||
      !identical(dim(covariance), rep(length(names), 2)) ||
      !all(names %in% names(estimates))
  ) {
    abort_input("The covariance must be a square matrix, with a row for each coefficient.")
  }
  whole <- NA * fit$covariance
  whole[names, names] <- covariance
  found <- list(coefficients = estimates, covariance = whole)
  new_inference(found, tau_position(fit), degrees = foreign_degrees(fit))
}

refuse_arguments <- function(given, refused, alternative) {
  if (any(given %in% refused)) {
    abort_input("%s is only for `lm()`. Use %s.", code(intersect(given, refused)), alternative)
  }
}

refuse_levels <- function(fit, name) {
  if (is_multi(fit)) {
    abort_input("`%s()` takes one level: see `at_tau()`. `anova()` compares the levels.", name)
  }
}

# Which of these functions of a package is the `caller`, if any. Some that take a model are not
# generic, so only the methods that they call can keep them from a wrong result.
caller_among <- function(caller, package, names) {
  if (is.function(caller) && identical(environmentName(environment(caller)), package)) {
    Find(function(name) identical(caller, get0(name, environment(caller))), names)
  }
}

# The left side as packages should read its transformation. `Surv()` is none, and the risk of an
# event is not on the scale of its time.
plain_response_expression <- function(fit) {
  response <- fit$formula[[2]]
  if (is_call_to(response, "Surv")) {
    response <- match.call(survival::Surv, response)[["time"]]
  }
  if (is.null(fit$problem$corrections$cause)) response else as.symbol(all.vars(response)[1])
}

# Which rows of the fit's data have weight, and all their covariates.
has_covariates <- function(fit) {
  to_input_rows(fit$problem$sampling$weights > 0, fit, FALSE) &
    !is.na(linear_predictor(single_fits(fit)[[1]], fit$data)$values)
}

# The family of stats that has the fit's link and variance.
family_of <- function(fit) {
  loss <- loss_of(fit)
  variance <- loss$variance %||% if (loss$link == "log") "mu" else "constant"
  maker <- getExportedValue("stats", names(family_variances)[match(variance, family_variances)])
  maker(stats::make.link(loss$link))
}
