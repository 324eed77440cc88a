//! Quadratic inference functions (Qu, Lindsay and Li, 2000) for a weighted kink model.
//!
//! The inverse working correlation is a combination of basis matrices, and each gives one block
//! of moments: `sum_jk M_jk W_jk (q_j / s_j) (score_k / s_k)` over a subject's pairs of visits,
//! where `s` is the scores' spread at a visit. `W_jk` is the weight of the score's row if the
//! covariates are known at every visit, and otherwise that of the later of the two rows.

mod influence;

use std::ops::Range;

use super::expectile::{asymmetry, ExpectileLoss};
use crate::contract::{Solution, Weighted, Weights};
use crate::input::Field;
use crate::model::kink::KinkModel;
use crate::model::panel::Panel;
use crate::numeric::basis::Basis;
use crate::numeric::newton::Progress;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, dot, memory, symmetric, Matrix, Vector};
use crate::{Control, Error, Result};

/// The iteration stops at a step of this many standard errors.
const SMALL_STEP: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Correlation {
    Independence,
    Exchangeable,
    Autoregressive,
}

impl Correlation {
    pub fn read(field: Field) -> Result<Self> {
        field.choice(&[("exchangeable", Self::Exchangeable), ("ar1", Self::Autoregressive)])
    }

    pub fn blocks(self) -> usize {
        match self {
            Self::Independence => 1,
            Self::Exchangeable => 2,
            Self::Autoregressive => 3,
        }
    }
}

#[derive(Clone)]
pub struct Qif<'a> {
    pub model: &'a KinkModel<'a>,
    panel: &'a Panel<'a>,
    response: &'a [f64],
    weights: Weights<'a>,
    tau: f64,
    case_weights: &'a [f64],
    correlation: Correlation,
    ridge: f64,
}

/// The moments at one point.
pub struct QifEquation<'a> {
    qif: Qif<'a>,
    basis: Basis<'a>,
    residuals: Vec<f64>,
    /// One over the scores' spread at each row's visit.
    precision: Vec<f64>,
    /// What multiplies each row's score in each moment.
    instruments: Tall<'static>,
    /// Each subject's moments, and one over its case weight.
    pub moments: Tall<'static>,
    per_weight: Vec<f64>,
    pub sum: Vector,
    /// Minus the derivative of the summed moments in the coordinates.
    pub jacobian: Matrix,
    weight_matrix: Matrix,
    /// The weight matrix times the summed moments.
    multiplier: Vector,
    bread: Matrix,
    /// What multiplies each row's influence in the adjusted covariance. Otherwise it is empty.
    left_out: Vec<f64>,
}

impl<'a> Qif<'a> {
    pub fn new(rows: &Weighted<'a>, tau: f64, correlation: Correlation) -> Result<Self> {
        let data = rows.context.data;
        Ok(Self {
            model: data.model.kinked("A working correlation")?,
            panel: data.panel()?,
            response: data.response,
            weights: rows.weights.clone(),
            tau,
            case_weights: rows.context.case_weights,
            correlation,
            ridge: 0.0,
        })
    }

    /// Adds this share to the variance of each block of moments after the first. With few subjects,
    /// that keeps the weight matrix from trusting combinations whose variance is small by chance.
    #[must_use]
    pub fn with_ridge(self, ridge: f64) -> Self {
        Self { ridge, ..self }
    }

