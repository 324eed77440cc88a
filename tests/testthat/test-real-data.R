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
