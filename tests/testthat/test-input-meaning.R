# Formulas and data that could be misread, each against lm(), survival or car.

test_that("terms in another order than their variables have lm()'s coefficients and names", {
  d <- transform(mtcars[c("mpg", "wt", "hp", "qsec")], a = factor(mtcars$am), v = factor(mtcars$vs))
  formulas <- c(
    mpg ~ wt + hp - wt + wt,
    mpg ~ wt:hp - wt:hp + hp + wt,
    mpg ~ offset(qsec) + wt + log(hp) - wt + wt,
    mpg ~ hp:wt + wt + qsec - qsec,
    mpg ~ v:a + .,
    mpg ~ 0 + v:a + a:wt + qsec - qsec
  )
  for (formula in formulas) {
    fit <- quietly(er_censmar(formula, d))
    expect_equal(coef(fit), coef(lm(formula, d)))
    expect_equal(predict(fit, d[1:5, ]), fitted(lm(formula, d))[1:5])
  }
})

for_estimators("the order of terms does not move coefficients between names", function(fit, case) {
  model <- quietly(fit(right = "x + z - x + x"))
  expected <- coef(quietly(fit(right = "z + x")))
  expect_equal(coef(model), expected)
})

test_that("a side model has glm()'s coefficients, whatever its order and names", {
  d <- transform(shared_data(), gb = u)
  for (terms in c(~ x + z - x + x, ~ g + gb)) {
    fit <- quietly(er_censmar(Surv(y, status) ~ x, d, status_model = terms))
    expected <- glm(update(terms, status ~ .), binomial, d)
    expect_equal(coef(fit$models$status), coef(expected), tolerance = 1e-6)
  }
})

lung_fit <- function(formula = Surv(time, status) ~ age, data = survival::lung, ...) {
  quietly(er_censmar(formula, data, horizon = 500, ...))
}

test_that("strata() makes survival's strata", {
  d <- transform(survival::lung, strata = sex, fed = meal.cal > 900)
  terms <- expression(
    strata(who = sex),
    strata(strata),
    survival::strata(sex, old = age > 60, shortlabel = TRUE, sep = "/"),
    strata(fed, na.group = TRUE),
    strata(sex, fed, na.group = TRUE),
    strata(fed, na.group = FALSE)
  )
  for (term in terms) {
    d$group <- eval(term, d, asNamespace("survival"))
    fit <- lung_fit(data = d, censoring = eval(bquote(~ .(term))))
    expect_equal(nlevels(fit$models$censoring$curve$stratum), nlevels(d$group))
    expect_same_fit(fit, lung_fit(data = d, censoring = ~ strata(group)))
  }
  # Without ties, and with those who reach the horizon no longer at risk of censoring.
  d$time <- d$time + seq_len(nrow(d)) / 1000
  strata <- survival::strata
  cox <- survival::coxph(Surv(time, status == 1 & time < 500) ~ age + strata(who = sex), d)
  fit <- lung_fit(data = d, censoring = ~ age + strata(who = sex))
  expect_close(coef(fit$models$censoring), coef(cox), scale = 0)
  expect_refusal(lung_fit(censoring = ~ age * strata(sex)), "`age \\* strata\\(sex\\)`")
  expect_refusal(lung_fit(censoring = ~ strata(sex, na.group = "x")), "`na.group`")
})

special_terms <- c(
  "cluster(id)",
  "survival::cluster(id)",
  "x:survival:::cluster(id)",
  "tt(z)",
  "frailty(id)",
  "survival::frailty.gaussian(id)",
  "survival::pspline(z, df = 2)",
  "x:survival::ridge(z, theta = 1)"
)
special_pattern <- "`[a-z:]*(cluster|tt|frailty|pspline|ridge)[.(].* is no term.*(Use|use)"

