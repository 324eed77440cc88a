# Other packages' errors and intervals are the fit's own, whoever asks for them.

rare <- few_clusters_fit()
days <- days_fit()

test_that("marginaleffects has the errors of predict(), for every kind of fit", {
  d <- complete_data()
  rows <- d[!is.na(d$m), ][1:2, ]
  for (fit in c(fits_with_corrections(), list(quietly(elwqr_mnar(u ~ x + g + m, d, 1:2 / 3))))) {
    found <- quietly(marginaleffects::predictions(fit, rows, numderiv = "fdcenter"))
    expected <- lapply(single_fits(fit), predict, rows, se.fit = TRUE)
    expect_close(found$estimate, unlist(lapply(expected, `[[`, "fit")))
    expect_close(found$std.error, unlist(lapply(expected, `[[`, "se.fit")), 1e-5)
  }
})

test_that("marginaleffects gives glm()'s average slopes under the same covariance", {
  d <- complete_data()
  slopes <- function(model) {
    unlist(marginaleffects::avg_slopes(model, vcov = "HC0")[c("estimate", "std.error")])
  }
  peer <- glm(high ~ x + g, binomial, d, epsilon = 1e-14)
  expect_close(slopes(censmiss(high ~ x + g, d, binomial())), slopes(peer), 1e-4, scale = 0)
})

test_that("marginaleffects says which degrees of freedom to pass, and is then silent", {
  degrees <- summary(rare)$df
  pattern <- sprintf("`df = %.3g`", min(degrees))
  expect_warning(marginaleffects::avg_slopes(rare), pattern, class = "censmiss_warning")
  expect_warning(marginaleffects::hypotheses(rare), pattern, class = "censmiss_warning")
  expect_warning(marginaleffects::avg_slopes(rare, vcov = FALSE), NA)
  expect_silent(marginaleffects::plot_predictions(rare, "x", draw = FALSE, df = min(degrees)))
  expect_silent(found <- marginaleffects::hypotheses(rare, df = min(degrees)))
  weakest <- which.min(degrees)
  expect_close(found$p.value[weakest], tidy(rare)$p.value[weakest], 1e-4, scale = 0)
})

test_that("marginaleffects keeps a probability's interval above zero", {
  rows <- data.frame(x = c(0, 1, 4), z = 0)
  found <- quietly(marginaleffects::predictions(rare, rows, conf_level = 0.9))
  expect_lt(found$estimate[1] - qnorm(0.95) * found$std.error[1], 0)
  expected <- predict(rare, rows, interval = "confidence", level = 0.9)
  expect_close(c(found$conf.low, found$conf.high), expected[, -1], scale = 0)
  # With its own covariance and degrees of freedom, the reference is its route through the link.
  lower <- function(type) {
    marginaleffects::predictions(rare, rows, type = type, vcov = "HC0", df = 5)$conf.low
  }
  expect_close(lower("response"), lower("invlink(link)"), 1e-4, scale = 0)
})

test_that("ggpredict() heeds the level, the covariance and the kind of interval", {
  terms <- c("hormon", "age [50]")
  grid <- data.frame(hormon = 0:1, age = 50)
  lower <- function(...) quietly(ggeffects::ggpredict(days, terms, ...))$conf.low
  expected <- predict(days, grid, interval = "confidence", level = 0.5)[, "lwr"]
  expect_refusal(lower(interval = "prediction"), "for the fitted value")
  expect_refusal(lower(vcov.fun = "vcovCL"), "own covariance")
  if (utils::packageVersion("ggeffects") < "1.3.1") {
    expect_close(lower(ci.lvl = 0.5), expected)
    expect_refusal(lower(ci_level = 0.5), "does not read `ci_level`")
  } else {
    expect_close(lower(ci_level = 0.5), expected)
    expect_refusal(lower(ci.lvl = 0.5), "does not read `ci.lvl`")
    design <- cbind(1, 0:1, 50, c(0, 50))
    errors <- sqrt(diag(design %*% vcov(days, "sandwich") %*% t(design)))
    expect_close(lower(vcov = "HC0"), predict(days, grid) - qt(0.975, df.residual(days)) * errors)
  }
})

test_that("get_predicted() takes another covariance, as for lm()", {
  peer <- lm(mpg ~ wt, mtcars)
  found <- as.data.frame(insight::get_predicted(censmiss(mpg ~ wt, mtcars), vcov = "HC1"))
  design <- model.matrix(peer)
  errors <- sqrt(diag(design %*% sandwich::vcovHC(peer, "HC1") %*% t(design)))
  expect_close(found$CI_low, fitted(peer) - qt(0.975, 30) * errors)
})

test_that("estfun() has each row's own influence, whatever the fit's clusters", {
  d <- complete_data()
  peer <- lm(u ~ x, d)
  expected <- sandwich::estfun(peer) %*% sandwich::bread(peer)
  for (fit in list(
    censmiss(u ~ x, d, cluster = ~id),
    quietly(mker_mnar(u ~ x, d, ~x, ~id, ~visit, n_kinks = 0))
  )) {
    expect_close(sandwich::estfun(fit), expected)
    expect_equal(sandwich::sandwich(fit), vcov(fit, "sandwich"))
    expect_equal(sandwich::vcovCL(fit, cadjust = FALSE), vcov(fit, "sandwich"))
    # A copy of sandwich's function is not recognised, and gives what it gives for `lm()`.
    copy <- sandwich::meatCL
    environment(copy) <- new.env(parent = asNamespace("sandwich"))
    body(copy) <- call("{", body(copy))
    expect_close(copy(fit, d$visit) / 360, sandwich::vcovCL(peer, d$visit, "HC0"), scale = 0)
  }
})

test_that("in a panel it is the derivative in the row's weight, and absent visits are kept", {
  d <- complete_data()
  dropout <- for_dropout(~id, ~visit, ~ prev(r))
  scores <- function(fit) sandwich::estfun(fit) / nrow(model.frame(fit))
  rows <- c(1:3, which(is.na(d$r))[1])
  expect_true_influence(
    function(weights) do.call(censmiss, list(r ~ z, d, correction = dropout, weights = weights)),
    rep(1, 360),
    1:360,
    rows,
    influence = scores
  )
  seen <- d[!is.na(d$r), ]
  by_subject <- function(data) {
    rowsum(scores(quietly(censmiss(r ~ z, data, correction = dropout))), data$id)
  }
  expect_close(by_subject(seen[rev(seq_len(nrow(seen))), ]), by_subject(d), scale = 1e-3)
})
