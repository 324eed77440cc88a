# The right side of the main formula, linear or not.

# An input whose holes have stand-ins brings its `frame`, whose bases are those of the seen values.
mean_frame <- function(input, start) {
  if (!is.null(input[["frame"]])) {
    input[["frame"]]
  } else if (is.null(input$parameters)) {
    linear_frame(input$formula, input)
  } else {
    nonlinear_frame(input, start)
  }
}

# `model` is for the core and `spec` for prediction. `columns` are the covariates, with their NAs,
# as default terms for the models of missingness. `complete` is NULL if all kept rows are.
# `kink` names a covariate whose slope changes.
build_mean <- function(frame, rows, response, input, complete = NULL, kink = NULL) {
  if (!is.null(complete) && all(complete)) {
    complete <- NULL
  }
  data <- with_variables(input$data, frame)
  if (is.null(input$parameters)) {
    used <- if (is.null(complete)) rows$kept else (rows$kept %||% seq_along(complete))[complete]
    design <- build_design(frame, rows, used)
    mean <- if (is.null(kink)) {
      list(model = linear_model(design), spec = new_spec("linear", design$spec))
    } else {
      kink <- kink_column(kink, design$spec)
      list(
        model = kinked_model(design, kink),
        spec = new_spec("kinked", c(design$spec, list(kink = kink)))
      )
    }
    return(c(mean, list(columns = design$columns, offset = design$offset, data = data)))
  }
  mean <- build_nonlinear(frame, rows, complete, response, input)
  # Where a covariate is reached as `d$x`, the evaluated part stands for it.
  if (!all(vapply(input$data[frame$covariates], is.atomic, NA))) {
    frame$covariates <- names(frame$variables)
    input$data <- data
  }
  varies <- function(name) {
    is.atomic(input$data[[name]]) && has_more_values(take(input$data[[name]], rows$kept), 1)
  }
  covariates <- lapply(Filter(varies, frame$covariates), as.symbol)
  covariates <- linear_frame(
    new_formula(sum_of(covariates) %||% 1, input$scope),
    input,
    text = "none"
  )
  c(mean, list(columns = build_design(covariates, rows)$columns, data = data))
}

response_column <- function(response, values) {
  stats::setNames(list(values), response$name)
}
