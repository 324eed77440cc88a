# Satterthwaite's (1946) degrees of freedom, for any contrast of the coefficients.
#
# A contrast's variance is a sum over units, V = sum(v[i]), in which unit i has the share
# s[i] = v[i] / V. If V is taken as a scaled chi-squared variable, 1 / df = var(V) / (2 V^2). So a
# variance that a few units hold has few degrees of freedom. Two estimates of 1 / df are made, and
# the larger is used:
#
# * From the scores: 0.4 * (sum(s^2) - 1 / n), for n units.
# * From the design: D / (1 - D / 2), where D = sum(d^2) and d[i] is the share that unit i would
#   have if all scores were equally variable. This sees a small group whose scores are small by
#   chance. For the mean of m rows it gives m - 1 / 2.
#
# For a joint test of q contrasts, the shares add up to q, and 2 / (q * (q + 1)) scales the sums.
#
# Each solution keeps what this needs as its `noise`. `dominant` has the largest rows of influence,
# which give s. `leverage_rows` and the covariance `design` give d in the same way. `units` is n,
# and `most` is n - 1. A quantile's variance is partly pooled over the units, so that 1 / df = own *
# (the larger estimate) + pooled.

# An independent variance would have 0.5. But a unit with a large score widens the interval in just
# the samples in which it moves the estimate, so less is needed. This was set by simulation.
unevenness_share <- 0.4

# 1 / df from the design. `shares` has d in a row for each hypothesis of `size` contrasts.
design_noise <- function(shares, size = 1) {
  plain <- 2 * rowSums(shares^2) / (size * (size + 1))
  # The fit takes up part of a small group's own variation.
  plain / (1 - pmin(plain, 1) / 2)
}

degrees_from_shares <- function(shares, design_shares, size, noise) {
  # The units that were not kept hold the share r. If they are alike and normal, the sum of their
  # squared shares is about (1 + 2 / q) * r^2 / n.
  rest <- pmax(size - rowSums(shares), 0)
  squares <- rowSums(shares^2) + (1 + 2 / size) * rest^2 / noise$units
  uneven <- 2 * unevenness_share * (squares - size / (noise$most + 1)) / (size * (size + 1))
  inverse <- noise$own * pmax(uneven, design_noise(design_shares, size)) + noise$pooled
  pmin(pmax(1 / inverse, 2), noise$most, na.rm = TRUE)
}

# For each contrast in a row, each unit's share of its variance.
unit_shares <- function(contrasts, rows, covariance) {
  tcrossprod(contrasts, rows)^2 / rowSums((contrasts %*% covariance) * contrasts)
}

# The least that `degrees(contrasts, covariance, noise)` gives at any level. The levels keep
# different units, so a contrast between levels takes that of its weakest part.
least_over_levels <- function(inference, contrasts, degrees) {
  covariance <- na_to_zero(inference$covariance)
  at_level <- function(noise, k) {
    own <- inference$position == k
    degrees(contrasts[, own, drop = FALSE], covariance[own, own, drop = FALSE], noise)
  }
  do.call(pmin, Map(at_level, inference$noise, seq_along(inference$noise)))
}

# For each contrast in a row. An inference with no `noise` has the same for all.
contrast_degrees <- function(inference, contrasts) {
  if (is.null(inference$noise)) {
    return(rep(inference$degrees, nrow(contrasts)))
  }
  degrees <- function(contrasts, covariance, noise) {
    shares <- unit_shares(contrasts, noise$dominant, covariance)
    degrees_from_shares(shares, unit_shares(contrasts, noise$leverage_rows, noise$design), 1, noise)
  }
  # Blocks of rows keep the shares small in memory.
  blocks <- split(seq_len(nrow(contrasts)), seq_len(nrow(contrasts)) %/% 2000)
  of_block <- function(rows) least_over_levels(inference, contrasts[rows, , drop = FALSE], degrees)
  as.double(unlist(lapply(blocks, of_block), use.names = FALSE))
}

coefficient_degrees <- function(inference) {
  contrast_degrees(inference, diag(length(inference$coefficients)))
}

# Combinations of the contrasts that are uncorrelated, and have variance one.
whitened <- function(contrasts, covariance) {
  variance <- contrasts %*% tcrossprod(covariance, contrasts)
  is_used <- diag(variance) > 0
  if (!any(is_used)) {
    return(contrasts[0, , drop = FALSE])
  }
  spectrum <- eigen(stats::cov2cor(variance[is_used, is_used, drop = FALSE]), symmetric = TRUE)
  kept <- spectrum$values > 1e-12 * spectrum$values[1]
  scaled <- (contrasts / sqrt(pmax(diag(variance), 0)))[is_used, , drop = FALSE]
  crossprod(spectrum$vectors[, kept, drop = FALSE], scaled) / sqrt(spectrum$values[kept])
}

# The p-value of a Wald statistic for these contrasts. Their covariance is matched to a Wishart
# matrix, which makes the statistic Hotelling's (Tipton and Pustejovsky, 2015).
wald_p_value <- function(statistic, contrasts, inference) {
  size <- nrow(contrasts)
  degrees <- function(contrasts, covariance, noise) {
    shares <- function(rows, covariance) {
      t(colSums(tcrossprod(whitened(contrasts, covariance), rows)^2))
    }
    rank <- nrow(whitened(contrasts, covariance))
    own <- shares(noise$dominant, covariance)
    degrees_from_shares(own, shares(noise$leverage_rows, noise$design), rank, noise)
  }
  joint <- if (is.null(inference$noise)) {
    inference$degrees
  } else {
    least_over_levels(inference, contrasts, degrees)
  }
  hotelling_p_value(statistic, size, joint)
}

hotelling_p_value <- function(statistic, size, degrees) {
  if (is.infinite(degrees)) {
    return(stats::pchisq(statistic, size, lower.tail = FALSE))
  }
  left <- max(degrees - size + 1, min(degrees, 2))
  stats::pf(statistic * left / (size * (left + size - 1)), size, left, lower.tail = FALSE)
}
