# Methods for sandwich, lmtest and car, registered when those packages load.
# nolint start: object_name_linter, object_length_linter.

# The influence rows already hold the bread, so `sandwich()` of these two is their cross-product.
#' @exportS3Method sandwich::estfun
estfun.censmiss <- function(x, ...) {
  influence <- influence_rows(x)
  nrow(influence) * influence[, !is.na(diag(x$covariance)), drop = FALSE]
}

#' @exportS3Method sandwich::bread
bread.censmiss <- function(x, ...) {
  names <- names(which(!is.na(diag(check_fit(x)$covariance))))
  structure(diag(length(names)), dimnames = list(names, names))
}

# Both packages expect `coef()` to be a vector that matches `vcov()`.
as_stacked <- function(fit) {
  structure(
    list(coefficients = stacked_coef(check_fit(fit)), formula = fit$formula),
    class = "censmiss_stacked"
  )
}

resolve_covariance <- function(covariance, fit, ...) {
  if (is.function(covariance)) covariance(fit, ...) else covariance %||% vcov(fit, complete = FALSE)
}

#' @exportS3Method lmtest::coeftest
coeftest.censmiss_multi <- function(x, vcov. = NULL, df = NULL, ...) {
  lmtest::coeftest(as_stacked(x), resolve_covariance(vcov., x, ...), df)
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
