//! Quadratic inference functions (Qu, Lindsay and Li, 2000) for a weighted kink model.
//!
//! The inverse working correlation is a combination of basis matrices, and each gives one block
//! of moments: `sum_jk M_jk W_jk (q_j / s_j) (score_k / s_k)` over a subject's pairs of visits,
//! where `s` is the scores' spread at a visit. `W_jk` is the weight of the score's row if the
//! covariates are known at every visit, and otherwise that of the later of the two rows.
//!
//! The linearisation holds the spreads fixed, and lets the moments' covariance move in proportion
//! to a weight, as it does for a case weight. What that leaves out multiplies the summed moments,
//! whose mean is zero, so it shrinks with the root of the number of subjects.

use std::ops::Range;

use super::expectile::{asymmetry, ExpectileLoss};
use crate::contract::{Linearisation, Solution, Weighted, Weights};
use crate::input::Field;
use crate::model::kink::KinkModel;
use crate::model::panel::Panel;
use crate::numeric::basis::Basis;
use crate::numeric::newton::Progress;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, columns_of, dot, symmetric, Matrix, Vector};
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

    fn blocks(self) -> usize {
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
    /// Minus the derivative of the summed moments in the coordinates.
    pub jacobian: Matrix,
    weight_matrix: Matrix,
    /// The weight matrix times the summed moments.
    multiplier: Vector,
    bread: Matrix,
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
        })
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

        let mut pairs = Vec::new();
        for rows in subjects {
            self.for_pairs(rows, |block, j, k, w| {
                pairs.push((block, j, k, weights[w] * precision[j] * precision[k]))
            });
        }
        let (rows, rank) = (fitted.len(), basis.rank());
        let mut instruments = Matrix::zeros(rows, rank * self.correlation.blocks());
        for (c, q) in columns_of(&basis.q.to_matrix()).into_iter().enumerate() {
            pairs.iter().for_each(|&(block, j, k, weight)| {
                instruments[(k, block * rank + c)] += weight * q[j]
            });
        }
        let moments = Matrix::from_fn(subjects.len(), instruments.ncols(), |s, c| {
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
        let weight_matrix = invert_moments(&moments.gram(|s| per_weight[s]));
        let multiplier = &weight_matrix * sum;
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
            per_weight,
            jacobian,
            weight_matrix,
            multiplier,
            bread,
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

impl QifEquation<'_> {
    /// The Gauss-Newton step in the coordinates, and its length in standard errors.
    pub fn step(&self) -> (Vector, f64) {
        let pull = self.jacobian.tr_mul(&self.multiplier);
        let step = &self.bread * &pull;
        let length = step.dot(&pull).max(0.0).sqrt();
        (step, length)
    }

    /// Adds to the bread the weight matrix's own dependence on the coefficients (Windmeijer, 2005).
    fn account_for_weight_matrix(&mut self) {
        let (q, subjects) = (&self.basis.q, &self.qif.panel.subjects);
        let slope = |k: usize| asymmetry(self.qif.tau, self.residuals[k]);
        let (subject_loading, row_loading) =
            (self.per_subject(&self.multiplier), self.instruments.times(&self.multiplier));
        let mut subject_of = vec![0; q.nrows()];
        subjects.iter().enumerate().for_each(|(s, rows)| subject_of[rows.clone()].fill(s));
        let pulled =
            q.scaled(|k| row_loading[k] * slope(k)).totals(subjects.len(), |k| subject_of[k]);
        let correction =
            self.instruments.cross_gram(|k| slope(k) * subject_loading[subject_of[k]], q)
                + self.moments.cross_gram(|s| self.per_weight[s], &pulled);
        let derivative =
            self.jacobian.tr_mul(&(&self.weight_matrix * (&self.jacobian - correction)));
        if symmetric::inverse(&(&derivative + derivative.transpose())).is_some() {
            self.bread = derivative.transpose().try_inverse().unwrap_or_else(|| self.bread.clone());
        }
    }

    /// Each subject's moments along a direction, over its case weight.
    fn per_subject(&self, direction: &Vector) -> Vec<f64> {
        blocks::product(&self.moments.times(direction), &self.per_weight)
    }

    /// Each row's gradient along each block of a direction in the moments.
    fn by_block(&self, direction: &Vector) -> Vec<Vec<f64>> {
        let along = |block: &[f64]| self.basis.q.times(&Vector::from_column_slice(block));
        direction.as_slice().chunks(self.basis.rank()).map(along).collect()
    }

    /// Sums `term(subject, block, covariate row, score row)` over the pairs that use each weight.
    fn by_weight_row(&self, term: impl Fn(usize, usize, usize, usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.residuals.len()];
        for (s, rows) in self.qif.panel.subjects.iter().enumerate() {
            self.qif.for_pairs(rows, |block, j, k, w| {
                let slope = asymmetry(self.qif.tau, self.residuals[k]);
                sums[w] += self.precision[j] * self.precision[k] * slope * term(s, block, j, k);
            });
        }
        sums
    }

    /// The derivative of the summed moments with respect to each row's log weight.
    pub fn moments_on_log_weights(&self) -> Tall<'_> {
        let rank = self.basis.rank();
        let [on_weights] = Tall::by_column(self.residuals.len(), self.moments.ncols(), |moment| {
            let (own, q) = (moment / rank, self.basis.q.column(moment % rank));
            [self.by_weight_row(
                |_, block, j, k| if block == own { q[j] * self.residuals[k] } else { 0.0 },
            )]
        });
        on_weights.scaled(|i| self.qif.weights[i])
    }
}

impl Linearisation for QifEquation<'_> {
    fn basis(&self) -> &Basis<'_> {
        &self.basis
    }

    fn leverage(&self, weights: &[f64]) -> Vec<f64> {
        self.basis.q.hat_values(|i| weights[i] * asymmetry(self.qif.tau, self.residuals[i]))
    }

    /// Weights move the moments, their Jacobian and, in proportion, their covariance. A loading is
    /// a product with the multiplier, and an effect one with the target's derivative in the
    /// moments.
    fn pull_back(&self, on_coordinates: &Matrix) -> Tall<'_> {
        let (loading, subject_loading) =
            (self.by_block(&self.multiplier), self.per_subject(&self.multiplier));
        let [on_weights] =
            Tall::by_column(self.residuals.len(), on_coordinates.ncols(), |target| {
                let direction = &self.bread * on_coordinates.column(target);
                let on_moments = &self.weight_matrix * (&self.jacobian * &direction);
                let (effect, subject_effect) =
                    (self.by_block(&on_moments), self.per_subject(&on_moments));
                let along = self.basis.q.times(&direction);
                [self.by_weight_row(|s, block, j, k| {
                    let (effect, loading) = (effect[block][j], loading[block][j]);
                    self.residuals[k]
                        * (effect
                            - (effect * subject_loading[s] + loading * subject_effect[s]) / 2.0)
                        + loading * along[k]
                })]
            });
        on_weights.scaled(|i| self.qif.weights[i])
    }
}
