//! A model's gradient beside free intercepts.
//!
//! The levels' intercepts absorb any constant, so only the centred gradient is seen by the loss.
//! If the model can itself add a constant, that one direction is left to a separate rule.

use std::sync::Arc;

use crate::contract::Linearisation;
use crate::numeric::basis::Basis;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Matrix, Vector};
use crate::Result;

#[derive(Clone)]
pub struct Slopes<'a> {
    /// Its first coordinate is the constant; the others are centred.
    pub basis: Arc<Basis<'a>>,
    /// The change in the parameters that raises the mean by each coordinate. The first column is
    /// zero if the model has no constant.
    pub transform: Matrix,
    pub has_constant: bool,
    pub aliased: Vec<usize>,
}

impl<'a> Slopes<'a> {
    pub fn new(design: &Tall<'a>, weights: &[f64]) -> Result<Self> {
        let own = Basis::new(design, weights)?;
        let aliased = own.aliased();
        if design.starts_with_ones() {
            return Ok(Self {
                transform: own.transform.clone(),
                basis: Arc::new(own),
                has_constant: true,
                aliased,
            });
        }
        let is_kept = Vector::from_fn(design.ncols(), |j, _| f64::from(!aliased.contains(&j)));
        let kept = design.times_matrix(&Matrix::from_diagonal(&is_kept));
        let basis = Basis::new(&Tall::from_fn(weights.len(), |_| 1.0).beside(kept), weights)?;
        let has_constant = basis.rank() <= own.rank();
        let mut transform = basis.transform.clone().remove_row(0);
        if has_constant {
            transform += &own.transform * own.project(|_| 1.0, weights) * basis.transform.row(0);
        } else {
            transform.column_mut(0).fill(0.0);
        }
        Ok(Self { basis: Arc::new(basis), transform, has_constant, aliased })
    }

    /// The value of the first coordinate's column.
    fn constant(&self) -> f64 {
        self.basis.transform[(0, 0)]
    }

    /// The change in the parameters that raises every row's mean by `amount`.
    pub fn lift(&self, amount: f64) -> Vector {
        self.transform.column(0) * (amount / self.constant())
    }
}

/// The linearisation of a composite fit whose errors do not depend on the covariates.
pub struct CompositeEquation<'a> {
    slopes: Slopes<'a>,
    /// The weighted scores that move the constant and the slopes, in units of the response.
    median_scores: Vec<f64>,
    scores: Vec<f64>,
}

impl<'a> CompositeEquation<'a> {
    pub fn new(
        slopes: Slopes<'a>,
        mut median_scores: Vec<f64>,
        mut scores: Vec<f64>,
        weights: &[f64],
    ) -> Self {
        for scores in [&mut median_scores, &mut scores] {
            blocks::update(scores, |i, score| *score *= weights[i]);
        }
        Self { slopes, median_scores, scores }
    }
}

impl Linearisation for CompositeEquation<'_> {
    fn basis(&self) -> &Basis<'_> {
        &self.slopes.basis
    }

    fn on_coordinates(&self) -> Matrix {
        self.slopes.transform.transpose()
    }

    fn leverage(&self, weights: &[f64]) -> Vec<f64> {
        let (lengths, total) = (self.basis().row_lengths(), self.basis().total);
        blocks::map(weights.len(), |i| weights[i] * lengths[i].powi(2) / total)
    }

    fn pull_back(&self, on_coordinates: &Matrix) -> Tall<'_> {
        let Basis { q, total, .. } = self.basis();
        let mut on_slopes = on_coordinates / *total;
        let on_constant = on_slopes.rows(0, 1) * self.slopes.constant();
        on_slopes.row_mut(0).fill(0.0);
        let through_median =
            Tall::borrow(q.nrows(), &[&self.median_scores]).times_matrix(&on_constant);
        q.times_matrix(&on_slopes).scaled(|i| self.scores[i]).plus(through_median)
    }
}
