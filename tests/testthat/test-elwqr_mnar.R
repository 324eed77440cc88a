# The paper's constraints at a first fit, with the working model's closed form.
plain_constraints <- function(d, beta, tau, is_mar) {
  seen <- !is.na(d$x)
  p <- fitted(glm(seen ~ z + y, binomial, d, epsilon = 1e-14))
  working <- lm(x ~ z + y, d)
  mean <- predict(working, d)
  spread <- sqrt(mean(residuals(working)^2))
  margin <- (beta[1] + beta[2] * mean + beta[3] * d$z - d$y) / abs(beta[2] * spread)
  expected <- cbind(1, mean, d$z) *
    (pnorm(margin) - tau) +
    outer(dnorm(margin), c(0, sign(beta[2]) * spread, 0))
  list(
    moments = (seen - p) / (if (is_mar) p else 1) * expected,
    scores = (seen - p) * cbind(1, d$z, d$y),
    p = p
  )
}

test_that("each method is quantreg under its weights, which meet the constraints", {
  d <- mnar_sim
  seen <- !is.na(d$x)
  for (is_mar in c(FALSE, TRUE)) {
    first <- elwqr_mnar(y ~ x + z, d, 0.3, if (is_mar) "ipw" else "cc")
    fit <- update(first, method = if (is_mar) "elw_mar" else "elw")
    plain <- plain_constraints(d, coef(first), 0.3, is_mar)
    constraints <- cbind(plain$moments, plain$scores)
    expect_gt(min(fit$el_weights), 0)
    expect_close(c(sum(fit$el_weights), fit$el_weights %*% constraints), c(1, rep(0, 6)), 1e-10)
    # Only the maximum has inverse weights that are linear in the constraints.
    expect_close(lm.fit(constraints, 1 / (500 * fit$el_weights) - 1)$residuals, rep(0, 500), 1e-8)
    expect_close(weights(first), seen / if (is_mar) plain$p else 1)
    expect_close(weights(fit), weights(first) * 500 * fit$el_weights)
    for (each in list(first, fit)) {
      expect_close(coef(each), coef(quantreg::rq(y ~ x + z, 0.3, d, weights = weights(each))))
    }
  }
})

test_that("the covariance is Theorem 2.2, with Powell's density matrix", {
  d <- mnar_sim
  fit <- elwqr_mnar(y ~ x + z, d)
  plain <- plain_constraints(d, coef(update(fit, method = "cc")), 0.5, FALSE)
  seen <- !is.na(d$x)
  w <- weights(fit)[seen]
  r <- residuals(fit)[seen]
  x <- cbind(1, d$x, d$z)[seen, ]
  spread <- plain_spread(r, w)
  levels <- 0.5 + c(-1, 1) * quantreg::bandwidth.rq(0.5, spread$size)
  bread <- solve(crossprod(x, x * w * dnorm(r, sd = spread$scale * diff(qnorm(levels)) / 2)))
  score <- matrix(0, nrow(d), 3)
  score[seen, ] <- x * w * plain_sign_scores(r, w, 0.5)
  added <- lm.fit(plain$scores, plain$moments)$residuals
  theorem <- bread %*% (crossprod(score) - crossprod(lm.fit(added, score)$fitted.values)) %*% bread
  for (type in c("paper", "sandwich")) {
    expect_close(vcov(fit, type), theorem, scale = tcrossprod(errors_of(fit)))
  }
  expect_close(summary(fit)$gain, diag(vcov(update(fit, method = "cc")) / vcov(fit)))
})

test_that("several incomplete factors, transformations and interactions fit", {
  d <- transform(shared_data(300), g = ifelse(id %% 7 == 0, NA, g))
  fit <- quietly(elwqr_mnar(u ~ g * exp(m) + z, d, tau = c(0.25, 0.75), working_model = ~ . + x))
  expect_true(fit$converged && all(is.finite(vcov(fit))))
  expect_close(sum(at_tau(fit, 0.25)$el_weights), 1, 1e-10)
})

test_that("redundant constraints are dropped", {
  fit <- elwqr_mnar(y ~ x + z, mnar_sim)
  expect_same_fit(
    elwqr_mnar(y ~ x + z, mnar_sim, missing_model = ~ . + I(y + z), working_model = ~ . + I(2 * z)),
    fit
  )
  # With a two-valued response and nothing else seen, the moments repeat the binary model's scores.
  two <- quietly(elwqr_mnar(I(y > 0) ~ x, mnar_sim))
  expect_close(two$el_weights, rep(1 / 500, 500), 1e-10)
})

test_that("zero outside the hull gives complete cases", {
  d <- transform(mnar_sim, x = ifelse(abs(y) < 0.6, true_x, NA))[1:25, ]
  fit <- expect_caution(elwqr_mnar(y ~ x + z, d), "complete-case fit")
  expect_same_fit(fit, quietly(elwqr_mnar(y ~ x + z, d, method = "cc")))
})
