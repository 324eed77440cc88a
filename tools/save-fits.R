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

fits <- list(
  er_censmar = er_censmar(Surv(y, status) ~ poly(x1, 2) + group, times, censoring = ~x1),
  pois_censmar = pois_censmar(Surv(y, exact) ~ x4 + x5, counts, "aipw"),
  mker_mnar = mker_mnar(y ~ x + z, panel, ~x, ~id, ~visit, corstr = "exchangeable"),
  wcqr_miss = wcqr_miss(y ~ exp(a * x1 + b * x2 + c * x3), curves, start = c(a = 0, b = 0, c = 0)),
  wcqr_callback = wcqr_miss(y ~ growth(a * x1 + x2 + x3), curves, start = c(a = 0), method = "ls"),
  elwqr_mnar = boot_fit(elwqr_mnar(y ~ x + z, quantiles), 20),
  censmiss_multi = elwqr_mnar(y ~ x + z, quantiles, c(0.3, 0.7))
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
