# Missed visits, last due visits, and tipping points in a trial.

test_that("with no gaps, keeping them is cutting them", {
  for (method in c("mnar", "mar", "cc")) {
    kept <- quietly(panel_fit(method = method, gaps = "keep"))
    cut <- quietly(panel_fit(method = method))
    expect_identical(list(coef(kept), vcov(kept)), list(coef(cut), vcov(cut)))
  }
})

gappy <- pair_data(600)

# The rows in order, with all that the two models need.
with_history <- function(d) {
  d$seen <- !is.na(d$skipping)
  d$stays <- ave(d$seen, d$id, FUN = function(seen) rev(cumsum(rev(seen))) > 0)
  d$follows_seen <- !before(d$seen, d) %in% FALSE
  d$earlier <- ifelse(d$visit == 1, 0, before(d$skipping, d))
  carried <- ave(d$skipping, d$id, FUN = function(y) c(NA, y)[cummax(seq_along(y) * !is.na(y)) + 1])
  d$last <- before(carried, d)
  d$last[is.na(d$last)] <- mean(d$skipping, na.rm = TRUE)
  d
}

test_that("with gaps it is the plain-R version", {
  correction <- for_dropout(~id, ~visit, ~ prev(skipping), by_visit = FALSE)
  fit <- censmiss(skipping ~ x + m, gappy, correction = correction)
  d <- with_history(gappy)
  chance <- function(formula, rows) {
    replace(rep(1, nrow(d)), rows, fitted(glm(formula, binomial, d[rows, ], epsilon = 1e-14)))
  }
  staying <- chance(stays ~ factor(visit) + earlier, d$follows_seen)
  attending <- chance(seen ~ factor(visit) + last + follows_seen, d$stays & d$visit < 3)
  d$w <- d$seen / attending / ave(staying, d$id, FUN = cumprod)
  expect_close(weights(fit), d$w)
  expect_close(coef(fit), coef(lm(skipping ~ x + m, d, weights = w)))
  counts <- c(
    rows = sum(d$seen),
    leavers = sum(!d$stays[d$visit == 3]),
    gaps = sum(d$stays & !d$seen)
  )
  expect_equal(fit$counts[names(counts)], counts)
})

test_that("under nonignorable dropout, a gap takes the response at the return", {
  correction <- for_dropout(~id, ~visit, method = "mnar", instruments = ~m, by_visit = FALSE)
  fit <- quietly(censmiss(skipping ~ x + m, gappy, correction = correction))
  d <- with_history(gappy)
  d$next_seen <- ave(d$skipping, d$id, FUN = function(y) {
    rev(c(NA, rev(y))[cummax(seq_along(y) * !is.na(rev(y))) + 1])
  })
  d <- d[d$follows_seen, ]
  slopes <- coef(correction_models(fit)$dropout)
  surprise <- ifelse(d$stays, 1 / plogis(slopes[d$visit] + slopes[4] * d$next_seen), 0) - 1
  expect_close(colMeans(model.matrix(~ 0 + factor(visit) + m, d) * surprise), numeric(4), 1e-8)
})

test_that("a gap is the same as an NA or an absent row, even at the first visit", {
  d <- gappy[ave(!is.na(gappy$skipping), gappy$id, FUN = any), ]
  for (method in c("mar", "mnar")) {
    fit <- function(d) {
      quietly(censmiss(
        skipping ~ visit + m,
        d,
        correction = for_dropout(~id, ~visit, method = method)
      ))
    }
    expect_same_fit(fit(d[!is.na(d$skipping), ]), fit(d))
    expect_equal(nobs(fit(d)), sum(!is.na(d$skipping)))
  }
})

test_that("a handful of gaps gets a model no richer than they carry", {
  terms_with <- function(gaps) {
    d <- gappy
    d$y[which(d$visit == 2 & !is.na(c(d$y[-1], NA)))[seq_len(gaps)]] <- NA
    fit <- censmiss(y ~ x, d, correction = for_dropout(~id, ~visit))
    names(coef(correction_models(fit)$gaps))
  }
  expect_equal(terms_with(1), "(Intercept)")
  expect_equal(terms_with(12), c("(Intercept)", "last seen y"))
  expect_equal(terms_with(60), c("(Intercept)", "last seen y"))
})

test_that("mker_mnar() names the option, and a working correlation refuses gaps", {
  fit <- function(...) mker_mnar(skipping ~ x, gappy, ~x, ~id, ~visit, n_kinks = 1, ...)
  expect_caution(fit(), "after a missed visit set aside. `gaps = \"keep\"`")
  expect_equal(nobs(quietly(fit(gaps = "keep"))), sum(!is.na(gappy$skipping)))
  expect_refusal(fit(gaps = "keep", corstr = "ar1"), "cannot bridge.*independence")
  expect_refusal(vcov(quietly(fit(gaps = "keep")), "paper"), "no covariance for `gaps")
})

