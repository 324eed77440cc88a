# A censored lower quartile in small samples.

# Samples are drawn with replacement from real data, so the truth is the fit to all of them.
resampled_design <- function(data, formula, horizon) {
  fit <- function(d) censmiss(formula, d, loss_quantile(0.25), for_censoring(horizon = horizon))
  list(
    draw = function(n) data[sample(nrow(data), n, TRUE), ],
    fit = fit,
    truth = coef(attempt(fit(data)))
  )
}

# Weibull times whose log has the lower quartile `x / 2 + arm / 2`. About a fifth are censored
# before the horizon, which hides the quartile of a tenth of the treated.
weibull_design <- function() {
  draw <- function(n) {
    d <- data.frame(x = rnorm(n), arm = rep_len(0:1, n))
    time <- d$x / 2 + d$arm / 2 + log(rexp(n) / qexp(0.25)) / 1.5
    bound <- log(rexp(n, 0.1))
    cbind(d, time = pmin(time, bound), status = time <= bound)
  }
  fit <- function(d) {
    censmiss(Surv(time, status) ~ x + arm, d, loss_quantile(0.25), for_censoring(horizon = 1.15))
  }
  list(draw = draw, fit = fit, truth = c("(Intercept)" = 0, x = 0.5, arm = 0.5))
}

quartile_designs <- function() {
  deaths <- survival::colon[survival::colon$etype == 2, ]
  list(
    gbsg = resampled_design(
      survival::gbsg,
      Surv(log(rfstime), status) ~ size + log(nodes) + hormon,
      log(1826)
    ),
    pbc = resampled_design(survival::pbc, Surv(time, status == 2) ~ age + sex, 1826),
    lung = resampled_design(survival::lung, Surv(time, status) ~ age + sex, 365),
    colon = resampled_design(deaths, Surv(log(time), status) ~ node4 + sex + age, log(1826)),
    weibull = weibull_design()
  )
}

# `refused` and `warned` are shares of the samples, and so is `bounded`, where a coefficient has no
# interval. `coverage` is among the intervals, and `quiet_coverage` among those with no warning.
# `width` is their median, over the range of the middle 95% of their estimates.
studies$"censored-quartiles" <- function(samples = 1000) {
  designs <- quartile_designs()
  for_cells(grid(design = names(designs), n = c(60, 200)), function(cell) {
    design <- designs[[cell$design]]
    outcomes <- for_samples(cell, samples, function() {
      fit <- attempt(design$fit(design$draw(cell$n)))
      if (length(coef(fit)) == length(design$truth)) default_outcomes(fit, design$truth)
    })
    all <- as.data.frame(do.call(rbind, outcomes))
    of_term <- function(own, term) {
      given <- own[!is.na(own$covers), ]
      data.frame(
        term,
        samples,
        refused = 1 - nrow(own) / samples,
        warned = sum(own$warned) / samples,
        bounded = (nrow(own) - nrow(given)) / samples,
        coverage = mean(given$covers),
        quiet_coverage = mean(given$covers[!given$warned]),
        width = median(given$width) / unname(diff(quantile(given$error, c(0.025, 0.975))))
      )
    }
    terms <- names(design$truth)
    do.call(rbind, Map(of_term, split(all, factor(terms, terms)), terms))
  })
}
