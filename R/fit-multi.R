# Fits with several branches, which are levels of `tau` or horizons, and the single fits inside
# them.

# What the branches of a problem run along, as one named column.
branch_axis <- function(problem) {
  horizons <- problem[["horizons"]]
  if (is.null(horizons)) list(tau = levels_of(problem)) else list(horizon = as.double(horizons))
}

# The same column of a table that has one, or NULL.
axis_in <- function(table) {
  if (any(c("tau", "horizon") %in% names(table))) {
    table[intersect(c("tau", "horizon"), names(table))]
  }
}

axis_labels <- function(axis) {
  paste0(names(axis), "=", signif(axis[[1]], 7))
}

branch_labels <- function(problem) {
  axis_labels(branch_axis(problem))
}

# The branch of each stacked coefficient, as one named column.
stacked_axis <- function(fit) {
  lapply(branch_axis(fit$problem), `[`, branch_position(fit))
}

# The covariance between levels needs all their influence rows at once. Past this many numbers, it
# is found only when it is asked for.
most_joint_entries <- 1e6

# A survey's covariance may come from replicates, which give it whole.
keeps_joint_covariance <- function(problem, coefficients) {
  size <- as.double(problem$rows) * coefficients * length(problem$losses)
  size <= most_joint_entries || is_survey(problem)
}

with_solutions <- function(fit, solutions) {
  if (length(solutions) == 1) {
    return(structure(c(solutions[[1]], fit), class = unique(c(fit$estimator, "censmiss"))))
  }
  overall <- list(
    solutions = solutions,
    converged = all(vapply(solutions, `[[`, NA, "converged")),
    n_kinks = unlist(lapply(solutions, `[[`, "n_kinks"))
  )
  structure(c(overall, fit), class = c("censmiss_multi", "censmiss"))
}

solutions_of <- function(fit) {
  fit$solutions %||% list(fit)
}

is_multi <- function(fit) {
  inherits(fit, "censmiss_multi")
}

# For each stacked coefficient, the position of its solution.
branch_position <- function(fit) {
  sizes <- lengths(lapply(solutions_of(fit), `[[`, "coefficients"))
  rep(seq_along(sizes), sizes)
}

stacked_coef <- function(fit) {
  if (!is_multi(fit)) {
    return(fit$coefficients)
  }
  stats::setNames(unlist(lapply(fit$solutions, `[[`, "coefficients")), rownames(fit$covariance))
}

# The names of the stacked coefficients, without their levels.
plain_names <- function(fit) {
  unlist(lapply(solutions_of(fit), function(solution) names(solution$coefficients)))
}

single_fit <- function(fit, k) {
  solution <- fit$solutions[[k]]
  own <- branch_position(fit) == k
  names <- names(solution$coefficients)
  shared <- unclass(fit)[setdiff(names(fit), c("solutions", "n_kinks", "horizon", names(solution)))]
  shared$problem <- branch_problem(fit$problem, k)
  if (is.null(fit[["horizon"]])) {
    shared$tau <- fit$tau[k]
    # Where the user chose a loss, that has the levels.
    shared$call[[c("loss"[!is_preset(fit)], "tau")]] <- fit$tau[k]
    shared$findings <- Filter(function(found) k %in% (found$at %||% k), fit$findings)
    shared$decisions <- decisions_at(fit$decisions, fit$tau[k])
  } else {
    shared$call$correction <- with_one_horizon(fit$call$correction, fit$horizon[k])
  }
  shared$covariance <- structure(
    fit$covariance[own, own, drop = FALSE],
    dimnames = list(names, names)
  )
  if (!is.null(fit$bootstrap)) {
    shared$bootstrap$estimates <- structure(
      fit$bootstrap$estimates[, own, drop = FALSE],
      dimnames = list(NULL, names)
    )
  }
  with_solutions(shared, list(solution))
}

# One ordinary fit per branch, named by it if there are several.
single_fits <- function(fit) {
  if (!is_multi(fit)) {
    return(list(fit))
  }
  stats::setNames(
    lapply(seq_along(fit$solutions), single_fit, fit = fit),
    branch_labels(fit$problem)
  )
}

#' Take one level out of a fit
#'
#' Several values of `tau` give one object for all levels. This gives the fit at one of them, for
#' functions that take a single level, such as [kink_test()].
#'
#' @param fit A `censmiss_multi`, as made with several values of `tau`.
#' @param tau Number: one of the fit's levels.
#' @return The ordinary fit at that level.
#' @examples
#' fits <- elwqr_mnar(y ~ x + z, mnar_sim, tau = c(0.25, 0.5, 0.75))
#' summary(at_tau(fits, 0.75))
#' @export
at_tau <- function(fit, tau) {
  fit <- current_fit(fit)
  if (!is_multi(fit) || !is.null(fit[["horizon"]])) {
    abort_input("`fit` must be a fit at several levels of `tau`, each with its own coefficients.")
  }
  k <- which(abs(fit$tau - check_number(tau)) < 1e-8)
  if (length(k) != 1) {
    abort_input("`tau` must be one of the fit's levels: %s.", listing(fit$tau, most = 10))
  }
  packed(single_fit(fit, k))
}
