# The findings and refusals of imputing for dropout and for censoring, and of several horizons.

few_at_last_visit <- function(seen) {
  d <- imputing_trial()
  last <- which(d$visit == 4 & !is.na(d$y) & d$arm %in% seen$arm)
  transform(d, y = replace(y, utils::tail(last, -seen$count), NA))
}

finding_advice(
  "thin data",
  "and the rest are imputed",
  imputed_fit(few_at_last_visit(list(arm = 1, count = 3)), formula = y ~ visit + arm),
  imputed_fit(
    subset(few_at_last_visit(list(arm = 1, count = 3)), visit < 4),
    formula = y ~ visit + arm
  )
)

refusal_advice(
  "too few for a regression",
  imputed_fit(few_at_last_visit(list(arm = 0:1, count = 4)), formula = y ~ visit + arm),
  imputed_fit(
    few_at_last_visit(list(arm = 0:1, count = 4)),
    formula = y ~ visit + arm,
    impute = FALSE
  )
)

# The second response follows the square of a covariate, and so does dropout.
curved_second_visit <- function(n = 3000) {
  withr::local_seed(1)
  d <- data.frame(id = rep(seq_len(n), each = 2), visit = 1:2, arm = rep(0:1, each = 2))
  d$x <- runif(n, -2, 2)[d$id]
  d$y <- rnorm(2 * n) + (d$visit == 2) * d$x^2
  transform(d, y = replace(y, visit == 2 & runif(2 * n) < plogis(x^2 / 2 - 1.5), NA))
}

curved_jump <- function(...) {
  formula <- y ~ factor(visit) * arm + x
  imputed_fit(
    curved_second_visit(),
    ~ I(x^2),
    strategy = "jump",
    reference = list(arm = 0),
    formula = formula,
    ...
  )
}

finding_advice(
  "estimators",
  "on which a reference-based analysis rests",
  curved_jump(),
  curved_jump(impute = ~ . + I(x^2))
)

refusal_advice(
  "its covariates must be known, but `other`",
  imputed_fit(imputing_trial(), formula = y ~ visit + other),
  imputed_fit(imputing_trial(), formula = y ~ visit + other, impute = FALSE)
)

refusal_advice(
  "Only the mean and the families can impute",
  imputed_fit(imputing_trial(), loss = loss_quantile()),
  imputed_fit(imputing_trial(), loss = loss_quantile(), impute = FALSE)
)

refusal_advice(
  "Imputing takes dropout as ignorable",
  imputed_fit(imputing_trial(), method = "mnar"),
  sensitivity(imputed_fit(imputing_trial()), delta = 1)
)

refusal_advice(
  "number of trials is unknown",
  imputed_fit(imputing_trial(), formula = cbind(0 + (y > 0), 1 + (y > 1)) ~ arm, loss = binomial()),
  imputed_fit(
    imputing_trial(),
    formula = (y > 0) / (1 + (y > 0) + (y > 1)) ~ arm,
    loss = binomial()
  )
)

refusal_advice(
  "`delta` is added to values that were imputed",
  sensitivity(imputed_fit(imputing_trial(), impute = FALSE), delta = 1),
  sensitivity(imputed_fit(imputing_trial()), delta = 1)
)

restricted_mean <- function(horizon = 2, ..., impute = TRUE) {
  correction <- for_censoring(horizon = horizon)
  censmiss(
    Surv(time, status) ~ arm,
    imputing_times(),
    correction = correction,
    impute = impute,
    ...
  )
}

refusal_advice(
  "can impute for censoring",
  restricted_mean(loss = loss_expectile(0.3)),
  restricted_mean(loss = loss_expectile(0.3), impute = FALSE)
)

refusal_advice(
  "To shift the hazard after censoring",
  sensitivity(restricted_mean(impute = FALSE), correction = "censoring"),
  sensitivity(restricted_mean(), correction = "censoring")
)

finding_advice(
  "failed horizon",
  "so it is left out",
  restricted_mean(c(1e-9, 1, 2)),
  restricted_mean(1:2)
)
