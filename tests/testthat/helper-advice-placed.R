# The advice on a quantile whose censored rows its lower levels place.

placed_lung <- function(formula = Surv(time, status) ~ age + sex, tau = 0.5, ..., start = NULL) {
  lung <- transform(survival::lung, partly = ifelse(age %% 5 == 0, NA, status - 1))
  censmiss(formula, lung, loss_quantile(tau), for_censoring(...), start = start, impute = TRUE)
}

refusal_advice(
  "The highest level that they reach is.*reaches the horizon",
  placed_lung(tau = 0.9, horizon = 500),
  placed_lung(tau = advised(sub(".*The highest", "", said), "tau"), horizon = 500)
)

finding_advice(
  "limit of follow-up",
  "reach only the level.*Use a lower level",
  placed_lung(Surv(time, status) ~ sex, 0.55, horizon = 500),
  placed_lung(Surv(time, status) ~ sex, 0.4, horizon = 500)
)

refusal_advice(
  "needs an intercept. Add one, or use `impute = FALSE`",
  placed_lung(Surv(time, status) ~ 0 + age),
  placed_lung(Surv(time, status) ~ 0 + age, impute = advised(said, "impute"))
)

refusal_advice(
  "censored quantile needs a linear formula.*`for_censoring[(]impute = FALSE[)]` with a `horizon`",
  placed_lung(Surv(time, status) ~ a * b^sex, start = c(a = 200, b = 1)),
  placed_lung(
    Surv(time, status) ~ a * b^sex,
    impute = FALSE,
    horizon = 700,
    start = c(a = 200, b = 1)
  )
)

refusal_advice(
  "censored quantile has no `model` for censoring.*`for_censoring[(]impute = FALSE[)]`",
  placed_lung(model = ~wt.loss),
  placed_lung(model = ~wt.loss, impute = FALSE, horizon = 700)
)

refusal_advice(
  "censored quantile places the censored rows by its own formula",
  placed_lung(impute = ~ . + inst),
  placed_lung(impute = advised(said, "impute"))
)

refusal_advice(
  "censored quantile cannot take the negative weights",
  placed_lung(Surv(time, partly) ~ sex, method = "aipw"),
  placed_lung(Surv(time, partly) ~ sex, method = advised(sub(".*Use", "", said), "method"))
)

refusal_advice(
  "censored quantile cannot shift the hazard.*`loss = loss_expectile[(][)]`",
  sensitivity(placed_lung(), 1),
  sensitivity(
    censmiss(
      Surv(time, status) ~ age + sex,
      survival::lung,
      advised(said, "loss"),
      for_censoring(horizon = 500),
      impute = TRUE
    ),
    1,
    correction = "censoring"
  )
)

finding_advice(
  "follow-up",
  "Or use `impute = TRUE`, with which a quantile needs no horizon",
  censmiss(Surv(log(rfstime), status) ~ hormon + size, survival::gbsg, loss_quantile(0.4)),
  update(fit, impute = advised(said, "impute"))
)