for_estimators("survival's other special terms are refused in every formula", function(fit, case) {
  d <- shared_data()
  sides <- list(
    er_censmar = c("status_model", "censoring"),
    pois_censmar = "status_model",
    mker_mnar = c("dropout_model", "instruments"),
    wcqr_miss = "missing_model",
    elwqr_mnar = c("missing_model", "working_model")
  )
  for (term in special_terms) {
    expect_refusal(fit(d, c("x", term)), special_pattern)
    for (side in sides[[case$name]]) {
      arguments <- setNames(list(d, reformulate(term)), c("data", side))
      expect_refusal(do.call(fit, arguments), special_pattern)
    }
  }
  expect_refusal(fit(d, "x * survival::strata(g)"), "strata\\(g\\)` is no term")
  d$smooth <- survival::ridge(d$z, theta = 1)
  expect_refusal(fit(d, "x + smooth", subset = quote(id > 2)), "`smooth` is a penalised term")
})

test_that("special terms are told from their namesakes", {
  expect_refusal(lung_fit(censoring = ~ age + cluster(inst)), "argument `cluster`")
  expect_refusal(lung_fit(Surv(time, status) ~ pspline(age, df = 2) + frailty(inst)), "splines::ns")
  tt <- function(x) log(x)
  d <- transform(cars, cluster = speed^2, strata = sqrt(speed))
  formulas <- c(
    dist ~ tt(speed) + cluster + strata,
    dist ~ 0 + survival::pspline(speed, df = 2, nterm = 3, penalty = FALSE)
  )
  for (formula in formulas) {
    expect_equal(coef(er_censmar(formula, d)), coef(lm(formula, d)))
  }
})

test_that("the first level of a status factor is the censored one, or the factor is refused", {
  codes <- c("censored", "relapse", "death")
  expect_refusal(
    lung_fit(Surv(time, factor(status, 0:2, codes)) ~ age),
    "\"censored\", \"relapse\", \"death\""
  )
  expect_refusal(
    pois_censmar(Surv(time, factor(status)) ~ age, survival::pbc, subset = status > 0),
    "codes \"0\", \"1\", \"2\""
  )
  d <- transform(survival::lung, state = factor(status, 0:2, codes))
  d$both <- Surv(d$time, d$state)
  expect_refusal(lung_fit(both ~ age, d), "events \"relapse\", \"death\"")
  expect_same_fit(lung_fit(Surv(time, factor(status)) ~ age), lung_fit())
  expect_same_fit(lung_fit(Surv(time, factor(status, c(1, 0, 2))) ~ age), lung_fit())
})

test_that("late entrants are kept, and are at risk only after their entry", {
  d <- subset(panel_sim, id > 30 | visit > 1)
  d <- d[!d$id %in% d$id[!duplicated(d$id) & is.na(d$y)], ]
  fit <- expect_caution(panel_fit(d, 0, method = "mar", by_visit = FALSE), "entered late")
  expect_no_match(printed(fit), "dropped for")
  expect_equal(nobs(fit), sum(!is.na(d$y)))

  d$last <- before(d$y, d)
  risk <- !is.na(d$last)
  stay <- glm(!is.na(y) ~ factor(visit) + last + x, binomial, d[risk, ])
  chance <- ave(replace(rep(1, nrow(d)), risk, fitted(stay)), d$id, FUN = cumprod)
  expect_close(coef(fit), coef(lm(y ~ x + z, d, weights = 1 / chance)))
})

test_that("late entrants may be absent or blank before their entry", {
  is_early <- panel_sim$id <= 30 & panel_sim$visit == 1
  is_kept <- panel_sim$id > 30 | panel_sim$id %in% subset(panel_sim, visit == 2 & !is.na(y))$id
  blank <- panel_sim
  blank[is_early, c("y", "x", "z")] <- NA
  absent <- quietly(panel_fit(panel_sim[!is_early & is_kept, ]))
  expect_same_fit(quietly(panel_fit(blank[is_kept, ])), absent)
  expect_same_fit(quietly(panel_fit(panel_sim[!is_early & is_kept, ], schedule = "rows")), absent)
  all <- quietly(panel_fit(panel_sim[!is_early, ]))
  expect_equal(nobs(all), sum(!is.na(panel_sim$y[!is_early])))
})

