# Large fits start from a sample of the rows, and sweep them in many blocks. The reference is the
# small fit to the same rows, which does neither.

# 150 copies of each subject. `origin` is the subject that a row was copied from.
many_copies <- function(d) {
  copies <- d[rep(seq_len(nrow(d)), 150), ]
  transform(copies, origin = id, id = id + 1000 * rep(0:149, each = nrow(d)))
}

for_estimators(
  "54,000 copied rows give the fit of the 360, on any threads",
  function(fit, case) {
    d <- shared_data()
    small <- quietly(fit(d, cluster = ~id))
    on_threads <- function(threads) {
      quietly(fit(many_copies(d), cluster = ~origin, control = censmiss_control(threads)))
    }
    large <- on_threads(2)
    expect_close(coef(large), coef(small), scale = errors_of(small))
    # The composite's windows narrow with the number of rows, copied or not.
    if (case$name != "wcqr_miss") {
      expect_close(errors_of(large, "sandwich"), errors_of(small, "sandwich"), scale = 0)
    }
    if (case$name %in% censored_estimators) {
      expect_close(errors_of(large), errors_of(small), scale = 0)
    }
    for (name in names(small$models)) {
      expect_equal(tidy(large$models[[name]]), tidy(small$models[[name]]), tolerance = 1e-6)
    }
    parts <- c("coefficients", "covariance", "final_weights")
    expect_identical(on_threads(1)[parts], large[parts])
  },
  only = setdiff(names(estimator_cases), "mker_mnar")
)

test_that("mker_mnar: 54,000 copied rows give the fit of the 360", {
  fit <- function(d, cluster) {
    quietly(mker_mnar(
      r ~ x + z,
      d,
      ~x,
      ~id,
      ~visit,
      n_kinks = 1,
      by_visit = FALSE,
      cluster = cluster
    ))
  }
  expect_same_fit(
    fit(many_copies(shared_data()), ~origin),
    fit(shared_data(), ~id),
    type = "sandwich"
  )
})

test_that("a visit that only the last few subjects have gets its true influence", {
  d <- shared_data(1600)
  d <- d[d$visit < 3 | d$id > 1300, ]
  fit_with <- function(w) {
    mker_mnar(
      r ~ x + z,
      d,
      ~x,
      ~id,
      ~visit,
      n_kinks = 0,
      by_visit = TRUE,
      schedule = "rows",
      weights = w
    )
  }
  expect_true_influence(fit_with, rep(1, nrow(d)), d$id, c(1, 800, 1599))
})

test_that("a category too rare for the starting sample is fitted as glm() fits it", {
  withr::local_seed(1)
  d <- data.frame(x = rnorm(6e4), rare = seq_len(6e4) %in% 1001:1006)
  d$y <- rpois(6e4, exp(1 + 0.3 * d$x + d$rare))
  expect_close(coef(pois_censmar(y ~ x + rare, d)), coef(glm(y ~ x + rare, poisson, d)))
})

test_that("among 200,000 distinct values, a kink is at a minimum of the loss", {
  withr::local_seed(1)
  x <- rnorm(2e5)
  y <- x - 0.5 * pmax(x - 0.4, 0) + rnorm(2e5)
  fit <- mker_mnar(y ~ x, kink = ~x, n_kinks = 1)
  loss <- function(kink) sum(lm.fit(cbind(1, x, pmax(x - kink, 0)), y)$residuals^2) / 2
  kink <- coef(fit)[["kink1"]]
  expect_close(fit$loss, loss(kink), 1e-12)
  expect_gt(min(sapply(kink + outer(c(-1, 1), 0.1 / 2^(0:12)), loss)), fit$loss)
})
