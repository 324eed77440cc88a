//! A linear mean whose slope in one covariate changes at unknown points.
//!
//! Coefficients are ordered: those of the linear part, the changes in slope, the kinks.

use super::Linear;
use crate::numeric::basis::Basis;
use crate::numeric::{blocks, tall, Vector};
use crate::Result;

pub struct KinkModel<'a> {
    pub linear: Linear<'a>,
    /// The covariate whose slope changes.
    pub covariate: &'a [f64],
}

/// `(x - kink)+` for each row.
pub fn hinge(covariate: &[f64], kink: f64) -> Vec<f64> {
    blocks::map(covariate.len(), |i| (covariate[i] - kink).max(0.0))
}

impl KinkModel<'_> {
    /// The changes in slope, and the kinks.
    pub fn bends<'c>(&self, coefficients: &'c [f64]) -> (&'c [f64], &'c [f64]) {
        let bends = &coefficients[self.linear.columns.len()..];
        bends.split_at(bends.len() / 2)
    }

    pub fn values(&self, coefficients: &[f64]) -> Vec<f64> {
        let (changes, kinks) = self.bends(coefficients);
        let hinges: Vec<Vec<f64>> = kinks.iter().map(|&kink| hinge(self.covariate, kink)).collect();
        let mut values = self.linear.values(coefficients);
        tall::add_combination(&mut values, &tall::borrow(&hinges), changes);
        values
    }

    /// The orthonormalised Jacobian. A kink that the data cannot place is aliased in it.
    pub fn gradient(&self, coefficients: &[f64], weights: &[f64]) -> Result<Basis> {
        let (changes, kinks) = self.bends(coefficients);
        let hinges = kinks.iter().map(|&kink| hinge(self.covariate, kink));
        let step = |(&kink, change): (&f64, &f64)| {
            blocks::map(weights.len(), |i| -change * f64::from(self.covariate[i] > kink))
        };
        let bends: Vec<Vec<f64>> = hinges.chain(kinks.iter().zip(changes).map(step)).collect();
        Basis::new(&[self.linear.columns.clone(), tall::borrow(&bends)].concat(), weights)
    }

    /// The derivative of a target with respect to the coefficients, from that to each row's mean.
    pub fn pull_back(&self, coefficients: &[f64], on_values: &[f64]) -> Vector {
        let ((changes, kinks), rows, x) =
            (self.bends(coefficients), on_values.len(), self.covariate);
        let on_changes =
            kinks.iter().map(|kink| blocks::sum(rows, |i| on_values[i] * (x[i] - kink).max(0.0)));
        let on_kinks = kinks.iter().zip(changes).map(|(&kink, change)| {
            -change * blocks::sum(rows, |i| on_values[i] * f64::from(x[i] > kink))
        });
        let on_linear = tall::cross_with(&self.linear.columns, rows, |i| on_values[i]);
        on_linear.iter().copied().chain(on_changes).chain(on_kinks).collect::<Vec<f64>>().into()
    }
}
