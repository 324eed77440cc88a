# The fit object: a plain list that keeps its problem, so that it can be run again without the data.
#
# A single fit holds its level's results beside the shared parts. A `censmiss_multi` holds them in
# `levels`, with the joint covariance. Any change to this layout needs a new `format_version` and a
# migration in `check_fit()`.

format_version <- 1L

check_fit <- function(fit) {
  if (!inherits(fit, "censmiss")) {
    abort_input("This needs a fit made by censmiss, not an object of class %s.", quoted(class(fit)))
  }
  if (!is_number(fit$format_version) || fit$format_version > format_version) {
    abort_input(
      "This fit has format version %s, but this censmiss reads only up to %d. Update the package.",
      listing(fit$format_version %||% "none"),
      format_version
    )
  }
  invisible(fit)
}

solve_problem <- function(problem, input, spec) {
  run_core(problem, input$control, "fit", coefficient_names = spec$names)
}

refit <- function(fit, task, ..., problem = fit$problem) {
  run_core(problem, fit$control, task, ..., coefficient_names = fit$spec$names)
}

# Aliased coefficients, and those in `undetermined`, have no variance.
named_estimates <- function(coefficients, covariance, names, undetermined = FALSE) {
  coefficients[is.nan(coefficients)] <- NA
  unknown <- is.na(coefficients) | undetermined
  covariance[unknown, ] <- NA
  covariance[, unknown] <- NA
  dimnames(covariance) <- list(names, names)
  list(coefficients = stats::setNames(coefficients, names), covariance = covariance)
}

coefficient_names <- function(spec, count) {
  kinks <- seq_len((count - length(spec$names)) / 2)
  c(spec$names, sprintf("change%d", kinks), sprintf("kink%d", kinks))
}

# The coefficients of all levels in one vector, with their covariance.
stacked_estimates <- function(result, spec, tau, covariance = result$covariance) {
  coefficients <- lapply(result$levels, `[[`, "coefficients")
  names <- lapply(lengths(coefficients), coefficient_names, spec = spec)
  if (length(names) > 1) {
    names <- Map(paste, level_labels(tau), names, sep = ":")
  }
  is_undetermined <- function(level) seq_along(level$coefficients) %in% (level$undetermined + 1)
  named_estimates(
    unlist(coefficients),
    covariance,
    unlist(names, use.names = FALSE),
    unlist(lapply(result$levels, is_undetermined))
  )
}

new_level <- function(report, problem, spec) {
  coefficients <- replace(report$coefficients, is.nan(report$coefficients), NA)
  names(coefficients) <- coefficient_names(spec, length(coefficients))
  scaled <- function(x) if (problem$weight_scale == 1) x else x * problem$weight_scale
  shared <- list(
    coefficients = coefficients,
    loss = scaled(report$loss),
    final_weights = scaled(report$weights)
  )
  own <- switch(
    problem$estimator,
    pois_censmar = list(
      size = report$size,
      log_size_se = sqrt(as.double(report$log_size$variance)),
      overdispersion = report$overdispersion
    ),
    mker_mnar = list(
      n_kinks = (length(coefficients) - length(spec$names)) %/% 2L,
      path = list2DF(list(
        n_kinks = seq_along(report$path_loss) - 1L,
        loss = scaled(report$path_loss),
        bic = report$path_bic
      ))
    ),
    wcqr_miss = list(
      tied = report$tied,
      level_weights = report$level_weights,
      intercepts = report$intercepts,
      efficiency = report$efficiency
    ),
    elwqr_mnar = list(
      tied = report$tied,
      el_weights = if (!is.null(report$factors)) {
        report$factors * problem$weights / sum(problem$weights)
      }
    )
  )
  c(shared, report[c("converged", "iterations", "unique")], own)
}

# `mean` has the `spec` for prediction, and the `data` with their evaluated terms.
new_fit <- function(
  result,
  problem,
  input,
  rows,
  mean,
  call,
  models,
  unit_labels = input$cluster$labels[problem$present_clusters],
  ...
) {
  spec <- mean$spec
  levels <- lapply(result$levels, new_level, problem, spec)
  dropped <- if (!is.null(rows$kept)) which(tabulate(rows$kept, nrow(input$data)) == 0)
  fit <- list(
    estimator = problem$estimator,
    call = portable_call(call, problem$estimator, parent.frame()),
    formula = shield_local_data(input$formula, call$data, parent.frame(2)),
    tau = problem$tau,
    ...,
    models = Filter(Negate(is.null), models),
    covariance = stacked_estimates(result, spec, problem$tau, full_covariance(result))$covariance,
    spec = spec,
    data = mean$data,
    kept = rows$kept,
    na.action = if (length(dropped) > 0) structure(dropped, class = "omit"),
    unit_labels = unit_labels,
    has_cluster = !is.null(input$cluster),
    problem = problem,
    control = input$control,
    format_version = format_version
  )
  fit <- if (length(levels) == 1) with_level(fit, levels[[1]]) else with_levels(fit, levels)
  report_trouble(fit)
  fit
}

# Under multiple imputation the finite number of draws adds its own variance.
full_covariance <- function(result) {
  result$covariance + (result$levels[[1]]$between %||% 0)
}

# The same problem with no correction for what is missing.
complete_case_problem <- function(problem) {
  if (!is.null(problem$status)) {
    problem$weights[!problem$seen] <- 0
  }
  problem$propensity <- list(kind = "none")
  problem$inverse_weighting <- FALSE
  problem[c("dropout", "working_terms")] <- NULL
  problem
}

complete_case_estimates <- function(fit) {
  stacked_estimates(
    refit(fit, "fit", problem = complete_case_problem(fit$problem)),
    fit$spec,
    fit$tau
  )
}
