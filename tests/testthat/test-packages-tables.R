# The packages that make tables show the fit's own numbers, under the right labels.

days <- days_fit()
levels <- levels_fit()
kinked <- quietly(panel_fit())
curve <- er_censmar(dist ~ a * exp(b * speed), cars, start = c(a = 1, b = 0.1))

model_table <- function(...) {
  modelsummary::modelsummary(..., output = "data.frame", fmt = 8)
}

cells <- function(table, statistic, column = "(1)") {
  as.double(gsub("[()]", "", table[table$statistic == statistic, column]))
}

for (priority in c("easystats", "broom")) {
  test_that(paste("modelsummary uses the covariance that it names, through", priority), {
    withr::local_options(modelsummary_get = priority)
    errors <- function(model, ...) cells(model_table(model, ...), "std.error")
    expect_close(errors(days), errors_of(days))
    expect_close(errors(days, vcov = "HC0"), errors_of(days, "sandwich"))
    expect_gt(max(errors_of(days) / errors_of(days, "sandwich")), 1.01)
    # With nothing missing, the reference is sandwich on `lm()`.
    plain <- censmiss(mpg ~ wt, mtcars)
    peer <- lm(mpg ~ wt, mtcars)
    for (name in c("HC0", "stata", "robust", "NeweyWest")) {
      matrix <- switch(
        name,
        NeweyWest = sandwich::NeweyWest(peer),
        sandwich::vcovHC(peer, c(HC0 = "HC0", stata = "HC1", robust = "HC3")[[name]])
      )
      expect_close(errors(plain, vcov = name), sqrt(diag(matrix)))
    }
    by_carb <- sandwich::vcovCL(peer, ~carb, type = "HC0")
    expect_close(errors(plain, vcov = ~carb), sqrt(diag(by_carb)))
    expect_refusal(model_table(days, vcov = "HC2"), "must be one of")
    expect_refusal(model_table(days, vcov = "CR2"), "must be one of")
    expect_refusal(model_table(days, vcov = "classical"), "no \"Classical\" covariance")
    expect_error(model_table(days, bootstrap = TRUE), "could not extract")
  })

  test_that(paste("modelsummary rounds the statistics, and lays out levels, through", priority), {
    withr::local_options(modelsummary_get = priority)
    footer <- subset(model_table(days), part == "gof")
    expect_equal(footer[footer$term == "Num.Obs.", "(1)"], "686")
    expect_false(any(grepl("[.][0-9]{4}", footer[["(1)"]])))
    table <- suppressWarnings(model_table(levels, shape = term ~ tau))
    expect_close(c(cells(table, "estimate", 4), cells(table, "estimate", 5)), coef(levels))
    expect_close(c(cells(table, "std.error", 4), cells(table, "std.error", 5)), errors_of(levels))
  })
}

test_that("modelsummary has the fit's intervals, and without a shape names each level", {
  found <- modelsummary::get_estimates(kinked, conf_level = 0.9)
  expect_close(c(found$conf.low, found$conf.high), confint(kinked, level = 0.9))
  expect_equal(modelsummary::get_estimates(levels)$term, rownames(vcov(levels)))
})

test_that("tidy() takes another covariance", {
  peer <- lm(mpg ~ wt, mtcars)
  covariance <- sandwich::vcovHC(peer, "HC1")
  found <- tidy(censmiss(mpg ~ wt, mtcars), conf.int = TRUE, vcov = "HC1")
  expect_close(found$p.value, lmtest::coeftest(peer, covariance)[, 4], scale = 0)
  expect_close(found$conf.low, lmtest::coefci(peer, vcov. = covariance)[, 1])
  expect_refusal(tidy(days, type = "sandwich", vcov = "HC0"), "not both")
  expect_refusal(tidy(days, vcov = diag(2)), "a row for each coefficient")
})

test_that("texreg gives each level a column and a footer of its own", {
  columns <- texreg::extract(levels)
  for (k in 1:2) {
    single <- at_tau(levels, levels$tau[k])
    expect_equal(columns[[k]]@se, tidy(single)$std.error)
    expect_equal(columns[[k]]@pvalues, tidy(single)$p.value)
    expect_equal(columns[[k]]@gof[columns[[k]]@gof.names == "loss"], single$loss)
  }
  expect_match(texreg::screenreg(list(levels, kinked, days)), "tau=0.3 +tau=0.7.*kink2")
  expect_equal(texreg::extract(kinked, conf.int = TRUE)@ci.low, unname(confint(kinked)[, 1]))
})