test_that("unseen rows take their subject's cluster and weight", {
  d <- transform(panel_sim, site = id %% 30, w = 1 + id %% 3)
  d <- d[d$id %in% d$id[!is.na(d$y)], ]
  lacking <- transform(d, site = replace(site, is.na(y), NA), w = replace(w, is.na(y), NA))
  for (schedule in c("common", "rows")) {
    fit <- function(d) {
      quietly(mker_mnar(
        y ~ x + z,
        d,
        ~x,
        ~id,
        ~visit,
        n_kinks = 2,
        weights = w,
        cluster = ~site,
        schedule = schedule
      ))
    }
    expect_same_fit(fit(lacking[rev(seq_len(nrow(d))), ]), fit(d))
    expect_equal(fit(lacking)$notes, fit(d)$notes)
  }
})

test_that("subjects never seen are kept, though they have no cluster or weight", {
  d <- transform(panel_sim, site = ifelse(is.na(y), NA, id %% 30), w = ifelse(is.na(y), NA, 2))
  fit <- expect_caution(panel_fit(d, cluster = ~site), "63 subjects never seen had no cluster")
  expect_equal(coef(fit), coef(panel_fit()))
  d$site <- ifelse(d$id %in% d$id[!is.na(d$y)], d$id %% 30, -d$id)
  expect_same_fit(fit, panel_fit(d, cluster = ~site))
  expect_same_fit(expect_caution(panel_fit(d, weights = d$w), "got the mean one"), panel_fit())
})

test_that("a design with more columns than rows is judged by its rank", {
  withr::local_seed(1)
  d <- data.frame(y = rnorm(30), n = rpois(30, 9), x = rnorm(30), a = gl(6, 5), b = gl(6, 5))
  expect_equal(coef(quietly(er_censmar(y ~ a * b, d))), coef(lm(y ~ a * b, d)))
  expected <- coef(lm(y ~ x + a * b, d))
  expect_equal(coef(quietly(wcqr_miss(y ~ x + a * b, d, method = "ls"))), expected)
  expect_equal(coef(quietly(mker_mnar(y ~ x + a * b, d, ~x, n_kinks = 0))), expected)
  expect_equal(coef(quietly(pois_censmar(n ~ a * b, d))), coef(glm(n ~ a * b, poisson, d)))
  medians <- unname(ave(d$y, d$a, FUN = median))
  expect_close(fitted(quietly(elwqr_mnar(y ~ a * b, d))), medians)
  expect_refusal(er_censmar(y ~ a * b, transform(d, b = gl(6, 1, 30))), "more parameters")
})

test_that("time differences are read alike under any name, and keep their units", {
  d <- transform(
    cars,
    time_units = as.difftime(dist, units = "days"),
    units = as.difftime(speed, units = "weeks")
  )
  expected <- coef(lm(log(dist) ~ speed, d))
  expect_close(coef(er_censmar(log(time_units) ~ speed, d)), expected)
  same <- list(
    c(speed ~ sqrt(units), speed ~ sqrt(speed)),
    c(dist ~ as.numeric(units, "days"), dist ~ I(7 * speed)),
    c(dist ~ I(units > time_units), dist ~ I(7 * speed > dist)),
    c(speed ~ log(as.numeric(units + time_units, units = "days")), speed ~ log(7 * speed + dist)),
    c(dist ~ I(log(units) * as.numeric(units, units = "days")), dist ~ I(log(speed) * 7 * speed)),
    c(dist ~ poly(units, 2), dist ~ poly(speed, 2))
  )
  d$dist[1:9] <- d$time_units[1:9] <- 100
  for (pair in same) {
    fit <- quietly(er_censmar(pair[[1]], d))
    expect_close(coef(fit), coef(lm(pair[[2]], d)))
    expect_close(predict(fit, d[1:3, ]), fitted(lm(pair[[2]], d))[1:3])
  }
})

