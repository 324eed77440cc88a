//! The standard normal distribution.

use std::f64::consts::{SQRT_2, TAU};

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
