#' Correct for censoring
#'
#' For a response `Surv(time, status)`. Events are weighted by one over their probability of not yet
#' being censored, as in [er_censmar()]. The status may be `NA`.
#'
#' | **`outcome`** | **What is regressed** | **`loss`** |
#' |---|---|---|
#' | `"time"` | The time, cut at any `horizon` | Any but `binomial()` |
#' | `"risk"` | Whether the event came by the `horizon` | `binomial()`, `poisson()` or the mean |
#' | `"time_lost"` | The time from such an event to the `horizon` | `poisson()` or the mean |
#'
#' The mean gives differences, `poisson()` ratios and `binomial()` odds ratios.
#'
#' @section The default model:
#' A model with a coefficient for each group and nothing else gets a curve for each group, and so
#' gives the Kaplan-Meier or Aalen-Johansen estimates. Otherwise each covariate with at most five
#' values gets strata, the simplest first, while every stratum keeps five rows at the horizon for
#' each such covariate. With no horizon, the rows among the last fifth of the times count.
#'
#' The other covariates are the terms of a Cox model, which has room for a column for every ten
#' censorings. The widest are given up first, and those with at most five values never are: they get
#' strata if each stratum ends with an event or at the horizon. If the weights then leave a
#' covariate out of balance, the model takes it in. The printout says what was chosen.
#'
#' @section Competing risks:
#' An event of any cause ends follow-up, so the status says whether there was one, and `cause` which
#' events count. Where the cause is `NA`, a logistic regression among the events up to the horizon,
#' under their weights, gives its probability. That assumes that whether a cause is known does not
#' depend on it, given the terms of `cause_model`. [sensitivity()] bends this.
#'
#' @inheritParams er_censmar
#' @param model One-sided formula, text or `NULL`: the censoring model. A formula gives a Cox model,
#'   with a baseline for each of any `strata()`; `~1` is a single product-limit curve. Text is as
#'   for `censoring` in [er_censmar()].
#' @param horizon Number on the time's scale, a `difftime` if the times are such, or `NULL`. Choose
#'   one at which many are still followed. Without it, follow-up must be long enough for every event
#'   to have been seen.
#' @param outcome Text: see the table.
#' @param cause The events that count, or `NULL` if there is only one kind. Give levels of a factor
#'   status, whose first level is censoring, or codes of a numeric one, in which 0 is, whether or
#'   not anyone is censored. Or give a one-sided formula that is `TRUE`, `FALSE` or `NA` for each
#'   event. A status of 1/2 means censored/event only without `cause`, or beside a formula in other
#'   variables.
#' @param cause_model One-sided formula or `NULL`: the terms for the probability of the cause. The
#'   default is the covariates and the time, and `~ . + z` adds `z` to those.
#' @return A list of class `censmiss_correction`, for the `correction` argument of [censmiss()].
#' @references Bang and Tsiatis (2002). Median regression with censored cost data. *Biometrics* 58,
#'   643-649. Scheike, Zhang and Gerds (2008). Predicting cumulative incidence probability by direct
#'   binomial regression. *Biometrika* 95, 205-220. Andersen (2013). Decomposition of number of life
#'   years lost according to causes of death. *Statistics in Medicine* 32, 5278-5285.
#' @examples
#' model <- Surv(rfstime, status) ~ hormon + log(nodes)
#' censmiss(model, gbsg_mar, correction = for_censoring(horizon = 1826))
#'
#' # Odds ratios of a transplant within five years, with death as a competing risk.
#' transplant <- for_censoring(horizon = 1826, outcome = "risk", cause = 1)
#' fit <- censmiss(Surv(time, status) ~ age + log(bili), survival::pbc, binomial(), transplant)
#' tidy(fit, conf.int = TRUE, exponentiate = TRUE)
#' @export
for_censoring <- function(
  model = NULL,
  horizon = NULL,
  outcome = c("time", "risk", "time_lost"),
  cause = NULL,
  cause_model = NULL,
  method = c("imputation", "calibration", "aipw", "cc"),
  status_model = NULL,
  missing_model = NULL,
  link = c("logit", "probit"),
  ...
) {
  check_no_dots(...)
  fields <- list(
    model = if (is.character(model)) {
      choose_option(model, c("km", "kernel"))
    } else {
      check_one_sided(model)
    },
    horizon = if (!is.null(horizon)) check_horizon(horizon),
    outcome = choose_option(outcome),
    cause = check_cause(cause),
    cause_model = check_one_sided(cause_model),
    method = choose_option(method),
    status_model = check_one_sided(status_model),
    missing_model = check_one_sided(missing_model),
    link = choose_option(link)
  )
  if (fields$outcome != "time" && is.null(horizon)) {
    abort_input("`outcome = \"%s\"` needs a `horizon`.", fields$outcome)
  }
  if (fields$outcome == "time" && !is.null(cause)) {
    abort_input(c(
      "`cause` needs `outcome = \"risk\"` or `\"time_lost\"`. Those who meet another cause have no",
      "time to this one."
    ))
  }
  warn_if_unused(cause_model, !is.null(cause), "without `cause`")
  new_choice("correction", "censoring", fields, match.call(), environment())
}

