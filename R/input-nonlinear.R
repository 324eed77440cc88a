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
      return(with_summands(expr, walk))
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
      conditionMessage(unless_out_of_memory(error))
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
    # A row without weight needs some values, and one that is to be imputed needs its own.
    is_known <- !any_na(na_by_variable(variables), rows$count)
    complete <- complete | (isTRUE(frame$is_wanted_unseen) & is_known)
    variables <- lapply(variables, take, replace(seq_along(complete), !complete, usable[1]))
  }
  model <- nonlinear_model(frame$expression, start, variables, input$scope)
  at_start <- withCallingHandlers(
    evaluate_model(model, rows$count, model$start, input$control),
    censmiss_input_error = function(error) {
      check_found(frame$expression, replace(input, "data", list(c(variables, start))))
    }
  )
  if (!all(vapply(at_start, core_all_finite, NA))) {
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

# The core calls parameters redundant if they are so all around the start. But a kink or midpoint
# beyond the data does that too. This runs only once a fit has failed, since some get away from such
# a start.
check_start_is_to_blame <- function(problem, control, culprits) {
  model <- problem$model
  if (is.null(model$start) || length(culprits) == 0) {
    return(invisible())
  }
  gradient_at <- function(at) {
    take(evaluate_model(model, problem$rows, at, control)$gradient, problem$sampling$weights > 0)
  }
  count <- length(model$start)
  at <- ifelse(model$start == 0, 0.01, model$start) * (1 + 0.01 * sin(seq_len(count)))
  try_rank <- function(at) tryCatch(qr(gradient_at(at), tol = 1e-5)$rank, error = function(error) 0)
  first <- best <- try_rank(at)
  inputs <- Filter(is.numeric, model$program$inputs %||% model$in_r$variables)
  for (j in utils::head(seq_len(count), 20)) {
    inside <- function(x) stats::quantile(unique(x), 0.25 + 0.5 * j / count, names = FALSE)
    for (value in c(vapply(utils::head(inputs, 10), inside, 0), at[j] * 10^c(-1, 1, -3, 3, -6))) {
      rank <- if (best < count) try_rank(replace(at, j, value)) else 0
      if (rank > best) {
        best <- rank
        at[j] <- value
      }
    }
  }
  if (first < count && best == count) {
    abort_input(
      c(
        "At `start`, a change in %s has no effect of its own on the fit, though at other values it",
        "has. Choose values in `start` that put any kink or midpoint within the range of the data,",
        "and any rate on their scale."
      ),
      code(culprits)
    )
  }
  is_flat <- if (best > 0) colSums(gradient_at(at) != 0) == 0
  if (sum(is_flat) == length(culprits)) {
    text <- c(
      "At `start` and at the other values tried, a small change in %s has no effect on the fit.",
      "If it places a step, fix its value or smooth the step. Otherwise try another `start`."
    )
    abort("identification", sentence(text, code(culprits)))
  }
}

# The loss has a corner wherever a sharp bend meets a data point, and its minimum is often at one.
# The solver needs a smooth minimum, so it stops there from any start.
check_bend_is_to_blame <- function(model, message) {
  calls <- c(model$program$name, all.names(model$in_r$expression))
  has_bend <- any(calls %in% c("pmax", "pmin", "abs", "ifelse"))
  if (has_bend && grepl("a point that is not a minimum", message, fixed = TRUE)) {
    text <- c(
      "The nonlinear fit found no smooth minimum. Its formula has a sharp bend, and if that is",
      "best placed at a data point, no `start` helps. Smooth the bend, or give `censmiss()` a",
      "linear formula and `kink`."
    )
    abort("convergence", sentence(text))
  }
}
