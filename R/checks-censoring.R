# The checks of a censoring model.

cox_finding <- function(part, fit) {
  model <- fit$models$censoring
  lacks_error <- !is.na(model$coefficients) & is.na(diag(model$covariance))
  unbounded <- if (isTRUE(model$separated)) names(which(lacks_error))
  if (!is.null(part$abandoned)) {
    doubt(
      "censoring model",
      c(
        "The Cox model in `censoring` has %s for %s and no finite estimate, so the product-limit",
        "curve is used instead. To keep a Cox model, give it one term for every ten censorings."
      ),
      count_of(part$abandoned[["terms"]], "term"),
      count_of(part$abandoned[["censored"]], "censoring")
    )
  } else if (length(unbounded) > 0) {
    doubt(
      "censoring model",
      c(
        "The Cox model in `censoring` has no finite estimate for %s, so some rows are taken as",
        "never or surely censored. If that is not so, leave it out or make it `strata()`."
      ),
      code(unbounded)
    )
  }
}

# Under this mean weight, follow-up ends before all events could be seen. A smaller shortfall
# matters if it moves the mean time by more standard errors than this.
short_follow_up <- c(mean_weight = 0.9, errors = 2)

follow_up_finding <- function(part, fit) {
  everyone <- on_user_scale(fit$problem$sampling$weights, fit$problem)
  shortfall <- function(rows, where) {
    weights <- take(fit$final_weights, rows)
    share <- sum(weights) / sum(take(everyone, rows))
    # Only under a product-limit curve is the shortfall free of noise.
    is_short <- isTRUE(share < short_follow_up[["mean_weight"]]) ||
      (part$curve == "km" && moves_mean(1 - share, take(fit$problem$response, rows), weights))
    if (is_short) {
      doubt(
        "follow-up",
        c(
          "The mean weight is %s%s, not 1: follow-up ends before all events could be seen, so the",
          "estimates are biased. Set `horizon` to a time at which many are still followed, such as",
          "%s.%s"
        ),
        format(share, digits = if (share < 0.99) 2 else 4),
        where,
        format(well_followed_time(fit), digits = 3),
        if (is.null(part$strata)) "" else " Or use fewer strata."
      )
    }
  }
  by_stratum <- function() {
    rows <- split(seq_along(part$strata), factor(part$strata))
    do.call(c, unname(Map(shortfall, rows, paste(" where", part$stratum_labels))))[1]
  }
  if (is.null(part$strata)) shortfall(NULL, "") else by_stratum()
}

# The share of events that could not be seen would have come at the last time, or later.
moves_mean <- function(unseen, time, weights) {
  if (!isTRUE(unseen > 1e-6)) {
    return(FALSE)
  }
  mean <- sum(weights * time) / sum(weights)
  error <- sqrt(sum((weights * (time - mean))^2)) / sum(weights)
  isTRUE(unseen * (max(time) - mean) > short_follow_up[["errors"]] * error)
}

late_horizon_finding <- function(part, fit) {
  rows <- part$horizon$rows
  if (isTRUE(rows %in% 1:9) && max(fit$models$censoring$inverse_probability) > 5) {
    finding(
      "late horizon",
      "Only %s at the horizon must stand for many, so the estimates are noisy. Try `horizon = %s`.",
      count_of(rows, "row"),
      format(well_followed_time(fit), digits = 3)
    )
  }
}

# An imbalance of fewer standard deviations than this moves no estimate by much.
least_imbalance <- 0.01

# If the censoring model is right, each covariate's weighted mean is its plain one.
dependent_censoring_finding <- function(part, fit) {
  covariates <- Filter(function(x) has_more_values(x, 1), fit$problem$corrections$status$covariates)
  case_weights <- fit$problem$sampling$weights
  excess <- fit$final_weights / sum(fit$final_weights) - case_weights / sum(case_weights)
  matters <- function(x) abs(drop(crossprod(x, excess))) > least_imbalance * rough_spread(x)
  suspects <- Filter(matters, covariates)
  if (length(suspects) == 0) {
    return(NULL)
  }
  problem <- c(while_well_followed(fit), list(balanced = suspects))
  # So early a horizon may leave no status to model, and then there is nothing to test.
  found <- tryCatch(
    refit(fit, "balance", problem = problem),
    censmiss_identification_error = function(error) NULL
  )
  z <- if (!is.null(found)) {
    z_values(found) * (abs(found$values) > least_imbalance * vapply(suspects, rough_spread, 0))
  }
  is_off <- is_significant(z %||% numeric(), length(covariates))
  if (any(is_off)) {
    variables <- variables_behind(fit, names(suspects)[is_off][order(-abs(z[is_off]))])
    doubt(
      "censoring",
      c(
        "Censoring depends on %s in a way that the censoring model does not allow for (p = %.1g),",
        "which biases the estimates. Use `censoring = ~%s`.%s"
      ),
      code(vapply(variables, variable_name, "")),
      max(1e-16, min(1, length(covariates) * 2 * stats::pnorm(-max(abs(z), na.rm = TRUE)))),
      deparse1(richer_censoring(part$formula, variables, fit)),
      if (is.null(fit$models$status)) "" else " Or else `status_model` is wrong."
    )
  }
}

# The standard deviation of some of the values, which is enough for a yardstick.
rough_spread <- function(x) {
  spread <- stats::sd(x[seq.int(1, length(x), by = ceiling(length(x) / 2000))])
  if (spread > 0) spread else stats::sd(x)
}

# Weights without a bound have no normal mean. So balance is tested with a horizon at which the
# chance of being uncensored, and the share of the rows that are left, are at least these.
well_followed <- c(survival = 0.2, rows = 0.05)

well_followed_time <- function(fit) {
  curve <- fit$models$censoring$curve
  time <- fit$problem$response[fit$problem$sampling$weights > 0]
  last <- ceiling((1 - well_followed[["rows"]]) * length(time))
  min(sort(time, partial = last)[last], curve$time[curve$survival < well_followed[["survival"]]])
}

while_well_followed <- function(fit) {
  problem <- fit$problem
  horizon <- well_followed_time(fit)
  beyond <- problem$response >= horizon
  problem$response[beyond] <- horizon
  problem$corrections$status$values[beyond] <- 1
  problem$corrections$status$modelled[beyond] <- FALSE
  problem
}

# The right side of a censoring formula that also allows for `variables`. One with few values gets
# strata, as does one for which a Cox term was not enough. `old` is NULL for a single curve.
richer_censoring <- function(old, variables, fit) {
  terms <- if (!is.null(old)) Filter(Negate(is.numeric), summands(old)$parts)
  # Strata multiply, and thin ones lose their follow-up early.
  room <- 2 - sum(vapply(terms, is_call_to, NA, "strata"))
  for (k in seq_along(variables)) {
    variable <- variables[[k]]
    values <- fit$data[[variable_name(variable)]]
    is_term <- vapply(terms, identical, NA, variable)
    has_few <- is.null(dim(values)) && !has_more_values(values, most_discrete_values)
    if (has_few && (room > 0 || any(is_term))) {
      terms <- c(terms[!is_term], call("strata", variable))
    } else if (any(is_term) && is_plain_number(values)) {
      terms <- c(terms, bquote(strata(cut(rank(.(variable)), 3))))
    } else {
      terms <- c(terms[!is_term], variable)
      next
    }
    room <- room - 1
  }
  sum_of(unique(terms))
}
