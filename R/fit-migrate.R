# Fits that earlier releases saved, brought to today's layout. Their numbers stay as they were.

# Format 2 had no `decisions`. They are recovered, but for pooled or tempered models for dropout,
# of which only those models' titles tell.
from_format_2 <- function(fit) {
  with_renamed_noise <- function(solution) {
    if (!is.null(solution[["noise"]])) {
      names(solution$noise)[names(solution$noise) == "shifts"] <- "leverage_rows"
    }
    solution
  }
  if (is_multi(fit)) {
    fit$solutions <- lapply(fit$solutions, with_renamed_noise)
  }
  fit <- with_renamed_noise(fit)
  fit$format_version <- 3L
  fit$decisions <- fit_decisions(fit)
  fit
}

# Format 1 had one flat problem for each estimator, so this is the one place that goes by their
# names.
from_format_1 <- function(fit) {
  old <- fit$problem
  parts <- switch(
    old$estimator,
    er_censmar = format_1_times(fit, old),
    pois_censmar = format_1_counts(fit, old),
    mker_mnar = format_1_panel(fit, old),
    wcqr_miss = format_1_composite(old),
    elwqr_mnar = format_1_quantiles(old)
  )
  sampling <- c(
    old[c("weights", "weight_scale", "cluster")],
    list(
      unit_labels = fit$unit_labels,
      errors = if (old$estimator == "wcqr_miss") "first composite" else "sandwich"
    )
  )
  fit$problem <- new_problem(
    sampling,
    old$response,
    format_1_model(old$model),
    parts$corrections,
    parts$losses,
    parts$paper,
    panel = if (!is.null(old$panel)) c(old$panel, old["covariates_outlast_dropout"])
  )
  kind <- fit$problem$model$kind
  fit$spec <- new_spec(if (kind %in% c("linear", "kinked")) kind else "nonlinear", fit$spec)
  units <- (old$cluster %||% seq_along(old$weights))[old$weights > 0]
  fit$degrees_of_freedom <- length(unique(units)) - 1
  names(fit)[names(fit) == "levels"] <- "solutions"
  fit[c("unit_labels", "staying", "kinks_chosen", "family", "corstr")] <- NULL
  fit <- from_format_2(fit)
  fit$findings <- fit_findings(fit)
  fit
}

format_1_model <- function(model) {
  kinds <- c(covariate = "kinked", columns = "linear", program = "compiled", in_r = "callback")
  c(list(kind = kinds[names(kinds) %in% names(Filter(Negate(is.null), model))][[1]]), model)
}

format_1_status <- function(fit, old, word) {
  more <- list(
    shift = 0,
    is_seen = old$seen,
    is_left_out = fit$method == "cc",
    word = word,
    covariates = old$always_seen
  )
  new_part("status", c(old$status, more))
}

format_1_times <- function(fit, old) {
  censoring <- c(list(curve = old$censoring$kind), old$censoring[names(old$censoring) != "kind"])
  list(
    corrections = list(format_1_status(fit, old, "Event"), new_part("censoring", censoring)),
    losses = lapply(old$tau, expectile_loss),
    paper = "hou"
  )
}

format_1_counts <- function(fit, old) {
  list(
    corrections = list(format_1_status(fit, old, "Exact")),
    losses = list(count_loss(old$family, old$hazard_offset, old$imputations)),
    paper = "bousselmi"
  )
}

format_1_panel <- function(fit, old) {
  kinks <- function(count) {
    rule <- kink_rule(count, old$max_kinks, old$bic_penalty)
    replace(rule, c("allows_for_weights", "tests_next"), FALSE)
  }
  staying <- old$dropout
  if (!is.null(staying$prediction)) {
    model <- staying$prediction[c("columns", "offset", "covariate")]
    staying$prediction <- list(
      model = format_1_model(model),
      loss = pilot_loss(kinks(staying$prediction$kinks))
    )
  }
  loss <- function(tau, count) {
    rule <- replace(kinks(count), "how", if (fit$kinks_chosen) "bic" else "given")
    if (old$corstr == "independence") {
      expectile_loss(tau, rule)
    } else {
      qif_loss(tau, rule, old$corstr, ridges = numeric(limits$kinks + 1))
    }
  }
  dropout <- list(staying = staying, shift = 0, method = fit$method, probability = fit$staying)
  dropout$formula <- if (is.call(fit$call$dropout_model)) fit$call$dropout_model[[2]]
  list(
    corrections = list(new_part("dropout", dropout)),
    losses = Map(loss, old$tau, old$n_kinks),
    paper = "li"
  )
}

format_1_rows <- function(old, is_inverse, shift_propensity = NULL) {
  fields <- list(
    complete = old$complete,
    propensity = old$propensity,
    is_inverse = is_inverse,
    shift = 0,
    shift_propensity = shift_propensity,
    covariates = old$always_seen
  )
  new_part("missing_rows", fields)
}

format_1_composite <- function(old) {
  list(
    corrections = list(format_1_rows(old, TRUE)),
    losses = list(composite_loss(old$tau, old$combination, old$level_weights)),
    paper = "zhao"
  )
}

format_1_quantiles <- function(old) {
  rows <- format_1_rows(old, old$inverse_weighting, if (!old$inverse_weighting) old$seen)
  if (!is.null(old$working_terms)) {
    rows <- likelihood_correction(rows, old$working_terms, old$incomplete_columns)
  }
  loss <- function(tau) replace(quantile_loss(tau), "is_reweighted", TRUE)
  list(corrections = list(rows), losses = lapply(old$tau, loss), paper = "sandwich")
}
