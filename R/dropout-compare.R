# Three estimates under ignorable dropout, side by side. The weighted one needs the model for
# dropout to be right, the regression one the regressions, and the doubly robust one either. So a
# difference from the doubly robust estimate tells against the other's model.

dropout_estimators <- c("doubly robust", "weighted", "regression")

# A part whose step differs by branch. Each loss names its `estimator`.
#' @export
part_steps.censmiss_compared_dropout <- function(part, problem) {
  steps_for <- function(loss) {
    if (loss$estimator == "weighted") {
      part_steps.censmiss_dropout(part, problem)$shared
    } else {
      list(imputation_step(part, problem, loss$estimator != "regression" && !is.null(part$staying)))
    }
  }
  list(by_loss = list(steps_for))
}

# For `diagnose()`: the `estimators`, and any `findings`.
compared_dropout_estimates <- function(part, fit) {
  fit$problem$sampling <- fit$own_sampling %||% fit$problem$sampling
  problem <- with_part(fit$problem, structure(part, class = "censmiss_compared_dropout"))
  problem$sampling$errors <- "sandwich"
  problem$losses <- lapply(dropout_estimators, function(name) {
    c_part(loss_of(fit), list(estimator = name))
  })
  found <- if_solved(refit(fit, "fit", problem = problem))
  estimates <- lapply(found$estimates, `[[`, "coefficients")
  if (is.null(found) || any(lengths(estimates) != length(fit$coefficients))) {
    text <- "The weighted, regression and doubly robust estimates could not all be found."
    return(list(findings = message_finding("estimators", text)))
  }
  estimates <- do.call(cbind, estimates)
  place <- matrix(seq_along(estimates), ncol = 3)
  covariance <- function(j, k) found$covariance[cbind(place[, j], place[, k])]
  p_values <- function(k) {
    variance <- covariance(1, 1) + covariance(k, k) - 2 * covariance(1, k)
    # Where nothing is unseen the estimates are the same, but for rounding.
    variance[variance < 1e-10 * covariance(1, 1)] <- NA
    degrees <- min(design_degrees(problem), fit$degrees_of_freedom)
    2 * stats::pt(-abs(estimates[, k] - estimates[, 1]) / sqrt(variance), degrees)
  }
  table <- data.frame(
    term = names(fit$coefficients),
    weighted = estimates[, 2],
    regression = estimates[, 3],
    doubly_robust = estimates[, 1],
    p_weighted = p_values(2),
    p_regression = p_values(3)
  )
  list(estimators = table, findings = estimators_finding(table, sqrt(covariance(1, 1)), part))
}

estimators_finding <- function(table, errors, part) {
  differing <- function(name) {
    p_values <- table[[paste0("p_", name)]]
    is_clear <- p_values < thresholds$check_level / sum(!is.na(p_values))
    is_large <- abs(table[[name]] - table$doubly_robust) > thresholds$least_disagreement * errors
    table$term[which(is_clear & is_large)]
  }
  off <- lapply(c(weighted = "weighted", regression = "regression"), differing)
  is_protected <- is.null(part$reference)
  if (length(off$regression) > 0 && (length(off$weighted) > 0 || !is_protected)) {
    warning_finding(
      "estimators",
      c(
        "The doubly robust estimate of %s differs from %s. Add to `for_dropout(impute)` what the",
        "later responses depend on."
      ),
      code(off$regression),
      if (is_protected) {
        "both the others, so both models may be wrong"
      } else {
        "the regressions', on which a reference-based analysis rests"
      }
    )
  } else if (length(unlist(off)) > 0 && is_protected) {
    wrong <- names(off)[lengths(off) > 0]
    message_finding(
      "estimators",
      "The %s estimate of %s differs, so the fit rests on %s alone.",
      wrong,
      code(unlist(off)),
      if (wrong == "weighted") "the regressions" else "the model for dropout"
    )
  }
}

print_estimators <- function(table, digits) {
  if (!is.null(table)) {
    cat("\nEstimates under ignorable dropout (p: for a difference from the doubly robust one):\n")
    print(table, digits = digits, row.names = FALSE)
  }
}

# One line for the summary of a fit that only weights, if imputing would make it more precise.
imputing_hint <- function(part, fit) {
  problem <- fit$problem
  panel <- problem$panel
  loss <- loss_of(fit)
  is_offered <- !is_preset(fit) &&
    part$method == "mar" &&
    !has_imputed_rows(problem) &&
    panel$covariates_outlast_dropout &&
    (loss$kind == "family" || fits_mean(fit))
  if (!is_offered || mean(!panel$seen) < thresholds$least_unseen_to_impute) {
    return(NULL)
  }
  residuals <- take(unname(residuals(fit)), fit$kept)
  later <- which(duplicated(panel$subject))
  products <- stats::na.omit(residuals[later] * residuals[later - 1L])
  correlation <- mean(products) / mean(residuals^2, na.rm = TRUE)
  if (isTRUE(correlation > thresholds$least_correlation_to_impute)) {
    sprintf(
      "Successive responses correlate at %.1f, so `impute = TRUE` should be more precise.",
      min(correlation, 1)
    )
  }
}
