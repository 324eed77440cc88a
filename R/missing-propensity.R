# The probability that a row is complete.

no_propensity <- list(kind = "none")

# It is fitted to all the rows, or to those marked as `fitted`.
logistic_propensity <- function(terms, link, fitted = NULL) {
  c(
    list(kind = "logistic", terms = terms, link = link),
    if (!is.null(fitted)) list(fitted = fitted)
  )
}

# A regression that weights the complete rows, with the tests of what it lacks. `formula` is the
# user's, if any.
tested_propensity <- function(propensity, formula, read) {
  if (propensity$kind != "logistic" || all(read$complete)) {
    return(propensity)
  }
  response <- read$response
  # A model may rightly lack the response, as when a covariate is missing because of its own value.
  is_known <- response$name %in% names(propensity$terms) && !anyNA(response$values)
  propensity$formula <- formula[[2]]
  history <- if (is_known) response_column(response, response$values)
  with_omitted_tests(propensity, read$groupings, history)
}

# `propensity` is the argument of that name: a kind of model, or known probabilities.
propensity_kind <- function(propensity, missing_model, bandwidth) {
  kind <- if (is.numeric(propensity)) {
    "known"
  } else {
    choose_option(propensity, c("logistic", "kernel", "none"))
  }
  is_fitted <- kind %in% c("logistic", "kernel")
  warn_if_unused(missing_model, is_fitted, "unless `propensity` is \"logistic\" or \"kernel\"")
  warn_if_unused(bandwidth, kind == "kernel", "unless `propensity = \"kernel\"`")
  kind
}

# `known` has a probability for each row of the input.
new_propensity <- function(kind, read, terms, link, bandwidth, known) {
  switch(
    if (kind != "known" && all(read$complete)) "none" else kind,
    logistic = logistic_propensity(terms, link),
    kernel = kernel_propensity(terms, bandwidth, read$sampling$weights),
    known = list(kind = kind, probability = take(known, read$rows$kept)),
    none = no_propensity
  )
}

check_probabilities <- function(probability, input) {
  probability <- plain_column(probability)
  if (length(probability) != nrow(input$whole)) {
    abort_input(
      "Known probabilities in `propensity` must be one for each of the %s.",
      count_of(nrow(input$whole), "row")
    )
  }
  invalid <- is.nan(probability) | probability <= 0 | probability > 1
  if (any(invalid, na.rm = TRUE)) {
    abort_input(
      "`propensity` must be above 0 and at most 1, but is not in %s.",
      rows_named(input$whole, invalid)
    )
  }
  take(as.double(probability), input$subset)
}

kernel_propensity <- function(terms, bandwidth, weights) {
  terms <- lapply(terms, as.double)
  is_discrete <- !vapply(terms, has_more_values, NA, thresholds$most_discrete_values)
  continuous <- terms[!is_discrete]
  check_limit(
    length(continuous),
    "kernel_dimensions",
    sprintf("continuous variables for the kernel (%s)", code(names(continuous)))
  )
  if (is.null(bandwidth)) {
    spread <- vapply(
      continuous,
      function(x) max(stats::sd(x[weights > 0]), 1e-100, na.rm = TRUE),
      0
    )
    bandwidth <- spread * sum(weights > 0)^(-1 / (length(continuous) + 2))
  }
  if (
    !is.numeric(bandwidth) ||
      !length(bandwidth) %in% c(1, length(continuous)) ||
      !all(is.finite(bandwidth) & bandwidth > 0)
  ) {
    abort_input(
      "`bandwidth` must be one positive number, or one for each of %s.",
      code(names(continuous))
    )
  }
  bandwidth <- stats::setNames(rep_len(bandwidth, length(continuous)), names(continuous))
  list(
    kind = "kernel",
    terms = Map(function(x, width) (x - mean(x)) / width, continuous, bandwidth),
    cells = cross_classify(terms[is_discrete], length(weights))$index,
    bandwidth = bandwidth,
    matched = setdiff(names(terms)[is_discrete], "(Intercept)")
  )
}

propensity_unit <- function(propensity) {
  if (is.null(propensity$fitted)) "row" else "subject"
}

propensity_model <- function(propensity, report, sampling) {
  if (propensity$kind == "logistic") {
    return(binary_model(
      report$binary,
      propensity$terms,
      "Missingness model",
      paste("a complete", propensity_unit(propensity)),
      propensity$link,
      sampling
    ))
  }
  if (propensity$kind == "none") {
    return(NULL)
  }
  smoothed <- sprintf("`%s` (bandwidth %.3g)", names(propensity$bandwidth), propensity$bandwidth)
  kernel <- paste0(
    "Gaussian kernel",
    if (length(smoothed) > 0) paste(" in", toString(smoothed)),
    if (length(propensity$matched) > 0) paste(", within", code(propensity$matched))
  )
  model <- side_model(
    NULL,
    NULL,
    paste("Missingness model:", if (propensity$kind == "known") "known probabilities" else kernel)
  )
  c_model(model, probability = report$probability, bandwidth = propensity$bandwidth)
}

core_propensity <- function(propensity) {
  keys <- switch(
    propensity$kind %||% "",
    logistic = c("terms", "link", "fitted", "certain"),
    kernel = c("terms", "cells"),
    known = "probability"
  )
  fields_of(propensity, c("kind", keys))
}
