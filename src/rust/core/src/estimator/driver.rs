//! The one driver: it applies the shared steps, then each branch's steps and loss, and pulls the
//! coefficients back to the case weights. A fit is a pure function of its parts and those weights.

use super::estimate::{Estimate, Estimates, Inference};
use super::registry;
use crate::contract::{Context, Data, Fitter, Loss, Step, Weighted, Weights};
use crate::infer::chain::Chain;
use crate::infer::sampling::Sampling;
use crate::input::Field;
use crate::numeric::tall::Tall;
use crate::report::Record;
use crate::{Caller, Control, Error, Result};

pub struct Problem<'a> {
    pub sampling: Sampling<'a>,
    pub(super) data: Data<'a>,
    pub(super) shared: Vec<Box<dyn Step + 'a>>,
    /// One for each set of coefficients, such as each level of `tau`.
    pub(super) branches: Vec<Branch<'a>>,
}

/// Steps that follow the shared ones, and the loss that is solved on their rows.
pub(super) struct Branch<'a> {
    pub steps: Vec<Box<dyn Step + 'a>>,
    pub loss: Box<dyn Loss + 'a>,
}

/// How much of the inference a fit is to give.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// The covariance of each loss's coefficients, but none between losses.
    CovarianceByLoss,
    Covariance,
    /// That, and each unit's influence.
    Influence,
}

impl<'a> Problem<'a> {
    pub fn read(problem: Field<'a>, caller: Caller<'a>) -> Result<Self> {
        let steps = |field: Field<'a>| field.each(|step| registry::step(step, caller));
        let branch = |field: Field<'a>| {
            let loss = registry::loss(field.field("loss"))?;
            Ok(Branch { steps: steps(field.field("steps"))?, loss })
        };
        Ok(Self {
            data: Data::read(problem, caller)?,
            sampling: Sampling::read(problem.field("sampling"), caller)?,
            shared: steps(problem.field("shared"))?,
            branches: problem.field("branches").each(branch)?,
        })
    }

    /// The whole fit. With a critical value, it has the score intervals of its kinks.
    pub fn fit(
        &self,
        wanted: Wanted,
        kink_critical: Option<f64>,
        control: &Control,
    ) -> Result<Record> {
        // A single covariance can be summed as its rows are formed.
        let keeps_rows = wanted == Wanted::Influence;
        let stores_rows = keeps_rows || (wanted == Wanted::Covariance && self.branches.len() > 1);
        let inference = Inference { sampling: self.sampling, stores_rows, kink_critical };
        let context = Context::new(&self.data, self.sampling.weights, true, control)
            .with_errors(self.sampling.errors);
        let estimates = self.estimates(&context, Some(inference))?;
        estimates.report(&self.sampling, keeps_rows, control)
    }

    /// The coefficients under other case weights, or None if any step did not converge.
    pub fn refit(&self, case_weights: &[f64], control: &Control) -> Result<Option<Vec<f64>>> {
        let context = Context::new(&self.data, case_weights, false, control);
        Ok(self.estimates(&context, None)?.coefficients())
    }

    /// For each of `columns`, its mean under the shared steps' weights less that under the case
    /// weights.
    pub fn balance(&self, columns: &Tall, control: &Control) -> Result<Record> {
        let context = Context::new(&self.data, self.sampling.weights, true, control);
        let chain = Chain::shared(&self.shared, &context)?;
        chain.balance(columns, &self.sampling, control)
    }

    fn estimates<'c>(
        &'c self,
        context: &'c Context<'c>,
        inference: Option<Inference>,
    ) -> Result<Estimates> {
        let mut shared = Chain::shared(&self.shared, context)?;
        if inference.is_some() {
            // Every branch's report then holds the same copy.
            shared.rows.weights = Weights::Shared(shared.rows.weights.shared());
        }
        let for_all = Weighted::new(context, shared.rows.clone());
        let in_turn = |branches: &'c [Branch]| {
            let mut all = Vec::new();
            let mut rows = for_all.clone();
            for Branch { steps, loss } in branches {
                let mut fitter = Fitter::new(&**loss, rows.clone());
                let chain = shared.clone().then(steps, &mut fitter)?;
                let (solved, fitted) = fitter.finish(&chain.rows)?;
                let found =
                    Estimate::new(&**loss, solved, &fitted, (&chain, shared.end()), inference)?;
                // Under negative weights, a minimum could depend on its start.
                rows.neighbour =
                    (!rows.has_negative_weight).then(|| found.solution.coefficients.clone());
                all.push(found);
                context.advance();
            }
            Ok::<_, Error>(all)
        };
        // Two runs side by side fill each other's serial steps. More would only take more memory.
        let (lower, upper) = self.branches.split_at(self.branches.len().div_ceil(2));
        let (lower, upper) = rayon::join(|| in_turn(lower), || in_turn(upper));
        let by_loss = lower?.into_iter().chain(upper?).collect();
        let reports = inference.map(|_| {
            let links = 0..shared.end();
            shared.gather(links, |step, of| step.report(of), &self.sampling, context.control)
        });
        Ok(Estimates { by_loss, reports: reports.transpose()?.unwrap_or_default() })
    }
}
