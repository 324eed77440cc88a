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

# glm() with sandwich's errors, by any cluster or subject.
plain_regression <- function(fit, d) {
  family <- if (is.null(fit$call$loss)) gaussian() else eval(fit$call$loss)
  # sandwich miscounts the rows where one has no trials.
  d <- d[names(which(weights(glm(formula(fit), family, d)) > 0)), ]
  peer <- glm(formula(fit), family, d, control = list(epsilon = 1e-12))
  units <- eval((fit$call$cluster %||% fit$call$correction$id)[[2]], d) %||% seq_len(nrow(d))
  cbind(coef(peer), sqrt(diag(sandwich::vcovCL(peer, units, type = "HC0", cadjust = FALSE))))
}

# Weighted estimating equations by glm() alone, for a balanced panel with no gaps and the response
# `bdi`. `staying` is the model for that, in which `before` is the previous response.
weighted_equations <- function(staying) {
  function(fit, d) {
    d <- d[order(d$id, d$month), ]
    d$before <- ave(d$bdi, d$id, FUN = function(y) c(0, y[-length(y)]))
    d <- transform(d[!is.na(d$before), ], stays = !is.na(bdi))
    d$w <- 1 / ave(fitted(glm(staying, binomial, d, epsilon = 1e-12)), d$id, FUN = cumprod)
    d <- d[d$stays, ]
    peer <- do.call(lm, list(formula(fit), d, weights = d$w))
    cbind(coef(peer), sqrt(diag(sandwich::vcovCL(peer, d$id))))
  }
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
