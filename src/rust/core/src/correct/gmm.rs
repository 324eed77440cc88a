//! Two-step GMM for a staying probability `psi` that may depend on what leavers did not report.
//!
//! The moments are `(stayed / psi - 1) S`, with instruments `S` known for everyone at risk. They
//! need `psi`, and so its terms, only for those who stayed (Wang, Shao and Kim, 2014).
//!
//! Leavers whom no stayer resembles drive the plain moments to infinite coefficients. Then, and
//! whenever those moments have no regular solution, each row's are tempered: multiplied by its
//! probability of staying given `S` alone. Any function of `S` leaves their mean at zero, so this
//! costs no validity, and its own error has no first-order effect.

use std::sync::Arc;

use super::binary::BinaryProblem;
use crate::numeric::basis::Basis;
use crate::numeric::link::Link;
use crate::numeric::newton::{self, Local, Progress};
use crate::numeric::{blocks, symmetric, tall, Matrix, Vector};
use crate::{Control, Error, Result};

/// A solution is irregular when some direction of the orthonormal terms has less information
/// than this, in units of one row's worth.
const LEAST_INFORMATION: f64 = 1e-6;

/// A row is out of reach when its probability of staying, given the instruments, is under this.
/// Moments are tempered when more than this share of the weight is.
const OUT_OF_REACH: f64 = 0.01;

pub struct GmmFit {
    /// The share of the weight that is out of reach.
    pub out_of_reach: f64,
    problem: Problem,
    first: Stage,
    second: Stage,
    pub progress: Progress,
}

struct Problem {
    terms: Basis,
    instruments: Basis,
    stayed: Vec<bool>,
    weights: Vec<f64>,
    link: Link,
    /// What multiplies each row's moments, if they are tempered.
    tempering: Option<Vec<f64>>,
}

/// The minimum of `g' W g / 2` for one weight matrix `W = (sum w variance S S')^-1`.
struct Stage {
    coordinates: Vector,
    variance: Vec<f64>,
    weight_matrix: Matrix,
    at: Moments,
    inverse_hessian: Matrix,
}

struct Moments {
    /// Each row's `stayed / psi - 1`, with its first and second derivative in the predictor.
    residual: Vec<[f64; 3]>,
    sum: Vector,
    jacobian: Matrix,
    /// The objective's exact Hessian.
    hessian: Matrix,
}

impl Problem {
    fn evaluate(&self, coordinates: &Vector, weight_matrix: &Matrix) -> Local<Moments> {
        let (terms, instruments, weights) = (&self.terms.q, &self.instruments.q, &self.weights);
        let predictor = tall::times(terms, coordinates);
        let residual = blocks::map(weights.len(), |i| {
            let plain = if self.stayed[i] {
                self.link.odds_against(predictor[i])
            } else {
                [-1.0, 0.0, 0.0]
            };
            self.tempering.as_ref().map_or(plain, |factor| plain.map(|part| part * factor[i]))
        });
        let sum = tall::cross_with(&tall::columns(instruments), weights.len(), |i| {
            weights[i] * residual[i][0]
        });
        let jacobian = tall::cross_gram(instruments, |i| weights[i] * residual[i][1], terms);
        let multiplier = weight_matrix * &sum;
        let misfit = tall::times(instruments, &multiplier);
        let gauss_newton = jacobian.tr_mul(&(weight_matrix * &jacobian));
        let hessian =
            &gauss_newton + tall::gram(terms, |i| weights[i] * residual[i][2] * misfit[i]);
        Local {
            value: sum.dot(&multiplier) / 2.0,
            gradient: jacobian.tr_mul(&multiplier),
            hessian: if symmetric::inverse(&hessian).is_some() {
                hessian.clone()
            } else {
                gauss_newton
            },
            state: Moments { residual, sum, jacobian, hessian },
        }
    }

