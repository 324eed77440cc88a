times <- imputing_times()

pseudo_fit <- function(formula, d, ..., horizon = 2, loss = loss_expectile()) {
  quietly(censmiss(formula, d, loss, for_censoring(horizon = horizon, ...), impute = TRUE))
}

# The plain version has a step at every time, so the two agree only as far as 24 steps allow.
test_that("the estimates are those of pseudo-responses from two Cox models", {
  for (seed in 1:3) {
    d <- imputing_times(400, seed)
    fit <- pseudo_fit(Surv(time, status) ~ arm + x, d, model = ~ arm + x)
    expected <- coef(lm(reference_pseudo_times(d, 2) ~ arm + x, d))
    expect_close((coef(fit) - expected) / errors_of(fit), numeric(3), 0.05)
  }
})

# On whole days the intervals are the days, and the model for the outcome is a Poisson regression.
test_that("on few distinct times they equal a plain-R version exactly", {
  d <- transform(times, time = pmin(ceiling(3 * time), 7))
  days <- merge(d, data.frame(day = 1:6))
  days <- transform(days[days$day <= days$time, ], happens = status * (day == time))
  model <- glm(happens ~ factor(day) + arm + x, poisson(), days, offset = log(1 - happens / 2))
  hazard <- exp(outer(
    c(cbind(d$arm, d$x) %*% coef(model)[7:8]),
    coef(model)[1] + c(0, coef(model)[2:6]),
    `+`
  ))
  expected <- matrix(7, nrow(d), 7)
  for (day in 6:1) {
    expected[, day] <- day + exp(-hazard[, day]) * (expected[, day + 1] - day)
  }
  is_censored <- d$status == 0 & d$time < 7
  odds <- vapply(1:6, function(day) sum(is_censored & d$time == day) / sum(d$time > day), 0)
  inverse <- cumprod(c(1, 1 + odds))
  of_row <- function(i) {
    day <- d$time[i]
    own <- if (is_censored[i]) expected[i, day + 1] else day
    own * inverse[day] - sum((expected[i, -1] * diff(inverse))[seq_len(day - 1)])
  }
  pseudo <- vapply(seq_len(nrow(d)), of_row, 0)
  fit <- pseudo_fit(Surv(time, status) ~ arm + x, d, model = ~1, horizon = 7)
  expect_close(coef(fit), coef(lm(pseudo ~ arm + x, d)))
})

test_that("with one factor they are those of survfit(), with ties and competing risks", {
  d <- transform(times, time = round(time, 1) + 0.1, group = factor(arm))
  curves <- survival::survfit(Surv(time, factor(cause)) ~ group, d)
  at <- function(...) coef(pseudo_fit(Surv(time, cause) ~ 0 + group, d, cause = 1, ...))
  expect_close(at(outcome = "risk"), summary(curves, times = 2)$pstate[, 2])
  expect_close(at(outcome = "time_lost"), summary(curves, rmean = 2)$table[3:4, "rmean"])
  expect_close(
    coef(pseudo_fit(Surv(time, status) ~ 1, d)),
    summary(survival::survfit(Surv(time, status) ~ 1, d), rmean = 2)$table["rmean"]
  )
})

test_that("influence rows are the derivatives in the case weights", {
  times$lacking <- ifelse(times$id %% 6 == 0, NA, times$z)
  censoring <- function(...) for_censoring(~ x + strata(arm), impute = TRUE, ...)
  cases <- list(
    list(Surv(time, unsure) ~ arm + x, loss_expectile(), censoring(2, method = "aipw")),
    list(Surv(time, unsure) ~ arm + x, binomial(), censoring(2, "risk", ~is_first)),
    list(Surv(time, cause) ~ arm + x, poisson(), censoring(c(1, 2), "time_lost", 1)),
    list(Surv(time, status) ~ lacking, poisson(), list(for_missing(), censoring(2)))
  )
  for (case in cases) {
    fit_with <- function(weights) {
      censmiss(case[[1]], times, case[[2]], case[[3]], weights = weights)
    }
    expect_true_influence(fit_with, times$w, times$id, 1:3)
  }
  with_shift <- function(weights) {
    under_shift(
      censmiss(Surv(time, status) ~ arm + x, times, correction = censoring(2), weights = weights),
      0.8
    )
  }
  refitted <- function(fit) refit(fit, "fit")$estimates[[1]]$coefficients
  expect_true_influence(with_shift, times$w, times$id, 1:3, refitted)
})

test_that("weights count as repeated rows, and a design of single rows as weights", {
  formula <- Surv(time, status) ~ arm + x
  correction <- for_censoring(~x, 2)
  weighted <- censmiss(formula, times, correction = correction, weights = w, impute = TRUE)
  repeated <- censmiss(
    formula,
    times[rep(times$id, times$w), ],
    correction = correction,
    cluster = ~id,
    impute = TRUE
  )
  expect_same_fit(repeated, weighted, type = "sandwich")
  surveyed <- pseudo_fit(formula, survey::svydesign(~1, weights = ~w, data = times), model = ~x)
  expect_close(errors_of(surveyed, "sandwich"), errors_of(weighted, "sandwich") * sqrt(250 / 249))
})

