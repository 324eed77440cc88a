# Evaluates the variables of a formula, keeping every row. NA stays NA; NaN and Inf are refused.

strip_time <- function(x) {
  if (inherits(x, "difftime")) as.double(x) else x
}

columns_in <- function(expr, data) {
  .subset(data, names(data) %in% all.vars(expr))
}

# `input` needs `data` and `scope`. `text` says how text is checked: "labels" for blanks and
# look-alikes, "covariate" also for numbers read as text, and "none" if that is done elsewhere.
evaluate_variable <- function(
  expr,
  input,
  text = "covariate",
  may_be_empty = FALSE,
  keeps_units = FALSE
) {
  # Most variables are a column of finite numbers, which needs none of the checks below.
  value <- if (is.symbol(expr)) .subset2(input$data, as.character(expr))
  if (is_finite_column(value)) {
    return(value)
  }
  columns <- columns_in(expr, input$data)
  if (text == "covariate") {
    check_covariate_text(expr, columns)
  }
  value <- if (is.symbol(expr) && length(columns) == 1) {
    columns[[1]]
  } else {
    evaluate_call(expr, columns, input)
  }
  if (text == "covariate") {
    check_not_special(expr, value, input)
  }
  value <- plain_value(value, keeps_units)
  if (!is_variable(value, nrow(input$data))) {
    check_found(expr, input)
    refuse_special(expr, input$scope)
    abort_input(
      "%s must give a number or category for each of the %s.",
      code(deparse1(expr)),
      count_of(nrow(input$data), "row")
    )
  }
  if (is.double(value) && tally(value)$invalid > 0) {
    check_finite(unclass(value), expr, columns, input$data)
  }
  if (!may_be_empty && is_all_na(value)) {
    abort_input("%s is NA in every row.", code(deparse1(expr)))
  }
  if (text != "none") {
    check_labels(expr, columns, value)
  }
  value
}

# Without the classes whose own arithmetic would refuse to mix with plain numbers.
plain_value <- function(value, keeps_units) {
  if (inherits(value, c("integer64", "vctrs_vctr"))) {
    plain_column(value)
  } else if (inherits(value, "units")) {
    as.double(unclass(value))
  } else if (keeps_units) {
    value
  } else {
    strip_time(value)
  }
}

is_variable <- function(value, count) {
  is.atomic(value) && !is.complex(value) && !is.raw(value) && NROW(value) == count
}

is_finite_column <- function(x) {
  is.null(attributes(x)) && core_all_finite(x)
}

is_all_na <- function(x) {
  length(x) > 0 && is.na(.subset(x, 1)) && all(is.na(x))
}

check_finite <- function(value, expr, columns, data) {
  invalid <- is.nan(value) | is.infinite(value)
  # Arithmetic on NA may give NaN, and that is still a missing value.
  is_missing <- function(x) is.na(x) & !is.nan(x)
  from_missing <- any_na(
    lapply(Filter(is.vector, Filter(is.double, columns)), is_missing),
    nrow(data)
  )
  invalid <- (if (is.matrix(invalid)) rowSums(invalid) > 0 else invalid) & !from_missing
  if (any(invalid)) {
    abort_input(
      c(
        "%s is infinite or NaN in %s. Only NA counts as missing: correct the values, or set",
        "them to NA."
      ),
      code(deparse1(expr)),
      rows_named(data, invalid)
    )
  }
}

# A name that finds only a function, as `time` does, counts as absent.
check_found <- function(expr, input) {
  is_known <- function(name) {
    value <- get0(name, input$scope)
    name %in% names(input$data) || (!is.null(value) && !is.function(value))
  }
  unknown <- Filter(Negate(is_known), all.vars(expr))
  if (length(unknown) == 0 || "$" %in% all.names(expr)) {
    return(invisible())
  }
  hint <- reading_hint(unknown[1], input$given) %||%
    suggestion(unknown[1], names(input$given %||% input$data))
  where <- if (is.null(input$parameters)) "in the data" else "in the data or in `start`"
  abort_input("%s is not %s.%s", code(unknown[1]), where, hint)
}

# The value of a call, or its error.
attempt_call <- function(expr, columns, scope) {
  quiet_nan <- function(warning) {
    if (conditionMessage(warning) == gettext("NaNs produced", domain = "R")) {
      invokeRestart("muffleWarning")
    }
  }
  tryCatch(
    withCallingHandlers(
      evaluate_with_times(encoded_for(expr, columns), columns, scope),
      warning = quiet_nan
    ),
    error = unless_out_of_memory
  )
}

