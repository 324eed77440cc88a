# The expectile loss, whose 0.5 level is least squares.

# `kinks` is a `kink_rule()`, for a kinked model.
expectile_loss <- function(tau, kinks = NULL) {
  new_part("expectile", list(tau = tau, link = "identity", kinks = kinks))
}

#' @export
part_title.censmiss_expectile <- function(part, fit) {
  if (!is_preset(fit) && identical(fit$tau, 0.5)) {
    "regression for the mean"
  } else {
    title_at_tau("expectile regression", fit)
  }
}

#' @export
loss_target.censmiss_expectile <- function(part, fit, name) {
  level_target("expectile", "mean", fit, name)
}

#' @export
is_smooth.censmiss_expectile <- function(part) TRUE

#' @export
part_findings.censmiss_expectile <- function(part, fit) {
  thin_tail_finding(part, fit)
}

#' @export
settled.censmiss_expectile <- function(part, found, problem) {
  if (!is.null(part$kinks)) {
    part$kinks$count <- as.integer(found$n_kinks)
    part$kinks$tests_next <- FALSE
  }
  part
}
