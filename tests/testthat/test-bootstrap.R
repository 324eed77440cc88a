for_estimators("bootstrap and sandwich errors agree within 10% on 2000 rows", function(fit, case) {
  right <- if (is.null(case$incomplete)) "x + z" else "x + pmax(x - 2, 0) + z"
  left <- if (case$name == "er_censmar") "Surv(sqrt(y), status)" else case$left
  # For kinks and quantiles both are noisy in any one sample, so they are compared over several.
  ratios <- sapply(1:16, function(seed) {
    model <- quietly(fit(shared_data(667, seed), right, left = left))
    errors_of(withr::with_seed(seed, boot_fit(model, 100))) / errors_of(model)
  })
  expect_close(rowMeans(ratios), rep(1, nrow(ratios)), 0.1)
})

for_estimators("fits and replicates are identical for any number of threads", function(fit, case) {
  d <- shared_data(2500)
  run <- function(threads) {
    withr::with_seed(1, boot_fit(quietly(fit(d, control = censmiss_control(threads))), 4))
  }
  parts <- c("coefficients", "covariance", "bootstrap")
  expect_identical(run(1)[parts], run(3)[parts])
})

test_that("separate worker processes give the same replicates", {
  skip_on_cran()
  previous <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(previous))
  curve <- function(x, b) exp(b * x)
  fit <- er_censmar(
    Surv(y, status) ~ a * curve(x, b),
    shared_data(),
    start = c(a = 2, b = 0),
    cluster = ~id
  )
  run <- function(backend) withr::with_seed(1, boot_fit(fit, 21, backend))$bootstrap
  expect_identical(run("future"), run("threads"))
})

test_that("replicates resample whole clusters, and give percentile intervals", {
  d <- data.frame(y = rep(c(0, 1), each = 50), id = rep(1:2, each = 50))
  withr::local_seed(1)
  boot <- boot_fit(quietly(er_censmar(y ~ 1, d, cluster = ~id)), 399)
  expect_setequal(round(boot$bootstrap$estimates, 10), c(0, 0.5, 1))
  smooth <- boot_fit(boot, 399, scheme = "exponential")
  # One exponential over the sum of two is uniform.
  expect_gt(ks.test(smooth$bootstrap$estimates, "punif")$p.value, 0.001)
  expect_equal(
    c(confint(smooth, method = "percentile")),
    sort(smooth$bootstrap$estimates)[c(10, 390)]
  )
  expect_match(printed(summary(smooth)), "399 replicates \\(0 failed\\), by 2 clusters")
})

test_that("replicates that lose a coefficient are counted as failed", {
  fit <- quietly(er_censmar(mpg ~ I(carb == 8), mtcars))
  withr::local_seed(1)
  boot <- expect_caution(boot_fit(fit, 200), "of the 200 replicates failed")
  expect_close(boot$bootstrap$failed / 200, (31 / 32)^32, 0.12)
  expect_equal(boot_fit(fit, 200, scheme = "exponential")$bootstrap$failed, 0)
  expect_refusal(vcov(fit, type = "bootstrap"), "no bootstrap")
})

for_estimators("a fit that draws nothing leaves the random state alone", function(fit, case) {
  d <- shared_data()
  withr::local_seed(1)
  state <- .Random.seed
  diagnose(quietly(fit(d)))
  expect_identical(.Random.seed, state)
})