test_that("a column is not taken for the function of its name", {
  d <- transform(cars, sub = sub(".", ",", speed / 7, fixed = TRUE))
  expect_refusal(er_censmar(dist ~ sub, d), "`sub` is text")
  no_prev <- function(x) x
  d <- transform(panel_sim, y = replace(y, id <= 40, NA))
  expect_same_fit(
    quietly(panel_fit(d, method = "mar", dropout_model = ~ no_prev(x))),
    quietly(panel_fit(d, method = "mar", dropout_model = ~x))
  )
})

test_that("a start beyond the data is blamed, and one with a zero multiplier fits", {
  bent <- dist ~ a + b * speed + c * pmax(speed - k, 0)
  for (estimator in c(er_censmar, wcqr_miss)) {
    for (k in c(30, 1e4)) {
      start <- c(a = 0, b = 1, c = 1, k = k)
      expect_refusal(estimator(bent, cars, start = start), "At `start`.*`k`.*range of the data")
    }
  }
  below <- c(a = 0, b = 1, c = 1, k = -5)
  expect_error(er_censmar(bent, cars, start = below), "`start`", class = "censmiss_error")
  expect_refusal(
    er_censmar(dist ~ a + b * (speed > k), cars, start = c(a = 1, b = 1, k = 15.5)),
    "`k` has no effect.*step",
    "identification"
  )
  growth <- dist ~ a * exp(b * speed)
  expect_close(
    coef(er_censmar(growth, cars, start = c(a = 0, b = 0.1))),
    coef(nls(growth, cars, c(a = 9, b = 0.1), nls.control(tol = 1e-7)))
  )
})

for_estimators("a title or a second header row is named as the cause", function(fit, case) {
  lines <- utils::capture.output(write.csv(shared_data(30), row.names = FALSE, quote = FALSE))
  fill <- function(text) gsub("[^,]+", text, lines[1])
  read <- function(...) read.csv(text = c(...))
  expect_refusal(fit(read(paste0("Trial", fill("")), lines)), "row 1: has the file a title")
  expect_refusal(fit(read(fill("Baseline"), lines)), "row 1: has the file a title")
  expect_refusal(fit(data.frame(Trial = lines)), "row 1: has the file a title")
  expect_refusal(fit(read(lines[1], fill("kg"), lines[-1])), "second header row")
})

test_that("integer64 columns are read without bit64", {
  # From whole numbers under 2^31 in size, or NA, by their bytes.
  as_integer64 <- function(x) {
    words <- rbind(replace(x, is.na(x), 0), -(x < 0))
    bytes <- writeBin(as.integer(words), raw(), endian = "little")
    structure(readBin(bytes, "double", length(x), endian = "little"), class = "integer64")
  }
  d <- transform(cars, speed = replace(speed - 10, 3, NA))
  wide <- structure(lapply(d, as_integer64), class = "data.frame", row.names = 1:50)
  fit <- quietly(er_censmar(dist ~ speed, wide, weights = dist))
  expected <- lm(dist ~ speed, d, weights = dist)
  expect_equal(coef(fit), coef(expected))
  expect_equal(predict(fit, wide), predict(expected, d))
  d$speed <- unclass(as_integer64(cars$speed))
  expect_refusal(er_censmar(dist ~ speed, d), "`speed`.*integer64")
})

test_that("anova() gives car's type II tests, under any coding", {
  skip_if_not_installed("car")
  skip_if_not_installed("MASS")
  d <- MASS::quine
  recoded <- transform(d, Age = relevel(Age, "F2"), Eth = C(Eth, contr.sum))
  recoded$Lrn <- relevel(d$Lrn, "SL")
  # No slow learner is in the last age group, so the second has an aliased coefficient.
  for (formula in c(Days ~ Eth * Age, Days ~ Eth + Age * Lrn, Days ~ Eth * Sex * Lrn)) {
    fit <- function(d) quietly(pois_censmar(formula, d, family = "negbin"))
    tests <- anova(fit(d))
    plain <- MASS::glm.nb(formula, d)
    known <- names(which(!is.na(coef(plain))))
    covariance <- vcov(fit(d))[known, known]
    expected <- quietly(car::Anova(plain, test.statistic = "Wald", vcov. = covariance))
    expect_equal(tests$Df, expected$Df)
    expect_close(tests$Chisq, expected$Chisq, 1e-4)
    expect_equal(anova(fit(recoded)), tests, tolerance = 1e-6)
  }
})

