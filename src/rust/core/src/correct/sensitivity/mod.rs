//! A sensitivity analysis for lost rows, as a step. It asks for a fit to the rows as they come, and
//! tilts their weights by that fit's residuals. An earlier step must say how many were lost.

pub mod delta;
mod shift;
pub mod tilt;

use std::sync::Arc;

pub use self::shift::Shift;
use self::tilt::{Scores, Tilt};
use crate::contract::{
    Applied, Covariance, Errors, Fit, Fitter, Linearisation, LostRows, OnRows, Output, Rows, Step,
    Takes,
};
use crate::input::Field;
use crate::numeric::residuals::negligible_residual;
use crate::report::Record;
use crate::{Error, Result};

pub struct ShiftLostRows<'a>(Shift<'a>);

struct Tilted<'a> {
    tilt: Tilt,
    lost: Arc<dyn LostRows + 'a>,
    /// Of the first fit.
    linearisation: Option<Box<dyn Linearisation + 'a>>,
    errors: Errors,
    converged: bool,
}

impl<'a> ShiftLostRows<'a> {
    pub fn read(field: Field<'a>) -> Result<Self> {
        Shift::read(field).map(Self)
    }
}

impl Step for ShiftLostRows<'_> {
    fn apply<'a>(&'a self, rows: &Rows<'a>, fitter: &mut Fitter<'a>) -> Result<Output<'a>> {
        let lost = rows.selection.as_ref().and_then(|selection| selection.lost.clone());
        let lost = lost.ok_or_else(|| Error::Input("There are no lost rows to shift.".into()))?;
        let Fit { solution, linearisation, .. } =
            fitter.fit(rows, fitter.context.with_inference)?;
        let (shift, residuals, Rows { response, weights, .. }) =
            (self.0, &solution.residuals, rows);
        if residuals.is_empty() {
            return Err(Error::Input("This loss has no errors for lost rows to shift.".into()));
        }
        let scores = if fitter.loss()?.is_binary() {
            Scores::of_odds(shift.size, response, residuals)
        } else {
            Scores::of_ranks(residuals, negligible_residual(response, residuals, weights), weights)
        };
        let tilt = Tilt::new(shift, scores, weights, lost.probability());
        let (errors, converged) = (fitter.context.errors, solution.progress.converged);
        let rows = rows.with_weights(tilt.weights.clone());
        Ok(Output::new(rows, Tilted { tilt, lost, linearisation, errors, converged }))
    }

    fn takes(&self) -> Takes {
        Takes::MODELLED_RESPONSE
    }
}

impl Applied for Tilted<'_> {
    fn pull_back<'s>(&'s self, on: OnRows<'s>) -> OnRows<'s> {
        let inputs = self.tilt.on_inputs(&on.log_weights);
        let through_lost = self.lost.through_log_inverse(&inputs.on_log_inverse);
        let direct = OnRows { log_weights: inputs.on_log_weights, ..on };
        // A modelled response moves the residuals only by way of the coefficients here.
        let through_fit = self.linearisation.as_deref().map(|fit| {
            let on_coordinates = fit.through_residuals(&inputs.on_residuals);
            fit.plain_pull_back(&on_coordinates, self.errors, &self.tilt.original)
        });
        through_fit.into_iter().fold(direct, OnRows::plus).plus(OnRows::of_selection(through_lost))
    }

    fn converged(&self) -> bool {
        self.converged
    }

    /// The weight of the lost rows that were shifted.
    fn details(&self, _: Covariance) -> Result<Record> {
        Ok(Record::default().with("lost_weight", self.tilt.lost.iter().sum::<f64>()))
    }
}
