# Gathers the columns that a call uses into one plain data frame, with its weights and clusters.

# `weights` and `subset` are looked up among the columns first, as in `lm()`. Otherwise they are
# ordinary arguments, which is what makes them work inside functions and `lapply()`.
data_argument <- function(expr, force_value, name) {
  function(data, envs) {
    if (is.null(expr) || (is.symbol(expr) && !nzchar(as.character(expr)))) {
      return(NULL)
    }
    used <- intersect(all.vars(expr), names(data))
    in_data <- lapply(envs, function(env) function() eval(expr, plain_columns(data, used), env))
    for (attempt in c(if (length(used) == 0) force_value, in_data)) {
      outcome <- tryCatch(list(attempt()), error = identity)
      if (!inherits(outcome, "error")) {
        return(outcome[[1]])
      }
    }
    abort_input("`%s` could not be evaluated: %s", name, conditionMessage(outcome))
  }
}

# The arguments that all five estimators share, read from the estimator's own frame.
common_arguments <- function(frame, caller) {
  given <- function(name) !eval(call("missing", as.symbol(name)), frame)
  unreadable <- function(error) {
    abort_input("`data` could not be evaluated: %s", conditionMessage(error))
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
    caller = caller
  )
}

# Strips the classes that only label numbers. SPSS user-missing values become NA.
plain_column <- function(x) {
  if (is.null(attributes(x))) {
    return(x)
  }
  if (inherits(x, "haven_labelled")) {
    values <- as.vector(unclass(x))
    range <- attr(x, "na_range")
    in_range <- if (!is.null(range)) values >= range[1] & values <= range[2] else FALSE
    return(replace(values, which(values %in% attr(x, "na_values") | in_range), NA))
  }
  if (inherits(x, "integer64") || (is.matrix(x) && is.numeric(x) && ncol(x) == 1)) {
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
    names <- setdiff(all.names(formula), c(names(columns), parameters, "~", "+", "."))
    copy_to_scope(scope, names, environment(formula) %||% globalenv())
  }
  outside <- Filter(Negate(is.function), as.list(scope)[intersect(wanted, names(scope))])
  count <- if (is.data.frame(data)) nrow(data) else max(0, vapply(c(columns, outside), NROW, 0))
  per_row <- names(outside)[vapply(outside, NROW, 0) == count]
  rm(list = per_row, envir = scope)
  columns <- c(columns, plain_columns(outside, per_row))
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
  invalid <- is.nan(weights) | is.infinite(weights) | weights < 0
  if (any(invalid, na.rm = TRUE)) {
    abort_input(
      "`weights` must be finite and not negative, but is not in %s.",
      rows_named(data, invalid)
    )
  }
  as.double(weights)
}

# `others` holds the call's other formulas. The result's `data` is cut to the subset.
read_input <- function(common, others = list(), start = NULL) {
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
    column_names = names(data),
    control = common$control
  )
  if (nrow(input$data) == 0 && (is.data.frame(data) || length(whole) > 0)) {
    abort_input("There are no rows%s.", if (nrow(whole) > 0) " in the `subset`" else " in `data`")
  }
  input$weights <- if (!is.null(weights)) take(check_weights(weights, whole), rows)
  input$cluster <- read_labels(common$cluster, input)
  input
}

# An identifier, as whole numbers in the order of its sorted labels.
read_labels <- function(formula, input) {
  if (is.null(formula)) {
    return(NULL)
  }
  values <- evaluate_variable(formula[[2]], input, text = "labels")
  if (!is.null(dim(values))) {
    abort_input("%s must be a single column.", code(deparse1(formula[[2]])))
  }
  if (is.character(values)) {
    values <- enc2utf8(values)
  }
  c(list(name = deparse1(formula[[2]])), number_values(values))
}

# The distinct values in order, and each value's place among them.
number_values <- function(values) {
  # Most identifiers are small whole numbers, which can be counted faster than they can be matched.
  if (
    is.integer(values) &&
      is_plain_number(values) &&
      isTRUE(min(values) > 0 && max(values) <= 2 * length(values))
  ) {
    is_present <- tabulate(values) > 0
    index <- if (all(is_present)) as.vector(values) else cumsum(is_present)[values]
    return(list(index = index, labels = which(is_present)))
  }
  labels <- sort(unique(values), method = "radix")
  list(index = match(values, labels), labels = labels)
}

# Where each variable is NA, for those that ever are.
gaps_in <- function(variables) {
  by_row <- function(x) if (length(dim(x)) == 2) rowSums(is.na(unclass(x))) > 0 else is.na(x)
  lapply(Filter(anyNA, variables), by_row)
}

any_gap <- function(gaps, count) {
  Reduce(`|`, gaps) %||% logical(count)
}

# Drops the rows with an NA that the method does not model, and says so. `kept` is NULL if all stay.
usable_rows <- function(input, variables) {
  shared <- list(weights = input$weights, cluster = input$cluster$index)
  gaps <- gaps_in(c(variables, shared))
  if (length(gaps) == 0) {
    return(list(kept = NULL, count = nrow(input$data), notes = NULL))
  }
  kept <- which(!Reduce(`|`, gaps))
  names <- code(unique(names(gaps)))
  if (length(kept) == 0) {
    abort_input("No row is complete: each has an NA in %s.", names)
  }
  note <- sentence(
    "%s dropped for an NA in %s.",
    count_of(nrow(input$data) - length(kept), "row"),
    names
  )
  inform("%s", note)
  list(kept = kept, count = length(kept), notes = note)
}

# The part of a problem that all estimators share. Weights are scaled to a mean of one.
new_problem <- function(estimator, weights, cluster, count) {
  scale <- 1
  if (!is.null(weights)) {
    if (!any(weights > 0)) {
      abort_input("All `weights` are zero on the rows that can be used.")
    }
    largest <- max(weights)
    scale <- largest * mean(weights[weights > 0] / largest)
  }
  cluster <- if (!is.null(cluster)) number_values(cluster)
  present <- cluster$labels
  if (length(present) == 1 && count > 1) {
    abort_input("There is only one cluster or subject, so no standard error can be estimated.")
  }
  list(
    estimator = estimator,
    weights = if (is.null(weights)) rep(1, count) else weights / scale,
    weight_scale = scale,
    cluster = if (!is.null(cluster)) cluster$index - 1L,
    present_clusters = present,
    shift = 0
  )
}

read_linear_input <- function(common, others) {
  if (!is.null(self_starter(common$formula))) {
    abort_input("Nonlinear formulas are for `er_censmar()` and `wcqr_miss()`.")
  }
  read_input(common, others)
}
