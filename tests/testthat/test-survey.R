# The references are survey's own `svyglm()` and `withReplicates()`, on its `api` data.
skip_if_not_installed("survey")

api <- new.env()
data(api, package = "survey", envir = api)

api_designs <- local({
  design <- function(data, ...) survey::svydesign(..., data = api[[data]])
  stratified <- design("apistrat", ~1, strata = ~stype, fpc = ~fpc)
  clustered <- design("apiclus1", ~dnum, weights = ~pw, fpc = ~fpc)
  margins <- lapply(c(stype = ~stype, sch.wide = ~sch.wide), function(by) {
    as.data.frame(xtabs(by, api$apipop))
  })
  totals <- colSums(model.matrix(~ stype + api99, api$apipop))
  replicated <- function(design, ...) withr::with_seed(1, survey::as.svrepdesign(design, ...))
  jackknife <- replicated(clustered)
  list(
    stratified = stratified,
    clustered = clustered,
    "with replacement" = design("apiclus2", ~ dnum + snum, weights = ~pw),
    "two-stage" = design("apiclus2", ~ dnum + snum, fpc = ~ fpc1 + fpc2),
    "post-stratified" = survey::postStratify(clustered, ~stype, margins$stype),
    raked = survey::rake(clustered, list(~stype, ~sch.wide), margins),
    calibrated = survey::calibrate(stratified, ~ stype + api99, totals),
    Brewer = design("apistrat", ~1, strata = ~stype, fpc = ~ I(api99 / 5000), pps = "brewer"),
    jackknife = jackknife,
    "stratified jackknife" = replicated(stratified, mse = TRUE),
    bootstrap = replicated(stratified, "subbootstrap"),
    "post-stratified replicates" = survey::postStratify(jackknife, ~stype, margins$stype),
    "published replicates" = survey::svrepdesign(
      data = api$apiclus1,
      repweights = weights(jackknife, "analysis"),
      weights = ~pw,
      type = "JK1",
      scale = 14 / 15
    )
  )
})

expect_svyglm <- function(fit, formula, design, family = gaussian()) {
  peer <- suppressWarnings(
    survey::svyglm(formula, design, family = family, control = list(epsilon = 1e-13))
  )
  degrees <- survey::degf(peer$survey.design)
  expect_close(coef(fit), coef(peer), scale = 0)
  expect_close(errors_of(fit), survey::SE(peer), scale = 0)
  expect_close(cov2cor(vcov(fit)), cov2cor(vcov(peer)))
  expect_equal(unname(summary(fit)$df), rep(degrees, length(coef(fit))))
  table <- suppressWarnings(coef(summary(peer, df.resid = degrees)))
  expect_close(coef(summary(fit))[, 4], table[, 4])
  expect_close(confint(fit)[, 2], coef(peer) + qt(0.975, degrees) * survey::SE(peer))
}

for (name in names(api_designs)) {
  test_that(paste("a design that is", name, "gives what svyglm() gives, in any domain"), {
    design <- api_designs[[name]]
    mean <- api00 ~ ell + meals
    count <- api.stu ~ ell + stype
    expect_svyglm(quietly(er_censmar(mean, design)), mean, design)
    expect_svyglm(quietly(pois_censmar(count, design)), count, design, quasipoisson())
    domain <- subset(design, meals > 30)
    expect_svyglm(quietly(er_censmar(mean, domain)), mean, domain)
    expect_svyglm(quietly(er_censmar(mean, design, subset = meals > 30)), mean, domain)
    expect_svyglm(quietly(wcqr_miss(mean, domain, method = "ls")), mean, domain)
    # Only elementary schools have `acs.k3`.
    lacking <- api00 ~ ell + acs.k3
    seen <- subset(design, !is.na(acs.k3))
    expect_svyglm(quietly(er_censmar(lacking, design)), lacking, seen)
  })
}

test_that("NHANES gives what svyglm() gives", {
  data_file("nhanes_xpt")
  nhanes <- study_data("nhanes")
  design <- survey::svydesign(
    ~psu,
    strata = ~stratum,
    weights = ~weight,
    nest = TRUE,
    data = nhanes
  )
  adults <- subset(design, age >= 18)
  formula <- sbp ~ bmi + I((age - 50) / 10)
  fit <- er_censmar(formula, adults)
  expect_svyglm(fit, formula, adults)
  # From svyglm() on the agency's files, with all their rows in the design.
  expect_close(errors_of(fit), c(1.36165, 0.04127087, 0.1989872), scale = 0)
  expect_equal(unname(summary(fit)$df), c(15, 15, 15))
  count <- drinks_all ~ sex + age
  expect_svyglm(quietly(pois_censmar(count, adults)), count, adults, quasipoisson())
  lacking <- is.na(nhanes$drinks) & nhanes$age >= 18
  expect_equal(c(sum(lacking), sum(nhanes$drinks_all[lacking] == 0, na.rm = TRUE)), c(2052, 1631))
})

