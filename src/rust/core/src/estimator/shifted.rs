//! A weighted fit, redone under tilted weights when a sensitivity analysis asks for a shift.

use std::sync::OnceLock;

use crate::correct::tilt::Tilt;
use crate::numeric::{blocks, tall};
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

impl<T> Shifted<'_, T> {
    /// A coefficient's derivative with respect to the log weights before any tilt. Under a tilt,
    /// also that with respect to the log inverse probabilities of being seen.
    pub fn pull_back(&self, coefficient: usize) -> (Vec<f64>, Option<Vec<f64>>) {
        let Some(last) = &self.fit.linearisation else { return (Vec::new(), None) };
        let mut on_log_weights = last.on_weights(coefficient);
        blocks::update(&mut on_log_weights, |i, on| *on *= self.weights[i]);
        let Some((tilt, Solved { linearisation: Some(first), .. }, weights)) = &self.before else {
            return (on_log_weights, None);
        };
        let mut on = tilt.pull_back(&on_log_weights);
        let through_fit = first.pull_back(&tall::cross(&first.basis().q, &on.on_residuals));
        tall::add_scaled(&mut on.on_log_weights, -1.0, &blocks::product(&through_fit, weights));
        on.on_log_probability.iter_mut().for_each(|slope| *slope = -*slope);
        (on.on_log_weights, Some(on.on_log_probability))
    }
}