    fn loss(&self) -> ExpectileLoss<'_> {
        ExpectileLoss { response: self.response, weights: &self.weights, tau: self.tau }
    }

    /// Calls `pair(block, covariate row, score row, weight row)` for each nonzero entry of a
    /// subject's basis matrices.
    fn for_pairs(&self, rows: &Range<usize>, mut pair: impl FnMut(usize, usize, usize, usize)) {
        for k in rows.clone().filter(|&k| self.weights[k] > 0.0) {
            let mut with = |block, j: usize| {
                pair(block, j, k, if self.panel.covariates_outlast_dropout { k } else { j.max(k) })
            };
            with(0, k);
            let others = rows
                .clone()
                .filter(|&j| j != k && (self.case_weights[j] > 0.0 || !self.panel.seen[j]));
            match self.correlation {
                Correlation::Independence => {}
                Correlation::Exchangeable => others.for_each(|j| with(1, j)),
                Correlation::Autoregressive => {
                    others.filter(|j| j.abs_diff(k) == 1).for_each(|j| with(1, j));
                    if k == rows.start || k + 1 == rows.end {
                        with(2, k);
                    }
                }
            }
        }
    }

    fn precision(&self, scores: &[f64]) -> Vec<f64> {
        let mut sums = vec![(0.0, 0.0); self.panel.visits];
        for (i, &visit) in self.panel.visit.iter().enumerate() {
            sums[visit].0 += self.weights[i] * scores[i].powi(2);
            sums[visit].1 += self.weights[i];
        }
        let pooled = sums.iter().map(|s| s.0).sum::<f64>() / sums.iter().map(|s| s.1).sum::<f64>();
        // The floor keeps a visit with one or two subjects from taking over.
        let of_visit = |(squares, total): (f64, f64)| match self.correlation {
            Correlation::Exchangeable | Correlation::Autoregressive
                if total > 0.0 && pooled > 0.0 =>
            {
                (pooled * total / squares).min(25.0).sqrt()
            }
            _ => 1.0,
        };
        blocks::map(scores.len(), |i| of_visit(sums[self.panel.visit[i]]))
    }

    pub fn at(&self, coefficients: &[f64]) -> Result<QifEquation<'a>> {
        let (weights, subjects) = (&*self.weights, &self.panel.subjects);
        let basis = Basis::new(&self.model.gradient(coefficients), weights)?;
        let fitted = self.model.values(coefficients);
        let residuals = blocks::map(fitted.len(), |i| {
            if weights[i] > 0.0 {
                self.response[i] - fitted[i]
            } else {
                0.0
            }
        });
        let scores = self.loss().scores(&residuals);
        let precision = self.precision(&scores);

        let (rank, q) = (basis.rank(), basis.q.to_matrix());
        let mut instruments = memory::matrix(fitted.len(), rank * self.correlation.blocks());
        for rows in subjects {
            self.for_pairs(rows, |block, j, k, w| {
                let weight = weights[w] * precision[j] * precision[k];
                (0..rank).for_each(|c| instruments[(k, block * rank + c)] += weight * q[(j, c)]);
            });
        }
        let moments = memory::matrix_from_fn(subjects.len(), instruments.ncols(), |s, c| {
            subjects[s].clone().map(|k| instruments[(k, c)] * scores[k]).sum()
        });
        let per_weight = blocks::map(subjects.len(), |s| {
            subjects[s]
                .clone()
                .map(|i| self.case_weights[i])
                .find(|&w| w > 0.0)
                .map_or(0.0, f64::recip)
        });
        let (sum, instruments, moments) =
            (moments.row_sum_tr(), Tall::from(instruments), Tall::from(moments));
        let jacobian = instruments.cross_gram(|k| asymmetry(self.tau, residuals[k]), &basis.q);
        let mut covariance = moments.gram(|s| per_weight[s]);
        for first in (rank..sum.len()).step_by(rank) {
            covariance.view_mut((first, first), (rank, rank)).scale_mut(1.0 + self.ridge);
        }
        let weight_matrix = invert_moments(&covariance);
        let multiplier = &weight_matrix * &sum;
        let bread = symmetric::inverse(&jacobian.tr_mul(&(&weight_matrix * &jacobian)))
            .ok_or_else(|| {
                Error::unidentified(
                    "The subjects are too few, or fit too exactly, to estimate this working \
                 correlation. Use `corstr = \"independence\"`.",
                )
            })?;
        Ok(QifEquation {
            qif: self.clone(),
            basis,
            residuals,
            precision,
            instruments,
            moments,
            sum,
            per_weight,
            jacobian,
            weight_matrix,
            multiplier,
            bread,
            left_out: Vec::new(),
        })
    }

    /// Iterates from the fit under independence. The moments jump when a kink crosses a data
    /// point, so there may be no exact root: every reversal of direction shortens the steps for
    /// good.
    pub fn solve(
        &self,
        start: &Solution,
        control: &Control,
    ) -> Result<(Solution, QifEquation<'a>)> {
        let mut coefficients = start.coefficients.clone();
        let mut equation = self.at(&coefficients)?;
        let (mut length, mut longest, mut previous): (f64, f64, Option<Vec<f64>>) =
            (1.0, 1.0, None);
        let mut progress = Progress { converged: false, iterations: 0 };
        while progress.iterations < control.max_iter {
            control.checkpoint()?;
            progress.iterations += 1;
            let (step, standard_errors) = equation.step();
            let moved = equation.basis.q.times(&step);
            let change = blocks::product(&moved, &self.weights);
            let reversed = previous.is_some_and(|previous| dot(&previous, &change) < 0.0);
            longest *= if reversed { 0.7 } else { 1.0 };
            length = if reversed { length / 2.0 } else { (1.1 * length).min(longest) };
            previous = Some(moved);
            if length * standard_errors <= SMALL_STEP {
                progress.converged = true;
                break;
            }
            let moves = &equation.basis.transform * step * length.min(2.0 / standard_errors);
            let next: Vec<f64> =
                coefficients.iter().zip(&moves).map(|(value, change)| value + change).collect();
            let in_order = self.model.bends(&next).1.windows(2).all(|pair| pair[0] < pair[1]);
            match self
                .at(&next)
                .ok()
                .filter(|moved| in_order && moved.basis.rank() >= equation.basis.rank())
            {
                Some(moved) => (coefficients, equation) = (next, moved),
                None => length /= 4.0,
            }
        }
        equation.account_for_weight_matrix();
        let residuals = equation.residuals.clone();
        let loss = self.loss().value(&residuals);
        Ok((
            Solution {
                coefficients,
                residuals,
                loss,
                progress: start.progress.and(progress),
                unique: true,
            },
            equation,
        ))
    }
}

/// The inverse of the moments' covariance within its proper rank.
pub fn invert_moments(covariance: &Matrix) -> Matrix {
    symmetric::pseudo_inverse(covariance, 1e-10 * covariance.amax())
}
