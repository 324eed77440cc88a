#' Wald tests of terms, of nested fits and of equal slopes
#'
#' * One fit: each term (or nonlinear parameter) given all the others.
#' * Several nested fits to the same rows: the coefficients that each adds to the one before, with
#'   the larger fit's covariance.
#' * A fit at several levels: that each term's slopes, and then all slopes, are equal across `tau`.
#'
#' Kinks are not tested here, since their place means nothing when there is none: use [kink_test()].
#'
#' @inheritParams vcov.censmiss
#' @param ... Further fits.
#' @return A table of class `anova`, with the degrees of freedom, statistic and p-value.
#' @examples
#' fit <- elwqr_mnar(y ~ x + z, mnar_sim)
#' anova(fit)
#' anova(update(fit, . ~ . - z), fit)
#' anova(update(fit, tau = c(0.25, 0.5, 0.75)))
#' @export
anova.censmiss <- function(object, ..., type = NULL) {
  fits <- lapply(list(object, ...), current_fit)
  object <- fits[[1]]
  tests <- if (length(fits) > 1) {
    nested_tests(fits, type)
  } else if (is_multi(object)) {
    slope_tests(object, type)
  } else {
    term_tests(object, type)
  }
  table <- as.data.frame(do.call(rbind, tests$rows) %||% matrix(0, 0, 3))
  names(table) <- c("Df", "Chisq", "Pr(>Chisq)")
  structure(table, heading = paste0(tests$heading, "\n"), class = c("anova", "data.frame"))
}

# Tests that `contrasts %*% estimates` is zero, leaving out what the fit does not estimate.
wald_test <- function(contrasts, estimates, covariance) {
  contrasts <- contrasts[
    rowSums(contrasts[, is.na(diag(covariance)), drop = FALSE] != 0) == 0,
    ,
    drop = FALSE
  ]
  used <- colSums(contrasts != 0) > 0
  contrasts <- contrasts[, used, drop = FALSE]
  variance <- contrasts %*% covariance[used, used, drop = FALSE] %*% t(contrasts)
  if (nrow(contrasts) == 0 || anyNA(variance) || any(diag(variance) <= 0)) {
    return(c(nrow(contrasts), NA, NA))
  }
  z <- drop(contrasts %*% estimates[used]) / sqrt(diag(variance))
  statistic <- sum(z * qr.coef(qr(stats::cov2cor(variance), tol = 1e-12), z))
  c(nrow(contrasts), statistic, stats::pchisq(statistic, nrow(contrasts), lower.tail = FALSE))
}

# The positions of each term's coefficients, without the intercept.
term_positions <- function(fit) {
  spec <- fit$spec
  if (is_nonlinear(fit)) {
    return(stats::setNames(as.list(seq_along(spec$names)), spec$names))
  }
  labels <- attr(spec$terms, "term.labels")
  stats::setNames(lapply(seq_along(labels), function(term) which(spec$assign == term)), labels)
}

term_tests <- function(fit, type) {
  covariance <- vcov(fit, type = type)
  test <- function(positions) {
    wald_test(diag(nrow(covariance))[positions, , drop = FALSE], fit$coefficients, covariance)
  }
  list(
    rows = lapply(term_positions(fit), test),
    heading = "Wald tests of each term, given the others"
  )
}

slope_tests <- function(fit, type) {
  covariance <- vcov(fit, type = type)
  identity <- diag(nrow(covariance))
  before <- match(seq_along(fit$tau), tau_position(fit)) - 1
  test <- function(positions) {
    later <- as.vector(outer(positions, before[-1], `+`))
    wald_test(
      identity[later, , drop = FALSE] -
        identity[rep(positions, length(before) - 1), , drop = FALSE],
      stacked_coef(fit),
      covariance
    )
  }
  terms <- term_positions(fit)
  if (length(terms) > 1) {
    terms[["All slopes"]] <- unlist(terms)
  }
  list(
    rows = lapply(terms, test),
    heading = sprintf("Wald tests of equal slopes at tau = %s", toString(signif(fit$tau, 4)))
  )
}

nested_tests <- function(fits, type) {
  test <- function(one, other) {
    pair <- list(one, other)[order(c(nrow(one$covariance), nrow(other$covariance)))]
    added <- !rownames(pair[[2]]$covariance) %in% rownames(pair[[1]]$covariance)
    facts <- function(fit) {
      list(fit$estimator, fit$tau, fit$n_kinks, fit$problem$response, fit$problem$model$offset)
    }
    if (!identical(facts(one), facts(other))) {
      abort_input(
        "Nested fits must share their estimator, `tau`, number of kinks, offset, response and rows."
      )
    }
    if (!any(added) || sum(!added) != nrow(pair[[1]]$covariance)) {
      abort_input(
        "The fits are not nested: one must have all the coefficients of the other, and more."
      )
    }
    wald_test(
      diag(length(added))[added, , drop = FALSE],
      stacked_coef(pair[[2]]),
      vcov(pair[[2]], type = type)
    )
  }
  models <- sprintf(
    "Model %d: %s",
    seq_along(fits),
    vapply(fits, function(fit) deparse1(fit$formula), "")
  )
  rows <- c(list(rep(NA_real_, 3)), Map(test, fits[-length(fits)], fits[-1]))
  list(
    rows = stats::setNames(rows, seq_along(fits)),
    heading = paste(c("Wald tests of nested fits", models), collapse = "\n")
  )
}
