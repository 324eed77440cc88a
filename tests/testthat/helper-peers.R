# Independent fits to real data. Each takes our fit and its data, and gives estimates and standard
# errors for the coefficients that the two share.

from_package <- function(name, package, object = name) {
  found <- new.env()
  utils::data(list = name, package = package, envir = found)
  as.data.frame(found[[object]])
}

with_sandwich <- function(peer) {
  cbind(coef(peer), sqrt(diag(sandwich::sandwich(peer)))[names(coef(peer))])
}

least_squares <- function(fit, d) {
  with_sandwich(lm(formula(fit), d))
}

# Least squares on the pseudo-values of the restricted mean (Andersen and Perme, 2010). If the first
# covariate has few values, each has its own curve.
restricted_means <- function(fit, d) {
  d <- d[complete.cases(d[all.vars(formula(fit))]), ]
  outcome <- eval(formula(fit)[[2]], d)
  first <- d[[all.vars(formula(fit)[[3]])[1]]]
  group <- if (length(unique(first)) <= 4) first else rep(1, nrow(d))
  horizon <- min(eval(fit$call$horizon), max(outcome[, 1]))
  pseudo_values <- function(rows) {
    curve <- do.call(survival::survfit, list(y ~ 1, data.frame(y = outcome[rows])))
    suppressWarnings(drop(survival::pseudo(curve, horizon, "rmst")))
  }
  d$pseudo <- unsplit(
    lapply(split(seq_len(nrow(d)), group, drop = TRUE), pseudo_values),
    group,
    TRUE
  )
  with_sandwich(lm(update(formula(fit), pseudo ~ .), d))
}

# Of the counts before any were top-coded.
poisson_glm <- function(fit, d) {
  model <- formula(fit)
  if ("count" %in% names(d)) {
    model[[2]] <- quote(count)
  }
  with_sandwich(glm(model, poisson, d))
}

top_coded <- function(d, name, top) {
  cbind(d, count = d[[name]], seen = pmin(d[[name]], top), is_exact = d[[name]] < top)
}

# On the complete rows. The errors are by the bootstrap, which asks for no density.
quantile_fit <- function(fit, d, replicates = 100) {
  withr::local_seed(1)
  is_composite <- length(fit$tau) > 1
  peer <- suppressWarnings(quantreg::rq(formula(fit), if (is_composite) 0.5 else fit$tau, d))
  table <- coef(suppressWarnings(summary(peer, se = "boot", R = replicates)))[, 1:2, drop = FALSE]
  if (is_composite) table[-1, , drop = FALSE] else table
}

# By generalised estimating equations, with our kinks taken as known. So the errors of the
# coefficients that move with the kinks cannot be compared.
estimating_equations <- function(fit, d) {
  axis <- all.vars(fit$call$kink)
  model <- formula(fit)
  d$unit <- if (is.null(fit$call$id)) {
    seq_len(nrow(d))
  } else {
    as.integer(factor(d[[all.vars(fit$call$id)]]))
  }
  if (fit$n_kinks > 0) {
    d$hinge <- pmax(outer(d[[axis]], utils::tail(coef(fit), fit$n_kinks), `-`), 0)
    model <- update(model, . ~ . + hinge)
  }
  d <- droplevels(na.omit(d[order(d$unit), c(all.vars(model), "unit")]))
  peer <- do.call(geepack::geeglm, list(model, data = d, id = d$unit))
  table <- as.matrix(coef(summary(peer))[, 1:2])
  table[rownames(table) %in% c("(Intercept)", axis) & fit$n_kinks > 0, 2] <- NA
  table[!startsWith(rownames(table), "hinge"), , drop = FALSE]
}

# Two fits agree if no estimates are two standard errors apart, and no standard error is over twice
# the other. This gives the worst of those, on a scale where 1 is the limit.
disagreement <- function(fit, table) {
  # Only the quantiles' peer has errors other than the plain sandwich.
  ours <- errors_of(fit, if (!fit$estimator %in% incomplete_estimators) "sandwich")[rownames(table)]
  apart <- abs(coef(fit)[rownames(table)] - table[, 1]) / pmax(ours, table[, 2], na.rm = TRUE)
  max(apart / 2, abs(log2(ours / table[, 2]))[!is.na(table[, 2])])
}

# mets looks for `Event()` and `strata()` on the search path. Its line search can stop short.
mets_fit <- function(name, formula, data, ...) {
  suppressPackageStartupMessages(withr::local_package("timereg"))
  getExportedValue("mets", name)(formula, data, ..., control = list(tol = 1e-14, backtrack = FALSE))
}