test_that("anova() does not test a term that others stand in for", {
  d <- transform(shared_data(), site = factor(id %% 6), region = factor(id %% 2), twice = 2 * x)
  tests <- function(d) anova(quietly(er_censmar(u ~ x + twice + region + site, d)))
  expect_equal(tests(d)$Df, c(1, 0, 0, 4))
  expect_equal(tests(d)["x", ], anova(er_censmar(u ~ x + site, d))["x", ])
  expect_equal(tests(transform(d, site = relevel(site, "3"))), tests(d))
})

test_that("the tests of equal slopes do not depend on the coding", {
  d <- transform(shared_data(), g = factor(g))
  fit <- function(d) er_censmar(u ~ x * g, d, tau = c(0.25, 0.75))
  tests <- anova(fit(d))
  expect_equal(anova(fit(transform(d, g = relevel(g, "c"), x = x - 5))), tests, tolerance = 1e-6)
  # The change in the slope of `x`, less its regression on the changes in the interaction.
  across <- cbind(-diag(6), diag(6))
  change <- drop(across %*% c(coef(fit(d))))
  v <- across %*% vcov(fit(d)) %*% t(across)
  contrast <- c(0, 1, 0, 0, -solve(v[5:6, 5:6], v[5:6, 2]))
  expect_close(tests["x", "Chisq"], sum(contrast * change)^2 / (contrast %*% v %*% contrast))
})

test_that("a file that is cut off is refused, and does not stay in the cache", {
  skip_if_not_installed("foreign")
  originals <- list.files(data_file("nhanes_xpt"), full.names = TRUE)
  expected <- study_data("nhanes")
  mirror <- dirname(local_mirror())
  cache <- tools::R_user_dir("censmiss", "cache")
  files <- sub("XPT$", "xpt", basename(originals))
  file.copy(originals, file.path(mirror, files), copy.mode = FALSE)
  for (k in seq_along(files)) {
    bytes <- readBin(originals[k], "raw", file.size(originals[k]))
    # Within a record, and at ends of records and of rows, where nothing looks amiss.
    for (size in c(100, 200001, 200000, length(bytes) - 80)) {
      writeBin(bytes[seq_len(size)], file.path(mirror, files[k]))
      expect_refusal(study_data("nhanes", mirror), paste(files[k], "is damaged or cut off"))
    }
    expect_refusal(study_data("nhanes"), paste(files[k], "could not be downloaded whole"))
    expect_false(file.exists(file.path(cache, files[k])))
    writeBin(bytes, file.path(mirror, files[k]))
    dir.create(cache, recursive = TRUE, showWarnings = FALSE)
    writeBin(bytes[1:200000], file.path(cache, files[k]))
    expect_identical(expect_caution(study_data("nhanes"), "fetched again"), expected)
    expect_equal(file.size(file.path(cache, files[k])), length(bytes))
    unlink(cache, recursive = TRUE)
  }
  expect_equal(sum(!is.na(expected$drinks)), 3315)
})

test_that("a cached RData file that is cut off is fetched again", {
  path <- local_mirror()
  assign("NGHS", data.frame(ID = 1:500, RACE = 2, AGE = 9, SBP = sqrt(1:500)))
  save(list = "NGHS", file = path)
  whole <- study_data("nghs")
  cached <- file.path(tools::R_user_dir("censmiss", "cache"), "NGHS.RData")
  cut <- readBin(path, "raw", file.size(path) %/% 2)
  writeBin(cut, cached)
  expect_identical(expect_caution(study_data("nghs"), "fetched again"), whole)
  writeBin(cut, cached)
  writeBin(cut, path)
  expect_refusal(study_data("nghs"), "could not be downloaded whole")
  expect_false(file.exists(cached))
})
