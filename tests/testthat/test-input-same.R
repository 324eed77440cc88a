# Data that differ only in form give the result of the clean data.

for_estimators(
  "row order, labels of ids and the scale of weights do not matter",
  function(fit, case) {
    for (seed in 1:5) {
      withr::local_seed(seed)
      d <- shared_data(60, seed)
      d$w <- rexp(60)[d$id]
      clean <- quietly(fit(d, "x + z + g", weights = quote(w), cluster = ~id))
      other <- transform(d, w = w * 10^runif(1, -9, 9))[sample(180), ]
      other$id <- list(7 * other$id, paste0("p", other$id), factor(other$id, sample(70)))[[
        1 + seed %% 3
      ]]
      shuffled <- quietly(fit(other, "x + z + g", weights = quote(w), cluster = "id"))
      expect_same_fit(shuffled, clean)
      expect_equal(fitted(shuffled)[rownames(d)], fitted(clean), tolerance = 1e-6)
    }
  }
)

for_estimators(
  "whole weights are repeated rows, and zero weights absent ones",
  function(fit, case) {
    d <- transform(shared_data(), w = id %% 3)
    repeated <- d[rep(1:360, d$w), ]
    repeated$id <- repeated$id + 1000 * (sequence(d$w) - 1)
    expect_close(coef(quietly(fit(d, weights = quote(w)))), coef(quietly(fit(repeated))))
    expect_same_fit(quietly(fit(d, weights = quote(w > 0))), quietly(fit(d, subset = quote(w > 0))))
  }
)

for_estimators("shifted and scaled variables give equivariant fits", function(fit, case) {
  for (seed in 1:3) {
    d <- shared_data(100, seed)
    clean <- quietly(fit(d))
    for (change in list(c(1e-8, 0), c(1e8, 0), c(1, 1e6), c(-1, 0))) {
      other <- quietly(fit(transform(
        d,
        z = z * change[1] + change[2],
        x = x * abs(change[1]) + change[2]
      )))
      expect_equal(fitted(other), fitted(clean), tolerance = 1e-6)
      expect_close(errors_of(other)[["z"]] * abs(change[1]), errors_of(clean)[["z"]], scale = 0)
    }
    if (case$name != "pois_censmar") {
      for (change in list(c(1e-8, 0), c(1e8, 0), c(1, -1e6))) {
        other <- quietly(fit(replace(
          d,
          case$response,
          list(d[[case$response]] * change[1] + change[2])
        )))
        expect_equal(residuals(other) / change[1], residuals(clean), tolerance = 1e-6)
        expect_close(errors_of(other)[["z"]] / change[1], errors_of(clean)[["z"]], scale = 0)
      }
    }
  }
})

for_estimators("raw powers of a year equal orthogonal ones", function(fit, case) {
  d <- transform(shared_data(), year = 2000 + id %% 21)
  expect_equal(
    fitted(quietly(fit(d, "x + year + I(year^2) + I(year^3)"))),
    fitted(quietly(fit(d, "x + poly(year, 3)"))),
    tolerance = 1e-6
  )
})

for_estimators(
  "tibbles, data tables, labelled and other column types are plain data",
  function(fit, case) {
    d <- transform(shared_data(), z = round(z), flag = as.numeric(g == "a"))
    d$z[7] <- NA
    clean <- quietly(fit(d, "x + z + flag"))
    tagged <- replace(d$z, 7, haven::tagged_na("a"))
    variants <- list(
      tibble::as_tibble(d),
      data.table::as.data.table(d),
      as.list(d),
      replace(d, c("z", "flag"), list(as.integer(d$z), d$flag == 1)),
      replace(d, "z", list(haven::labelled(tagged, c(none = 0)))),
      replace(d, "z", list(haven::labelled_spss(replace(d$z, 7, 99), na_values = 99))),
      replace(
        d,
        "status",
        list(haven::labelled_spss(replace(d$status, is.na(d$status), 9), na_range = c(8, 9)))
      ),
      replace(
        d,
        c("x", case$response),
        list(scale(d$x, FALSE, FALSE), as.difftime(d[[case$response]], units = "days"))
      )
    )
    for (variant in variants) {
      expect_same_fit(quietly(fit(variant, "x + z + flag")), clean)
    }
  }
)

for_estimators("odd names stay text", function(fit, case) {
  skip_if_not(l10n_info()[["UTF-8"]])
  withr::local_pdf(NULL)
  d <- shared_data()
  d[["100%s d\u00e9j\u00e0 %n"]] <- d$z
  d[["\u5e74\u9f62 {x}"]] <- 2 * d$z
  right <- "x + `100%s d\u00e9j\u00e0 %n`"
  model <- quietly(fit(d, right))
  expect_same_fit(model, quietly(fit(d)))
  expect_match(printed(summary(model)), "100%s d\u00e9j\u00e0 %n", fixed = TRUE)
  expect_gt(nrow(plot(model, along = "100%s d\u00e9j\u00e0 %n")), 0)
  expect_caution(fit(d, "x + z + `\u5e74\u9f62 {x}`"), "No coefficient for `\u5e74\u9f62 \\{x\\}`")
  d[3, "100%s d\u00e9j\u00e0 %n"] <- Inf
  expect_refusal(fit(d, right), "`100%s d\u00e9j\u00e0 %n` is infinite")
})

