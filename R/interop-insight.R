# Methods for insight and parameters, registered when those load. ggeffects builds on them.
# nolint start: object_name_linter, object_length_linter.

#' @exportS3Method insight::find_formula
find_formula.censmiss <- function(x, ...) {
  fit <- current_fit(x)
  formula <- new_formula(terms(fit)[[3]], environment(fit$formula), plain_response_expression(fit))
  structure(list(conditional = formula), class = c("insight_formula", "list"))
}

#' @exportS3Method insight::get_data
get_data.censmiss <- function(x, ...) {
  fit <- current_fit(x)
  names <- intersect(c(all.vars(fit$formula[[2]]), predictor_names(fit)), names(fit$data))
  take_rows(fit$data[names], which(has_covariates(fit)))
}

#' @exportS3Method insight::get_residuals
get_residuals.censmiss <- function(x, ...) {
  take(residuals(x), which(has_covariates(current_fit(x))))
}

#' @exportS3Method insight::get_weights
get_weights.censmiss <- function(x, ...) {
  take(weights(x), which(has_covariates(current_fit(x))))
}

#' @exportS3Method insight::get_modelmatrix
get_modelmatrix.censmiss <- function(x, data = NULL, ...) {
  fit <- current_fit(x)
  rows <- read_newdata(fit, data %||% get_data.censmiss(fit))
  linear_predictor(single_fits(fit)[[1]], rows, gradient = TRUE)$gradient
}

#' @exportS3Method insight::get_deviance
get_deviance.censmiss <- function(x, ...) {
  abort_input("A fit has no deviance or residual standard error. `glance()` has its loss.")
}

#' @exportS3Method insight::n_obs
n_obs.censmiss <- function(x, ...) {
  nobs(x)
}

# insight describes a family best from a model of its own kind.
#' @exportS3Method insight::model_info
model_info.censmiss <- function(x, ...) {
  fit <- current_fit(x)
  family <- family_of(fit)
  y <- if (family$family == "binomial") c(0, 1, 1) else c(1, 2, 3)
  info <- insight::model_info(stats::glm(y ~ 1, family, data.frame(y), start = family$linkfun(0.7)))
  replace(info, "n_obs", nobs(fit))
}

#' @exportS3Method insight::link_function
link_function.censmiss <- function(x, ...) {
  link_of(current_fit(x))$link
}

#' @exportS3Method insight::link_inverse
link_inverse.censmiss <- function(x, ...) {
  link_of(current_fit(x))$inverse
}

#' @exportS3Method insight::find_parameters
find_parameters.censmiss <- function(x, flatten = FALSE, ...) {
  names <- names(stacked_coef(current_fit(x)))
  if (flatten) names else list(conditional = names)
}

#' @exportS3Method insight::get_parameters
get_parameters.censmiss <- function(x, ...) {
  estimates <- stacked_coef(current_fit(x))
  data.frame(Parameter = names(estimates), Estimate = unname(estimates))
}

#' @exportS3Method insight::get_varcov
get_varcov.censmiss <- function(x, vcov = NULL, vcov_args = NULL, ...) {
  do.call(named_covariance, c(list(vcov, x), vcov_args), quote = TRUE)
}

#' @exportS3Method insight::get_statistic
get_statistic.censmiss <- function(x, ...) {
  table <- parameter_table(x)
  kind <- if (all(is.infinite(table$df_error))) "z-statistic" else "t-statistic"
  structure(data.frame(Parameter = table$Parameter, Statistic = table$t), statistic = kind)
}

#' @exportS3Method insight::get_df
get_df.censmiss <- function(x, type = "residual", ...) {
  switch(
    choose_option(type, c("residual", "wald", "normal", "model")),
    residual = df.residual.censmiss(x),
    wald = parameter_table(x)$df_error,
    normal = Inf,
    model = sum(!is.na(coef(x)))
  )
}

