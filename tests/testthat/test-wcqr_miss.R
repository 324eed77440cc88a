linear_sample <- function(n = 300, ...) {
  withr::with_seed(1, sim_wcqr(n, "response", ...))
}

test_that("weights are one over logistic, kernel or known probabilities", {
  d <- linear_sample()
  complete <- !is.na(d$x3)
  fit <- function(...) wcqr_miss(y ~ x1 + x2 + x3, d, ...)
  expect_close(
    weights(fit()),
    complete / fitted(glm(complete ~ x1 + x2, binomial, d, epsilon = 1e-14))
  )
  expect_close(
    weights(fit(missing_model = ~ . + y)),
    complete / fitted(glm(complete ~ x1 + x2 + y, binomial, d, epsilon = 1e-14))
  )
  expect_close(weights(fit(propensity = d$probability)), complete / d$probability)
  expect_same_fit(fit(propensity = "none"), wcqr_miss(y ~ x1 + x2 + x3, d[complete, ]))

  d$high <- d$y > 6
  near <- function(x) dnorm(outer(x, x, `-`) / (sd(x) * 300^(-1 / 4)))
  kernel <- near(d$x1) * near(d$x2) * outer(d$high, d$high, `==`)
  expect_close(
    weights(fit(propensity = "kernel", missing_model = ~ . + high)),
    complete * rowSums(kernel) / kernel %*% complete
  )
  expect_refusal(fit(missing_model = ~x3), "`x3`, which incomplete rows lack")
  expect_refusal(fit(propensity = d$x1), "above 0 and at most 1")
})

test_that("the covariance accounts for either estimated propensity", {
  d <- linear_sample(150)
  complete <- !is.na(d$x3)
  for (propensity in c("logistic", "kernel")) {
    fit_with <- function(k) {
      quietly(wcqr_miss(
        y ~ x3,
        d,
        method = "ls",
        propensity = propensity,
        missing_model = ~y,
        bandwidth = 1,
        weights = k
      ))
    }
    fit <- fit_with(NULL)
    peer <- lm(y ~ x3, d, weights = weights(fit))
    rows <- residuals(peer) *
      model.matrix(peer) %*% summary(peer)$cov.unscaled
    moved <- function(i, step) drop(weights(fit_with(exp(step * (1:150 == i))))[complete] %*% rows)
    for (i in c(which(complete)[1:2], which(!complete)[1:2])) {
      expect_close(
        influence_rows(current_fit(fit))[i, ],
        (moved(i, 1e-4) - moved(i, -1e-4)) / 2e-4,
        1e-5,
        scale = 0.01
      )
    }
  }
})

test_that("format 1's composite covariance equals plain R, with clusters and a propensity", {
  d <- transform(linear_sample(errors = "chisq4"), w = 1 + sin(1:300) / 2, site = 1:60)
  complete <- !is.na(d$x3)
  for (method in c("loss", "average")) {
    for (level_weights in c("equal", "optimal")) {
      fit <- wcqr_miss(
        y ~ x1 + x3,
        d,
        method = method,
        level_weights = level_weights,
        missing_model = ~ x1 + y,
        weights = w,
        cluster = ~site
      )
      rows <- plain_composite_rows(
        cbind(d$x1, d$x3)[complete, ],
        residuals(fit)[complete],
        weights(fit)[complete],
        1:9 / 10,
        fit$level_weights,
        is_average = method == "average",
        is_estimated = level_weights == "optimal"
      )
      rows <- plain_through_propensity(rows, cbind(1, d$x1, d$y), complete, d$w)
      fit <- current_fit(fit)
      fit$problem$sampling$errors <- "first composite"
      expect_close(
        refit(fit, "fit")$covariance,
        crossprod(rowsum(rows, d$site)),
        scale = tcrossprod(errors_of(fit))
      )
    }
  }
})

test_that("with nothing missing, least squares is lm() with HC3, and one level is rq()", {
  peer <- lm(mpg ~ wt + factor(cyl), mtcars)
  fit <- wcqr_miss(formula(peer), mtcars, method = "ls")
  expect_equal(coef(fit), coef(peer))
  expect_equal(vcov(fit), sandwich::vcovHC(peer, "HC3"))
  expect_close(
    coef(wcqr_miss(mpg ~ wt + disp, mtcars, 0.5)),
    coef(quantreg::rq(mpg ~ wt + disp, data = mtcars))
  )
})

