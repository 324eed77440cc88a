# The checks that follow-up is long enough for what is estimated.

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
      (part$curve == "km" && moves_mean(1 - share, take(times_of(fit$problem), rows), weights))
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

# A row at the horizon may stand for this many, or for the second if under ten rows are there.
most_at_horizon <- c(many = 10, few = 5)

late_horizon_finding <- function(part, fit) {
  rows <- part$horizon$rows
  if (!isTRUE(rows > 0)) {
    return(NULL)
  }
  inverse <- fit$models$censoring$inverse_probability
  most <- most_at_horizon[[if (rows < 10) "few" else "many"]]
  stands_for <- if (max(inverse) > most) mean(inverse[times_of(fit$problem) >= part$horizon$time])
  if (isTRUE(stands_for > most) && rows < 1000) {
    doubt(
      "late horizon",
      c(
        "With only %s at the horizon, and a weight of %.0f there, chance imbalances move the",
        "estimates. Try `horizon = %s`%s."
      ),
      count_of(rows, "row"),
      stands_for,
      format(well_followed_time(fit), digits = 3),
      if (is.null(loss_of(fit)$horizon)) "" else ", with a `tau` low enough to lie under that"
    )
  }
}

# The rows that have weight: all of them, and those at each value of each discrete covariate.
covariate_groups <- function(fit) {
  rows <- which(fit$problem$sampling$weights > 0)
  values <- covariate_values(
    fit$spec,
    fit$data,
    fit$kept,
    if (length(rows) < fit$problem$rows) rows
  )
  of_variable <- function(x, name) {
    numbered <- number_values(x)
    where <- sprintf(" where %s = %s", name, as.character(numbered$labels))
    stats::setNames(split(rows, numbered$index), where)
  }
  values <- Filter(function(x) is_text(x) || is_discrete(x), values)
  c(do.call(c, unname(Map(of_variable, values, names(values)))), stats::setNames(list(rows), ""))
}

# A group may have this share of its rows outlast its last event, with nobody to stand for them.
most_outlasting <- 0.02

# The weights of the whole sample may sum as they should, though one group's follow-up ends early.
unfinished_group_finding <- function(part, fit) {
  if (is.null(part$horizon$time) && !isTRUE(part$wants_horizon)) {
    return(NULL)
  }
  time <- times_of(fit$problem)
  weights <- fit$problem$sampling$weights
  outlasting <- function(rows) {
    late <- rows[time[rows] > max(-Inf, time[rows][fit$final_weights[rows] != 0])]
    inverse <- fit$models$censoring$inverse_probability[late]
    if (length(late) > 0) min(inverse) * sum(weights[late]) / sum(weights[rows]) else 0
  }
  groups <- covariate_groups(fit)
  shares <- vapply(groups, outlasting, 0)
  if (any(shares > most_outlasting, na.rm = TRUE)) {
    ends <- vapply(groups, function(rows) max(time[rows]), 0)
    worst <- which.max(shares)
    doubt(
      "follow-up",
      c(
        "Follow-up ends at %s%s, with about %s still free of the event. No row can stand for them,",
        "so the estimates are biased. Set `horizon` to a time at which some of each group are",
        "followed, such as %s."
      ),
      format(ends[[worst]], digits = 4),
      names(groups)[worst],
      percent(min(1, shares[[worst]])),
      format(min(well_followed_time(fit), 0.95 * ends + 0.05 * min(time)), digits = 3)
    )
  }
}

# A quantile under a horizon rests on the rows where it lies under that. Too few are under both.
fewest_informing <- c(rows = 30, share = 0.25)

hidden_quantile_finding <- function(part, fit) {
  if (is.null(part$horizon)) {
    return(NULL)
  }
  is_under <- take(unname(fitted(fit)), fit$kept) < part$horizon
  groups <- lapply(covariate_groups(fit), intersect, which(entering_rows(fit$problem)))
  under <- vapply(groups, function(rows) sum(is_under[rows], na.rm = TRUE), 0)
  is_few <- under < pmin(fewest_informing[["rows"]], fewest_informing[["share"]] * lengths(groups))
  if (any(is_few)) {
    worst <- which(is_few)[which.min(under[is_few])]
    doubt(
      "hidden quantile",
      c(
        "The quantile lies under the horizon for only %d of the %s%s. The rest are extrapolated,",
        "and intervals may be far too short. Choose a lower `tau` or a later `horizon`."
      ),
      under[[worst]],
      count_of(length(groups[[worst]]), "row"),
      names(groups)[worst]
    )
  }
}