# A time difference keeps its units until it meets a function that refuses it, as `log()` does.
evaluate_with_times <- function(expr, columns, scope) {
  times <- names(columns)[vapply(columns, inherits, NA, "difftime")]
  if (length(times) == 0 || !is.call(expr)) {
    return(eval(expr, columns, scope))
  }
  tryCatch(eval(expr, columns, scope), error = function(error) {
    has_time <- c(FALSE, vapply(as.list(expr)[-1], function(x) any(all.vars(x) %in% times), NA))
    expr[has_time] <- lapply(as.list(expr)[has_time], function(argument) {
      strip_time(evaluate_with_times(argument, columns, scope))
    })
    eval(expr, columns, scope)
  })
}

has_values <- function(value, count) {
  is.atomic(value) && NROW(value) == count && !is_all_na(value)
}

evaluate_call <- function(expr, columns, input) {
  # As in `lm()`, a term sees all the rows before the subset is taken.
  if (!is.null(input$subset)) {
    value <- attempt_call(expr, columns_in(expr, input$whole), input$scope)
    if (has_values(value, nrow(input$whole))) {
      return(take_with_basis(value, input$subset))
    }
  }
  value <- attempt_call(expr, columns, input$scope)
  if (has_values(value, nrow(input$data))) {
    return(value)
  }
  # Functions such as `poly()` refuse NA, so a second try leaves those rows out.
  complete <- which(!any_na(na_by_variable(Filter(is.atomic, columns)), nrow(input$data)))
  again <- attempt_call(expr, lapply(columns, take, complete), input$scope)
  if (length(complete) > 0 && has_values(again, length(complete))) {
    return(take_with_basis(again, match(seq_len(nrow(input$data)), complete)))
  }
  if (inherits(value, "error")) {
    check_found(expr, input)
    refuse_special(expr, input$scope)
    lapply(names(Filter(is.atomic, columns)), function(name) {
      evaluate_variable(as.symbol(name), input)
    })
    abort_input("%s could not be evaluated: %s", code(deparse1(expr)), conditionMessage(value))
  }
  value
}

# Keeps the attributes that describe a fitted basis.
take_with_basis <- function(value, rows) {
  taken <- take(value, rows)
  for (name in setdiff(names(attributes(value)), c("dim", "dimnames", "names"))) {
    attr(taken, name) <- attr(value, name)
  }
  taken
}

# Variables by their names, with the calls that would repeat a fitted basis on new data.
evaluate_variables <- function(exprs, input, ...) {
  values <- lapply(exprs, evaluate_variable, input, ...)
  names(values) <- vapply(exprs, variable_name, "")
  repeatable <- function(value, expr) {
    if (is.symbol(expr)) expr else stats::makepredictcall(value, expr)
  }
  list(variables = values, calls = unname(Map(repeatable, values, exprs)))
}

# A term such as `x > median(x)` would change if it were evaluated again on other rows, so a fit's
# own data keep each term as a column.
with_variables <- function(data, frame) {
  added <- frame$variables[setdiff(names(frame$variables), names(data))]
  as_frame(c(unclass(data), added), .row_names_info(data, 0L))
}

# A fit's variables on its own data, or on new data.
variables_at <- function(exprs, calls, input) {
  names <- vapply(exprs, variable_name, "")
  at <- function(name, call) {
    evaluate_variable(
      if (name %in% names(input$data)) as.symbol(name) else call,
      input,
      "none",
      may_be_empty = TRUE
    )
  }
  stats::setNames(Map(at, names, calls), names)
}

variable_name <- function(expr) {
  if (is.symbol(expr)) as.character(expr) else deparse1(expr)
}

# A frame is a linear formula's right side: its terms and its evaluated variables.
linear_frame <- function(formula, input, ...) {
  terms <- linear_terms(new_formula(right_side(formula), input$scope))
  c(list(terms = terms), evaluate_variables(as.list(attr(terms, "variables"))[-1], input, ...))
}

has_default_terms <- function(formula) {
  is.null(formula) || "." %in% all.vars(formula)
}

# The frame of a model for missingness, in which `.` stands for that model's default terms.
side_frame <- function(formula, input, name = deparse1(substitute(formula)), ...) {
  if (is.null(formula)) {
    return(list(with_defaults = TRUE))
  }
  parts <- summands(formula[[2]])
  is_dot <- vapply(parts$parts, identical, NA, quote(.))
  if (sum(all.names(formula) == ".") > sum(is_dot) || (any(is_dot) && "-" %in% parts$signs)) {
    abort_input(
      "In `%s`, `.` stands for the default terms, and terms can only be added to it.",
      name
    )
  }
  right <- if (any(is_dot)) sum_of(parts$parts[!is_dot]) %||% 1 else formula[[2]]
  frame <- linear_frame(new_formula(right, input$scope), input, ...)
  if (!is.null(attr(frame$terms, "offset"))) {
    abort_input("`%s` cannot have an offset.", name)
  }
  c(frame, list(with_defaults = any(is_dot)))
}
