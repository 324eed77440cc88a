# All text that is read gets the same checks, and works in any encoding.

text_data <- function() {
  d <- shared_data()
  d$site <- c("Z\u00fcrich", "Bern", "Gen\u00e8ve")[d$id %% 3 + 1]
  d$centre <- paste0("C\u00f4te ", d$id %% 30)
  d$who <- paste0("\u00c9lise ", d$id)
  d$when <- c("d\u00e9but", "milieu", "arr\u00eat")[d$visit]
  d$last <- d$when[3]
  d$state <- ifelse(d$status %in% 0, "abandon", ifelse(d$z > 0, "d\u00e9c\u00e8s", "greffe"))
  d
}

by_8 <- function(cause) for_censoring(horizon = 8, outcome = "risk", cause = cause)

# Calls that read text, by the column that each reads.
text_calls <- alist(
  site = censmiss(Surv(y, status) ~ site, d, correction = for_censoring(horizon = 8)),
  site = er_censmar(Surv(y, status) ~ x, d, censoring = ~ strata(site), horizon = 8),
  site = pois_censmar(Surv(y, status) ~ x, d, status_model = ~site),
  site = censmiss(m ~ x + site, transform(d, m = replace(m, site == site[2] & x > 1, NA))),
  site = censmiss(r ~ site, d, correction = for_dropout(~id, ~visit)),
  site = wcqr_miss(u ~ m + site, d),
  site = elwqr_mnar(u ~ m + I(site == "Z\u00fcrich"), d),
  site = censmiss(site == "Z\u00fcrich" ~ x, d, binomial()),
  site = censmiss(u ~ site, survey::svydesign(~id, weights = ~x, data = d)),
  centre = censmiss(u ~ x, d, cluster = ~centre),
  who = mker_mnar(r ~ x + site, d, ~x, ~who, ~visit, n_kinks = 1),
  when = censmiss(
    r ~ x,
    transform(d, when = ordered(when, unique(when))),
    correction = for_dropout(~id, ~when, until = ~last)
  ),
  state = censmiss(Surv(y, state != "abandon") ~ x, d, correction = for_censoring(horizon = 8)),
  state = censmiss(Surv(y, status) ~ x, d, correction = by_8(~ state == "d\u00e9c\u00e8s")),
  state = censmiss(Surv(y, factor(state)) ~ x, d, correction = by_8("d\u00e9c\u00e8s"))
)

unmarked <- function(text) `Encoding<-`(text, "unknown")

encodings <- list(
  "unmarked UTF-8" = unmarked,
  "marked Latin-1" = function(text) iconv(text, "UTF-8", "latin1"),
  "unmarked Latin-1" = function(text) unmarked(iconv(text, "UTF-8", "latin1"))
)

for (locale in c("C", "C.UTF-8")) {
  test_that(paste("text gives the same fit in any encoding, in the locale", locale), {
    suppressWarnings(withr::local_locale(c(LC_CTYPE = locale, LC_COLLATE = locale)))
    skip_if_not(Sys.getlocale("LC_CTYPE") == locale)
    clean <- text_data()
    is_text_column <- vapply(clean, is.character, NA)
    for (call in text_calls) {
      expected <- quietly(eval(call, list(d = clean)))
      for (encode in encodings) {
        d <- replace(clean, is_text_column, lapply(clean[is_text_column], encode))
        fit <- quietly(eval(call))
        expect_same_fit(fit, expected)
        expect_equal(predict(fit, clean[1:9, ]), predict(expected, d[1:9, ]), tolerance = 1e-6)
        expect_match(printed(summary(fit)), "Std. Error", useBytes = TRUE)
        expect_match(printed(quietly(diagnose(fit))), "weight", useBytes = TRUE)
      }
    }
    withr::local_png(withr::local_tempfile())
    fit <- quietly(censmiss(Surv(y, status) ~ site + x, d, correction = for_censoring(horizon = 8)))
    expect_equal(nlevels(plot(fit, by = "site")$group), 3)
    expect_s3_class(plot(fit, along = "site"), "data.frame")
    loose <- transform(d, site = replace(site, 7, "Zu\u0308rich"))
    expect_caution(censmiss(u ~ site, loose), "differ only by their encoding")
    kept <- censmiss(u ~ x, d, subset = site != "Z\u00fcrich")
    expect_equal(nobs(kept), 240)
  })
}

test_that("a column may have an accented name", {
  skip_if_not(l10n_info()[["UTF-8"]])
  d <- shared_data()
  name <- unmarked("\u00e2ge")
  # Ties between terms go by their names, so the plain name sorts where the accented one does.
  d[[name]] <- d$years <- d$x > 2
  fit <- function(left, first, correction) {
    quietly(censmiss(reformulate(c(first, "I(z > 0)"), left), d, correction = correction))
  }
  cases <- list(
    list(quote(Surv(y, status)), for_censoring(horizon = 8)),
    list(quote(r), for_dropout(~id, ~visit)),
    list(quote(m), for_missing())
  )
  for (case in cases) {
    expect_same_fit(fit(case[[1]], name, case[[2]]), fit(case[[1]], "years", case[[2]]))
  }
})

