# Check losses at several levels with common slopes, and the least squares that they are set
# against.

# Numbers come back in the order of the sorted levels.
check_level_weights <- function(level_weights, tau) {
  if (!is.numeric(level_weights)) {
    kind <- choose_option(level_weights, c("optimal", "equal", "unconstrained"))
    return(if (kind == "equal") rep(1, length(tau)) else kind)
  }
  if (
    length(level_weights) != length(tau) ||
      !all(is.finite(level_weights)) ||
      sum(level_weights) <= 0
  ) {
    abort_input(
      "`level_weights` must be a finite number for each of the %s, with a positive sum.",
      count_of(length(tau), "level")
    )
  }
  as.double(level_weights[order(tau)])
}

# `tau` is in increasing order.
composite_loss <- function(tau, method, level_weights, horizon = NULL) {
  if (method == "ls") {
    return(structure(
      expectile_loss(0.5),
      class = c("censmiss_least_squares", "censmiss_expectile")
    ))
  }
  fields <- list(
    tau = tau,
    link = "identity",
    is_average = method == "average",
    level_weights = level_weights
  )
  c_part(new_part("composite", fields), list(horizon = horizon))
}

#' @export
part_steps.censmiss_composite <- function(part, problem) {
  core_loss(part, c("tau", "is_average", "level_weights"))
}

#' @export
loss_target.censmiss_composite <- function(part, fit, name) {
  sprintf("all the quantiles of %s alike", name)
}

# Responses that stop at a horizon flatten every level that reaches it.
#' @export
fallback_part.censmiss_composite <- function(part, found, problem, control) {
  if (!any(problem$response >= part$horizon)) {
    return(NULL)
  }
  fitted <- evaluate_model(
    problem$model,
    problem$rows,
    na_to_zero(found$coefficients),
    control
  )$values
  room <- part$horizon - fitted - 1e-8 * found$sizes[1]
  share_past <- function(intercept) {
    sum(found$weights[room <= intercept], na.rm = TRUE) / sum(found$weights)
  }
  shares <- vapply(found$intercepts, share_past, 0)
  is_past <- shares > thresholds$most_past_horizon
  if (any(is_past)) {
    text <- c(
      "From `tau = %g` on, the composite fit passes the horizon (at the highest level, for %s of",
      "the weight), which flattens its slopes. Use `loss_quantile()`, which allows for that, or",
      "lower levels."
    )
    abort("identification", sentence(text, part$tau[is_past][1], percent(max(shares))))
  }
}

#' @export
part_title.censmiss_composite <- function(part, fit) {
  "composite quantile regression"
}

#' @export
part_assumption.censmiss_composite <- function(part, fit) {
  "the errors have the same distribution at all values of the covariates"
}

#' @export
part_results.censmiss_composite <- function(part, estimate, problem) {
  c(
    estimate[c("tied", "level_weights", "intercepts", "efficiency")],
    list(spread = estimate$spread)
  )
}

#' @export
part_glance.censmiss_composite <- function(part, fit) {
  list(efficiency = fit$efficiency)
}

#' @export
part_summary.censmiss_composite <- function(part, fit, inference) {
  levels <- rbind(Weight = round(fit$level_weights, 3), Intercept = zapsmall(fit$intercepts, 4))
  colnames(levels) <- signif(fit$tau, 3)
  list(
    tables = list(Levels = levels),
    details = sprintf("Estimated efficiency against least squares: %.2f.", fit$efficiency)
  )
}

#' @export
part_findings.censmiss_composite <- function(part, fit) {
  c(
    composite_tie_finding(fit) %||% spread_finding(fit, thresholds$check_level, "changes"),
    offside_finding(fit)
  )
}

#' @export
part_diagnosis.censmiss_composite <- function(part, fit) {
  list(findings = spread_finding(fit, thresholds$diagnosed_spread_level, "may change"))
}

#' @export
is_smooth.censmiss_composite <- function(part) {
  FALSE
}

