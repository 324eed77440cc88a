# Which rows can be used, and the part of a problem that describes them.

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

problem_on_rows <- function(estimator, input, rows) {
  new_problem(
    estimator,
    take(input$weights, rows$kept),
    take(input$cluster$index, rows$kept),
    rows$count
  )
}
