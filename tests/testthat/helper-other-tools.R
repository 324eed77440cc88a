# What an analyst would use in place of `censmiss()`. Each takes our fit and its data, and gives
# estimates and standard errors, by the names of our coefficients.

# The curves of survival's `survfit()`, for a model of groups alone with no intercept.
curve_estimates <- function(fit, d) {
  choice <- eval(fit$call$correction)
  outcome <- eval(formula(fit)[[2]][[3]], d)
  time <- eval(formula(fit)[[2]][[2]], d)
  cause <- factor(
    ifelse(outcome == 0, "none", ifelse(outcome %in% (choice$cause %||% 1), "own", "other")),
    c("none", "own", "other")
  )
  of_group <- function(is_in) {
    if (choice$outcome == "time") {
      curve <- survival::survfit(Surv(time[is_in], cause[is_in] != "none") ~ 1)
      return(summary(curve, rmean = choice$horizon)$table[c("rmean", "se(rmean)")])
    }
    at <- summary(survival::survfit(Surv(time[is_in], cause[is_in]) ~ 1), times = choice$horizon)
    c(at$pstate[, 2], at$std.err[, 2])
  }
  t(apply(model.matrix(formula(fit)[-2], d) == 1, 2, of_group))
}

# mets's weighted regression of the cumulative incidence, whose censoring curve is one for all.
binomial_risks <- function(fit, d) {
  choice <- eval(fit$call$correction)
  model <- formula(fit)
  model[[2]][[1]] <- quote(Event)
  cause <- as.numeric(choice$cause %||% 1)
  peer <- mets_fit("binreg", model, d, time = choice$horizon, cause = cause)
  structure(cbind(peer$coef, peer$se.coef), dimnames = list(names(coef(fit)), NULL))
}

pseudo_values <- function(fit, d) {
  fit$call$horizon <- eval(fit$call$correction)$horizon
  restricted_means(fit, d)
}

# Peng and Huang's censored quantiles, with errors by the bootstrap.
censored_quantiles <- function(fit, d) {
  withr::local_seed(1)
  peer <- quantreg::crq(formula(fit), data = d, method = "PengHuang")
  table <- suppressWarnings(summary(peer, c(fit$tau, fit$tau / 2), R = 100))[[1]]$coefficients
  table[, c("Value", "Std Error")]
}

# glm() with sandwich's errors, by any cluster or subject.
plain_regression <- function(fit, d) {
  family <- if (is.null(fit$call$loss)) gaussian() else eval(fit$call$loss)
  peer <- glm(formula(fit), family, d, control = list(epsilon = 1e-12))
  units <- eval((fit$call$cluster %||% fit$call$correction$id)[[2]], d) %||% seq_len(nrow(d))
  units <- units[match(names(fitted(peer)), rownames(d))]
  cbind(coef(peer), sqrt(diag(sandwich::vcovCL(peer, units, type = "HC0", cadjust = FALSE))))
}

# Likelihood with a correlation for each pair of visits and a variance for each, as mmrm fits it.
repeated_measures <- function(fit, d) {
  d$id <- eval(fit$call$correction$id[[2]], d)
  d$k <- as.integer(factor(eval(fit$call$correction$visit[[2]], d)))
  arguments <- list(
    nlme::corSymm(form = ~ k | id),
    nlme::varIdent(form = ~ 1 | k),
    na.action = na.omit
  )
  coef(summary(do.call(nlme::gls, c(list(formula(fit), d), arguments))))[, 1:2]
}

# mice at its defaults, with twenty imputations.
multiple_imputation <- function(fit, d) {
  family <- if (is.null(fit$call$loss)) gaussian() else eval(fit$call$loss)
  imputed <- mice::mice(d[all.vars(formula(fit))], m = 20, printFlag = FALSE, seed = 1)
  fits <- lapply(mice::complete(imputed, "all"), function(one) glm(formula(fit), family, one))
  pooled <- summary(mice::pool(fits))
  structure(as.matrix(pooled[c("estimate", "std.error")]), dimnames = list(pooled$term, NULL))
}

# The largest distance between estimates, in the larger standard error, and the largest ratio of
# ours to the peer's errors or back. Ours are the plain sandwich where the peer is `the_same`.
distances <- function(fit, table, the_same) {
  ours <- errors_of(fit, if (the_same) "sandwich")[rownames(table)]
  c(
    estimates = max(abs(coef(fit)[rownames(table)] - table[, 1]) / pmax(ours, table[, 2])),
    errors = max(ours / table[, 2], table[, 2] / ours)
  )
}

beat_the_blues <- function() {
  wide <- from_package("BtheB", "HSAUR3")
  reshape(wide, 5:8, "bdi", "month", times = c(2, 3, 5, 8), direction = "long")
}
