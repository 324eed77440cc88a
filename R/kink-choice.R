# The number of kinks: as given, by BIC, or by testing for one more.

check_n_kinks <- function(n_kinks) {
  if (is.character(n_kinks)) {
    choose_option(n_kinks, "test")
  } else if (!is.null(n_kinks)) {
    check_whole(n_kinks, 0, limits$kinks)
  }
}

# How a loss is to choose. `n_kinks` and `penalty` are as the user gives them.
kink_rule <- function(n_kinks, most, penalty, subjects) {
  how <- if (is.null(n_kinks)) {
    "bic"
  } else if (is.character(n_kinks)) {
    "test"
  } else {
    "given"
  }
  list(
    how = how,
    count = if (how == "given") n_kinks,
    most = most,
    penalty = penalty %||% log(max(2, subjects)),
    is_hasty = FALSE,
    allows_for_weights = is.null(penalty),
    tests_next = how != "given"
  )
}

# The rule of `censmiss()`, if the model as read has kinks.
chosen_kinks <- function(read) {
  if (!is.null(read$shape$kink)) {
    n_kinks <- read$shape$n_kinks %||% "test"
    kink_rule(
      if (!identical(n_kinks, "bic")) check_n_kinks(n_kinks),
      5L,
      NULL,
      count_usable_units(read)
    )
  }
}

# The test of one more kink, from the core's scores on a grid of places, or NULL if it gave none.
# The p-value is the bound of Hunter (1976) and Worsley (1982) for the largest z value.
next_kink_test <- function(estimate, problem) {
  scores <- estimate$next_kink
  is_usable <- if (!is.null(scores)) diag(scores$covariance) > 0
  # The scores of an exact fit are rounding.
  if (!any(is_usable) || is_exact_fit(estimate)) {
    return(NULL)
  }
  z <- abs(z_values(scores, problem))
  # A z value that a few rows decide is far from normal. A small one does no harm.
  large <- which(is_usable & z > 2)
  z[large[is_near_edge(scores$places[large], problem$model$covariate, estimate$weights)]] <- 0
  z <- z[is_usable]
  correlation <- stats::cov2cor(scores$covariance[is_usable, is_usable, drop = FALSE])
  neighbours <- correlation[row(correlation) == col(correlation) + 1]
  crossings <- exp(-max(z)^2 / 2) / pi * sum(acos(pmin(abs(neighbours), 1)))
  list(
    p.value = min(1, 2 * stats::pnorm(-max(z)) + crossings),
    place = scores$places[which.max(scores$gains)],
    gain = max(scores$gains)
  )
}

# Whether too few rows lie on one side of each place, by their effective number.
is_near_edge <- function(places, covariate, weights) {
  if (length(places) == 0) {
    return(logical())
  }
  is_few <- function(rows) !isTRUE(effective_size(weights[rows]) >= thresholds$fewest_in_segment)
  # Rows only add up, so the search stops at the first place that has enough.
  from_edge <- function(places, is_beyond) {
    enough <- Position(
      function(place) !is_few(is_beyond(covariate, place)),
      places,
      nomatch = length(places) + 1
    )
    seq_along(places) < enough
  }
  from_edge(places, `<`) | rev(from_edge(rev(places), `>`))
}

# The core's estimate at the number of kinks, from `count` on, at which a test of one more first
# fails to reject. The tests are made under independence.
tested_kinks <- function(loss, problem, control, count) {
  with_kinks <- function(count) {
    trial <- list(expectile_loss(loss$tau, replace(loss$kinks, "count", count)))
    run_core(replace(problem, "losses", list(trial)), control, "fit")$estimates[[1]]
  }
  estimate <- with_kinks(count)
  while (count < loss$kinks$most && needs_another_kink(estimate, problem)) {
    count <- count + 1L
    more <- if_solved(with_kinks(count))
    if (is.null(more) || !is_well_placed(more, problem)) {
      break
    }
    estimate <- more
  }
  estimate
}

with_tested_kinks <- function(loss, problem, control, count = 0L) {
  count <- as.integer(tested_kinks(loss, problem, control, count)$n_kinks)
  loss$kinks[c("how", "count")] <- list("test", count)
  loss
}

#' @export
with_prior_choices.censmiss_expectile <- function(part, problem, control) {
  if (identical(part$kinks$how, "test")) with_tested_kinks(part, problem, control) else part
}

needs_another_kink <- function(estimate, problem) {
  isTRUE(next_kink_test(estimate, problem)$p.value < thresholds$kink_level)
}

