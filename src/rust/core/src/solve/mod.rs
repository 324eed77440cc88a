//! Step 2: minimise a weighted loss, or find the root of a weighted score.

pub mod count;
pub mod expectile;
pub mod kink;
pub mod linearisation;
pub mod nonlinear;
pub mod qif;
pub mod quantile;

use crate::numeric::newton::Progress;
use crate::numeric::{blocks, Vector};

/// Where a solver ended.
#[derive(Debug, Clone)]
pub struct Solution {
    /// NaN marks an aliased coefficient.
    pub coefficients: Vec<f64>,
    /// Meaningful on rows with weight.
    pub residuals: Vec<f64>,
    pub loss: f64,
    pub progress: Progress,
    /// False when other coefficients have the same loss.
    pub unique: bool,
}

impl Solution {
    pub fn parameters(&self) -> Vector {
        Vector::from_column_slice(&self.coefficients)
    }
}

/// The size below which a residual of this response is rounding.
pub fn negligible_residual(response: &[f64], residuals: &[f64], weights: &[f64]) -> f64 {
    let size = |i: usize| (response[i] - residuals[i]).abs() + 1e-4 * residuals[i].abs();
    let [total, sizes] =
        blocks::sums(weights.len(), |i| [weights[i].abs(), weights[i].abs() * size(i)]);
    1e-12 * sizes / total
}

/// The number of rows with weight whose residual is `centre` but for rounding.
pub fn count_tied(residuals: &[f64], centre: f64, negligible: f64, weights: &[f64]) -> f64 {
    blocks::sum(weights.len(), |i| {
        f64::from(weights[i] > 0.0 && (residuals[i] - centre).abs() <= negligible)
    })
}