#' @exportS3Method insight::get_predicted
get_predicted.censmiss <- function(
  x,
  data = NULL,
  predict = "expectation",
  ci = 0.95,
  vcov = NULL,
  newdata = NULL,
  ...
) {
  refuse_levels(x, "get_predicted")
  # ggeffects does not pass these arguments on.
  if (!is.null(caller_among(sys.function(sys.parent()), "ggeffects", "get_predictions_generic"))) {
    ci <- dynGet("ci.lvl", ci)
    vcov <- dynGet("vcov.fun", NULL)
    predict <- if (identical(dynGet("interval", NULL), "prediction")) "prediction" else predict
  }
  if (!is.null(vcov) || identical(predict, "prediction")) {
    abort_input(c(
      "Intervals are for the fitted value, under the fit's own covariance. For another covariance",
      "use `emmeans::emmeans()`, and for the spread of new rows, `loss_quantile()`."
    ))
  }
  scale <- choose_option(predict, c("expectation", "response", "link"))
  has_interval <- is_number(ci)
  found <- stats::predict(
    x,
    data %||% newdata %||% get_data.censmiss(x),
    if (scale == "link") "link" else "response",
    se.fit = TRUE,
    interval = "confidence",
    level = if (has_interval) ci else 0.95
  )
  errors <- data.frame(SE = found$se.fit, CI_low = found$fit[, 2], CI_high = found$fit[, 3])
  structure(
    unname(found$fit[, 1]),
    ci_data = if (has_interval) errors,
    predict = scale,
    class = c("get_predicted", "numeric")
  )
}

# The summary's table under the names that parameters uses.
parameter_table <- function(model, ci = 0.95, vcov = NULL, vcov_args = NULL) {
  fit <- current_fit(model)
  covariance <- if (!is.null(vcov)) get_varcov.censmiss(fit, vcov, vcov_args)
  inference <- inference_under(fit, covariance, is_joint = FALSE)
  ready <- if (is.null(vcov)) for_intervals(inference, fit, ci) else inference
  table <- interval_table(ready, fit, ci)
  data.frame(
    Parameter = names(inference$coefficients),
    Coefficient = table$estimate,
    SE = table$std.error,
    CI = ci,
    CI_low = table$conf.low,
    CI_high = table$conf.high,
    t = table$statistic,
    df_error = coefficient_degrees(inference),
    p = table$p.value
  )
}

# The default method knows only a fixed list of classes.
#' @exportS3Method parameters::model_parameters
model_parameters.censmiss <- function(
  model,
  ci = 0.95,
  exponentiate = FALSE,
  p_adjust = NULL,
  keep = NULL,
  drop = NULL,
  vcov = NULL,
  vcov_args = NULL,
  verbose = TRUE,
  ...
) {
  options <- Filter(function(value) length(value) > 0 && !isFALSE(value), list(...))
  refused <- intersect(names(options), c("bootstrap", "standardize", "ci_method"))
  if (length(refused) > 0) {
    abort_input("%s is not handled. Use `boot_fit()`, or `scale()` in the formula.", code(refused))
  }
  table <- parameter_table(model, ci %||% 0.95, vcov, vcov_args)
  matches <- function(patterns) Reduce(`|`, lapply(patterns, grepl, table$Parameter), FALSE)
  table <- table[matches(keep %||% "") & !matches(drop), ]
  table$p <- stats::p.adjust(table$p, p_adjust %||% "none")
  if (check_flag(exponentiate)) {
    scaled <- c("Coefficient", "CI_low", "CI_high")
    table[scaled] <- exp(table[scaled])
    table$SE <- table$SE * table$Coefficient
  }
  structure(
    table,
    ci = ci,
    exponentiate = exponentiate,
    p_adjust = p_adjust,
    pretty_names = stats::setNames(nm = table$Parameter),
    model_class = class(model),
    digits = 2,
    ci_digits = 2,
    p_digits = 3,
    class = c("parameters_model", "see_parameters_model", "data.frame")
  )
}

#' @exportS3Method parameters::standard_error
standard_error.censmiss <- function(model, vcov = NULL, vcov_args = NULL, ...) {
  parameter_table(model, 0.95, vcov, vcov_args)[c("Parameter", "SE")]
}

#' @exportS3Method parameters::p_value
p_value.censmiss <- function(model, vcov = NULL, vcov_args = NULL, ...) {
  parameter_table(model, 0.95, vcov, vcov_args)[c("Parameter", "p")]
}

#' @exportS3Method parameters::ci
ci.censmiss <- function(x, ci = 0.95, vcov = NULL, vcov_args = NULL, ...) {
  tables <- lapply(ci, parameter_table, model = x, vcov = vcov, vcov_args = vcov_args)
  do.call(rbind, tables)[c("Parameter", "CI", "CI_low", "CI_high")]
}

#' @exportS3Method parameters::standardize_parameters
standardize_parameters.censmiss <- function(model, ...) {
  abort_input("A fit cannot be standardised afterwards. Use `scale()` in the formula.")
}

# nolint end
