# What the methods that run a fit again give. tools/save-fits.R stores these beside each saved fit.
refit_results <- function(fit) {
  seeded <- function(code) withr::with_seed(1, suppressWarnings(code))
  has_kinks <- inherits(fit, "mker_mnar")
  list(
    influence = sandwich::estfun(fit),
    paper = tryCatch(vcov(fit, "paper"), censmiss_input_error = function(error) NULL),
    bootstrap = seeded(boot_fit(fit, 5))$bootstrap$estimates,
    sensitivity = tryCatch(tidy(sensitivity(fit, 0.3)), censmiss_input_error = function(error) {
      NULL
    }),
    diagnosis = diagnose(fit)[c("effective_size", "calibration", "influential")],
    kink_test = if (has_kinks) seeded(kink_test(fit, 19))[c("statistic", "critical_value")],
    intervals = confint(fit),
    rows = augment(fit)[c(".fitted", ".resid", ".weight")]
  )
}
