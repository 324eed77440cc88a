# Censored times: er_censmar().

times <- function(...) method_of(er_censmar, Surv(y, status) ~ x1 + x2, ...)

# The models of the first three methods are right here. The last two are known to be biased.
studies$"times-coverage" <- function() {
  for_cells(grid(tau = c(0.25, 0.5, 0.75)), function(cell) {
    fits <- lapply(setNames(nm = c("imputation", "calibration", "aipw", "cc")), function(method) {
      times(tau = cell$tau, method = method)
    })
    fits$"imputation, kernel" <- times(tau = cell$tau, censoring = "kernel")
    simulate_fits(
      cell,
      2000,
      function() sim_er(500, tau = cell$tau),
      fits,
      c("imputation", "calibration")
    )
  })
}

studies$"times-robustness" <- function() {
  fits <- list(
    "aipw, wrong status" = times(method = "aipw", status_model = ~x2),
    "aipw, wrong missing" = times(method = "aipw", missing_model = ~x2),
    "imputation, wrong status" = times(status_model = ~x2)
  )
  for_cells(grid(n = 5000), function(cell) {
    simulate_fits(cell, 1000, function() sim_er(cell$n), fits)
  })
}

studies$"times-cox" <- function() {
  fits <- list(km = times(), cox = times(censoring = ~ x1 + x2))
  for_cells(grid(n = 2000), function(cell) {
    simulate_fits(cell, 1000, function() sim_er(cell$n, "dependent"), fits)
  })
}

# Tables I to IV of Hou, Luo and Lu (2025), which print each figure times 100.
studies$"times-paper" <- function() {
  printed <- published("hou")
  printed[-(1:7)] <- printed[-(1:7)] / 100
  table <- for_cells(unique(printed[1:5]), function(cell) {
    fits <- lapply(setNames(nm = c("calibration", "imputation")), function(method) {
      method_of(
        er_censmar,
        Surv(y, status) ~ exp(b1 * x1 + b2 * x2),
        cell$tau,
        c(b1 = 2, b2 = 1),
        method,
        censoring = "kernel"
      )
    })
    simulate_fits(
      cell,
      400,
      function() sim_er(cell$n, "paper", 0.5, cell$errors, cell$censored, cell$missing),
      fits
    )
  })
  beside(table, printed)
}

# With a horizon the weights are bounded. The truth is the fit to four million uncensored times.
studies$"times-horizon" <- function() {
  for_cells(grid(tau = 0.75, horizon = 2), function(cell) {
    set.seed(1)
    everyone <- data.frame(x1 = rnorm(4e6), x2 = rbinom(4e6, 1, 0.5), error = log(rexp(4e6)))
    truth <- coef(er_censmar(
      pmin(1 + 0.5 * (x1 - x2 + error), cell$horizon) ~ x1 + x2,
      everyone,
      cell$tau
    ))
    fits <- lapply(setNames(nm = c("imputation", "calibration", "aipw")), function(method) {
      times(tau = cell$tau, method = method, horizon = cell$horizon)
    })
    simulate_fits(cell, 2000, function() structure(sim_er(500), truth = truth), fits)
  })
}
