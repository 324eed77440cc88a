//! The linearisation of a loss that is a sum over rows.

use std::sync::Arc;

use crate::contract::Linearisation;
use crate::numeric::basis::Basis;
use crate::numeric::tall::Tall;
use crate::numeric::Matrix;

/// The root of `sum weighted_score * q = 0`.
pub struct ScoreEquation<'a> {
    pub basis: Arc<Basis<'a>>,
    /// The inverse of minus the equation's derivative in the coordinates.
    pub bread: Matrix,
    pub weighted_scores: Vec<f64>,
    /// The loss's curvature below the fit, over that above it.
    pub curvature_ratio: f64,
}

impl Linearisation for ScoreEquation<'_> {
    fn basis(&self) -> &Basis<'_> {
        &self.basis
    }

    fn pull_back(&self, on_coordinates: &Matrix) -> Tall<'_> {
        let direction = &self.bread * on_coordinates;
        self.basis.q.times_matrix(&direction).scaled(|i| self.weighted_scores[i])
    }

    fn leverage(&self, weights: &[f64]) -> Vec<f64> {
        let is_below = |i: usize| weights[i] * self.weighted_scores[i] < 0.0;
        self.basis
            .q
            .hat_values(|i| weights[i] * if is_below(i) { self.curvature_ratio } else { 1.0 })
    }
}
