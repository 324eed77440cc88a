# The coverage of default intervals, from small studies to large ones. Each design draws a sample
# for a cell and fits it. `n` counts the independent units: rows, subjects or clusters.

# Covariates and standard normal errors, in the shapes that are hard on a sandwich. The errors are
# to be multiplied by `base + rise * x`.
shaped_rows <- function(shape, n) {
  if (shape == "clusters") {
    # From 3 rows to 24, with a treatment that is given to whole clusters.
    unit <- rep(seq_len(n), round(3 * 8^seq(0, 1, length.out = n)))
    shared <- function(share) sqrt(share) * rnorm(n)[unit] + sqrt(1 - share) * rnorm(length(unit))
    return(data.frame(unit, x = shared(0.5), g = unit %% 2, e = shared(0.3), base = 1, rise = 0))
  }
  d <- switch(
    shape,
    "unequal spread" = data.frame(x = rexp(n), g = rbinom(n, 1, 0.5), base = 0.2, rise = 1),
    "skewed and rare" = data.frame(x = rexp(n), g = sample(n) <= n / 10, base = 1, rise = 0),
    "40 levels" = data.frame(x = rnorm(n), g = gl(40, n / 40), base = 1, rise = 0)
  )
  if (is.logical(d$g)) {
    d$g <- as.double(d$g)
  }
  cbind(d, unit = seq_len(n), e = rnorm(n))
}

# The mean is `1 + x / 2`, and `centre` is the errors' value at the fit's level.
shaped_response <- function(cell, centre = 0) {
  d <- shaped_rows(cell$shape, cell$n)
  d$y <- 1 + d$x / 2 + (d$base + d$rise * d$x) * d$e
  structure(d, truth = c("(Intercept)" = 1 + d$base[1] * centre, x = 0.5 + d$rise[1] * centre))
}

# Coefficients that the truth does not name are zero.
shaped_fit <- function(estimator, formula, d, cell, ...) {
  arguments <- list(formula, quote(d), ..., cluster = if (cell$shape == "clusters") ~unit)
  list(fit = attempt(do.call(estimator, arguments)), truth = attr(d, "truth"))
}

simulated_fit <- function(estimator, formula, d, ...) {
  shaped_fit(estimator, formula, d, list(shape = "simulated"), ...)
}

normal_expectile <- function(tau) censmiss:::expectile_of(dnorm, tau)

# Adds a covariate that about a quarter of the rows lack. Levels of three rows have none to spare.
with_incomplete <- function(d, cell) {
  d$z <- rnorm(nrow(d))
  if (cell$shape != "40 levels") {
    d$z[runif(nrow(d)) < 0.25] <- NA
  }
  d
}

kinked_fit <- function(d, cell, n_kinks, ...) {
  shaped_fit(mker_mnar, y ~ x + z, d, cell, ~x, ~id, ~visit, cell$tau, n_kinks, ...)
}

# The slope changes by `cell$change` at the middle of the covariate.
weak_kink <- function(cell) {
  bent <- function(d) d$x + d$z + cell$change * pmax(d$x, 0)
  truth <- c(x = 1, z = 1, change1 = cell$change)
  if (cell$shape == "weak kink, panel") {
    d <- checked_panel(cell$n, bent, function(d) -2 + 0.3 * d$y)
    return(kinked_fit(structure(d, truth = truth), cell, 1))
  }
  d <- data.frame(x = runif(cell$n, -2, 2), z = rnorm(cell$n))
  d$y <- bent(d) + rnorm(cell$n)
  shaped_fit(mker_mnar, y ~ x + z, structure(d, truth = truth), cell, ~x, n_kinks = 1)
}

