# Methods for parameters and performance, registered when those load.
# nolint start: object_name_linter, object_length_linter.

# The summary's table under the names that parameters uses.
parameter_table <- function(model, ci = 0.95, vcov = NULL, vcov_args = NULL) {
  fit <- current_fit(model)
  inference <- inference_under(fit, foreign_covariance(fit, vcov, vcov_args), is_joint = FALSE)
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

# modelsummary sets levels side by side only if their coefficients have the same names.
with_level_column <- function(table, fit) {
  axis <- stacked_axis(fit)
  if (names(axis) %in% running_arguments("modelsummary", "shape")$shape$group_name) {
    table$Parameter <- plain_names(fit)
  }
  # insight would take `tau` for a correlation, and rename it as the estimate.
  cbind(table, stats::setNames(axis, capitalised(names(axis))))
}

refuse_easystats_options <- function(options) {
  is_set <- function(value) length(value) > 0 && !isFALSE(value) && !identical(value, "wald")
  unhandled <- c("bootstrap", "standardize", "ci_method", "method")
  refused <- intersect(names(Filter(is_set, options)), unhandled)
  if (length(refused) > 0) {
    abort_input(
      "%s is not handled. Use `confint()`, `boot_fit()`, or `scale()` in the formula.",
      code(refused)
    )
  }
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
  refuse_easystats_options(list(...))
  table <- parameter_table(model, ci %||% 0.95, vcov, vcov_args)
  if (is_multi(model)) {
    table <- with_level_column(table, current_fit(model))
  }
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
  refuse_easystats_options(list(...))
  parameter_table(model, 0.95, vcov, vcov_args)[c("Parameter", "p")]
}

#' @exportS3Method parameters::ci
ci.censmiss <- function(x, ci = 0.95, vcov = NULL, vcov_args = NULL, ...) {
  refuse_easystats_options(list(...))
  tables <- lapply(ci, parameter_table, model = x, vcov = vcov, vcov_args = vcov_args)
  do.call(rbind, tables)[c("Parameter", "CI", "CI_low", "CI_high")]
}

#' @exportS3Method parameters::standardize_parameters
standardize_parameters.censmiss <- function(model, ...) {
  abort_input("A fit cannot be standardised afterwards. Use `scale()` in the formula.")
}

degrees_of_freedom.censmiss <- function(model, method = "analytical", ...) {
  get_df.censmiss(model, method)
}

# The default methods would resample the rows of `get_data()`.
#' @exportS3Method parameters::bootstrap_model
bootstrap_model.censmiss <- function(model, ...) {
  if (!has_independent_rows(current_fit(model))) {
    abort_input(resampling_refusal)
  }
  NextMethod()
}

#' @exportS3Method performance::model_performance
model_performance.censmiss <- function(model, ...) {
  statistics <- footer_statistics(model)
  shown <- intersect(c("AIC", "BIC", "nobs", "loss"), names(statistics))
  structure(list2DF(statistics[shown]), class = c("performance_model", "data.frame"))
}

#' @rawNamespace S3method(performance::check_autocorrelation, censmiss, if_plain_mean)
#' @rawNamespace S3method(performance::check_heteroscedasticity, censmiss, if_plain_mean)
#' @rawNamespace S3method(performance::performance_logloss, censmiss, if_plain_mean)
#' @rawNamespace S3method(performance::performance_mae, censmiss, if_plain_mean)
#' @rawNamespace S3method(performance::performance_mse, censmiss, if_plain_mean)
#' @rawNamespace S3method(performance::r2, censmiss, if_plain_mean)
#' @rawNamespace S3method(performance::r2_efron, censmiss, if_plain_mean)
if_plain_mean <- function(...) {
  if (!is_plain_mean(current_fit(..1))) {
    abort_input("This takes residuals from an unweighted mean. Use `glance()` or `diagnose()`.")
  }
  NextMethod()
}

# The default method would take the robust covariance for the inverse of the design's information.
#' @exportS3Method performance::check_collinearity
check_collinearity.censmiss <- function(x, ...) {
  abort_input("`check_collinearity()` would misread the fit's covariance. Use `car::vif()`.")
}

# nolint end
