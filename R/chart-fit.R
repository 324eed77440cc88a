# What the plots of a fit show.

fit_chart <- function(fit, which, along) {
  fit <- current_fit(fit)
  in_kink <- intersect(all.vars(kink_expression(fit)), names(fit$data))
  along <- along %||% c(in_kink, curve_covariates(fit))[1]
  curve <- function(fit) curve_chart(fit, choose_option(along, curve_covariates(fit)))
  charts <- c(
    if (!is.na(along)) list(fit = curve),
    list(coefficients = coefficient_chart, residuals = residual_chart, weights = weight_chart),
    from_parts(parts_of(fit), part_charts)
  )
  which <- which %||% names(charts)[1]
  charts[[choose_option(which, names(charts))]](fit)
}

# Joins the marks of each level. A single fit's level is called "all".
for_each_tau <- function(fit, parts) {
  fits <- single_fits(fit)
  unlist(Map(parts, fits, names(fits) %||% "all"), recursive = FALSE)
}

coefficient_chart <- function(fit) {
  estimates <- list(
    for_intervals(inference_of(fit), fit, 0.95),
    interval_estimates(fit, complete_case_problem(fit$problem), 0.95)$inference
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

# The group of each row of the input, by which its point is coloured.
point_groups <- function(fit) {
  groups <- from_parts(fit$problem$corrections, row_groups)
  if (is.null(groups)) "all" else to_input_rows(groups, fit, "Unknown")
}

residual_chart <- function(fit) {
  is_pearson <- !is.null(response_variance(loss_of(fit), fit, 1))
  type <- if (is_pearson) "pearson" else "response"
  parts <- for_each_tau(fit, function(one, name) {
    list(
      marks(
        "cloud",
        fitted(one),
        residuals(one, type),
        group = point_groups(fit),
        panel = name
      ),
      marks("horizontal", y = 0, panel = name)
    )
  })
  chart(
    "Residuals",
    "Fitted value",
    if (is_pearson) "Pearson residual" else "Residual",
    parts
  )
}

weight_chart <- function(fit) {
  weight <- weights(single_fits(fit)[[1]])
  shown <- marks(
    "cloud",
    observed_response(fit),
    replace(weight, weight == 0, NA),
    group = point_groups(fit)
  )
  chart("Weights", fit$response_name, "Final weight", list(shown, marks("horizontal", y = 0)))
}
