# A nonlinear mean as the core takes it: a small program or, if it uses a function that the core
# does not know, a callback.

instruction <- function(name, number = NA, input = NULL) {
  list(list(name = name, number = number, input = input))
}

beyond_core <- instruction(NA_character_)

input_instruction <- function(value) {
  is_number <- (is.numeric(value) || is.logical(value)) && NCOL(value) == 1
  if (is_number) instruction("input", input = as.double(value)) else beyond_core
}

# The core's functions are R's own, with their arguments in order. A user may have masked one.
is_core_call <- function(expr, scope) {
  name <- deparse1(expr[[1]])
  arity <- length(expr) - 1
  name %in%
    c("(", if (arity %in% 1:2) core_operations()[[arity]]) &&
    is.null(names(expr)) &&
    identical(get0(name, scope, mode = "function"), get(name, asNamespace("stats")))
}

postfix <- function(expr, parameters, variables, scope) {
  walk <- function(part) postfix(part, parameters, variables, scope)
  if (!any(all.vars(expr) %in% c(parameters, names(variables)))) {
    value <- tryCatch(eval(expr, scope), error = function(error) NULL)
    return(if (length(value) == 1) input_instruction(value) else beyond_core)
  }
  if (is.symbol(expr)) {
    position <- match(as.character(expr), parameters)
    return(
      if (is.na(position)) {
        input_instruction(variables[[as.character(expr)]])
      } else {
        instruction("parameter", position - 1)
      }
    )
  }
  if (is_sum(expr)) {
    chain <- summands(expr)
    added <- Map(
      function(part, sign) c(walk(part), instruction(sign, 2)),
      chain$parts[-1],
      chain$signs
    )
    return(c(walk(chain$parts[[1]]), do.call(c, added)))
  }
  if (!is_core_call(expr, scope)) {
    return(beyond_core)
  }
  operands <- do.call(c, lapply(as.list(expr)[-1], walk))
  c(operands, if (!is_call_to(expr, "(")) instruction(as.character(expr[[1]]), length(expr) - 1))
}

# NULL if the expression is beyond the core.
compile_expression <- function(expr, start, variables, scope) {
  instructions <- postfix(expr, names(start), variables, scope)
  name <- vapply(instructions, `[[`, "", "name")
  if (anyNA(name) || any(lengths(start) > 1)) {
    return(NULL)
  }
  is_input <- name == "input"
  number <- replace(vapply(instructions, `[[`, 0, "number"), is_input, seq_len(sum(is_input)) - 1)
  list(
    name = name,
    number = as.integer(number),
    inputs = lapply(instructions[is_input], `[[`, "input")
  )
}

# `start` is a list by parameter.
nonlinear_model <- function(expression, start, variables, scope) {
  program <- compile_expression(expression, start, variables, scope)
  list(
    kind = if (is.null(program)) "callback" else "compiled",
    start = as.double(unlist(start)),
    program = program,
    in_r = if (is.null(program)) {
      list(expression = expression, skeleton = start, variables = variables, scope = scope)
    }
  )
}

model_callback <- function(model, count) {
  model <- model$in_r
  evaluate <- function(parameters) {
    bound <- c(model$variables, utils::relist(parameters, model$skeleton))
    # Trial steps may leave the model's domain. The solver sees the NaN, and steps back.
    values <- suppressWarnings(eval(model$expression, bound, model$scope))
    if (!(is.numeric(values) || is.logical(values)) || !length(values) %in% c(1, count)) {
      stop("it does not give one number for each row")
    }
    rep_len(as.double(values), count)
  }
  function(parameters) tryCatch(evaluate(parameters), error = model_failed)
}

model_failed <- function(condition) {
  if (is_r_error(condition, c(time_limit_messages, memory_messages))) {
    stop(condition)
  }
  text <- sentence("The model could not be evaluated: %s", conditionMessage(condition))
  stop(errorCondition(
    text,
    parent = condition,
    class = c("censmiss_input_error", "censmiss_error")
  ))
}

is_nonlinear <- function(fit) {
  inherits(fit$spec, "censmiss_nonlinear")
}

#' @export
model_at.censmiss_nonlinear <- function(part, fit, input, gradient, strict) {
  count <- nrow(input$data)
  variables <- variables_at(part$inputs, part$calls, input)
  rows <- which(!any_na(na_by_variable(variables), count))
  values <- rep(NA_real_, count)
  gradient <- matrix(NA_real_, count, length(part$names), dimnames = list(NULL, part$names))
  if (length(rows) > 0) {
    estimate <- utils::relist(unname(fit$coefficients), part$skeleton)
    model <- nonlinear_model(part$expression, estimate, lapply(variables, take, rows), input$scope)
    found <- evaluate_model(model, length(rows), model$start, fit$control)
    values[rows] <- found$values
    gradient[rows, ] <- found$gradient
  }
  list(values = values, offset = 0, gradient = gradient)
}
