# Data whose response has a status that may be unknown.

# Reads both sides and the models' formulas, and drops the rows that cannot be used. `choice` has
# the `method`, `status_model` and `missing_model`.
read_censored <- function(input, start, choice, also = NULL) {
  response <- censored_response(input)
  frames <- status_frames(input, response, choice)
  read <- read_rows(input, response, list(start = start), c(frame_variables(frames), also))
  replace(read, c("frames", "sampling"), list(frames, without_unknown(read, choice$method)))
}

status_frames <- function(input, response, choice) {
  method <- choice$method
  status_model <- choice$status_model
  missing_model <- choice$missing_model
  warn_if_unused(status_model, method != "cc", "with `method = \"cc\"`")
  warn_if_unused(missing_model, method == "aipw", "unless `method = \"aipw\"`")
  is_modelled <- anyNA(response$status) && method != "cc"
  list(
    status = side_frame(if (is_modelled) status_model, input, "status_model"),
    missing = side_frame(if (is_modelled && method == "aipw") missing_model, input, "missing_model")
  )
}

# The sampling, in which a complete-case analysis gives unknown statuses no weight.
without_unknown <- function(read, method) {
  if (method == "cc") {
    read$sampling$weights[is.na(read$response$status)] <- 0
  }
  read$sampling
}

# Splits a Cox formula into its covariates and the variables inside `strata()`.
censoring_frames <- function(formula, input, name = "censoring") {
  if (is.character(formula)) {
    return(NULL)
  }
  left <- input$formula[[2]]
  time <- all.vars(if (is_call_to(left, "Surv")) left[[2]] else left)
  if (length(time) == 1 && time %in% all.vars(formula)) {
    abort_input(
      "`%s` cannot use the time itself, %s: only what is known at entry.",
      name,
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
        "In `%s`, `strata()` can only be added as a term of its own, with nothing",
        "subtracted, so %s cannot be used. For a slope in each stratum, write",
        "`~ x:factor(g) + strata(g)`."
      ),
      name,
      code(deparse1(parts$parts[misplaced][[1]]))
    )
  }
  right <- if (any(is_stratum)) sum_of(parts$parts[!is_stratum]) %||% 1 else formula[[2]]
  list(
    frame = side_frame(new_formula(right, input$scope), input, name),
    strata = do.call(c, lapply(parts$parts[is_stratum], strata_variables, input))
  )
}

check_horizon <- function(horizon) {
  number <- check_number(strip_time(horizon), name = "horizon")
  if (inherits(horizon, "difftime")) horizon else number
}

# The horizon as a number in the units of the response, or NULL.
horizon_on_scale <- function(horizon, response) {
  if (is.null(horizon) || !inherits(horizon <- check_horizon(horizon), "difftime")) {
    return(horizon)
  }
  if (is.null(response$units)) {
    abort_input(
      "`horizon` is in %s, but the time %s has no units. Give `horizon` as a number on its scale.",
      units(horizon),
      code(response$name)
    )
  }
  as.double(horizon, units = response$units)
}

# `read` with its times cut at the horizon, the rows `beyond` it, and the `horizon` with their
# count.
cut_at_horizon <- function(read, horizon) {
  horizon <- horizon_on_scale(horizon, read$response)
  beyond <- if (!is.null(horizon)) reaching_horizon(read$response$values, horizon)
  if (length(beyond) > 0) {
    read$response$values[beyond] <- horizon
  }
  horizon <- list(
    time = if (!is.null(horizon)) as.double(horizon),
    rows = sum(read$complete[beyond])
  )
  c(read, list(beyond = beyond, horizon = horizon))
}

reaching_horizon <- function(time, horizon) {
  ends <- c(min(time, na.rm = TRUE), max(time, na.rm = TRUE))
  beyond <- time >= horizon - 1e-12 * abs(horizon) - 1e-10 * diff(ends)
  if (all(beyond, na.rm = TRUE)) {
    abort_input(
      c(
        "Every time reaches the `horizon` of %g. It is on the response's scale, which runs from",
        "%g to %g."
      ),
      horizon,
      ends[1],
      ends[2]
    )
  }
  if (!any(beyond, na.rm = TRUE)) {
    warn(
      "No time reaches the `horizon` of %g. It is on the response's scale, which ends at %g.",
      horizon,
      ends[2]
    )
  }
  which(beyond)
}
