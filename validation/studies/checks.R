# The checks that a fit makes of itself. Each design breaks one assumption by `strength`, and at 0
# it holds. `term` is the coefficient that suffers. For panels, n counts subjects.

checked_times <- function(censoring) {
  function(n, strength) {
    d <- data.frame(x = runif(n, -1, 1), g = rbinom(n, 1, 0.5))
    time <- runif(n, 0.5, 2.5) + 0.5 * d$x + 0.5 * d$g
    rate <- 0.2 * exp(if (is.character(censoring)) strength * d$g else d$g + strength * d$x)
    limit <- rexp(n, rate)
    d <- transform(d, y = pmin(time, limit), status = time <= limit)
    er_censmar(Surv(y, status) ~ x + g, d, censoring = censoring)
  }
}

# Four visits with a subject effect. `leaves` gives the log odds of leaving at each later visit.
checked_panel <- function(n, mean_of, leaves = NULL) {
  id <- rep(seq_len(n), each = 4)
  d <- data.frame(id, visit = 1:4, x = runif(4 * n, -2, 2), z = rnorm(4 * n))
  d$y <- mean_of(d) + sqrt(0.5) * (rnorm(n)[id] + rnorm(4 * n))
  if (!is.null(leaves)) {
    left <- matrix(d$visit > 1 & runif(4 * n) < plogis(leaves(d)), 4)
    d$y[lower.tri(diag(4), TRUE) %*% left > 0] <- NA
  }
  d
}

# These four give their data, so that the best possible test can be run on them too.
spread_data <- function(n, strength) {
  d <- data.frame(x = runif(n, -1, 1), z = rnorm(n))
  d$y <- d$x + d$z + (1 + strength * d$x) * (rchisq(n, 4) - qchisq(0.5, 4)) / 2
  transform(d, true_z = z, z = replace(z, runif(n) < 0.2, NA))
}

other_visits <- function(d) rep(colSums(matrix(d$x, 4)), each = 4) - d$x

# The covariate's other visits predict the response.
correlation_data <- function(n, strength) {
  checked_panel(n, function(d) d$x + d$z + strength * other_visits(d))
}

kink_data <- function(n, strength) {
  checked_panel(n, function(d) d$x + d$z + strength * pmax(d$x, 0))
}

# Whether `x` is seen does not depend on the response, so complete cases stay right.
constraint_data <- function(n, strength) {
  d <- data.frame(x = rnorm(n), z = rnorm(n))
  d$y <- d$x + d$z + rnorm(n)
  d$x[runif(n) < plogis(0.5 * d$z + strength * d$z * d$x)] <- NA
  d
}

