//! Empirical likelihood weights (Owen, 2001) under moment constraints.
//!
//! Maximising `sum w log p` subject to `sum p g = 0` gives `p` proportional to `w / (1 + g'l)`,
//! where the multiplier `l` maximises the concave function `sum w log(1 + g'l)`.

use crate::numeric::basis::Basis;
use crate::numeric::newton::{self, Local, Progress};
use crate::numeric::{blocks, tall, Vector};
use crate::{Control, Error, Result};

/// Constraints must hold to this, in units of their spread.
const CONSTRAINT_TOLERANCE: f64 = 1e-8;

pub struct EmpiricalLikelihood<'a> {
    constraints: Basis,
    /// How many of the orthonormal constraints come from the scores of a fitted model.
    from_scores: usize,
    case_weights: &'a [f64],
    /// Each row's weight over its case weight.
    pub factor: Vec<f64>,
    pub progress: Progress,
}

impl<'a> EmpiricalLikelihood<'a> {
    /// `scores` are those of a model fitted to the same rows, and `moments` are the constraints
    /// that bring information. Redundant columns are dropped.
    pub fn new(
        scores: &[&[f64]],
        moments: &[&[f64]],
        case_weights: &'a [f64],
        control: &Control,
    ) -> Result<Self> {
        let constraints = Basis::new(&[scores, moments].concat(), case_weights)?;
        let (q, total, rows) = (&constraints.q, constraints.total, case_weights.len());
        let minimum =
            newton::minimise(Vector::zeros(constraints.rank()), total, control, |multiplier| {
                let margin = blocks::masked(&tall::times(q, multiplier), |i| case_weights[i] > 0.0);
                let weights = blocks::map(rows, |i| case_weights[i] / (1.0 + margin[i]));
                // Along a multiplier with no negative margin, the dual rises for ever. When zero is on
                // a face of the hull, the rows off that face lose all their weight instead.
                let (least, most) =
                    margin.iter().fold((0.0_f64, 0.0_f64), |(a, b), &m| (a.min(m), b.max(m)));
                if (least >= 0.0 && most > 1.0) || (least > -1.0 && most > 1e6) {
                    return Err(outside_hull());
                }
                Ok(Local {
                    value: -blocks::sum(rows, |i| case_weights[i] * margin[i].ln_1p()),
                    gradient: -tall::cross(q, &weights),
                    hessian: tall::gram(q, |i| weights[i] / (1.0 + margin[i])),
                    state: margin,
                })
            })?;

        let factor = blocks::map(rows, |i| 1.0 / (1.0 + minimum.local.state[i]));
        let mass = tall::dot(&factor, case_weights) / total;
        let violation = (minimum.local.gradient.amax() / total).max((mass - 1.0).abs());
        let ran_out = minimum.progress.iterations == control.max_iter;
        if violation > CONSTRAINT_TOLERANCE.max(100.0 * control.tolerance) && !ran_out {
            return Err(outside_hull());
        }
        let from_scores = constraints.kept.iter().filter(|&&j| j < scores.len()).count();
        Ok(Self { constraints, from_scores, case_weights, factor, progress: minimum.progress })
    }

    /// Adds to `influence` what flows through the log factors.
    ///
    /// To first order the weights regress the target on the constraints. The fitted model has
    /// already set its scores' sum to zero, so only what the moments add to them counts. This is
    /// Theorem 2.2 of Yuan and Dong.
    pub fn pull_back(&self, on_log_factor: &[f64], influence: &mut [f64]) {
        let mut coordinates =
            tall::cross(&self.constraints.q, on_log_factor) / self.constraints.total;
        coordinates.rows_mut(0, self.from_scores).fill(0.0);
        let explained = tall::times(&self.constraints.q, &coordinates);
        for i in 0..influence.len() {
            influence[i] -= self.case_weights[i] * explained[i];
        }
    }
}

fn outside_hull() -> Error {
    Error::unidentified(
        "No positive weights meet the empirical likelihood constraints: zero lies outside their \
         convex hull. Use `method = \"cc\"`, or fewer terms in `missing_model`.",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_points_get_the_weights_that_balance_them() {
        let moments: [&[f64]; 2] = [&[-1.0, 3.0], &[2.0, -6.0]];
        let fit =
            EmpiricalLikelihood::new(&[], &moments, &[1.0, 1.0], &Control::default()).unwrap();
        approx::assert_relative_eq!(fit.factor[..], [1.5, 0.5][..], epsilon = 1e-10);
    }

    #[test]
    fn zero_outside_or_on_the_hull_is_refused() {
        let on_a_face: [&[f64]; 2] = [&[-1.0, 2.0, 1.0, -3.0], &[0.0, 0.0, 1.0, 2.0]];
        for moments in [&[&[1.0, 2.0, 0.5, 3.0][..]][..], &on_a_face] {
            let fit = EmpiricalLikelihood::new(&[], moments, &[1.0; 4], &Control::default());
            assert!(matches!(fit, Err(Error::Identification { .. })));
        }
    }
}
