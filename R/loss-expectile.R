# The expectile loss, whose 0.5 level is least squares.

# `kinks` is a `kink_rule()`, for a kinked model.
expectile_loss <- function(tau, kinks = NULL) {
  new_part("expectile", list(tau = tau, link = "identity", kinks = kinks))
}

#' @export
part_steps.censmiss_expectile <- function(part, problem) {
  core_loss(part, "tau", kinks = core_kinks(part$kinks))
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
part_decisions.censmiss_expectile <- function(part, fit) {
  if (!is.null(part$kinks$why_not_bic)) {
    decision("kinks", "tests chose the number of kinks", part$kinks$why_not_bic)
  } else if (isTRUE(part$kinks$is_price_raised)) {
    decision("kinks", "BIC charged more for a kink", "a few rows hold much of the weight")
  }
}

#' @export
part_findings.censmiss_expectile <- function(part, fit) {
  thin_tail_finding(part, fit)
}

#' @export
with_chosen_defaults.censmiss_expectile <- function(part, found, problem) {
  if (!is.null(part$kinks)) {
    part$kinks$count <- as.integer(found$n_kinks)
    part$kinks$tests_next <- FALSE
    part$kinks$is_price_raised <- if (part$kinks$how == "bic") isTRUE(found$is_price_raised)
  }
  part
}
