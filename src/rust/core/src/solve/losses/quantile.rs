//! The check loss at one level, for a linear or nonlinear mean, with or without a horizon.

use std::sync::Arc;

use crate::contract::{Errors, Loss, Solution, Solved, Start, Weighted};
use crate::input::Field;
use crate::model::Model;
use crate::numeric::basis::Basis;
use crate::numeric::blocks;
use crate::solve::nonlinear::first_guess;
use crate::solve::quantile::completion::complete;
use crate::solve::quantile::curve::{Curve, Point};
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
        let (data, control, tau) = (rows.context.data, rows.context.control, self.tau);
        let (model, response, weights) = (&data.model, data.response, &*rows.weights);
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
        let curve = Curve { model, response, weights, horizon, fixed, control };
        let point = curve.minimise(&curve.point(start)?, tau)?;
        let (solution, negligible) = (curve.solution(&point, tau), curve.negligible(&point));
        let margin = 100.0 * negligible;
        self.check_not_hidden(&curve, &point, margin)?;
        if !with_inference {
            return Ok(Solved::new(solution, None::<ScoreEquation>));
        }

        // Only the rows whose quantile lies under the horizon have a say in it.
        let under = blocks::masked(weights, |i| curve.excess(&point, i) <= margin);
        let basis = Arc::new(Basis::new(&model.gradient(&point.parameters, weights)?, &under)?);
        let mut residuals = point.residuals.clone();
        let is_bound = |i: usize| response[i] >= horizon && point.residuals[i] > negligible;
        self.horizon.inspect(|_| complete(&mut residuals, &under, is_bound));
        let loss = QuantileLoss { basis, response, weights: &under, tau };
        let solved = linearised(&loss, Solution { residuals, ..solution.clone() }, &under, rows);
        Ok(Solved { solution, ..solved })
    }

    /// The rows whose quantile lies under the horizon must fix every coefficient.
    fn check_not_hidden(&self, curve: &Curve, point: &Point, margin: f64) -> Result<()> {
        let Some(_) = self.horizon else { return Ok(()) };
        let whole = curve.basis(point)?;
        let under = blocks::masked(curve.weights, |i| curve.excess(point, i) < -margin);
        let hidden = match Basis::new(&curve.model.gradient(&point.parameters, &under)?, &under) {
            Ok(basis) if basis.rank() >= whole.rank() => return Ok(()),
            Ok(basis) => basis.aliased().into_iter().filter(|j| whole.kept.contains(j)).collect(),
            Err(_) => Vec::new(),
        };
        let message = format!(
            "The horizon hides the quantile at `tau = {}`: for all rows, or all of a group, it lies \
             at the horizon or beyond. Use a lower `tau` or a later `horizon`, or the restricted \
             mean of `loss_expectile()`.",
            self.tau
        );
        Err(Error::Identification { message, coefficients: hidden })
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
        let (response, weights) = (rows.context.data.response, &*rows.weights);
        let (Model::Linear(model), None) = (&rows.context.data.model, self.horizon) else {
            return self.solve_curve(rows, with_inference);
        };
        // Any basis of the same rows will do, so a start's is used again.
        let basis_rows = start.map_or(rows, |start| start.rows);
        let loss =
            QuantileLoss { basis: basis_rows.basis(model)?, response, weights, tau: self.tau };
        let solution = loss.fit(model, start.map(|start| start.solution), rows.context.control)?;
        Ok(match with_inference {
            false => Solved::new(solution, None::<ScoreEquation>),
            true => linearised(&loss, solution, &basis_rows.weights, rows),
        })
    }
}
