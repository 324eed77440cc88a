//! How a solution moves with the weights that it was found under.

use std::sync::Arc;

use crate::numeric::basis::Basis;
use crate::numeric::{tall, Matrix, Vector};

/// A solution's first-order response to its weights. Coordinates are those of [`Self::basis`],
/// the orthonormalised gradient of the mean.
pub trait Linearisation: Sync {
    fn basis(&self) -> &Basis;

    /// The derivative of a target with respect to each row's weight.
    fn pull_back(&self, on_coordinates: &Vector) -> Vec<f64>;

    /// The derivative of one coefficient with respect to the coordinates.
    fn on_coordinates(&self, coefficient: usize) -> Vector {
        self.basis().on_coordinates(coefficient)
    }

    /// The derivative of one coefficient with respect to each row's weight.
    fn on_weights(&self, coefficient: usize) -> Vec<f64> {
        self.pull_back(&self.on_coordinates(coefficient))
    }
}

/// The root of `sum weight * score * q = 0`.
pub struct ScoreEquation {
    pub basis: Arc<Basis>,
    /// The inverse of minus the equation's derivative in the coordinates.
    pub bread: Matrix,
    pub score: Vec<f64>,
}

impl Linearisation for ScoreEquation {
    fn basis(&self) -> &Basis {
        &self.basis
    }

    fn pull_back(&self, on_coordinates: &Vector) -> Vec<f64> {
        tall::times_then(&self.basis.q, &(&self.bread * on_coordinates), |i, lever| {
            lever * self.score[i]
        })
    }
}
