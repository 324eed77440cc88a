# A variance needs something behind it.

noise <- function() {
  withr::local_seed(1)
  data.frame(x = rnorm(600), y = rnorm(600), k = rpois(600, 3), site = rep(1:30, each = 20))
}

test_that("clusters without weight do not count", {
  d <- noise()
  one <- "only one cluster"
  expect_refusal(er_censmar(y ~ x, d, cluster = ~site, subset = site == 3), one)
  expect_refusal(er_censmar(y ~ x, d, cluster = ~site, weights = as.numeric(site == 3)), one)
  seen_in <- function(sites) transform(d, x = ifelse(site %in% sites, x, NA))
  expect_refusal(wcqr_miss(y ~ x, seen_in(3), cluster = ~site, method = "ls"), one)
  expect_refusal(elwqr_mnar(y ~ x, seen_in(3), cluster = ~site), one)
  fit <- expect_caution(
    pois_censmar(k ~ x, d, cluster = ~site, weights = as.numeric(site <= 5)),
    "only 5 clusters"
  )
  subset <- quietly(pois_censmar(k ~ x, d, cluster = ~site, subset = site <= 5))
  expect_equal(confint(fit), confint(subset))
})

test_that("a coefficient that rests on one row or one cluster has no standard error", {
  d <- transform(noise(), row = c(rep(c("a", "b"), length = 599), "c"))
  d$whole <- ifelse(d$site == 30, "c", d$row)
  for (g in c("row", "whole")) {
    d$g <- d[[g]]
    cluster <- if (g == "whole") ~site
    calls <- expression(
      er_censmar(y ~ x + g, d, cluster = cluster),
      pois_censmar(k + 1 ~ x + g, d, cluster = cluster),
      mker_mnar(y ~ x + g, d, ~x, cluster = cluster),
      wcqr_miss(y ~ x + g, d, cluster = cluster),
      elwqr_mnar(y ~ x + g, d, cluster = cluster)
    )
    for (call in calls) {
      fit <- expect_caution(eval(call), "No standard error for `gc`")
      expect_equal(names(which(is.na(errors_of(fit)))), "gc")
      expect_equal(is.na(tidy(fit)$p.value), names(coef(fit)) == "gc")
      expect_equal(
        unname(is.na(predict(fit, d[c(1, 600), ], se.fit = TRUE)$se.fit)),
        c(FALSE, TRUE)
      )
    }
  }
  fit <- quietly(er_censmar(y ~ x + row, d))
  expect_close(coef(fit), coef(lm(y ~ x + row, d)))
  withr::local_seed(1)
  expect_true(is.na(errors_of(quietly(boot_fit(fit, 20, scheme = "exponential")))[["rowc"]]))
})

test_that("nor has one in a model on the way", {
  d <- transform(noise(), is_third = site == 3, status = k > 1)
  times <- er_censmar(
    Surv(y, status) ~ x,
    d,
    censoring = ~ x + is_third,
    cluster = ~site,
    horizon = 1
  )
  d$x[d$k < 2] <- NA
  rows <- wcqr_miss(y ~ x, d, missing_model = ~ y + is_third, cluster = ~site)
  for (model in list(correction_models(times)$censoring, correction_models(rows)$missing)) {
    expect_equal(names(which(is.na(errors_of(model)))), "is_thirdTRUE")
  }
})

test_that("the rare level is named, and other packages test and draw what is supported", {
  d <- transform(noise(), g = c("a", rep(c("b", "c"), length = 599)))
  fit <- expect_caution(er_censmar(y ~ x + g, d), "rarest value of `g` is \"a\"")
  wald <- (coef(fit)[["x"]] / errors_of(fit)[["x"]])^2
  expect_equal(car::Anova(fit)["x", "Chisq"], wald)
  expect_equal(car::linearHypothesis(fit, "x = 0")$Chisq[2], wald)
  expect_refusal(car::linearHypothesis(fit, "gb = 0"), "`gb`.*no standard error")
  withr::local_pdf(NULL)
  expect_silent(print(ggplot2::autoplot(quietly(update(fit, tau = c(0.3, 0.7))))))
})

