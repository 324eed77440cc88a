# Methods for sandwich, lmtest and car, registered when those packages load.
# nolint start: object_name_linter, object_length_linter.

# The influence rows already hold the bread, so `sandwich()` of these two is their cross-product.
#' @exportS3Method sandwich::estfun
estfun.censmiss <- function(x, ...) {
  x <- current_fit(x)
  refuse_survey(x, "`estfun()`, and what is built on it,", "`vcov()` has the design's covariance.")
  influence <- influence_rows(x)[, !is.na(diag(x$covariance)), drop = FALSE]
  # Each unit goes on its first row, so that clusters can be given by row.
  units <- (x$problem$sampling$cluster %||% (seq_len(x$problem$rows) - 1L)) + 1L
  unit <- stats::na.omit(to_input_rows(units, x))
  scores <- length(unit) * influence[unit, , drop = FALSE] * !duplicated(unit)
  rownames(scores) <- row.names(used_data(x))
  scores
}

# The default method would take the influence rows for residuals times covariates.
#' @exportS3Method sandwich::vcovHC
vcovHC.censmiss <- function(x, type = "HC0", ...) {
  x <- current_fit(x)
  covariance <- vcov(x, "sandwich", complete = FALSE)
  is_adjusted <- choose_option(type, c("HC0", "HC1")) == "HC1"
  covariance * if (is_adjusted) nobs(x) / (nobs(x) - max(tabulate(tau_position(x)))) else 1
}

#' @exportS3Method sandwich::bread
bread.censmiss <- function(x, ...) {
  names <- names(which(!is.na(diag(current_fit(x)$covariance))))
  structure(diag(length(names)), dimnames = list(names, names))
}

# Both packages expect `coef()` to be a vector that matches `vcov()`.
as_stacked <- function(fit) {
  structure(
    list(coefficients = stacked_coef(current_fit(fit)), formula = fit$formula),
    class = "censmiss_stacked"
  )
}

resolve_covariance <- function(covariance, fit, ...) {
  if (is.function(covariance)) covariance(fit, ...) else covariance %||% vcov(fit, complete = FALSE)
}

# The fit's own degrees of freedom go with its own covariance, unless they are all infinite.
resolve_degrees <- function(degrees, covariance, fit) {
  if (!is.null(degrees) || !is.null(covariance)) {
    return(degrees)
  }
  inference <- inference_of(current_fit(fit))
  if (uses_t(inference)) coefficient_degrees(inference)[!is.na(inference$coefficients)]
}

#' @exportS3Method lmtest::coeftest
coeftest.censmiss <- function(x, vcov. = NULL, df = NULL, ..., save = FALSE) {
  covariance <- resolve_covariance(vcov., x, ...)
  table <- lmtest::coeftest(as_stacked(x), covariance, resolve_degrees(df, vcov., x))
  structure(table, nobs = nobs(x), object = if (save) x)
}

#' @exportS3Method lmtest::coefci
coefci.censmiss <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  if (is.null(vcov.) && is.null(df)) {
    return(confint(x, parm %||% !is.na(stacked_coef(current_fit(x))), level))
  }
  lmtest::coefci(as_stacked(x), parm, level, resolve_covariance(vcov., x, ...), df)
}

refuse_levels <- function(name) {
  abort_input("`%s()` takes one level: see `at_tau()`. `anova()` compares the levels.", name)
}

#' @exportS3Method lmtest::waldtest
waldtest.censmiss_multi <- function(object, ...) {
  refuse_levels("waldtest")
}

#' @exportS3Method car::vif
vif.censmiss_multi <- function(mod, ...) {
  refuse_levels("vif")
}

#' @exportS3Method car::deltaMethod
deltaMethod.censmiss_multi <- function(object, ...) {
  refuse_levels("deltaMethod")
}

#' @exportS3Method car::Anova
Anova.censmiss <- function(mod, ...) {
  if (is_multi(mod)) {
    refuse_levels("Anova")
  }
  if (is_nonlinear(current_fit(mod))) {
    abort_input("`Anova()` needs a linear formula. `anova()` tests each parameter of this one.")
  }
  # A coefficient with no standard error is left out of the tests, as an aliased one is.
  mod$coefficients[is.na(diag(vcov(mod)))] <- NA
  utils::getS3method("Anova", "default", envir = asNamespace("car"))(mod, ...)
}

# One coefficient with no standard error would spoil the test of any other. So it is given a
# variance, and a test that depends on that variance is refused.
#' @exportS3Method car::linearHypothesis
linearHypothesis.censmiss <- function(model, ..., vcov. = NULL) {
  default <- utils::getS3method("linearHypothesis", "default", envir = asNamespace("car"))
  covariance <- resolve_covariance(vcov., model)
  lacking <- is.na(diag(covariance))
  with_variance <- function(variance) {
    filled <- replace(covariance, is.na(covariance), 0) + diag(variance * lacking, length(lacking))
    default(model, ..., vcov. = filled, suppress.vcov.msg = is.null(vcov.))
  }
  test <- with_variance(1)
  if (any(lacking) && !identical(attr(test, "vcov"), attr(with_variance(1e10), "vcov"))) {
    abort_input("The hypothesis uses %s, which has no standard error.", code(names(which(lacking))))
  }
  test
}

#' @exportS3Method car::linearHypothesis
linearHypothesis.censmiss_multi <- function(
  model,
  hypothesis.matrix,
  rhs = NULL,
  vcov. = NULL,
  ...
) {
  car::linearHypothesis(
    as_stacked(model),
    hypothesis.matrix,
    rhs,
    vcov. = resolve_covariance(vcov., model),
    suppress.vcov.msg = is.null(vcov.),
    ...
  )
}

# nolint end
