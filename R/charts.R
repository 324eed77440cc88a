# What each plot shows, as one data frame of marks that either renderer can draw.

# In the order in which they are drawn.
mark_kinds <- c("reference", "horizontal", "vertical", "cloud", "band", "interval", "line", "point")

marks <- function(kind, x = NA, y = NA, lower = NA, upper = NA, group = "all", panel = "all") {
  if (length(x) == 0 || length(y) == 0) {
    return(NULL)
  }
  table <- data.frame(
    kind,
    x = as.double(x),
    y = as.double(y),
    lower = as.double(lower),
    upper = as.double(upper),
    group,
    panel,
    row.names = NULL
  )
  if (kind == "cloud") {
    table <- table[!is.na(table$x + table$y), ]
  }
  most <- if (kind == "cloud") 3000 else Inf
  table[unique(round(seq(1, nrow(table), length.out = min(nrow(table), most)))), ]
}

# `ticks` gives names to places on the horizontal axis.
chart <- function(title, x, y, parts, ticks = NULL) {
  marks <- do.call(rbind, c(unname(parts), make.row.names = FALSE))
  is_grey <- marks$kind %in% c("reference", "horizontal")
  marks$group[is_grey] <- marks$group[!is_grey][1]
  marks$kind <- factor(marks$kind, mark_kinds)
  marks$group <- factor(marks$group, unique(marks$group))
  marks$panel <- factor(marks$panel, unique(marks$panel))
  list(title = title, x = x, y = y, marks = marks, ticks = ticks)
}

fit_chart <- function(fit, which, along) {
  along <- along %||%
    c(intersect(all.vars(kink_expression(check_fit(fit))), names(fit$data)), curve_covariates(fit))[
      1
    ]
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

kink_expression <- function(fit) {
  if (!is.null(fit$spec$kink)) {
    str2lang(attr(fit$spec$terms, "term.labels")[fit$spec$assign[fit$spec$kink]])
  }
}

# Numeric columns that no factor is made from.
curve_covariates <- function(fit) {
  exprs <- as.list(attr(fit$spec$terms, "variables"))[-1]
  in_factors <- unlist(lapply(
    exprs[vapply(exprs, variable_name, "") %in% names(fit$spec$levels)],
    all.vars
  ))
  Filter(
    function(name) {
      x <- fit$data[[name]]
      is.numeric(unclass(x)) && !is.factor(x) && is.null(dim(x))
    },
    setdiff(predictor_names(fit), in_factors)
  )
}

typical_row <- function(data) {
  typical <- function(x) {
    middle <- if (is.numeric(x) && is.null(dim(x))) {
      order(x)[(length(x) + 1) %/% 2]
    } else if (is.null(dim(x))) {
      which.max(tabulate(match(x, x)))
    } else {
      1
    }
    take(x, middle)
  }
  as_frame(lapply(data, typical), 1L)
}

curve_chart <- function(fit, along) {
  seen <- which(weights(single_fits(fit)[[1]]) != 0)
  data <- take_rows(fit$data[predictor_names(fit)], seen)
  at <- function(values) {
    mostattributes(values) <- attributes(unname(data[[along]][1]))
    replace(take_rows(typical_row(data), rep(1L, length(values))), along, list(values))
  }
  x <- as.double(data[[along]])
  grid <- seq(min(x), max(x), length.out = 301)
  parts <- for_levels(fit, function(level, name) {
    name <- if (name == "all" && !is.null(fit$problem$status)) "Fit" else name
    curve <- predict(level, as_frame(at(grid), .set_row_names(301)), interval = "confidence")
    centre <- stats::approx(
      grid,
      curve[, "fit"],
      x,
      ties = mean,
      rule = 2,
      method = if (grid[1] < grid[301]) "linear" else "constant"
    )$y
    partial <- if (is_count_fit(fit)) {
      centre * (observed_response(fit) / fitted(fit))[seen]
    } else {
      centre + residuals(level)[seen]
    }
    kinks <- bends_of(level)$kinks
    if (length(kinks) > 0 && along %in% all.vars(kink_expression(fit))) {
      scale <- eval(kink_expression(fit), at(grid), environment(fit$formula))
      kinks <- stats::approx(as.double(scale), grid, kinks, ties = mean)$y
    } else {
      kinks <- NULL
    }
    list(
      if (!is_multi(fit)) {
        marks("cloud", x, partial, group = rep_len(status_groups(fit), nrow(fit$data))[seen])
      },
      marks("band", grid, lower = curve[, "lwr"], upper = curve[, "upr"], group = name),
      marks("line", grid, curve[, "fit"], group = name),
      marks("vertical", kinks, group = name)
    )
  })
  chart("Fitted curve", along, fit$response_name, parts)
}

coefficient_chart <- function(fit) {
  estimates <- list(
    list(coefficients = stacked_coef(fit), covariance = vcov(fit)),
    complete_case_estimates(fit)
  )
  parts <- Map(
    function(found, group, place) {
      table <- with_levels_column(
        tidy_table(coefficient_table(found$coefficients, found$covariance)),
        fit
      )
      bounds <- normal_interval(table$estimate, table$std.error, 0.95)
      x <- table$tau %||% place
      shown <- rbind(
        marks(
          if (is_multi(fit)) "band" else "interval",
          x,
          NA,
          bounds[, 1],
          bounds[, 2],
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

kink_test_chart <- function(test) {
  parts <- list(
    marks("line", test$process$place, test$process$value),
    marks("horizontal", y = c(-1, 1) * test$critical_value)
  )
  chart(
    sprintf("Kink test (p = %.3g), with its 5%% critical value", test$p.value),
    test$covariate,
    "Cumulative score",
    parts
  )
}

sensitivity_chart <- function(result) {
  table <- result$table
  group <- if (is.null(table$tau)) "all" else level_labels(table$tau)
  parts <- list(
    marks("band", table$shift, NA, table$conf.low, table$conf.high, group, table$term),
    marks("line", table$shift, table$estimate, group = group, panel = table$term),
    marks(
      "horizontal",
      y = 0,
      panel = grep("^kink[0-9]+$", unique(table$term), value = TRUE, invert = TRUE)
    )
  )
  chart(paste("Shift:", tolower(result$meaning)), "Shift", "Estimate", parts)
}

diagnosis_chart <- function(diagnosis, which) {
  balance <- diagnosis$balance
  groups <- diagnosis$calibration
  options <- c("balance"[nrow(balance) > 0], "calibration"[!is.null(groups)], "weights")
  which <- which %||% options[1]
  places <- stats::setNames(seq_len(nrow(balance)), balance$variable)
  weight <- sort(diagnosis$weights[diagnosis$weights != 0])
  switch(
    choose_option(which, options),
    balance = chart(
      "Balance",
      "Variable",
      "Seen less all, in standard deviations",
      ticks = places,
      parts = list(
        marks("point", places, balance$before, group = "Before weighting"),
        if (!all(is.na(balance$after))) {
          marks("point", places, balance$after, group = "After weighting")
        },
        marks("horizontal", y = c(-0.1, 0.1))
      )
    ),
    calibration = chart(
      "Calibration",
      "Predicted probability",
      "Observed share",
      list(
        marks("point", groups$predicted, groups$observed, group = paste(groups$model, "model")),
        marks("reference", range(groups$predicted), range(groups$predicted))
      )
    ),
    weights = chart(
      "Weights in order",
      "Share of the rows in the loss",
      "Final weight",
      list(
        marks("line", seq_along(weight) / length(weight), weight),
        marks("horizontal", y = 0)
      )
    )
  )
}
