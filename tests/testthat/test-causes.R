# Risks and time lost under competing risks. The references are survfit() and mets.

mgus <- transform(
  survival::mgus2,
  time = ifelse(pstat == 1, ptime, futime),
  code = ifelse(pstat == 1, 1, 2 * death)
)
mgus$event <- factor(mgus$code, 0:2, c("censored", "progression", "death"))

by_120 <- function(outcome, cause = "progression", ...) {
  for_censoring(horizon = 120, outcome = outcome, cause = cause, ...)
}

test_that("risks and time lost are those of survfit()", {
  curves <- survival::survfit(Surv(time, event) ~ sex, mgus)
  for (state in 2:3) {
    fit <- function(outcome) {
      censmiss(
        Surv(time, event) ~ 0 + sex,
        mgus,
        correction = by_120(outcome, levels(mgus$event)[state])
      )
    }
    at <- summary(curves, times = 120, rmean = 120)
    expect_close(coef(fit("risk")), at$pstate[, state], 1e-10, scale = 0)
    expect_close(errors_of(fit("risk"), "sandwich"), at$std.err[, state], 1e-8, scale = 0)
    expect_close(coef(fit("time_lost")), at$table[2 * state - 1:0, "rmean"], 1e-10)
  }
  any <- censmiss(Surv(time, code > 0) ~ 0 + sex, mgus, correction = by_120("risk", NULL))
  expect_close(coef(any), 1 - at$pstate[, 1], 1e-10)
})

test_that("a cause may be a level, a code or a formula", {
  fit <- censmiss(Surv(time, event) ~ sex + age, mgus, binomial, by_120("risk"))
  expect_match(printed(fit), "log odds ratios for the risk of progression by 120")
  ready <- transform(mgus, surv = Surv(time, event))
  expect_same_fit(update(fit, surv ~ ., data = ready), fit)
  expect_same_fit(update(fit, Surv(time, code) ~ ., correction = by_120("risk", 1)), fit)
  expect_same_fit(
    update(fit, Surv(time, code > 0) ~ ., correction = by_120("risk", ~ code == 1)),
    fit
  )
  expect_refusal(
    update(fit, correction = by_120("risk", "relapse")),
    "the events are \"death\", \"progression\""
  )
  expect_refusal(update(fit, correction = by_120("risk", ~code)), "must be TRUE, FALSE or NA")
  expect_refusal(update(fit, correction = by_120("risk", NULL)), "For competing risks")
  expect_refusal(for_censoring(outcome = "risk"), "needs a `horizon`")
  expect_refusal(for_censoring(cause = 1), "`cause` needs `outcome")
})

test_that("with covariates they are those of mets, under the same estimating equation", {
  # mets takes a tied censoring to come first, so the ties are broken.
  d <- transform(mgus, time = time - 0.5 + (code == 0) / 4 + seq_along(time) / 1e4)
  fit <- function(outcome, loss, right) {
    formula <- as.formula(paste("Surv(time, event) ~", right))
    censmiss(formula, d, loss, by_120(outcome, model = ~ strata(sex)))
  }
  peer <- function(name, right, ...) {
    formula <- as.formula(paste("Event(time, code) ~", right))
    mets_fit(name, formula, d, cause = 1, time = 120, ...)
  }
  # These weight only the response. That is the same equation where the model is saturated.
  odds <- peer("binreg", "sex", cens.model = ~ strata(sex))
  expect_close(coef(fit("risk", binomial, "sex")), coef(odds))
  expect_close(errors_of(fit("risk", binomial, "sex"), "sandwich"), odds$se.coef, 0.01, scale = 0)
  lost <- peer("resmeanIPCW", "sex", beta = c(1, 0), cens.model = ~ strata(sex))
  expect_close(coef(fit("time_lost", poisson, "sex")), coef(lost))

  # Elsewhere it is so if the censoring weights are their case weights. This one works them out.
  ours <- fit("risk", binomial, "sex + age")
  expect_close(coef(ours), coef(peer("logitIPCW", "sex + age", cens.model = ~ strata(sex))))
  given <- list(weights = unname(weights(ours)), cens.weights = rep(1, nrow(d)), se = FALSE)
  expect_close(coef(ours), coef(do.call(peer, c("binreg", "sex + age", given))))
  lost <- do.call(peer, c("resmeanIPCW", "sex + age", given, list(beta = c(1, 0, 0))))
  # Without errors, earlier versions give the bare coefficients.
  expect_close(
    coef(fit("time_lost", poisson, "sex + age")),
    if (is.list(lost)) coef(lost) else lost
  )
})

