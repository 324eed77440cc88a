# Plain-R versions of the imputing estimators, and data for them.

# Two arms at four visits. The responses follow a baseline, and so does `other`, a second scale.
imputing_trial <- function(n = 120, seed = 1) {
  withr::local_seed(seed)
  d <- data.frame(id = rep(seq_len(n), each = 4), visit = 1:4, arm = rep(0:1, each = 4))
  d$V <- factor(d$visit)
  d$base <- rnorm(n)[d$id]
  d$full <- d$base / 2 - d$arm * d$visit / 8 + ave(rnorm(4 * n), d$id, FUN = cumsum) * 0.6
  d$other <- d$full + rnorm(4 * n)
  leaves <- d$visit > 1 & runif(4 * n) < plogis(-2 + 0.7 * c(0, d$full[-4 * n]))
  d$is_gone <- ave(leaves, d$id, FUN = cumsum) > 0
  d$y <- ifelse(d$is_gone, NA, d$full)
  d$other[d$is_gone | runif(4 * n) < 0.05] <- NA
  d$skipping <- ifelse(d$visit < 4 & runif(4 * n) < 0.12, NA, d$y)
  d$w <- 1 + d$id %% 3
  d
}

by_visit_model <- y ~ 0 + V + V:base + V:arm

imputed_fit <- function(d, ..., formula = by_visit_model, loss = loss_expectile()) {
  quietly(censmiss(formula, d, loss, for_dropout(~id, ~visit, ...), impute = TRUE))
}

# The pseudo-responses of Bang and Robins (2005), as a sum of changes in the prediction, for data
# with no gaps. Dropout has a logistic model on the previous response, with an intercept by visit.
reference_pseudo_responses <- function(d) {
  y <- matrix(d$y, ncol = 4, byrow = TRUE)
  x <- with(d[d$visit == 1, ], cbind(1, base, arm))
  risk <- data.frame(stays = c(!is.na(y[, -1])), before = c(y[, -4]), V = factor(c(col(y[, -1]))))
  staying <- glm(stays ~ V + before, binomial(), risk, control = list(epsilon = 1e-12))
  chance <- cbind(1, matrix(predict(staying, risk, type = "response"), ncol = 3))
  chance <- t(apply(chance, 1, cumprod))
  slopes <- lapply(1:4, function(j) {
    seen <- !is.na(y[, j])
    lm.wfit(cbind(x, y[, seq_len(j - 1)])[seen, ], y[seen, j], 1 / chance[seen, j])$coefficients
  })
  predicted_from <- function(j) {
    for (k in setdiff(1:4, seq_len(j))) {
      y[, k] <- cbind(x, y[, seq_len(k - 1)]) %*% slopes[[k]]
    }
    y
  }
  change <- function(j) na_to_zero((predicted_from(j) - predicted_from(j - 1)) / chance[, j])
  c(t(Reduce(`+`, lapply(2:4, change), predicted_from(1))))
}

# Times to two kinds of event, with censoring that depends on `x`.
imputing_times <- function(n = 250, seed = 1) {
  withr::local_seed(seed)
  d <- data.frame(id = seq_len(n), arm = rep_len(0:1, n), x = rnorm(n), z = rnorm(n))
  event <- exp(0.5 + 0.3 * d$arm + 0.5 * d$x + 0.4 * d$z + 0.7 * log(rexp(n)))
  limit <- rexp(n, 0.35 * exp(d$x / 3))
  d$time <- pmin(event, limit)
  d$status <- as.double(event <= limit)
  d$cause <- d$status * (1 + (runif(n) < plogis(d$x / 2 - 0.5)))
  d$unsure <- ifelse(runif(n) < 0.15, NA, d$status)
  d$is_first <- ifelse(runif(n) < 0.2, NA, d$cause == 1)
  d$w <- 1 + d$id %% 3
  d
}

# The pseudo-responses of Rubin and van der Laan (2007) for the time up to the `horizon`, with the
# integral taken at every time. Both models are `coxph()`'s, on `arm` and `x`.
reference_pseudo_times <- function(d, horizon) {
  d$cut <- pmin(d$time, horizon)
  is_event <- d$status == 1 & d$time < horizon
  is_censored <- d$status == 0 & d$time < horizon
  times <- sort(unique(d$cut))
  hazards <- function(happens) {
    model <- survival::coxph(Surv(cut, happens) ~ arm + x, d, ties = "breslow", model = TRUE)
    outer(
      predict(model, type = "risk", reference = "zero"),
      survival::basehaz(model, centered = FALSE)$hazard
    )
  }
  free <- exp(-hazards(is_event))
  inverse <- exp(hazards(is_censored))
  of_row <- function(i) {
    k <- match(d$cut[i], times)
    expected <- times + rev(cumsum(rev(free[i, ] * c(diff(times), 0)))) / free[i, ]
    before <- c(1, inverse[i, ])[seq_len(k)]
    own <- if (is_censored[i]) expected[k] else d$cut[i]
    own * before[k] - sum(expected[seq_len(k - 1)] * diff(before))
  }
  vapply(seq_len(nrow(d)), of_row, 0)
}
