# A census, and the strata of a survey that were taken whole. They have no sampling error.

# For each unit and each stage that counts: whether all the units of its stratum were taken.
is_taken_whole <- function(survey) {
  sizes <- survey$stages$fpc
  is_all <- (sizes$popsize %||% Inf) <= sizes$sampsize |
    (sizes$sampsize == 1 & identical(survey$options$survey.lonely.psu, "certainty"))
  is_first_enough <- is.null(sizes$popsize) || isTRUE(survey$options$survey.ultimate.cluster)
  if (is_first_enough) is_all[, 1, drop = FALSE] else is_all
}

# The share of the design's units that were sure to be taken.
certain_share <- function(problem) {
  survey <- problem$sampling$survey
  if (is.null(survey$stages)) 0 else mean(rowSums(!is_taken_whole(survey))[survey$place] == 0)
}

# What was censored or missing is uncertain even in a census.
is_all_seen <- function(problem, weights) {
  all(abs(weights - problem$sampling$weights) <= 1e-9 * weights) &&
    !any(from_parts(problem$corrections, has_unseen, problem))
}

# Which of an estimate's coefficients rest only on units that were sure to be taken. Their error
# `vanishes()` under the design, but would not without it.
enumerated <- function(estimate, problem, vanishes, errors) {
  share <- certain_share(problem)
  is_all <- share == 1
  if (share == 0 || !is_all_seen(problem, estimate$weights)) {
    FALSE
  } else if (is_all || !any(vanishes(errors))) {
    is_all
  } else {
    problem$sampling$survey <- NULL
    plain <- run_core(problem, censmiss_control(), "fit", is_joint = FALSE)
    vanishes(errors) & !vanishes(sqrt(diag(plain$covariance)))
  }
}

census_finding <- function(fit) {
  if (any(fit$unsupported) && certain_share(fit$problem) == 1) {
    warning_finding(
      "census",
      c(
        "No standard errors: the design is a census, so it allows for no error from what is",
        "censored or missing. Fit the design's data frame for errors that include that, and the",
        "sampling of a larger population too."
      )
    )
  }
}
