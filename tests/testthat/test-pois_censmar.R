spread_counts <- function() {
  withr::local_seed(1)
  d <- transform(
    sim_pois(300),
    w = runif(300, 0.5, 2),
    site = rep(1:60, 5),
    days = runif(300, 1, 2)
  )
  transform(d, y = rnbinom(300, 8, mu = y + 0.5))
}
count_model <- Surv(y, exact) ~ x4 + x5 + offset(log(days))

for (family in c("poisson", "negbin")) {
  for (method in c("rc", "aipw", "cc")) {
    test_that(sprintf("%s %s equals plain R, and its influence is exact", family, method), {
      d <- spread_counts()
      for (is_default in c(TRUE, FALSE)) {
        fit_with <- function(k) {
          pois_censmar(
            count_model,
            d,
            method,
            if (!is_default) ~ x4 + x5 + y,
            family = family,
            weights = k,
            cluster = ~site
          )
        }
        fit <- quietly(fit_with(d$w))
        found <- c(coef(fit), log(fit$size)[family == "negbin"])
        expect_close(found, plain_pois(d, method, is_default, found + 0.003))
        expect_true_influence(fit_with, d$w, d$site, 1:2)
      }
    })
  }
}

test_that("the default status model's covariance includes the count model's error", {
  d <- spread_counts()[1:100, ]
  status <- function(k) quietly(pois_censmar(count_model, d, weights = k))$models$status
  slope <- function(i) {
    (coef(status(exp(1e-4 * (1:100 == i)))) - coef(status(exp(-1e-4 * (1:100 == i))))) / 2e-4
  }
  expect_close(vcov(status(NULL)), tcrossprod(sapply(1:100, slope)), 1e-5, scale = 0.01)
})

test_that("with nothing censored it is glm() or glm.nb()", {
  d <- spread_counts()
  peer <- glm(y ~ x4 + factor(x3) + offset(log(days)), poisson, d, epsilon = 1e-14)
  fit <- pois_censmar(formula(peer), d)
  expect_equal(coef(fit), coef(peer), tolerance = 1e-8)
  expect_equal(vcov(fit, "sandwich"), sandwich::sandwich(peer), tolerance = 1e-6)
  expect_equal(vcov(fit, type = "paper"), vcov(peer), tolerance = 1e-6)
  expect_equal(residuals(fit, "pearson"), residuals(peer, "pearson"), tolerance = 1e-6)
  expect_match(printed(summary(fit)), "clearly overdispersed")

  peer <- MASS::glm.nb(formula(peer), d, epsilon = 1e-13, maxit = 100)
  fit <- update(fit, family = "negbin")
  expect_close(c(coef(fit), fit$size, fit$loss), c(coef(peer), peer$theta, -logLik(peer)))
})

test_that("with known statuses it is VGAM's censored Poisson", {
  d <- counts_sim
  peer <- suppressWarnings(VGAM::vglm(
    VGAM::SurvS4(y, true_exact) ~ x2 + x4,
    VGAM::cens.poisson,
    d,
    epsilon = 1e-13,
    maxit = 100
  ))
  expect_close(coef(quietly(pois_censmar(Surv(y, true_exact) ~ x2 + x4, d))), VGAM::coef(peer))
})

test_that("blanking the status of a top-coded count changes nothing", {
  survey <- get(data("GSS7402", package = "AER", envir = environment()))
  withr::local_seed(1)
  survey$exact <- ifelse(runif(nrow(survey)) < 0.3, NA, survey$kids < 8)
  # From optim() on the censored likelihood written with dpois() and ppois().
  reference <- c(0.8865844, 0.01214538, -0.06048774)
  known <- quietly(pois_censmar(Surv(kids, kids < 8) ~ age + education, survey))
  expect_close(coef(known), reference, scale = 0)
  for (method in c("rc", "aipw", "mi")) {
    expect_same_fit(
      quietly(pois_censmar(Surv(kids, exact) ~ age + education, survey, method, imputations = 2)),
      known
    )
  }
})

