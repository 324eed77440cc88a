# Refits under other case weights, as the bootstrap and the jackknife make them.

# Replicates are counted from zero, and `range` excludes its end.
run_replicates <- function(range, job) {
  run_core(
    job$problem,
    job$control,
    "bootstrap",
    from = range[1],
    to = range[2],
    seed = job$seed,
    scheme = job$scheme,
    estimates = job$estimates,
    total = diff(range)
  )
}

replicate_job <- function(fit, scheme, seed) {
  size <- length(stacked_coef(fit))
  list(problem = fit$problem, control = fit$control, scheme = scheme, seed = seed, estimates = size)
}

check_failures <- function(worked, cause, name, tolerated) {
  if (sum(worked) < 2) {
    text <- "Only %d of the %d replicates could be fitted. %s"
    abort("convergence", sentence(text, sum(worked), length(worked), cause))
  }
  if (mean(!worked) > tolerated) {
    text <- "%d of the %d replicates failed, so the %s may understate the error. %s"
    warn(text, sum(!worked), length(worked), name, cause)
  }
}

# The commonest reason why replicates failed, with what to do about it.
main_cause <- function(found, estimates, job) {
  unconverged <- "The fit did not converge. Raise `max_iter` in `censmiss_control()`."
  causes <- vapply(found$failures, function(failure) failure$cause %||% unconverged, "")
  is_lost <- is.nan(found$estimates) & !is.na(estimates)
  is_lost <- is_lost[, colSums(!is.nan(found$estimates)) > 0, drop = FALSE]
  lost <- sentence(
    "The drawn rows gave no coefficient for %s. %s",
    code(names(estimates)[rowSums(is_lost) > 0]),
    if (job$scheme == "resample") {
      "`scheme = \"exponential\"` leaves no row out."
    } else {
      "Leave it out of the model."
    }
  )
  counts <- sort(table(c(causes, rep(lost, sum(colSums(is_lost) > 0)))), decreasing = TRUE)
  sentence("In %d of them: %s", counts[[1]], names(counts)[1])
}