    fn solve(
        &self,
        variance: Vec<f64>,
        start: Vector,
        control: &Control,
    ) -> Result<(Stage, Progress)> {
        let covariance = tall::gram(&self.instruments.q, |i| self.weights[i] * variance[i]);
        let weight_matrix = symmetric::pseudo_inverse(&covariance, 1e-12 * covariance.amax());
        let total = self.instruments.total;
        let minimum =
            newton::minimise(start, total, control, |at| Ok(self.evaluate(at, &weight_matrix)))?;
        let at = minimum.local.state;
        let floor = LEAST_INFORMATION * total / self.weights.len() as f64;
        let information = at.jacobian.tr_mul(&(&weight_matrix * &at.jacobian));
        let stalled = !minimum.progress.converged && minimum.progress.iterations < control.max_iter;
        let usable = if minimum.progress.converged { &at.hessian } else { &information };
        let inverse_hessian = symmetric::inverse_above(&information, floor)
            .and(symmetric::inverse_above(usable, floor))
            .filter(|_| !stalled)
            .ok_or_else(irregular)?;
        Ok((
            Stage { coordinates: minimum.at, variance, weight_matrix, at, inverse_hessian },
            minimum.progress,
        ))
    }

    fn solve_twice(&self, start: &Vector, control: &Control) -> Result<(Stage, Stage, Progress)> {
        let rows = self.weights.len();
        let variance =
            blocks::map(rows, |i| self.tempering.as_ref().map_or(1.0, |p| p[i] * (1.0 - p[i])));
        let (first, first_progress) = self.solve(variance, start.clone(), control)?;
        let variance = blocks::map(rows, |i| first.at.residual[i][0].powi(2));
        let (second, progress) = self.solve(variance, first.coordinates.clone(), control)?;
        Ok((first, second, first_progress.and(progress)))
    }
}

fn irregular() -> Error {
    Error::unidentified(
        "The dropout model is not identified: its moment equations have no regular solution, as \
         happens with few leavers or with instruments that say little about the unseen response. \
         Try `by_visit = FALSE`, fewer terms in `dropout_model`, stronger `instruments`, or \
         `method = \"mar\"` followed by `sensitivity()`.",
    )
}

impl GmmFit {
    /// All weights must be positive. `terms` need to be meaningful only where `stayed`. Without
    /// `may_temper`, moments that need tempering are irregular.
    pub fn new(
        terms: &[&[f64]],
        instruments: &[&[f64]],
        stayed: Vec<bool>,
        weights: Vec<f64>,
        link: Link,
        may_temper: bool,
        control: &Control,
    ) -> Result<Self> {
        let stayer_weights = blocks::masked(&weights, |i| stayed[i]);
        let (terms, instruments) =
            (Basis::new(terms, &stayer_weights)?, Basis::new(instruments, &weights)?);
        if instruments.rank() < terms.rank() {
            return Err(Error::unidentified(format!(
                "There are too few instruments: the dropout model has {} parameters but only {} \
                 independent moment conditions. Add `instruments` that predict the response but \
                 not dropout, drop terms from `dropout_model`, or use `method = \"mar\"`.",
                terms.rank(),
                instruments.rank()
            )));
        }
        let rows = weights.len();
        let start = terms
            .project(&vec![link.predictor(terms.total / instruments.total); rows], &stayer_weights);
        let overlap =
            Arc::new(BinaryProblem { basis: instruments, outcome: stayed, weights, link });
        let staying = overlap.fit(None, None, control)?.probabilities();
        let BinaryProblem { basis: instruments, outcome: stayed, weights, .. } =
            Arc::into_inner(overlap).ok_or_else(irregular)?;
        let out_of_reach = blocks::sum(rows, |i| weights[i] * f64::from(staying[i] < OUT_OF_REACH))
            / instruments.total;

        let mut problem = Problem { terms, instruments, stayed, weights, link, tempering: None };
        let mut solved = if out_of_reach > OUT_OF_REACH {
            Err(irregular())
        } else {
            problem.solve_twice(&start, control)
        };
        if may_temper && matches!(solved, Err(Error::Identification { .. })) {
            problem.tempering = Some(staying);
            solved = problem.solve_twice(&start, control);
        }
        let (first, second, progress) = solved?;
        Ok(Self { out_of_reach, problem, first, second, progress })
    }

    pub fn is_tempered(&self) -> bool {
        self.problem.tempering.is_some()
    }

    pub fn basis(&self) -> &Basis {
        &self.problem.terms
    }

    pub fn coordinates(&self) -> &Vector {
        &self.second.coordinates
    }

    /// Adds to `influence` the exact derivative through both steps, weight matrices included,
    /// and returns the derivative with respect to the values of the last instrument.
    pub fn pull_back(&self, on_coordinates: &Vector, influence: &mut [f64]) -> Vec<f64> {
        let mut on_instrument = vec![0.0; influence.len()];
        let on_variance =
            self.pull_back_stage(&self.second, on_coordinates, influence, &mut on_instrument);
        let on_predictor = blocks::map(influence.len(), |i| {
            let [residual, slope, _] = self.first.at.residual[i];
            on_variance[i] * 2.0 * residual * slope
        });
        let on_first = tall::cross(&self.problem.terms.q, &on_predictor);
        self.pull_back_stage(&self.first, &on_first, influence, &mut on_instrument);
        on_instrument
    }

