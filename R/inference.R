#' Covariances and confidence intervals
#'
#' The default covariance is the cross-product of each unit's influence on the estimates, through
#' every model fitted on the way. A unit is a row, a subject or a cluster. Tests and intervals use
#' the normal distribution.
#'
#' @param object A fit from any of the five estimators.
#' @param type Text or `NULL`. `"sandwich"` is the default, and `"bootstrap"` becomes it after
#'   [boot_fit()]. `"paper"` is the source paper's own formula, for comparison only: most of these
#'   leave out a source of error, and none allows for `weights` or `cluster`. It reruns the fit.
#' @param assume Text, for the paper's covariance of `pois_censmar(method = "aipw")`: which models
#'   are taken to be right.
#' @param complete `TRUE` or `FALSE`: keep the `NA` rows and columns of aliased coefficients?
#' @param parm Names or numbers of coefficients. The default is all.
#' @param level Number: the confidence level.
#' @param method Text: `"normal"` intervals, or `"percentile"` ones after [boot_fit()].
#' @param ... For `confint()`, passed to `vcov()`.
#' @return A matrix. For a fit at several levels, it covers all of them jointly, with names such as
#'   `tau=0.5:x`. The papers give no covariance between levels, so that part is `NA` for `"paper"`.
#' @examples
#' fit <- pois_censmar(Surv(y, exact) ~ x2 + x3 + x4 + x5, counts_sim, method = "aipw")
#' sqrt(diag(vcov(fit)))
#' sqrt(diag(vcov(fit, type = "paper", assume = "missing")))
#' confint(fit, "x2", level = 0.9)
#' @export
vcov.censmiss <- function(
  object,
  type = NULL,
  assume = c("both", "status", "missing"),
  complete = TRUE,
  ...
) {
  assume <- choose_option(assume)
  object <- current_fit(object)
  covariance <- switch(
    covariance_type(object, type),
    sandwich = object$covariance,
    bootstrap = bootstrap_covariance(object),
    paper = paper_covariance(object, assume)
  )
  kept <- isTRUE(complete) | !is.na(stacked_coef(object))
  covariance[kept, kept, drop = FALSE]
}

covariance_type <- function(fit, type) {
  is_bootstrapped <- !is.null(fit$bootstrap)
  type <- type %||% if (is_bootstrapped) "bootstrap" else "sandwich"
  type <- choose_option(type, c("sandwich", "bootstrap", "paper"))
  if (type == "bootstrap" && !is_bootstrapped) {
    abort_input("This fit has no bootstrap. Pass it through `boot_fit()` first.")
  }
  type
}

check_paper_gives_one <- function(fit) {
  lacking <- c(
    "clusters"[fit$has_cluster],
    "sampling weights"[any(!fit$problem$sampling$weights %in% 0:1)],
    from_parts(parts_of(fit), paper_lacks, fit)
  )
  if (length(lacking) > 0) {
    abort_input("The paper gives no covariance for %s. Use the default.", lacking[1])
  }
}

paper_covariance <- function(fit, assume) {
  check_paper_gives_one(fit)
  covariance <- fit$covariance
  position <- tau_position(fit)
  if (fit$problem$paper != "sandwich") {
    found <- refit(fit, "paper", assume = assume)$estimates
    for (k in seq_along(found)) {
      covariance[position == k, position == k] <- found[[k]]$covariance
    }
  }
  replace(covariance, outer(position, position, `!=`) | is.na(fit$covariance), NA)
}

# A paper's formula can give a negative variance, which has no standard error.
standard_errors <- function(covariance) {
  variance <- diag(covariance)
  sqrt(replace(variance, which(variance < 0), NA))
}

coefficient_table <- function(coefficients, covariance) {
  errors <- standard_errors(covariance)
  z <- coefficients / errors
  z[is.nan(z)] <- NA
  cbind(
    Estimate = coefficients,
    "Std. Error" = errors,
    "z value" = z,
    "Pr(>|z|)" = 2 * stats::pnorm(-abs(z))
  )
}

normal_interval <- function(estimate, error, confidence) {
  margin <- stats::qnorm((1 + check_number(confidence, 0, 1, "level")) / 2) * error
  cbind(lower = estimate - margin, upper = estimate + margin)
}

#' @rdname vcov.censmiss
#' @export
confint.censmiss <- function(
  object,
  parm,
  level = 0.95,
  type = NULL,
  method = c("normal", "percentile"),
  ...
) {
  warn_of_dots(...)
  method <- choose_option(method)
  object <- current_fit(object)
  estimates <- stacked_coef(object)
  tails <- (1 + c(-1, 1) * check_number(level, 0, 1)) / 2
  intervals <- if (method == "normal") {
    normal_interval(estimates, standard_errors(vcov(object, type = type, ...)), level)
  } else {
    covariance_type(object, "bootstrap")
    draws <- object$bootstrap$estimates
    draws[, is_unsupported(object)] <- NA
    t(apply(draws, 2, stats::quantile, tails, type = 6, na.rm = TRUE))
  }
  dimnames(intervals) <- list(
    names(estimates),
    paste(format(100 * tails, trim = TRUE, digits = 3), "%")
  )
  if (missing(parm)) {
    return(intervals)
  }
  tryCatch(intervals[parm, , drop = FALSE], error = function(error) {
    abort_input("`parm` must pick among the coefficients: %s.", code(names(estimates)))
  })
}
