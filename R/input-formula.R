# Formulas before any data are read: their form and their size.

is_call_to <- function(expr, names) {
  if (!is.call(expr)) {
    return(FALSE)
  }
  head <- expr[[1]]
  if (is.call(head) && is_call_to(head, c("::", ":::"))) {
    head <- head[[3]]
  }
  is.symbol(head) && any(as.character(head) == names)
}

# How often `functions` are named, other than as one of the `variables`.
count_calls <- function(expr, functions, variables = functions) {
  as_variables <- all.vars(expr, unique = FALSE) %in% intersect(functions, variables)
  sum(all.names(expr) %in% functions) - sum(as_variables)
}

is_sum <- function(expr) {
  is.call(expr) &&
    length(expr) == 3 &&
    (identical(expr[[1]], quote(`+`)) || identical(expr[[1]], quote(`-`)))
}

right_side <- function(formula) {
  formula[[length(formula)]]
}

new_formula <- function(right, env, left = NULL) {
  structure(as.call(c(quote(`~`), left, right)), class = "formula", .Environment = env)
}

sum_of <- function(terms) {
  Reduce(function(left, right) call("+", left, right), terms)
}

# Splits `a + b - c` into its parts without recursion, since such chains can be long.
summands <- function(expr) {
  parts <- list()
  signs <- character()
  while (is_sum(expr) && length(parts) <= limits$columns) {
    parts[[length(parts) + 1]] <- expr[[3]]
    signs[length(parts)] <- as.character(expr[[1]])
    expr <- expr[[2]]
  }
  check_limit(length(parts), "columns", "terms in a formula")
  list(parts = c(list(expr), rev(parts)), signs = rev(signs))
}

# The chain again, with each part's `change()` in its place.
with_summands <- function(expr, change) {
  chain <- summands(expr)
  parts <- lapply(chain$parts, change)
  join <- function(sum, k) call(chain$signs[k], sum, parts[[k + 1]])
  Reduce(join, seq_along(chain$signs), parts[[1]])
}

# A chain of sums counts as one level.
check_depth <- function(expr) {
  if (length(all.names(expr, max.names = limits$depth)) < limits$depth) {
    return(invisible())
  }
  depth <- 0
  level <- list(expr)
  while (length(level <- Filter(is.call, level)) > 0) {
    check_limit(depth <- depth + 1, "depth", "nested calls in a formula")
    inside <- function(call) {
      if (is_sum(call)) {
        summands(call)$parts
      } else {
        as.list(call)[-1]
      }
    }
    level <- unlist(lapply(level, inside), recursive = FALSE)
  }
}

# A bound on the number of terms, because `terms()` itself takes for ever on large products.
count_terms <- function(expr) {
  if (!is_call_to(expr, c("+", "-", "*", ":", "/", "%in%", "^", "("))) {
    return(as.numeric(!is.numeric(expr)))
  }
  if (is_sum(expr)) {
    return(sum(vapply(summands(expr)$parts, count_terms, 0)))
  }
  sizes <- vapply(as.list(expr)[-1], count_terms, 0)
  switch(
    as.character(expr[[1]]),
    "*" = prod(sizes + 1) - 1,
    ":" = prod(sizes),
    "^" = sum(choose(
      sizes[1],
      seq_len(min(sizes[1], if (is_number(expr[[3]])) abs(expr[[3]]), 50))
    )),
    sum(sizes)
  )
}

as_model_formula <- function(formula, env) {
  if (is.character(formula) && length(formula) == 1) {
    formula <- tryCatch(stats::as.formula(formula, env), error = function(error) NULL)
  }
  if (!inherits(formula, "formula") || length(formula) != 3) {
    abort_input("`formula` must be a formula with a response, such as `y ~ x`.")
  }
  check_depth(formula)
  new_formula(formula[[3]], environment(formula) %||% env, formula[[2]])
}

check_one_sided <- function(value, name = deparse1(substitute(value))) {
  if (!is.null(value) && (!inherits(value, "formula") || length(value) != 2)) {
    abort_input("`%s` must be a one-sided formula, such as `~ x + z`.", name)
  }
  check_depth(value)
  value
}

