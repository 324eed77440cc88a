# `censmiss()` against the named estimators and against peers. `test-pairs.R` runs every method.

expect_same_numbers <- function(actual, expected) {
  expect_close(coef(actual), coef(expected), 1e-10, scale = 0)
  expect_close(vcov(actual), vcov(expected), 1e-10, scale = 1e-12)
}

test_that("given the same choices it is each named estimator", {
  model <- Surv(log(rfstime), status) ~ size + log(nodes) + hormon
  for (method in c("imputation", "calibration", "aipw", "cc")) {
    for (curve in list("km", "kernel", ~ age + strata(hormon))) {
      correction <- for_censoring(curve, log(1826), method = method)
      expect_same_numbers(
        quietly(censmiss(model, gbsg_mar, loss_expectile(c(0.3, 0.5)), correction)),
        quietly(er_censmar(
          model,
          gbsg_mar,
          c(0.3, 0.5),
          method = method,
          censoring = curve,
          horizon = log(1826)
        ))
      )
    }
  }
  for (method in c("mar", "mnar")) {
    for (n_kinks in list(2, "test", "bic")) {
      correction <- for_dropout(~id, ~visit, method = method, gaps = "cut")
      expect_same_numbers(
        quietly(censmiss(
          y ~ x + z,
          panel_sim,
          correction = correction,
          kink = ~x,
          n_kinks = n_kinks
        )),
        quietly(panel_fit(n_kinks = if (n_kinks != "bic") n_kinks, method = method))
      )
    }
  }
  curve <- y ~ exp(b1 * x1 + b2 * x2 + b3 * x3)
  start <- c(b1 = 0, b2 = 0, b3 = 0)
  expect_same_numbers(
    quietly(censmiss(
      curve,
      curve_sim,
      loss_composite(level_weights = "optimal"),
      for_missing(~ x1 + x2),
      start
    )),
    quietly(wcqr_miss(curve, curve_sim, start = start))
  )
  expect_same_numbers(
    censmiss(y ~ x + z, mnar_sim, loss_quantile(c(0.25, 0.5))),
    elwqr_mnar(y ~ x + z, mnar_sim, c(0.25, 0.5), "ipw")
  )
})

test_that("with nothing missing it is lm() and rq()", {
  fit <- censmiss(mpg ~ wt + factor(cyl), mtcars)
  peer <- lm(mpg ~ wt + factor(cyl), mtcars)
  expect_close(coef(fit), coef(peer), 1e-10)
  expect_close(vcov(fit), sandwich::vcovHC(peer, "HC3"))
  expect_identical(class(fit), "censmiss")
  median <- censmiss(mpg ~ wt + hp, mtcars, loss_quantile(0.4))
  expect_close(coef(median), coef(quantreg::rq(mpg ~ wt + hp, 0.4, mtcars)), 1e-10)
})

test_that("with nothing missing it is glm(), under each link", {
  d <- transform(MASS::birthwt, kilos = bwt / 1000)
  cases <- c(
    lapply(c("logit", "probit", "cloglog", "cauchit", "log", "identity"), function(link) {
      list(low ~ smoke + ht, binomial(link))
    }),
    lapply(c("log", "identity", "sqrt"), function(link) list(ftv ~ age + smoke, poisson(link))),
    lapply(c("log", "identity", "inverse"), function(link) list(kilos ~ lwt + smoke, Gamma(link))),
    list(
      list(kilos ~ lwt + smoke, gaussian("log")),
      list(kilos ~ lwt + smoke, inverse.gaussian()),
      list(kilos ~ lwt + smoke, quasi("sqrt", "mu^2")),
      list(ftv ~ smoke + offset(log(age)), quasipoisson()),
      list(factor(low) ~ age + lwt, binomial()),
      list(cbind(ptl, ftv) ~ age, quasibinomial())
    )
  )
  for (case in cases) {
    fit <- quietly(censmiss(case[[1]], d, case[[2]]))
    peer <- suppressWarnings(glm(
      case[[1]],
      case[[2]],
      d,
      start = 0.99 * coef(fit),
      epsilon = 1e-15,
      maxit = 200
    ))
    expect_close(coef(fit), coef(peer), 1e-6, scale = errors_of(fit))
    expect_close(fitted(fit), fitted(peer))
    expect_close(fit$loss, deviance(peer))
    expect_close(residuals(fit, "pearson"), residuals(peer, "pearson"), 1e-5)
    expect_equal(coef(quietly(update(fit))), coef(fit))
  }
  peer <- glm(low ~ age + lwt, binomial, d, epsilon = 1e-15)
  expect_close(
    vcov(censmiss(low ~ age + lwt, d, "binomial")),
    sandwich::vcovHC(peer, "HC3"),
    scale = 0
  )
})