test_that("tails and their scores agree with R's far on both sides of the mean", {
  grid <- expand.grid(
    mean = 10^seq(-8, 8, 0.5),
    z = c(-30, -8, -2, -0.3, 0, 0.3, 2, 8, 30, 300),
    times = c(0.01, 1, 5)
  )
  grid$count <- pmax(1, round(grid$times * grid$mean + grid$z * sqrt(1 + grid$mean)))
  problem <- list(rows = nrow(grid), count = grid$count, mean = grid$mean)
  found <- run_core(problem, censmiss_control(), "count_tail")
  tail <- with(grid, ppois(count - 1, mean, lower.tail = FALSE, log.p = TRUE))
  expect_close(found$log_probability, tail, 1e-10, scale = 1e-300)
  # dpois() is off by up to 1e-9 at large means in R 4.2, so the mass in the score is found from the
  # smaller tail and the ratios of neighbouring masses.
  score <- function(count, mean, tail) {
    steps <- seq_len(50 + 12 * sqrt(mean))
    if (count > mean) {
      return(count / (1 + sum(cumprod(mean / (count + steps)))))
    }
    mean * ppois(count - 1, mean) / (1 + sum(cumprod(pmax(count - steps, 0) / mean))) / exp(tail)
  }
  expect_close(found$score, mapply(score, grid$count, grid$mean, tail), 1e-10, scale = 1e-300)
})

test_that("multiple imputation is the mean of fits to drawn statuses", {
  d <- spread_counts()
  impute <- function(seed, ...) {
    withr::with_seed(seed, quietly(pois_censmar(count_model, d, "mi", ...)))
  }
  for (status_model in list(NULL, ~ x4 + y)) {
    rc <- quietly(pois_censmar(count_model, d, status_model = status_model))
    m <- rc$models$status$probability
    draws <- withr::with_seed(
      2,
      replicate(200, {
        drawn <- transform(d, exact = ifelse(is.na(exact), rbinom(300, 1, m), exact))
        coef(quietly(pois_censmar(count_model, drawn)))
      })
    )
    fit <- impute(1, status_model = status_model, imputations = 400)
    between <- apply(draws, 1, var)
    expect_close(
      coef(fit) - rowMeans(draws),
      c(0, 0, 0),
      4,
      scale = sqrt(between / 200 + between / 400)
    )
    expect_close(400 * diag(vcov(fit) - vcov(rc)), between, 0.4, scale = 0)
  }
  expect_identical(coef(impute(1)), coef(impute(1)))
  expect_false(identical(coef(impute(1)), coef(impute(2))))
  expect_true(all(is.finite(vcov(impute(1), type = "paper"))))
})

test_that("the paper's covariances are its Theorems 3.1 and 5.2", {
  d <- counts_sim
  x <- cbind(1, d$x4)
  terms <- cbind(x, d$y)
  seen <- !is.na(d$exact)
  m <- plain_binary(terms, d$exact, rep(1, 500))
  p <- plain_binary(terms, as.numeric(seen), rep(1, 500))
  for (method in c("rc", "aipw")) {
    fit <- quietly(pois_censmar(Surv(y, exact) ~ x4, d, method, ~ x4 + y))
    status <- plain_completed(method, d$exact, m, terms, rep(1, 500), "logit")
    mu <- fitted(fit)
    h <- mu * dpois(d$y - 1, mu) / ppois(d$y - 1, mu, lower.tail = FALSE)
    first <- crossprod(x, x * (status * mu + (status - 1) * (d$y - mu - h) * h))
    part <- function(factor) crossprod(x, terms * (d$y - mu - h) * factor)
    wrap <- function(extra) solve(first, t(solve(first, first + (extra + t(extra)) / 2)))
    used <- part(m * (1 - m) * (1 - seen / if (method == "aipw") p else 1))
    from_status <- (2 * part(m * (1 - m)) - used) %*%
      solve(crossprod(terms, terms * seen * m * (1 - m)), t(used))
    expect_close(vcov(fit, type = "paper", assume = "status"), wrap(from_status), scale = 1e-4)
  }
  sixth <- part(ifelse(seen, (m - d$exact) * (1 - p) / p, 0))
  expect_close(
    vcov(fit, "paper", "missing"),
    wrap(-sixth %*% solve(crossprod(terms, terms * p * (1 - p)), t(sixth))),
    scale = 1e-4
  )
  expect_close(vcov(fit, "paper", "both"), solve(first), scale = 1e-4)
})

test_that("a censored count means at least that many, rounded up", {
  # One exact zero and one count of at least 1: the likelihood is exp(-mu) (1 - exp(-mu)).
  expect_close(coef(pois_censmar(Surv(y, s) ~ 1, data.frame(y = c(0, 0.2), s = 1:0))), log(log(2)))
})

test_that("a group without a finite estimate is named", {
  d <- data.frame(y = c(0, 0, 0, 2, 3, 1), s = 1, g = rep(c("a", "b"), each = 3))
  expect_refusal(pois_censmar(Surv(y, s) ~ 0 + g, d), "no finite estimate.*`ga`", "identification")
})

test_that("a negative binomial without overdispersion is Poisson, and says so", {
  d <- data.frame(y = rep(2:4, 10))
  expect_equal(
    expect_caution(pois_censmar(y ~ 1, d, family = "negbin"), "not overdispersed")$size,
    Inf
  )
})
