//! The standard normal distribution.

use std::f64::consts::{SQRT_2, TAU};

use multiversion::multiversion;

use super::blocks;

pub fn density(x: f64) -> f64 {
    (-0.5 * x * x).exp() / TAU.sqrt()
}

pub fn cdf(x: f64) -> f64 {
    // libm's erfc is correct to the last digit; that of statrs is not.
    0.5 * libm::erfc(-x / SQRT_2)
}

pub fn quantile(probability: f64) -> f64 {
    -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * probability)
}

/// The [`quantile`] of each probability. Most lie in the middle, where one ratio of polynomials
/// reaches rounding (Wichura, 1988) and runs on vectors.
#[multiversion(targets("x86_64+avx2"))]
pub fn quantiles(probabilities: &[f64]) -> Vec<f64> {
    const REACH: f64 = 0.425;
    const TERMS: [(f64, f64); 8] = [
        (2509.0809287301227, 5226.495278852546),
        (33430.57558358813, 28729.085735721943),
        (67265.7709270087, 39307.89580009271),
        (45921.95393154987, 21213.794301586597),
        (13731.69376550946, 5394.196021424751),
        (1971.5909503065513, 687.1870074920579),
        (133.14166789178438, 42.31333070160091),
        (3.3871328727963665, 1.0),
    ];
    let mut values = vec![0.0; probabilities.len()];
    for (value, probability) in values.iter_mut().zip(probabilities) {
        let distance = probability - 0.5;
        let x = REACH * REACH - distance * distance;
        let (above, below) =
            TERMS.iter().fold((0.0, 0.0), |sum, own| (sum.0 * x + own.0, sum.1 * x + own.1));
        *value = distance * above / below;
    }
    let is_far = |i: usize| (probabilities[i] - 0.5).abs() > REACH;
    for i in blocks::filter_map(values.len(), is_far, |i| i) {
        values[i] = quantile(probabilities[i]);
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_quantiles_equal_single_ones() {
        let probabilities: Vec<f64> = (1..2000).map(|k| f64::from(k) / 2000.0).collect();
        let single: Vec<f64> = probabilities.iter().map(|&own| quantile(own)).collect();
        approx::assert_relative_eq!(
            quantiles(&probabilities)[..],
            single[..],
            max_relative = 1e-14
        );
    }
}
