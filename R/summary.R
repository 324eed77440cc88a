#' Summarise a fit
#'
#' Reads like the summary of a [glm()], and also says how much was censored, missing or dropped, and
#' which models were fitted for that.
#'
#' @inheritParams vcov.censmiss
#' @param x A fit, or its summary.
#' @param digits Whole number: the significant digits to print.
#' @param ... For `summary()`, passed to [vcov.censmiss()].
#' @return A list of class `summary.censmiss`, whose `coefficients` is the usual table. For kinks it
#'   also has the `slopes` of the segments, and for empirical likelihood the `gain`: the
#'   complete-case variance over the fit's. A fit at several levels gives a list of summaries.
#' @examples
#' summary(elwqr_mnar(y ~ x + z, mnar_sim))
#' @export
summary.censmiss <- function(object, type = NULL, ...) {
  if (is_multi(check_fit(object))) {
    return(structure(
      lapply(single_fits(object), summary, type = type, ...),
      class = "summary.censmiss_multi"
    ))
  }
  covariance <- vcov(object, type = type, ...)
  table <- coefficient_table(object$coefficients, covariance)
  # That a kink is not at zero is of no interest.
  table[names(bends_of(object)$kinks), 3:4] <- NA
  summary <- list(
    title = fit_title(object),
    call = object$call,
    notes = object$notes,
    coefficients = table,
    covariance_note = covariance_note(object, covariance_type(object, type)),
    models = object$models,
    cautions = cautions(object)
  )
  structure(c(summary, summary_details(object, covariance)), class = "summary.censmiss")
}

fit_title <- function(fit) {
  model <- switch(
    fit$estimator,
    er_censmar = "Censored expectile regression",
    pois_censmar = sprintf(
      "Censored %s regression",
      if (fit$family == "negbin") "negative binomial" else "Poisson"
    ),
    mker_mnar = "Multi-kink expectile regression",
    wcqr_miss = if (fit$method == "ls") {
      "Weighted least squares"
    } else {
      "Composite quantile regression"
    },
    elwqr_mnar = "Quantile regression"
  )
  has_level <- !fit$estimator %in% c("pois_censmar", "wcqr_miss") && !is_multi(fit)
  sprintf(
    "%s%s, method \"%s\"",
    model,
    if (has_level) sprintf(" at tau = %g", fit$tau) else "",
    fit$method
  )
}

covariance_note <- function(fit, type) {
  units <- if (!is.null(fit$unit_labels)) {
    paste(", by", count_of(length(fit$unit_labels), if (fit$has_cluster) "cluster" else "subject"))
  }
  source <- switch(
    type,
    sandwich = paste0("sandwich, through every fitted step", units),
    paper = "the paper's formula",
    bootstrap = paste0(
      sprintf(
        "bootstrap of every step, %d replicates (%d failed)",
        fit$bootstrap$replicates,
        fit$bootstrap$failed
      ),
      units
    )
  )
  sprintf("Standard errors: %s.", source)
}

# `tables` are printed by name after the coefficients, and `details` after those.
summary_details <- function(fit, covariance) {
  switch(
    fit$estimator,
    er_censmar = list(details = sprintf("Mean weight: %.3f.", mean_weight(fit))),
    pois_censmar = list(details = dispersion_note(fit)),
    mker_mnar = kink_details(fit, covariance),
    wcqr_miss = composite_details(fit),
    elwqr_mnar = precision_details(fit)
  )
}

dispersion_note <- function(fit) {
  if (is.finite(fit$size)) {
    return(sprintf(
      "Size: %.4g (standard error %.3g). The variance is mean + mean^2 / size.",
      fit$size,
      fit$size * fit$log_size_se
    ))
  }
  overdispersion_finding(fit)$text
}

segment_slopes <- function(fit, covariance) {
  bends <- bends_of(fit)
  parts <- c(fit$spec$kink, match(names(bends$changes), names(fit$coefficients)))
  sums <- 1 * lower.tri(diag(length(parts)), diag = TRUE)
  slope <- drop(sums %*% fit$coefficients[parts])
  error <- standard_errors(sums %*% covariance[parts, parts, drop = FALSE] %*% t(sums))
  ends <- range(fit$problem$model$covariate[fit$final_weights > 0])
  table <- cbind(
    c(ends[1], bends$kinks),
    c(bends$kinks, ends[2]),
    slope,
    error,
    normal_interval(slope, error, 0.95)
  )
  dimnames(table) <- list(
    paste("segment", seq_along(slope)),
    c("From", "To", "Slope", "Std. Error", "2.5 %", "97.5 %")
  )
  table
}