    /// Differentiates the stage's equation `G' W g = 0`, and returns the part for its variances.
    fn pull_back_stage(
        &self,
        stage: &Stage,
        on_coordinates: &Vector,
        influence: &mut [f64],
        on_instrument: &mut [f64],
    ) -> Vec<f64> {
        let Problem { terms, instruments, weights, .. } = &self.problem;
        let direction = -(&stage.inverse_hessian * on_coordinates);
        let on_sum = &stage.weight_matrix * (&stage.at.jacobian * &direction);
        let multiplier = &stage.weight_matrix * &stage.at.sum;
        let along = tall::times(&terms.q, &direction);
        let (lever, misfit) =
            (tall::times(&instruments.q, &on_sum), tall::times(&instruments.q, &multiplier));
        let last = instruments.on_coordinates(instruments.width() - 1);
        let (last_lever, last_misfit) = (last.dot(&on_sum), last.dot(&multiplier));
        let mut on_variance = Vec::with_capacity(weights.len());
        for i in 0..weights.len() {
            let ([residual, slope, _], variance) = (stage.at.residual[i], stage.variance[i]);
            let on_misfit = slope * along[i] - variance * lever[i];
            influence[i] += weights[i] * (on_misfit * misfit[i] + residual * lever[i]);
            on_instrument[i] += weights[i]
                * (on_misfit * last_misfit + (residual - variance * misfit[i]) * last_lever);
            on_variance.push(-weights[i] * lever[i] * misfit[i]);
        }
        on_variance
    }

    /// The textbook covariance of the coordinates, `(G' W G)^-1`.
    pub fn classical_covariance(&self) -> Matrix {
        let Stage { at, weight_matrix, .. } = &self.second;
        symmetric::pseudo_inverse(&at.jacobian.tr_mul(&(weight_matrix * &at.jacobian)), 0.0)
    }

    /// Hansen's statistic and its degrees of freedom. Sampling weights enter the moments'
    /// covariance squared, so the statistic is minimised afresh under that covariance.
    pub fn overidentification(&self) -> (f64, usize) {
        let Problem { terms, instruments, weights, .. } = &self.problem;
        let Stage { at, variance, .. } = &self.second;
        let covariance = tall::gram(&instruments.q, |i| weights[i].powi(2) * variance[i]);
        let inverse = symmetric::pseudo_inverse(&covariance, 1e-12 * covariance.amax());
        let slope = at.jacobian.tr_mul(&(&inverse * &at.sum));
        let curvature = at.jacobian.tr_mul(&(&inverse * &at.jacobian));
        let statistic = at.sum.dot(&(&inverse * &at.sum))
            - slope.dot(&(symmetric::pseudo_inverse(&curvature, 0.0) * &slope));
        (statistic.max(0.0), instruments.rank() - terms.rank())
    }

    /// The first-stage F statistic among stayers for the worst-predicted direction of the terms
    /// that leavers lack (Cragg and Donald, 1993), or None if leavers lack none.
    pub fn instrument_strength(&self) -> Result<Option<f64>> {
        let Problem { terms, instruments, stayed, weights, .. } = &self.problem;
        let weights = blocks::masked(weights, |i| stayed[i]);
        let among_stayers = Basis::new(&tall::columns(&instruments.q), &weights)?;
        let overlap = tall::cross_gram(&among_stayers.q, |i| weights[i] / terms.total, &terms.q);
        // Squared canonical correlations: one for each term that is its own instrument.
        let explained = symmetric::Spectrum::of(&overlap.tr_mul(&overlap)).values;
        let own = explained.iter().filter(|&&share| share > 1.0 - 1e-9).count();
        let stayers = terms.total.powi(2) / tall::dot(&weights, &weights);
        let excluded = among_stayers.rank().saturating_sub(own).max(1) as f64;
        let residual_df = (stayers - among_stayers.rank() as f64).max(0.0);
        Ok((own < terms.rank())
            .then(|| explained.min() / (1.0 - explained.min()) * residual_df / excluded))
    }
}
