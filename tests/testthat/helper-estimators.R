# One data set that every estimator can fit, so that a test can run over all five. `y` is a count,
# `x` has a kink, `m` is the covariate that goes missing, and `r` is the response after dropout.
shared_data <- function(subjects = 120, seed = 1) {
  withr::local_seed(seed)
  n <- 3 * subjects
  d <- data.frame(
    id = rep(seq_len(subjects), each = 3),
    visit = 1:3,
    x = runif(n, 0, 4),
    z = rnorm(n)
  )
  d$g <- sample(c("a", "b", "c"), n, replace = TRUE)
  mean <- 1 + 0.3 * d$x + 0.3 * d$z + 0.2 * (d$g == "b")
  count <- rpois(n, exp(mean))
  bound <- 1 + rgeom(n, 0.04)
  d$y <- pmin(count, bound)
  d$status <- ifelse(runif(n) < 0.8, as.numeric(count < bound), NA)
  d$u <- mean + 2 * pmax(d$x - 2, 0) + d$z + rnorm(n, sd = 0.5)
  d$m <- ifelse(runif(n) < plogis(1 + 0.5 * d$z), rnorm(n), NA)
  leaves <- d$visit > 1 & runif(n) < plogis(-3 + 0.4 * d$u)
  d$r <- ifelse(ave(leaves, d$id, FUN = cumsum) > 0, NA, d$u)
  d
}

estimator_cases <- list(
  er_censmar = list(left = "Surv(y, status)", response = "y"),
  pois_censmar = list(left = "Surv(y, status)", response = "y"),
  mker_mnar = list(
    left = "r",
    response = "r",
    more = list(kink = ~x, id = ~id, visit = ~visit, n_kinks = 1)
  ),
  wcqr_miss = list(left = "u", response = "u", incomplete = "m"),
  elwqr_mnar = list(left = "u", response = "u", incomplete = "m")
)

# Calls `test(fit, case)` for each estimator, where `fit(data, right, ...)` fits that estimator.
for_estimators <- function(description, test, only = names(estimator_cases)) {
  for (name in only) {
    case <- c(estimator_cases[[name]], name = name)
    fit <- function(data = shared_data(), right = "x + z", ..., left = case$left) {
      formula <- as.formula(
        paste(left, "~", paste(c(right, case$incomplete), collapse = " + ")),
        parent.frame()
      )
      do.call(
        case$name,
        c(list(formula, quote(data)), utils::modifyList(as.list(case$more), list(...)))
      )
    }
    test_that(paste0(name, ": ", description), {
      test(fit, case)
    })
  }
}

censored_estimators <- c("er_censmar", "pois_censmar")
incomplete_estimators <- c("wcqr_miss", "elwqr_mnar")

panel_fit <- function(d = panel_sim, n_kinks = 2, ...) {
  mker_mnar(y ~ x + z, d, kink = ~x, id = ~id, visit = ~visit, n_kinks = n_kinks, ...)
}

before <- function(values, d) {
  ave(values, d$id, FUN = function(own) c(NA, head(own, -1)))
}

at_risk <- function(d) {
  d$visit == 1 | !is.na(before(d$y, d))
}
