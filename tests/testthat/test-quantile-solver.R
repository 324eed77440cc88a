awkward_problem <- function(n) {
  x <- matrix(
    sample(list(rnorm, function(n) sample(0:2, n, TRUE), rcauchy), 1)[[1]](n * sample(1:4, 1)),
    n
  )
  y <- drop(x %*% rnorm(ncol(x))) + rt(n, 2)
  y <- sample(list(identity, round, sign), 1)[[1]](y)
  w <- sample(
    list(function(n) rep(1, n), function(n) sample(0:3, n, TRUE), function(n) 10^runif(n, -4, 4)),
    1
  )[[1]](n)
  data.frame(y, x, w)[sample(n, replace = runif(1) < 0.3), ]
}

# quantreg's exact simplex, or NULL if the design lacks rank.
peer_loss <- function(x, y, w, tau) {
  if (qr(x[w > 0, , drop = FALSE])$rank == ncol(x)) {
    check_loss(
      y - x %*% suppressWarnings(quantreg::rq.fit.br(w * x, w * y, tau))$coefficients,
      tau,
      w
    )
  }
}

test_that("one level has the loss of quantreg on awkward data", {
  withr::local_seed(1)
  for (case in 1:200) {
    d <- awkward_problem(sample(c(15, 60, 300, 2500), 1))
    tau <- sample(c(0.01, 0.1, 0.25, 0.5, 0.9, 0.99), 1)
    fit <- quietly(elwqr_mnar(y ~ . - w, d, tau, "cc", weights = w))
    peer <- peer_loss(cbind(1, as.matrix(d[-c(1, ncol(d))])), d$y, d$w, tau)
    expect_close(
      check_loss(residuals(fit), tau, d$w),
      peer %||% fit$loss,
      1e-9,
      scale = 1e-6 * sum(d$w)
    )
  }
})

test_that("the composite loss is that of the stacked problem", {
  withr::local_seed(1)
  for (case in 1:80) {
    d <- awkward_problem(sample(c(20, 80, 400), 1))
    tau <- sort(sample(c(0.01, 0.1, 0.25, 0.5, 0.9, 0.99), sample(1:4, 1)))
    share <- proportions(runif(length(tau)))
    fit <- quietly(wcqr_miss(y ~ . - w, d, tau, level_weights = share, weights = w))
    level <- rep(seq_along(tau), each = nrow(d))
    w <- d$w * share[level]
    x <- w *
      cbind(
        outer(level, seq_along(tau), `==`),
        as.matrix(d[-c(1, ncol(d))])[rep(seq_len(nrow(d)), length(tau)), ]
      )
    # The check loss is half the absolute value plus a linear part, which one distant row supplies.
    pull <- 2 * colSums((tau[level] - 0.5) * x)
    peer <- suppressWarnings(quantreg::rq.fit.br(
      rbind(x, pull),
      c(w * d$y, 1e4 * sum(abs(pull)) * max(1, abs(d$y))),
      0.5
    ))
    own <- check_loss(residuals(fit) - fit$intercepts[level], tau[level], w)
    expect_close(
      c(own, fit$loss),
      rep(check_loss(w * d$y - x %*% peer$coefficients, tau[level]), 2),
      1e-9,
      scale = 1e-6 * sum(w)
    )
  }
})

test_that("large problems stay exact, with heavy ties or a rare group", {
  withr::local_seed(1)
  n <- 20000
  d <- data.frame(a = sample(0:3, n, TRUE), b = rnorm(n), rare = as.numeric(seq_len(n) <= 3))
  for (y in list(rpois(n, 1 + d$a), d$b + rcauchy(n), pmax(0, d$b + rnorm(n)))) {
    for (tau in c(0.02, 0.5)) {
      x <- cbind(1, as.matrix(d))
      peer <- check_loss(y - x %*% quantreg::rq.fit.fnb(x, y, tau, eps = 1e-10)$coefficients, tau)
      expect_close(quietly(elwqr_mnar(y ~ a + b + rare, d, tau))$loss, peer, 1e-9)
    }
  }
})

test_that("a solution that is not unique is central, and says so", {
  d <- data.frame(y = c(1, 2, 4, 9, 10, 20, 30, 40), g = rep(0:1, each = 4))
  fit <- expect_caution(elwqr_mnar(y ~ g, d), "not unique")
  expect_close(coef(fit), c(3, 22))
  expect_match(printed(fit), "not unique")
  expect_true(elwqr_mnar(y ~ g, d, tau = 0.4)$unique)
})
