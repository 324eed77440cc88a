//! How a solution moves with the weights that it was found under.

use std::sync::Arc;

use crate::numeric::basis::Basis;
use crate::numeric::tall::Tall;
use crate::numeric::Matrix;

/// A solution's first-order response to its weights. Coordinates are those of [`Self::basis`],
/// the orthonormalised gradient of the mean.
pub trait Linearisation: Sync {
    fn basis(&self) -> &Basis<'_>;

    /// The derivative with respect to each row's weight.
    fn pull_back(&self, on_coordinates: &Matrix) -> Tall<'_>;

    /// The derivative of the coefficients with respect to each row's weight.
    fn on_weights(&self) -> Tall<'_> {
        self.pull_back(&self.basis().on_coordinates())
    }
}

/// The root of `sum weight * score * q = 0`.
pub struct ScoreEquation<'a> {
    pub basis: Arc<Basis<'a>>,
    /// The inverse of minus the equation's derivative in the coordinates.
    pub bread: Matrix,
    pub score: Vec<f64>,
}

impl Linearisation for ScoreEquation<'_> {
    fn basis(&self) -> &Basis<'_> {
        &self.basis
    }

    fn pull_back(&self, on_coordinates: &Matrix) -> Tall<'_> {
        self.basis.q.times_matrix(&(&self.bread * on_coordinates)).scaled(|i| self.score[i])
    }
}