# `kink`, `id`, `visit` and `cluster` name one variable, by a formula or as text.
as_variable_formula <- function(value, env, name = deparse1(substitute(value))) {
  force(name)
  value <- tryCatch(value, error = function(error) FALSE)
  if (is.character(value) && length(value) == 1 && isTRUE(nzchar(value, keepNA = TRUE))) {
    return(new_formula(as.symbol(value), env))
  }
  is_variable <- inherits(value, "formula") &&
    length(value) == 2 &&
    !is_call_to(value[[2]], c("+", "*", ":"))
  if (!is.null(value) && !is_variable) {
    abort_input("`%s` must name one variable, as in `%s = ~x` or `%s = \"x\"`.", name, name, name)
  }
  check_one_sided(value, name)
}

linear_terms <- function(formula, ...) {
  names <- all.names(formula)
  if (length(names) > limits$columns || any(names %in% c("*", ":", "^"))) {
    check_limit(count_terms(right_side(formula)), "columns", "terms in a formula")
  }
  tryCatch(stats::terms(formula, ...), error = function(error) {
    abort_input(
      c(
        "The formula %s is not a linear one (%s). Wrap arithmetic in `I()`. A nonlinear formula",
        "needs `start`, and must be the main one of `censmiss()`, `er_censmar()` or `wcqr_miss()`."
      ),
      code(deparse1(formula)),
      conditionMessage(error)
    )
  })
}

# Writes out `.`, and leaves out the variables that `-` removes, whose NAs must not cost any row.
expand_formula <- function(formula, data) {
  refuse_misplaced_terms(formula)
  has_dot <- "." %in% all.vars(formula[[3]])
  if (has_dot) {
    check_limit(length(data) - 1, "columns", "columns for `.`")
    others <- lapply(setdiff(names(data), c(all.vars(formula[[2]]), "")), as.symbol)
    dot <- list(. = call("(", sum_of(others) %||% 1))
    formula[[3]] <- do.call(substitute, list(formula[[3]], dot))
  }
  if (!has_dot && !"-" %in% all.names(formula[[3]])) {
    return(formula)
  }
  terms <- linear_terms(formula[-2])
  variables <- as.list(attr(terms, "variables"))[-1]
  factors <- matrix(attr(terms, "factors") > 0, length(variables))
  offsets <- attr(terms, "offset")
  if (!has_dot && all(rowSums(factors) > 0 | seq_along(variables) %in% offsets)) {
    return(formula)
  }
  # Built from the variables themselves: `terms(simplify = TRUE)` loses the brackets of `(x > 0)`.
  terms_of <- lapply(variables, bracketed)
  term <- function(k) Reduce(function(left, right) call(":", left, right), terms_of[factors[, k]])
  parts <- c(
    if (attr(terms, "intercept") == 0) 0,
    lapply(seq_len(ncol(factors)), term),
    variables[offsets]
  )
  # An interaction is named and coded in the order in which its variables first appear.
  interacting <- rowSums(factors[, attr(terms, "order") > 1, drop = FALSE]) > 0
  if (is.unsorted(intersect(row(factors)[factors], which(interacting)))) {
    mention <- call("(", sum_of(terms_of[interacting]))
    parts <- c(call("-", mention, mention), parts)
  }
  new_formula(sum_of(parts) %||% 1, environment(formula), formula[[2]])
}

# A variable as a term of a formula.
bracketed <- function(expr) {
  is_loose <- is.call(expr) && is.symbol(expr[[1]]) && grepl("^[<>=!&|%]", expr[[1]])
  if (is_loose) call("(", expr) else expr
}

refuse_misplaced_terms <- function(formula) {
  refuse_strata(formula)
  for (part in summands(formula[[3]])$parts) {
    refuse_random_effect(part)
    if (identical(part, formula[[2]]) && !"-" %in% all.names(formula[[3]])) {
      abort_input("The response %s is also on the right side of the formula.", code(deparse1(part)))
    }
  }
}
