#' Bootstrap every step of a fit
#'
#' Refits the models for what is missing, and the main model, under random case weights for each
#' row, subject or cluster. What the data chose once stays fixed: the number of kinks, whether
#' dropout is modelled by visit, and default bandwidths for censoring and propensity kernels.
#'
#' [set.seed()] governs the replicates. They are identical for any number of threads and for either
#' backend. A replicate that fails, does not converge or loses a coefficient is counted and left
#' out, with a warning if over 5% are.
#'
#' @param fit A fit from any of the five estimators.
#' @param replicates Whole number: how many times to refit.
#' @param backend Text: `"threads"` uses the fit's own [censmiss_control()]. `"future"` spreads the
#'   replicates over the current `future::plan()`, whose workers need censmiss installed.
#' @param scheme Text: `"resample"` draws units with replacement. `"exponential"` gives each unit a
#'   random positive weight, so that a rare level is never lost.
#' @param ... Must be empty.
#' @return The fit, whose standard errors now come from the bootstrap. Its `bootstrap` has the
#'   `estimates` (a row per replicate that worked), and the numbers of `replicates` and `failed`.
#'   `confint(fit, method = "percentile")` gives percentile intervals.
#' @examples
#' set.seed(1)
#' fit <- boot_fit(elwqr_mnar(y ~ x + z, mnar_sim), replicates = 199)
#' confint(fit)
#' confint(fit, method = "percentile")
#' @export
boot_fit <- function(
  fit,
  replicates = 999,
  backend = c("threads", "future"),
  scheme = c("resample", "exponential"),
  ...
) {
  check_no_dots(...)
  fit <- current_fit(fit)
  estimates <- stacked_coef(fit)
  replicates <- check_whole(replicates, 2, 1e6)
  run <- if (choose_option(backend) == "threads") run_replicates else run_on_futures
  job <- list(
    problem = fit$problem,
    control = fit$control,
    scheme = choose_option(scheme),
    seed = draw_seed(),
    estimates = length(estimates)
  )
  draws <- t(run(c(0L, replicates), job))
  colnames(draws) <- names(estimates)
  draws[, is.na(estimates)] <- NA
  worked <- rowSums(!is.finite(draws[, !is.na(estimates), drop = FALSE])) == 0
  if (sum(worked) < 2) {
    abort(
      "convergence",
      sentence(
        c(
          "Only %d of the %d replicates could be fitted. Try `scheme = \"exponential\"`, or a",
          "simpler model."
        ),
        sum(worked),
        replicates
      )
    )
  }
  if (mean(!worked) > 0.05) {
    warn(
      c(
        "%d of the %d replicates failed, so the bootstrap may understate the error. Try `scheme",
        "= \"exponential\"`, or a simpler model."
      ),
      sum(!worked),
      replicates
    )
  }
  fit$bootstrap <- list(
    estimates = draws[worked, , drop = FALSE],
    replicates = replicates,
    failed = sum(!worked),
    scheme = job$scheme
  )
  fit
}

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
  )$estimates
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
    do.call(cbind, parts)
  }
  do.call(cbind, lapply(split(ranges, (seq_along(ranges) - 1) %/% workers), run_round))
}
