# Other packages' functions on a fit. With nothing missing, each must give what it gives for `lm()`
# or `glm()` under the same covariance.

peer_pairs <- local({
  d <- complete_data()
  line <- lm(u ~ x + g, d)
  counts <- glm(y ~ x + g + offset(exposure), poisson, d, epsilon = 1e-14)
  quietly(list(
    mean = list(censmiss(u ~ x + g, d), line),
    "censored times" = list(er_censmar(u ~ x + g, d), line),
    "missing covariates" = list(wcqr_miss(u ~ x + g, d, method = "ls"), line),
    "no kinks" = list(mker_mnar(u ~ x + g, d, ~x, n_kinks = 0), line),
    bases = list(censmiss(u ~ poly(x, 2) + g * z, d), lm(u ~ poly(x, 2) + g * z, d)),
    weights = list(censmiss(u ~ x + g, d, weights = w), lm(u ~ x + g, d, weights = w)),
    counts = list(pois_censmar(y ~ x + g + offset(exposure), d), counts),
    binary = list(
      censmiss(high ~ x + g, d, binomial()),
      glm(high ~ x + g, binomial, d, epsilon = 1e-14)
    )
  ))
})

# Each is a function of a model and of the covariance that is to be used.
peer_calls <- local({
  d <- complete_data()
  numbers <- function(table, columns) unlist(as.data.frame(table)[columns])
  smaller <- function(model) update(model, . ~ . - g - g:z, data = d)
  list(
    vcovHC = function(model, v) sapply(c("HC0", "HC1", "HC3"), sandwich::vcovHC, x = model),
    sandwich = function(model, v) sandwich::sandwich(model),
    vcovCL = function(model, v) sandwich::vcovCL(model, d[c("site", "visit")], type = "HC1"),
    vcovPL = function(model, v) sandwich::vcovPL(model, d$visit, d$id),
    NeweyWest = function(model, v) sandwich::NeweyWest(model),
    coeftest = function(model, v) unclass(lmtest::coeftest(model, v)),
    coefci = function(model, v) lmtest::coefci(model, vcov. = v),
    waldtest = function(model, v) {
      unlist(lmtest::waldtest(model, smaller(model), vcov = v, test = "F")[2, ])
    },
    linearHypothesis = function(model, v) {
      unlist(car::linearHypothesis(model, "gb = gc", test = "F", vcov. = v)[2, ])
    },
    Anova = function(model, v) {
      test <- if (inherits(model, "glm")) list(test.statistic = "Wald")
      table <- do.call(car::Anova, c(list(model, type = "III", vcov. = v), test))
      (table$Chisq %||% (table$F * table$Df))[1:3]
    },
    vif = function(model, v) suppressMessages(car::vif(model)),
    deltaMethod = function(model, v) unlist(car::deltaMethod(model, "gb / gc", v)),
    Confint = function(model, v) car::Confint(model, vcov. = v, silent = TRUE),
    glht = function(model, v) {
      found <- multcomp::glht(model, multcomp::mcp(g = "Tukey"), vcov. = v)
      c(coef(found), vcov(found), found$df)
    },
    emmeans = function(model, v) {
      means <- emmeans::emmeans(model, ~g, vcov. = v, data = d, type = "response")
      unlist(as.data.frame(means)[c(2, 3, 5, 6)])
    },
    Effect = function(model, v) {
      numbers(effects::Effect(c("x", "g"), model, vcov. = v), c("x", "fit", "se"))
    },
    ggpredict = function(model, v) ggeffects::ggpredict(model, c("x [1, 2]", "g"))$predicted,
    model_parameters = function(model, v) {
      numbers(parameters::model_parameters(model, vcov = v), c("Coefficient", "SE", "p"))
    },
    df.residual = function(model, v) df.residual(model)
  )
})

