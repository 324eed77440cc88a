//! A sensitivity analysis for lost rows, as one correction: the chain, a fit under its weights, and
//! the tilt that the fit's residuals give.

use super::estimate::Inference;
use crate::contract::{Corrected, Covariance, Loss, LostRows, Solved, Weighted, Weights};
use crate::correct::tilt::{Scores, Tilt};
use crate::infer::chain::Chain;
use crate::numeric::residuals::negligible_residual;
use crate::numeric::tall::Tall;
use crate::report::Record;
use crate::{Error, Result};

pub struct Shifted<'a> {
    chain: &'a Chain<'a>,
    /// The link that lost the rows.
    link: usize,
    lost: LostRows<'a>,
    first: &'a Solved<'a>,
    tilt: Tilt,
    inference: Option<Inference<'a>>,
}

impl<'a> Shifted<'a> {
    pub fn new(
        chain: &'a Chain<'a>,
        (link, lost): (usize, LostRows<'a>),
        (loss, first): (&dyn Loss, &'a Solved<'a>),
        rows: &Weighted,
        inference: Option<Inference<'a>>,
    ) -> Result<Self> {
        let (residuals, weights) = (&first.solution.residuals, &rows.weights);
        if residuals.is_empty() {
            return Err(Error::Input("This loss has no errors for lost rows to shift.".into()));
        }
        let response = rows.context.data.response;
        let scores = if loss.is_binary() {
            Scores::of_odds(lost.shift.size, response, residuals)
        } else {
            Scores::of_ranks(residuals, negligible_residual(response, residuals, weights), weights)
        };
        let tilt = Tilt::new(lost.shift, scores, weights, lost.probability);
        Ok(Self { chain, link, lost, first, tilt, inference })
    }

    /// The weight of the lost rows that were shifted.
    pub fn lost_weight(&self) -> f64 {
        self.tilt.lost.iter().sum()
    }
}

impl Corrected for Shifted<'_> {
    fn weights(&self) -> Weights<'static> {
        self.tilt.weights.clone()
    }

    fn pull_back<'s>(&'s self, on_log_weights: Tall<'s>) -> Tall<'s> {
        let on = self.tilt.on_inputs(&on_log_weights);
        let through_fit =
            self.first.linearisation.as_deref().zip(self.inference).map(|(fit, own)| {
                let on_coordinates = fit.through_residuals(&on.on_residuals);
                own.sampling.with_first_composite_factors(
                    fit.pull_back(&on_coordinates),
                    fit,
                    &self.chain.weights(),
                )
            });
        // A log inverse probability is a log weight going out of its link less that going in.
        let on_link = self.lost.inverse.pull_back(on.on_log_inverse.clone());
        let on_link = on_link.plus(on.on_log_inverse.scaled(|_| -1.0));
        self.chain
            .pull_back(through_fit.into_iter().fold(on.on_log_weights, Tall::plus))
            .plus(self.chain.pull_back_from(self.link, on_link))
    }

    /// The tilt fits no model.
    fn report(&self, _: Covariance) -> Result<Record> {
        Ok(Record::default())
    }

    fn converged(&self) -> bool {
        self.chain.converged()
    }

    fn leverage(&self) -> Option<Vec<f64>> {
        self.chain.leverage()
    }
}
