# The model for the censoring time, in `er_censmar()`.

# Splits a Cox formula into its covariates and the variables inside `strata()`.
censoring_frames <- function(formula, input) {
  parts <- summands(formula[[2]])
  is_stratum <- vapply(parts$parts, is_call_to, NA, "strata")
  if (
    sum(all.names(formula) == "strata") > sum(is_stratum) ||
      (any(is_stratum) && "-" %in% parts$signs)
  ) {
    abort_input("In `censoring`, `strata()` can only be added as a term of its own.")
  }
  right <- if (any(is_stratum)) sum_of(parts$parts[!is_stratum]) %||% 1 else formula[[2]]
  inside <- unlist(lapply(parts$parts[is_stratum], function(term) {
    as.list(term)[-1][!nzchar(names(term)[-1] %||% character(length(term) - 1))]
  }))
  list(
    frame = side_frame(new_formula(right, input$scope), input, "censoring"),
    strata = evaluate_variables(unname(inside), input, text = "labels")$variables
  )
}

# Each row's combination of the variables' values, counted from zero, and a label for each.
cross_classify <- function(variables, count) {
  index <- rep(1, count)
  for (values in variables) {
    own <- number_values(values)
    index <- number_values((index - 1) * length(own$labels) + own$index)$index
  }
  first <- match(seq_len(max(index)), index)
  named <- Map(paste, names(variables), lapply(variables, take, first), sep = " = ")
  labels <- do.call(paste, c(unname(named), sep = ", "))
  list(index = as.integer(index) - 1L, labels = labels)
}

censoring_step <- function(censoring, curve, bandwidth, read, problem) {
  if (identical(censoring, "kernel")) {
    time <- problem$response[problem$weights > 0]
    spread <- max(stats::sd(time), 1e-100, na.rm = TRUE)
    return(list(
      kind = "kernel",
      bandwidth = check_number(
        bandwidth %||% (2 * spread * length(time)^(-1 / 3)),
        0,
        name = "bandwidth"
      )
    ))
  }
  if (is.null(curve)) {
    return(list(kind = "km"))
  }
  terms <- side_columns(curve$frame, read$mean$columns, read$rows)
  strata <- if (length(curve$strata) > 0) {
    cross_classify(lapply(curve$strata, take, read$rows$kept), read$rows$count)
  }
  is_censored <- anyNA(problem$status$values) || any(problem$status$values == 0)
  list(
    kind = if (length(terms) > 1 && is_censored) "cox" else "km",
    terms = terms,
    strata = strata$index,
    stratum_labels = strata$labels
  )
}

censoring_model <- function(step, correction) {
  title <- switch(
    step$kind,
    km = "product-limit curve",
    kernel = sprintf(
      "product-limit curve of the status smoothed at bandwidth %.3g",
      step$bandwidth
    ),
    cox = "Cox regression"
  )
  strata <- if (!is.null(step$strata)) sprintf(" in %d strata", length(step$stratum_labels))
  # The Cox model's first column is the constant, which its baseline absorbs.
  model <- side_model(
    correction$censoring,
    names(step$terms),
    paste0("Censoring model: ", title, strata),
    keep = -1
  )
  curve <- correction$curve
  stratum <- structure(
    rep(seq_along(curve$lengths), curve$lengths),
    levels = make.unique(step$stratum_labels %||% "all"),
    class = "factor"
  )
  model$curve <- as_frame(
    list(stratum = stratum, time = curve$time, survival = curve$survival),
    .set_row_names(length(stratum))
  )
  model$inverse_probability <- curve$inverse
  model
}
