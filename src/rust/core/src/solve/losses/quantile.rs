//! The check loss at one level, for a linear or nonlinear mean, with or without a horizon.

use std::sync::Arc;

use crate::contract::{Errors, Loss, Solution, Solved, Start, Takes, Weighted};
use crate::input::Field;
use crate::model::Model;
use crate::numeric::basis::Basis;
use crate::numeric::blocks;
use crate::solve::nonlinear::first_guess;
use crate::solve::quantile::completion::complete;
use crate::solve::quantile::curve::Curve;
use crate::solve::quantile::patterns;
use crate::solve::quantile::single::QuantileLoss;
use crate::solve::score_equation::ScoreEquation;
use crate::{Error, Result};

pub struct Quantile {
    tau: f64,
    /// The value at which the responses stop.
    horizon: Option<f64>,
}

impl Quantile {
    pub fn read(field: Field) -> Result<Self> {
        let horizon = field.field("horizon").optional(Field::number)?;
        Ok(Self { tau: field.field("tau").tau()?, horizon })
    }

    fn solve_curve<'a>(&self, rows: &Weighted<'a>, with_inference: bool) -> Result<Solved<'a>> {
        let (control, tau) = (rows.context.control, self.tau);
        let (model, response, weights) = (&*rows.model, rows.response, &*rows.weights);
        let (fixed, start) = match model {
            Model::Nonlinear(own) => (None, first_guess(own, response, weights, control)?),
            _ => {
                let linear = model.linear("A quantile loss")?;
                let basis = rows.basis(linear)?;
                let centre = basis.project(|i| response[i] - linear.offset[i], weights);
                let start = &basis.transform * centre;
                (Some(basis), start)
            }
        };
        let horizon = self.horizon.unwrap_or(f64::INFINITY);
        let curve =
            Curve { model, response, weights, parts: rows.parts(), horizon, fixed, control };
        let start = curve.point(start)?;
        if with_inference {
            curve.check_level(&start, tau)?;
        }
        let (point, hidden) = curve.minimise(&start, tau)?;
        let (solution, negligible) = (curve.solution(&point, tau), curve.negligible(&point));
        if !with_inference {
            // A replicate has no way to say that some of its coefficients are only bounds.
            return match hidden.is_empty() {
                true => Ok(Solved::new(solution, None::<ScoreEquation>)),
                false => Err(Error::Horizon { tau, coefficients: hidden }),
            };
        }

        // Only the rows whose quantile lies under the horizon have a say in it. Those that were
        // lowered just to the horizon have none, unless there are no others.
        let margin = curve.margin(&point);
        let under = (!hidden.is_empty())
            .then(|| curve.under_horizon(&point))
            .filter(|under| under.iter().any(|&weight| weight > 0.0))
            .unwrap_or_else(|| blocks::masked(weights, |i| curve.excess(&point, i) <= margin));
        let basis = Arc::new(Basis::new(&model.gradient(&point.parameters, weights)?, &under)?);
        let mut residuals = point.residuals.clone();
        let is_bound = |i: usize| response[i] >= horizon && point.residuals[i] > negligible;
        if self.horizon.is_some() {
            complete(&mut residuals, (&under, &patterns(&basis)), negligible, is_bound);
        }
        let loss =
            QuantileLoss { basis, response, weights: &under, parts: curve.parts.clone(), tau };
        let solved = linearised(&loss, Solution { residuals, ..solution.clone() }, &under, rows);
        Ok(Solved { solution, details: solved.details.with("hidden", &hidden[..]), ..solved })
    }
}

/// `basis_weights` are those under which the loss's basis is orthonormal.
fn linearised<'a>(
    loss: &QuantileLoss<'a, '_>,
    solution: Solution,
    basis_weights: &[f64],
    rows: &Weighted,
) -> Solved<'a> {
    match rows.context.errors {
        Errors::Adjusted => loss.with_windows(solution, basis_weights),
        _ => loss.with_kernel(solution),
    }
}

impl Loss for Quantile {
    fn solve<'a>(
        &'a self,
        rows: &Weighted<'a>,
        start: Option<&Start<'_, 'a>>,
        with_inference: bool,
    ) -> Result<Solved<'a>> {
        let (response, weights) = (rows.response, &*rows.weights);
        let (Model::Linear(model), None) = (&*rows.model, self.horizon) else {
            return self.solve_curve(rows, with_inference);
        };
        // Any basis of the same rows will do, so a start's is used again.
        let basis_rows = start.map_or(rows, |start| start.rows);
        let loss = QuantileLoss {
            basis: basis_rows.basis(model)?,
            response,
            weights,
            parts: rows.parts(),
            tau: self.tau,
        };
        let solution = loss.fit(model, start.map(|start| start.solution), rows.context.control)?;
        Ok(match with_inference {
            false => Solved::new(solution, None::<ScoreEquation>),
            true => linearised(&loss, solution, &basis_rows.weights, rows),
        })
    }

    fn takes(&self) -> Takes {
        Takes::SPLIT_ROWS
    }
}
