# What the methods that run a fit again give. tools/save-fits.R stores these beside each saved fit.
refit_results <- function(fit) {
  seeded <- function(code) withr::with_seed(1, suppressWarnings(code))
  unless_refused <- function(code) tryCatch(code, censmiss_input_error = function(error) NULL)
  has_kinks <- !is.null(fit$n_kinks)
  list(
    influence = unless_refused(sandwich::estfun(fit)),
    paper = unless_refused(vcov(fit, "paper")),
    bootstrap = unless_refused(seeded(boot_fit(fit, 5))$bootstrap$estimates),
    sensitivity = unless_refused(tidy(sensitivity(fit, 0.3))),
    diagnosis = diagnose(fit)[c("effective_size", "calibration", "influential")],
    kink_test = if (has_kinks) {
      unless_refused(seeded(kink_test(fit, 19))[c("statistic", "critical_value")])
    },
    intervals = confint(fit),
    rows = augment(fit)[c(".fitted", ".resid", ".weight")]
  )
}