test_that("visits after `until` are neither missed nor stood in for", {
  d <- transform(gappy, last = c(1, 2, NA, 3)[id %% 4 + 1])
  is_due <- !(d$visit > d$last) %in% TRUE
  d$skipping[!is_due] <- NA
  fit <- function(d, ...) quietly(censmiss(skipping ~ x + m, d, correction = for_dropout(~id, ...)))
  expected <- fit(d[is_due, ], ~visit, schedule = "rows")
  expect_same_fit(fit(d, ~visit, until = ~last), expected)
  expect_same_fit(fit(d[is_due, ], ~visit, until = "last"), expected)
  day <- as.Date("2020-01-01")
  expect_same_fit(fit(d, ~ I(day + visit), until = ~ I(day + last)), expected)
  named <- transform(d, visit = ordered(letters[visit]), last = letters[last])
  expect_same_fit(fit(named, ~visit, until = ~last), expected)
  expect_gt(fit(d, ~visit)$counts[["leavers"]], expected$counts[["leavers"]] + 150)

  expect_refusal(fit(d, ~visit, until = ~ I(last - 1)), "seen after their last due visit")
  expect_refusal(fit(d, ~visit, until = ~visit), "the same in all the rows")
  expect_refusal(fit(d, ~visit, until = ~ I(day + last)), "on the scale of the visits")
})

test_that("irregular visits are refused, with a way to schedule them", {
  d <- transform(gappy, months = 6 * visit + id %% 5 - 2)
  for (gaps in c("keep", "cut")) {
    fit <- function(visit) censmiss(y ~ x, d, correction = for_dropout(~id, visit, gaps = gaps))
    expect_refusal(fit(~months), "irregular.*`visit = ~round\\(months / 6\\)`")
    expect_same_fit(fit(~ round(months / 6)), fit(~visit))
  }
})

test_that("the antidepressant trial agrees with a repeated-measures model", {
  trial <- read.csv(data_file("antidepressant.csv"))
  trial$THERAPY <- factor(trial$THERAPY, c("PLACEBO", "DRUG"))
  fit <- censmiss(
    CHANGE ~ THERAPY * factor(WEEK) + BASVAL,
    trial,
    correction = for_dropout(~PATIENT, ~WEEK)
  )
  at_six <- c(THERAPYDRUG = 1, "THERAPYDRUG:factor(WEEK)6" = 1)
  bent <- sensitivity(fit, among = ~ THERAPY == "DRUG", contrast = at_six)
  own <- subset(tidy(bent), shift == 0)
  # nlme::gls() with an unstructured covariance gives -2.80, with a standard error of 1.11.
  expect_lt(abs(own$estimate + 2.80), 1.11 / 2)
  arms <- suppressMessages(emmeans::emmeans(fit, ~THERAPY, at = list(WEEK = 6)))
  peer <- summary(emmeans::contrast(arms, "revpairwise"))
  expect_close(
    unlist(own[c("estimate", "std.error", "p.value")]),
    unlist(peer[c("estimate", "SE", "p.value")])
  )
  at_tip <- tidy(sensitivity(
    fit,
    bent$tipping$above,
    among = ~ THERAPY == "DRUG",
    contrast = at_six
  ))
  expect_close(at_tip$conf.high[2], 0, 0.01)
})

test_that("the true shift of one arm's leavers returns the full-data effect", {
  withr::local_seed(1)
  d <- data.frame(id = rep(1:30000, each = 4), visit = 1:4, arm = rep(0:1, each = 4))
  d$full <- -d$arm * d$visit / 2 + sqrt(2) * (rnorm(30000)[d$id] + rnorm(nrow(d)))
  leaves <- d$visit > 1 & runif(nrow(d)) < plogis(-2 + 0.2 * c(0, d$full[-nrow(d)]))
  is_lost <- ave(leaves, d$id, FUN = cumsum) > 0
  # The errors have a standard deviation of 2, so this is a shift of 0.5.
  d$full <- d$full + is_lost * d$arm
  d$y <- replace(d$full, is_lost, NA)
  fit <- censmiss(
    y ~ arm * factor(visit),
    d,
    correction = for_dropout(~id, ~visit, ~ . + visit:arm)
  )
  last <- c(arm = 1, "arm:factor(visit)4" = 1)
  table <- tidy(sensitivity(fit, 0.5, among = arm == 1, contrast = last))
  effect <- with(d[d$visit == 4, ], mean(full[arm == 1]) - mean(full[arm == 0]))
  expect_lt(abs(table$estimate[2] - effect), 2 * table$std.error[2])
  expect_gt(abs(table$estimate[1] - effect), 8 * table$std.error[1])

  far <- sensitivity(fit, 0:3, among = arm == 1, contrast = c("arm:factor(visit)2" = 1))
  expect_close(far$tipping_response$above, 2 * far$tipping$above, 0.1, scale = 0)
})

test_that("what is to be shifted or followed is checked", {
  fit <- censmiss(y ~ x + m, gappy, correction = for_dropout(~id, ~visit))
  both <- rbind(sum = c(0, 1, 1), slope = c(0, 1, 0))
  expect_equal(unique(tidy(sensitivity(fit, 0, contrast = both))$term), c("sum", "slope"))
  everyone <- sensitivity(fit, 0.5, among = rep(TRUE, nrow(gappy)))
  expect_equal(tidy(everyone), tidy(sensitivity(fit, 0.5)))
  expect_refusal(sensitivity(fit, contrast = c(z = 1)), "named by coefficients")
  expect_refusal(sensitivity(fit, contrast = 1:2), "one for each")
  expect_refusal(sensitivity(fit, among = ~ site == 1), "`site` is not one")
  expect_refusal(sensitivity(fit, among = x > 100), "holds in no row")
  expect_refusal(sensitivity(fit, among = "drug"), "must be TRUE or FALSE")
  expect_refusal(sensitivity(fit, correction = "status"), "must be one of \"dropout\"")
})
