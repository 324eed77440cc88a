# A variance needs something behind it. One unit is not enough, and nor is rounding.

# A number under this share of the response is rounding.
rounding_share <- 1e-14
# So is a standard error under this share of what the residuals would suggest.
vanishing_share <- 1e-6
# Residuals under this share of the response are those of an exact fit.
exact_share <- 1e-9

refuse_one_unit <- function() {
  abort_input("There is only one cluster or subject, so no standard error can be estimated.")
}

# One less than the number of units that have any weight in the loss.
# A survey has its own.
supported_degrees <- function(result, problem) {
  degrees <- min(vapply(result$estimates, `[[`, 0, "degrees_of_freedom"))
  if (degrees == 0 && !is.null(problem$sampling$cluster) && problem$rows > 1) {
    refuse_one_unit()
  }
  problem$sampling$survey$degrees %||% degrees
}

# The core's estimates. Each gains the `resolution` of its coefficients, below which they are zero,
# a flag for those that are `unsupported`, and one for those whose error `is_certain` to be zero.
checked_estimates <- function(result, spec, problem) {
  errors <- sqrt(diag(result$covariance))
  ends <- cumsum(lengths(lapply(result$estimates, `[[`, "coefficients")))
  check <- function(estimate, end) {
    positions <- seq_along(estimate$coefficients)
    response <- estimate$sizes[1]
    residual <- estimate$sizes[2]
    least <- max(vanishing_share * residual, rounding_share * response) /
      sqrt(length(estimate$weights))
    own <- end - length(positions) + positions
    vanishes <- function(errors) (errors[own] < least * estimate$reach) %in% TRUE
    is_exact <- is_exact_fit(estimate)
    counting <- counting_errors(problem, estimate$coefficients, is_exact)
    is_empty <- if (is_exact) hides_noise(estimate, problem) else vanishes(errors)
    is_empty <- is_empty |
      (errors[own] < thresholds$least_counting_share * (counting %||% 0)) %in% TRUE
    is_empty <- is_empty & !is.nan(estimate$coefficients)
    is_enumerated <- enumerated(estimate, problem, vanishes, errors)
    estimate$unsupported <- (is_empty |
      positions %in% (c(estimate$unsupported, estimate$hidden) + 1)) &
      !is_enumerated
    # Under a link, the residuals of an exact fit are what the iteration left.
    is_rounding <- vanishes(errors) | !identical(problem$losses[[1]]$link, "identity")
    estimate$is_certain <- is_enumerated | (is_exact & is_rounding)
    # Only a linear coefficient is sure to do as little as its reach says.
    is_linear <- inherits(spec, "censmiss_linear") & positions <= length(spec$names)
    estimate$resolution <- is_linear * rounding_share * response * estimate$reach
    estimate$coefficients <- without_rounding(estimate$coefficients, estimate$resolution)
    if (!is.null(estimate$noise)) {
      estimate$noise$most <- estimate$degrees_of_freedom
    }
    estimate
  }
  Map(check, result$estimates, ends)
}

is_exact_fit <- function(estimate) {
  !isTRUE(estimate$sizes[2] > exact_share * estimate$sizes[1])
}

# A fit may be exact only because its rows have no more responses than it has coefficients, as when
# they reach a horizon.
hides_noise <- function(estimate, problem) {
  count <- function(rows) length(unique(problem$response[rows]))
  fitted <- count(estimate$weights > 1e-9)
  fitted <= length(estimate$coefficients) && fitted < count(has_response(problem))
}

without_noise <- function(covariance, which) {
  covariance[which, ] <- 0
  covariance[, which] <- 0
  covariance
}

without_rounding <- function(values, resolution) {
  replace(values, which(abs(values) < resolution), 0)
}

# A value for each stacked coefficient. A fit from the first release has none.
stacked <- function(fit, name, otherwise) {
  unlist(lapply(solutions_of(fit), function(own) {
    own[[name]] %||% rep(otherwise, length(own$coefficients))
  }))
}