test_that("broom.helpers keeps every coefficient, and counts rows", {
  for (fit in c(fits_with_corrections(), list(days, levels, kinked, curve))) {
    found <- quietly(broom.helpers::tidy_plus_plus(fit, intercept = TRUE))
    expect_equal(attr(found, "N_obs"), nobs(fit))
    shown <- c("term", "estimate", "std.error", "conf.low")
    found <- as.data.frame(found)[!found$reference_row %in% TRUE, shown]
    expected <- quietly(tidy(fit, conf.int = TRUE))[shown]
    in_order <- function(table) table[order(table$estimate), ]
    expect_equal(in_order(found), in_order(expected), ignore_attr = TRUE)
  }
  expect_equal(broom.helpers::tidy_plus_plus(kinked)$term, names(coef(kinked))[-1])
  expect_equal(broom.helpers::tidy_plus_plus(curve)$term, c("a", "b"))
  arms <- subset(broom.helpers::tidy_plus_plus(days), variable == "factor(hormon)")
  expect_equal(arms$n_obs, as.vector(table(survival::gbsg$hormon)))
  panel <- fits_with_corrections()$kinked
  groups <- subset(quietly(broom.helpers::tidy_plus_plus(panel)), variable == "g")
  expect_equal(groups$n_obs, as.vector(table(subset(complete_data(), !is.na(r))$g)))
})

test_that("broom.helpers labels ratios as for glm()", {
  label <- function(fit) {
    attr(broom.helpers::tidy_plus_plus(fit, exponentiate = TRUE), "coefficients_label")
  }
  d <- complete_data()
  expect_equal(label(fits_with_corrections()$risk), "OR")
  for (family in list(binomial("probit"), binomial("cloglog"), poisson())) {
    expect_equal(label(quietly(censmiss(high ~ x, d, family))), label(glm(high ~ x, family, d)))
  }
})

test_that("easystats compares fits by their tables, and gives only measures that hold", {
  both <- parameters::compare_parameters(
    parameters::model_parameters(days),
    parameters::model_parameters(curve)
  )
  errors <- unlist(lapply(both[startsWith(names(both), "SE")], na.omit))
  expect_close(errors, c(errors_of(days), errors_of(curve)))
  expect_equal(attr(insight::get_statistic(days), "statistic"), "t-statistic")
  expect_equal(parameters::dof(days), df.residual(days))
  expect_refusal(parameters::ci(days, method = "normal"), "`method` is not handled")

  counts <- quietly(pois_censmar(breaks ~ wool, warpbreaks))
  expect_close(
    performance::model_performance(counts)$AIC,
    AIC(glm(breaks ~ wool, poisson, warpbreaks))
  )
  expect_named(performance::model_performance(days), c("nobs", "loss"))
  expect_match(printed(performance::model_performance(days)), "686")
  expect_close(
    performance::mse(censmiss(mpg ~ wt, mtcars)),
    mean(residuals(lm(mpg ~ wt, mtcars))^2)
  )
  for (measure in list(performance::r2, performance::mse, performance::check_heteroscedasticity)) {
    expect_refusal(measure(days), "unweighted mean")
  }
  expect_refusal(performance::check_collinearity(days), "car::vif")
})

test_that("mice tests nested fits by Wald's statistic, and not by a likelihood", {
  imputed <- mice::mice(mnar_sim[c("y", "x", "z")], m = 3, printFlag = FALSE, seed = 1)
  larger <- with(imputed, er_censmar(y ~ x + z, tau = 0.7))
  smaller <- with(imputed, er_censmar(y ~ x, tau = 0.7))
  expect_refusal(mice::D3(larger, smaller), "Use `D1\\(\\)`")
  expect_refusal(mice::D3(larger), "Use `D1\\(\\)`")
  skip_if_not_installed("mitml")
  # For one coefficient, the statistic is the square of Rubin's.
  expect_close(mice::D1(larger, smaller)$result[1], summary(mice::pool(larger))$statistic[3]^2)
  expect_equal(mice::pool(larger, dfcom = 20)$pooled$dfcom, rep(20, 3))
})
