# The plain regressions that the checks need, by the core and under the fit's own sampling.

# The inference of a weighted regression of `response` on named `columns`, which have the problem's
# rows.
least_squares_on <- function(columns, response, weights, problem, control) {
  design <- list(columns = columns, offset = numeric(problem$rows))
  sampling <- replace(problem$sampling, "weights", list(weights))
  problem <- new_problem(
    sampling,
    response,
    linear_model(design),
    list(),
    list(expectile_loss(0.5))
  )
  spec <- new_spec("linear", list(names = names(columns)))
  stacked_estimates(run_core(problem, control, "fit"), spec, problem)
}

# The gradient of a problem's mean at these coefficients, as the columns of a design.
gradient_columns <- function(problem, coefficients, control) {
  if (problem$model$kind == "linear") {
    return(problem$model$columns)
  }
  at <- na_to_zero(coefficients)
  gradient <- evaluate_model(problem$model, problem$rows, at, control)$gradient
  lapply(stats::setNames(nm = seq_along(at)), function(j) gradient[, j])
}
