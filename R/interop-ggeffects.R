# Predictions for ggeffects, and for insight, which its earlier versions ask.
# nolint start: object_name_linter.

# A single fit's mean at some rows, with an interval formed on the link scale. `error` is on that
# scale too. With neither a `covariance` nor `degrees`, all is as in `predict()`.
mean_table <- function(fit, rows, level, covariance = NULL, degrees = NULL, link = link_of(fit)) {
  rows <- read_newdata(fit, rows)
  linear <- linear_predictor(fit, rows, gradient = TRUE, strict = TRUE)
  inference <- inference_under(fit, covariance)
  error <- if (is.null(covariance)) {
    prediction_errors(linear$gradient, fit, rows)
  } else {
    delta_method(linear$gradient, fit, inference$covariance)
  }
  degrees <- degrees %||% contrast_degrees(inference, linear$gradient)
  bounds <- mean_interval(t_interval(linear$values, error, degrees, level), link)
  data.frame(
    mean = link$inverse(linear$values),
    error = error,
    slope = link$slope(linear$values),
    lower = bounds[, 1],
    upper = bounds[, 2],
    row.names = NULL
  )
}

refuse_prediction_interval <- function(kind) {
  if (identical(kind, "prediction")) {
    abort_input(
      "Intervals are for the fitted value. For the spread of new rows, use `loss_quantile()`."
    )
  }
}

# ggeffects has renamed these arguments, and passes on in silence the names that it does not know.
refuse_other_spellings <- function(given) {
  other <- grep("^(ci[._](lvl|level)|vcov[._](fun|type|args))$", given, value = TRUE)
  if (length(other) > 0) {
    abort_input(
      "This version does not read %s, and would give the fit's own covariance at 95%%.",
      code(other)
    )
  }
}

get_predictions.censmiss <- function(
  model,
  data_grid = NULL,
  ci_level = 0.95,
  type = "fixed",
  vcov = NULL,
  vcov_args = NULL,
  interval = "confidence",
  bias_correction = FALSE,
  ...
) {
  fit <- current_fit(model)
  refuse_levels(fit, "ggpredict")
  refuse_prediction_interval(interval)
  refuse_other_spellings(...names())
  choose_option(type, "fixed")
  refuse_arguments("bias_correction"[isTRUE(bias_correction)], "bias_correction", "the default")
  has_interval <- is_number(ci_level)
  covariance <- foreign_covariance(fit, vcov, vcov_args)
  means <- mean_table(fit, data_grid, if (has_interval) ci_level else 0.95, covariance)
  data_grid$predicted <- means$mean
  data_grid[c("conf.low", "conf.high")] <- if (has_interval) means[c("lower", "upper")] else NA
  structure(data_grid, std.error = if (has_interval) means$error)
}

# The level that a ggeffects without `get_predictions()` was asked for.
level_of_old_ggeffects <- function() {
  asked <- running_arguments("ggeffects", c("ci.lvl", "ci_level"))
  others <- running_arguments("ggeffects", c("vcov.fun", "vcov_fun", "interval"))
  refuse_prediction_interval(others$interval)
  if (length(asked) == 0 || !is.null(others$vcov.fun %||% others$vcov_fun)) {
    abort_input(
      "This version of ggeffects can give only the fit's own covariance. Update it, or use emmeans."
    )
  }
  asked[[1]]
}

#' @exportS3Method insight::get_predicted
get_predicted.censmiss <- function(
  x,
  data = NULL,
  predict = "expectation",
  ci = 0.95,
  vcov = NULL,
  newdata = NULL,
  vcov_args = NULL,
  ...
) {
  fit <- current_fit(x)
  refuse_levels(fit, "get_predicted")
  refuse_prediction_interval(predict)
  refuse_other_spellings(...names())
  if (package_of(sys.function(sys.parent())) == "ggeffects") {
    ci <- level_of_old_ggeffects()
  }
  scale <- choose_option(predict, c("expectation", "response", "link"))
  means <- mean_table(
    fit,
    data %||% newdata %||% get_data.censmiss(fit),
    if (is_number(ci)) ci else 0.95,
    foreign_covariance(fit, vcov, vcov_args),
    link = if (scale == "link") links$identity else link_of(fit)
  )
  errors <- data.frame(SE = means$error * means$slope, CI_low = means$lower, CI_high = means$upper)
  structure(
    means$mean,
    ci_data = if (is_number(ci)) errors,
    predict = scale,
    class = c("get_predicted", "numeric")
  )
}

# `ggaverage()` throws away any argument that reads "NULL" as text, as a fit's empty parts would.
#' @export
as.character.censmiss <- function(x, ...) {
  sprintf("<%s: %s>", class(x)[1], deparse1(formula(x)))
}

# nolint end
