# First attempts, as an analyst would make them: public data, and default arguments. Each fit agrees
# with an independent one from `helper-peers.R`, or makes the finding that says why not.

peers <- list(
  er_censmar = function(fit, d) {
    if (survival::is.Surv(eval(formula(fit)[[2]], d))) {
      restricted_means(fit, d)
    } else {
      least_squares(fit, d)
    }
  },
  pois_censmar = poisson_glm,
  mker_mnar = estimating_equations,
  wcqr_miss = quantile_fit,
  elwqr_mnar = quantile_fit
)

# `warns` names checks that warn of something else, such as a kink that the peer lacks too.
analysis <- function(call, warns = NULL, explained_by = NULL) {
  call <- substitute(call)
  test_that(deparse1(call), {
    d <- eval(call[[3]])
    fit <- quietly(eval(replace(call, 3, list(quote(d)))))
    expect_setequal(setdiff(warnings_of(fit), explained_by), as.character(warns))
    if (is.null(explained_by)) {
      expect_lt(disagreement(fit, peers[[fit$estimator]](fit, d)), 1)
    } else {
      expect_true(all(explained_by %in% diagnose(fit)$findings$check))
    }
  })
}

aer <- function(name) from_package(name, "AER")
gee <- function(name) from_package(name, "geepack")
pbc <- survival::pbc

# Censored times.
analysis(er_censmar(Surv(time, status) ~ sex + ph.ecog, survival::lung, horizon = 365))
analysis(er_censmar(Surv(time, status) ~ sex * age + wt.loss, survival::lung))
analysis(er_censmar(Surv(time, status) ~ factor(trt) + celltype + karno, survival::veteran))
analysis(er_censmar(Surv(futime, fustat) ~ factor(rx) + age, survival::ovarian, horizon = 600))
analysis(er_censmar(Surv(time, status) ~ x, survival::aml, horizon = 40))
analysis(er_censmar(Surv(time, status == 2) ~ factor(edema) + log(bili), pbc, horizon = 3000))
analysis(er_censmar(Surv(time, status == 2) ~ sex + age, pbc), explained_by = "follow-up")
analysis(er_censmar(Surv(rfstime, status) ~ hormon + nodes + pgr, survival::gbsg, horizon = 1826))
analysis(er_censmar(
  Surv(time, status) ~ rx + nodes,
  subset(survival::colon, etype == 2),
  horizon = 1826
))
analysis(
  er_censmar(Surv(rtime, recur) ~ chemo + year, survival::rotterdam, horizon = 3650),
  explained_by = "censoring"
)
analysis(er_censmar(Surv(futime, death) ~ sex + age + hgb, survival::mgus2, horizon = 120))
analysis(er_censmar(Surv(time, status == 1) ~ ulcer + thickness, MASS::Melanoma, horizon = 2500))
analysis(er_censmar(Surv(time, cens) ~ treat, MASS::gehan, horizon = 23))
analysis(er_censmar(wage ~ education * gender + experience, aer("CPS1985")))

# Counts.
analysis(pois_censmar(breaks ~ wool * tension, warpbreaks))
analysis(pois_censmar(count ~ spray, InsectSprays))
analysis(pois_censmar(Claims ~ District + Age + offset(log(Holders)), MASS::Insurance))
analysis(pois_censmar(incidents ~ type + offset(log(service)), subset(MASS::ships, service > 0)))
analysis(pois_censmar(trips ~ quality + ski + costS, aer("RecreationDemand")))
analysis(pois_censmar(stations ~ mag + depth, quakes))
analysis(
  pois_censmar(Surv(seen, is_exact) ~ education + ethnicity, top_coded(aer("GSS7402"), "kids", 5)),
  "overdispersion"
)
analysis(
  pois_censmar(Surv(seen, is_exact) ~ health + chronic, top_coded(aer("NMES1988"), "visits", 10)),
  explained_by = "overdispersion"
)
analysis(
  pois_censmar(Surv(seen, is_exact) ~ Eth + Sex, top_coded(MASS::quine, "Days", 30)),
  "overdispersion"
)
analysis(
  pois_censmar(
    Surv(seen, is_exact) ~ gender + mentor,
    top_coded(aer("PhDPublications"), "articles", 4)
  ),
  "overdispersion"
)

