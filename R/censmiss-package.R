#' censmiss: regression for censored, dropped-out and missing data
#'
#' [censmiss()] joins a loss (the mean, expectiles, quantiles or a family) to corrections for
#' censoring, dropout and missing values. Five published methods have functions of their own:
#'
#' | **What is missing** | **Function** |
#' |---|---|
#' | Whether a survival time was censored | [er_censmar()] |
#' | Whether a count was censored | [pois_censmar()] |
#' | Visits after dropout, perhaps because of the outcome | [mker_mnar()] |
#' | Covariates, for reasons that were recorded | [wcqr_miss()] |
#' | Covariates, because of their own value | [elwqr_mnar()] |
#'
#' Missing means `NA`. Every fit has the [usual methods][censmiss-methods], and standard errors
#' that account for each model fitted on the way. [diagnose()] checks the correction, and
#' [sensitivity()] bends the assumption that the data cannot check. See [censmiss-input] for the
#' data that are accepted, the limits, and the classes of errors.
#'
#' @useDynLib censmiss, .registration = TRUE
#' @importFrom stats coef confint fitted formula model.frame model.matrix nobs predict residuals
#' @importFrom stats anova terms update vcov weights
#' @aliases NULL censmiss-package
#' @keywords internal
"_PACKAGE"

#' @importFrom survival Surv
#' @export
survival::Surv

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

.onLoad <- function(libname, pkgname) {
  register_with_other_packages()
}

fit_classes <- c(
  "censmiss",
  "censmiss_multi",
  "er_censmar",
  "pois_censmar",
  "mker_mnar",
  "wcqr_miss",
  "elwqr_mnar"
)

`%||%` <- function(x, otherwise) {
  if (is.null(x)) otherwise else x
}