test_that("a family's fit does not depend on units, or on how large counts are", {
  d <- MASS::quine
  fit <- censmiss(Days ~ Eth + Age, d, poisson)
  for (factor in c(1e-8, 1e8)) {
    scaled <- censmiss(I(Days * factor) ~ Eth + Age, d, poisson)
    expect_close(coef(scaled), coef(fit) + c(log(factor), 0, 0, 0, 0))
    expect_close(errors_of(scaled), errors_of(fit), scale = 0)
  }
  large <- withr::with_seed(1, data.frame(x = 1:200 / 1e7, y = rpois(200, 1e9)))
  expect_close(coef(censmiss(y ~ x, large, poisson)), coef(glm(y ~ x, poisson, large)), 1e-5)
})

test_that("restricted means are those of survfit() and of mets", {
  d <- survival::gbsg
  correction <- for_censoring(horizon = 1826)
  fit <- censmiss(Surv(rfstime, status) ~ 0 + factor(hormon), d, correction = correction)
  peer <- summary(survival::survfit(Surv(rfstime, status) ~ hormon, d), rmean = 1826)$table
  expect_close(coef(fit), peer[, "rmean"], 1e-10)
  expect_close(errors_of(fit, "sandwich"), peer[, "se(rmean)"], 1e-8)
  expect_match(
    printed(fit),
    "differences in mean rfstime up to 1826.*strata\\(factor\\(hormon\\)\\)"
  )

  # mets takes a tied censoring to come first, so the ties are broken.
  d$time <- d$rfstime + (d$status == 0) / 2 + seq_len(nrow(d)) / 1e4
  ratio <- censmiss(Surv(time, status) ~ hormon, d, poisson(), correction)
  peer <- mets_fit(
    "resmeanIPCW",
    Event(time, status) ~ hormon,
    d,
    time = 1826,
    beta = c(7, 0),
    cens.model = ~ strata(hormon)
  )
  expect_close(coef(ratio), coef(peer), 1e-6)
  expect_close(errors_of(ratio, "sandwich"), sqrt(diag(vcov(peer))), 0.01, scale = 0)
})

test_that("weighted GEE is geeglm() under weights from glm()", {
  d <- transform(panel_sim, earlier = before(y, panel_sim), is_high = as.double(y > 0))
  d <- d[d$id %in% d$id[d$visit == 1 & !is.na(d$y)], ]
  risk <- d$visit > 1 & !is.na(d$earlier)
  staying <- glm(!is.na(y) ~ factor(visit) + earlier, binomial, d[risk, ], epsilon = 1e-14)
  d$w <- 1 / ave(replace(rep(1, nrow(d)), risk, fitted(staying)), d$id, FUN = cumprod)
  correction <- for_dropout(~id, ~visit, ~ prev(y), by_visit = FALSE)
  for (case in list(list(y ~ x + z, gaussian()), list(is_high ~ x + z, binomial()))) {
    fit <- censmiss(case[[1]], d, case[[2]], correction)
    seen <- d[!is.na(d$y), c("y", "is_high", "x", "z", "w", "id")]
    environment(case[[1]]) <- environment()
    peer <- suppressWarnings(geepack::geeglm(
      case[[1]],
      case[[2]],
      seen,
      w,
      id = id,
      control = geepack::geese.control(1e-12)
    ))
    expect_close(coef(fit), coef(peer))
    known <- censmiss(case[[1]], seen, case[[2]], weights = w, cluster = ~id)
    expect_close(vcov(known, "sandwich"), vcov(peer), scale = 1e-6)
  }
})

powell_loss <- function(coefficients, fit, tau, horizon) {
  response <- current_fit(fit)$problem$response
  residuals <- response - pmin(drop(model.matrix(fit) %*% coefficients), horizon)
  sum(weights(fit) * residuals * (tau - (residuals < 0)))
}

