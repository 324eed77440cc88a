# How often any test at all could warn, where a check's design biases its estimate by just over one
# standard error. No test beats the likelihood ratio between the design's law and one law in which
# the assumption holds (Neyman and Pearson, 1933), though that test must be told both laws.

# The log likelihood of a panel from `checked_panel()`, but for a constant.
panel_log_likelihood <- function(d, mean) {
  errors <- matrix(d$y - mean, 4)
  -sum(errors * solve(diag(0.5, 4) + 0.5, errors)) / 2
}

# Each gives the log ratio for one sample.
limit_designs <- list(
  # Against errors of equal spread with the same lower bound.
  "unequal spread" = function(n, strength) {
    d <- spread_data(n, strength)
    scale <- 1 + strength * d$x
    above <- 2 * (d$y - d$x - d$true_z) + scale * qchisq(0.5, 4)
    sum(dchisq(above / scale, 4, log = TRUE) - log(scale) - dchisq(above, 4, log = TRUE))
  },
  # These two against the nearest straight line.
  "working correlation" = function(n, strength) {
    d <- correlation_data(n, strength)
    panel_log_likelihood(d, d$x + d$z + strength * other_visits(d)) -
      panel_log_likelihood(d, (1 - 0.75 * strength) * d$x + d$z)
  },
  "omitted kink" = function(n, strength) {
    d <- kink_data(n, strength)
    panel_log_likelihood(d, d$x + d$z + strength * pmax(d$x, 0)) -
      panel_log_likelihood(d, d$x + d$z + strength * (1 + d$x) / 2)
  },
  # Against a chance of being incomplete that is logistic in `z`. Given `y` and `z`, `x` is normal.
  "likelihood constraints" = function(n, strength) {
    d <- constraint_data(n, strength)
    x <- outer((d$y - d$z) / 2, qnorm(ppoints(100), sd = sqrt(0.5)), `+`)
    chance <- rowMeans(plogis(0.5 * d$z + strength * d$z * x))
    lacks <- is.na(d$x)
    sum(dbinom(lacks, 1, chance, log = TRUE) - dbinom(lacks, 1, plogis(0.5 * d$z), log = TRUE))
  }
)

# The best test rejects the largest ratios, until its false alarms reach 2%. A sample's chance where
# the assumption holds is its chance here over its ratio.
best_power <- function(cell, samples = 4000) {
  draw <- function() limit_designs[[cell$design]](cell$n, cell$strength)
  ratios <- exp(sort(unlist(for_samples(cell, samples, draw)), decreasing = TRUE))
  mean(cumsum(1 / ratios) / samples <= 0.02)
}

studies$"checks-limits" <- function() {
  cells <- data.frame(
    design = names(limit_designs),
    n = 1000,
    strength = c(0.09, 0.016, 0.03, 0.27)
  )
  for_cells(cells, function(cell) cbind(run_check(cell), best = best_power(cell)))
}
