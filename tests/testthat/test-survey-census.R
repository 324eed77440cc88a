# What was sure to be taken has no sampling error. The reference is svyglm().

test_that("a census has errors of zero", {
  design <- survey::svydesign(~1, fpc = rep(50, 50), data = cars)
  expect_equal(unname(errors_of(survey::svyglm(dist ~ speed, design))), c(0, 0))
  fits <- list(
    expect_silent(censmiss(dist ~ speed, design)),
    quietly(censmiss(dist ~ speed, design, loss_quantile(c(0.3, 0.6)))),
    quietly(pois_censmar(dist ~ speed, design)),
    quietly(wcqr_miss(dist ~ speed, design))
  )
  for (fit in fits) {
    expect_true(all(errors_of(fit) == 0))
    expect_close(confint(fit)[, 1], coef(fit))
    expect_match(printed(summary(fit)), "Std. Error")
  }
  expect_equal(unname(predict(fits[[1]], cars[1, ], se.fit = TRUE)$se.fit), 0)
  expect_s3_class(anova(fits[[1]]), "anova")
  expect_s3_class(diagnose(fits[[1]]), "censmiss_diagnosis")
})

test_that("so has a stratum that was taken whole, but not one in which nothing varies", {
  d <- transform(iris, size = c(50, 500, 500)[Species], y = replace(Sepal.Width, 101:150, 3))
  design <- survey::svydesign(~1, strata = ~Species, fpc = ~size, data = d)
  fit <- expect_caution(censmiss(y ~ 0 + Species, design), "No standard error for `Speciesvirg")
  expected <- errors_of(survey::svyglm(y ~ 0 + Species, design))
  expect_equal(errors_of(fit), replace(expected, 3, NA))
  expect_identical(errors_of(fit)[[1]], 0)
})

test_that("a census with missing values is not certain", {
  design <- survey::svydesign(~1, fpc = rep(153, 153), data = airquality)
  fit <- expect_caution(censmiss(Ozone ~ Wind, design), "the design is a census")
  expect_true(all(is.na(errors_of(fit))))
  expect_false(anyNA(errors_of(censmiss(Ozone ~ Wind, design$variables))))
})

test_that("strata of one unit each, and several frames, are named as the cause", {
  design <- survey::svydesign(~1, strata = 1:50, weights = ~speed, data = cars)
  for (option in c("fail", "average", "remove")) {
    withr::local_options(survey.lonely.psu = option)
    expect_refusal(censmiss(dist ~ speed, design), "Every stratum of the design has one unit")
  }
  frames <- structure(list(designs = list(design, design)), class = c("dualframe", "multiframe"))
  expect_refusal(censmiss(dist ~ speed, frames), "joins several frames")
})
