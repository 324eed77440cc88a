# Expectile scores under a working correlation, by quadratic inference functions.

# With under `enough` subjects for each moment, the weight matrix gets a ridge that grows as they
# become fewer. With under `fewest`, the fit stays that under independence.
subjects_per_moment <- c(fewest = 4, enough = 10)

# With less ridge, coefficients of covariates that are constant within subjects lose precision.
ridge_per_share <- 3

count_moments <- function(corstr, coefficients) {
  c(exchangeable = 2, ar1 = 3)[[corstr]] * coefficients
}

# The loss of a kinked panel at one level. `columns` is the size of the linear part.
kinked_loss <- function(tau, kinks, corstr, columns, subjects) {
  if (corstr == "independence") {
    return(expectile_loss(tau, kinks))
  }
  share <- count_moments(corstr, columns + 2 * (0:limits$kinks)) / subjects
  ridges <- ridge_per_share * pmax(0, share - 1 / subjects_per_moment[["enough"]])
  qif_loss(tau, kinks, corstr, ridges[share <= 1 / subjects_per_moment[["fewest"]]], subjects)
}

# `ridges` has one for no kink, one kink and so on, as far as the subjects carry the moments.
qif_loss <- function(tau, kinks, corstr, ridges, subjects = NA) {
  fields <- list(
    tau = tau,
    link = "identity",
    kinks = kinks,
    corstr = corstr,
    ridges = ridges,
    subjects = subjects
  )
  new_part("qif", fields, inherits = "expectile")
}

#' @export
part_notes.censmiss_qif <- function(part, problem) {
  sentence("Working correlation: %s.", part$corstr)
}

#' @export
part_results.censmiss_qif <- function(part, estimate, problem) {
  if (!is.null(estimate$moments)) {
    moments <- estimate$moments
    list(
      fit_test = chi_squared(moments, problem, moments$jacobian),
      distance = list(values = estimate$distance$values, z = z_values(estimate$distance, problem))
    )
  }
}

#' @export
part_summary.censmiss_qif <- function(part, fit, inference) {
  test <- fit$fit_test
  ridge <- part$ridges[fit$n_kinks + 1]
  details <- c(
    if (isTRUE(test[["df"]] > 0)) {
      sprintf("Test of fit: Q = %.2f on %d df, p = %.3g.", test[1], test[2], test[3])
    },
    if (isTRUE(ridge > 0)) {
      sprintf("The subjects are few, so the weight matrix has a ridge of %.2g.", ridge)
    }
  )
  list(details = details)
}

#' @export
part_findings.censmiss_qif <- function(part, fit) {
  if (fit$n_kinks < length(part$ridges)) {
    return(c(NextMethod(), qif_fit_finding(fit)))
  }
  finding(
    "few subjects",
    c(
      "%s cannot carry the %d moments of this working correlation, so this is the fit with",
      "`corstr = \"independence\"`, whose standard errors allow for any correlation."
    ),
    count_of(part$subjects, "subject"),
    count_moments(part$corstr, length(fit$coefficients))
  )
}

# The fit under independence needs only each visit's own mean to be right.
qif_fit_finding <- function(fit) {
  if (is.null(fit$distance)) {
    return(NULL)
  }
  apart <- abs(fit$distance$values) / standard_errors(fit$covariance)
  is_rejected <- is_significant(fit$distance$z) | isTRUE(fit$fit_test[["p.value"]] < check_level)
  is_off <- (is_rejected & apart > 1) %in% TRUE
  if (any(is_off)) {
    worst <- which.max(apart * is_off)
    doubt(
      "working correlation",
      c(
        "The model does not fit under this working correlation, which moves %s by %.1f standard",
        "errors. The mean may be wrong, or a covariate's other visits may predict the response.",
        "Use `corstr = \"independence\"`."
      ),
      code(names(fit$coefficients)[worst]),
      apart[[worst]]
    )
  }
}