for (kind in names(peer_pairs)) {
  for (name in names(peer_calls)) {
    test_that(sprintf("%s gives its peer's result for %s", name, kind), {
      pair <- peer_pairs[[kind]]
      covariance <- sandwich::vcovHC(pair[[2]], "HC1")
      on <- function(model) {
        suppressMessages(suppressWarnings(peer_calls[[name]](model, covariance)))
      }
      expect_close(on(pair[[1]]), on(pair[[2]]), 1e-5, scale = 1e-6)
    })
  }
}

corrected_fits <- fits_with_corrections()

for (kind in names(corrected_fits)) {
  fit <- corrected_fits[[kind]]
  table <- tidy(fit, conf.int = TRUE)

  test_that(paste("other packages' tests and tables are the fit's own:", kind), {
    own <- anova(fit)["g", ]
    expect_equal(unlist(car::Anova(fit)["g", ]), unlist(own), ignore_attr = TRUE)
    expect_equal(car::Anova(fit, "III")["g", 3], own[[3]])
    expect_equal(car::linearHypothesis(fit, c("gb", "gc"))[2, "Pr(>Chisq)"], own[[3]])
    expect_equal(car::linearHypothesis(fit, c("gb", "gc"), test = "F")[2, "Pr(>F)"], own[[3]])
    d <- complete_data()
    expect_equal(quietly(lmtest::waldtest(fit, "g"))[2, "Pr(>Chisq)"], own[[3]])
    expect_equal(unname(car::Confint(fit)[, 2]), table$conf.low)
    expect_true(all(is.finite(car::vif(fit))))
    dunnett <- multcomp::glht(fit, multcomp::mcp(g = "Dunnett"))
    expect_equal(unname(coef(dunnett)), unname(coef(fit)[c("gb", "gc")]))
    found <- parameters::model_parameters(fit)
    expect_equal(
      as.data.frame(found)[c("Coefficient", "SE", "t", "p", "CI_low", "CI_high")],
      table[-1],
      ignore_attr = TRUE
    )
    expect_match(printed(found), "Coefficient.*95% CI")
    expect_equal(parameters::ci(fit, 0.9)$CI_low, unname(confint(fit, level = 0.9)[, 1]))
    expect_equal(parameters::p_value(fit)$p, table$p.value)
    expect_equal(parameters::standard_error(fit)$SE, table$std.error)
    expect_equal(insight::get_statistic(fit)$Statistic, table$statistic)
    expect_equal(insight::find_parameters(fit, flatten = TRUE), table$term)
    expect_equal(insight::get_parameters(fit)$Estimate, table$estimate)
    expect_equal(insight::get_varcov(fit), vcov(fit))
    expect_equal(insight::n_obs(fit), nobs(fit))
    expect_true(all(c("x", "g") %in% insight::find_predictors(fit, flatten = TRUE)))
  })

  test_that(paste("other packages' effects are the fit's predictions:", kind), {
    grid <- data.frame(x = c(1, 3), g = "a", m = 0.5)
    expected <- predict(fit, grid, interval = "confidence", level = 0.9)
    terms <- c("x [1, 3]", "g [a]", "m [0.5]"["m" %in% predictor_names(fit)])
    found <- as.data.frame(quietly(ggeffects::ggpredict(fit, terms, 0.9)))
    # ggeffects undoes the logarithm of a response.
    undone <- if (kind == "censored") expm1 else identity
    expect_close(unlist(found[c("predicted", "conf.low", "conf.high")]), undone(expected))
    focal <- intersect(names(grid), predictor_names(fit))
    levels <- list(x = c(1, 3), m = c(0.5, 1))
    found <- as.data.frame(effects::Effect(focal, fit, xlevels = levels, confidence.level = 0.9))
    expect_close(unlist(found[1:2, c("fit", "lower", "upper")]), expected)
    expect_named(effects::allEffects(fit), focal)
    expect_s3_class(effects::predictorEffect("x", fit), "eff")
  })

  test_that(paste("what would mislead is refused:", kind), {
    for (refused in list(car::avPlots, car::Boot, car::hccm, car::ncvTest, car::outlierTest)) {
      expect_refusal(refused(fit), "assumes least squares")
    }
    expect_refusal(lmtest::bptest(fit), "would test plain least squares")
    expect_refusal(AIC(fit), "no likelihood")
    expect_refusal(sandwich::vcovOPG(fit), "needs residuals")
    expect_refusal(sandwich::vcovCL(fit, complete_data()$site, "HC3"), "leverage")
    expect_refusal(effects::Effect("x", fit, residuals = TRUE), "partial residuals")
    expect_refusal(parameters::model_parameters(fit, bootstrap = TRUE), "boot_fit")
  })
}

