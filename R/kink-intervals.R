# Intervals for kinks, from the places that the score test does not reject.

has_kinks <- function(fit) {
  any(fit$n_kinks > 0)
}

# The critical value that asks the core for those intervals.
kink_critical <- function(fit, confidence) {
  if (has_kinks(fit)) stats::qt((1 + confidence) / 2, max(fit$degrees_of_freedom, 1))
}

# The inference with its `kinks`: for each, its `position`, its `ends` and what the core said of
# them. `result` is a run of the core with `kink_critical()`.
with_kink_intervals <- function(inference, result) {
  last <- cumsum(tabulate(inference$position))
  of_level <- function(estimate, last) {
    intervals <- estimate$kink_intervals
    Map(c, intervals, position = last - length(intervals) + seq_along(intervals))
  }
  inference$kinks <- do.call(c, Map(of_level, result$estimates, last))
  inference
}

with_score_intervals <- function(inference, fit, confidence) {
  if (!has_kinks(fit)) {
    return(inference)
  }
  result <- refit(fit, "fit", kink_critical = kink_critical(fit, confidence), is_joint = FALSE)
  with_kink_intervals(inference, result)
}

# What a reader must know of sets that are not plain intervals.
kink_interval_notes <- function(inference) {
  note <- function(flag, text) {
    positions <- unlist(lapply(
      Filter(function(kink) kink[[flag]], inference$kinks),
      `[[`,
      "position"
    ))
    if (length(positions) > 0) sentence(text, code(names(inference$coefficients)[positions]))
  }
  c(
    note("is_open", "The interval for %s reaches the edge of the data, or the next kink."),
    note("is_split", "The interval for %s spans separate ranges of places that fit.")
  )
}
