# Data whose response has a status that may be unknown.

# Reads both sides and the models' formulas, and drops the rows that cannot be used.
read_censored <- function(input, start, method, status_model, missing_model, more = list()) {
  warn_if_unused(status_model, method != "cc", "with `method = \"cc\"`")
  warn_if_unused(missing_model, method == "aipw", "unless `method = \"aipw\"`")
  response <- censored_response(input)
  frame <- mean_frame(input, start)
  is_modelled <- anyNA(response$status) && method != "cc"
  frames <- list(
    status = side_frame(if (is_modelled) status_model, input, "status_model"),
    missing = side_frame(if (is_modelled && method == "aipw") missing_model, input, "missing_model")
  )
  needed <- c(
    response_column(response, response$values),
    frame$variables,
    frames$status$variables,
    frames$missing$variables,
    more
  )
  rows <- usable_rows(input, needed)
  response[c("values", "status")] <- lapply(response[c("values", "status")], take, rows$kept)
  mean <- build_mean(frame, rows, response$values, input)
  sampling <- sampling_on_rows(input, rows)
  if (method == "cc") {
    sampling$weights[is.na(response$status)] <- 0
  }
  list(
    input = input,
    rows = rows,
    response = response,
    mean = mean,
    sampling = sampling,
    frames = frames
  )
}

# Splits a Cox formula into its covariates and the variables inside `strata()`.
censoring_frames <- function(formula, input) {
  if (is.character(formula)) {
    return(NULL)
  }
  left <- input$formula[[2]]
  time <- all.vars(if (is_call_to(left, "Surv")) left[[2]] else left)
  if (length(time) == 1 && time %in% all.vars(formula)) {
    abort_input(
      "`censoring` cannot use the time itself, %s: only what is known at entry.",
      code(time)
    )
  }
  parts <- summands(formula[[2]])
  is_stratum <- vapply(parts$parts, is_call_to, NA, "strata")
  has_strata <- vapply(parts$parts, count_calls, 0, "strata") > 0
  misplaced <- has_strata & (!is_stratum | "-" %in% parts$signs)
  if (any(misplaced)) {
    abort_input(
      c(
        "In `censoring`, `strata()` can only be added as a term of its own, with nothing",
        "subtracted, so %s cannot be used. For a slope in each stratum, write",
        "`~ x:factor(g) + strata(g)`."
      ),
      code(deparse1(parts$parts[misplaced][[1]]))
    )
  }
  right <- if (any(is_stratum)) sum_of(parts$parts[!is_stratum]) %||% 1 else formula[[2]]
  list(
    frame = side_frame(new_formula(right, input$scope), input, "censoring"),
    strata = do.call(c, lapply(parts$parts[is_stratum], strata_variables, input))
  )
}

# The rows whose time reaches the horizon.
reaching_horizon <- function(time, horizon) {
  if (is.null(horizon)) {
    return(NULL)
  }
  horizon <- check_number(horizon)
  beyond <- time >= horizon - 1e-12 * abs(horizon) - 1e-10 * (max(time) - min(time))
  if (all(beyond)) {
    abort_input(
      c(
        "Every time reaches the `horizon` of %g. It is on the response's scale, which runs from",
        "%g to %g."
      ),
      horizon,
      min(time),
      max(time)
    )
  }
  if (!any(beyond)) {
    warn(
      "No time reaches the `horizon` of %g. It is on the response's scale, which ends at %g.",
      horizon,
      max(time)
    )
  }
  which(beyond)
}
