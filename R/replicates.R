# Refits under other case weights, as the bootstrap, the jackknife and a survey make them.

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

# `size` is the number of coefficients. `scheme` names how the weights are drawn, or is a matrix of
# the factors by which each replicate multiplies them.
replicate_job <- function(problem, control, size, scheme, seed = 0L) {
  list(problem = problem, control = control, scheme = scheme, seed = seed, estimates = size)
}

replicate_runner <- function(backend) {
  if (identical(backend, "future")) run_on_futures else run_replicates
}

run_on_futures <- function(range, job) {
  need_package("future.apply", "`backend = \"future\"`")
  bar <- progress_bar(job$control, range[2])
  on.exit(bar$close())
  job$control$progress <- FALSE
  job$control$threads <- job$control$threads %||% 1L
  # A few rounds let the bar move, and send the data only a few times.
  workers <- min(future::nbrOfWorkers(), 100)
  ends <- unique(as.integer(round(seq(0, range[2], length.out = 4 * workers + 1))))
  ranges <- Map(c, ends[-length(ends)], ends[-1])
  run_round <- function(ranges) {
    # The workers draw nothing from R's generator, so it must not depend on them either.
    parts <- future.apply::future_lapply(ranges, run_replicates, job, future.seed = NULL)
    bar$tick(max(unlist(ranges)))
    parts
  }
  parts <- do.call(c, lapply(unname(split(ranges, (seq_along(ranges) - 1) %/% workers)), run_round))
  list(
    estimates = do.call(cbind, lapply(parts, `[[`, "estimates")),
    failures = do.call(c, lapply(parts, `[[`, "failures"))
  )
}

# `draws` has a row for each replicate.
has_all_estimates <- function(draws, estimates) {
  rowSums(!is.finite(draws[, !is.na(estimates), drop = FALSE])) == 0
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
    if (identical(job$scheme, "resample")) {
      "`scheme = \"exponential\"` leaves no row out."
    } else {
      "Leave it out of the model."
    }
  )
  counts <- sort(table(c(causes, rep(lost, sum(colSums(is_lost) > 0)))), decreasing = TRUE)
  sentence("In %d of them: %s", counts[[1]], names(counts)[1])
}
