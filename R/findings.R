# The checks behind `diagnose()`. Each takes a single fit, and gives a finding or NULL. The urgent
# ones are cheap, and also run whenever a fit is made.

finding <- function(check, template, ...) {
  list(check = check, text = sentence(template, ...))
}

urgent_findings <- function(fit) {
  checks <- list(
    probability_finding,
    overlap_finding,
    concentration_finding,
    follow_up_finding,
    instrument_finding,
    cluster_finding
  )
  Filter(Negate(is.null), lapply(checks, function(check) check(fit)))
}

# The probabilities that the weights divide by, for the rows of the problem, or NULL.
weighting_probability <- function(fit) {
  models <- fit$models
  has_inverse <- fit$estimator != "elwqr_mnar" || fit$problem$inverse_weighting
  seen <- if (has_inverse) models$missing$probability
  if (!is.null(seen) && !is.null(fit$problem$status)) {
    seen[!fit$problem$status$modelled] <- 1
  }
  switch(
    fit$estimator,
    er_censmar = (seen %||% 1) / models$censoring$inverse_probability,
    mker_mnar = if (length(models) > 0) fit$staying,
    seen
  )
}

probability_finding <- function(fit) {
  probability <- weighting_probability(fit)
  if (is.null(probability) || min(probability) >= 0.01) {
    return(NULL)
  }
  is_used <- fit$problem$weights > 0 & (fit$problem$panel$seen %||% TRUE)
  is_small <- probability < 0.01 & is_used
  weight <- abs(fit$final_weights)
  if (max(sum(is_small) / sum(is_used), sum(weight[is_small]) / sum(weight)) > 0.02) {
    finding(
      "probabilities",
      c(
        "%s had a probability under 0.01 of being seen, so few or no rows can stand for them.",
        "Simplify that model, or restrict the analysis to those who could be seen."
      ),
      count_of(sum(is_small), "row")
    )
  }
}

overlap_finding <- function(fit) {
  share <- max(0, unlist(lapply(fit$models, `[[`, "out_of_reach")))
  if (share > 0.01) {
    finding(
      "overlap",
      c(
        "At %s of the visits at risk there was almost no chance of staying, so no seen row can",
        "stand for them. Trust the fit only where rows were seen."
      ),
      percent(share)
    )
  }
}

concentration_finding <- function(fit) {
  weight <- if (min(fit$final_weights) < 0) abs(fit$final_weights) else fit$final_weights
  entering <- length(weight) - tally(weight)$zeros
  few <- max(3, ceiling(0.01 * entering))
  if (entering < 20 || few * max(weight) <= sum(weight) / 2) {
    return(NULL)
  }
  share <- -sum(sort(-weight, partial = few)[seq_len(few)]) / sum(weight)
  if (share > 0.5) {
    finding(
      "weights",
      c(
        "%d rows hold %s of the weight, so intervals may be too short. Check those rows, or",
        "simplify the models behind the weights."
      ),
      few,
      percent(share)
    )
  }
}

mean_weight <- function(fit) {
  sum(fit$final_weights) / (sum(fit$problem$weights) * fit$problem$weight_scale)
}

follow_up_finding <- function(fit) {
  if (fit$estimator == "er_censmar" && mean_weight(fit) < 0.9) {
    finding(
      "follow-up",
      c(
        "The mean weight is %.2f, not 1: follow-up ends before all events could be seen, so the",
        "estimates are biased. Set `horizon` to a time at which many are still followed."
      ),
      mean_weight(fit)
    )
  }
}

instrument_strength <- function(fit) {
  unlist(lapply(fit$models, `[[`, "strength"))
}

instrument_finding <- function(fit) {
  strength <- instrument_strength(fit)
  if (any(strength < 10)) {
    finding(
      "instruments",
      c(
        "The instruments for dropout are weak (F = %.1f, under 10). Add `instruments` that predict",
        "the response, or use `method = \"mar\"` with `sensitivity()`."
      ),
      min(strength)
    )
  }
}

cluster_finding <- function(fit) {
  count <- length(fit$unit_labels)
  if (count > 0 && count < 20) {
    finding(
      "clusters",
      c(
        "With only %d clusters or subjects, standard errors are likely too small. Take p-values",
        "as rough."
      ),
      count
    )
  }
}

overdispersion_finding <- function(fit) {
  if (!identical(fit$family, "poisson")) {
    return(NULL)
  }
  ratio <- 1 +
    fit$overdispersion[1] * stats::weighted.mean(fit$problem$response, fit$problem$weights)
  if (isTRUE(fit$overdispersion[2] > 3 && ratio > 1.1)) {
    finding(
      "overdispersion",
      c(
        "The counts are clearly overdispersed (z = %.1f), which biases a censored Poisson fit.",
        "Try `family = \"negbin\"`."
      ),
      fit$overdispersion[2]
    )
  }
}

overidentification_finding <- function(fit) {
  tests <- do.call(rbind, lapply(fit$models, `[[`, "overidentification"))
  p_value <- if (!is.null(tests)) {
    stats::pchisq(sum(tests[, "statistic"]), sum(tests[, "df"]), lower.tail = FALSE)
  }
  if (isTRUE(p_value < 0.001)) {
    finding(
      "overidentification",
      c(
        "The instruments for dropout disagree (p = %.2g), so some affect dropout directly. Move",
        "those into `dropout_model`."
      ),
      p_value
    )
  }
}

balance_finding <- function(balance, effective_size) {
  is_off <- which(abs(balance$after) > 0.1 + 3 / sqrt(effective_size))
  if (length(is_off) > 0) {
    finding(
      "balance",
      c(
        "After weighting, the seen rows still differ from the whole sample in %s. Add these, or",
        "functions of them, to the model behind the weights."
      ),
      code(balance$variable[is_off])
    )
  }
}

calibration_finding <- function(calibration) {
  is_off <- function(groups) {
    gap <- groups$observed - groups$predicted
    statistic <- sum(gap^2 / pmax(groups$variance, 1 / groups$rows^2))
    max(abs(gap)) > 0.05 &&
      stats::pchisq(statistic, max(nrow(groups) - 2, 1), lower.tail = FALSE) < 0.001
  }
  off <- if (!is.null(calibration)) names(Filter(is_off, split(calibration, calibration$model)))
  if (length(off) > 0) {
    finding(
      "calibration",
      c(
        "The probabilities of %s do not match the observed shares. Give it more flexible terms,",
        "such as splines or interactions."
      ),
      code(paste0(off, "_model"))
    )
  }
}

influence_finding <- function(influential, units) {
  if (units >= 20 && isTRUE(abs(influential$change[1]) > 0.8)) {
    finding(
      "influence",
      "Unit %s alone makes up %s of the variance of %s. Check its values, and refit without it.",
      quoted(influential$unit[1]),
      percent(min(1, influential$change[1]^2)),
      code(influential$term[1])
    )
  }
}