check_designs <- list(
  "censoring, one curve" = list(
    check = "censoring",
    term = c(g = 0.5),
    strengths = c(0.5, 1, 1.5),
    fit = checked_times("km")
  ),
  "censoring, Cox model" = list(
    check = "censoring",
    term = c(x = 0.5),
    strengths = c(0.25, 0.5, 1),
    fit = checked_times(~g)
  ),
  "unequal spread" = list(
    check = "spread",
    term = c(x = 1),
    strengths = c(0.1, 0.2, 0.4),
    fit = function(n, strength) wcqr_miss(y ~ x + z, spread_data(n, strength))
  ),
  "working correlation" = list(
    check = "working correlation",
    term = c(x = 1),
    strengths = c(0.025, 0.05, 0.1),
    fit = function(n, strength) {
      kinks(n_kinks = 0, corstr = "exchangeable")(correlation_data(n, strength))
    }
  ),
  "dropout instruments" = list(
    check = "overidentification",
    term = c(z = 1),
    strengths = c(0.25, 0.5, 1),
    fit = function(n, strength) {
      d <- checked_panel(n, function(d) d$x + d$z, function(d) {
        -2 + 0.5 * d$y + strength * (d$z^2 - 1)
      })
      kinks(n_kinks = 0, instruments = ~ . + I(z^2))(d)
    }
  ),
  "omitted kink" = list(
    check = "omitted kink",
    term = c(x = 1),
    strengths = c(0.1, 0.2, 0.4),
    fit = function(n, strength) kinks()(kink_data(n, strength))
  ),
  "likelihood constraints" = list(
    check = "constraints",
    term = c(z = 1),
    strengths = c(0.25, 0.5, 1),
    fit = function(n, strength) elwqr_mnar(y ~ x + z, constraint_data(n, strength))
  ),
  "overdispersion" = list(
    check = "overdispersion",
    term = c(x = 0.5),
    strengths = c(0.05, 0.1, 0.2),
    fit = function(n, strength) {
      x <- rnorm(n)
      count <- rnbinom(n, 1 / strength, mu = exp(1 + 0.5 * x))
      pois_censmar(Surv(y, is_exact) ~ x, data.frame(x, y = pmin(count, 5), is_exact = count < 5))
    }
  ),
  "dropout in one arm" = list(
    check = "omitted term",
    term = c("factor(visit)4:arm" = 0),
    strengths = c(0.25, 0.5, 1),
    fit = function(n, strength) fit_trial(null_trial(n, strength), ~ prev(y) + arm)
  ),
  "partly seen rows" = list(
    check = "partly seen",
    term = c(x = 1),
    strengths = c(0.25, 0.5, 1),
    fit = function(n, strength) {
      d <- data.frame(x = rnorm(n), g = rbinom(n, 1, 0.5))
      d$y <- d$x + d$g + rnorm(n)
      d$x[runif(n) < plogis(-1 + d$g / 2 + strength * d$y)] <- NA
      d$y[runif(n) < 0.05] <- NA
      censmiss(y ~ x + g, d)
    }
  ),
  # These three have no strengths: they show what the defaults of `censmiss()` say when all is well.
  "default for dropout" = list(
    check = "whole groups",
    term = c("factor(visit)4:arm" = 0),
    fit = function(n, strength) fit_trial(null_trial(n, 0.7, -2, depend = 0:1))
  ),
  "default for missing rows" = list(
    check = "whole groups",
    term = c(x = 1),
    fit = function(n, strength) {
      d <- data.frame(x = rnorm(n), g = rbinom(n, 1, 0.5), site = gl(8, 1, n))
      d$y <- d$x + d$g + rnorm(n)
      d$x[runif(n) < plogis(-1 + d$y / 2)] <- NA
      censmiss(y ~ x + g + site, d)
    }
  ),
  "default for censoring" = list(
    check = "whole groups",
    term = c(x = 0),
    fit = function(n, strength) {
      d <- data.frame(x = rnorm(n), g = rbinom(n, 1, 0.5), h = gl(3, 1, n))
      time <- rexp(n, exp(d$g / 2 - 1))
      limit <- rexp(n, exp(d$g / 2 + d$x / 4 - 1.5))
      d <- transform(d, y = pmin(time, limit), status = time <= limit)
      censmiss(Surv(y, status) ~ x + g + h, d, correction = for_censoring(horizon = 1.5))
    }
  )
)

# `bias` is in standard errors. `warns` is the share of fits with the design's own warning, and
# `warns_at_all` the share with any.
run_check <- function(cell) {
  design <- check_designs[[cell$design]]
  term <- names(design$term)
  samples <- if (cell$n > 1000) 200 else 1000
  found <- simplify2array(for_samples(cell, samples, function() {
    fit <- attempt(design$fit(cell$n, cell$strength))
    if (is.null(fit)) {
      return(rep(NA, 4))
    }
    checks <- vapply(Filter(function(one) one$signal != "message", fit$findings), `[[`, "", "check")
    error <- coef(fit)[[term]] - design$term[[1]]
    c(error, sqrt(vcov(fit)[term, term]), design$check %in% checks, length(checks) > 0)
  }))
  data.frame(
    samples,
    failures = sum(is.na(found[1, ])),
    bias = mean(found[1, ], na.rm = TRUE) / mean(found[2, ], na.rm = TRUE),
    share_of(found[3, ] == 1, "warns"),
    warns_at_all = mean(found[4, ], na.rm = TRUE)
  )
}

studies$"checks-false-alarms" <- function() {
  for_cells(grid(design = names(check_designs), n = c(100, 1e5), strength = 0), run_check)
}

studies$"checks-power" <- function() {
  has_strengths <- function(design) !is.null(design$strengths)
  cells <- lapply(names(Filter(has_strengths, check_designs)), function(design) {
    grid(design = design, n = 1000, strength = check_designs[[design]]$strengths)
  })
  for_cells(do.call(rbind, cells), run_check)
}