test_that("the average is that of single levels, and the constant gives median zero", {
  d <- linear_sample()
  fit <- wcqr_miss(y ~ x1 + x3, d, c(0.7, 0.2), method = "average", level_weights = c(3, 1))
  slopes <- coef(quantreg::rq(y ~ x1 + x3, c(0.2, 0.7), d, weights = weights(fit)))[-1, ]
  expect_close(coef(fit)[-1], slopes %*% c(0.25, 0.75))
  below <- function(at) sum(weights(fit)[which(residuals(fit) < at)]) / sum(weights(fit))
  expect_true(below(-1e-9) <= 0.5 && below(1e-9) >= 0.5)
})

test_that("estimated level weights and the paper's covariance follow its formulas", {
  d <- na.omit(linear_sample(400, errors = "chisq4"))[1:201, ]
  tau <- 1:4 / 5
  bridge <- outer(tau, tau, pmin) - outer(tau, tau)
  densities <- function(fit) {
    r <- residuals(fit)
    scale <- min(sqrt(mean((r - mean(r))^2)), IQR(r, type = 2) / 1.34)
    width <- 0.9 * scale * length(unique(round(r, 9)))^-0.2
    sapply(quantile(r, tau, type = 2), function(at) mean(dnorm(r, at, width)))
  }
  fit <- function(...) wcqr_miss(y ~ x1 + x2, d, tau, ...)
  g <- densities(fit(level_weights = "equal"))
  expect_close(fit(level_weights = "unconstrained")$level_weights, proportions(solve(bridge, g)))
  expect_close(
    fit(level_weights = "unconstrained", method = "average")$level_weights,
    proportions(g * solve(bridge, g))
  )

  variance <- function(w, g) drop(w %*% bridge %*% w) / sum(w * g)^2
  optimal <- fit()
  peer <- optim(
    rep(1, 4),
    function(w) variance(w, g),
    method = "L-BFGS-B",
    lower = 0,
    control = list(factr = 10)
  )
  expect_close(variance(optimal$level_weights, g), peer$value)
  factor <- variance(optimal$level_weights, densities(optimal))
  expect_close(
    vcov(optimal, type = "paper"),
    factor * solve(crossprod(model.matrix(optimal))),
    scale = 0.01
  )
  given <- fit(level_weights = optimal$level_weights)
  expect_close(given$efficiency, mean((residuals(given) - mean(residuals(given)))^2) / factor)
  # The same weights, had they been estimated, get standard errors that allow for that.
  expect_gt(min(errors_of(optimal)[-1] / errors_of(given)[-1]), 1.01)
})

# The loss with each intercept at its best, which is at one of the residuals.
profile_loss <- function(residuals, tau, share, weights) {
  sum(
    share *
      sapply(tau, function(level) {
        min(sapply(residuals, function(at) check_loss(residuals - at, level, weights)))
      })
  )
}

test_that("nonlinear fits and negative level weights end at a local minimum", {
  d <- na.omit(curve_sim)[1:60, ]
  tau <- c(0.2, 0.5, 0.8)
  for (share in list(c(1, 1, 1) / 3, c(0.7, -0.2, 0.5))) {
    fit <- wcqr_miss(
      y ~ exp(a * x1 + b * x2 + c * x3),
      d,
      tau,
      c(a = 0, b = 0, c = 0),
      level_weights = share
    )
    loss <- function(beta) profile_loss(drop(d$y - exp(as.matrix(d[2:4]) %*% beta)), tau, share, 1)
    expect_close(fit$loss, loss(coef(fit)), 1e-9)
    nearby <- withr::with_seed(1, replicate(100, loss(coef(fit) + rnorm(3, sd = 1e-4))))
    expect_gt(min(nearby), fit$loss)
  }
})

test_that("an additive parameter acts as the intercept", {
  d <- linear_sample()
  linear <- wcqr_miss(y ~ x1 + x3, d)
  expect_same_fit(wcqr_miss(y ~ b * x1 + a + c * x3, d, start = c(a = 0, b = 0, c = 0)), linear)
  expect_close(
    fitted(wcqr_miss(y ~ b * x1 + exp(a) + c * x3, d, start = c(a = 1, b = 0, c = 0)))[
      !is.na(d$x3)
    ],
    na.omit(fitted(linear))
  )
})

test_that("a curve through a two-valued response is refused, and an incomplete wage fits", {
  women <- transform(read.csv(data_file("womenwk.csv")), work = !is.na(wage))
  model <- work ~ plogis(a + b * age + c * education)
  expect_refusal(
    wcqr_miss(model, women, start = c(a = 0, b = 0, c = 0)),
    "run off without bound",
    "identification"
  )
  expect_true(quietly(wcqr_miss(education ~ wage + age + children, women))$converged)
})
