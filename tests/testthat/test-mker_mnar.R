test_that("the dropout model is two-step GMM, and the weights its cumulated inverse", {
  d <- panel_sim[at_risk(panel_sim), ]
  stay <- !is.na(d$y)
  visits <- outer(d$visit, 1:4, `==`)
  terms <- cbind(visits, ifelse(stay, d$y, 0), d$x)
  instruments <- cbind(visits, d$x, d$z, pmax(d$x + 1, 0), pmax(d$x - 2, 0))
  residual <- function(phi) drop(stay / plogis(terms %*% phi) - 1)
  solve_step <- function(variance, start) {
    weight <- solve(crossprod(instruments, instruments * variance))
    moments <- function(phi) crossprod(instruments, residual(phi))
    slope <- function(phi) crossprod(instruments, terms * drop(-stay * exp(-terms %*% phi)))
    near <- nlminb(start, function(phi) crossprod(moments(phi), weight %*% moments(phi)))$par
    plain_root(function(phi) drop(crossprod(slope(phi), weight %*% moments(phi))), near)
  }
  fit <- panel_fit(instruments = ~ z + pmax(x + 1, 0) + pmax(x - 2, 0), by_visit = FALSE)
  model <- correction_models(fit)$dropout
  first <- solve_step(1, c(1, 1, 1, 1, 0, 0))
  phi <- solve_step(residual(first)^2, first)
  expect_close(coef(model), phi)
  expect_close(
    weights(fit)[rownames(d)],
    stay / ave(drop(plogis(terms %*% phi)), d$id, FUN = cumprod)
  )
  moments <- crossprod(instruments, residual(phi))
  statistic <- crossprod(moments, solve(crossprod(instruments * residual(first)), moments))
  expect_close(model$overidentification[1:2], c(statistic, 2))
  test <- anova(
    lm(y ~ factor(visit) + x, d),
    lm(y ~ factor(visit) + x + z + pmax(x + 1, 0) + pmax(x - 2, 0), d)
  )
  expect_close(model$strength, test$F[2])
})

test_that("mar is a logistic regression on the visit before", {
  d <- transform(panel_sim, stay = !is.na(y), last = ifelse(visit == 1, 0, before(y, panel_sim)))
  pooled <- glm(stay ~ 0 + factor(visit) + last + x, binomial, d[at_risk(d), ], epsilon = 1e-14)
  expect_close(coef(panel_fit(method = "mar", by_visit = FALSE)$models$dropout), coef(pooled))
  third <- glm(stay ~ last + z, binomial("probit"), d[at_risk(d) & d$visit == 3, ], epsilon = 1e-14)
  fit <- panel_fit(method = "mar", by_visit = TRUE, dropout_model = ~ prev(y) + z, link = "probit")
  expect_close(coef(fit$models$dropout_3), coef(third))
  expect_refusal(panel_fit(method = "mar", dropout_model = ~y), "`y`, which is NA for some leavers")
})

test_that("influence is exact through the dropout model and its default instrument", {
  withr::local_seed(1)
  weights <- runif(300, 0.5, 2)
  cohort <- sim_mker(300, "cohort")
  # With no kink the fit is smooth. The instrument then has none either.
  for (options in list(
    list(),
    list(method = "mar"),
    list(method = "cc"),
    list(by_visit = TRUE, link = "probit")
  )) {
    fit_with <- function(k) {
      do.call(panel_fit, c(list(n_kinks = 0, tau = 0.3, weights = k), options))
    }
    expect_true_influence(fit_with, weights[panel_sim$id], panel_sim$id)
  }
  expect_true_influence(
    function(k) panel_fit(cohort, 0, weights = k),
    weights[cohort$id],
    cohort$id
  )
})

test_that("a kink's covariance is the Gauss-Newton sandwich by subject", {
  fit <- panel_fit(method = "cc", n_kinks = 1, tau = 0.4)
  d <- panel_sim[!is.na(panel_sim$y), ]
  gradient <- with(
    as.list(coef(fit)),
    cbind(1, d$x, d$z, pmax(d$x - kink1, 0), -change1 * (d$x > kink1))
  )
  residual <- na.omit(residuals(fit))
  slope <- abs(0.4 - (residual < 0))
  influence <- rowsum(gradient * slope * residual, d$id) %*%
    solve(crossprod(gradient, gradient * slope))
  expect_close(vcov(fit, "sandwich"), crossprod(influence), scale = 1e-4)
  expect_close(vcov(fit, type = "paper"), vcov(fit, "sandwich"), scale = 1e-4)
  expect_close(
    summary(fit)$slopes[2, 3:4],
    c(sum(coef(fit)[c(2, 4)]), sqrt(sum(vcov(fit)[c(2, 4), c(2, 4)])))
  )
})

