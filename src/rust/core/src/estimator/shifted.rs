//! A weighted fit, redone under tilted weights when a sensitivity analysis asks for a shift.

use std::sync::OnceLock;

use crate::correct::tilt::Tilt;
use crate::numeric::tall::Tall;
use crate::solve::linearisation::Linearisation;
use crate::solve::{negligible_residual, Solution};
use crate::Result;

/// A solver's result: the linearisation if inference is wanted, and anything else it found.
pub struct Solved<'a, T> {
    pub solution: Solution,
    pub linearisation: Option<Box<dyn Linearisation + 'a>>,
    pub extra: T,
}

pub struct Shift<'a> {
    size: f64,
    response: &'a [f64],
    /// Each row's probability of being seen.
    probability: &'a [f64],
    tilt: OnceLock<Tilt>,
}

pub struct Shifted<'a, T> {
    pub fit: Solved<'a, T>,
    pub weights: &'a [f64],
    /// The tilt, with the fit and the weights that it started from.
    before: Option<(&'a Tilt, Solved<'a, T>, &'a [f64])>,
}

impl<'a> Shift<'a> {
    pub fn new(size: f64, response: &'a [f64], probability: &'a [f64]) -> Self {
        Self { size, response, probability, tilt: OnceLock::new() }
    }

    pub fn solve<T>(
        &'a self,
        weights: &'a [f64],
        solve: impl Fn(&'a [f64]) -> Result<Solved<'a, T>>,
    ) -> Result<Shifted<'a, T>> {
        let fit = solve(weights)?;
        if self.size == 0.0 {
            return Ok(Shifted { fit, weights, before: None });
        }
        let residuals = &fit.solution.residuals;
        let negligible = negligible_residual(self.response, residuals, weights);
        let tilt = self
            .tilt
            .get_or_init(|| Tilt::new(self.size, residuals, negligible, weights, self.probability));
        Ok(Shifted {
            fit: solve(&tilt.weights)?,
            weights: &tilt.weights,
            before: Some((tilt, fit, weights)),
        })
    }
}

/// The coefficients' derivatives with respect to the inputs of a shifted fit.
pub struct OnShiftedInputs<'a> {
    /// With respect to the log weights before any tilt.
    pub on_log_weights: Tall<'a>,
    /// Under a tilt, with respect to the log inverse probabilities of being seen.
    pub on_log_inverse_seen: Option<Tall<'a>>,
}

impl<T> Shifted<'_, T> {
    /// Without a linearisation, there are no columns.
    pub fn pull_back(&self) -> OnShiftedInputs<'_> {
        let on_log_weights = match &self.fit.linearisation {
            Some(last) => last.on_weights().scaled(|i| self.weights[i]),
            None => Tall::borrow(self.weights.len(), &[]),
        };
        let Some((tilt, Solved { linearisation: Some(first), .. }, weights)) = &self.before else {
            return OnShiftedInputs { on_log_weights, on_log_inverse_seen: None };
        };
        let on = tilt.pull_back(&on_log_weights);
        let through_fit = first.pull_back(&first.basis().q.cross_gram(|_| -1.0, &on.on_residuals));
        OnShiftedInputs {
            on_log_weights: on.on_log_weights.plus(through_fit.scaled(|i| weights[i])),
            on_log_inverse_seen: Some(on.on_log_inverse),
        }
    }
}
