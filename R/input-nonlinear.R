# Nonlinear formulas. R evaluates every part that has no parameter, once.

self_starter <- function(formula) {
  right <- formula[[3]]
  model <- if (is.call(right) && !is_call_to(right, "+")) {
    tryCatch(eval(right[[1]], environment(formula)), error = function(error) NULL)
  }
  if (inherits(model, "selfStart")) model
}

# The names of the parameters, or NULL for a linear formula.
model_parameters <- function(formula, start, data) {
  if (is.null(start)) {
    model <- self_starter(formula)
    if (is.null(model)) {
      return(NULL)
    }
    arguments <- as.list(match.call(model, formula[[3]]))[attr(model, "pnames")]
    if (!all(vapply(arguments, is.symbol, NA))) {
      abort_input("A self-starting model needs a name for each of %s.", code(attr(model, "pnames")))
    }
    return(unname(vapply(arguments, as.character, "")))
  }
  names <- names(start)
  values <- unlist(start)
  if (
    !is.numeric(values) ||
      !all(is.finite(values)) ||
      is.null(names) ||
      !all(nzchar(names)) ||
      anyDuplicated(names)
  ) {
    abort_input(
      "`start` must give a finite number for each parameter, by name, as in `c(a = 1, b = 0)`."
    )
  }
  check_limit(length(values), "columns", "parameters")
  unused <- setdiff(names, all.vars(formula[[3]]))
  if (length(unused) > 0) {
    abort_input("`start` names %s, which the formula's right side does not use.", code(unused))
  }
  if (any(names %in% names(data))) {
    abort_input(
      "%s is both in `start` and a column of `data`. Rename one.",
      code(intersect(names, names(data)))
    )
  }
  names
}

# Replaces each largest part that has data but no parameter by a name of its own.
split_expression <- function(expr, parameters, columns) {
  inputs <- list()
  walk <- function(expr) {
    used <- all.vars(expr)
    if (!any(used %in% c(parameters, columns)) || is_call_to(expr, "function")) {
      return(expr)
    }
    if (!any(used %in% parameters)) {
      name <- variable_name(expr)
      inputs[[name]] <<- expr
      return(as.symbol(name))
    }
    if (is_sum(expr)) {
      chain <- summands(expr)
      parts <- lapply(chain$parts, walk)
      return(Reduce(
        function(sum, k) call(chain$signs[k], sum, parts[[k + 1]]),
        seq_along(chain$signs),
        parts[[1]]
      ))
    }
    if (is.call(expr)) as.call(c(expr[[1]], lapply(as.list(expr)[-1], walk))) else expr
  }
  list(expression = walk(expr), inputs = unname(inputs))
}

nonlinear_frame <- function(input, start) {
  right <- input$formula[[3]]
  parts <- split_expression(right, input$parameters, names(input$data))
  frame <- evaluate_variables(parts$inputs, input)
  covariates <- intersect(all.vars(right), names(input$data))
  c(frame, parts, list(start = start, covariates = covariates))
}

self_start <- function(frame, variables, response, input) {
  formula <- new_formula(frame$expression, input$scope, quote(.response))
  data <- as_frame(c(variables, list(.response = response)), .set_row_names(length(response)))
  found <- tryCatch(stats::getInitial(formula, data), error = function(error) {
    abort_input(
      "The self-starting model found no start (%s). Give `start`.",
      conditionMessage(error)
    )
  })
  stats::setNames(found, input$parameters)
}

# `complete` marks the rows, among those kept, that enter the loss. The others copy one of them.
build_nonlinear <- function(frame, rows, complete, response, input) {
  variables <- lapply(frame$variables, take, rows$kept)
  usable <- if (!is.null(complete)) which(complete)
  start <- as.list(
    frame$start %||%
      self_start(frame, lapply(variables, take, usable), take(response, usable), input)
  )
  if (!is.null(complete)) {
    variables <- lapply(variables, take, replace(seq_along(complete), !complete, usable[1]))
  }
  model <- nonlinear_model(frame$expression, start, variables, input$scope)
  at_start <- withCallingHandlers(
    evaluate_model(model, rows$count, model$start, input$control),
    censmiss_input_error = function(error) {
      check_found(frame$expression, replace(input, "data", list(c(variables, start))))
    }
  )
  if (!all(vapply(at_start, is_all_finite, NA))) {
    invalid <- !is.finite(at_start$values + rowSums(at_start$gradient)) & (complete %||% TRUE)
    refuse_start(invalid, take_rows(input$data[0], rows$kept))
  }
  spec <- c(
    frame[c("expression", "inputs", "calls", "covariates")],
    list(skeleton = start, names = names(unlist(start)))
  )
  list(model = model, spec = new_spec("nonlinear", spec))
}

refuse_start <- function(invalid, data) {
  if (any(invalid)) {
    abort_input(
      "At `start` the model or its derivative is not finite in %s. Choose other values.",
      rows_named(data, invalid)
    )
  }
}
