# Score intervals for kinks, against the test in plain R.

bent_line <- function(n, change, seed = 1) {
  withr::local_seed(seed)
  x <- runif(n, -2, 2)
  data.frame(x, y = x + change * pmax(x, 0) + rnorm(n))
}

# The t value of the score for a kink at `place`, from the influence that `rows` makes of its terms.
plain_kink_t <- function(place, formula, d, w = rep(1, nrow(d)), rows = identity) {
  d$hinge <- pmax(d$x - place, 0)
  design <- model.matrix(update(formula, . ~ . + hinge), d)
  residual <- function(values) lm.wfit(design, values, w)$residuals
  u <- rows(w * residual(d$y) * residual(as.double(d$x > place)))
  mean(u) / sd(u) * sqrt(length(u))
}

# The ends are where the t value crosses the critical one, which the adjusted variance raises.
expect_inverted <- function(fit, t_at, units) {
  ends <- as.vector(confint(fit, "kink1", type = "sandwich", method = "score"))
  critical <- qt(0.975, units - 1)
  reach <- 0.005 * (ends - coef(fit)[["kink1"]])
  expect_true(all(abs(sapply(ends, t_at)) > critical))
  expect_true(all(abs(sapply(ends - reach, t_at)) < critical))
}

# As a fit from the first release is, whose score test has nothing added.
unadjusted <- function(fit) {
  fit$problem$sampling$errors <- "sandwich"
  fit
}

test_that("the interval inverts the score test", {
  d <- bent_line(400, 2)
  fit <- quietly(mker_mnar(y ~ x, d, ~x, n_kinks = 1))
  expect_inverted(unadjusted(fit), function(place) plain_kink_t(place, y ~ x, d), 400)
  expect_close(confint(fit, "kink1"), confint(unadjusted(fit), "kink1", method = "score"), 0.03)
  expect_equal(summary(fit)$tables$Kinks[, -1], confint(fit)["kink1", ])
  expect_match(printed(summary(fit)), "invert the score test")
  expect_lt(diff(confint(fit, level = 0.5)["kink1", ]), diff(confint(fit)["kink1", ]))
})

test_that("the score's influence passes through the dropout model", {
  withr::local_seed(1)
  d <- data.frame(x = runif(600, -2, 2), z = rnorm(600))
  d$y <- d$x + 2 * pmax(d$x, 0) + d$z + rnorm(600)
  seen <- runif(600) < plogis(0.5 + d$z)
  d$y[!seen] <- NA
  fit <- quietly(mker_mnar(y ~ x, d, ~x, n_kinks = 1, method = "mar", dropout_model = ~z))
  through <- function(u) plain_through_propensity(cbind(u), cbind(1, d$z), seen, rep(1, 600))
  t_at <- function(place) plain_kink_t(place, y ~ x, d[seen, ], weights(fit)[seen], through)
  expect_inverted(unadjusted(fit), t_at, 600)
})

test_that("a kink that the data do not place gets the whole range, and says so", {
  d <- bent_line(100, 0.2)
  fit <- quietly(mker_mnar(y ~ x, d, ~x, n_kinks = 1))
  ends <- expect_caution(confint(fit, "kink1"), "`kink1` reaches the edge of the data")
  expect_equal(as.vector(ends), range(d$x))
  expect_caution(tidy(fit, conf.int = TRUE), "reaches the edge")
  expect_match(printed(summary(fit)), "reaches the edge")
})

test_that("several kinks keep their order, at several levels", {
  fit <- panel_fit(tau = c(0.3, 0.7))
  ends <- suppressMessages(confint(fit))
  expect_equal(unname(ends[1:7, ]), unname(suppressMessages(confint(at_tau(fit, 0.3)))))
  expect_true(all(ends[, 1] < stacked_coef(fit) & stacked_coef(fit) < ends[, 2]))
  expect_lt(ends["tau=0.7:kink1", 2], ends["tau=0.7:kink2", 1])
})

test_that("a loose kink widens the slopes' errors, and a firm one leaves them at HC3", {
  ratio <- function(d) {
    fit <- quietly(mker_mnar(y ~ x, d, ~x, n_kinks = 1))
    place <- coef(fit)[["kink1"]]
    peer <- lm(y ~ x + pmax(x - place, 0) + I(x > place), d)
    errors_of(fit)[["x"]] / sqrt(sandwich::vcovHC(peer, "HC3")["x", "x"])
  }
  expect_close(ratio(bent_line(5000, 5)), 1, 1e-3)
  expect_gt(median(sapply(1:9, function(seed) ratio(bent_line(200, 0.6, seed)))), 1.1)
})

test_that("a loose kink leaves predictions far from it about as precise as refits show", {
  cases <- list(
    list(mker_mnar, GAG ~ Age, MASS::GAGurine, ~Age, n_kinks = 2),
    list(mker_mnar, weight ~ Time, ChickWeight, ~Time, ~Chick, ~Time, n_kinks = 1, method = "cc")
  )
  at <- data.frame(Age = 12, Time = 20)
  for (case in cases) {
    withr::local_seed(1)
    fit <- quietly(do.call(case[[1]], case[-1]))
    boot <- quietly(boot_fit(fit, 200))
    replicate_at <- function(estimates) predict(replace(fit, "coefficients", list(estimates)), at)
    spread <- sd(apply(boot$bootstrap$estimates, 1, replicate_at))
    expect_close(predict(boot, at, se.fit = TRUE)$se.fit, spread)
    expect_close(predict(fit, at, se.fit = TRUE)$se.fit, spread, 0.5, scale = 0)
  }
})
