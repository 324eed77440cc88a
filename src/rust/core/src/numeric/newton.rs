//! Damped Newton minimisation, shared by every smooth step.

use super::symmetric::{self, Spectrum};
use super::{Matrix, Vector};
use crate::{Control, Error, Result};

/// An objective's value and derivatives at a point, with whatever else the caller computed there.
pub struct Local<T> {
    pub value: f64,
    pub gradient: Vector,
    pub hessian: Matrix,
    pub state: T,
}

impl<T> Local<T> {
    fn is_finite(&self) -> bool {
        self.value.is_finite() && self.gradient.iter().chain(&self.hessian).all(|x| x.is_finite())
    }
}

/// Where an iteration ended.
pub struct Minimum<T> {
    pub at: Vector,
    pub local: Local<T>,
    pub progress: Progress,
}

/// How an iteration ended.
#[derive(Debug, Clone, Copy)]
pub struct Progress {
    pub converged: bool,
    pub iterations: usize,
}

impl Progress {
    /// A step that needed no iteration.
    pub const EXACT: Self = Self { converged: true, iterations: 0 };

    /// Counts as not converged if a model fitted on the way did not.
    pub fn provided(self, others_converged: bool) -> Self {
        Self { converged: self.converged && others_converged, ..self }
    }

    /// The progress of two steps taken one after the other.
    pub fn and(self, other: Self) -> Self {
        Self {
            converged: self.converged && other.converged,
            iterations: self.iterations + other.iterations,
        }
    }
}

/// Below this share of the objective's scale, a predicted gain is lost in rounding.
const NOISE: f64 = 1e-12;

/// The scale of a sum of squares, from those of the residuals and the response. The later terms are
/// its rounding, which dominates when the fit is nearly perfect.
pub fn scale_of_squares(noise: f64, signal: f64) -> f64 {
    noise + 1e-3 * (noise * signal).sqrt() + 1e-16 * signal
}

/// The stopping rule: the predicted gain is negligible, or it is down to rounding and no longer
/// falling. Both gains are shares of the objective's scale.
pub fn has_converged(gain: f64, previous_gain: f64, control: &Control) -> bool {
    gain <= control.tolerance.powi(2) || (gain <= NOISE && gain > 0.5 * previous_gain)
}

/// Minimises an objective whose ordinary size is `scale`. Outside its domain, `evaluate` may
/// return a value that is not finite.
pub fn minimise<T>(
    start: Vector,
    scale: f64,
    control: &Control,
    evaluate: impl FnMut(&Vector) -> Result<Local<T>>,
) -> Result<Minimum<T>> {
    minimise_within(start, scale, control, control.max_iter, evaluate)
}

/// As [`minimise`], in at most `limit` iterations.
pub fn minimise_within<T>(
    start: Vector,
    scale: f64,
    control: &Control,
    limit: usize,
    mut evaluate: impl FnMut(&Vector) -> Result<Local<T>>,
) -> Result<Minimum<T>> {
    let mut at = start;
    let mut local = evaluate(&at)?;
    if !local.is_finite() {
        return Err(Error::overflow());
    }
    let mut previous_gain = f64::INFINITY;
    let mut iterations = 0;
    let converged = 'iterate: loop {
        let mut step = descent_step(&local, scale);
        let gain = -step.dot(&local.gradient);
        if gain == 0.0 || has_converged(gain / scale, previous_gain, control) {
            break true;
        }
        if iterations == limit {
            break false;
        }
        iterations += 1;
        previous_gain = gain / scale;

        let rounding = NOISE * (local.value.abs() + scale);
        for halvings in 0..100 {
            control.checkpoint()?;
            let next = &at + &step;
            let trial = evaluate(&next)?;
            let required = 1e-4 * gain * 0.5_f64.powi(halvings);
            let slack = if gain <= 1e3 * rounding { rounding } else { 0.0 };
            if trial.is_finite() && trial.value < local.value - required + slack {
                (at, local) = (next, trial);
                continue 'iterate;
            }
            step /= 2.0;
        }
        break false;
    };
    Ok(Minimum { at, local, progress: Progress { converged, iterations } })
}

/// Newton's step, made to point downhill where the curvature is negative or has vanished.
fn descent_step<T>(local: &Local<T>, scale: f64) -> Vector {
    let floor =
        1e-14 * local.hessian.amax().max(1e-10 * scale.min(1.0)).max(f64::MIN_POSITIVE.sqrt());
    let inverse = symmetric::inverse_above(&local.hessian, floor)
        .unwrap_or_else(|| Spectrum::of(&local.hessian).map(|value| 1.0 / value.abs().max(floor)));
    -(inverse * &local.gradient)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `sqrt(1 + x^2)`, on which undamped Newton steps diverge from any `|x| > 1`.
    fn hyperbola(at: &Vector) -> Result<Local<()>> {
        let value = at[0].hypot(1.0);
        let hessian = Matrix::from_element(1, 1, value.powi(-3));
        Ok(Local { value, gradient: at / value, hessian, state: () })
    }

    #[test]
    fn damping_reaches_the_minimum() {
        let minimum = minimise(vec![30.0].into(), 1.0, &Control::default(), hyperbola).unwrap();
        assert!(minimum.progress.converged && minimum.at[0].abs() < 1e-10);
    }

    #[test]
    fn the_iteration_limit_is_not_convergence() {
        let minimum = minimise(vec![30.0].into(), 1.0, &Control::new(1, 1e-10), hyperbola).unwrap();
        assert!(!minimum.progress.converged);
    }

    #[test]
    fn a_stop_request_ends_the_iteration() {
        let control = Control::default();
        control.stop();
        let outcome = minimise(vec![30.0].into(), 1.0, &control, hyperbola);
        assert!(matches!(outcome, Err(Error::Interrupted)));
    }
}
