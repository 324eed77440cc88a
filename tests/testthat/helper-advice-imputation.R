finding_advice(
  "imputation",
  "Nothing was imputed, since no working model suits",
  imputing(y ~ x + z, kink = ~z, n_kinks = 0),
  update(fit, data = holed_data(), correction = for_missing(impute = FALSE))
)
finding_advice(
  "working model",
  "model for `y`, which lacks `z:x`.*With `.` in",
  imputing(y ~ x + z, d <- product_data(), correction = for_missing(impute = ~1)),
  update(fit, data = d, correction = for_missing(impute = ~.))
)
finding_advice(
  "missing information",
  "information on `x` is missing.*add what predicts it",
  imputing(y ~ x, d <- scarce_data()),
  update(fit, data = d, correction = for_missing(impute = ~ . + proxy))
)
finding_advice(
  "imputed covariate",
  "Censoring depends on `x`",
  imputing(Surv(time, status) ~ x + z, d <- holed_times(600, 1), correction = timed_holes(TRUE)),
  update(fit, data = d, correction = timed_holes(FALSE))
)
refusal_advice(
  "Give `variable`, the one to shift",
  sensitivity(fit <- imputing(y ~ x + g)),
  sensitivity(fit, 1, variable = "x")
)

timed_holes <- function(impute) {
  list(for_missing(impute = impute), for_censoring(horizon = 1.5))
}

product_data <- function() {
  d <- holed_data(400)
  transform(d, y = y + attr(d, "whole")$x * z)
}

scarce_data <- function() {
  withr::local_seed(1)
  x <- rnorm(400)
  data.frame(
    x = replace(x, -(1:25), NA),
    y = 0.2 * x + rnorm(400),
    proxy = x + rnorm(400, sd = 0.1)
  )
}
