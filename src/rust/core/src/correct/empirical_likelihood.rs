//! Missing rows, with empirical likelihood weights that win back precision (Yuan and Dong).
//!
//! This is an exception to the contract. Its constraints are the expected quantile scores at a
//! first fit, so its weights differ by level and come only after the loss has been solved once.

use std::sync::Arc;

use super::binary::BinaryFit;
use super::likelihood_weights::{Constraints, LikelihoodWeights};
use super::missing_rows::{MissingRowWeights, MissingRows};
use super::working_model::WorkingModel;
use crate::contract::{Context, Corrected, Covariance, Data, LostRows, Solution, Start, Weights};
use crate::input::Field;
use crate::numeric::blocks;
use crate::numeric::residuals::negligible_residual;
use crate::numeric::tall::Tall;
use crate::report::Record;
use crate::Result;

const NAME: &str = "Empirical likelihood";

pub struct EmpiricalLikelihood<'a> {
    rows: MissingRows<'a>,
    /// Which columns of the model are ever missing.
    incomplete_columns: &'a [bool],
    working_terms: Tall<'a>,
    /// For each loss: its level, and whether to reweight if that is settled.
    levels: Vec<(f64, Option<bool>)>,
    /// Where it is not, the most leverage that the constraints may have: see [`Constraints`].
    most_leverage: &'a [f64],
}

/// What the levels share.
pub struct FirstStep<'a> {
    /// The weights of the first fit.
    pub rows: Arc<MissingRowWeights<'a>>,
    /// None if nothing is missing.
    working: Option<WorkingModel<'a>>,
    settings: &'a EmpiricalLikelihood<'a>,
}

/// The whole correction at one level.
pub struct Reweighted<'a> {
    rows: &'a MissingRowWeights<'a>,
    likelihood: LikelihoodWeights<'a>,
    weights: Weights<'static>,
}

impl<'a> EmpiricalLikelihood<'a> {
    pub fn read(field: Field<'a>, losses: Field<'a>, data: &Data) -> Result<Self> {
        let columns = data.model.linear(NAME)?.columns.len();
        let level = |loss: Field| {
            Ok((loss.field("tau").tau()?, loss.field("is_reweighted").optional(Field::flag)?))
        };
        Ok(Self {
            rows: MissingRows::read(field)?,
            incomplete_columns: field.field("incomplete_columns").flags(columns)?,
            working_terms: field.field("working_terms").design()?,
            levels: losses.each(level)?,
            most_leverage: field.field("most_leverage").numbers_where(f64::is_finite)?,
        })
    }

    /// Models the probability of being complete, and predicts the incomplete columns.
    pub fn first_step(
        &'a self,
        incoming: Weights<'a>,
        context: &Context<'a>,
    ) -> Result<FirstStep<'a>> {
        let model = context.data.model.linear(NAME)?;
        let rows = self.rows.fit(incoming.clone(), context.control)?;
        let working = rows.propensity.binary().map(|_| {
            let complete = blocks::masked(&incoming, |i| rows.propensity.complete[i]);
            WorkingModel::new(model, self.incomplete_columns, &self.working_terms, complete)
        });
        Ok(FirstStep { working: working.transpose()?, rows: Arc::new(rows), settings: self })
    }
}

impl FirstStep<'_> {
    /// With nothing missing, the first fit is the last.
    pub fn may_reweight(&self, loss: usize) -> bool {
        self.working.is_some() && self.settings.levels[loss].1 != Some(false)
    }

    /// The weights for the loss at this position, from its first fit. None if the constraints rest
    /// on so few rows that meeting them would cost precision, or if they cannot be met.
    pub fn reweight<'s>(&'s self, loss: usize, first: &Start) -> Result<Option<Reweighted<'s>>> {
        let Some((working, binary)) = self.working.as_ref().zip(self.rows.propensity.binary())
        else {
            return Ok(None);
        };
        let (tau, settled) = self.settings.levels[loss];
        let (Context { data, control, .. }, weights) = (first.rows.context, &first.rows.weights);
        let negligible = negligible_residual(data.response, &first.solution.residuals, weights);
        let expected = working
            .scores(data.response, &first.solution.coefficients, negligible, tau)
            .times_matrix(&first.rows.basis(data.model.linear(NAME)?)?.transform);
        let (scores, moments) = self.constraints(binary, expected);
        let constraints = Constraints::new(scores, moments, &self.rows.propensity.case_weights)?;
        let leverage = settled.map_or_else(|| constraints.leverage(), |_| [0.0; 2]);
        if leverage.iter().zip(self.settings.most_leverage).any(|(own, most)| own > most) {
            return Ok(None);
        }
        Ok(LikelihoodWeights::new(constraints, control)?.map(|likelihood| {
            let weights = blocks::product(weights, &likelihood.factor).into();
            Reweighted { rows: &self.rows, likelihood, weights }
        }))
    }

    /// Both blocks: the binary model's scores, and its residual times the expected quantile scores.
    fn constraints<'s>(
        &'s self,
        binary: &'s BinaryFit,
        expected: Tall<'s>,
    ) -> (Tall<'s>, Tall<'s>) {
        let (weights, complete) =
            (&*self.rows.propensity.case_weights, self.rows.propensity.complete);
        let score = blocks::map(weights.len(), |i| {
            if weights[i] > 0.0 {
                binary.score(i) / weights[i]
            } else {
                0.0
            }
        });
        let residual = blocks::map(weights.len(), |i| match (complete[i], self.rows.is_inverse) {
            _ if weights[i] == 0.0 => 0.0,
            (complete, false) => f64::from(complete) - binary.probability(i),
            (true, true) => 1.0 / binary.probability(i) - 1.0,
            (false, true) => -1.0,
        });
        (binary.basis().q.scaled(move |i| score[i]), expected.scaled(move |i| residual[i]))
    }
}

impl Reweighted<'_> {
    /// Each row's weight over its incoming one, complete or not, and the test of the constraints.
    pub fn details(&self, first: &Solution, covariance: Covariance) -> Result<Record> {
        let first = Record::default().with("first_coefficients", first.coefficients.clone());
        let surplus = self.likelihood.surplus(first).report(covariance)?;
        Ok(surplus.with("factors", self.likelihood.factor.clone()))
    }
}

impl Corrected for Reweighted<'_> {
    fn weights(&self) -> Weights<'static> {
        self.weights.clone()
    }

    fn pull_back<'s>(&'s self, on_log_weights: Tall<'s>) -> Tall<'s> {
        let through_factors = self.likelihood.through_log_factors(&on_log_weights);
        self.rows.pull_back(on_log_weights).plus(through_factors)
    }

    fn report(&self, covariance: Covariance) -> Result<Record> {
        self.rows.report(covariance)
    }

    fn converged(&self) -> bool {
        self.rows.converged() && self.likelihood.progress.converged
    }

    fn lost_rows(&self) -> Option<LostRows<'_>> {
        self.rows.lost_rows()
    }
}
