# Pseudo-responses for censoring: their precision beside the jackknife pseudo-values of `survival`,
# their bias when one of their two models is wrong, and the tipping point. The horizon is 2.

censored_covariates <- function(n) {
  data.frame(arm = rep_len(0:1, n), x = rnorm(n), z = rbinom(n, 1, 0.5))
}

# Hazards are proportional in the first alone.
event_laws <- list(
  weibull = function(d) exp(0.8 + 0.3 * d$arm + 0.6 * d$x + 0.4 * d$z + 0.6 * log(rexp(nrow(d)))),
  lognormal = function(d) exp(0.45 + 0.3 * d$arm + 0.6 * d$x + 0.4 * d$z + 0.75 * rnorm(nrow(d))),
  curved = function(d) {
    exp(1.1 + 0.3 * d$arm + 0.6 * d$x - 0.3 * d$x^2 + (0.5 + 0.4 * d$arm) * log(rexp(nrow(d))))
  }
)

# The default model for censoring is right for all but the last.
censoring_laws <- list(
  light = function(d) rexp(nrow(d), 0.15),
  heavy = function(d) runif(nrow(d), 0, 2.8),
  dependent = function(d) rexp(nrow(d), 0.4 * exp(0.6 * d$x)),
  curved = function(d) rexp(nrow(d), 0.25 * exp(0.5 * pmin(d$x^2, 2) + 0.4 * d$arm * d$z))
)

censored_at <- function(d, limit) {
  transform(d, time = pmin(event, limit), status = as.double(event <= limit))
}

with_events <- function(n, law) {
  d <- censored_covariates(n)
  replace(d, "event", list(law(d)))
}

restricted_truth <- function(d) {
  coef(lm(pmin(event, 2) ~ arm + x + z, d))
}

restricted_fit <- function(d, impute, model = NULL) {
  correction <- for_censoring(model, horizon = 2)
  attempt(censmiss(Surv(time, status) ~ arm + x + z, d, correction = correction, impute = impute))
}

by_pseudo_values <- function(d) {
  # `pseudo()` looks for the data again, by the curve's call.
  curve <- do.call(survival::survfit, list(survival::Surv(time, status) ~ 1, d))
  coef(lm(c(survival::pseudo(curve, times = 2, type = "rmst")) ~ arm + x + z, d))
}

studies$"precision-censoring" <- function(samples = 1000) {
  sizes <- c(100, 300, 2000)
  cells <- rbind(
    grid(events = "weibull", censoring = c("light", "heavy", "dependent", "curved"), n = sizes),
    grid(events = "lognormal", censoring = c("heavy", "dependent"), n = sizes),
    grid(events = "curved", censoring = "dependent", n = sizes)
  )
  for_cells(cells, function(cell) {
    set.seed(cell$number)
    truth <- restricted_truth(with_events(4e6, event_laws[[cell$events]]))
    # A named model cannot take in what it lacks.
    model <- if (cell$censoring == "curved") ~ x + z + arm
    found <- for_samples(cell, samples, function() {
      d <- with_events(cell$n, event_laws[[cell$events]])
      d <- censored_at(d, censoring_laws[[cell$censoring]](d))
      fit <- restricted_fit(d, TRUE, model)
      list(
        ours = if (!is.null(fit)) default_outcomes(fit, truth),
        weighted = c(coef(restricted_fit(d, FALSE, model)), truth * NA)[1:4],
        peer = by_pseudo_values(d),
        censored = mean(d$status == 0 & d$time < 2)
      )
    })
    stacked <- function(name) do.call(rbind, lapply(found, `[[`, name))
    spread <- function(name) apply(stacked(name), 2, sd, na.rm = TRUE)
    table <- summarise_outcomes(lapply(found, `[[`, "ours"), truth)
    data.frame(
      censored = mean(stacked("censored")),
      table,
      sd_over_pseudo = table$sd / spread("peer"),
      weighted_sd_over_pseudo = spread("weighted") / spread("peer"),
      pseudo_bias = (colMeans(stacked("peer")) - truth) / spread("peer")
    )[-1, ]
  })
}

# After censoring, the treated arm's hazard is `exp(shift)` times what it would have been.
worse_after_censoring <- function(n, shift) {
  d <- censored_covariates(n)
  scale <- exp(0.8 + 0.3 * d$arm + 0.6 * d$x + 0.4 * d$z)
  limit <- censoring_laws$dependent(d)
  needed <- rexp(n)
  spent <- pmin(needed, (limit / scale)^(1 / 0.6))
  d$event <- scale * (spent + (needed - spent) / exp(shift * d$arm))^0.6
  censored_at(d, limit)
}

studies$"tipping-censoring" <- function(samples = 500) {
  for_cells(grid(true_shift = c(0.5, 1.5), n = c(300, 2000)), function(cell) {
    set.seed(cell$number)
    truth <- restricted_truth(worse_after_censoring(4e6, cell$true_shift))["arm"]
    found <- for_samples(cell, samples, function() {
      fit <- restricted_fit(worse_after_censoring(cell$n, cell$true_shift), TRUE)
      shifted <- attempt(sensitivity(
        fit,
        cell$true_shift,
        among = ~ arm == 1,
        contrast = c(arm = 1)
      ))
      with(
        tidy(shifted),
        cbind(shift, error = estimate - truth, covers = conf.low <= truth & truth <= conf.high)
      )
    })
    found <- as.data.frame(do.call(rbind, found))
    of_shift <- function(own) {
      data.frame(
        shift = own$shift[1],
        samples,
        bias = mean(own$error) / sd(own$error),
        coverage = mean(own$covers)
      )
    }
    do.call(rbind, lapply(split(found, found$shift), of_shift))
  })
}
