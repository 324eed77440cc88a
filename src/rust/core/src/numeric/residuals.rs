//! Telling a residual from rounding.

use super::blocks;

/// The size below which a residual of this response is rounding.
pub fn negligible_residual(response: &[f64], residuals: &[f64], weights: &[f64]) -> f64 {
    let size = |i: usize| (response[i] - residuals[i]).abs() + 1e-4 * residuals[i].abs();
    let [total, sizes] =
        blocks::sums(weights.len(), |i| [weights[i].abs(), weights[i].abs() * size(i)]);
    1e-12 * sizes / total
}

/// The number of rows with weight whose residual is zero but for rounding.
pub fn count_tied(residuals: &[f64], negligible: f64, weights: &[f64]) -> f64 {
    blocks::sum(weights.len(), |i| f64::from(weights[i] > 0.0 && residuals[i].abs() <= negligible))
}