# Panels and kinks.
analysis(mker_mnar(distance ~ age * Sex, nlme::Orthodont, ~age, ~Subject, ~age))
analysis(mker_mnar(protein ~ Time + Diet, nlme::Milk, ~Time, ~Cow, ~Time), "omitted kink")
analysis(mker_mnar(weight ~ Time + Diet, nlme::BodyWeight, ~Time, ~Rat, ~Time))
analysis(mker_mnar(height ~ age, nlme::Oxboys, ~age, ~Subject, ~Occasion), "omitted kink")
analysis(
  mker_mnar(log(weight) ~ Time + Diet, ChickWeight, ~Time, ~Chick, ~Time),
  c("omitted kink", "few leavers")
)
analysis(
  mker_mnar(Weight ~ Time + Cu, gee("dietox"), ~Time, ~Pig, ~Time),
  c("omitted kink", "few leavers")
)
analysis(mker_mnar(size ~ Time + treat, MASS::Sitka, ~Time, ~tree, ~Time), "omitted kink")
analysis(mker_mnar(uptake ~ conc + Type * Treatment, CO2, ~conc, ~Plant, ~conc))
analysis(
  mker_mnar(
    log(bili) ~ day + age,
    transform(survival::pbcseq, visit = ave(day, id, FUN = rank)),
    ~day,
    ~id,
    ~visit
  ),
  explained_by = c("probabilities", "overidentification")
)
analysis(
  mker_mnar(
    log(wage) ~ experience + education,
    transform(aer("PSID7682"), year = ordered(year)),
    ~experience,
    ~id,
    ~year
  ),
  "omitted kink"
)
analysis(mker_mnar(Ozone ~ Temp + Wind, airquality, ~Temp), "omitted kink")
analysis(mker_mnar(accel ~ times, MASS::mcycle, ~times))
analysis(mker_mnar(hgt ~ age, mice::boys, ~age), "omitted kink")

# Composite quantiles.
analysis(wcqr_miss(Temp ~ Ozone + Solar.R + Wind, airquality))
analysis(wcqr_miss(chl ~ bmi + age, mice::nhanes))
analysis(wcqr_miss(log(bili) ~ age + log(chol) + albumin, pbc), explained_by = "spread")
analysis(wcqr_miss(age ~ wt.loss + meal.cal + sex, survival::lung))
analysis(wcqr_miss(Wr.Hnd ~ Height * Sex, MASS::survey), "spread")
analysis(wcqr_miss(bmi ~ skin + age + bp, MASS::Pima.tr2))
analysis(wcqr_miss(Price ~ Luggage.room + Horsepower, MASS::Cars93), "spread")
analysis(wcqr_miss(medv ~ lstat + rm + chas, MASS::Boston), explained_by = "spread")
analysis(wcqr_miss(stack.loss ~ Air.Flow + Water.Temp, stackloss))
analysis(wcqr_miss(hours ~ education + youngkids, aer("PSID1976")), explained_by = "ties")
analysis(wcqr_miss(y.net ~ lgdp2 + mse2 + Iy2, from_package("barro", "quantreg")))
analysis(wcqr_miss(log(bw) ~ sws + gt, mice::mammalsleep))

# Single quantiles.
analysis(elwqr_mnar(Temp ~ Ozone + Wind, airquality))
analysis(elwqr_mnar(Temp ~ Solar.R + Wind, airquality))
analysis(elwqr_mnar(chl ~ bmi + age, mice::nhanes))
analysis(elwqr_mnar(albumin ~ log(copper) + age + sex, pbc))
analysis(elwqr_mnar(bili ~ platelet + age, pbc))
analysis(elwqr_mnar(age ~ meal.cal + factor(ph.ecog), survival::lung), explained_by = "support")
analysis(elwqr_mnar(Wr.Hnd ~ Pulse * Sex + Age, MASS::survey))
analysis(elwqr_mnar(glu ~ skin + age + type, MASS::Pima.tr2))
analysis(elwqr_mnar(wgt ~ tv + age, mice::boys), explained_by = "constraints")
analysis(elwqr_mnar(hgb ~ creat + sex + age, survival::mgus2))
analysis(elwqr_mnar(kappa ~ creatinine + age + sex, survival::flchain))
analysis(
  elwqr_mnar(extent ~ nodes + differ, subset(survival::colon, etype == 2)),
  explained_by = "ties"
)
analysis(elwqr_mnar(wr ~ hm + age + sex, mice::selfreport))

