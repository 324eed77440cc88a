# Gathers the columns that a call uses into one plain data frame, with its weights and clusters.

# `weights` and `subset` are looked up among the columns first, as in `lm()`. Otherwise they are
# ordinary arguments, which is what makes them work inside functions and `lapply()`.
data_argument <- function(expr, force_value, name) {
  function(data, envs) {
    if (is.null(expr) || (is.symbol(expr) && !nzchar(as.character(expr)))) {
      return(NULL)
    }
    used <- intersect(all.vars(expr), names(data))
    columns <- plain_columns(data, used)
    in_data <- lapply(envs, function(env) function() eval(encoded_for(expr, columns), columns, env))
    for (attempt in c(if (length(used) == 0) force_value, in_data)) {
      outcome <- tryCatch(list(attempt()), error = unless_out_of_memory)
      if (!inherits(outcome, "error")) {
        check_labels(expr, columns, outcome[[1]], checks_blanks = FALSE)
        return(plain_column(outcome[[1]]))
      }
    }
    hints <- unlist(lapply(setdiff(all.vars(expr), used), reading_hint, data))
    abort_input(
      "`%s` could not be evaluated: %s.%s",
      name,
      conditionMessage(outcome),
      c(hints, "")[1]
    )
  }
}

# The arguments that all estimators share, read from the estimator's own frame.
common_arguments <- function(estimator, call, frame, caller) {
  given <- function(name) !eval(call("missing", as.symbol(name)), frame)
  unreadable <- function(error) {
    abort_input("`data` could not be evaluated: %s", conditionMessage(unless_out_of_memory(error)))
  }
  lazily <- function(name) {
    expr <- if (given(name)) eval(call("substitute", as.symbol(name)), frame)
    data_argument(expr, function() frame[[name]], name)
  }
  list(
    formula = as_model_formula(if (given("formula")) frame$formula, caller),
    data = if (given("data")) tryCatch(frame$data, error = unreadable),
    weights = lazily("weights"),
    subset = lazily("subset"),
    cluster = as_variable_formula(frame$cluster, caller, "cluster"),
    control = as_control(frame$control),
    call = portable_call(call, estimator, frame),
    data_name = if (is.symbol(call$data)) as.character(call$data),
    caller = caller
  )
}

# Strips the classes that only label numbers. SPSS user-missing values become NA.
plain_column <- function(x) {
  if (is.null(attributes(x)) || inherits(x, "coxph.penalty")) {
    return(x)
  }
  if (inherits(x, "haven_labelled")) {
    values <- as.vector(unclass(x))
    range <- attr(x, "na_range")
    in_range <- if (!is.null(range)) values >= range[1] & values <= range[2] else FALSE
    return(replace(values, which(values %in% attr(x, "na_values") | in_range), NA))
  }
  if (inherits(x, "integer64")) {
    return(decode_integer64(x))
  }
  if (inherits(x, "vctrs_vctr") && is.atomic(x)) {
    return(as.vector(unclass(x)))
  }
  if (is.matrix(x) && is.numeric(x) && ncol(x) == 1) {
    return(as.double(x))
  }
  if (inherits(x, "POSIXlt")) as.POSIXct(x) else x
}

plain_columns <- function(data, names) {
  lapply(unclass(data)[names], plain_column)
}

as_frame <- function(columns, row_names) {
  structure(
    columns,
    names = names(columns) %||% character(),
    class = "data.frame",
    row.names = row_names
  )
}

take <- function(x, rows) {
  if (is.null(rows) || is.null(x)) {
    x
  } else if (length(dim(x)) == 2) {
    x[rows, , drop = FALSE]
  } else {
    x[rows]
  }
}

take_rows <- function(data, rows) {
  if (is.null(rows)) data else as_frame(lapply(data, take, rows), attr(data, "row.names")[rows])
}

check_data <- function(data, name = "data") {
  if (is_survey_design(data)) {
    data <- data$variables
  }
  if (is.matrix(data)) {
    data <- as.data.frame(data)
  }
  if (is.environment(data)) {
    data <- as.list(data)
  }
  if (!is.null(data) && !is.list(data)) {
    abort_input("`%s` must be a data frame, not an object of class %s.", name, quoted(class(data)))
  }
  data
}