test_that("censored quantiles reach the least loss that is known", {
  model <- Surv(log(rfstime), status) ~ size + log(nodes) + hormon
  fit <- censmiss(model, survival::gbsg, loss_quantile(), for_censoring(~1, log(1826)))
  expect_close(fit$loss, powell_loss(coef(fit), fit, 0.5, log(1826)), 1e-10)
  # Refits by rq() on the rows under the horizon, from several levels, got to this.
  expect_lt(fit$loss, 145.0992)

  # With two coefficients, some best line passes through two of the points.
  withr::local_seed(1)
  for (sample in 1:10) {
    d <- data.frame(x = rnorm(40))
    d$y <- d$x + rnorm(40)
    fit <- quietly(censmiss(y ~ x, d, loss_quantile(), for_censoring(horizon = 0.5)))
    through <- function(rows) solve(cbind(1, d$x[rows]), pmin(d$y[rows], 0.5))
    least <- min(combn(40, 2, function(rows) powell_loss(through(rows), fit, 0.5, 0.5)))
    expect_close(fit$loss, least, 1e-9)
  }
})

test_that("censored quantiles recover a line that lies mostly beyond the horizon", {
  d <- withr::with_seed(1, sim_er(20000))
  truth <- c(1 + log(log(2)) / 2, 0.5, -0.5)
  expect_gt(mean(cbind(1, d$x1, d$x2) %*% truth > 0.3), 0.65)
  correction <- for_censoring(horizon = 0.3)
  fit <- censmiss(Surv(y, status) ~ x1 + x2, d, loss_quantile(), correction)
  expect_lt(max(abs(coef(fit) - truth) / errors_of(fit)), 3)
  # The plain check loss of the cut times is far off.
  plain <- quantreg::rq(pmin(y, 0.3) ~ x1 + x2, 0.5, d, weights = weights(fit), method = "fn")
  expect_gt(abs(coef(plain)[["x1"]] - 0.5), 10 * errors_of(fit)[["x1"]])
  curved <- censmiss(
    Surv(y, status) ~ a + exp(b) * x1 + c * x2,
    d,
    loss_quantile(),
    correction,
    c(a = 0, b = 0, c = 0)
  )
  expect_close(curved$loss, fit$loss, 1e-4)
})

test_that("a nonlinear quantile has a loss no higher than nlrq()'s", {
  d <- na.omit(airquality)
  start <- c(a = 100, b = -0.1)
  fit <- censmiss(Ozone ~ a * exp(b * Wind), d, loss_quantile(0.7), start = start)
  peer <- quantreg::nlrq(Ozone ~ a * exp(b * Wind), d, as.list(start), 0.7)
  expect_lte(fit$loss, sum(residuals(peer) * (0.7 - (residuals(peer) < 0))) * (1 + 1e-9))
  expect_close(coef(fit), coef(peer), 0.01, scale = errors_of(fit))
  line <- censmiss(Ozone ~ a + b * Wind, d, loss_quantile(0.7), start = start)
  expect_same_fit(line, censmiss(Ozone ~ Wind, d, loss_quantile(0.7)))
})

test_that("a chain is its plain-R version", {
  d <- transform(survival::pbc, died = as.double(status == 2), complete = !is.na(chol))
  fit <- censmiss(
    Surv(time, died) ~ log(chol) + age,
    d,
    correction = list(for_censoring(~1, 1826), for_missing())
  )
  d$w <- d$complete / fitted(glm(complete ~ age + time + died, binomial, d, epsilon = 1e-14))
  seen <- d[d$complete, ]
  # Shifting the censorings puts tied events before them.
  curve <- survival::survfit(Surv(time + (1 - died) / 2, 1 - died) ~ 1, seen, weights = w)
  seen$cut <- pmin(seen$time, 1826)
  seen$w <- seen$w *
    (seen$died == 1 | seen$time >= 1826) /
    stepfun(curve$time, c(1, curve$surv))(seen$cut)
  expect_close(coef(fit), coef(lm(cut ~ log(chol) + age, seen, weights = w)), 1e-8)
})