interval_designs <- list(
  times = function(cell) {
    if (cell$shape == "sim_er()") {
      d <- sim_er(cell$n, tau = cell$tau)
      return(simulated_fit(er_censmar, Surv(y, status) ~ x1 + x2, d, cell$tau))
    }
    d <- shaped_response(cell, normal_expectile(cell$tau))
    limit <- rexp(nrow(d), if (cell$shape == "40 levels") 0.01 else 0.1)
    d$status <- d$y <= limit
    d$y <- pmin(d$y, limit)
    shaped_fit(er_censmar, Surv(y, status) ~ x + g, d, cell, cell$tau)
  },
  counts = function(cell) {
    if (cell$shape == "sim_pois()") {
      return(simulated_fit(pois_censmar, Surv(y, exact) ~ x2 + x3 + x4 + x5, sim_pois(cell$n)))
    }
    # Unequal spread is here that of a negative binomial law.
    d <- shaped_rows(cell$shape, cell$n)
    is_wide <- cell$shape == "unequal spread"
    count <- qnbinom(pnorm(d$e), if (is_wide) 3 else Inf, mu = exp(1.5 + 0.2 * d$x))
    limit <- 1 + rgeom(nrow(d), if (cell$shape == "40 levels") 0.01 else 0.05)
    d$y <- pmin(count, limit)
    d$exact <- count < limit
    attr(d, "truth") <- c("(Intercept)" = 1.5, x = 0.2)
    family <- if (is_wide) "negbin" else "poisson"
    shaped_fit(pois_censmar, Surv(y, exact) ~ x + g, d, cell, family = family)
  },
  kinks = function(cell) {
    if (startsWith(cell$shape, "weak kink")) {
      return(weak_kink(cell))
    }
    n_kinks <- switch(cell$shape, "tempered moments" = 3, "unequal spread" = 2, 1)
    design <- if (n_kinks == 3) "severe" else "m1"
    if (cell$shape == "clusters") {
      unit <- rep(shaped_rows("clusters", cell$n)$unit, each = 4)
      d <- sim_mker(length(unit) / 4, design, cell$tau, n_kinks)
      d$unit <- unit
      return(kinked_fit(d, cell, n_kinks))
    }
    d <- sim_mker(cell$n, design, cell$tau, n_kinks, heteroscedastic = n_kinks == 2)
    corstr <- switch(cell$shape, "QIF, AR(1)" = "ar1", "QIF" = "exchangeable", "independence")
    kinked_fit(d, cell, n_kinks, corstr = corstr)
  },
  composite = function(cell) {
    if (cell$shape == "sim_wcqr()") {
      return(simulated_fit(wcqr_miss, y ~ x1 + x2 + x3, sim_wcqr(cell$n, "linear", "chisq4")))
    }
    if (cell$shape == "nonlinear") {
      curve <- y ~ exp(b1 * x1 + b2 * x2 + b3 * x3)
      return(simulated_fit(wcqr_miss, curve, sim_wcqr(cell$n), start = c(b1 = 0, b2 = 0, b3 = 0)))
    }
    shaped_fit(wcqr_miss, y ~ x + g + z, with_incomplete(shaped_response(cell), cell), cell)
  },
  quantiles = function(cell) {
    if (cell$shape == "sim_elwqr()") {
      return(simulated_fit(elwqr_mnar, y ~ x + z, sim_elwqr(cell$n, cell$tau), cell$tau))
    }
    if (cell$shape == "rounded") {
      # The truth is that of the values before they were rounded.
      d <- data.frame(g = rbinom(cell$n, 1, 0.5))
      place <- runif(2)
      d$y <- round(place[1] + place[2] * d$g + 3 * rnorm(cell$n))
      attr(d, "truth") <- c("(Intercept)" = place[1] + 3 * qnorm(cell$tau), g = place[2])
      return(simulated_fit(elwqr_mnar, y ~ g, d, cell$tau))
    }
    d <- with_incomplete(shaped_response(cell, qnorm(cell$tau)), cell)
    shaped_fit(elwqr_mnar, y ~ x + g + z, d, cell, cell$tau)
  }
)

interval_cells <- local({
  sizes <- c(60, 150, 500, 2000)
  levels <- c(0.1, 0.5, 0.9)
  cells <- function(design, shape, n = sizes, tau = 0.5, change = NA) {
    grid(design = design, shape = shape, n = n, tau = tau, change = change)
  }
  hard <- c("unequal spread", "skewed and rare")
  by_row <- c("times", "counts", "composite", "quantiles")
  rbind(
    cells("times", "sim_er()", tau = levels),
    cells("counts", "sim_pois()"),
    cells("composite", c("sim_wcqr()", "nonlinear")),
    cells("quantiles", "sim_elwqr()", tau = levels),
    cells(c("times", "quantiles"), hard, tau = c(0.5, 0.9)),
    cells(c("counts", "composite"), hard),
    cells("quantiles", "rounded", c(150, 2000)),
    cells(by_row, "40 levels", 120),
    cells(c(by_row, "kinks"), "clusters", c(10, 20, 50)),
    cells("kinks", "sim_mker()", sizes[1:3], levels),
    cells("kinks", "sim_mker()", 2000),
    cells("kinks", "unequal spread", c(60, 500)),
    cells("kinks", c("QIF", "QIF, AR(1)", "tempered moments"), sizes[1:3]),
    cells("kinks", "weak kink", c(150, 500), change = c(0.4, 0.8)),
    cells("kinks", "weak kink, panel", c(60, 150), change = 0.8)
  )
})

# For each coefficient of one sample: its error, whether the default interval and the plain
# sandwich's cover, the default's width, and whether the fit warned that its data are too thin.
interval_outcomes <- function(found) {
  fit <- found$fit
  estimate <- coef(fit)
  truth <- replace(0 * estimate, names(found$truth), found$truth)
  covers <- function(ends) ends[, 1] <= truth & truth <= ends[, 2]
  ends <- suppressMessages(confint(fit))
  cbind(
    error = estimate - truth,
    covers = covers(ends),
    sandwich = covers(confint(fit, type = "sandwich")),
    width = ends[, 2] - ends[, 1],
    is_thin = any(c("thin data", "overlap") %in% vapply(fit$findings, `[[`, "", "check"))
  )
}

# `intervals` counts the samples that gave one: the others ended in an error, or warned that they
# had none. `width` is over that of the normal interval with the true standard deviation.
run_intervals <- function(cell, samples = 1000) {
  outcomes <- for_samples(cell, samples, function() {
    found <- interval_designs[[cell$design]](cell)
    if (!is.null(found$fit)) interval_outcomes(found)
  })
  all <- do.call(rbind, outcomes)
  # The levels of a factor are alike, so they are pooled.
  term <- sub("^g[0-9]+$", "g", rownames(all))
  summarise <- function(name) {
    own <- as.data.frame(all[term == name & !is.na(all[, "covers"]), , drop = FALSE])
    data.frame(
      term = name,
      samples,
      intervals = round(nrow(own) / sum(term == name) * sum(lengths(outcomes) > 0)),
      thin = mean(own$is_thin),
      coverage = mean(own$covers),
      sandwich = mean(own$sandwich, na.rm = TRUE),
      width = mean(own$width) / (2 * qnorm(0.975) * sd(own$error))
    )
  }
  do.call(rbind, lapply(unique(term), summarise))
}

studies$"intervals-coverage" <- function() for_cells(interval_cells, run_intervals)
