# The errors of quantile and composite fits against their large-sample formulas, with the true
# densities. In `y = 1 + x + (0.2 + x) e`, x is exponential and e normal.

unequal_spread <- function(n, seed = 1) {
  withr::local_seed(seed)
  x <- rexp(n)
  data.frame(x, y = 1 + x + (0.2 + x) * rnorm(n))
}

test_that("a quantile's errors are Koenker and Bassett's sandwich, in the tails too", {
  ratios <- function(seed, tau) {
    d <- unequal_spread(10000, seed)
    design <- cbind(1, d$x)
    bread <- solve(crossprod(design, design * dnorm(qnorm(tau)) / (0.2 + d$x)))
    expected <- sqrt(diag(tau * (1 - tau) * bread %*% crossprod(design) %*% bread))
    errors_of(elwqr_mnar(y ~ x, d, tau)) / expected
  }
  # In one sample a tail's density is off by about 7%.
  for (tau in c(0.05, 0.5, 0.9)) {
    expect_close(rowMeans(sapply(1:20, ratios, tau)), c(1, 1), 0.06)
  }
})

test_that("a composite slope's error holds under unequal spread", {
  d <- unequal_spread(20000)
  tau <- 1:9 / 10
  spread <- 0.2 + d$x
  # Each level's intercept is a quantile of the pooled errors, where rows differ in their density.
  places <- sapply(tau, function(level) {
    uniroot(function(at) mean(pnorm(at / spread)) - level, c(-9, 9), tol = 1e-9)$root
  })
  density <- dnorm(outer(1 / spread, places)) / spread
  centred <- outer(d$x, colSums(density * d$x) / colSums(density), `-`)
  scores <- sweep(-outer(d$y - 1 - d$x, places, `<`), 2, tau, `+`)
  expected <- sqrt(sum(rowSums(centred * scores)^2)) / sum(density * centred^2)
  fit <- quietly(wcqr_miss(y ~ x, d, level_weights = "equal"))
  expect_close(errors_of(fit)[["x"]], expected, 0.1, scale = 0)
  expect_close(errors_of(fit, "sandwich")[["x"]], expected, 0.1, scale = 0)

  # An average has each level's own slope, and so its own density.
  sparsity <- 1 / dnorm(qnorm(tau))
  factor <- mean(tcrossprod(sparsity) * (outer(tau, tau, pmin) - tcrossprod(tau)))
  centred <- d$x - weighted.mean(d$x, 1 / spread)
  expected <- sqrt(factor * sum(centred^2)) / sum(centred^2 / spread)
  expect_close(errors_of(quietly(update(fit, method = "average")))[["x"]], expected, 0.1, scale = 0)
})

test_that("estimated level weights add variance where the levels' slopes differ", {
  d <- unequal_spread(2000)
  added <- function(d) {
    fit <- quietly(wcqr_miss(y ~ x, d))
    fixed <- quietly(wcqr_miss(y ~ x, d, level_weights = fit$level_weights))
    expect_equal(coef(fixed), coef(fit))
    vcov(fit)[2, 2] / vcov(fixed)[2, 2]
  }
  expect_gt(added(d), 1.2)
  expect_close(added(transform(d, y = (y - 1 - x) / (0.2 + x))), 1, 0.1)
})

test_that("a median of rounded values has at least the error of the rounding", {
  withr::local_seed(1)
  d <- data.frame(g = gl(2, 50000), y = round(rnorm(1e5, 0.3, 3)))
  fit <- expect_caution(elwqr_mnar(y ~ g, d), "rows lie exactly on the fit")
  # Each group's median is off by a uniform error of width one.
  expect_close(errors_of(fit), sqrt(1:2 / 12), 0.01, scale = 0)
  expect_close(errors_of(quietly(wcqr_miss(y ~ g, d))), sqrt(1:2 / 12), 0.02, scale = 0)
})

test_that("empirical likelihood leaves out a tail in which a rare group has no incomplete rows", {
  withr::local_seed(1)
  d <- data.frame(g = 1:1000 <= 40, z = ifelse(1:1000 %% 4 == 0, NA, rnorm(1000)), y = rnorm(1000))
  fit <- expect_caution(elwqr_mnar(y ~ g + z, d, 0.9), "this is the complete-case fit")
  expect_equal(coef(fit), coef(quietly(update(fit, method = "cc"))))
  expect_length(quietly(update(fit, . ~ z))$el_weights, 1000)
})
