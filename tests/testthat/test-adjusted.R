# The adjusted covariance, its degrees of freedom and the jackknife. Their coverage is studied in
# `validation/`.

# Unequal clusters, in no order. The three largest have more rows than the model has columns.
clustered_data <- function() {
  withr::local_seed(1)
  site <- sample(rep(1:40, c(60, 30, 20, rep(1:4, length.out = 37))))
  n <- length(site)
  d <- data.frame(site, x = rexp(n), z = rnorm(n), arm = site %% 2, w = runif(n, 0.5, 2))
  transform(d, y = x + rnorm(40)[site] + (0.2 + x) * rnorm(n), count = rpois(n, exp(1 + z / 2)))
}

left_out_covariance <- function(estimates_without, units) {
  estimates <- sapply(units, estimates_without)
  tcrossprod(estimates - rowMeans(estimates)) * (length(units) - 1) / length(units)
}

test_that("with nothing missing it is sandwich's HC3", {
  d <- clustered_data()
  peer <- lm(y ~ x + z + arm, d, weights = w)
  for (fit in list(
    er_censmar(y ~ x + z + arm, d, weights = w),
    wcqr_miss(y ~ x + z + arm, d, method = "ls", weights = w),
    quietly(mker_mnar(y ~ x + z + arm, d, ~x, n_kinks = 0, weights = w))
  )) {
    expect_equal(vcov(fit), sandwich::vcovHC(peer, "HC3"), tolerance = 1e-8)
    expect_equal(vcov(fit, "sandwich"), sandwich::vcovHC(peer, "HC0"), tolerance = 1e-8)
  }
  peer <- glm(count ~ x + z, poisson, d, epsilon = 1e-14)
  expect_equal(
    vcov(pois_censmar(count ~ x + z, d)),
    sandwich::vcovHC(peer, "HC3"),
    tolerance = 1e-6
  )
})

test_that("with clusters it is clubSandwich's CR3", {
  d <- clustered_data()
  peer <- lm(y ~ x + z + arm, d, weights = w)
  fit <- quietly(er_censmar(y ~ x + z + arm, d, weights = w, cluster = ~site))
  expect_close(vcov(fit), as.matrix(clubSandwich::vcovCR(peer, d$site, "CR3")), 1e-8, 1e-3)
  peer <- glm(count ~ x + z, poisson, d, epsilon = 1e-14)
  fit <- quietly(pois_censmar(count ~ x + z, d, cluster = ~site))
  expect_close(vcov(fit), as.matrix(clubSandwich::vcovCR(peer, d$site, "CR3")), 1e-6, 1e-4)

  # Clusters of small leverage take a shorter way, and over 2048 of them several blocks.
  withr::local_seed(1)
  many <- data.frame(site = sample(2500, 6000, TRUE), x = rnorm(6000), y = rnorm(6000))
  peer <- clubSandwich::vcovCR(lm(y ~ x, many), many$site, "CR3")
  expect_close(vcov(er_censmar(y ~ x, many, cluster = ~site)), as.matrix(peer), 1e-8, 1e-4)
})

test_that("the jackknife equals a loop over lm() and glm()", {
  d <- clustered_data()
  fit <- er_censmar(y ~ x + z, d, weights = w)
  without <- function(i) coef(lm(y ~ x + z, d[-i, ], weights = w))
  expect_close(vcov(fit, "jackknife"), left_out_covariance(without, seq_len(nrow(d))), 1e-8, 1e-3)
  fit <- quietly(pois_censmar(count ~ x + z, d, cluster = ~site))
  without <- function(k) coef(glm(count ~ x + z, poisson, d[d$site != k, ], epsilon = 1e-14))
  expect_close(vcov(fit, "jackknife"), left_out_covariance(without, 1:40), 1e-8, 1e-3)
  expect_match(printed(summary(fit, "jackknife")), "jackknife of every step, by 40 clusters.* t on")
})

for_estimators("the jackknife refits every step, alike on any threads", function(fit, case) {
  d <- transform(shared_data(), site = id %% 15)
  more <- if (case$name == "mker_mnar") list(method = "mar", by_visit = FALSE)
  on <- function(d, threads = 1) {
    quietly(do.call(fit, c(list(d, cluster = ~site, control = censmiss_control(threads)), more)))
  }
  found <- vcov(on(d), "jackknife")
  expected <- left_out_covariance(function(k) coef(on(d[d$site != k, ])), 0:14)
  expect_close(found, expected, 1e-6, sqrt(tcrossprod(diag(expected))))
  expect_identical(vcov(on(d, 2), "jackknife"), found)
})

test_that("the jackknife says what it cannot do", {
  expect_caution(vcov(elwqr_mnar(y ~ x + z, mnar_sim), "jackknife"), "not reliable for quantiles")
  d <- transform(clustered_data(), alone = site == 1)
  fit <- quietly(er_censmar(y ~ x + alone, d, cluster = ~site))
  expect_equal(unname(is.na(errors_of(fit, "jackknife"))), c(FALSE, FALSE, TRUE))
})

