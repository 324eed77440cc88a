# Plain-R versions of the influence rows that differences in the case weights cannot check, because
# the loss is not smooth or the package holds a part fixed. They share no code with the package.

by_differences <- function(values_at, size, step = 1e-5) {
  column <- function(j) {
    move <- step * (seq_len(size) == j)
    (values_at(move) - values_at(-move)) / (2 * step)
  }
  sapply(seq_len(size), column)
}

# Quantiles ----------------------------------------------------------------------------------------

# The middle of the weighted quantiles.
plain_quantile <- function(x, weights, tau) {
  below <- cumsum(weights[order(x)]) / sum(weights)
  (sort(x)[which(below >= tau - 1e-11)[1]] + sort(x)[which(below >= tau + 1e-11)[1]]) / 2
}

# Silverman's scale, and the number of distinct residuals as the sample size.
plain_spread <- function(r, weights) {
  quartiles <- sapply(c(0.25, 0.75), plain_quantile, x = r, weights = weights)
  deviation <- sqrt(cov.wt(cbind(r), weights, method = "ML")$cov[1])
  list(scale = min(deviation, diff(quartiles) / 1.34), size = 1 + sum(diff(sort(r)) > 1e-7))
}

# Rows on the fit share the score that makes the weighted sum zero.
plain_sign_scores <- function(r, weights, tau) {
  is_on_fit <- abs(r) < 1e-7
  scores <- tau - (r < 0)
  balance <- -sum((weights * scores)[!is_on_fit]) / sum(weights[is_on_fit])
  replace(scores, is_on_fit, min(max(balance, tau - 1), tau))
}

# Each complete row's influence on a linear composite fit, at fixed weights. `x` has no intercept.
plain_composite_rows <- function(x, r, weights, tau, shares, is_average, is_estimated) {
  p <- weights / sum(weights)
  spread <- plain_spread(r, weights)
  width <- 0.9 * spread$scale * spread$size^-0.2
  place <- function(level) plain_quantile(r, weights, level)
  kernels <- sapply(c(0.5, tau), function(level) dnorm(r, place(level), width))
  scores <- sapply(c(0.5, tau), function(level) plain_sign_scores(r - place(level), weights, level))
  densities <- drop(p %*% kernels)

  # Estimated level weights overstate the densities by the share that is those estimates' noise.
  used <- 1 + which(shares != 0)
  precision <- solve(outer(tau[used - 1], tau[used - 1], pmin) - tcrossprod(tau[used - 1]))
  noise <- p * sweep(kernels, 2, densities)[, used, drop = FALSE]
  optimism <- sum(crossprod(noise) * precision) / sum(tcrossprod(densities[used]) * precision)
  own <- densities[-1] * (1 - is_estimated * optimism)

  combined <- drop(scores[, -1] %*% (shares / if (is_average) own else sum(shares * own)))
  means <- drop(p %*% x)
  centred <- sweep(x, 2, means)
  slopes <- p * combined * centred %*% solve(crossprod(centred, p * centred))
  intercept <- p * scores[, 1] / densities[1] - slopes %*% means
  cbind(intercept, slopes) / (1 - hat(sqrt(weights) * cbind(1, x), intercept = FALSE))
}

# Adds the effect that each row has through a logistic probability of being complete.
plain_through_propensity <- function(rows, terms, complete, weights) {
  p <- plain_binary(terms, complete, weights)
  direct <- matrix(0, length(complete), ncol(rows))
  direct[complete, ] <- rows
  information <- crossprod(terms, terms * weights * p * (1 - p))
  direct -
    (weights * (complete - p) * terms) %*% solve(information, crossprod(terms * (1 - p), direct))
}

# Quadratic inference functions --------------------------------------------------------------------

# For `y ~ x + z` at `beta`: each subject's `moments` in rows, and minus their sum's `slope`. Unseen
# rows have weight 0. `spread` is that of the scores at each row's visit.
plain_qif_parts <- function(d, beta, weights, tau, corstr, spread = NULL) {
  design <- cbind(1, d$x, d$z)
  residual <- ifelse(weights > 0, d$y - design %*% beta, 0)
  asymmetry <- abs(tau - (residual < 0))
  if (is.null(spread)) {
    by_visit <- function(values) ave(values, d$visit, FUN = sum)
    spread <- sqrt(by_visit(weights * (asymmetry * residual)^2) / by_visit(weights))
  }
  visits <- max(d$visit)
  apart <- abs(outer(d$visit, d$visit, `-`))
  bases <- if (corstr == "ar1") {
    list(apart == 0, apart == 1, apart == 0 & d$visit %in% c(1, visits))
  } else {
    list(apart == 0, apart > 0)
  }
  # A pair has the weight of its score's row or, if covariates vanish, of the later of its rows.
  index <- seq_len(nrow(d))
  weight_row <- if (nrow(d) == visits * max(d$id)) row(apart) else outer(index, index, pmax)
  pairs <- outer(d$id, d$id, `==`) * weights[weight_row]
  instruments <- do.call(cbind, lapply(bases, function(m) (m * pairs) %*% (design / spread)))
  list(
    moments = rowsum(instruments * asymmetry * residual / spread, d$id),
    slope = crossprod(instruments, design * asymmetry / spread),
    spread = spread
  )
}

# Each subject's influence on the root of G' C^-1 g. `weights_at` gives the rows' weights at log
# multipliers of the subjects' case weights, which are 1. `is_held` takes the package's two
# short cuts: the spreads stay as they are, and C moves with a weight in proportion, not as its
# square.
plain_qif_rows <- function(d, beta, weights_at, tau, corstr, is_held = TRUE) {
  subjects <- max(d$id)
  fitted <- weights_at(numeric(subjects))
  spread <- if (is_held) plain_qif_parts(d, beta, fitted, tau, corstr)$spread
  parts_at <- function(beta, weights) plain_qif_parts(d, beta, weights, tau, corstr, spread)
  unmoved <- parts_at(beta, fitted)$moments
  # Under ten subjects for each moment, each later block's variance is raised.
  block <- (seq_len(ncol(unmoved)) - 1) %/% 3
  ridge <- 3 *
    max(0, length(block) / sum(rowsum(fitted, d$id) > 0) - 0.1) *
    (outer(block, block, `==`) & block > 0)
  equations <- function(parts, covariance) {
    drop(crossprod(parts$slope, solve(covariance * (1 + ridge), colSums(parts$moments))))
  }
  in_beta <- function(move) {
    parts <- parts_at(beta + move, fitted)
    equations(parts, crossprod(parts$moments))
  }
  in_weights <- function(move) {
    parts <- parts_at(beta, weights_at(move))
    products <- crossprod(parts$moments, if (is_held) unmoved else parts$moments / exp(move))
    equations(parts, (products + t(products)) / 2)
  }
  -t(solve(by_differences(in_beta, 3, 1e-7), by_differences(in_weights, subjects)))
}
