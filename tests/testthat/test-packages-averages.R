# Other packages' averages stand for everyone, or the user is told what to pass. Each reference is
# an average taken here in plain R, with weights from `glm()` or the design.

modified <- modified_effect_data()
by_z <- quietly(censmiss(y ~ a * z + x, modified, correction = for_missing(~ a * z + y)))
complete <- transform(modified, w = 1 / fitted(glm(!is.na(x) ~ a * z + y, binomial, modified)))
complete <- na.omit(complete)
effect_at <- function(fit, z) sum(coef(fit)[c("a", "a:z")] * c(1, z))
weighted_effect <- effect_at(by_z, weighted.mean(complete$z, complete$w))

# The effect of `a` grows with the visit, from 1 to 4. A third leave at each visit.
trial <- withr::with_seed(1, {
  d <- data.frame(id = rep(1:600, each = 4), visit = 1:4, a = rep(0:1, each = 4))
  d$site <- c("north", "south", "west")[1 + d$id %% 3]
  d$x <- d$visit + rnorm(2400)
  d$y <- d$a * d$visit + rnorm(2400)
  d$y[ave(d$visit > 1 & runif(2400) < 1 / 3, d$id, FUN = cumsum) > 0] <- NA
  d
})
seen <- na.omit(trial)
trial_fit <- function(formula, data, ...) {
  quietly(censmiss(formula, data, correction = for_dropout(~id, ~visit, ...)))
}

schools <- function() {
  d <- transform(
    from_package("api", "survey", "apistrat"),
    a = as.double(awards == "Yes"),
    z = meals
  )
  survey::svydesign(~1, strata = ~stype, weights = ~pw, data = d)
}

test_that("the rows are the complete ones, with the inverse of their probability", {
  rows <- insight::get_data(by_z)
  expect_equal(rownames(rows), rownames(complete))
  expect_close(rows[[insight::find_weights(by_z)]], complete$w)
  expect_lt(abs(weighted_effect - 1), 0.15)
})

test_that("marginaleffects says to pass the correction's weights, and then uses them", {
  average <- function(...) marginaleffects::avg_comparisons(by_z, variables = "a", df = 50, ...)
  expect_warning(average(), "Pass `wts = TRUE`", class = "censmiss_warning")
  expect_message(found <- average(wts = TRUE), "weights as known", class = "censmiss_message")
  expect_close(found$estimate, weighted_effect)
  expect_silent(marginaleffects::comparisons(by_z, complete[1:2, ], "a", df = 50))
  expect_caution(marginaleffects::predictions(by_z, "mean", df = 50), "newdata = datagrid\\(.*z = ")
})

test_that("emmeans says where to hold the covariates, and is then silent", {
  said <- expect_warning(suppressMessages(emmeans::emmeans(by_z, ~a)), class = "censmiss_warning")
  at <- eval(str2lang(sub(".*`at = (.*)`.*", "\\1", conditionMessage(said))))
  expect_warning(means <- suppressMessages(emmeans::emmeans(by_z, ~a, at = at)), NA)
  expect_close(diff(summary(means)$emmean), weighted_effect)
  arms <- quietly(update(by_z, y ~ factor(a) * z + x, data = modified))
  expect_refusal(emmeans::emmeans(arms, "a", counterfactuals = "a"), "without the rows' weights")
})

test_that("emmeans weights a factor's levels by the correction", {
  d <- transform(modified, high = factor(z > 0))
  fit <- quietly(censmiss(y ~ a * high + x, d, correction = for_missing(~ a * z + y)))
  means <- summary(quietly(emmeans::emmeans(fit, ~a, weights = "proportional")))
  share <- weighted.mean(complete$z > 0, complete$w)
  expect_close(diff(means$emmean), sum(coef(fit)[c("a", "a:highTRUE")] * c(1, share)))
})

test_that("ggeffects and effects hold the covariates at their weighted means", {
  expect_close(diff(quietly(ggeffects::ggpredict(by_z, "a"))$predicted), weighted_effect)
  found <- quietly(effects::Effect("a", by_z, xlevels = list(a = 0:1)))
  expect_close(diff(drop(found$fit)), weighted_effect)
})

test_that("ggaverage() says to pass the weights, and then uses them", {
  skip_if_not_installed("marginaleffects")
  expect_caution(ggeffects::ggaverage(by_z, "a"), "`weights = \"\\(weights\\)\"` to ggeffects")
  found <- quietly(ggeffects::ggaverage(by_z, "a", weights = "(weights)"))
  expect_close(diff(found$predicted), weighted_effect)
})

