# Missed visits, unknown causes and tipping points.

# Six visits, whose errors correlate at 0.7. Subjects leave by the response before or, if that is
# `nonignorable`, by the one that goes unseen. They skip a fifth of the visits after the first.
gappy_panel <- function(n, is_nonignorable, is_exact) {
  d <- data.frame(id = rep(seq_len(n), each = 6), visit = 1:6, arm = rep(0:1, each = 6))
  d$x <- rnorm(nrow(d))
  d$y <- 0.2 *
    d$visit +
    d$x / 2 -
    d$arm / 2 +
    sqrt(0.7) * rnorm(n)[d$id] +
    sqrt(0.3) * rnorm(nrow(d))
  lost <- (if (is_exact) exact_losses else rough_losses)(d, is_nonignorable)
  d$y[ave(lost$leaves, d$id, FUN = cumsum) > 0 | lost$skips] <- NA
  d
}

# The models are a little wrong: a skipped response can decide dropout, and a skipped last visit
# passes for it.
rough_losses <- function(d, is_nonignorable) {
  cause <- if (is_nonignorable) d$y else c(0, d$y[-nrow(d)])
  leaves <- d$visit > 1 & runif(nrow(d)) < plogis(-3 + 0.7 * cause)
  list(leaves = leaves, skips = d$visit > 1 & runif(nrow(d)) < 0.2)
}

# The models are right: subjects leave only after a visit that was seen, and return from a gap.
exact_losses <- function(d, is_nonignorable) {
  skips <- d$visit %in% 2:5 & runif(nrow(d)) < 0.25
  attended <- which(!skips)
  next_attended <- attended[findInterval(seq_along(skips) - 1, attended) + 1]
  cause <- if (is_nonignorable) d$y[next_attended] else c(0, d$y[-nrow(d)])
  is_at_risk <- d$visit > 1 & !c(FALSE, skips[-nrow(d)])
  list(leaves = is_at_risk & runif(nrow(d)) < plogis(-3 + 0.7 * cause), skips = skips)
}

studies$"trials-gaps" <- function(samples = 1000) {
  truth <- c("(Intercept)" = 0, visit = 0.2, x = 0.5, arm = -0.5)
  for_cells(grid(models = c("rough", "exact"), method = c("mar", "mnar"), n = 600), function(cell) {
    fits <- list(
      keep = for_dropout(~id, ~visit, method = cell$method),
      cut = for_dropout(~id, ~visit, method = cell$method, gaps = "cut"),
      none = list()
    )
    outcomes <- for_samples(cell, samples, function() {
      d <- gappy_panel(cell$n, cell$method == "mnar", cell$models == "exact")
      lapply(fits, function(correction) {
        fit <- attempt(censmiss(y ~ visit + x + arm, d, correction = correction, cluster = ~id))
        if (!is.null(fit)) default_outcomes(fit, truth)
      })
    })
    of_fit <- function(gaps) {
      data.frame(gaps, summarise_outcomes(lapply(outcomes, `[[`, gaps), truth))
    }
    do.call(rbind, lapply(names(fits), of_fit))
  })
}

# Two causes with constant hazards, so the log odds of the first among the events are linear.
competing_rows <- function(n) {
  d <- data.frame(x = rnorm(n), z = rbinom(n, 1, 0.5))
  first <- rexp(n, exp(-1 + d$x / 2 - d$z / 2))
  other <- rexp(n, exp(-1 - d$x / 4))
  transform(d, time = pmin(first, other), status = 1, is_first = first < other)
}

# A third of the causes are blanked, more often in one group and at early times.
with_unknown_causes <- function(d) {
  limit <- rexp(nrow(d), exp(-1.3 + 0.3 * d$x))
  is_known <- runif(nrow(d)) < plogis(0.7 + d$time / 2 - d$z / 2)
  transform(
    d,
    status = time <= limit,
    time = pmin(time, limit),
    is_first = ifelse(is_known, is_first, NA)
  )
}

studies$"trials-causes" <- function(samples = 1000) {
  losses <- list(odds = binomial(), ratio = poisson(), difference = loss_expectile())
  cells <- rbind(
    grid(outcome = "risk", scale = names(losses), n = 500),
    grid(outcome = "time_lost", scale = names(losses)[-1], n = 500)
  )
  for_cells(cells, function(cell) {
    correction <- for_censoring(horizon = 1.5, outcome = cell$outcome, cause = ~is_first)
    fit_to <- function(d) {
      attempt(censmiss(Surv(time, status) ~ x + z, d, losses[[cell$scale]], correction))
    }
    set.seed(cell$number)
    whole <- competing_rows(1e6)
    truth <- coef(fit_to(whole))
    known <- subset(with_unknown_causes(whole), !status | !is.na(is_first))
    outcomes <- for_samples(cell, samples, function() {
      fit <- fit_to(with_unknown_causes(competing_rows(cell$n)))
      if (!is.null(fit)) default_outcomes(fit, truth)
    })
    table <- summarise_outcomes(outcomes, truth)
    cbind(table, uncorrected = (coef(fit_to(known)) - truth) / table$sd)
  })
}