test_that("the data choose the corrections, and `list()` is none", {
  fit <- censmiss(Ozone ~ Wind, airquality)
  seen <- !is.na(airquality$Ozone)
  weights <- 1 / fitted(glm(seen ~ Wind, binomial, airquality, epsilon = 1e-14))
  expect_close(coef(fit), coef(lm(Ozone ~ Wind, airquality, weights = weights)))
  expect_equal(is.na(unname(residuals(fit))), !seen)
  plain <- expect_caution(update(fit, correction = list()), "37 rows dropped")
  expect_close(coef(plain), coef(lm(Ozone ~ Wind, airquality)))
  both <- quietly(censmiss(Surv(time, status) ~ wt.loss, survival::lung))
  expect_named(correction_models(both), c("missing", "censoring"))
  # One incomplete row cannot carry a model of several terms.
  lone <- transform(mtcars, hp = replace(hp, which.max(wt), NA))
  expect_match(
    printed(censmiss(mpg ~ wt + qsec + hp, lone)),
    "lacks a value is completely at random"
  )
})

test_that("the default censoring model is as rich as the data carry", {
  assumed <- function(right, d = survival::gbsg, horizon = 1826) {
    formula <- as.formula(paste("Surv(rfstime, status) ~", right))
    fit <- quietly(censmiss(formula, d, correction = for_censoring(horizon = horizon)))
    sub(".*Assumed: censoring (.*)[.]$", "\\1", fit$notes[2])
  }
  expect_equal(assumed("age + meno * hormon"), "depends only on age, strata(hormon), strata(meno)")
  expect_equal(assumed("grade + hormon", horizon = 2200), "depends only on grade, strata(hormon)")
  expect_equal(
    assumed("age + size + nodes", survival::gbsg[1:40 * 17, ], 1000),
    "is completely at random"
  )
})

test_that("subjects who lack a baseline covariate are stood in for", {
  d <- pair_data()
  fit <- censmiss(full ~ x + lacking, d, correction = list(for_missing(), for_dropout(~id, ~visit)))
  first <- d[d$visit == 1, ]
  chance <- fitted(glm(!is.na(lacking) ~ x + full, binomial, first, epsilon = 1e-14))
  expect_close(coef(fit), coef(lm(full ~ x + lacking, d, weights = 1 / chance[id])))
  expect_match(
    printed(fit),
    sprintf("200 subjects, of which %d .* lack `lacking`", sum(is.na(first$lacking)))
  )
  expect_equal(glance(fit)$leavers, 0)
  expect_caution(update(fit, correction = for_dropout(~id, ~visit)), "subjects dropped for an NA")
})

test_that("a binary response is shifted by a log odds ratio", {
  withr::local_seed(1)
  d <- data.frame(x = rnorm(2e5))
  is_lost <- runif(2e5) < plogis(d$x / 2 - 0.5)
  d$full <- rbinom(2e5, 1, plogis(d$x + is_lost))
  fit <- censmiss(replace(full, is_lost, NA) ~ x, d, binomial)
  bent <- subset(tidy(sensitivity(fit, 1)), shift == 1)
  expect_close(bent$estimate - coef(glm(full ~ x, binomial, d)), c(0, 0), 3 * max(bent$std.error))
  expect_gt(bent$estimate[1] - coef(fit)[1], 0.3)

  shifted <- function(weights) {
    fit <- censmiss(
      replace(full, is_lost, NA) ~ x,
      cbind(d, is_lost)[1:100, ],
      binomial,
      weights = weights
    )
    fit <- under_shift(fit, 0.8)
    fit$coefficients[] <- refit(fit, "fit")$estimates[[1]]$coefficients
    fit
  }
  expect_true_influence(shifted, rep(1, 100), 1:100)
})

test_that("a kink is tested under any correction, as it is under dropout", {
  d <- withr::with_seed(1, sim_mker(300, "test", change = 0.1))
  exact <- quietly(panel_fit(d, 0, method = "mar"))
  on_grid <- current_fit(exact)
  on_grid$problem$panel$stays <- on_grid$problem$panel$seen
  tests <- withr::with_seed(1, lapply(list(exact, on_grid), kink_test, 20000))
  expect_close(tests[[2]]$statistic, tests[[1]]$statistic, 0.01, scale = 0)
  expect_close(tests[[2]]$critical_value, tests[[1]]$critical_value, 0.03, scale = 0)
  fit <- censmiss(Ozone ~ Wind, airquality, kink = ~Wind)
  expect_match(printed(summary(fit)), "1 kink, chosen by tests")
  expect_refusal(kink_test(fit, type = "paper"), "for dropout alone")
})

