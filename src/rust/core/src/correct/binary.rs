//! Weighted logistic and probit regression.
//!
//! Under separation the fitted probabilities reach 0 or 1 and the information becomes singular.
//! That is no failure: inference goes on in the directions that remain.

use std::sync::Arc;

use crate::numeric::basis::Basis;
use crate::numeric::link::{Link, LogCdf};
use crate::numeric::newton::{self, Local, Progress};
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

pub struct BinaryFit {
    pub problem: Arc<BinaryProblem>,
    pub coordinates: Vector,
    pub predictor: Vec<f64>,
    /// Each row's weighted score and information, in its predictor.
    pub score: Vec<f64>,
    pub information: Vec<f64>,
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
        let minimum =
            newton::minimise(start, basis.total, control, |at| Ok(self.evaluate(at, offset)))?;
        let Local { hessian, state: [predictor, score, information], .. } = minimum.local;
        let floor = SEPARATION * basis.total;
        Ok(BinaryFit {
            problem: Arc::clone(self),
            coordinates: minimum.at,
            predictor,
            score,
            information,
            inverse_information: symmetric::pseudo_inverse(&hessian, floor),
            separated: symmetric::inverse_above(&hessian, floor).is_none(),
            progress: minimum.progress,
        })
    }

    fn evaluate(&self, at: &Vector, offset: Option<&[f64]>) -> Local<[Vec<f64>; 3]> {
        let (q, weights) = (&self.basis.q, &self.weights);
        let mut predictor = offset.map_or_else(|| vec![0.0; weights.len()], <[f64]>::to_vec);
        tall::add_combination(&mut predictor, &tall::columns(q), at.as_slice());
        let sign = |i: usize| if self.outcome[i] { 1.0 } else { -1.0 };
        let rows = blocks::map(weights.len(), |i| {
            if weights[i] == 0.0 {
                return LogCdf::default();
            }
            self.link.log_cdf(sign(i) * predictor[i])
        });
        let score = blocks::map(rows.len(), |i| weights[i] * sign(i) * rows[i].slope);
        let information = blocks::map(rows.len(), |i| weights[i] * rows[i].curvature);
        Local {
            value: -blocks::sum(rows.len(), |i| weights[i] * rows[i].value),
            gradient: -tall::cross(q, &score),
            hessian: tall::gram(q, |i| information[i]),
            state: [predictor, score, information],
        }
    }
}

impl BinaryFit {
    pub fn basis(&self) -> &Basis {
        &self.problem.basis
    }

    pub fn probability(&self, row: usize) -> f64 {
        self.problem.link.probability(self.predictor[row])
    }

    pub fn probabilities(&self) -> Vec<f64> {
        blocks::map(self.predictor.len(), |i| self.probability(i))
    }

    /// The derivative of a row's probability in its predictor.
    pub fn slope(&self, row: usize) -> f64 {
        self.problem.link.density(self.predictor[row])
    }

    /// Adds to `influence` what flows through the fitted predictors, and returns the derivative
    /// with respect to each row's offset.
    pub fn pull_back(&self, mut on_predictor: Vec<f64>, influence: &mut [f64]) -> Vec<f64> {
        let lever =
            self.pull_back_coordinates(&tall::cross(&self.basis().q, &on_predictor), influence);
        for i in 0..lever.len() {
            on_predictor[i] -= self.information[i] * lever[i];
        }
        on_predictor
    }

    /// Adds to `influence` what flows through the coordinates, and returns the derivative with
    /// respect to each row's score.
    pub fn pull_back_coordinates(
        &self,
        on_coordinates: &Vector,
        influence: &mut [f64],
    ) -> Vec<f64> {
        let lever = tall::times(&self.basis().q, &(&self.inverse_information * on_coordinates));
        for i in 0..lever.len() {
            influence[i] += self.score[i] * lever[i];
        }
        lever
    }

    /// The model-based covariance of the coordinates, which the papers use:
    /// the inverse of the expected information.
    pub fn inverse_expected_information(&self) -> Matrix {
        let BinaryProblem { basis, weights, link, .. } = &*self.problem;
        let information = tall::gram(&basis.q, |i| {
            if weights[i] == 0.0 {
                return 0.0;
            }
            weights[i]
                * link.log_cdf(self.predictor[i]).slope
                * link.log_cdf(-self.predictor[i]).slope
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
