# Censored quantiles with `impute = TRUE`: their precision beside quantreg's `crq()`, and their
# intervals where samples are small, levels are outer, or the model is wrong at lower levels.

# The log time's quantile at the level `u`. Each law is linear in the covariates at the median.
placed_laws <- list(
  extreme = function(u, d) 0.6 * log(-log1p(-u)),
  normal = function(u, d) 0.7 * qnorm(u),
  "spread by arm" = function(u, d) (0.4 + 0.4 * d$arm) * qnorm(u),
  "spread by x" = function(u, d) (0.7 + 0.25 * d$x) * qnorm(u),
  # The arms differ in spread at the lowest levels alone.
  "early harm" = function(u, d) 0.6 * qnorm(u) + 1.2 * d$arm * pmin(qnorm(u) + 0.6, 0),
  # The model is wrong at every level under the median in the last two.
  "curved below" = function(u, d) qnorm(u) * ifelse(u < 0.5, 0.4 + 0.3 * d$x^2, 0.7),
  "product below" = function(u, d) qnorm(u) * ifelse(u < 0.5, 0.7 + 0.5 * (d$arm - 0.5) * d$x, 0.7)
)

# The log of the time of censoring, less a constant.
placed_censorings <- list(
  independent = function(d) log(rexp(nrow(d))),
  "follow-up ends" = function(d) log(runif(nrow(d))),
  "by covariates" = function(d) log(rexp(nrow(d))) - 0.6 * d$x - 0.5 * d$arm
)

placed_quantile <- function(u, d, cell) {
  0.8 + 0.3 * d$arm + 0.4 * d$x + placed_laws[[cell$law]](u, d)
}

# In clusters, five rows share their arm and half the variance of their normal scores.
placed_subjects <- function(n, cell) {
  id <- if (cell$twist == "clusters") (seq_len(n) - 1) %/% 5 + 1 else seq_len(n)
  d <- data.frame(id, arm = id %% 2, x = runif(n, -sqrt(3), sqrt(3)), w = 1)
  d$time <- placed_quantile(pnorm((rnorm(n)[id] + rnorm(n)) / sqrt(2)), d, cell)
  d$end <- placed_censorings[[cell$censoring]](d)
  d
}

placed_twists <- list(
  weights = function(d) replace(d, "w", list(exp(0.6 * rnorm(nrow(d))))),
  ties = function(d) replace(d, "y", list(round(4 * d$y) / 4)),
  "unknown statuses" = function(d) {
    d$status[runif(nrow(d)) < plogis(-1 + 0.5 * d$x)] <- NA
    d
  },
  "missing x" = function(d) {
    d$x[runif(nrow(d)) < plogis(-1.2 + 0.5 * d$y)] <- NA
    d
  },
  "ten columns" = function(d) cbind(d, z = matrix(rnorm(7 * nrow(d)), nrow(d)))
)

# The `truth`, and a function to `draw` samples in which the wanted share is censored.
placed_design <- function(cell) {
  set.seed(cell$number)
  whole <- placed_subjects(1e5, cell)
  constant <- quantile(whole$time - whole$end, 1 - cell$censored, names = FALSE)
  draw <- function() {
    d <- placed_subjects(cell$n, cell)
    d$y <- pmin(d$time, d$end + constant)
    d$status <- as.double(d$y == d$time)
    if (cell$twist %in% names(placed_twists)) placed_twists[[cell$twist]](d) else d
  }
  at <- placed_quantile(rep(cell$tau, 3), data.frame(arm = c(0, 1, 0), x = c(0, 0, 1)), cell)
  truth <- c("(Intercept)" = at[1], arm = at[2] - at[1], x = at[3] - at[1])
  list(truth = truth, draw = draw, horizon = quantile(whole$time, 0.6, names = FALSE))
}

placed_model <- function(d) {
  reformulate(c("arm", "x", grep("^z", names(d), value = TRUE)), quote(survival::Surv(y, status)))
}

