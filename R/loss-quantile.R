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
  estimate[c("tied", "error_ratios")]
}

# Empirical likelihood decides at each level whether to reweight.
#' @export
settled.censmiss_quantile <- function(part, found) {
  part$is_reweighted <- !is.null(found$factors)
  part
}

# Whether this many rows on a fit are more than it needs to pass through, and clearly over 5%.
is_tied_mass <- function(tied, fit) {
  usual <- 0.05 * nobs(fit)
  tied > 3 * length(fit$spec$names) & tied > usual + 3 * sqrt(usual)
}

#' @export
part_findings.censmiss_quantile <- function(part, fit) {
  tie_finding(fit) %||% thin_density_finding(fit)
}

tie_finding <- function(fit) {
  if (is_tied_mass(fit$tied, fit)) {
    finding(
      "ties",
      c(
        "%d rows lie exactly on the fit. Standard errors assume a continuous response, and are not",
        "reliable here. Choose a `tau` away from the ties, or fit the mean with `er_censmar()`."
      ),
      fit$tied
    )
  }
}

# A standard error is in doubt if it would be this many times larger without the rows on the fit,
# and one row holds this share of its column's variation.
thin_density <- c(ratio = 2, share = 0.2)

thin_density_finding <- function(fit) {
  has_extreme_row <- function(column) {
    values <- fit$problem$model$columns[[column]][fit$final_weights > 0]
    squares <- (values - mean(values))^2
    max(squares) > thin_density[["share"]] * sum(squares)
  }
  suspects <- which(fit$error_ratios > thin_density[["ratio"]] & !is.na(diag(fit$covariance)))
  is_thin <- Filter(has_extreme_row, suspects)
  if (length(is_thin) > 0) {
    doubt(
      "thin density",
      c(
        "The standard error of %s may be far too small: of the rows that decide it, few lie near",
        "the fit but those that it passes through. Use `boot_fit()`."
      ),
      code(names(fit$coefficients)[is_thin])
    )
  }
}
