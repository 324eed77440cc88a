# Direct plain-R versions of the estimators, written from their definitions. They share no code with
# the package, and use `glm()`, double loops and general-purpose iteration.

plain_binary <- function(x, outcome, weights, link = "logit", offset = 0 * weights) {
  family <- quasibinomial(link)
  weights <- weights * !is.na(outcome)
  outcome <- as.numeric(outcome %in% 1)
  # glm.fit() does not damp its steps, so with large offsets it needs a start that is near.
  deviance <- function(beta) {
    -sum(weights * plogis((2 * outcome - 1) * (x %*% beta + offset), log.p = TRUE))
  }
  start <- if (any(offset != 0)) nlminb(numeric(ncol(x)), deviance)$par
  control <- list(epsilon = 1e-15, maxit = 200)
  fit <- suppressWarnings(glm.fit(
    x,
    outcome,
    weights,
    start,
    offset = offset,
    family = family,
    control = control
  ))
  family$linkinv(drop(x %*% fit$coefficients) + offset)
}

plain_completed <- function(method, status, m, terms, weights, link) {
  seen <- !is.na(status)
  residual <- ifelse(seen, status - m, 0)
  switch(
    method,
    calibration = m,
    aipw = m + residual / plain_binary(terms, as.numeric(seen), weights, link),
    m + residual
  )
}

plain_expectile <- function(x, y, weights, tau) {
  working <- weights
  for (iteration in 1:100) {
    beta <- solve(crossprod(x, working * x), crossprod(x, working * y))
    working <- weights * abs(tau - drop(y < x %*% beta))
  }
  drop(beta)
}

# At a tie, events leave the risk set before censorings.
plain_product_limit <- function(y, status, weights, stratum = 0 * y) {
  vapply(
    seq_along(y),
    function(i) {
      own <- stratum == stratum[i]
      prod(vapply(
        unique(y[own & y < y[i]]),
        function(time) {
          censored <- sum((weights * (1 - status))[own & y == time])
          1 - censored / (censored + sum(weights[own & y > time]))
        },
        0
      ))
    },
    0
  )
}

plain_cox_survival <- function(y, status, weights, z, stratum) {
  same <- outer(stratum, stratum, `==`)
  # Row i is the risk set at the time of row i.
  at_risk <- same *
    (outer(y, y, `<`) + outer(y, y, `==`) * rep(pmax(1 - status, 0), each = length(y)))
  sizes <- function(gamma) drop(at_risk %*% (weights * exp(z * gamma)))
  censored <- weights * (1 - status) * (sizes(0) > 0)
  score <- function(gamma) {
    sum((censored * (z - drop(at_risk %*% (weights * z * exp(z * gamma))) / sizes(gamma)))[
      censored != 0
    ])
  }
  gamma <- uniroot(score, c(-3, 3), tol = 1e-13)$root
  jumps <- ifelse(censored == 0, 0, censored / sizes(gamma))
  exp(-exp(z * gamma) * drop((same * outer(y, y, `>`)) %*% jumps))
}

plain_er <- function(d, method, censoring, link, tau, bandwidth) {
  if (method == "cc") {
    d <- d[!is.na(d$status), ]
  }
  x <- cbind(1, d$x1, d$x2)
  m <- plain_binary(cbind(x, d$y), d$status, d$w, link)
  status <- plain_completed(method, d$status, m, cbind(x, d$y), d$w, link)
  kernel <- pmax(1 - (outer(d$y, d$y, `-`) / bandwidth)^2, 0) %*% diag(d$w * !is.na(d$status))
  smooth <- ifelse(rowSums(kernel) > 0, kernel %*% (d$status %in% 1) / rowSums(kernel), m)
  survival <- switch(
    censoring,
    km = plain_product_limit(d$y, status, d$w),
    kernel = plain_product_limit(d$y, if (method == "cc") status else smooth, d$w),
    strata = plain_product_limit(d$y, status, d$w, d$x2),
    cox = plain_cox_survival(d$y, status, d$w, d$x1, d$x2)
  )
  plain_expectile(x, d$y, d$w * status / survival, tau)
}

