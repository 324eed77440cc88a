//! Weighted logistic and probit regression.
//!
//! Under separation the fitted probabilities reach 0 or 1 and the information becomes singular.
//! That is no failure: inference goes on in the directions that remain.

use std::sync::Arc;

use crate::numeric::basis::Basis;
use crate::numeric::link::Link;
use crate::numeric::newton::{self, Progress};
use crate::numeric::{blocks, symmetric, tall, Matrix, Vector};
use crate::{Control, Result};

/// A direction with less information than this, per unit of weight, is separated.
const SEPARATION: f64 = 1e-10;

/// The data of a binary regression. Rows of weight zero are predicted but not fitted.
pub struct BinaryProblem {
    pub basis: Basis,
    pub outcome: Vec<bool>,
    pub weights: Vec<f64>,
    pub link: Link,
}

/// Derivatives are in the row's predictor. Score and information include its weight.
pub struct BinaryRow {
    probability: f64,
    slope: f64,
    pub score: f64,
    pub information: f64,
}

pub struct BinaryFit {
    pub problem: Arc<BinaryProblem>,
    pub coordinates: Vector,
    pub rows: Vec<BinaryRow>,
    pub inverse_information: Matrix,
    pub separated: bool,
    pub progress: Progress,
}

impl BinaryProblem {
    pub fn new(
        columns: &[&[f64]],
        outcome: Vec<bool>,
        weights: Vec<f64>,
        link: Link,
    ) -> Result<Arc<Self>> {
        Ok(Arc::new(Self { basis: Basis::new(columns, &weights)?, outcome, weights, link }))
    }

    /// The maximum likelihood fit, from `start` if an earlier fit is near.
    pub fn fit(
        self: &Arc<Self>,
        offset: Option<&[f64]>,
        start: Option<&Vector>,
        control: &Control,
    ) -> Result<BinaryFit> {
        let basis = &self.basis;
        let start = match (start, offset) {
            (Some(start), _) => start.clone(),
            // Large offsets would leave every probability flat at 0 or 1, so cancel them first.
            (None, Some(offset)) => -basis.project(offset, &self.weights),
            (None, None) => Vector::zeros(basis.rank()),
        };
        let offset = |i: usize| offset.map_or(0.0, |offset| offset[i]);
        let evaluate = |at: &Vector| {
            Ok(tall::objective(&basis.q, at, |i, linear| self.term(i, linear + offset(i))))
        };
        let minimum = newton::minimise(start, basis.total, control, evaluate)?;
        let (hessian, floor) = (minimum.local.hessian, SEPARATION * basis.total);
        let predictor = tall::times_then(&basis.q, &minimum.at, |i, linear| linear + offset(i));
        Ok(BinaryFit {
            rows: blocks::map(predictor.len(), |i| self.row(i, predictor[i])),
            problem: Arc::clone(self),
            coordinates: minimum.at,
            inverse_information: symmetric::pseudo_inverse(&hessian, floor),
            separated: symmetric::inverse_above(&hessian, floor).is_none(),
            progress: minimum.progress,
        })
    }

    /// A row's share of minus the log likelihood, with its derivatives in the predictor.
    fn term(&self, row: usize, predictor: f64) -> [f64; 3] {
        let (weight, sign) = (self.weights[row], if self.outcome[row] { 1.0 } else { -1.0 });
        if weight == 0.0 {
            return [0.0; 3];
        }
        let log = self.link.log_cdf(sign * predictor);
        [-weight * log.value, -weight * sign * log.slope, weight * log.curvature]
    }

    fn row(&self, row: usize, predictor: f64) -> BinaryRow {
        let [_, slope, information] = self.term(row, predictor);
        BinaryRow {
            probability: self.link.probability(predictor),
            slope: self.link.density(predictor),
            score: -slope,
            information,
        }
    }
}

impl BinaryFit {
    pub fn basis(&self) -> &Basis {
        &self.problem.basis
    }

    pub fn probability(&self, row: usize) -> f64 {
        self.rows[row].probability
    }

    pub fn probabilities(&self) -> Vec<f64> {
        self.rows.iter().map(|row| row.probability).collect()
    }

    /// The derivative of a row's probability in its predictor.
    pub fn slope(&self, row: usize) -> f64 {
        self.rows[row].slope
    }

    /// Adds to `influence` what flows through the fitted predictors.
    pub fn add_influence(&self, on_predictor: impl Fn(usize) -> f64 + Sync, influence: &mut [f64]) {
        let on_coordinates =
            tall::cross_with(&tall::columns(&self.basis().q), influence.len(), on_predictor);
        self.pull_back_coordinates(&on_coordinates, influence);
    }

    /// Adds to `influence` what flows through the coordinates, and returns the derivative with
    /// respect to each row's score.
    pub fn pull_back_coordinates(
        &self,
        on_coordinates: &Vector,
        influence: &mut [f64],
    ) -> Vec<f64> {
        let lever = tall::times(&self.basis().q, &(&self.inverse_information * on_coordinates));
        blocks::update(influence, |i, part| *part += self.rows[i].score * lever[i]);
        lever
    }

    /// The model-based covariance of the coordinates, which the papers use:
    /// the inverse of the expected information.
    pub fn inverse_expected_information(&self) -> Matrix {
        let BinaryProblem { basis, weights, .. } = &*self.problem;
        let information = tall::gram(&basis.q, |i| {
            let variance = self.probability(i) * (1.0 - self.probability(i));
            if variance > 0.0 {
                weights[i] * self.slope(i).powi(2) / variance
            } else {
                0.0
            }
        });
        symmetric::pseudo_inverse(&information, SEPARATION * basis.total)
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn a_separated_group_leaves_the_other_at_its_mean() {
        let columns: [&[f64]; 2] = [&[1.0; 5], &[0.0, 0.0, 0.0, 1.0, 1.0]];
        let outcome = vec![true, false, false, true, true];
        for link in [Link::Logit, Link::Probit] {
            let problem =
                BinaryProblem::new(&columns, outcome.clone(), vec![2.0, 1.0, 2.0, 1.0, 1.0], link);
            let fit = problem.unwrap().fit(None, None, &Control::default()).unwrap();
            assert!(fit.separated && fit.progress.converged);
            assert_relative_eq!(fit.probability(0), 0.4, epsilon = 1e-10);
            assert_relative_eq!(fit.probability(4), 1.0, epsilon = 1e-10);
        }
    }
}