test_that("counts and binary responses have the likelihood of their peers", {
  for (pair in peer_pairs[c("counts", "binary")]) {
    expect_close(c(AIC(pair[[1]]), glance(pair[[1]])$BIC), c(AIC(pair[[2]]), BIC(pair[[2]])))
  }
  counts <- quietly(pois_censmar(breaks ~ wool + tension, warpbreaks))
  spread <- update(counts, family = "negbin")
  expect_close(AIC(spread), AIC(MASS::glm.nb(breaks ~ wool + tension, warpbreaks)))
  expect_close(AIC(censmiss(breaks ~ wool + tension, warpbreaks, poisson())), AIC(counts))
  expect_close(lmtest::lrtest(counts, spread)$Chisq[2], 2 * c(logLik(spread) - logLik(counts)))
  capped <- quietly(pois_censmar(Surv(pmin(breaks, 40), breaks < 40) ~ wool, warpbreaks))
  mean <- fitted(capped)
  exact <- dpois(warpbreaks$breaks, mean, log = TRUE)
  expect_close(
    logLik(capped),
    sum(ifelse(warpbreaks$breaks < 40, exact, ppois(39, mean, FALSE, TRUE)))
  )
  expect_refusal(logLik(quietly(update(counts, weights = rep(1:2, 27)))), "no likelihood")
  expect_refusal(logLik(quietly(update(counts, cluster = ~tension))), "no likelihood")
})

test_that("emmeans passes arguments to a covariance, and undoes transformations", {
  d <- complete_data()
  means <- function(model, ...) {
    unlist(as.data.frame(quietly(emmeans::emmeans(model, ~g, type = "response", ...)))[2:3])
  }
  both <- function(formula, ...) {
    expect_close(
      means(er_censmar(formula, d, weights = w), ...),
      means(do.call(lm, list(formula, d, weights = d$w)), ...)
    )
  }
  both(
    u ~ g,
    vcov. = function(x, cluster, ...) sandwich::vcovCL(x, cluster, "HC1"),
    cluster = d$site
  )
  both(scale(u) ~ g + scale(x), vcov. = sandwich::sandwich)
  both(u ~ g + factor(w), vcov. = sandwich::sandwich, weights = "proportional")
  boxcox <- with(emmeans::make.tran("boxcox", 0.5), linkfun(u + 3) ~ g)
  both(boxcox, vcov. = sandwich::sandwich)
})

test_that("clusters that cut across a fit's own are right, or refused in a panel", {
  d <- complete_data()
  fit <- er_censmar(u ~ x, d, cluster = ~id)
  expect_close(
    sandwich::vcovCL(fit, d$visit, "HC1"),
    sandwich::vcovCL(lm(u ~ x, d), ~visit),
    scale = 0
  )
  panel <- corrected_fits$kinked
  expect_refusal(sandwich::vcovCL(panel, d$visit), "cut across subjects")
  expect_refusal(sandwich::vcovCL(panel, d[c("id", "visit")]), "cut across subjects")
  expect_refusal(sandwich::vcovPL(panel, d$id), "cut across subjects")
  expect_refusal(sandwich::vcovBS(panel, d$visit), "keeps whole")
})