# `censmiss()`. A peer that is the same estimator must agree to rounding. One that estimates the
# same thing another way must lie within a standard error, and have errors within a factor of two
# unless the fit `warns`.
same_as <- function(peer, call, warns = NULL) {
  compare_with(substitute(call), peer, warns, c(estimates = 1e-5, errors = 1 + 1e-5))
}

close_to <- function(peer, call, warns = NULL) {
  compare_with(substitute(call), peer, warns, c(estimates = 1, errors = 2))
}

compare_with <- function(call, peer, warns, limits) {
  test_that(deparse1(call), {
    d <- eval(call[[3]])
    fit <- quietly(eval(replace(call, 3, list(quote(d)))))
    expect_setequal(warnings_of(fit), as.character(warns))
    found <- distances(fit, peer(fit, d), the_same = limits[["estimates"]] < 1)
    expect_lt(found[["estimates"]], limits[["estimates"]])
    if (is.null(warns)) {
      expect_lt(found[["errors"]], limits[["errors"]])
    }
  })
}

hsaur <- function(name) from_package(name, "HSAUR3")
kmsurv <- function(name) from_package(name, "KMsurv")
vim <- function(name) from_package(name, "VIM")
timereg <- function(name) from_package(name, "timereg")
lme4 <- function(name) from_package(name, "lme4")

# Groups alone.
same_as(
  curve_estimates,
  censmiss(
    Surv(time, event) ~ 0 + metastasized,
    hsaur("mastectomy"),
    correction = for_censoring(horizon = 120)
  )
)
same_as(
  curve_estimates,
  censmiss(
    Surv(t2, d3) ~ 0 + factor(group),
    kmsurv("bmt"),
    correction = for_censoring(horizon = 1826)
  )
)
same_as(
  curve_estimates,
  censmiss(
    Surv(time, delta) ~ 0 + factor(type),
    kmsurv("tongue"),
    correction = for_censoring(horizon = 150)
  )
)
same_as(
  curve_estimates,
  censmiss(
    Surv(time, delta) ~ 0 + factor(type),
    kmsurv("kidney"),
    correction = for_censoring(horizon = 20, outcome = "risk")
  )
)
same_as(
  curve_estimates,
  censmiss(
    Surv(time, delta) ~ 0 + factor(gender):factor(race),
    kmsurv("kidtran"),
    correction = for_censoring(horizon = 2500)
  )
)
same_as(
  curve_estimates,
  censmiss(
    Surv(time, cause) ~ 0 + factor(platelet),
    timereg("bmt"),
    correction = for_censoring(horizon = 60, outcome = "risk", cause = 1)
  )
)

# Restricted means, risks and quantiles, with covariates.
close_to(
  pseudo_values,
  censmiss(
    Surv(time, delta) ~ factor(stage) + age,
    kmsurv("larynx"),
    correction = for_censoring(horizon = 4)
  )
)
close_to(
  pseudo_values,
  censmiss(
    Surv(duration, delta) ~ smoke + poverty + yschool,
    kmsurv("bfeed"),
    correction = for_censoring(horizon = 52)
  )
)
close_to(
  pseudo_values,
  censmiss(Surv(T3, D3) ~ Z1 + Z4, kmsurv("burn"), correction = for_censoring(horizon = 30))
)
close_to(
  pseudo_values,
  censmiss(
    Surv(days, status == 1) ~ ulc + log(thick) + sex,
    timereg("melanoma"),
    correction = for_censoring(horizon = 2500)
  )
)
close_to(
  pseudo_values,
  censmiss(
    Surv(time, status > 0) ~ chf + wmi + age,
    timereg("TRACE"),
    correction = for_censoring(horizon = 6)
  )
)
close_to(
  binomial_risks,
  censmiss(
    Surv(time, cause) ~ platelet + age + tcell,
    timereg("bmt"),
    binomial(),
    for_censoring(horizon = 36, outcome = "risk", cause = 1)
  )
)
close_to(
  binomial_risks,
  censmiss(
    Surv(time, rinfct) ~ yschool + npartner + vagina,
    kmsurv("std"),
    binomial(),
    for_censoring(horizon = 365, outcome = "risk")
  )
)

