# The check loss at one level.

quantile_loss <- function(tau) {
  new_part("quantile", list(tau = tau, link = "identity"))
}

#' @export
part_title.censmiss_quantile <- function(part, fit) {
  title_at_tau("quantile regression", fit)
}

#' @export
part_results.censmiss_quantile <- function(part, estimate, problem) {
  estimate["tied"]
}

#' @export
part_findings.censmiss_quantile <- function(part, fit) {
  if (fit$tied > 3 * length(fit$spec$names) && fit$tied > 0.05 * nobs(fit)) {
    remark(
      "ties",
      c(
        "%d rows lie exactly on the fit. Standard errors assume a continuous response, and",
        "are not reliable here: compare with `boot_fit()`."
      ),
      fit$tied
    )
  }
}