# Variables that are not in `data` come from their formula's environment: as columns if they have
# a value per row, and otherwise as constants in `scope`.
gather_columns <- function(data, formulas, parameters, scope) {
  wanted <- setdiff(unlist(lapply(formulas, all.vars)), c(parameters, "."))
  twice <- intersect(wanted, names(data)[duplicated(names(data))])
  if (length(twice) > 0) {
    abort_input("`data` has more than one column named %s.", code(twice))
  }
  columns <- plain_columns(data, intersect(wanted, names(data)))
  for (formula in formulas) {
    names <- lapply(free_names(formula), setdiff, c(names(columns), parameters, "~", "+", "."))
    copy_to_scope(scope, names, environment(formula) %||% globalenv())
  }
  outside <- Filter(Negate(is.function), as.list(scope)[intersect(wanted, names(scope))])
  count <- if (is.data.frame(data)) nrow(data) else max(0, vapply(c(columns, outside), NROW, 0))
  per_row <- names(outside)[vapply(outside, NROW, 0) == count]
  if (length(per_row) > 0) {
    rm(list = per_row, envir = scope)
    columns <- c(columns, plain_columns(outside, per_row))
  }
  check_lost_integer64(columns)
  uneven <- names(columns)[vapply(columns, NROW, 0) != count]
  if (length(uneven) > 0) {
    abort_input(
      "%s must have %s, as the other variables do.",
      code(uneven),
      count_of(count, "value")
    )
  }
  as_frame(columns, if (is.data.frame(data)) .row_names_info(data, 0L) else .set_row_names(count))
}

subset_rows <- function(subset, data) {
  if (is.null(subset)) {
    return(NULL)
  }
  count <- nrow(data)
  rows <- if (is.logical(subset) && length(subset) %in% c(1, count)) {
    which(rep_len(subset, count))
  } else if (is.character(subset)) {
    match(subset, row.names(data))
  } else if (is.numeric(subset)) {
    tryCatch(seq_len(count)[subset], error = function(error) NA)
  }
  if (is.null(rows) || anyNA(rows)) {
    abort_input(
      "`subset` must be a condition with one value per row, or the numbers or names of rows."
    )
  }
  rows
}

check_weights <- function(weights, data) {
  weights <- plain_column(weights)
  if (!(is.numeric(weights) || is.logical(weights)) || length(weights) != nrow(data)) {
    abort_input("`weights` must be numbers, one for each of the %s.", count_of(nrow(data), "row"))
  }
  weights <- as.double(unclass(weights))
  invalid <- is.nan(weights) | is.infinite(weights) | weights < 0
  if (any(invalid, na.rm = TRUE)) {
    abort_input(
      "`weights` must be finite and not negative, but is not in %s.",
      rows_named(data, invalid)
    )
  }
  weights
}

# `others` holds the call's other formulas. The result's `data` is cut to the subset.
read_input <- function(common, others = list(), start = NULL) {
  design <- if (is_survey_design(common$data)) bare_design(common$data)
  data <- check_data(common$data)
  formula <- common$formula
  parameters <- model_parameters(formula, start, data)
  if (is.null(parameters)) {
    formula <- expand_formula(formula, data)
  }
  formulas <- Filter(Negate(is.null), c(list(formula, common$cluster), others))
  scope <- new_scope(environment(formula))
  whole <- gather_columns(data, formulas, parameters, scope)
  envs <- list(common$caller, environment(formula))
  rows <- subset_rows(common$subset(data, envs), whole)
  weights <- common$weights(data, envs)
  if (is.character(weights) && length(weights) == 1 && weights %in% names(data)) {
    weights <- data[[weights]]
  }
  input <- list(
    formula = new_formula(formula[[3]], scope, formula[[2]]),
    parameters = parameters,
    scope = scope,
    whole = whole,
    subset = rows,
    data = take_rows(whole, rows),
    given = data
  )
  input <- c(input, common[c("control", "call", "data_name", "caller")])
  if (is.null(design)) {
    input$weights <- if (!is.null(weights)) take(check_weights(weights, whole), rows)
  } else {
    input <- with_design(input, design, weights, common$cluster)
  }
  if (nrow(input$data) == 0 && (is.data.frame(data) || length(whole) > 0)) {
    abort_input("There are no rows%s.", if (nrow(whole) > 0) " in the `subset`" else " in `data`")
  }
  input$cluster <- input$cluster %||% read_labels(common$cluster, input)
  input
}

read_linear_input <- function(common, others) {
  if (!is.null(self_starter(common$formula))) {
    abort_input("Nonlinear formulas are for `censmiss()`, `er_censmar()` and `wcqr_miss()`.")
  }
  read_input(common, others)
}