test_that("quantiles under replicate weights are those of withReplicates() round rq()", {
  for (name in c("jackknife", "bootstrap", "post-stratified replicates")) {
    design <- api_designs[[name]]
    peer <- survey::withReplicates(design, function(own, data) {
      data$own <- own
      c(coef(quantreg::rq(api00 ~ avg.ed + log(enroll), c(0.31, 0.72), data, weights = own)))
    })
    fit <- quietly(elwqr_mnar(api00 ~ avg.ed + log(enroll), design, c(0.31, 0.72), "cc"))
    expect_close(coef(fit), coef(peer))
    expect_close(vcov(fit), vcov(peer), scale = 1e-3)
  }
})

# Twelve strata of two units, over the shared data.
shared_design <- function(d = shared_data(240)) {
  d$unit <- (d$id - 1) %/% 10
  d$w <- 1 + d$id %% 4
  survey::svydesign(~unit, strata = ~ I(unit %/% 2), weights = ~w, data = d)
}

for_estimators("a design's weights and strata reach every step", function(fit, case) {
  design <- shared_design()
  ours <- quietly(fit(design))
  plain <- quietly(fit(design$variables, weights = quote(w), cluster = ~unit))
  expect_equal(coef(ours), coef(plain))
  # With two units, a stratum's variance is the square of their difference.
  totals <- influence_rows(current_fit(plain))
  expect_close(vcov(ours, "sandwich"), crossprod(diff(totals)[c(TRUE, FALSE), ]), 1e-8, 1e-8)
  expect_match(printed(summary(ours)), "24 primary units in 12 strata.*12 degrees of freedom")
  expect_equal(unique(unname(summary(ours)$df)), 12)
  expect_equal(glance(ours)$df.residual, 12)
  test <- anova(ours)["z", ]
  expect_close(test[["Pr(>Chisq)"]], coef(summary(ours))["z", 4], scale = 0)
})

for_estimators("replicate weights refit every step", function(fit, case) {
  design <- survey::as.svrepdesign(shared_design(), "Fay", fay.rho = 0.5)
  ours <- current_fit(quietly(fit(design)))
  peer <- survey::withReplicates(design, function(own, data) {
    ours$problem$sampling[c("weights", "survey")] <- list(own, NULL)
    refit(ours, "fit")$estimates[[1]]$coefficients
  })
  expect_close(vcov(ours), vcov(peer), scale = 1e-8)
  expect_match(printed(summary(ours)), "refitted under the design's 16 replicates \\(0 failed\\)")
  # Balanced replicates of a linear statistic give its variance exactly.
  linearised <- quietly(fit(shared_design()))
  expect_close(vcov(ours, "sandwich"), vcov(linearised, "sandwich"), scale = 1e-8)
  expect_close(vcov(ours$models[[1]]), vcov(linearised$models[[1]]), scale = 1e-8)
})

for_estimators("every method works on a saved fit, without the design", function(fit, case) {
  for (design in list(shared_design(), survey::as.svrepdesign(shared_design()))) {
    path <- withr::local_tempfile()
    saveRDS(quietly(fit(design)), path)
    saved <- readRDS(path)
    bent <- tidy(sensitivity(saved, c(0, 0.1)))
    expect_equal(bent[bent$shift == 0, -1], quietly(tidy(saved, conf.int = TRUE)))
    expect_equal(nrow(diagnose(saved)$influential), 5)
    ends <- predict(saved, design, se.fit = TRUE, interval = "confidence")
    expect_equal(ends$fit[, "upr"] > ends$fit[, "fit"], ends$se.fit > 0)
    expect_refusal(boot_fit(saved), "`boot_fit\\(\\)` cannot follow a survey design")
    expect_refusal(vcov(saved, "jackknife"), "cannot follow a survey design")
    expect_refusal(vcov(saved, "paper"), "no covariance for a survey design")
    expect_refusal(sandwich::vcovCL(saved), "cannot follow a survey design")
  }
})

test_that("a correction model has the errors and p-values of svyglm()", {
  design <- shared_design()
  model <- correction_models(wcqr_miss(u ~ m + z, design))$missing
  peer <- survey::svyglm(!is.na(m) ~ z, design, family = quasibinomial(), epsilon = 1e-13)
  expect_close(as.matrix(tidy(model)[-1]), coef(summary(peer, df.resid = 12)), scale = 0)
})

test_that("absent visits belong to their subject's unit", {
  d <- shared_data(240)
  fit <- function(d) {
    quietly(mker_mnar(
      r ~ x,
      shared_design(d),
      ~x,
      ~id,
      ~visit,
      n_kinks = 1,
      dropout_model = ~ prev(r),
      method = "mar"
    ))
  }
  absent <- d[rev(which(!is.na(d$r))), ]
  expect_same_fit(fit(absent), fit(d))
  expect_refusal(kink_test(fit(d)), "`kink_test\\(\\)` cannot follow a survey design")
})