# Tests allow for a few rows that are heavy or wild. So they choose if BIC bent a zigzag through
# such rows, and they go on from where it stopped if those rows raised its price.
#' @export
fallback_part.censmiss_expectile <- function(part, found, problem, control) {
  if (!identical(part$kinks$how, "bic") || !part$kinks$allows_for_weights) {
    return(NULL)
  }
  inner <- seq_len(found$n_kinks)[-1]
  if (length(inner) > 0 && !is_exact_fit(found) && any(thin_segments(found, problem)[inner])) {
    part$kinks$why_not_bic <- "BIC put two kinks close together"
    with_tested_kinks(part, problem, control)
  } else if (found$is_price_raised && needs_another_kink(found, problem)) {
    part$kinks$why_not_bic <- "a few heavy rows raised BIC's price of a kink"
    with_tested_kinks(part, problem, control, as.integer(found$n_kinks))
  }
}

# Each segment needs rows enough, and the data must fix the places of several kinks. A smooth curve
# seen at few values would otherwise get a kink at each.
is_well_placed <- function(estimate, problem) {
  (estimate$n_kinks == 1 || length(estimate$undetermined) == 0) &&
    !any(thin_segments(estimate, problem))
}

thin_segments <- function(estimate, problem) {
  kinks <- utils::tail(estimate$coefficients, estimate$n_kinks)
  is_thin_segment(problem$model$covariate[estimate$weights > 0], kinks)
}

is_thin_segment <- function(covariate, kinks) {
  sizes <- diff(c(0, vapply(kinks, function(kink) sum(covariate <= kink), 0), length(covariate)))
  by_share <- min(thresholds$least_in_segment * length(covariate), thresholds$ample_in_segment)
  sizes < max(thresholds$fewest_in_segment, by_share)
}

how_chosen <- function(fit) {
  switch(
    loss_of(fit)$kinks$how,
    given = "as given",
    bic = sprintf("chosen by BIC from 0 to %d", max(fit$path$n_kinks)),
    test = paste0(
      sprintf("chosen by tests at %g%%", 100 * thresholds$kink_level),
      sprintf(" (one more: p = %.2g)", fit$next_kink$p.value)
    )
  )
}

is_clear_kink <- function(test) {
  !is.null(test) &&
    test$p.value <= thresholds$clear_kink_level &&
    test$gain >= thresholds$least_kink_gain
}

# Tests are advised only if they end at a fit with no clear kink left, even past the usual limit.
omitted_kink_advice <- function(fit) {
  loss <- loss_of(fit)
  most <- loss$kinks$most
  loss$kinks[c("tests_next", "most")] <- list(TRUE, as.integer(limits$kinks))
  tested <- if_solved(tested_kinks(loss, fit$problem, fit$control, 0L))
  count <- argument("n_kinks", as.double(tested$n_kinks))
  if (!isTRUE(tested$n_kinks > fit$n_kinks)) {
    text <- "Tests cannot place it well, so the curve may be smooth: add powers of the covariate,"
    phrase(c(text, "with %s."), argument("n_kinks", 0))
  } else if (is_clear_kink(next_kink_test(tested, fit$problem))) {
    phrase("Use %s. Tests then find more than they can place, so the curve may be smooth.", count)
  } else if (tested$n_kinks > most) {
    phrase("Use %s, at which tests find no more.", count)
  } else {
    phrase("Use %s, or %s.", argument("n_kinks", "test"), count)
  }
}

omitted_kink_finding <- function(fit) {
  test <- fit$next_kink
  if (!is_clear_kink(test)) {
    return(NULL)
  }
  advice <- omitted_kink_advice(fit)
  diagnosable_finding(
    "omitted kink",
    "The fit has %s, but the data clearly show %s in %s, near %.3g (p = %.1g). %s",
    if (fit$n_kinks == 0) "no kink" else count_of(fit$n_kinks, "kink"),
    if (fit$n_kinks == 0) "one" else "another",
    code(kink_name(fit)),
    test$place,
    max(test$p.value, 1e-16),
    advice
  )
}

bic_chart <- function(fit) {
  parts <- for_each_branch(fit, function(one, name) {
    path <- one$path
    list(
      marks("line", path$n_kinks, path$bic, group = name),
      marks("point", path$n_kinks, path$bic, group = name),
      marks("vertical", one$n_kinks, group = name)
    )
  })
  counts <- 0:max(vapply(solutions_of(fit), function(one) max(one$path$n_kinks), 0))
  chart(
    "Choice of the number of kinks",
    "Number of kinks",
    "BIC",
    parts,
    stats::setNames(counts, counts)
  )
}

core_kinks <- function(rule) {
  fields_of(rule, c("count", "most", "penalty", "is_hasty", "allows_for_weights", "tests_next"))
}
