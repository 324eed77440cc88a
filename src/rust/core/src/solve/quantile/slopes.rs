//! A model's gradient beside free intercepts.
//!
//! The levels' intercepts absorb any constant, so only the centred gradient is seen by the loss.
//! If the model can itself add a constant, that one direction is left to a separate rule.

use std::sync::Arc;

use crate::numeric::basis::Basis;
use crate::numeric::{tall, Matrix, Vector};
use crate::solve::linearisation::Linearisation;
use crate::Result;

#[derive(Clone)]
pub struct Slopes {
    /// Its first coordinate is the constant; the others are centred.
    pub basis: Arc<Basis>,
    /// The change in the parameters that raises the mean by each coordinate. The first column is
    /// zero if the model has no constant.
    pub transform: Matrix,
    pub has_constant: bool,
    pub aliased: Vec<usize>,
}

impl Slopes {
    pub fn new(columns: &[&[f64]], weights: &[f64]) -> Result<Self> {
        let own = Basis::new(columns, weights)?;
        let aliased = own.aliased();
        if columns.first().is_some_and(|first| first.iter().all(|&x| x == 1.0)) {
            return Ok(Self {
                transform: own.transform.clone(),
                basis: Arc::new(own),
                has_constant: true,
                aliased,
            });
        }
        let ones = vec![1.0; weights.len()];
        let zeros = vec![0.0; weights.len()];
        let kept =
            (0..columns.len()).map(|j| if aliased.contains(&j) { &zeros[..] } else { columns[j] });
        let basis =
            Basis::new(&std::iter::once(&ones[..]).chain(kept).collect::<Vec<_>>(), weights)?;
        let has_constant = basis.rank() <= own.rank();
        let mut transform = basis.transform.clone().remove_row(0);
        if has_constant {
            transform += &own.transform * own.project(&ones, weights) * basis.transform.row(0);
        } else {
            transform.column_mut(0).fill(0.0);
        }
        Ok(Self { basis: Arc::new(basis), transform, has_constant, aliased })
    }

    /// The change in the parameters that raises every row's mean by `amount`.
    pub fn lift(&self, amount: f64) -> Vector {
        self.transform.column(0) * (amount / self.basis.q[(0, 0)])
    }
}

/// Divides each score by one minus its row's leverage, which makes up for the pull that a row has
/// on its own residual (MacKinnon and White, 1985).
pub fn discount_leverage(scores: &mut [f64], basis: &Basis, weights: &[f64]) {
    for (i, length) in tall::squared_row_norms(&basis.q).into_iter().enumerate() {
        scores[i] /= (1.0 - weights[i] * length / basis.total).max(0.01);
    }
}

/// The linearisation of a composite fit whose errors do not depend on the covariates.
pub struct CompositeEquation {
    slopes: Slopes,
    /// The scores that move the constant and the slopes, in units of the response.
    median_scores: Vec<f64>,
    scores: Vec<f64>,
}

impl CompositeEquation {
    pub fn new(
        slopes: Slopes,
        mut median_scores: Vec<f64>,
        mut scores: Vec<f64>,
        weights: &[f64],
    ) -> Self {
        discount_leverage(&mut median_scores, &slopes.basis, weights);
        discount_leverage(&mut scores, &slopes.basis, weights);
        Self { slopes, median_scores, scores }
    }
}

impl Linearisation for CompositeEquation {
    fn basis(&self) -> &Basis {
        &self.slopes.basis
    }

    fn on_coordinates(&self, coefficient: usize) -> Vector {
        self.slopes.transform.row(coefficient).transpose()
    }

    fn pull_back(&self, on_coordinates: &Vector) -> Vec<f64> {
        let basis = self.basis();
        let mut on_slopes = on_coordinates / basis.total;
        let on_constant = std::mem::take(&mut on_slopes[0]) * basis.q[(0, 0)];
        tall::times_then(&basis.q, &on_slopes, |i, lever| {
            lever * self.scores[i] + on_constant * self.median_scores[i]
        })
    }
}
