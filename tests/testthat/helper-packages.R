# Data and fits for the tests of other packages.

complete_data <- function() {
  d <- shared_data()
  d$g <- factor(d$g)
  d$site <- d$id %% 20
  d$w <- 1 + d$id %% 3
  d$exposure <- d$w / 10
  d$high <- as.double(d$u > 3)
  d
}

fits_with_corrections <- function() {
  d <- complete_data()
  timed <- for_censoring(horizon = 12)
  quietly(list(
    censored = censmiss(Surv(log(y + 1), status) ~ x + g, d),
    risk = censmiss(Surv(y, status) ~ x + g, d, binomial(), for_censoring(NULL, 5, "risk")),
    chain = censmiss(Surv(y, status) ~ x + g + m, d, correction = list(for_missing(), timed)),
    counts = pois_censmar(Surv(y, status) ~ x + g, d, family = "negbin"),
    kinked = mker_mnar(r ~ x + g, d, ~x, ~id, ~visit, n_kinks = 1, method = "mar"),
    composite = wcqr_miss(u ~ x + g + m, d),
    quantile = elwqr_mnar(u ~ x + g + m, d)
  ))
}

# `x` is missing more often where `z` is low, and the effect of `a` grows with `z`. Over everyone
# that effect is 1. Over the complete rows it is nearly 2.
modified_effect_data <- function() {
  withr::local_seed(1)
  d <- data.frame(z = rnorm(4000), a = rbinom(4000, 1, 0.5))
  d$x <- d$z + rnorm(4000)
  d$y <- d$a * (1 + 2 * d$z) + d$x + rnorm(4000)
  d$x[runif(4000) > plogis(d$z)] <- NA
  d
}

# Days lived of five years, in the German breast cancer trial.
days_fit <- function() {
  quietly(censmiss(
    Surv(rfstime, status) ~ factor(hormon) * age,
    survival::gbsg,
    correction = for_censoring(horizon = 1826)
  ))
}

# A rare outcome in 15 clusters, which has few degrees of freedom, and some risks near zero.
few_clusters_fit <- function() {
  d <- transform(shared_data(), site = id %% 15, is_high = u > 6)
  quietly(censmiss(is_high ~ x + z, d, binomial(), cluster = ~site))
}

levels_fit <- function() {
  quietly(elwqr_mnar(y ~ x + z, mnar_sim, c(0.3, 0.7)))
}