test_that("blanks and look-alikes are named wherever text is read", {
  clean <- text_data()
  # The last visit of a subject, so that the visits keep their order.
  row <- which(clean$visit == 3 & clean$state == "d\u00e9c\u00e8s" & clean$status %in% 1)[1]
  twin <- function(x) paste0(toupper(x), "\u00a0")
  for (k in seq_along(text_calls)) {
    name <- names(text_calls)[k]
    said <- function(change, at = row) {
      d <- replace(clean, name, list(replace(clean[[name]], at, change(clean[[name]][at]))))
      tryCatch(eval(text_calls[[k]]), censmiss_error = identity)
    }
    expect_caution(said(function(x) " "), sprintf("`%s` has the level \" \"", name))
    # The twin of a value that the call names.
    at <- switch(name, site = 7, state = match(c("abandon", clean$state[row]), clean$state), row)
    expect_caution(said(twin, at), sprintf("`%s` has levels that differ only by case", name))
  }
  d <- transform(clean, site = replace(site, 7, encodings[["unmarked Latin-1"]](site[7])))
  expect_caution(censmiss(u ~ x, d, cluster = ~site), "differ only by their encoding")
  d <- transform(clean, site = replace(site, 7, "bern"))
  expect_caution(censmiss(u ~ x, d, subset = site == "Bern"), "\"Bern\", \"bern\"")
  expect_caution(
    censmiss(u ~ I(site %in% c("bern", "Z\u00fcrich")), clean),
    "`site` has \"Bern\", which does not match the \"bern\""
  )
  fit <- censmiss(u ~ I(site == "Bern"), clean)
  expect_caution(predict(fit, d), "\"bern\", \"Bern\"")
  expect_caution(predict(fit, data.frame(site = "")), "has the level \"\"")
})

test_that("a blank cause is a warning among the events alone, and none once it is NA", {
  d <- transform(survival::pbc, cause = c("", "transplant", "death")[status + 1])
  fit <- function(cause, left = Surv(time, status > 0) ~ 1) {
    censmiss(left, d, correction = for_censoring(horizon = 1826, outcome = "risk", cause = cause))
  }
  expect_silent(fit(~ cause == "death"))
  d$cause[which(d$status > 0)[c(TRUE, FALSE, FALSE)]] <- ""
  expect_caution(fit(~ cause == "death"), "`cause` has the level \"\"")
  expect_caution(fit("death", Surv(time, factor(cause)) ~ 1), "`cause` has the level \"\"")
  d$ready <- Surv(d$time, factor(d$cause))
  expect_caution(fit("death", ready ~ 1), "`ready` has the level \"\"")
  d$known <- replace(d$cause, d$cause == "", NA)
  mended <- expect_silent(fit(~ ifelse(nzchar(cause), cause == "death", NA)))
  expect_same_fit(mended, fit(~ known == "death"))
})

test_that("look-alikes that a term merges need no warning", {
  d <- transform(shared_data(), g = replace(g, 1:5, toupper(g[1:5])))
  expect_close(coef(expect_silent(censmiss(u ~ tolower(g), d))), coef(lm(u ~ g, shared_data())))
})

test_that("subjects in blocks are not called mixed, in whatever order the blocks come", {
  said <- function(d) quietly(censmiss(exercise ~ group, d, correction = for_dropout(~subject)))
  expect_no_match(printed(said(carData::Blackmore)), "mixed")
  expect_match(printed(said(carData::Blackmore[c(2:945, 1), ])), "rows are mixed")
})

for_estimators("columns and weights of a vctrs class are plain numbers", function(fit, case) {
  d <- transform(shared_data(), w = 1 + id %% 3)
  expected <- quietly(fit(d, weights = quote(w), subset = quote(id > 3)))
  d$is_kept <- d$id > 3
  # hardhat loads the methods of vctrs.
  parent <- utils::tail(class(hardhat::importance_weights(1)), 1)
  classed <- replace(d, TRUE, lapply(d, `class<-`, c("mine", parent)))
  model <- quietly(fit(classed, weights = quote(w), subset = quote(is_kept)))
  expect_same_fit(model, expected)
  expect_equal(predict(model, classed), predict(expected, d))
  for (weights in c(hardhat::importance_weights, hardhat::frequency_weights)) {
    expect_same_fit(quietly(fit(d, weights = weights(d$w), subset = quote(id > 3))), expected)
  }
})

test_that("want of memory while the data are read is a memory error", {
  too_much <- function(x) numeric(1e14)
  d <- shared_data()
  for (name in c("censmiss", names(estimator_cases))) {
    fit <- function(...) do.call(name, c(list(...), estimator_cases[[name]]$more))
    expect_refusal(fit(y ~ x + too_much(z), d), "not enough memory", "memory")
    expect_refusal(fit(y ~ x, d, weights = quote(too_much(z))), "not enough memory", "memory")
    expect_refusal(fit(y ~ x, quote(too_much(d))), "not enough memory", "memory")
  }
  skip_on_os(c("windows", "mac"))
  skip_on_cran()
  script <- withr::local_tempfile(
    lines = c(
      "d <- data.frame(id = rep(1:490000, each = 2), visit = 1:200, y = rnorm(980000))",
      "library(censmiss)",
      "fit <- function() censmiss(y ~ 1, d, correction = for_dropout(~id, ~visit))",
      "cat(tryCatch(class(fit()), censmiss_memory_error = function(e) 'refused'))"
    )
  )
  run <- sprintf("ulimit -v 900000; %s %s 2>&1", file.path(R.home("bin"), "Rscript"), script)
  expect_equal(system(run, intern = TRUE), "refused")
})
