# The default model for censoring: strata for the groups, and Cox terms for the other covariates, as
# far as the data carry them.

# Its `formula`, the covariates `given_up`, and those that make the groups being `compared`.
# `auxiliary` is a frame with further terms.
default_censoring <- function(read, horizon, auxiliary = NULL) {
  rows <- which(is_usable(read))
  time <- read$response$values[rows]
  is_late <- time >= (horizon %||% stats::quantile(time, thresholds$late_quantile))
  is_cut_short <- !read$response$status[rows] %in% 1 & time < (horizon %||% Inf)
  is_censored <- is_cut_short & !is.na(read$response$status[rows])
  spec <- read$mean$spec
  values <- covariate_values(spec, read$mean$data, read$rows$kept, rows)
  ranked <- ranked_covariates(values)
  stratum_of <- function(names) cross_classify(values[names], length(rows))$index + 1L

  strata <- if (is_of_groups_alone(spec, values, stratum_of)) {
    number_values(as.character(names(values)))$labels
  } else {
    well_followed_strata(values, is_late, stratum_of)
  }
  rest <- function() take_rows(ranked, which(!ranked$name %in% strata))
  room <- sum(is_censored) / thresholds$censorings_per_term
  lacks_room <- sum(rest()$width) > room
  # A group that a Cox term cannot serve gets strata after all, if each has a curve to its end.
  for (name in rest()$name[rest()$is_compared]) {
    own <- stratum_of(name)
    is_unserved <- lacks_room || any(tabulate(own[is_censored], max(own)) == 0)
    if (is_unserved && are_followed_to_end(stratum_of(c(strata, name)), time, is_cut_short)) {
      strata <- c(strata, name)
    }
  }
  kept <- intersect(names(values), carried_covariates(rest(), room))

  exprs <- covariate_expressions(spec)
  terms <- c(lapply(exprs[kept], bracketed), lapply(exprs[strata], function(x) call("strata", x)))
  terms <- c(terms, lapply(attr(auxiliary$terms, "term.labels"), str2lang))
  list(
    formula = new_formula(sum_of(unique(unname(terms))) %||% 1, read$input$scope),
    given_up = if (any(is_censored)) setdiff(rest()$name, kept),
    compared = ranked$name[ranked$is_compared]
  )
}

# Whether the model has a coefficient for each group, and nothing else. A curve for each then gives
# the Kaplan-Meier or Aalen-Johansen estimate.
is_of_groups_alone <- function(spec, values, stratum_of) {
  inherits(spec, "censmiss_linear") &&
    all(vapply(values, makes_groups, NA)) &&
    max(stratum_of(names(values))) <= length(spec$names)
}

# The discrete covariates, simplest first, while each stratum keeps enough rows that are `is_late`.
well_followed_strata <- function(values, is_late, stratum_of) {
  sizes <- vapply(Filter(is_discrete, values), function(x) length(unique(x)), 0)
  strata <- character()
  for (name in names(sizes)[order(sizes, number_values(as.character(names(sizes)))$index)]) {
    stratum <- stratum_of(c(strata, name))
    if (
      min(tabulate(stratum[is_late], max(stratum))) >=
        thresholds$fewest_at_horizon * (length(strata) + 1)
    ) {
      strata <- c(strata, name)
    }
  }
  strata
}

# Whether each stratum has a few rows, and ends with an event or at the horizon. Its weights then
# add up to its size.
are_followed_to_end <- function(stratum, time, is_cut_short) {
  order <- order(time, is_cut_short, decreasing = TRUE, method = "radix")
  min(tabulate(stratum)) >= thresholds$fewest_at_horizon &&
    !any(is_cut_short[order][!duplicated(stratum[order])])
}
