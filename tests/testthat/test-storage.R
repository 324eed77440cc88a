# What a fit keeps to save time and memory must not show in its results.

# `wide` has 30 levels, and `marks` is their columns, made by `model.matrix()`.
wide_data <- function(contrast = "contr.treatment") {
  d <- shared_data(1000)
  d$wide <- factor((7 * d$id) %% 30)
  d$marks <- model.matrix(~wide, d, contrasts.arg = list(wide = contrast))[, -1]
  d
}

# The models on the way are kept small, where they would choose their terms by the formula's.
narrow_models <- list(
  mker_mnar = list(dropout = ~z, instrument = ~x, by_visit = FALSE),
  wcqr_miss = list(tau = 1:3 / 4)
)

for_estimators("a wide factor gives the fit of its columns", function(fit, case) {
  fit_to <- function(d, right, ...) {
    quietly(do.call(fit, c(list(d, right, ...), narrow_models[[case$name]])))
  }
  d <- wide_data()
  coded <- fit_to(d, "x + wide + z")
  expect_true(is_indicator(current_fit(coded)$problem$model$columns$wide1))
  expect_same_fit(coded, fit_to(d, "x + marks + z"))
  rows <- which(!is.na(fitted(coded)))[1:90]
  expect_close(fitted(coded)[rows], predict(coded, d[rows, ]))
  expect_same_fit(
    fit_to(d, "wide + x + g * z", cluster = ~id),
    fit_to(d, "marks + x + g * z", cluster = ~id)
  )
  withr::local_options(contrasts = c("contr.sum", "contr.poly"))
  d <- wide_data("contr.sum")
  expect_same_fit(fit_to(d, "x + wide"), fit_to(d, "x + marks"))
})

for_estimators("a wide factor gives the same bits on any threads", function(fit, case) {
  d <- wide_data()
  more <- narrow_models[[case$name]] %||% if (case$name != "pois_censmar") list(tau = 1:3 / 4)
  on_threads <- function(threads) {
    control <- list(control = censmiss_control(threads))
    found <- quietly(do.call(fit, c(list(d, "x + wide"), more, control)))
    list(coef(found), vcov(found), weights(found))
  }
  expect_identical(on_threads(1), on_threads(2))
})

test_that("a wide factor is coded as lm() codes it, and may have levels without weight", {
  d <- wide_data()
  d$weight <- as.numeric(d$wide != "3")
  for (formula in c(
    u ~ 0 + wide + x,
    u ~ 0 + g + wide,
    u ~ wide * x,
    u ~ x:g + wide + poly(z, 2)
  )) {
    ours <- quietly(censmiss(formula, d, weights = weight))
    expect_equal(coef(ours), coef(lm(formula, d, weights = weight)))
  }
})

test_that("a wide factor may be the covariate that is missing", {
  d <- wide_data()
  d$wide[is.na(d$m)] <- NA
  d$marks[is.na(d$m), ] <- NA
  fit <- function(formula) quietly(censmiss(formula, d, correction = for_missing(~ u + z)))
  expect_same_fit(fit(u ~ z + wide), fit(u ~ z + marks))
})

for_estimators("a calendar year gives the slopes of the centred one", function(fit, case) {
  d <- transform(shared_data(), year = 2000 + round(5 * z))
  slopes <- function(right) {
    table <- tidy(quietly(fit(d, right)))[-1, ]
    c(table$estimate, table$std.error)
  }
  expect_close(slopes("x + year"), slopes("x + I(year - 2000)"), scale = 0.01)
})

for_estimators(
  "the covariance between levels is the same when it is found on request",
  function(fit, case) {
    at_once <- quietly(fit(tau = 1:3 / 4, cluster = ~id))
    local_constant("most_joint_entries", 0)
    on_request <- quietly(fit(tau = 1:3 / 4, cluster = ~id))
    expect_true(anyNA(on_request$covariance))
    expect_equal(tidy(on_request, conf.int = TRUE), tidy(at_once, conf.int = TRUE))
    expect_equal(vcov(on_request), vcov(at_once))
    expect_equal(vcov(on_request, "sandwich"), vcov(at_once, "sandwich"))
    expect_equal(anova(on_request), anova(at_once))
    expect_equal(vcov(at_tau(on_request, 0.5)), vcov(at_tau(at_once, 0.5)))
  },
  only = c("er_censmar", "mker_mnar", "elwqr_mnar")
)

test_that("each of many levels has the fit that it has alone", {
  fit <- function(tau) quietly(er_censmar(Surv(y, status) ~ x + z, shared_data(), tau))
  many <- fit(1:19 / 20)
  for (tau in c(0.05, 0.5, 0.55, 0.95)) {
    expect_same_fit(at_tau(many, tau), fit(tau))
  }
})

for_estimators("a saved fit holds each covariate once", function(fit, case) {
  d <- shared_data(1000)
  model <- quietly(fit(d))
  copies <- function(object) {
    values <- writeBin(d$x[1:100], raw(), endian = "big")
    length(grepRaw(values, serialize(object, NULL), fixed = TRUE, all = TRUE))
  }
  expect_identical(copies(model), 1L)
  expect_identical(copies(quietly(boot_fit(model, 2))), 1L)
  expect_gt(copies(current_fit(model)), 1)
  expect_identical(packed(current_fit(model)), model)
})

test_that("a fit whose data were changed says so", {
  fit <- er_censmar(dist ~ speed, cars)
  for (data in list(NULL, 10 * cars, cars[50:1, ], cars[-1, ])) {
    fit$data <- data
    expect_refusal(boot_fit(fit, 2), "`data` was changed or removed")
  }
})

test_that("a factor's columns stand once in a model that names it again", {
  fit <- quietly(wcqr_miss(u ~ g + z + m, shared_data(), missing_model = ~ . + g * z))
  expect_setequal(diagnose(fit)$balance$variable, c("gb", "gc", "z", "gb:z", "gc:z"))
  expect_identical(anyDuplicated(diagnose(fit)$balance$variable), 0L)
})

test_that("a composite fit sees unequal spread at one level of a wide factor", {
  d <- wide_data()
  d$u <- withr::with_seed(1, rnorm(nrow(d)) * ifelse(d$wide == "7", 8, 1))
  spread_of <- function(formula) quietly(wcqr_miss(formula, d, 1:3 / 4))$spread
  coded <- spread_of(u ~ wide)
  expect_true(7 %in% coded$columns)
  expect_equal(coded, spread_of(u ~ marks))
})
