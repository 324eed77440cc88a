#' Predictions
#'
#' Gives the fitted expectile, quantile or mean. Intervals are for that value, not for a new
#' observation. Rows with an `NA` covariate keep their place and predict `NA`. Bases such as
#' `poly()` and `ns()` are those of the fit.
#'
#' @param object A fit from any of the five estimators.
#' @param newdata Data frame, or `NULL` for the data of the fit.
#' @param type Text: the scale, which matters only for counts, whose link is the logarithm.
#' @param se.fit `TRUE` or `FALSE`: add standard errors, by the delta method?
#' @param interval Text: add confidence intervals? For counts they are formed on the link scale.
#' @param level Number: the confidence level.
#' @param ... Not used.
#' @return As for [predict.lm()]: a vector; with an interval, a matrix of `fit`, `lwr` and `upr`;
#'   with `se.fit`, a list of that and `se.fit`. A fit at several levels gives a matrix with a
#'   column per level or, with intervals or standard errors, a list with an element per level.
#' @examples
#' fit <- mker_mnar(y ~ x + z, panel_sim, kink = ~x, id = ~id, visit = ~visit, n_kinks = 2)
#' predict(fit, data.frame(x = c(-3, 0, 3), z = 1), interval = "confidence")
#' @export
predict.censmiss <- function(
  object,
  newdata = NULL,
  type = c("response", "link"),
  se.fit = FALSE, # nolint: object_name_linter.
  interval = c("none", "confidence"),
  level = 0.95,
  ...
) {
  warn_of_dots(...)
  type <- choose_option(type)
  has_interval <- choose_option(interval) == "confidence"
  needs_errors <- check_flag(se.fit) || has_interval
  data <- if (is.null(newdata)) check_fit(object)$data else read_newdata(object, newdata)
  at_level <- function(fit) {
    link <- linear_predictor(fit, data, gradient = needs_errors, strict = !is.null(newdata))
    scaled <- function(values) if (type == "response") inverse_link(fit, values) else values
    values <- with_row_names(scaled(link$values), data)
    errors <- if (needs_errors) with_row_names(delta_method(link$gradient, vcov(fit)), data)
    if (has_interval) {
      bounds <- scaled(normal_interval(link$values, errors, level))
      values <- cbind(fit = values, lwr = bounds[, 1], upr = bounds[, 2])
    }
    slope <- if (type == "response" && is_count_fit(fit)) exp(link$values) else 1
    if (se.fit) list(fit = values, se.fit = errors * slope) else values
  }
  if (is_multi(object) && needs_errors) {
    lapply(single_fits(object), at_level)
  } else {
    by_level(object, at_level)
  }
}

inverse_link <- function(fit, values) {
  if (is_count_fit(fit)) exp(values) else values
}

predictor_names <- function(fit) {
  intersect(all.vars(fit$formula[[3]]), names(fit$data))
}

read_newdata <- function(fit, newdata) {
  newdata <- check_data(newdata, "newdata")
  newdata <- tryCatch(as.data.frame(newdata, optional = TRUE), error = function(error) {
    abort_input("`newdata` must be a data frame: %s", conditionMessage(error))
  })
  needed <- predictor_names(check_fit(fit))
  if (!all(needed %in% names(newdata))) {
    abort_input("`newdata` lacks %s.", code(setdiff(needed, names(newdata))))
  }
  in_fitted_units <- function(new, old) {
    if (inherits(new, "difftime") && inherits(old, "difftime")) `units<-`(new, units(old)) else new
  }
  as_frame(
    Map(in_fitted_units, plain_columns(newdata, needed), fit$data[needed]),
    .row_names_info(newdata, 0L)
  )
}

# Coefficients without a variance count as fixed.
delta_method <- function(gradient, covariance) {
  sqrt(pmax(rowSums((gradient %*% fill_gaps(covariance)) * gradient), 0))
}

# A single fit's mean on the link scale, with its offset and, if asked for, its gradient.
linear_predictor <- function(fit, data, gradient = FALSE, strict = FALSE) {
  input <- list(data = data, scope = environment(fit$formula))
  if (is_nonlinear(fit)) {
    return(nonlinear_predictor(fit, input))
  }
  design <- design_at(fit$spec, input, strict)
  columns <- design$columns
  coefficients <- fill_gaps(fit$coefficients)
  bends <- bends_of(fit)
  covariate <- if (length(bends$kinks) > 0) columns[[fit$spec$kink]]
  columns <- c(columns, lapply(bends$kinks, function(kink) pmax(covariate - kink, 0)))
  values <- design$offset
  for (j in seq_along(columns)) {
    values <- values + coefficients[[j]] * columns[[j]]
  }
  if (gradient) {
    steps <- Map(function(change, kink) -change * (covariate > kink), bends$changes, bends$kinks)
    gradient <- matrix(
      unlist(c(columns, steps), use.names = FALSE),
      nrow(data),
      length(coefficients),
      dimnames = list(NULL, names(coefficients))
    )
  }
  list(values = values, offset = design$offset, gradient = gradient)
}

# A kink fit's changes in slope and kinks. Other fits have none.
bends_of <- function(fit) {
  count <- fit$n_kinks %||% 0
  before <- length(fit$spec$names)
  list(
    changes = fit$coefficients[before + seq_len(count)],
    kinks = fit$coefficients[before + count + seq_len(count)]
  )
}

nonlinear_predictor <- function(fit, input) {
  spec <- fit$spec
  count <- nrow(input$data)
  variables <- variables_at(spec$inputs, spec$calls, input)
  rows <- which(!any_gap(gaps_in(variables), count))
  values <- rep(NA_real_, count)
  gradient <- matrix(NA_real_, count, length(spec$names), dimnames = list(NULL, spec$names))
  if (length(rows) > 0) {
    estimate <- utils::relist(unname(fit$coefficients), spec$skeleton)
    model <- nonlinear_model(spec$expression, estimate, lapply(variables, take, rows), input$scope)
    found <- refit(fit, "evaluate", problem = list(weights = rep(1, length(rows)), model = model))
    values[rows] <- found$values
    gradient[rows, ] <- found$jacobian
  }
  list(values = values, offset = 0, gradient = gradient)
}
