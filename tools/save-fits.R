# Saves small fits of each class in the current format, for the tests of every later version.
# Run it once for each new format, from the project's root.

library(censmiss)
source("tests/testthat/helper-saved.R")
set.seed(1)
times <- transform(sim_er(60), group = c("a", "b")[x2 + 1])
counts <- sim_pois(80)
panel <- sim_mker(60, n_kinks = 1)
curves <- sim_wcqr(60)
quantiles <- sim_elwqr(100)
growth <- function(index) exp(index)
events <- transform(
  sim_er(200),
  time = exp(y),
  x1 = replace(x1, 1:200 %% 8 == 0, NA),
  is_first = replace(runif(200) < 0.6, 1:200 %% 7 == 0, NA)
)
visits <- transform(sim_mker(120, n_kinks = 1), last = 3 + (id %% 5 > 0))
visits <- transform(visits, y = replace(y, visit > last | (visit == 2 & id %% 4 == 0), NA))
sampled <- transform(sim_elwqr(160), unit = 1:160 %% 16, stratum = 1:160 %% 4, w = 1 + 1:160 %% 3)
design <- survey::svydesign(~unit, strata = ~stratum, weights = ~w, data = sampled)
# Enough rows to be packed, and levels to be kept as codes.
wide <- transform(round(sim_elwqr(1000), 2), site = gl(10, 1, 1000))

fits <- list(
  er_censmar = er_censmar(Surv(y, status) ~ poly(x1, 2) + group, times, censoring = ~x1),
  pois_censmar = pois_censmar(Surv(y, exact) ~ x4 + x5, counts, "aipw"),
  mker_mnar = mker_mnar(y ~ x + z, panel, ~x, ~id, ~visit, corstr = "exchangeable"),
  wcqr_miss = wcqr_miss(y ~ exp(a * x1 + b * x2 + c * x3), curves, start = c(a = 0, b = 0, c = 0)),
  wcqr_callback = wcqr_miss(y ~ growth(a * x1 + x2 + x3), curves, start = c(a = 0), method = "ls"),
  elwqr_mnar = boot_fit(elwqr_mnar(y ~ x + z, quantiles), 20),
  censmiss_multi = elwqr_mnar(y ~ x + z, quantiles, c(0.3, 0.7)),
  restricted_mean = censmiss(
    Surv(time, status) ~ x1 + x2,
    events,
    poisson(),
    list(for_missing(), for_censoring(horizon = 3))
  ),
  censored_quantile = censmiss(
    Surv(y, status) ~ x2,
    events,
    loss_quantile(0.4),
    for_censoring(horizon = 1.2)
  ),
  risk = censmiss(
    Surv(time, status) ~ x2,
    events,
    binomial(),
    for_censoring(horizon = 2, outcome = "risk", cause = ~is_first)
  ),
  panel_with_gaps = censmiss(
    y > 0 ~ x + z,
    visits,
    binomial(),
    for_dropout(~id, ~visit, until = ~last)
  ),
  kinks = censmiss(y ~ x + z, panel, correction = for_dropout(~id, ~visit), kink = ~x),
  composite = censmiss(y ~ x1 + x3, curves, loss_composite(1:3 / 4)),
  survey = censmiss(y ~ x + z, design),
  survey_replicates = censmiss(y ~ x + z, survey::as.svrepdesign(design)),
  packed = censmiss(y ~ x + site, wide, loss_expectile(c(0.3, 0.7)))
)

folder <- file.path("tests", "testthat", "saved", paste0("format-", fits[[1]]$format_version))
stopifnot("This format's fits are saved already." = !dir.exists(folder))
dir.create(folder, recursive = TRUE)
for (name in names(fits)) {
  fit <- fits[[name]]
  newdata <- head(fit$data, 5)
  saved <- list(
    fit = fit,
    tidy = tidy(fit),
    newdata = newdata,
    prediction = predict(fit, newdata, se.fit = TRUE),
    results = refit_results(fit)
  )
  saveRDS(saved, file.path(folder, paste0(name, ".rds")), compress = "xz")
}