test_that("missed visits may be NA rows or absent rows, and visits of any ordered kind", {
  d <- transform(shared_data(), week = 2 * visit, sex = id %% 2)
  d[is.na(d$r), c("x", "z")] <- NA
  fit <- function(d, ...) {
    quietly(mker_mnar(r ~ x + z + week + sex, d, kink = "x", id = "id", n_kinks = 1, ...))
  }
  clean <- fit(d, visit = ~visit)
  expect_same_fit(fit(d[!is.na(d$r), ], visit = ~visit), clean)
  expect_same_fit(fit(d[!is.na(d$r), ]), clean)
  expect_same_fit(fit(d, visit = ~visit, schedule = "rows"), clean)
  expect_same_fit(fit(d[!is.na(d$r), ], visit = ~visit, schedule = "rows"), fit(d, method = "cc"))
  for (when in list(
    as.Date("2020-01-01") + 30 * d$visit,
    ordered(d$visit, labels = c("start", "middle", "end")),
    as.character(5 * d$visit)
  )) {
    expect_same_fit(fit(cbind(d, when)[360:1, ], visit = ~when), clean)
  }
  expect_refusal(fit(transform(d, visit = paste0("v", visit)), visit = ~visit), "have no order")
  expect_refusal(fit(d[c(1:360, 4), ], visit = ~visit), "more than one row.*2 at 1")
  expect_refusal(fit(d, cluster = ~visit), "within one cluster")
})

test_that("rows after a missed visit are set aside and counted", {
  d <- panel_sim
  rows <- which(d$id == d$id[which(d$visit == 4 & !is.na(d$y))[1]])
  d$y[rows[2]] <- NA
  fit <- expect_caution(panel_fit(d), "2 rows after a missed visit")
  expect_match(printed(fit), "2 rows after a missed visit set aside")
  d$y[rows[3:4]] <- NA
  expect_same_fit(fit, panel_fit(d))
})

test_that("the default goes by visit only with enough leavers, and needs instruments", {
  withr::local_seed(1)
  expect_named(panel_fit(sim_mker(1000))$models, paste0("dropout_", 1:4))
  expect_named(panel_fit(sim_mker(100))$models, "dropout")
  expect_refusal(panel_fit(instruments = ~1), "too few instruments", "identification")
  expect_refusal(panel_fit(instruments = ~y), "`instruments` uses `y`")
})

test_that("tempered moments recover the dropout model where some could never stay", {
  withr::local_seed(1)
  fit <- quietly(panel_fit(sim_mker(5000, "severe", n_kinks = 3), 3, by_visit = TRUE))
  expect_match(fit$decisions$decision, "dropout are tempered", all = FALSE)
  model <- fit$models$dropout_1
  expect_match(model$title, "tempered")
  expect_close(coef(model) - c(1.5, -1, -0.1), c(0, 0, 0), 3, scale = errors_of(model))
})

test_that("the kink test's statistic is the exact supremum", {
  fit <- panel_fit(n_kinks = 0, tau = 0.6)
  test <- withr::with_seed(1, kink_test(fit, 99))
  score <- ifelse(
    weights(fit) > 0,
    weights(fit) * abs(0.6 - (residuals(fit) < 0)) * residuals(fit),
    0
  )
  process <- function(place) sum(score * pmin(panel_sim$x - place, 0)) / sqrt(300)
  places <- range(test$process$place)
  expect_close(test$process$value, sapply(test$process$place, process))
  expect_gte(
    test$statistic + 1e-10,
    max(abs(sapply(seq(places[1], places[2], length.out = 2000), process)))
  )
  expect_close(weighted.mean(panel_sim$x < places[1], weights(fit)), 0.1, 0.01)
  expect_s3_class(test, "htest")
  expect_equal(c(test$p.value, kink_test(fit, 99, "paper")$p.value), c(0.01, 0.01))
  expect_identical(
    withr::with_seed(1, kink_test(update(fit, data = panel_sim, control = list(threads = 1)), 99)),
    test
  )
})

test_that("real panels fit, near the fit that ignores dropout", {
  # The references are least squares on the seen rows, at the kink that was found.
  milk <- quietly(mker_mnar(protein ~ Time + Diet, nlme::Milk, ~Time, ~Cow, ~Time, n_kinks = 1))
  peer <- lm(protein ~ Time + Diet + pmax(Time - coef(milk)[["kink1"]], 0), nlme::Milk)
  expect_true(milk$converged)
  expect_lt(max(abs(coef(milk)[1:5] - coef(peer)) / errors_of(milk)[1:5]), 2)

  trial <- read.csv(data_file("antidepressant.csv"))
  model <- HAMDTL17 ~ WEEK + THERAPY + BASVAL
  fit <- quietly(mker_mnar(model, trial, ~WEEK, ~PATIENT, ~WEEK))
  expect_true(fit$converged)
  expect_match(correction_models(fit)$dropout$title, "GMM")
  expect_lt(max(abs(coef(fit) - coef(lm(model, trial))) / errors_of(fit)), 2)
})