check_censored_loss <- function(loss, choice) {
  is_mean <- loss$kind == "family" || (loss$kind == "expectile" && identical(loss$tau, 0.5))
  if (choice$outcome != "time" && !is_mean) {
    abort_input(
      c(
        "`outcome = \"%s\"` is zero for most rows, so only its mean is of use. Take",
        "`loss_expectile(0.5)` for differences, or `poisson()` for ratios."
      ),
      choice$outcome
    )
  }
  if (identical(loss$variance, "mu(1-mu)") && choice$outcome != "risk") {
    abort_input("`binomial()` needs a risk: use `for_censoring(horizon = , outcome = \"risk\")`.")
  }
  if (identical(loss$variance, "mu") && is.null(choice$horizon)) {
    abort_input(c(
      "For censored counts use `pois_censmar()`. If the response is a time, give",
      "`for_censoring()` a `horizon`, and `poisson()` gives ratios of mean times up to it."
    ))
  }
}

# The time and status, and whether each event `is_cause`.
timed_response <- function(input, choice) {
  response <- censored_response(input, choice$cause)
  response$is_cause <- if (!is.null(choice$cause)) read_cause(choice$cause, response, input)
  response
}

# The frames of the correction's models, and all their `variables`.
timed_frames <- function(input, response, choice) {
  frames <- status_frames(input, response, choice)
  is_modelled <- anyNA(response$is_cause) && anyNA(response$is_cause[!response$status %in% 0])
  frames$cause <- side_frame(if (is_modelled) choice$cause_model, input, "cause_model")
  curve <- censoring_frames(choice$model %||% "km", input, "for_censoring(model)")
  variables <- c(frame_variables(frames), curve$frame$variables, curve$strata)
  list(frames = frames, curve = curve, variables = variables)
}

# `read` with the corrections for its status, any causes and its censoring.
with_censoring <- function(read, timed, choice) {
  choice["horizon"] <- list(horizon_on_scale(choice$horizon, read$response))
  read$frames <- timed$frames
  read$sampling <- without_unknown(read, choice$method)
  default <- if (is.null(choice$model)) default_censoring(read, choice$horizon)
  if (!is.null(default)) {
    choice$model <- default$formula
    timed$curve <- chosen_frames(choice$model, read$input)
  }
  uncut <- read$response
  read <- cut_at_horizon(read, choice$horizon)
  status <- timed_status(read, uncut, choice$method, choice$link)
  status$missing_name <- "seen"
  censoring <- censoring_correction(read, status, choice$model, timed$curve, NULL)
  censoring$wants_horizon <- TRUE
  censoring$default <- default[c("given_up", "compared")]
  parts <- list(status, censoring)
  if (choice$outcome != "time") {
    outcome <- outcome_at_horizon(read, uncut, choice)
    parts <- list(status, outcome$cause, c_part(censoring, outcome$of_censoring))
    read[c("response", "causes", "has_response")] <- outcome[c("response", "causes", "is_known")]
  }
  replace(read, "corrections", list(c(read$corrections, parts)))
}