test_that("clusters are never read from other data of the same name", {
  d <- complete_data()
  fit <- er_censmar(u ~ x, na.omit(d[1:200, ]))
  environment(fit$formula)$d <- d[360:1, ]
  expect_refusal(sandwich::vcovCL(fit, ~site), "Pass them as a vector")
})

test_that("vcovBS() is the fit's own bootstrap, and imputations are not left out", {
  d <- complete_data()
  fit <- elwqr_mnar(u ~ x + m, d, method = "cc")
  seeded <- function(code) withr::with_seed(1, code)
  expect_equal(seeded(sandwich::vcovBS(fit, R = 20)), vcov(seeded(boot_fit(fit, 20))))
  expect_equal(
    seeded(sandwich::vcovBS(fit, d$id, 20)),
    vcov(seeded(boot_fit(update(fit, cluster = ~id), 20)))
  )
  imputed <- quietly(pois_censmar(Surv(y, status) ~ x, d, "mi", imputations = 3))
  expect_refusal(sandwich::sandwich(imputed), "between imputations")
})

test_that("lmtest's tests of residuals run on plain least squares", {
  pair <- peer_pairs$mean
  expect_equal(lmtest::bptest(pair[[1]])$statistic, lmtest::bptest(pair[[2]])$statistic)
})

test_that("tidy(), summary() and confint() agree", {
  fit <- corrected_fits$kinked
  expect_equal(tidy(fit)$p.value, unname(summary(fit)$coefficients[, 4]))
  counts <- pois_censmar(Surv(y, exact) ~ x2 + x3, counts_sim, method = "aipw") |> quietly()
  expect_equal(
    tidy(counts, type = "paper", assume = "missing")$std.error,
    unname(errors_of(counts, "paper", "missing"))
  )
  status <- tidy(correction_models(counts)$status, conf.int = TRUE, conf.level = 0.9)
  expect_equal(status$conf.high, status$estimate + qnorm(0.95) * status$std.error)
  expect_equal(colnames(confint(counts, level = 0.999)), c("0.05 %", "99.95 %"))
  levels <- er_censmar(dist ~ speed, cars, c(0.3, 0.7))
  expect_equal(confint(levels, "speed"), confint(levels)[c(2, 4), ])
  expect_equal(tidy(levels, effects = "fixed", parametric = TRUE)$term, rownames(vcov(levels)))
})

test_that("no argument of another package is swallowed", {
  fit <- corrected_fits$chain
  expect_refusal(ggeffects::ggpredict(fit, "g", interval = "prediction"), "for the fitted value")
  expect_refusal(ggeffects::ggpredict(fit, "g", vcov.fun = "vcovCL"), "own covariance")
  expect_length(insight::get_predicted(fit, newdata = insight::get_data(fit)[1:2, ]), 2)
  expect_refusal(sandwich::vcovHC(fit, sandwich = FALSE), "only for `lm")
  expect_refusal(car::Anova(fit, white.adjust = TRUE), "Use `vcov.`")
  expect_refusal(parameters::standardize_parameters(fit), "scale")
  expect_equal(parameters::model_parameters(fit, keep = c("x", "gb"))$Parameter, c("x", "gb"))
  expect_equal(unique(parameters::ci(fit, c(0.8, 0.9))$CI), c(0.8, 0.9))
  expect_refusal(insight::get_deviance(fit), "no deviance")
  expect_null(suppressWarnings(insight::get_sigma(peer_pairs$mean[[1]])))
  for (rows in list(insight::get_residuals, insight::get_weights, insight::get_modelmatrix)) {
    expect_equal(NROW(rows(fit)), nrow(insight::get_data(fit)))
  }
})

test_that("effects knows what an empty cell leaves estimable", {
  d <- transform(complete_data(), high = factor(high))
  d <- d[!(d$g == "c" & d$high == 1), ]
  found <- suppressMessages(effects::Effect(c("g", "high"), quietly(censmiss(z ~ g * high, d))))
  expect_equal(as.vector(found$fit), as.vector(tapply(d$z, d[c("g", "high")], mean)))
})