test_that("a pair that is not valid is refused, with the nearest thing that works", {
  timed <- function(loss, ..., right = "size + hormon") {
    formula <- as.formula(paste("Surv(rfstime, status) ~", right))
    censmiss(formula, gbsg_mar, loss, for_censoring(...))
  }
  expect_refusal(
    timed(loss_quantile(), horizon = 1826, method = "aipw"),
    "negative weight.*imputation"
  )
  expect_refusal(
    timed(loss_quantile(0.9), horizon = 1826),
    "hides the quantile at `tau = 0.9`.*lower",
    "identification"
  )
  expect_refusal(
    timed(loss_quantile(), horizon = 1826, right = "hormon"),
    "hides.*`hormon`",
    "identification"
  )
  expect_refusal(
    timed(loss_composite(), horizon = 1826),
    "passes the horizon.*`loss_quantile\\(\\)`",
    "identification"
  )
  expect_refusal(timed(poisson()), "`pois_censmar\\(\\)`.*`horizon`")
  expect_refusal(timed(binomial(), horizon = 1826), "outcome = \"risk\"")
  expect_refusal(timed(loss_quantile(), horizon = 1826, outcome = "time_lost"), "only its mean")
  expect_refusal(censmiss(am ~ wt + hp + qsec, mtcars, binomial), "Separation", "identification")
  expect_refusal(
    censmiss(am ~ I(gear == 5), mtcars, binomial),
    "Separation.*gear == 5",
    "identification"
  )
  expect_refusal(
    censmiss(am ~ wt, mtcars, binomial("log")),
    "`poisson\\(\\)` gives the same",
    "identification"
  )
  expect_refusal(
    censmiss(I(0 * am) ~ wt, mtcars, binomial),
    "edge of this family",
    "identification"
  )
  expect_refusal(censmiss(gear ~ wt, mtcars, binomial), "outside the range of the binomial")
  expect_refusal(censmiss(factor(gear) ~ wt, mtcars, binomial), "must have two levels")
  expect_refusal(
    censmiss(gear ~ wt, mtcars, MASS::negative.binomial(2)),
    "not handled.*`pois_censmar\\(family = \"negbin\"\\)`"
  )
  expect_refusal(
    censmiss(mpg ~ wt, mtcars, loss_quantile(), kink = ~wt),
    "Only `loss_expectile\\(\\)`"
  )
  expect_refusal(
    censmiss(mpg ~ a * wt, mtcars, poisson, start = c(a = 1)),
    "needs a linear formula"
  )
  expect_refusal(censmiss(mpg ~ wt, mtcars, n_kinks = 1), "needs `kink`")
  expect_refusal(censmiss(mpg ~ wt, mtcars, for_missing()), "A correction goes in `correction`")
  expect_refusal(censmiss(mpg ~ wt, mtcars, correction = "missing"), "`correction` must be")
  both <- list(for_censoring(), for_dropout(~cyl))
  expect_refusal(censmiss(mpg ~ wt, mtcars, correction = both), "one of `for_censoring\\(\\)` and")
  expect_refusal(censmiss(Surv(mpg, am) ~ wt, mtcars, correction = list()), "needs `for_censoring")
  expect_refusal(for_dropout(), "`id` must name one variable")
  expect_refusal(vcov(censmiss(mpg ~ wt, mtcars), "paper"), "no covariance for a fit by `censmiss")
})

test_that("advice names the arguments of censmiss()", {
  d <- withr::with_seed(1, sim_er(3000, "dependent"))
  correction <- for_censoring(~1, horizon = 1)
  expect_caution(
    censmiss(Surv(y, status) ~ x1 + x2, d, correction = correction),
    "Use `for_censoring\\(model = ~(x1|strata)"
  )
})

test_that("a fit keeps its choices, and not its caller's environment", {
  make <- function(ballast) {
    force(ballast)
    years <- 5
    power <- 2
    censmiss(
      Surv(rfstime, status) ~ size,
      gbsg_mar,
      poisson,
      for_censoring(~ I(age^power), 365 * years)
    )
  }
  fit <- make(runif(1e5))
  expect_equal(length(serialize(fit, NULL)), length(serialize(make(1), NULL)))
  expect_match(printed(fit), "horizon = 1825")
  expect_equal(coef(update(fit)), coef(fit))
  expect_match(printed(for_missing(~age)), "for_missing(model = ~age)", fixed = TRUE)
})

test_that("one level of a chosen loss has a call that fits it again", {
  upper <- at_tau(censmiss(dist ~ speed, cars, loss_expectile(c(0.3, 0.6))), 0.6)
  expect_same_fit(update(upper), upper)
})
