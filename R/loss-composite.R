# Check losses at several levels with common slopes, and the least squares that they are set
# against.

# Numbers come back in the order of the sorted levels.
check_level_weights <- function(level_weights, tau) {
  if (!is.numeric(level_weights)) {
    kind <- choose_option(level_weights, c("optimal", "equal", "unconstrained"))
    return(if (kind == "equal") rep(1, length(tau)) else kind)
  }
  if (
    length(level_weights) != length(tau) ||
      !all(is.finite(level_weights)) ||
      sum(level_weights) <= 0
  ) {
    abort_input(
      "`level_weights` must be a finite number for each of the %s, with a positive sum.",
      count_of(length(tau), "level")
    )
  }
  as.double(level_weights[order(tau)])
}

# `tau` is in increasing order.
composite_loss <- function(tau, method, level_weights) {
  if (method == "ls") {
    return(structure(
      expectile_loss(0.5),
      class = c("censmiss_least_squares", "censmiss_expectile")
    ))
  }
  fields <- list(
    tau = tau,
    link = "identity",
    is_average = method == "average",
    level_weights = level_weights
  )
  new_part("composite", fields, inherits = "quantile")
}

#' @export
part_title.censmiss_composite <- function(part, fit) {
  "composite quantile regression"
}

#' @export
part_results.censmiss_composite <- function(part, estimate, problem) {
  estimate[c("tied", "level_weights", "intercepts", "efficiency")]
}

#' @export
part_glance.censmiss_composite <- function(part, fit) {
  list(efficiency = fit$efficiency)
}

#' @export
part_summary.censmiss_composite <- function(part, fit, covariance) {
  levels <- rbind(Weight = round(fit$level_weights, 3), Intercept = zapsmall(fit$intercepts, 4))
  colnames(levels) <- signif(fit$tau, 3)
  list(
    tables = list(Levels = levels),
    details = sprintf("Estimated efficiency against least squares: %.2f.", fit$efficiency)
  )
}

#' @export
part_title.censmiss_least_squares <- function(part, fit) {
  "weighted least squares"
}

# The expectile loss at 0.5 is half the sum of squares.
#' @export
part_results.censmiss_least_squares <- function(part, estimate, problem) {
  list(loss = 2 * on_user_scale(estimate$loss, problem))
}