# In a model with no constant, the levels' intercepts can stand in for one.
offside_finding <- function(fit) {
  quartiles <- if (length(fit$tau) > 1) stats::approx(fit$tau, fit$intercepts, c(0.25, 0.75))$y
  if (
    isTRUE(quartiles[1] * quartiles[2] > 0) &&
      nobs(fit) >= thresholds$fewest_to_check &&
      !"(Intercept)" %in% fit$spec$names
  ) {
    warning_finding(
      "no constant",
      c(
        "Over three quarters of the rows lie %s the curve: the levels' intercepts act as a",
        "constant that the formula lacks, and predictions leave it out. Add one, or use %s."
      ),
      if (quartiles[1] > 0) "above" else "below",
      least_squares_advice()
    )
  }
}

# `tied` counts the rows on the fit at the median, and then at each level.
has_tied_levels <- function(tied, level_weights, fit) {
  is_tied <- is_tied_mass(tied, fit)
  any(is_tied & c(TRUE, level_weights != 0)[seq_along(is_tied)])
}

composite_tie_finding <- function(fit) {
  if (!has_tied_levels(fit$tied, fit$level_weights, fit)) {
    return(NULL)
  }
  free <- untied_levels(fit)
  warning_finding(
    "ties",
    c(
      "%d rows lie exactly on the fit, so its levels sit inside a mass of tied responses. That",
      "holds the slopes still, and the standard errors are not reliable. Use %s%s."
    ),
    max(fit$tied),
    if (length(free) > 0) {
      phrase("the levels outside the ties, %s, or ", argument("tau", free))
    } else {
      ""
    },
    least_squares_advice()
  )
}

# The levels outside the ties, if a fit at those alone is free of them. It still passes through the
# median, which fixes its constant.
untied_levels <- function(fit) {
  loss <- loss_of(fit)
  is_free <- !is_tied_mass(fit$tied[-1], fit)
  if (!any(is_free) || all(is_free)) {
    return(NULL)
  }
  loss$tau <- signif(loss$tau[is_free], 3)
  if (is.numeric(loss$level_weights)) {
    loss$level_weights <- rep(1, sum(is_free))
  }
  problem <- replace(fit$problem, "losses", list(list(loss)))
  found <- if_solved(refit(fit, "fit", problem = problem))
  estimate <- found$estimates[[1]]
  if (!is.null(estimate) && !has_tied_levels(estimate$tied, estimate$level_weights, fit)) loss$tau
}

# The core reports only the columns along which the spread changes enough to matter.
spread_finding <- function(fit, level, verb) {
  if (is.null(fit$spread)) {
    return(NULL)
  }
  # In a small group, the sandwich alone can be far too small. The larger of the two variances makes
  # the test slow to reject, so a column and its square count as one.
  z <- z_values(
    fit$spread,
    fit$problem,
    pmax(diag(fit$spread$covariance), fit$spread$null_variances)
  )
  is_off <- is_significant(z, sum(fit$spec$names != "(Intercept)"), level)
  if (any(is_off)) {
    columns <- fit$spec$names[unique(fit$spread$columns[is_off]) + 1]
    diagnosable_finding(
      "spread",
      c(
        "The errors' spread %s with %s%s. Then the levels have different slopes, and this fit is",
        "a blend of them. Use %s, or single levels with %s;",
        "a log response may even the spread out."
      ),
      verb,
      if (is_nonlinear(fit)) "the effect of " else "",
      code(
        if (is_nonlinear(fit)) {
          columns
        } else {
          vapply(variables_behind(fit$spec, columns), variable_name, "")
        }
      ),
      least_squares_advice(),
      either("`elwqr_mnar()`", "`loss_quantile()`")
    )
  }
}

#' @export
part_title.censmiss_least_squares <- function(part, fit) {
  "weighted least squares"
}

# The expectile loss at 0.5 is half the sum of squares.
#' @export
part_results.censmiss_least_squares <- function(part, estimate, problem) {
  list(loss = 2 * on_user_scale(estimate$loss, problem))
}
