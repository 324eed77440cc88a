# Panels with so many visits that the models of dropout and gaps hold them as codes.

# Some are unseen from the first visit on. `level` has a mean far from zero.
long_panel <- function(subjects, visits, skipped = 0, leaving = 0.5) {
  withr::local_seed(1)
  d <- data.frame(id = rep(seq_len(subjects), each = visits), visit = seq_len(visits))
  d$x <- rnorm(nrow(d))
  d$y <- d$x + rnorm(subjects)[d$id] + rnorm(nrow(d))
  d$level <- 1000 + rnorm(nrow(d))
  before <- c(0, d$y[-nrow(d)]) * (d$visit > 1)
  leaves <- runif(nrow(d)) < plogis(qlogis(leaving / visits) + 0.3 * before)
  d$y[ave(leaves, d$id, FUN = cumsum) > 0 | (d$visit > 1 & runif(nrow(d)) < skipped)] <- NA
  d
}

test_that("a saved fit grows in step with the rows", {
  bytes_per_row <- function(visits) {
    d <- long_panel(400, visits, skipped = 0.05)
    fit <- quietly(censmiss(y ~ x, d, correction = for_dropout(~id, ~visit)))
    expect_gt(length(coef(correction_models(fit)$gaps)), visits - 3)
    length(serialize(fit, NULL)) / nrow(d)
  }
  expect_lt(bytes_per_row(100), 1.2 * bytes_per_row(25))
})

test_that("the models of dropout are those of glm(), with their sandwich errors", {
  skip_if_not_installed("sandwich")
  d <- long_panel(1000, 12, leaving = 0.8)
  d$before <- c(0, d$y[-nrow(d)])
  d$before[d$visit == 1] <- 0
  at_risk <- d[!is.na(d$before), ]
  models <- function(model, by_visit) {
    correction <- for_dropout(~id, ~visit, model, by_visit = by_visit)
    correction_models(quietly(censmiss(y ~ x, d, correction = correction)))
  }
  expect_as_glm <- function(model, formula, rows) {
    peer <- glm(formula, binomial, rows, control = list(epsilon = 1e-13))
    covariance <- sandwich::vcovCL(peer, rows$id, type = "HC0", cadjust = FALSE)
    kept <- !is.na(coef(model))
    expect_close(coef(model)[kept], coef(peer))
    expect_close(errors_of(model)[kept], sqrt(diag(covariance)), 1e-5, scale = 0)
  }
  expect_as_glm(models(~ prev(y), FALSE)$dropout, !is.na(y) ~ 0 + factor(visit) + before, at_risk)
  # The visits' intercepts make `visit` an aliased term.
  expect_as_glm(
    models(~ prev(y) + visit + level, FALSE)$dropout,
    !is.na(y) ~ 0 + factor(visit) + before + level,
    at_risk
  )
  by_visit <- models(~ prev(y) + x, TRUE)
  expect_as_glm(by_visit$dropout_1, !is.na(y) ~ x, subset(at_risk, visit == 1))
  expect_as_glm(by_visit$dropout_7, !is.na(y) ~ before + x, subset(at_risk, visit == 7))
})

test_that("the influence rows are the derivatives in the subjects' weights", {
  d <- long_panel(600, 10, skipped = 0.05, leaving = 0.8)
  corrections <- list(
    for_dropout(~id, ~visit, ~ prev(y), by_visit = FALSE),
    for_dropout(~id, ~visit, ~ prev(y), by_visit = TRUE),
    for_dropout(~id, ~visit, method = "mnar", by_visit = FALSE)
  )
  # One who is never seen, one who leaves after the first visit, and one who stays.
  last <- tapply(d$visit * !is.na(d$y), d$id, max)
  for (correction in corrections) {
    fit_with <- function(weights) censmiss(y ~ x, d, correction = correction, weights = weights)
    expect_true_influence(fit_with, rep(1, nrow(d)), d$id, match(c(0, 1, 10), last))
  }
})
