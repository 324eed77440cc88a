# What the plots of a fit show.

fit_chart <- function(fit, which, along) {
  in_kink <- intersect(all.vars(kink_expression(check_fit(fit))), names(fit$data))
  along <- along %||% c(in_kink, curve_covariates(fit))[1]
  options <- c(
    "fit"[!is.na(along)],
    "coefficients",
    "residuals",
    "weights",
    switch(fit$estimator, er_censmar = "censoring", mker_mnar = c("retention", "bic"))
  )
  which <- which %||% options[1]
  switch(
    choose_option(which, options),
    fit = curve_chart(fit, choose_option(along, curve_covariates(fit))),
    coefficients = coefficient_chart(fit),
    residuals = residual_chart(fit),
    weights = weight_chart(fit),
    censoring = censoring_chart(fit),
    retention = retention_chart(fit),
    bic = bic_chart(fit)
  )
}

# Joins the marks of each level. A single fit's level is called "all".
for_levels <- function(fit, parts) {
  fits <- single_fits(fit)
  unlist(Map(parts, fits, names(fits) %||% "all"), recursive = FALSE)
}

coefficient_chart <- function(fit) {
  estimates <- list(
    list(coefficients = stacked_coef(fit), covariance = vcov(fit)),
    complete_case_estimates(fit)
  )
  parts <- Map(
    function(found, group, place) {
      table <- interval_table(found, fit, 0.95)
      x <- table$tau %||% place
      shown <- rbind(
        marks(
          if (is_multi(fit)) "band" else "interval",
          x,
          NA,
          table$conf.low,
          table$conf.high,
          group,
          table$term
        ),
        marks(
          if (is_multi(fit)) "line" else "point",
          x,
          table$estimate,
          group = group,
          panel = table$term
        )
      )
      shown[order(shown$x), ]
    },
    estimates,
    c("This fit", "Complete cases"),
    1:2
  )
  chart(
    "Coefficients",
    if (is_multi(fit)) "tau" else "Analysis",
    "Estimate",
    parts,
    ticks = if (!is_multi(fit)) c("This fit" = 1, "Complete" = 2)
  )
}

status_groups <- function(fit) {
  status <- fit$problem$status$values
  if (is.null(status)) {
    return("all")
  }
  labels <- c("Censored", if (is_count_fit(fit)) "Exact" else "Event", "Unknown")
  to_input_rows(labels[ifelse(is.na(status), 3, status + 1)], fit, "Unknown")
}

residual_chart <- function(fit) {
  type <- if (is_count_fit(fit)) "pearson" else "response"
  parts <- for_levels(fit, function(level, name) {
    list(
      marks(
        "cloud",
        fitted(level),
        residuals(level, type),
        group = status_groups(fit),
        panel = name
      ),
      marks("horizontal", y = 0, panel = name)
    )
  })
  chart(
    "Residuals",
    "Fitted value",
    if (is_count_fit(fit)) "Pearson residual" else "Residual",
    parts
  )
}

weight_chart <- function(fit) {
  weight <- weights(single_fits(fit)[[1]])
  shown <- marks(
    "cloud",
    observed_response(fit),
    replace(weight, weight == 0, NA),
    group = status_groups(fit)
  )
  chart("Weights", fit$response_name, "Final weight", list(shown, marks("horizontal", y = 0)))
}

censoring_chart <- function(fit) {
  steps <- function(curve, name) {
    # Each value holds from the time before it up to its own.
    marks(
      "line",
      rbind(c(curve$time[1], curve$time[-nrow(curve)]), curve$time),
      rep(curve$survival, each = 2),
      group = name
    )
  }
  curves <- split(fit$models$censoring$curve, fit$models$censoring$curve$stratum)
  chart(
    "Censoring curve",
    fit$response_name,
    "Probability of being uncensored",
    c(Map(steps, curves, names(curves)), list(marks("horizontal", y = 0)))
  )
}

retention_chart <- function(fit) {
  panel <- fit$problem$panel
  case <- fit$problem$weights
  weighted <- level_results(fit)[[1]]$final_weights / fit$problem$weight_scale
  sums <- rowsum(cbind(case, case * panel$seen, weighted), panel$visit)
  visits <- as.integer(rownames(sums)) + 1
  shown <- function(kind) {
    rbind(
      marks(kind, visits, sums[, 2] / sums[, 1], group = "Seen"),
      if (length(fit$models) > 0) {
        marks(kind, visits, sums[, 3] / sums[, 1], group = "Seen, weighted")
      }
    )
  }
  ticks <- stats::setNames(visits, format(panel$labels[visits], trim = TRUE))
  chart(
    "Retention",
    "Visit",
    "Share of those due",
    list(shown("line"), shown("point"), marks("horizontal", y = 0:1)),
    ticks
  )
}

bic_chart <- function(fit) {
  parts <- for_levels(fit, function(level, name) {
    path <- level$path
    list(
      marks("line", path$n_kinks, path$bic, group = name),
      marks("point", path$n_kinks, path$bic, group = name),
      marks("vertical", level$n_kinks, group = name)
    )
  })
  counts <- 0:max(vapply(level_results(fit), function(level) max(level$path$n_kinks), 0))
  chart(
    "Choice of the number of kinks",
    "Number of kinks",
    "BIC",
    parts,
    stats::setNames(counts, counts)
  )
}