test_that("everyone counts where only the response is missing or censored", {
  d <- transform(modified, y = replace(y, is.na(x), NA))
  rows <- insight::get_data(quietly(censmiss(y ~ a * z, d)))
  expect_equal(rows, d[c("y", "a", "z")], ignore_attr = TRUE)
  expect_silent(found <- marginaleffects::avg_predictions(days_fit(), df = 50))
  expect_close(found$estimate, mean(fitted(days_fit())))
})

for (layout in c("absent", "NA", "blank", "shuffled")) {
  test_that(paste("every visit that was due counts, with lost rows", layout), {
    data <- switch(
      layout,
      absent = seen,
      "NA" = trial,
      blank = transform(trial, a = replace(a, is.na(y), NA)),
      shuffled = seen[order(seen$x), ]
    )
    fit <- trial_fit(y ~ a * factor(visit), data)
    rows <- insight::get_data(fit)
    expect_equal(c(table(rows$a, rows$visit)), rep(300, 8))
    expect_equal(is.na(unname(insight::get_residuals(fit))), is.na(rows$y))
    expected <- mean(predict(fit, data.frame(a = 1, visit = 1:4))) -
      mean(predict(fit, data.frame(a = 0, visit = 1:4)))
    expect_lt(abs(expected - 2.5), 0.15)
    means <- summary(quietly(emmeans::emmeans(fit, ~a, weights = "proportional")))
    expect_close(diff(means$emmean), expected)
    expect_silent(found <- marginaleffects::avg_comparisons(fit, variables = "a", df = 50))
    expect_close(found$estimate, expected)
  })
}

test_that("those who enter late count from their entry", {
  late <- seen[!(seen$id <= 100 & seen$visit == 1), ]
  fit <- quietly(mker_mnar(y ~ visit + a, late, ~visit, ~id, ~visit, n_kinks = 0, method = "mar"))
  subjects <- length(unique(late$id))
  expect_equal(as.vector(table(insight::get_data(fit)$visit)), c(500, rep(subjects, 3)))
})

test_that("where a covariate ends at dropout, the seen rows stand for the rest", {
  fit <- trial_fit(y ~ a * x, seen, ~1, by_visit = TRUE)
  rows <- insight::get_data(fit)
  expect_close(rows[["(weights)"]], 600 / tabulate(seen$visit)[seen$visit])
  expect_caution(marginaleffects::avg_slopes(fit, variables = "a", df = 50), "wts = TRUE")
})

test_that("a survey's averages are those of svyglm()", {
  design <- schools()
  fit <- quietly(censmiss(api00 ~ a * z, design))
  peer <- survey::svyglm(api00 ~ a * z, design)
  expect_close(insight::get_data(fit)[["(weights)"]], weights(design))
  expect_caution(emmeans::emmeans(fit, ~a), "at = list\\(z = ")
  expect_refusal(sandwich::vcovHC(fit), "survey design")
  average <- function(model, ...) {
    marginaleffects::avg_comparisons(model, variables = "a", df = 197, ...)
  }
  expect_caution(average(fit), "wts = TRUE")
  expect_silent(found <- average(fit, wts = TRUE))
  expect_close(found$estimate, effect_at(peer, coef(survey::svymean(~z, design))))
  expect_close(found$estimate, average(peer, wts = weights(design))$estimate)
})

test_that("an average that no weights can put right is said to be of the complete rows", {
  expect_caution(marginaleffects::avg_slopes(levels_fit(), wts = TRUE), "over the complete rows")
})

test_that("get_data() has other columns only while the data are as they were", {
  fit <- trial_fit(y ~ a * visit, seen)
  assign("data", seen, environment(fit$formula))
  rows <- insight::get_data(fit, additional_variables = "site")
  expect_equal(as.vector(table(rows$site)), rep(800, 3))
  by_site <- function() marginaleffects::avg_comparisons(fit, variables = "a", by = "site", df = 50)
  assign("data", transform(seen, y = rev(y)), environment(fit$formula))
  expect_refusal(insight::get_data(fit, additional_variables = "site"), "gone or have changed")
  expect_named(
    insight::get_data(fit, additional_variables = TRUE),
    c("y", "a", "visit", "id", "(weights)")
  )
  assign("data", transform(seen, group = a), environment(fit$formula))
  expect_equal(by_site()$site, c("north", "south", "west"))
})

test_that("no package resamples rows that lack the correction or the clusters", {
  for (fit in list(by_z, few_clusters_fit())) {
    expect_refusal(parameters::bootstrap_parameters(fit, iterations = 2), "boot_fit")
  }
  expect_refusal(marginaleffects::avg_slopes(by_z, vcov = "boot"), "boot_fit")
  slopes <- quietly(marginaleffects::avg_slopes(by_z, variables = "x"))
  expect_caution(expect_error(marginaleffects::inferences(slopes, "boot", R = 2)), "boot_fit")
})