# Newton's method with a Jacobian by differences.
plain_root <- function(equations, start) {
  for (iteration in 1:8) {
    column <- function(j) {
      (equations(start + 1e-5 * (seq_along(start) == j)) -
        equations(start - 1e-5 * (seq_along(start) == j))) /
        2e-5
    }
    start <- start - solve(sapply(seq_along(start), column), equations(start))
  }
  start
}

# The parameters are the coefficients and, for the negative binomial, the log size.
plain_pois <- function(d, method, is_default, start) {
  if (method == "cc") {
    d <- d[!is.na(d$exact), ]
  }
  x <- cbind(1, d$x4, d$x5)
  logs <- function(parameters) {
    mean <- exp(drop(x %*% parameters[1:3]) + log(d$days))
    if (length(parameters) == 3) {
      return(cbind(dpois(d$y, mean, log = TRUE), ppois(d$y - 1, mean, FALSE, TRUE)))
    }
    size <- exp(parameters[4])
    cbind(
      dnbinom(d$y, size, mu = mean, log = TRUE),
      pnbinom(d$y - 1, size, mu = mean, lower.tail = FALSE, log.p = TRUE)
    )
  }
  plain_root(start = start, function(parameters) {
    hazard <- drop(logs(parameters) %*% c(1, -1))
    m <- plain_binary(cbind(x, d$y), d$exact, d$w, offset = is_default * hazard)
    status <- plain_completed(method, d$exact, m, cbind(x, d$y), d$w, "logit")
    likelihood <- function(at) sum(d$w * logs(at) * cbind(status, 1 - status))
    step <- function(j) 1e-5 * (seq_along(parameters) == j)
    sapply(seq_along(parameters), function(j) {
      likelihood(parameters + step(j)) - likelihood(parameters - step(j))
    }) /
      2e-5
  })
}

check_loss <- function(residuals, tau, weights = 1) {
  sum(weights * residuals * (tau - (residuals < 0)))
}

# The least expectile loss at fixed kinks, or Inf if they are collinear.
loss_at_kinks <- function(x, y, weights, tau, columns) {
  design <- cbind(1, x, columns)
  if (qr(design)$rank < ncol(design)) {
    return(list(loss = Inf))
  }
  loss <- function(beta) sum(weights * abs(tau - (y < design %*% beta)) * (y - design %*% beta)^2)
  beta <- lm.wfit(design, y, weights)$coefficients
  for (iteration in 1:50) {
    step <- lm.wfit(design, y, weights * abs(tau - drop(y < design %*% beta)))$coefficients - beta
    while (loss(beta + step) > loss(beta)) {
      step <- step / 2
    }
    beta <- beta + step
    if (max(abs(step)) < 1e-11) break
  }
  list(loss = loss(beta), beta = beta)
}

# Every kink is at a data point, or inside a gap where its two lines cross (Hudson, 1966).
brute_force_kinks <- function(x, y, weights, tau, count) {
  knots <- sort(unique(x))
  places <- seq(2, length(knots) - 1, by = 0.5)
  attempt <- function(chosen) {
    lower <- knots[floor(chosen)]
    is_free <- chosen != floor(chosen)
    fit <- loss_at_kinks(
      x,
      y,
      weights,
      tau,
      cbind(pmax(outer(x, lower, `-`), 0), outer(x, lower[is_free], `>`))
    )
    crossing <- lower[is_free] - fit$beta[-seq_len(2 + count)] / fit$beta[2 + which(is_free)]
    if (isTRUE(all(crossing >= lower[is_free] & crossing <= knots[ceiling(chosen[is_free])]))) {
      fit$loss
    } else {
      Inf
    }
  }
  min(combn(places, count, attempt))
}
