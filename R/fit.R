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

level_labels <- function(tau) {
  paste0("tau=", signif(tau, 7))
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

# A call that `update()` can run anywhere: options given by a variable are replaced by their values,
# and formulas lose their environments.
portable_call <- function(call, estimator, frame) {
  call[[1]] <- as.symbol(estimator)
  for (name in intersect(names(call), c("data", "weights", "subset"))) {
    call[name] <- list(eval(call("substitute", as.symbol(name)), frame))
  }
  for (name in setdiff(names(call), c("", "data", "weights", "subset"))) {
    value <- frame[[name]]
    if (inherits(value, "formula") && !is.character(call[[name]])) {
      attributes(value) <- NULL
      call[[name]] <- value
    } else if (length(all.vars(call[[name]])) > 0 && length(value) <= limits$levels) {
      call[name] <- list(value)
    }
  }
  call
}

# Functions such as `sandwich::vcovCL()` look up the call's data from the formula's environment.
# Data that were local to a function are not there, and global data of that name must not stand in.
shield_local_data <- function(formula, data, caller) {
  name <- if (is.symbol(data)) as.character(data)
  if (
    !is.null(name) &&
      exists(name, caller) &&
      !identical(get0(name, caller), get0(name, environment(formula)))
  ) {
    assign(name, data.frame(), environment(formula))
  }
  formula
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

with_level <- function(fit, level) {
  structure(c(level, fit), class = c(fit$estimator, "censmiss"))
}

with_levels <- function(fit, levels) {
  overall <- list(
    levels = levels,
    converged = all(vapply(levels, `[[`, NA, "converged")),
    n_kinks = unlist(lapply(levels, `[[`, "n_kinks"))
  )
  structure(c(overall, fit), class = c("censmiss_multi", "censmiss"))
}

is_multi <- function(fit) {
  inherits(fit, "censmiss_multi")
}

# For each stacked coefficient, the number of its level.
level_of <- function(fit) {
  sizes <- if (is_multi(fit)) {
    lengths(lapply(fit$levels, `[[`, "coefficients"))
  } else {
    length(fit$coefficients)
  }
  rep(seq_along(sizes), sizes)
}

stacked_coef <- function(fit) {
  if (!is_multi(fit)) {
    return(fit$coefficients)
  }
  stats::setNames(unlist(lapply(fit$levels, `[[`, "coefficients")), rownames(fit$covariance))
}

single_fit <- function(fit, k) {
  level <- fit$levels[[k]]
  own <- level_of(fit) == k
  names <- names(level$coefficients)
  shared <- unclass(fit)[setdiff(names(fit), c("levels", "converged", "n_kinks"))]
  shared$tau <- shared$problem$tau <- shared$call$tau <- fit$tau[k]
  shared$problem$n_kinks <- fit$problem$n_kinks[k]
  shared$covariance <- structure(
    fit$covariance[own, own, drop = FALSE],
    dimnames = list(names, names)
  )
  if (!is.null(fit$bootstrap)) {
    shared$bootstrap$estimates <- structure(
      fit$bootstrap$estimates[, own, drop = FALSE],
      dimnames = list(NULL, names)
    )
  }
  with_level(shared, level)
}

# One ordinary fit per level, named by level if there are several.
single_fits <- function(fit) {
  check_fit(fit)
  if (!is_multi(fit)) {
    return(list(fit))
  }
  stats::setNames(lapply(seq_along(fit$tau), single_fit, fit = fit), level_labels(fit$tau))
}

#' One level of a fit at several
#'
#' @param fit A `censmiss_multi`, as made with several values of `tau`.
#' @param tau Number: one of the fit's levels.
#' @return The ordinary fit at that level.
#' @examples
#' fits <- elwqr_mnar(y ~ x + z, mnar_sim, tau = c(0.25, 0.5, 0.75))
#' summary(at_tau(fits, 0.75))
#' @export
at_tau <- function(fit, tau) {
  if (!is_multi(check_fit(fit))) {
    abort_input("`fit` must be a fit at several levels of `tau`, each with its own coefficients.")
  }
  k <- which(abs(fit$tau - check_number(tau)) < 1e-8)
  if (length(k) != 1) {
    abort_input("`tau` must be one of the fit's levels: %s.", listing(fit$tau, most = 10))
  }
  single_fit(fit, k)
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