test_that("the options for lonely units are honoured, and kept", {
  d <- transform(api$apistrat, stratum = replace(as.character(stype), 1, "alone"))
  design <- survey::svydesign(~1, strata = ~stratum, weights = ~pw, data = d)
  expect_refusal(er_censmar(api00 ~ ell, design), "alone.*only one PSU.*survey.lonely.psu")
  for (option in c("adjust", "average", "certainty")) {
    fit <- withr::with_options(list(survey.lonely.psu = option), {
      fit <- er_censmar(api00 ~ ell, design)
      expect_svyglm(fit, api00 ~ ell, design)
      fit
    })
    expect_match(printed(fit), sprintf("survey.lonely.psu = \"%s\"", option))
    expect_equal(vcov(fit, "sandwich"), vcov(fit))
  }
  withr::local_options(survey.lonely.psu = "adjust", survey.adjust.domain.lonely = TRUE)
  design <- shared_design()
  fit <- expect_caution(er_censmar(u ~ z, design, subset = unit > 0), "only one PSU")
  expect_svyglm(fit, u ~ z, subset(design, unit > 0))
})

test_that("units that were taken with certainty leave the variance to the next stage", {
  d <- transform(shared_data(), first = 2, second = 1000, site = id %% 2, row = seq_along(id))
  design <- survey::svydesign(~ site + row, fpc = ~ first + second, data = d)
  expect_svyglm(quietly(er_censmar(u ~ z, design)), u ~ z, design)
  expect_false(anyNA(vcov(quietly(er_censmar(u ~ z + site, design)))))
})

test_that("failed replicates are counted, on either backend", {
  design <- survey::as.svrepdesign(shared_design(), "BRR")
  design$variables$rare <- design$variables$unit %in% c(0, 2, 4)
  fit <- expect_caution(er_censmar(u ~ z + rare, design), "2 of the design's 16 replicates failed")
  expect_match(printed(summary(fit)), "\\(2 failed\\)")
  peer <- suppressWarnings(survey::svyglm(u ~ z + rare, design[, c("u", "z", "rare")]))
  expect_close(vcov(fit), vcov(peer) * 16 / 14, scale = 1e-8)
  on_futures <- quietly(update(fit, control = censmiss_control(backend = "future")))
  expect_identical(vcov(on_futures), vcov(fit))
})

test_that("thin designs and unsuitable replicates warn", {
  expect_true(
    "replicated quantiles" %in%
      warnings_of(elwqr_mnar(api00 ~ ell, api_designs$`stratified jackknife`))
  )
  expect_length(warnings_of(elwqr_mnar(u ~ z, survey::as.svrepdesign(shared_design()))), 0)
  expect_caution(er_censmar(u ~ z, shared_design(), subset = unit < 8), "only 4 degrees of freedom")
  expect_caution(er_censmar(u ~ z + I(unit == 3), shared_design()), "one sampling unit alone")
})

test_that("a quantile that no replicate moves has the linearised errors", {
  d <- transform(shared_data(240), tied = round(z / 1.5))
  design <- shared_design(d)
  fit <- function(design) elwqr_mnar(tied ~ 1, design)
  replicated <- expect_caution(fit(survey::as.svrepdesign(design)), "no replicate moves")
  expect_close(errors_of(replicated), errors_of(quietly(fit(design))), scale = 0)
})

test_that("what a design cannot be or have beside it is refused", {
  design <- shared_design()
  d <- design$variables
  expect_refusal(er_censmar(u ~ z, design, weights = w), "`weights` cannot be given beside")
  expect_refusal(er_censmar(u ~ z, design, cluster = ~id), "`cluster` cannot be given beside")
  expect_refusal(er_censmar(u ~ z, design, subset = c(1:50, 1)), "cannot take a row twice")
  expect_refusal(er_censmar(u ~ z, subset(design, z > 100)), "no rows")
  phases <- survey::twophase(list(~1, ~1), subset = ~ I(!is.na(m)), data = d)
  expect_refusal(er_censmar(u ~ z, phases), "two-phase")
  backed <- structure(design, class = c("DBIsvydesign", class(design)))
  expect_refusal(er_censmar(u ~ z, backed), "backed by a database")
  negative <- survey::calibrate(design, ~z, c(1800, 2500))
  expect_refusal(er_censmar(u ~ z, negative), "weight is negative")
  by_row <- survey::svydesign(~1, weights = ~w, data = d)
  for (spanning in list(by_row, survey::as.svrepdesign(by_row))) {
    expect_refusal(mker_mnar(r ~ x, spanning, ~x, ~id, ~visit), "subjects span several units")
  }
})
