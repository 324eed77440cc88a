# What a fit must say about itself: as a condition when it is made, and again when it is printed.

convergence_caution <- function(fit) {
  if (!fit$converged) {
    sentence(
      c(
        "The fit did not converge in %s, so its results are not reliable. Raise `max_iter` in",
        "`censmiss_control()`."
      ),
      count_of(fit$control$max_iter, "iteration")
    )
  }
}

aliasing_caution <- function(fit) {
  aliased <- names(which(is.na(level_results(fit)[[1]]$coefficients)))
  if (length(aliased) > 0) {
    sentence(
      "No coefficient for %s: collinear with earlier columns, on the rows that have weight.",
      code(aliased)
    )
  }
}

uniqueness_caution <- function(fit) {
  if (!all(vapply(level_results(fit), `[[`, NA, "unique"))) {
    paste(
      "The solution is not unique: other coefficients have the same loss, and these are central",
      "among them."
    )
  }
}

tie_caution <- function(fit) {
  tied <- max(0, unlist(lapply(level_results(fit), `[[`, "tied")))
  if (tied > 3 * length(fit$spec$names) && tied > 0.05 * nobs(fit)) {
    sentence(
      c(
        "%d rows lie exactly on the fit. Standard errors assume a continuous response, and",
        "are not reliable here: compare with `boot_fit()`."
      ),
      tied
    )
  }
}

cautions <- function(fit) {
  c(convergence_caution(fit), aliasing_caution(fit), uniqueness_caution(fit), tie_caution(fit))
}

kink_cautions <- function(fit) {
  kinks <- bends_of(fit)$kinks
  if (length(kinks) == 0) {
    return(NULL)
  }
  covariate <- fit$problem$model$covariate[fit$final_weights > 0]
  name <- code(fit$spec$names[fit$spec$kink])
  sizes <- diff(c(0, vapply(kinks, function(kink) sum(covariate <= kink), 0), length(covariate)))
  is_thin <- sizes < max(5, min(0.01 * length(covariate), 50))
  undetermined <- names(kinks)[is.na(diag(fit$covariance)[names(kinks)])]
  is_coarse <- !has_more_values(covariate, 4 * length(kinks) + 2)
  c(
    if (is_thin[1] || is_thin[length(is_thin)]) {
      sentence(
        c(
          "A kink lies at the edge of %s, with few rows beyond it. It may only follow noise:",
          "try fewer kinks."
        ),
        name
      )
    } else if (any(is_thin)) {
      "Two kinks have few rows between them, and act as a jump. Try fewer kinks."
    },
    if (is_coarse) {
      sentence(
        "%s has few distinct values, so kinks are poorly placed and their intervals unreliable.",
        name
      )
    },
    if (length(undetermined) > 0) {
      sentence(
        c(
          "The data do not fix the place of %s. It has no standard error, and the others take",
          "it as known."
        ),
        code(undetermined)
      )
    }
  )
}

# The status model cannot speak for a group in which no status was seen.
extrapolation_caution <- function(fit) {
  coefficients <- fit$models$status$coefficients
  if (!anyNA(coefficients)) {
    return(NULL)
  }
  step <- fit$problem$status
  everyone <- do.call(
    cbind,
    lapply(step$status_terms, `[`, step$modelled & fit$problem$weights > 0)
  )
  if (qr(sweep(everyone, 2, colMeans(everyone)))$rank + 1 > sum(!is.na(coefficients))) {
    sentence(
      "No status is seen in some group, so the status model guesses there (see %s).",
      code(names(which(is.na(coefficients))))
    )
  }
}

report_trouble <- function(fit) {
  fits <- single_fits(fit)
  doubts <- vapply(
    urgent_findings(fits[[1]]),
    function(finding) paste(finding$text, "See `diagnose()`."),
    ""
  )
  warnings <- c(
    convergence_caution(fit),
    aliasing_caution(fit),
    extrapolation_caution(fit),
    unique(unlist(lapply(fits, kink_cautions))),
    doubts
  )
  lapply(warnings, warn, template = "%s")
  lapply(c(uniqueness_caution(fit), tie_caution(fit)), inform, template = "%s")
}
