# Missing covariates: wcqr_miss() and elwqr_mnar().

curve_model <- y ~ exp(b1 * x1 + b2 * x2 + b3 * x3)
curve_start <- c(b1 = 0.5, b2 = 1, b3 = 1)

# These two papers print only the estimates' errors.
without_intervals <- function(table) {
  table[!grepl("^se$|_se$|coverage", names(table))]
}

# Tables 1 to 4 of Zhao, Zhang, Wu and Wang (2022), which print the RMSE times 10,000. Its level
# weights use the true density, and ours an estimate. Only OWCQ1 is rerun with all three
# propensities.
studies$"composite-paper" <- function() {
  printed <- transform(published("zhao"), printed_rmse = printed_rmse / 1e4)
  fit <- function(...) method_of(wcqr_miss, curve_model, 1:10 / 11, curve_start, ...)
  fits <- list(
    "OWCQ1, logistic" = fit(),
    "OWCQ1, kernel" = fit(propensity = "kernel"),
    "OWCQ1, known" = function(d) fit(propensity = d$probability)(d),
    "OWCQ2, logistic" = fit("average"),
    "WLS, logistic" = fit("ls"),
    "IWCQ, logistic" = fit(level_weights = "equal")
  )
  table <- for_cells(unique(printed[1:3]), function(cell) {
    simulate_fits(cell, 1000, function() sim_wcqr(cell$n, "paper", cell$errors, cell$rate), fits)
  })
  beside(without_intervals(table), printed)
}

studies$"composite-coverage" <- function() {
  cells <- data.frame(
    design = c("paper", "paper", "paper", "paper", "linear", "linear", "response"),
    errors = c("normal", "t4", "mixture", "chisq4", "normal", "chisq4", "t4"),
    rate = c("light", "heavy", "heavy", "light", "heavy", "light", "light")
  )
  for_cells(cells, function(cell) {
    is_curve <- cell$design == "paper"
    fit <- function(...) {
      method_of(
        wcqr_miss,
        if (is_curve) curve_model else y ~ x1 + x2 + x3,
        start = if (is_curve) curve_start,
        missing_model = if (cell$design == "response") ~ y + x1,
        ...
      )
    }
    fits <- list(optimal = fit(), equal = fit(level_weights = "equal"))
    if (!is_curve) {
      fits <- c(
        fits,
        average = fit(method = "average"),
        kernel = fit(propensity = "kernel"),
        none = fit(propensity = "none")
      )
    }
    simulate_fits(
      cell,
      1000,
      function() sim_wcqr(500, cell$design, cell$errors, cell$rate),
      fits,
      "optimal",
      type = "adjusted"
    )
  })
}

quantile_methods <- function(tau) {
  lapply(setNames(nm = c("cc", "elw", "ipw", "elw_mar")), function(method) {
    method_of(elwqr_mnar, y ~ x + z, tau, method)
  })
}

# Table 1 of Yuan and Dong.
studies$"likelihood-paper" <- function() {
  printed <- published("yuan")
  table <- for_cells(unique(printed[1:2]), function(cell) {
    fits <- c(full = method_of(elwqr_mnar, y ~ true_x + z, cell$tau), quantile_methods(cell$tau))
    table <- simulate_fits(cell, 1000, function() sim_elwqr(cell$n, cell$tau), fits)
    transform(table, term = sub("true_", "", term))
  })
  beside(without_intervals(table), printed)
}

# In the paper's design `cc` and `elw` are right. In the other, missingness depends on the response,
# and `ipw` and `elw_mar` are.
studies$"likelihood-coverage" <- function() {
  for_cells(
    grid(design = c("paper", "far from centred", "response"), tau = c(0.3, 0.5, 0.7)),
    function(cell) {
      draw <- function() {
        d <- sim_elwqr(500, cell$tau)
        if (cell$design == "far from centred") {
          d[c("x", "z")] <- d[c("x", "z")] + 10
          attr(d, "truth")[1] <- attr(d, "truth")[1] - 20 / 3
        }
        if (cell$design == "response") {
          d$x <- ifelse(runif(500) < plogis(0.5 + 0.7 * d$y - 0.3 * d$z), d$true_x, NA)
        }
        d
      }
      fits <- quantile_methods(cell$tau)
      fits$"elw, wrong working model" <- method_of(
        elwqr_mnar,
        y ~ x + z,
        cell$tau,
        working_model = ~ I(z^2)
      )
      simulate_fits(
        cell,
        1000,
        draw,
        fits[if (cell$design == "response") c(1, 3, 4) else c(1, 2, 5)],
        type = "adjusted"
      )
    }
  )
}

# Few incomplete rows, or few complete ones, lost completely at random.
studies$"likelihood-scarce" <- function() {
  cells <- grid(
    design = c("normal", "skewed", "rare group"),
    tau = c(0.5, 0.9),
    incomplete = c(2, 5, 10, 20, 40, 80, 150, 260)
  )
  for_cells(cells, function(cell) {
    draw <- function() {
      column <- if (cell$design == "skewed") rlnorm else rnorm
      d <- data.frame(x = column(300), z = column(300), v = column(300), y = column(300))
      if (cell$design == "rare group") {
        d$v <- rbinom(300, 1, 0.08)
      }
      d$x[seq_len(cell$incomplete)] <- NA
      d
    }
    truth <- c(if (cell$design == "skewed") qlnorm(cell$tau) else qnorm(cell$tau), 0, 0, 0)
    errors <- simplify2array(for_samples(cell, 1000, function() {
      d <- draw()
      error <- function(method) {
        coef(attempt(elwqr_mnar(y ~ x + z + v, d, cell$tau, method))) - truth
      }
      cbind(error("elw"), error("cc"))
    }))
    squared <- apply(errors^2, 1:2, mean, na.rm = TRUE)
    data.frame(samples = 1000, ratio = mean(squared[, 1] / squared[, 2]))
  })
}
