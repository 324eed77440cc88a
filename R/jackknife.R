# The jackknife: every step is refitted without each row, subject or cluster in turn.

jackknife_inference <- function(fit) {
  refuse_survey(fit, "`type = \"jackknife\"`")
  estimates <- stacked_coef(fit)
  sampling <- fit$problem$sampling
  units <- length(unique(problem_units(fit$problem)[sampling$weights > 0]))
  # Leaving out one row moves a quantile to one of two values, whose spread says little.
  if (!is_smooth(loss_of(fit)) && is.null(sampling$cluster)) {
    warn(c(
      "The jackknife of single rows is not reliable for quantiles, in a sample of any size. Use",
      "the default, or `boot_fit()`."
    ))
  }
  job <- replicate_job(fit$problem, fit$control, length(estimates), "jackknife")
  found <- replicate_runner(fit$control$backend)(c(0L, units), job)
  draws <- t(found$estimates)
  worked <- rowSums(!is.nan(draws)) > 0
  check_failures(worked, main_cause(found, estimates, job), "jackknife", tolerated = 0)

  influence <- scale(draws[worked, , drop = FALSE], scale = FALSE) * sqrt((units - 1) / sum(worked))
  # A coefficient that is lost without some unit rests on that unit alone.
  is_lost <- is.na(colSums(influence)) & has_error(fit)
  if (any(is_lost)) {
    text <- "No jackknife standard error for %s: it has no estimate without one of the %ss."
    warn(text, code(names(estimates)[is_lost]), unit_name(fit))
  }
  influence <- na_to_zero(influence)
  position <- branch_position(fit)
  noise <- function(solution, k) {
    own <- influence[, position == k, drop = FALSE]
    design <- solution$noise %||%
      list(leverage_rows = own[0, , drop = FALSE], design = crossprod(own))
    more <- list(dominant = own, units = units, own = 1, pooled = 0, most = fit$degrees_of_freedom)
    c(design[c("leverage_rows", "design")], more)
  }
  is_empty <- is_lost | !has_error(fit)
  found <- named_estimates(estimates, crossprod(influence), names(estimates), is_empty)
  new_inference(found, position, Map(noise, solutions_of(fit), seq_len(max(position))))
}
