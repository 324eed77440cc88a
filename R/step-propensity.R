# What `wcqr_miss()` and `elwqr_mnar()` share: rows whose covariates may be incomplete.

# `formulas` holds the models' formulas by name, with NULL for a default.
read_incomplete <- function(estimator, input, start, formulas, more = list()) {
  response <- plain_response(input)
  frame <- mean_frame(input, start)
  gaps <- gaps_in(frame$variables)
  incomplete <- any_gap(gaps, nrow(input$data))
  frames <- Map(
    side_frame,
    lapply(formulas, function(formula) if (any(incomplete)) formula),
    list(input),
    names(formulas)
  )
  modelled <- intersect(
    unlist(lapply(frame$calls[match(names(gaps), names(frame$variables))], all.vars)),
    names(input$data)
  )
  for (name in names(frames)) {
    check_always_seen(frames[[name]], name, modelled, incomplete, !is.na(response$values))
  }
  needed <- c(
    response_column(response, response$values),
    unlist(lapply(unname(frames), `[[`, "variables"), recursive = FALSE),
    more
  )
  rows <- usable_rows(input, needed)
  response$values <- take(response$values, rows$kept)

  problem <- problem_on_rows(estimator, input, rows)
  problem$complete <- !take(incomplete, rows$kept)
  usable <- sum(problem$complete & problem$weights > 0)
  if (usable == 0) {
    abort_input("No row is complete: each has an NA in %s.", code(names(gaps)))
  }
  mean <- build_mean(frame, rows, response$values, input, problem$complete)
  check_size(length(mean$spec$names), usable)
  problem$model <- mean$model
  problem$response <- response$values
  list(
    problem = problem,
    response = response,
    rows = rows,
    frames = frames,
    mean = mean,
    always_seen = Filter(Negate(anyNA), mean$columns),
    incomplete_names = names(gaps)
  )
}

# Dropping the rows where such a term is NA would drop the very rows that it is to explain.
check_always_seen <- function(frame, name, modelled, incomplete, has_response) {
  for (k in seq_along(frame$variables)) {
    gap <- any_gap(gaps_in(frame$variables[k]), length(incomplete)) & has_response
    if (any(gap) && (any(all.vars(frame$calls[[k]]) %in% modelled) || all(gap[incomplete]))) {
      abort_input(
        "`%s` uses %s, which incomplete rows lack. Use only variables that are always seen.",
        name,
        code(names(frame$variables)[k])
      )
    }
  }
}

incomplete_counts <- function(problem) {
  c(rows = length(problem$complete), incomplete = sum(!problem$complete))
}

incomplete_notes <- function(read) {
  counts <- incomplete_counts(read$problem)
  rows <- count_of(counts[["rows"]], "row")
  c(
    if (counts[["incomplete"]] == 0) {
      sentence("%s, all complete.", rows)
    } else {
      share <- sprintf("%.2f%%", 100 * counts[["incomplete"]] / counts[["rows"]])
      sentence(
        "%s, of which %d (%s) lack %s.",
        rows,
        counts[["incomplete"]],
        share,
        code(read$incomplete_names)
      )
    },
    read$rows$notes
  )
}

check_probabilities <- function(probability, input) {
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

# A column with at most this many values is matched exactly.
most_discrete_values <- 5

kernel_step <- function(terms, bandwidth, weights) {
  is_discrete <- !vapply(terms, has_more_values, NA, most_discrete_values)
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

propensity_model <- function(step, correction) {
  if (step$kind == "logistic") {
    return(binary_model(
      correction$missing,
      step$terms,
      "Missingness model",
      "a complete row",
      step$link
    ))
  }
  if (step$kind == "none") {
    return(NULL)
  }
  smoothed <- sprintf("`%s` (bandwidth %.3g)", names(step$bandwidth), step$bandwidth)
  kernel <- paste0(
    "Gaussian kernel",
    if (length(smoothed) > 0) paste(" in", toString(smoothed)),
    if (length(step$matched) > 0) paste(", within", code(step$matched))
  )
  model <- side_model(
    NULL,
    NULL,
    paste("Missingness model:", if (step$kind == "known") "known probabilities" else kernel)
  )
  c_model(model, probability = correction$probability, bandwidth = step$bandwidth)
}