blanked <- withr::with_seed(
  1,
  transform(mgus, known = ifelse(runif(nrow(mgus)) < 1 / 3, NA, code == 1))
)

test_that("unknown causes get their probability among the events", {
  fit <- censmiss(Surv(time, code > 0) ~ sex + age, blanked, poisson, by_120("time_lost", ~known))
  d <- transform(blanked, w = weights(fit), is_event = code > 0 & time <= 120)
  model <- glm(known ~ sex + age + time, quasibinomial, d, w, is_event, epsilon = 1e-14)
  expect_close(coef(correction_models(fit)$cause), coef(model))
  d$lost <- with(
    d,
    is_event * (120 - time) * ifelse(is.na(known), predict(model, d, "response"), known)
  )
  expect_close(coef(fit), coef(glm(lost ~ sex + age, quasipoisson, d, w, epsilon = 1e-14)))
  expect_close(
    coef(update(fit, loss = loss_expectile())),
    coef(lm(lost ~ sex + age, d, weights = w))
  )
  expect_match(printed(fit), sprintf("%d of an unknown one", sum(d$is_event & is.na(d$known))))
})

test_that("unknown causes keep the loss, and go with a nonlinear or kinked mean", {
  fit_to <- function(right, ...) {
    formula <- as.formula(paste("Surv(time, code > 0) ~", right))
    correction <- by_120("time_lost", ~known, cause_model = ~ age + time, model = "km")
    quietly(censmiss(formula, blanked, correction = correction, ...))
  }
  linear <- fit_to("age")
  expect_identical(linear$tau, 0.5)
  expect_match(printed(linear), "regression for the mean")
  expect_close(vcov(linear), vcov(fit_to("age", loss = gaussian())), 1e-8)

  curve <- fit_to("exp(a + b * age)", start = c(a = 1, b = 0))
  logged <- fit_to("age", loss = gaussian("log"))
  expect_close(unname(coef(curve)), unname(coef(logged)), 1e-6)
  expect_close(errors_of(curve, "sandwich"), errors_of(logged, "sandwich"), 1e-5, scale = 0)

  straight <- fit_to("age", kink = ~age, n_kinks = 0)
  expect_close(vcov(straight), vcov(linear), 1e-8)
  kinked <- fit_to("age", kink = ~age, n_kinks = 1)
  blanked$kink <- coef(kinked)[["kink1"]]
  hinged <- fit_to("age + pmax(age - kink, 0)")
  expect_close(unname(coef(kinked)[1:3]), unname(coef(hinged)), 1e-6)
})

test_that("a shift takes unknown causes to either end, in one group alone", {
  fit_to <- function(cause) {
    quietly(censmiss(Surv(time, code > 0) ~ sex, blanked, binomial, by_120("risk", cause)))
  }
  bent <- tidy(sensitivity(fit_to(~known), c(-20, 20)))
  expect_close(bent$estimate[bent$shift == 20], coef(fit_to(~ !known %in% FALSE)), 1e-5)
  expect_close(bent$estimate[bent$shift == -20], coef(fit_to(~ known %in% TRUE)), 1e-5)
  men <- sensitivity(fit_to(~known), 0:3, among = sex == "M")
  expect_close(subset(tidy(men), term == "(Intercept)")$estimate, rep(coef(fit_to(~known))[1], 4))
  expect_match(printed(men), "log odds of this cause where unknown, among sex == \"M\"")
})
