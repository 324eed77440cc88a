# A quantile of a censored time, whose censored rows the model's own lower levels place. The core
# fits all levels in one pass.

# `placed` is from `with_placed_rows()`.
censored_quantile_losses <- function(tau, placed) {
  at_level <- function(tau) {
    part <- new_part("censored_quantile", list(tau = tau, link = "identity"), inherits = "quantile")
    c_part(part, placed["horizon"])
  }
  lapply(tau, at_level)
}

#' @export
part_steps.censmiss_censored_quantile <- function(part, problem) {
  status <- core_status(handed_on(problem, "status_model"))
  core_loss(part, c("tau", "horizon"), levels = levels_of(problem), status = status)
}

#' @export
part_results.censmiss_censored_quantile <- function(part, estimate, problem) {
  estimate[c("tied", "limit", "events", "at_risk")]
}

#' @export
part_findings.censmiss_censored_quantile <- function(part, fit) {
  c(tie_finding(fit), thin_tail_finding(part, fit))
}