test_that("with nobody censored before the horizon it is the ordinary fit", {
  d <- times[times$status == 1, ]
  expect_same_fit(pseudo_fit(Surv(time, status) ~ x, d), censmiss(pmin(time, 2) ~ x, d))
})

test_that("an auxiliary variable goes into both models", {
  models <- correction_models(pseudo_fit(Surv(time, status) ~ arm, times, impute = ~ . + x))
  expect_true("x" %in% models$censoring$terms && "x" %in% models$outcome$terms)
  expect_refusal(
    pseudo_fit(Surv(time, status) ~ arm, times, impute = ~ . + time),
    "the time itself"
  )
})

test_that("the true hazard ratio after censoring gives back the full data's effect", {
  withr::local_seed(1)
  n <- 20000
  d <- data.frame(arm = rep_len(0:1, n), x = rnorm(n), limit = rexp(n, 0.5), needed = rexp(n))
  rate <- exp(d$x / 2 - d$arm / 2 - 1)
  spent <- pmin(d$needed, rate * d$limit)
  d$event <- (spent + (d$needed - spent) / exp(d$arm)) / rate
  full <- coef(lm(pmin(event, 2) ~ arm + x, d))[["arm"]]
  fit <- pseudo_fit(Surv(pmin(event, limit), event <= limit) ~ arm + x, d)
  found <- tidy(sensitivity(fit, 1, among = arm == 1, contrast = c(arm = 1)))
  z <- (found$estimate - full) / found$std.error
  expect_gt(z[1], 8)
  expect_lt(abs(z[2]), 1.5)
})

test_that("each of several horizons is the fit that it would be alone", {
  formula <- Surv(time, unsure) ~ arm + x
  for (impute in c(FALSE, TRUE)) {
    fit_at <- function(horizon) {
      censmiss(formula, times, correction = for_censoring(horizon = horizon), impute = impute)
    }
    fits <- fit_at(c(2, 1))
    alone <- lapply(1:2, fit_at)
    expect_s3_class(fits, "censmiss_multi")
    expect_equal(tidy(fits)$horizon, rep(1:2, each = 3))
    for (k in 1:2) {
      expect_equal(tidy(at_horizon(fits, k)), tidy(alone[[k]]))
      expect_equal(at_horizon(fits, k)$notes, alone[[k]]$notes)
      expect_equal(coef(update(at_horizon(fits, k))), coef(alone[[k]]))
    }
    rows <- do.call(cbind, lapply(lapply(alone, current_fit), influence_rows))
    expect_close(vcov(fits, "sandwich"), crossprod(rows), scale = 1e-4)
    change <- c(0, -1, 0, 0, 1, 0)
    expected <- sum(change * coef(fits))^2 / c(change %*% vcov(fits) %*% change)
    expect_close(anova(fits)["arm", "Chisq"], expected)
  }
  shifted <- tidy(sensitivity(fits, 1, correction = "censoring"))
  expect_close(shifted$estimate[shifted$horizon == 2], tidy(sensitivity(alone[[2]], 1))$estimate)
})

test_that("a first horizon before any censoring does not hide the later ones from a shift", {
  early <- min(times$time[times$status == 0]) * 0.99
  d <- transform(times, time = replace(time, which(status == 1)[1:20], early * (1:20) / 21))
  fits <- pseudo_fit(Surv(time, status) ~ arm, d, horizon = c(early, 2))
  shifted <- tidy(sensitivity(fits, 1, among = ~ arm == 1))
  alone <- tidy(sensitivity(at_horizon(fits, 2), 1, among = ~ arm == 1))
  expect_close(shifted$estimate[shifted$horizon == 2], alone$estimate)
  expect_match(printed(fits), "Assumed: censoring")
})

test_that("the covariance between horizons is the same when it is found later", {
  fit_both <- function() pseudo_fit(Surv(time, status) ~ arm, times, horizon = 1:2)
  at_once <- fit_both()
  local_constant("most_joint_entries", 0)
  expect_false(fit_both()$is_joint)
  expect_close(vcov(fit_both()), vcov(at_once), scale = 1e-4)
})

test_that("a horizon that cannot be fitted does not lose the others", {
  fit_at <- function(horizon) {
    censmiss(Surv(time, status) ~ arm, times, correction = for_censoring(horizon = horizon))
  }
  fits <- expect_caution(fit_at(c(1e-9, 1, 2)), "no fit at the horizon 1e-09")
  expect_equal(coef(fits), coef(fit_at(1:2)))
  expect_match(printed(summary(fits)), "no fit at the horizon")
  expect_equal(coef(at_horizon(quietly(fit_at(c(1e-9, 1))), 1)), coef(fit_at(1)))
  expect_refusal(fit_at(c(1e-9, 2e-9)), "Every time reaches")
  expect_refusal(fit_at(c(1, 1)), "twice")
  expect_refusal(fit_at(c(1, NA)), "finite number")
  expect_refusal(at_horizon(fits, 3), "one of the fit's: 1, 2")
  expect_refusal(at_tau(fits, 0.5), "several levels")
  expect_refusal(update(fits, loss = loss_expectile(1:2 / 3)), "not both")
  withr::local_pdf(NULL)
  drawn <- plot(fits, "coefficients")
  expect_equal(unique(drawn$x[drawn$kind == "line"]), 1:2)
})