kink_details <- function(fit, covariance) {
  slopes <- segment_slopes(fit, covariance)
  kinks <- bends_of(fit)$kinks
  tables <- stats::setNames(
    list(slopes),
    sprintf("Slope of %s in each segment", fit$spec$names[fit$spec$kink])
  )
  if (length(kinks) > 0) {
    interval <- normal_interval(kinks, standard_errors(covariance)[names(kinks)], 0.95)
    tables$Kinks <- cbind(Estimate = kinks, "2.5 %" = interval[, 1], "97.5 %" = interval[, 2])
  }
  how <- if (fit$kinks_chosen) {
    sprintf("chosen by BIC from 0 to %d", max(fit$path$n_kinks))
  } else {
    "as given"
  }
  caution <- if (length(kinks) > 0) {
    " To test for a kink use `kink_test()`, not the z value of a change."
  } else {
    ""
  }
  list(
    slopes = slopes,
    tables = tables,
    details = sprintf("%s, %s.%s", count_of(length(kinks), "kink"), how, caution),
    shows_models = TRUE
  )
}

composite_details <- function(fit) {
  if (fit$method == "ls") {
    return(list())
  }
  levels <- rbind(Weight = round(fit$level_weights, 3), Intercept = zapsmall(fit$intercepts, 4))
  colnames(levels) <- signif(fit$tau, 3)
  list(
    tables = list(Levels = levels),
    details = sprintf("Estimated efficiency against least squares: %.2f.", fit$efficiency)
  )
}

precision_details <- function(fit) {
  if (fit$method != "elw" || is.null(fit$el_weights)) {
    return(list())
  }
  gain <- diag(complete_case_estimates(fit)$covariance) / diag(fit$covariance)
  list(
    gain = gain,
    tables = list("Gain in precision (complete-case variance over this fit's)" = round(gain, 2))
  )
}

write_lines <- function(text) {
  if (length(text) > 0) {
    writeLines(strwrap(text, exdent = 2))
  }
}

print_heading <- function(title, call, notes) {
  # A call made by `do.call()` may hold a whole data set.
  lines <- deparse(call, width.cutoff = 70, nlines = 8)
  cat(title, "\n\nCall:\n", paste0(lines, "\n"), "\n", sep = "")
  write_lines(notes)
}

print_results <- function(x, digits, ...) {
  cat("\nCoefficients:\n")
  stats::printCoefmat(x$coefficients, digits = digits, na.print = "", ...)
  for (name in names(x$tables)) {
    cat("\n", name, ":\n", sep = "")
    print(x$tables[[name]], digits = digits)
  }
  cat("\n")
  write_lines(c(x$details, x$cautions))
}

print_models <- function(x, digits) {
  write_lines(x$covariance_note)
  for (model in x$models) {
    if (isTRUE(x$shows_models)) {
      cat("\n")
      print(model, digits = digits)
    } else {
      write_lines(describe_model(model))
    }
  }
}

#' @rdname summary.censmiss
#' @export
print.summary.censmiss <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_heading(x$title, x$call, x$notes)
  print_results(x, digits, ...)
  print_models(x, digits)
  invisible(x)
}

#' @export
print.summary.censmiss_multi <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_heading(x[[1]]$title, x[[1]]$call, x[[1]]$notes)
  for (k in seq_along(x)) {
    if (k > 1) {
      cat("\n", x[[k]]$title, "\n", sep = "")
    }
    print_results(x[[k]], digits, ...)
  }
  print_models(x[[1]], digits)
  invisible(x)
}

#' @rdname summary.censmiss
#' @export
print.censmiss <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_heading(fit_title(check_fit(x)), x$call, x$notes)
  cat("\nCoefficients:\n")
  print(coef(x), digits = digits)
  write_lines(cautions(x))
  invisible(x)
}
