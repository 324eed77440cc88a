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

/// `height` on the rows above the kink, and zero on the others.
pub fn step(covariate: &[f64], kink: f64, height: f64) -> Vec<f64> {
    blocks::map(covariate.len(), |i| if covariate[i] > kink { height } else { 0.0 })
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
        self.with_jacobian(coefficients, |columns| Basis::new(columns, weights))
    }

    /// The derivative of a target with respect to the coefficients, from that to each row's mean.
    pub fn pull_back(&self, coefficients: &[f64], on_values: &[f64]) -> Vector {
        self.with_jacobian(coefficients, |columns| {
            Vector::from_iterator(columns.len(), columns.iter().map(|x| tall::dot(x, on_values)))
        })
    }

    fn with_jacobian<T>(&self, coefficients: &[f64], consume: impl FnOnce(&[&[f64]]) -> T) -> T {
        let (changes, kinks) = self.bends(coefficients);
        let hinges = kinks.iter().map(|&kink| hinge(self.covariate, kink));
        let steps =
            kinks.iter().zip(changes).map(|(&kink, change)| step(self.covariate, kink, -change));
        let bends: Vec<Vec<f64>> = hinges.chain(steps).collect();
        consume(&[self.linear.columns.clone(), tall::borrow(&bends)].concat())
    }
}
