# Methods for car, registered when it loads.
# nolint start: object_name_linter, object_length_linter.

car_default <- function(generic) {
  utils::getS3method(generic, "default", envir = asNamespace("car"))
}

# car puts residual degrees of freedom only beside an F test.
car_degrees <- function(test, fit) {
  if (identical(test, "F")) residual_degrees(fit) else Inf
}

#' @exportS3Method car::Anova
Anova.censmiss <- function(mod, type = "II", test.statistic = "Chisq", vcov. = NULL, ...) {
  fit <- current_fit(mod)
  refuse_levels(fit, "Anova")
  refuse_arguments(...names(), "white.adjust", "`vcov.`")
  if (is_nonlinear(fit)) {
    abort_input("`Anova()` needs a linear formula. `anova()` tests each parameter of this one.")
  }
  inference <- inference_under(fit, if (!is.null(vcov.)) resolve_covariance(vcov., fit))
  # A coefficient with no standard error is left out of the tests, as an aliased one is.
  kept <- has_error(inference)
  mod$coefficients[!kept] <- NA
  options <- utils::modifyList(list(error.df = car_degrees(test.statistic, fit)), list(...))
  covariance <- inference$covariance[kept, kept, drop = FALSE]
  given <- list(quote(mod), type, test.statistic, covariance)
  table <- do.call(car_default("Anova"), c(given, options))
  if (!is.null(vcov.) || "error.df" %in% ...names()) {
    return(table)
  }
  alone <- function(own) wald_test(diag(length(kept))[own, , drop = FALSE], inference)
  tests <- if (type %in% c("II", "2")) {
    term_tests(fit, NULL)$rows
  } else {
    lapply(c(list("(Intercept)" = which(fit$spec$assign == 0)), term_positions(fit)), alone)
  }
  with_own_p_values(table, vapply(tests, `[`, 0, 3)[rownames(table)], fit)
}

#' @exportS3Method car::linearHypothesis
linearHypothesis.censmiss <- function(
  model,
  hypothesis.matrix,
  rhs = NULL,
  test = "Chisq",
  vcov. = NULL,
  ...
) {
  fit <- current_fit(model)
  refuse_arguments(...names(), "white.adjust", "`vcov.`")
  inference <- inference_under(fit, if (!is.null(vcov.)) resolve_covariance(vcov., fit))
  kept <- !is.na(inference$coefficients)
  options <- list(error.df = car_degrees(test, fit), suppress.vcov.msg = is.null(vcov.))
  given <- list(as_stacked(fit), hypothesis.matrix, rhs, test)
  # One coefficient with no standard error would spoil the test of any other.
  lacking <- !has_error(inference)
  filled <- na_to_zero(inference$covariance) + diag(1 * lacking, length(lacking))
  options$vcov. <- filled[kept, kept, drop = FALSE]
  table <- do.call(car_default("linearHypothesis"), c(given, utils::modifyList(options, list(...))))

  contrasts <- hypothesis_contrasts(hypothesis.matrix, rhs, kept)
  lacking <- lacking & colSums(contrasts != 0) > 0
  if (any(lacking)) {
    abort_input("The hypothesis uses %s, which has no standard error.", code(names(which(lacking))))
  }
  if (!is.null(vcov.) || "error.df" %in% ...names()) {
    return(table)
  }
  statistic <- table[2, ncol(table) - 1] * if (is.null(table$F)) 1 else nrow(contrasts)
  with_own_p_values(table, c(NA, wald_p_value(statistic, contrasts, inference)), fit)
}

#' @exportS3Method car::linearHypothesis
linearHypothesis.censmiss_multi <- function(
  model,
  hypothesis.matrix,
  rhs = NULL,
  vcov. = NULL,
  ...
) {
  linearHypothesis.censmiss(model, hypothesis.matrix, rhs, vcov. = vcov., ...)
}

# A hypothesis on the coefficients that are `kept`, as a matrix with a column for every one.
hypothesis_contrasts <- function(hypothesis, rhs, kept) {
  if (is.character(hypothesis)) {
    hypothesis <- car::makeHypothesis(names(which(kept)), hypothesis, rhs)
  }
  hypothesis <- rbind(hypothesis)
  contrasts <- matrix(0, nrow(hypothesis), length(kept))
  contrasts[, kept] <- hypothesis[, seq_len(sum(kept))]
  contrasts
}

# The default method would take the robust covariance for the inverse of the design's information.
#' @exportS3Method car::vif
vif.censmiss <- function(mod, ...) {
  fit <- current_fit(mod)
  refuse_levels(fit, "vif")
  if (is_nonlinear(fit) || anyNA(fit$coefficients)) {
    abort_input("`vif()` needs a linear formula with no aliased column. `vcov()` has correlations.")
  }
  information <- design_information(fit)
  sizes <- tcrossprod(sqrt(diag(information)))
  fit$covariance[] <- solve(information / sizes) / sizes
  fit$bootstrap <- NULL
  car_default("vif")(fit, ...)
}

#' @exportS3Method car::Confint
Confint.censmiss <- function(object, estimate = TRUE, level = 0.95, vcov. = NULL, ...) {
  intervals <- coefci.censmiss(object, level = level, vcov. = vcov., ...)
  if (estimate) {
    cbind(Estimate = stacked_coef(current_fit(object))[rownames(intervals)], intervals)
  } else {
    intervals
  }
}

#' @exportS3Method car::deltaMethod
deltaMethod.censmiss_multi <- function(object, ...) {
  refuse_levels(object, "deltaMethod")
}

#' @exportS3Method car::brief
brief.censmiss_multi <- function(object, ...) {
  refuse_levels(object, "brief")
}

#' @rawNamespace S3method(car::avPlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::boxCox, censmiss, refuse_car)
#' @rawNamespace S3method(car::Boot, censmiss, refuse_car)
#' @rawNamespace S3method(car::ceresPlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::crPlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::dfbetaPlots, censmiss, refuse_car)
#' @rawNamespace S3method(car::dfbetasPlots, censmiss, refuse_car)
#' @rawNamespace S3method(car::durbinWatsonTest, censmiss, refuse_car)
#' @rawNamespace S3method(car::hccm, censmiss, refuse_car)
#' @rawNamespace S3method(car::infIndexPlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::influencePlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::inverseResponsePlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::leveragePlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::mcPlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::mmp, censmiss, refuse_car)
#' @rawNamespace S3method(car::ncvTest, censmiss, refuse_car)
#' @rawNamespace S3method(car::outlierTest, censmiss, refuse_car)
#' @rawNamespace S3method(car::powerTransform, censmiss, refuse_car)
#' @rawNamespace S3method(car::qqPlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::residualPlot, censmiss, refuse_car)
#' @rawNamespace S3method(car::residualPlots, censmiss, refuse_car)
#' @rawNamespace S3method(car::sigmaHat, censmiss, refuse_car)
#' @rawNamespace S3method(car::spreadLevelPlot, censmiss, refuse_car)
refuse_car <- function(...) {
  abort_input(c(
    "This function of car assumes least squares, and would leave out the correction. Use",
    "`diagnose()` and `plot()` to check the fit, and `vcov()` or `boot_fit()` for its errors."
  ))
}

# nolint end
