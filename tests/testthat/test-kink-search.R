kink_fit <- function(d, count, ...) {
  quietly(mker_mnar(y ~ x, d, kink = ~x, n_kinks = count, ...))
}

test_that("one and two kinks reach the loss of a brute-force search", {
  withr::local_seed(1)
  for (case in 1:40) {
    n <- sample(10:22, 1)
    d <- data.frame(x = round(runif(n), sample(1:3, 1)), w = rexp(n))
    d$y <- sample(0:3, 1) * sin(6 * d$x) + rt(n, 3)
    tau <- sample(c(0.1, 0.3, 0.5, 0.9), 1)
    for (count in 1:2) {
      expect_close(
        kink_fit(d, count, tau = tau, weights = w)$loss,
        brute_force_kinks(d$x, d$y, d$w, tau, count),
        1e-8,
        scale = 0
      )
    }
  }
})

expect_no_worse_than_segmented <- function(d) {
  for (count in 1:4) {
    peer <- withr::with_seed(1, suppressWarnings(segmented::segmented(lm(y ~ x, d), npsi = count)))
    at_its_kinks <- lm.fit(cbind(1, d$x, pmax(outer(d$x, peer$psi[, "Est."], `-`), 0)), d$y)
    expect_lte(2 * kink_fit(d, count)$loss, sum(at_its_kinks$residuals^2) * (1 + 1e-10))
  }
}

test_that("the loss is never above that of segmented", {
  expect_no_worse_than_segmented(setNames(MASS::mcycle, c("x", "y")))
  withr::local_seed(1)
  for (n in c(200, 3000)) {
    x <- rexp(n)
    expect_no_worse_than_segmented(data.frame(x, y = sin(2 * x) + rnorm(n, sd = 0.5)))
  }
  triceps <- read.csv(data_file("triceps.csv"))
  expect_no_worse_than_segmented(data.frame(x = triceps$age, y = triceps$lntriceps))
})

test_that("the search ignores the seed and the order of the rows", {
  d <- setNames(MASS::mcycle, c("x", "y"))
  fit <- withr::with_seed(1, kink_fit(d, 4, tau = 0.8))
  expect_identical(coef(withr::with_seed(2, kink_fit(d, 4, tau = 0.8))), coef(fit))
  expect_same_fit(kink_fit(d[133:1, ], 4, tau = 0.8), fit)
})

test_that("noise-free data give their kinks and their number exactly", {
  x <- seq(0, 10, length.out = 50)
  fit <- kink_fit(
    data.frame(x, y = 1 + x - 3 * pmax(x - 2.5, 0) + 4 * pmax(x - 7.1, 0)),
    NULL,
    tau = 0.2
  )
  expect_equal(
    coef(fit),
    c("(Intercept)" = 1, x = 1, change1 = -3, change2 = 4, kink1 = 2.5, kink2 = 7.1)
  )
  expect_equal(fit$path$n_kinks, 0:5)
})

test_that("BIC is the paper's, and a fit with no kink is an ordinary one", {
  withr::local_seed(1)
  d <- data.frame(x = runif(200), y = rnorm(200))
  fit <- kink_fit(d, NULL, max_kinks = 2)
  expect_equal(fit$path$bic, log(fit$path$loss / 200) + (2 + 2 * 0:2) * log(200)^2 / 400)
  expect_equal(fit$n_kinks, 0)
  expect_same_fit(fit, er_censmar(y ~ x, d))
  expect_match(printed(summary(fit)), "0 kinks, chosen by BIC from 0 to 2")
  expect_gt(kink_fit(d, NULL, bic_penalty = 1e-3)$n_kinks, 0)
})

test_that("kinks that the data cannot hold are refused, warned of or left out", {
  withr::local_seed(1)
  d <- data.frame(x = rep(1:5, 20), y = rnorm(100))
  expect_refusal(kink_fit(d, 2), "cannot hold 2 kink", "identification")
  expect_equal(max(kink_fit(d, NULL)$path$n_kinks), 1)
  expect_caution(mker_mnar(y ~ x, d, kink = ~x, n_kinks = 1), "few distinct values")
  d <- data.frame(x = 1:100, y = c(rnorm(98), 30, 60))
  expect_caution(mker_mnar(y ~ x, d, kink = ~x, n_kinks = 1), "at the edge of `x`")
  expect_refusal(mker_mnar(y ~ 1, d, kink = ~x), "single numeric term")
  expect_refusal(mker_mnar(y ~ x, d), "`kink` must name one variable")
})