for_estimators(
  "every coding of the status gives one fit, and the printout names the event",
  only = censored_estimators,
  function(fit, case) {
    d <- shared_data()
    clean <- fit(d)
    codings <- list(
      "TRUE" = d$status == 1,
      "2" = d$status + 1,
      died = factor(d$status, 0:1, c("lived", "died"))
    )
    for (event in names(codings)) {
      model <- fit(replace(d, "status", codings[event]))
      expect_same_fit(model, clean)
      expect_match(printed(model), paste("`status` is", event))
    }
    d$both <- Surv(d$y, d$status)
    expect_same_fit(fit(d, left = "both"), clean)
    expect_same_fit(
      fit(d, left = "survival::Surv(event = status, time = y, type = 'right')"),
      clean
    )
    # A subset must not turn code 1 of a 1/2 status into the event.
    expect_refusal(fit(transform(d, status = status + 1), subset = quote(status == 1)), "no events")
  }
)

for_estimators("text, unused levels and contrasts are as in lm()", function(fit, case) {
  d <- shared_data()
  clean <- quietly(fit(d, "x + g"))
  expect_same_fit(
    quietly(fit(transform(d, g = factor(g, c("none", "a", "b", "c"))), "x + g")),
    clean
  )
  d$g <- C(factor(d$g), contr.sum)
  summed <- quietly(fit(d, "x + g"))
  expect_true(all(c("g1", "g2") %in% names(coef(summed))))
  expect_equal(
    predict(summed, transform(d[2, ], g = as.character(g))),
    fitted(clean)[2],
    tolerance = 1e-6
  )
  expect_refusal(predict(summed, transform(d, g = "new")), "level \"new\"")
})

for_estimators("bases are fitted around NA, and reused for new data", function(fit, case) {
  d <- shared_data()
  d$z[c(3, 6)] <- NA
  plain <- fitted(quietly(fit(d, "x + z + I(z^2)")))
  expect_equal(fitted(quietly(fit(d, "x + poly(z, 2)"))), plain, tolerance = 1e-6)
  for (term in c("poly(z, 2)", "splines::ns(z, 3)", "scale(z)")) {
    model <- quietly(fit(d, paste("x +", term)))
    row <- which(!is.na(fitted(model)))[1]
    expect_equal(predict(model, d[row, ]), fitted(model)[row])
  }
})

test_that("formula, data and weights can be passed in, and be gone afterwards", {
  wrapper <- function(model, rows, w, ...) er_censmar(model, rows, weights = w, ...)
  d <- shared_data()
  expected <- er_censmar(Surv(y, status) ~ x, d, 0.3, weights = 1 + id)
  level <- 0.3
  fits <- list(
    wrapper(Surv(y, status) ~ x, d, 1 + d$id, tau = level),
    lapply(list(Surv(y, status) ~ x), er_censmar, data = d, tau = level, weights = 1 + d$id)[[1]],
    lapply(list(d), wrapper, model = "Surv(y, status) ~ x", w = 1 + d$id, tau = 0.3)[[1]],
    with(d, er_censmar(Surv(y, status) ~ x, tau = level, weights = 1 + id))
  )
  rm(level)
  for (fit in fits) {
    expect_same_fit(fit, expected)
    expect_same_fit(update(fit, data = d, weights = 1 + id), expected)
  }
})

test_that("times that differ only by rounding are tied, and an event at the last time counts", {
  d <- data.frame(y = c(-1, 0.3, 0.1 + 0.2, 0.3, 2, 2), status = c(1, 0, 1, 1, 1, 0))
  # Events leave first, so one of the three left at 0.3 is censored: G is 2/3 from then on.
  fit <- quietly(er_censmar(Surv(y, status) ~ 1, d))
  expect_equal(unname(weights(fit)), c(1, 0, 1, 1, 1.5, 0))
  expect_close(coef(fit), 2.6 / 4.5)
})

test_that("huge counts, and censored counts far from their mean, are exact", {
  withr::local_seed(1)
  d <- data.frame(x = rnorm(50), exact = 1)
  d$y <- rpois(50, 5e6 * exp(0.1 * d$x))
  clean <- pois_censmar(Surv(y, exact) ~ x, d)
  expect_close(coef(clean), coef(glm(y ~ x, poisson, d)), 1e-9)
  # "At least 1" says nothing here, and "at least ten times the mean" is as good as exact.
  expect_same_fit(pois_censmar(Surv(y, exact) ~ x, rbind(d, c(0, 0, 1))), clean)
  far <- rbind(d, c(0, 0, 5e7))
  expect_close(coef(pois_censmar(Surv(y, exact) ~ x, far)), coef(glm(y ~ x, poisson, far)))
})

for_estimators(
  "a noise-free response is fitted exactly, and so is a constant one",
  function(fit, case) {
    d <- transform(shared_data(), status = 1, x = round(x, 1), z = round(z))
    d$z <- d$z - min(d$z)
    for (exact in list(2^d$z, rep(3, 360))) {
      response <- if (case$name == "pois_censmar") exact else log(exact)
      model <- quietly(fit(
        replace(d, case$response, list(response + 0 * d[[case$response]])),
        n_kinks = NULL
      ))
      expect_close(na.omit(residuals(model)), 0 * na.omit(residuals(model)), 1e-8)
      expect_true(model$converged && all(is.finite(vcov(model))))
    }
  }
)

test_that("intercept-only models give the mean or the median", {
  y <- c(1, 2, 3, 5, 19)
  expect_close(c(coef(er_censmar(y ~ 1)), exp(coef(pois_censmar(y ~ 1)))), c(6, 6))
  expect_close(c(coef(wcqr_miss(y ~ 1)), coef(elwqr_mnar(y ~ 1))), c(3, 3))
})
