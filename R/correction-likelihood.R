# Missing rows, with empirical likelihood weights that win back precision.

# `rows` is the correction for the first fit. `incomplete_columns` marks the model's columns that
# `working_terms` are to predict.
likelihood_correction <- function(rows, working_terms, incomplete_columns) {
  more <- list(working_terms = working_terms, incomplete_columns = incomplete_columns)
  new_part("empirical_likelihood", c(rows[names(rows) != "kind"], more), "missing_rows")
}

#' @export
part_notes.censmiss_empirical_likelihood <- function(part, problem) {
  c(
    NextMethod(),
    if (!all(part$complete)) {
      sentence("Working model: normal regression on %s.", term_list(names(part$working_terms)))
    }
  )
}

#' @export
part_results.censmiss_empirical_likelihood <- function(part, estimate, problem) {
  case_weights <- problem$sampling$weights
  if (!is.null(estimate$factors)) {
    list(el_weights = estimate$factors * case_weights / sum(case_weights))
  }
}

#' @export
part_summary.censmiss_empirical_likelihood <- function(part, fit, covariance) {
  if (part$is_inverse || is.null(fit$el_weights)) {
    return(NULL)
  }
  gain <- diag(complete_case_estimates(fit)$covariance) / diag(fit$covariance)
  list(
    gain = gain,
    tables = list("Gain in precision (complete-case variance over this fit's)" = round(gain, 2))
  )
}