placed_outcomes <- function(d, cell, design) {
  correction <- if (cell$twist == "horizon") for_censoring(horizon = design$horizon)
  cluster <- if (cell$twist == "clusters") ~id
  fit <- attempt(censmiss(
    placed_model(d),
    d,
    loss_quantile(cell$tau),
    correction,
    weights = d$w,
    cluster = cluster,
    impute = TRUE
  ))
  if (!is.null(fit)) {
    truth <- c(design$truth, numeric(length(coef(fit)) - 3))
    cbind(default_outcomes(fit, truth), se = sqrt(diag(vcov(fit))))[1:3, ]
  }
}

# Unlike the other studies, coverage is among the samples that were not refused: a refusal says
# that the data do not reach the level.
summarise_placed <- function(outcomes, design) {
  fitted <- Filter(Negate(is.null), outcomes)
  table <- summarise_outcomes(fitted, design$truth)
  table$samples <- length(outcomes)
  table$failures <- length(outcomes) - length(fitted)
  table$se_over_sd <- apply(sapply(fitted, function(own) own[, "se"]), 1, median) / table$sd
  table
}

crq_coefficients <- function(d, tau, method) {
  fit <- function() coef(quantreg::crq(placed_model(d), data = d, method = method), taus = tau)
  tryCatch(suppressWarnings(fit())[1:3], error = function(error) rep(NA, 3))
}

# The ratios of standard deviations are over the samples in which both methods give an estimate.
# Peng and Huang's takes too long for the largest samples.
studies$"precision-quantiles" <- function(samples = 1000) {
  cells <- grid(
    n = c(100, 300, 2000),
    censored = c(0.2, 0.4, 0.55),
    censoring = names(placed_censorings)
  )
  # A Latin square, so that each law meets each value of the other factors.
  place <- rowSums(sapply(cells, function(values) match(values, unique(values))))
  cells$law <- c("extreme", "normal", "spread by arm")[place %% 3 + 1]
  for_cells(cells, function(cell) {
    cell <- c(cell, tau = 0.5, twist = "none")
    design <- placed_design(cell)
    results <- for_samples(cell, if (cell$n > 1000) 0.6 * samples else samples, function() {
      d <- design$draw()
      list(
        ours = placed_outcomes(d, cell, design),
        Portnoy = crq_coefficients(d, cell$tau, "Portnoy"),
        PengHuang = if (cell$n > 1000) rep(NA, 3) else crq_coefficients(d, cell$tau, "PengHuang")
      )
    })
    ours <- lapply(results, `[[`, "ours")
    errors <- sapply(ours, function(own) if (is.null(own)) rep(NA, 3) else own[, "error"])
    peer <- function(method) sapply(results, `[[`, method)
    spread_over <- function(peer) {
      is_both <- is.finite(colSums(errors + peer))
      apply(errors[, is_both], 1, sd) / apply(peer[, is_both], 1, sd)
    }
    data.frame(
      summarise_placed(ours, design),
      sd_over_portnoy = spread_over(peer("Portnoy")),
      sd_over_peng_huang = spread_over(peer("PengHuang")),
      portnoy_failures = sum(!is.finite(colSums(peer("Portnoy"))))
    )
  })
}

studies$"robustness-quantiles" <- function(samples = 1000) {
  cells_of <- function(law, n, tau = 0.5, twist = "none", censored = 0.4, by = "by covariates") {
    grid(law = law, n = n, tau = tau, twist = twist, censored = censored, censoring = by)
  }
  cells <- rbind(
    cells_of(c("extreme", "spread by x"), 60, by = c("by covariates", "follow-up ends")),
    cells_of("extreme", c(100, 500), tau = c(0.1, 0.25, 0.75)),
    cells_of("normal", 500, tau = 0.9, censored = 0.2),
    cells_of("normal", 1000, tau = 0.1, censored = 0.85, by = "follow-up ends"),
    cells_of(c("spread by x", "early harm"), c(300, 2000), censored = 0.55),
    cells_of(c("curved below", "product below"), c(300, 2000)),
    cells_of("normal", 300, twist = c(names(placed_twists), "clusters", "horizon"))
  )
  for_cells(cells, function(cell) {
    design <- placed_design(cell)
    outcomes <- for_samples(cell, samples, function() placed_outcomes(design$draw(), cell, design))
    summarise_placed(outcomes, design)
  })
}
