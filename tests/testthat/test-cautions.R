# Analyses that would mislead if they passed in silence.

lung <- survival::lung
milk <- function() {
  skip_if_not_installed("nlme")
  as.data.frame(nlme::Milk)
}

test_that("a horizon past one group's follow-up warns, and the horizon advised is right", {
  at <- function(horizon, ...) {
    censmiss(Surv(time, status) ~ sex, lung, correction = for_censoring(horizon = horizon, ...))
  }
  expect_warning(at(1000, outcome = "risk"), "ends at 965 where sex = 2")
  said <- conditionMessage(expect_warning(at(1000), "ends at 965 where sex = 2"))
  advised <- as.numeric(sub(".*such as ([0-9]+).*", "\\1", said))
  curves <- survival::survfit(Surv(time, status) ~ sex, lung)
  means <- summary(curves, rmean = advised)$table[, "rmean"]
  fit <- quietly(at(advised))
  expect_lt(abs(coef(fit)[["sex"]] - diff(means)), 0.25 * sqrt(vcov(fit)["sex", "sex"]))
  expect_warning(
    er_censmar(Surv(time, status) ~ sex, lung, horizon = 1000),
    "ends at 965 where sex = 2"
  )
})

test_that("with no horizon, the fit says what that assumes, and warns where it fails", {
  expect_warning(fit <- censmiss(Surv(time, status) ~ sex, lung), "where sex = 2")
  expect_match(paste(fit$notes, collapse = " "), "long enough for every event")
})

test_that("a quantile that the horizon nearly hides from a group warns", {
  at <- function(tau) {
    censmiss(Surv(time, status) ~ age + sex, lung, loss_quantile(tau), for_censoring(horizon = 500))
  }
  expect_warning(at(0.75), "of the 90 rows where sex = 2")
  expect_no_warning(at(0.4))
})

test_that("weights that leave the seen rows far from the rest warn with the fit", {
  withr::local_seed(1)
  d <- data.frame(x = runif(2000, -1, 3))
  d$y <- ifelse(runif(2000) < plogis(3 - 4 * (d$x - 1.5)^2), d$x + rnorm(2000), NA)
  expect_match(capture_warnings(censmiss(y ~ x, d)), "still differ .* in `x`", all = FALSE)
})

test_that("`until` in other units warns, and the printout says whom the fit is about", {
  d <- survival::pbcseq
  d$year <- round(d$day / 365.25)
  d <- d[!duplicated(d[c("id", "year")]) & d$year <= 5, ]
  up_to <- function(until) {
    censmiss(log(bili) ~ year, d, correction = for_dropout(~id, ~year, until = until))
  }
  expect_match(capture_warnings(up_to(~futime)), "in the visits' units", all = FALSE)
  expect_no_warning(fit <- up_to(~ round(futime / 365.25)))
  expect_match(paste(fit$notes, collapse = " "), "among those still due")
})

test_that("a panel's schedule is not guessed in silence", {
  d <- panel_sim
  expect_message(censmiss(y ~ x, d[order(d$x), ], correction = for_dropout(~id)), "rows are mixed")
  by_visit <- for_dropout(~id, ~visit)
  expect_match(
    capture_warnings(suppressMessages(censmiss(y ~ x, d[d$visit == 2, ], correction = by_visit))),
    "only one visit",
    all = FALSE
  )
  d$x[d$visit == 1] <- NA
  expect_refusal(censmiss(y ~ x, d, correction = by_visit), "complete row at visit 1.*`x`")
})

test_that("a shift that cannot act as stated says so", {
  fit <- censmiss(Ozone ~ Temp, airquality)
  expect_refusal(sensitivity(fit, among = ~ is.na(Ozone)), "cannot use `Ozone`")
  expect_refusal(sensitivity(fit, among = ~ Wind > 9), "keeps only the columns")
  expect_refusal(sensitivity(fit, 1, among = is.na(airquality$Ozone)), "no shift reaches")
  expect_warning(sensitivity(fit, 5), "a few extreme rows")
  expect_no_warning(sensitivity(fit))
  dropout <- for_dropout(~Cow, ~Time, ~ prev(protein) + Time)
  kinked <- quietly(censmiss(protein ~ Diet + Time, milk(), correction = dropout, kink = ~Time))
  expect_warning(sensitivity(kinked, c(-1, -0.5), contrast = c(Time = 1)), "A kink jumps")
})

test_that("causes may be several, and a level named for censoring is no event in silence", {
  d <- survival::transplant
  risk <- function(cause, data = d) {
    correction <- for_censoring(horizon = 365, outcome = "risk", cause = cause)
    unname(coef(censmiss(Surv(futime, event) ~ 1, data, correction = correction)))
  }
  expect_equal(risk(c("death", "withdraw")), risk("death") + risk("withdraw"))
  d$event <- relevel(d$event, "death")
  expect_match(capture_warnings(risk("ltx", d)), "Make censoring the first level", all = FALSE)
})

test_that("counts of complete rows say so, and tests name the coefficients that they leave out", {
  chain <- list(for_missing(), for_censoring(horizon = 365, outcome = "risk"))
  fit <- censmiss(Surv(time, status) ~ sex + meal.cal, lung, binomial(), chain)
  expect_match(paste(fit$notes, collapse = " "), "in complete rows.*50 complete rows reach")
  lone <- quietly(censmiss(mpg ~ factor(carb), mtcars))
  expect_match(attr(anova(lone), "heading"), "Left out, having no error: `factor\\(carb\\)6`")
})

test_that("arguments known from other functions point to their place", {
  expect_refusal(censmiss(am ~ wt, mtcars, family = binomial), "loss = binomial")
})

test_that("dropout is modelled on the arm, however the formula codes it", {
  fit <- function(formula) {
    censmiss(formula, subset(milk(), Time <= 16), correction = for_dropout(~Cow, ~Time))
  }
  nested <- fit(protein ~ 0 + factor(Time) + factor(Time):Diet)
  expect_true("Dietlupins" %in% correction_models(nested)$dropout$terms)
  expect_equal(fitted(nested), fitted(fit(protein ~ factor(Time) * Diet)))
})

test_that("a visit whose own mean rests on a few heavy rows warns", {
  d <- droplevels(subset(milk(), Diet != "barley+lupins"))
  expect_caution(
    censmiss(
      protein ~ factor(Time) * Diet,
      d,
      correction = for_dropout(~Cow, ~Time, ~ prev(protein))
    ),
    "At visit 19, 3 rows hold"
  )
})