# Where log time is not linear, as here, `crq()` estimates something else: it fits every lower
# level, and the rows whose quantile lies past the horizon. So it is held to the loss that ours
# minimises.
test_that("a lower quartile of TRACE has less of Powell's loss than those of crq()", {
  d <- timereg("TRACE")
  model <- Surv(log(time), status > 0) ~ wmi + age
  fit <- expect_silent(censmiss(model, d, loss_quantile(0.25), for_censoring(horizon = log(6))))
  loss <- function(coefficients) {
    error <- pmin(log(d$time), log(6)) - pmin(cbind(1, d$wmi, d$age) %*% coefficients, log(6))
    sum(weights(fit) * error * (0.25 - (error < 0)))
  }
  for (method in c("PengHuang", "Portnoy")) {
    peer <- do.call(quantreg::crq, list(model, data = d, method = method))
    expect_lt(loss(coef(fit)), loss(coef(peer, 0.25)))
  }
})

# Panels.
close_to(
  weighted_equations(stays ~ factor(month) + bdi.pre + treatment * before),
  censmiss(
    bdi ~ bdi.pre + treatment * factor(month),
    beat_the_blues(),
    correction = for_dropout(~id, ~month)
  )
)
close_to(
  plain_regression,
  censmiss(
    outcome ~ treatment * visit,
    hsaur("toenail"),
    binomial(),
    for_dropout(~patientID, ~visit)
  )
)
close_to(
  plain_regression,
  censmiss(
    disorder ~ onset * month,
    hsaur("schizophrenia2"),
    binomial(),
    for_dropout(~subject, ~month)
  )
)
same_as(
  plain_regression,
  censmiss(
    status ~ treatment + centre + age,
    hsaur("respiratory"),
    binomial(),
    for_dropout(~subject, ~month)
  )
)
same_as(
  plain_regression,
  censmiss(
    seizure.rate ~ treatment + log(base) + age,
    hsaur("epilepsy"),
    poisson(),
    for_dropout(~subject, ~period)
  )
)
same_as(
  plain_regression,
  censmiss(Reaction ~ Days, lme4("sleepstudy"), correction = for_dropout(~Subject, ~Days))
)

# Nothing missing.
same_as(
  plain_regression,
  censmiss(TICKS ~ YEAR + cHEIGHT, lme4("grouseticks"), poisson(), cluster = ~LOCATION)
)
same_as(
  plain_regression,
  censmiss(cbind(incidence, size - incidence) ~ period, lme4("cbpp"), binomial(), cluster = ~herd)
)
same_as(
  plain_regression,
  censmiss(r2 ~ Anger + Gender + btype + situ, lme4("VerbAgg"), binomial(), cluster = ~id)
)
same_as(
  plain_regression,
  censmiss(cbind(agree, disagree) ~ gender * education, hsaur("womensrole"), binomial())
)

# Missing values.
close_to(multiple_imputation, censmiss(Sleep ~ Danger + Gest + Span, vim("sleep")))
close_to(multiple_imputation, censmiss(Dream ~ log(BodyWgt) + Danger, vim("sleep")))
close_to(multiple_imputation, censmiss(Outcome ~ Glucose + BMI + Age, vim("diabetes"), binomial()))
close_to(
  multiple_imputation,
  censmiss(BMI ~ SkinThickness + Age + Outcome, vim("diabetes")),
  "partly seen"
)
close_to(multiple_imputation, censmiss(Humidity ~ UWind + VWind + factor(Year), vim("tao")))
close_to(multiple_imputation, censmiss(bdi.8m ~ bdi.pre + treatment + drug, hsaur("BtheB")))