test_that("degrees of freedom follow the units that decide each contrast", {
  withr::local_seed(1)
  d <- data.frame(g = rep(c("a", "b", "c"), c(150, 45, 5)), y = rnorm(200))
  fit <- er_censmar(y ~ g, d)
  # A group of m rows has at most m - 1/2, beside another that is known well.
  expect_close(summary(fit)$df[["gc"]], 4.5, 0.1)
  expect_gt(summary(fit)$df[["gb"]], 40)
  # They belong to the contrast, and not to the coding of the factor.
  groups <- data.frame(g = c("a", "b", "c"))
  recoded <- er_censmar(y ~ g, transform(d, g = factor(g, c("c", "b", "a"))))
  expect_equal(
    predict(recoded, groups, interval = "confidence"),
    predict(fit, groups, interval = "confidence")
  )
  expect_equal(anova(recoded), anova(fit))

  # With no leverage to speak of, they are Satterthwaite's, from the fourth powers of the rows.
  y <- rt(150, 2)
  squares <- (y - mean(y))^2
  expected <- 1 / (0.4 * (sum(squares^2) / sum(squares)^2 - 1 / 150))
  expect_close(summary(er_censmar(y ~ 1, data.frame(y)))$df, expected)
})

test_that("a joint test of equal clusters' means is Hotelling's", {
  # The clusters' rows lie on a circle, so they are alike in size and only their number counts.
  angle <- 2 * pi * (1:12) / 12
  y <- cbind(0.5 + cos(angle), 0.3 + sin(angle))
  d <- data.frame(y = c(y), part = gl(2, 12), site = 1:12)
  test <- anova(er_censmar(y ~ 0 + part, d, cluster = ~site))
  # CR3 is 12 / 11 of the usual covariance of a mean.
  expect_close(test$Chisq * 12 / 11, 12 * mahalanobis(colMeans(y), c(0, 0), cov(y)))
  expect_close(test$`Pr(>Chisq)`, pf(test$Chisq * 10 / 22, 2, 10, lower.tail = FALSE), scale = 0)
})

for_estimators("all methods use one covariance and its degrees of freedom", function(fit, case) {
  own <- quietly(fit(shared_data(40)))
  table <- coef(summary(own))
  df <- summary(own)$df
  expect_equal(colnames(table), c("Estimate", "Std. Error", "z value", "Pr(>|z|)"))
  expect_equal(table["z", 4], 2 * pt(-abs(table["z", 3]), df[["z"]]))
  expect_equal(anova(own)["z", "Pr(>Chisq)"], table["z", 4])
  expect_equal(confint(own, method = "t")[, 2], table[, 1] + qt(0.975, df) * table[, 2])
  expect_equal(confint(own, "z"), confint(own, "z", method = "t"))
  expect_equal(confint(own, method = "normal")[, 2], table[, 1] + qnorm(0.975) * table[, 2])
  at_zero <- predict(own, data.frame(x = 0, z = 0, m = 0), "link", interval = "confidence")
  expect_equal(unname(at_zero[, -1]), unname(confint(own, method = "t")[1, ]))

  plain <- tidy(own, conf.int = TRUE, type = "sandwich")
  expect_equal(plain$conf.high, plain$estimate + qnorm(0.975) * plain$std.error)
  expect_equal(plain$p.value, 2 * pnorm(-abs(plain$statistic)))
  expect_match(printed(summary(own, "sandwich")), "errors: sandwich.*intervals: normal")
})

for_estimators("it tends to the sandwich, and draws no random numbers", function(fit, case) {
  d <- shared_data(20000)
  withr::local_seed(1)
  state <- .Random.seed
  own <- quietly(fit(d))
  # A quantile's two kernels differ by their noise, which falls only with the cube root.
  tolerance <- if (case$name %in% incomplete_estimators) 0.1 else 0.01
  expect_close(errors_of(own), errors_of(own, "sandwich"), tolerance, scale = 0)
  expect_close(confint(own), confint(own, type = "sandwich"), 0.5, errors_of(own))
  expect_identical(.Random.seed, state)
})

test_that("nothing jumps where the core stops keeping every unit, or stops helping a tail", {
  withr::local_seed(1)
  d <- data.frame(x = runif(70000), y = rnorm(70000), w = 1)
  widths <- function(rows, tau) {
    c(confint(er_censmar(y ~ x, d[rows, ], tau, weights = w)) %*% c(-1, 1))
  }
  d$w[201] <- 1e-9
  expect_close(widths(1:201, 0.5), widths(1:200, 0.5), 1e-3, scale = 0)
  ratio <- function(n) {
    fit <- er_censmar(y ~ x, d[seq_len(n), ], 0.9)
    errors_of(fit)[["x"]] / errors_of(fit, "sandwich")[["x"]]
  }
  expect_close(sapply(c(2, 3, 4, 5, 6, 7) * 1e4, ratio), rep(1, 6), 0.005)
})

test_that("a level of several has the inference that it has alone", {
  d <- shared_data()
  for (estimator in list(er_censmar, elwqr_mnar)) {
    both <- quietly(estimator(u ~ x + m, d, c(0.2, 0.5)))
    expect_equal(confint(at_tau(both, 0.2)), confint(quietly(estimator(u ~ x + m, d, 0.2))))
  }
})

test_that("a fit in format 1 keeps its numbers, and gives the adjusted ones if asked", {
  saved <- readRDS(test_path("saved", "format-1", "er_censmar.rds"))
  expect_equal(vcov(saved$fit), saved$fit$covariance)
  expect_match(printed(summary(saved$fit)), "errors: sandwich.*intervals: normal")
  again <- quietly(update(saved$fit, data = saved$fit$data))
  expect_equal(vcov(again, "sandwich"), vcov(saved$fit))
  expect_equal(confint(saved$fit, type = "adjusted"), confint(again))
})
