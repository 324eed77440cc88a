# A quantile that a horizon hides, wholly or in part.

lung <- survival::lung
gbsg <- survival::gbsg

# NULL if the horizon rules the level out.
unless_hidden <- function(code) {
  tryCatch(quietly(code), censmiss_horizon_error = function(error) NULL)
}

# Powell's loss, from its formula and the fit's weights.
powell_loss <- function(fit, coefficients, design, time, horizon) {
  residuals <- pmin(time, horizon) - pmin(drop(design %*% coefficients), horizon)
  sum(weights(fit) * residuals * (fit$tau - (residuals < 0)))
}

test_that("neither the refusal nor the fit depends on the order of the rows", {
  withr::local_seed(1)
  for (tau in c(0.55, 0.6, 0.74, 0.75, 0.76, 0.9)) {
    fit <- quietly(lung_quantile(tau))
    for (shuffle in 1:4) {
      other <- quietly(lung_quantile(tau, lung[sample(228), ]))
      expect_equal(coef(other), coef(fit), tolerance = 1e-8)
      expect_equal(vcov(other), vcov(fit), tolerance = 1e-6)
      expect_identical(finding_texts(other$findings), finding_texts(fit$findings))
    }
  }
  for (shuffle in 1:4) {
    expect_refusal(lung_quantile(0.95, lung[sample(228), ]), "hides", "identification")
  }
})

test_that("nor do they depend on the time's units", {
  in_years <- function(tau) {
    formula <- Surv(time / 365.25, status) ~ age + sex
    censmiss(formula, lung, loss_quantile(tau), for_censoring(horizon = 500 / 365.25))
  }
  for (tau in c(0.55, 0.6, 0.74, 0.75, 0.76)) {
    expect_close(365.25 * coef(quietly(in_years(tau))), coef(quietly(lung_quantile(tau))), 1e-8)
  }
})

test_that("every level above a refused one is refused", {
  models <- list(
    list(Surv(time, status) ~ age + sex, lung, 500),
    list(Surv(log(rfstime), status) ~ size + log(nodes) + hormon, gbsg, log(1826)),
    list(Surv(rfstime, status) ~ hormon + factor(grade) + meno, gbsg, 1826),
    list(Surv(time, status == 2) ~ age + log(bili) + sex, survival::pbc, 1826)
  )
  for (model in models) {
    is_refused <- function(tau) {
      correction <- for_censoring(horizon = model[[3]])
      is.null(unless_hidden(censmiss(model[[1]], model[[2]], loss_quantile(tau), correction)))
    }
    refused <- vapply(seq(0.35, 0.98, 0.03), is_refused, NA)
    expect_setequal(refused, c(FALSE, TRUE))
    expect_false(is.unsorted(refused))
  }
})

test_that("groups alone are refused just where a Kaplan-Meier curve has not reached the level", {
  curves <- survival::survfit(Surv(rfstime, status) ~ hormon, gbsg)
  reached <- 1 - max(summary(curves, times = 1825)$surv)
  at <- function(tau) {
    correction <- for_censoring(~ strata(hormon), 1826)
    censmiss(Surv(rfstime, status) ~ 0 + factor(hormon), gbsg, loss_quantile(tau), correction)
  }
  expect_close(coef(quietly(at(reached - 1e-6))), quantile(curves, reached - 1e-6)$quantile)
  expect_refusal(at(reached + 1e-6), "At fault: `factor\\(hormon\\)1`", "identification")
})

test_that("a coefficient that is only a bound is the lowest with that loss, and has no error", {
  fit <- expect_caution(lung_quantile(0.7), "0 of the 90 rows where sex = 2.*only a bound")
  expect_equal(warnings_of(fit), "hidden quantile")
  expect_equal(is.na(errors_of(fit)), c("(Intercept)" = TRUE, age = FALSE, sex = TRUE))
  expect_true(is.na(predict(fit, data.frame(age = 60, sex = 2), se.fit = TRUE)$se.fit))
  expect_false(fit$unique)

  design <- model.matrix(~ age + sex, lung)
  with_women_moved <- function(by) {
    powell_loss(fit, coef(fit) + by * c(-1, 0, 1), design, lung$time, 500)
  }
  expect_close(c(with_women_moved(0), with_women_moved(100)), rep(fit$loss, 2), 1e-10)
  expect_gt(with_women_moved(-0.01), fit$loss + 1e-4)
})

test_that("a hidden group leaves the others' estimates and errors as they are without it", {
  withr::local_seed(1)
  d <- data.frame(x = runif(300), late = rep(0:1, c(260, 40)), status = 1)
  d$time <- d$x + rexp(300) + 5 * d$late
  # One early event, in the middle of the late group, keeps the level from being ruled out.
  d[300, c("x", "time")] <- c(0.5, 1)
  at <- function(formula, data) censmiss(formula, data, loss_quantile(), for_censoring(~1, 3))
  fit <- expect_caution(at(Surv(time, status) ~ x + late, d), "only a bound for `late`")
  alone <- quietly(at(Surv(time, status) ~ x, d[d$late == 0, ]))
  expect_close(coef(fit)[1:2], coef(alone), 1e-9)
  expect_close(errors_of(fit)[1:2], errors_of(alone), scale = 0)
})

test_that("the search reaches the least loss of all lines through two points, on a flat loss", {
  # The rows that reach the horizon outweigh the others, except at the lowest values of `x`.
  d <- data.frame(
    x = 1:60,
    time = replace(rep(10, 60), c(1:3, 5, 6, 8, 11), c(2, 5, 3, 7, 4, 8, 9))
  )
  fit <- quietly(censmiss(Surv(time, x > 0) ~ x, d, loss_quantile(), for_censoring(~1, 10)))
  through <- function(pair) {
    line <- solve(cbind(1, d$x[pair]), d$time[pair])
    powell_loss(fit, line, cbind(1, d$x), d$time, 10)
  }
  expect_close(fit$loss, min(utils::combn(60, 2, through)), 1e-10)
})
