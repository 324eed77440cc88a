# Fits at several levels of `tau`, and the single fits inside them.

tau_labels <- function(tau) {
  paste0("tau=", signif(tau, 7))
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
tau_position <- function(fit) {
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
  own <- tau_position(fit) == k
  names <- names(solution$coefficients)
  shared <- unclass(fit)[setdiff(names(fit), c("solutions", "converged", "n_kinks"))]
  shared$tau <- fit$tau[k]
  # Where the user chose a loss, that has the levels.
  shared$call[[c("loss"[!is_preset(fit)], "tau")]] <- fit$tau[k]
  shared$problem$losses <- fit$problem$losses[k]
  shared$findings <- Filter(function(found) k %in% (found$at %||% k), fit$findings)
  shared$decisions <- decisions_at(fit$decisions, fit$tau[k])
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

# One ordinary fit per level, named by level if there are several.
single_fits <- function(fit) {
  if (!is_multi(fit)) {
    return(list(fit))
  }
  stats::setNames(lapply(seq_along(fit$tau), single_fit, fit = fit), tau_labels(fit$tau))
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
  if (!is_multi(fit)) {
    abort_input("`fit` must be a fit at several levels of `tau`, each with its own coefficients.")
  }
  k <- which(abs(fit$tau - check_number(tau)) < 1e-8)
  if (length(k) != 1) {
    abort_input("`tau` must be one of the fit's levels: %s.", listing(fit$tau, most = 10))
  }
  packed(single_fit(fit, k))
}