test_that("a missing-value code that decides a slope leaves it no standard error", {
  d <- transform(noise(), x = replace(x, 1, 999))
  expect_caution(er_censmar(y ~ x, d), "No standard error for `x`.*an extreme value")
})

test_that("a row with all the weight, or a horizon that all reach, leaves no standard error", {
  d <- noise()[1:20, ]
  heavy <- expect_caution(er_censmar(y ~ 1, d, weights = c(1e7, rep(1, 19))), "No standard error")
  expect_true(is.na(errors_of(heavy)))
  d <- transform(d, time = 1:20, status = rep(0:1, each = 10))
  fit <- expect_caution(er_censmar(Surv(time, status) ~ x, d, horizon = 10.5), "No standard error")
  expect_equal(unname(c(coef(fit), errors_of(fit))), c(10.5, 0, NA, NA))
})

test_that("a wild response is no reason to withhold a median's standard errors", {
  d <- noise()
  with_first <- function(value) elwqr_mnar(y ~ x, transform(d, y = replace(y, 1, value)))
  expect_close(coef(with_first(1e12)), coef(with_first(10)), 1e-3)
  expect_close(errors_of(with_first(1e12)), errors_of(with_first(10)), 0.05, scale = 0)
})

test_that("rounding is zero, and has no p-value", {
  withr::local_seed(26)
  d <- data.frame(x = rnorm(300), z = rbinom(300, 1, 0.5))
  d$y <- rbinom(300, 1, 0.55) * rpois(300, 5)
  table <- quietly(tidy(boot_fit(elwqr_mnar(y ~ x + z, d, tau = 0.25), 199)))
  expect_identical(table$estimate, c(0, 0, 0))
  expect_true(all(is.na(table$p.value)))
})

test_that("a quantile's error for a column with an extreme row is about the bootstrap's", {
  fit <- quietly(elwqr_mnar(Wr.Hnd ~ Pulse * Sex + Age, MASS::survey))
  peer <- quantile_fit(fit, MASS::survey, replicates = 2000)
  expect_close(errors_of(fit), peer[, 2], 0.3, scale = 0)
  expect_lt(errors_of(fit, "sandwich")[["Age"]], peer["Age", 2] / 2)
})

test_that("too few rows beyond a level, or behind a coefficient, are a warning", {
  withr::local_seed(1)
  d <- data.frame(x = rnorm(30), y = rnorm(30))
  for (estimator in list(elwqr_mnar, er_censmar)) {
    expect_caution(estimator(y ~ 1, d, 0.9), "Only about 3 rows are expected beyond `tau = 0.9`")
    expect_length(warnings_of(estimator(y ~ x, d, 0.5)), 0)
  }
  # Two equal counts have no spread of their own, so the plain p-value is under 1e-10.
  d <- data.frame(g = rep(c("common", "rare"), c(200, 2)), y = c(rpois(200, 3), 5, 5))
  fit <- expect_caution(pois_censmar(y ~ g, d), "only 2 rows decide `grare`.*rarest value of `g`")
  expect_equal(summary(fit)$df[["grare"]], 2)
  expect_lt(tidy(fit, type = "sandwich")$p.value[2], 1e-10)
})

test_that("a cluster that nearly fixes a coefficient alone is a warning", {
  withr::local_seed(1)
  d <- data.frame(site = rep(1:30, each = 10), y = rnorm(300))
  d <- transform(d, treated = site <= 2, w = ifelse(site == 2, 0.02, 1))
  fit <- expect_caution(er_censmar(y ~ treated, d, weights = w, cluster = ~site), "2 clusters")
  expect_equal(summary(fit)$df[[2]], 2)
})

test_that("the kink test looks beyond a mass of tied values", {
  withr::local_seed(3)
  d <- data.frame(x = ifelse(runif(500) < 0.92, 0, runif(500, 0, 4)))
  d$y <- d$x - 3 * pmax(d$x - 2, 0) + rnorm(500, sd = 0.3)
  expect_lt(kink_test(quietly(mker_mnar(y ~ x, d, ~x)))$p.value, 0.01)
})