without_variance <- function(covariance, which) {
  covariance[which, ] <- NA
  covariance[, which] <- NA
  covariance
}

support_finding <- function(fit) {
  if (any(fit$unsupported) && !is_partly_hidden(fit)) {
    warning_finding(
      "support",
      c(
        "No standard error for %s: one %s alone decides it, or nothing varies where it is decided.",
        "%s"
      ),
      code(names(fit$coefficients)[fit$unsupported]),
      unit_name(fit),
      support_advice(fit, fit$unsupported)
    )
  }
}

# The group that is to blame for these coefficients, and what to do about it. A reference level
# takes the standard errors of all the others with it, so every group of their covariates is looked
# at.
support_advice <- function(fit, which) {
  columns <- intersect(fit$spec$names, names(fit$coefficients)[which])
  variables <- if (!is_nonlinear(fit)) variables_behind(fit$spec, setdiff(columns, "(Intercept)"))
  if ("(Intercept)" %in% columns) {
    variables <- c(variables, covariate_expressions(fit$spec))
  }
  rows <- which(is_seen_in_loss(fit))
  advice <- lapply(unique(vapply(variables, variable_name, "")), group_advice, rows, fit)
  advice <- Filter(Negate(is.null), advice)
  if (length(advice) == 0) {
    return("Look for an extreme value or weight, or a small group.")
  }
  advice[[which.min(vapply(advice, `[[`, 0, "units"))]]$text
}

# For one covariate: the `text` on its group whose responses are all alike, or else on its smallest,
# and the number of `units` in that. Responses that are alike count as one.
group_advice <- function(name, rows, fit) {
  values <- take(take(fit$data[[name]], fit$kept), rows)
  if (!is_text(values) && (!is.null(dim(values)) || has_more_values(values, 9))) {
    return(NULL)
  }
  groups <- split(rows, as.character(values))
  units <- vapply(groups, function(own) length(unique(problem_units(fit$problem)[own])), 0)
  is_flat <- function(own) !has_more_values(fit$problem$response[own], 1)
  flat <- which(vapply(groups, is_flat, NA) & units > 2)
  if (length(flat) == 0) {
    text <- "The rarest value of %s is %s: merge it with another, or leave it out."
    return(list(
      units = min(units),
      text = sentence(text, code(name), quoted(names(which.min(units))))
    ))
  }
  where <- where_equal(name, names(groups)[flat[1]])
  response <- fit$problem$response[groups[[flat[1]]][1]]
  censoring <- handed_on(fit$problem, "follow_up")
  has_no_event <- isTRUE(response == if (is.null(censoring$target)) censoring$horizon else 0)
  text <- if (has_no_event) {
    sentence(
      c(
        "No row%s has the event by the horizon. Leave that group out, or take a horizon after its",
        "first event."
      ),
      where
    )
  } else {
    sentence("The response is the same in all rows%s. Leave that group out, or merge it.", where)
  }
  list(units = 1, text = text)
}

# Which coefficients of a fit, an inference or a model on the way have a standard error.
has_error <- function(x) {
  !is.na(diag(x$covariance))
}

# Whether a column of a model on the way is zero outside one cluster.
is_in_one_cluster <- function(column, sampling) {
  if (is.null(sampling$cluster) || is.null(column)) {
    return(FALSE)
  }
  has_one <- function(rows) {
    !has_more_values(sampling$cluster[rows][column[rows] != 0 & sampling$weights[rows] > 0], 1)
  }
  holds_on_all(has_one, length(sampling$cluster))
}

unit_name <- function(fit) {
  if (is.null(fit$problem$sampling$cluster)) {
    "row"
  } else if (is_survey(fit$problem)) {
    "sampling unit"
  } else if (fit$has_cluster) {
    "cluster"
  } else {
    "subject"
  }
}
