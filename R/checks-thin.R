# The checks that a sample is not too thin for any interval.

# The fewest units at which each type of covariance is known to hold.
fewest_units <- c(adjusted = 10, sandwich = 20)

cluster_finding <- function(fit) {
  count <- fit$degrees_of_freedom + 1
  is_grouped <- !is.null(fit$problem$sampling$cluster) || is_survey(fit$problem)
  if (is_grouped && count < fewest_units[[stored_type(fit)]]) {
    doubt(
      "clusters",
      c(
        "With only %s, standard errors rest on little and may be too small.",
        "Take p-values as rough."
      ),
      if (is_survey(fit$problem)) {
        paste(count_of(count - 1, "degree"), "of freedom in the design")
      } else {
        paste(count, "clusters or subjects")
      }
    )
  }
}

# With fewer effective rows than this beyond a level, or in the group that decides a coefficient, no
# interval can be relied on.
fewest_rows <- c(beyond = 4, deciding = 2.2, "deciding beyond" = 0.6)

thin_tail_finding <- function(part, fit) {
  tail <- min(part$tau, 1 - part$tau)
  beyond <- if (tail <= 0.25) effective_size(fit$final_weights) * tail
  if (isTRUE(beyond < fewest_rows[["beyond"]])) {
    finding(
      "thin data",
      c(
        "Only about %s rows are expected beyond `tau = %g`, too few for any interval to be",
        "reliable. Choose a level nearer 0.5."
      ),
      format(beyond, digits = 2),
      fit$tau
    )
  }
}

# At an outer level, the rows that decide a coefficient should more likely than not reach beyond it.
few_deciding_finding <- function(fit) {
  if (is.null(fit$noise) || fit$degrees_of_freedom < fewest_units[["adjusted"]]) {
    return(NULL)
  }
  deciding <- 1 / rowSums((t(fit$noise$shifts)^2 / diag(fit$noise$design))^2)
  tail <- if (length(fit$tau) == 1) min(fit$tau, 1 - fit$tau) else 0.5
  fewest <- fewest_rows[["deciding"]]
  if (tail <= 0.25 && is.null(fit$problem$sampling$cluster)) {
    deciding <- pmin(deciding, fit$noise$deciding %||% Inf)
    fewest <- fewest_rows[["deciding beyond"]] / tail
  }
  thin <- which(deciding < fewest & has_error(fit))
  if (length(thin) > 0) {
    doubt(
      "thin data",
      "In effect only %s decide %s, too few for any interval to be reliable%s. %s",
      count_of(max(2, round(max(deciding[thin]))), unit_name(fit)),
      code(names(fit$coefficients)[thin]),
      if (fewest > fewest_rows[["deciding"]]) sprintf(" at `tau = %g`", fit$tau) else "",
      if (fewest > fewest_rows[["deciding"]]) {
        "Choose a level nearer 0.5."
      } else {
        support_advice(fit, thin)
      }
    )
  }
}

# Where a binary response is rare in most units, those that have it decide the slopes, and a
# sample's variance is too small just when it lacks the few that go against the trend. This many
# such units are needed for each coefficient, or in all.
fewest_responding <- c(each = 10, all = 50)

few_responding_units_finding <- function(fit) {
  if (is.null(fit$problem$sampling$cluster)) {
    return(NULL)
  }
  is_used <- fit$final_weights != 0
  response <- fit$problem$response[is_used]
  units <- problem_units(fit$problem)[is_used]
  count <- function(units) sum(tabulate(units) > 0)
  responding <- count(units[response == (mean(response) < 0.5)])
  size <- sum(!is.na(fit$coefficients))
  is_few <- responding < min(fewest_responding[["each"]] * size, fewest_responding[["all"]])
  if (is_few && responding < 0.75 * count(units) && size > 1 && count(units) < length(units) / 2) {
    finding(
      "thin data",
      c(
        "The rarer response occurs in only %d of the %s, for %s. Intervals for changes within",
        "them may then cover a few points less than they claim. No change of argument mends that."
      ),
      responding,
      count_of(count(units), unit_name(fit)),
      count_of(size, "coefficient")
    )
  }
}
