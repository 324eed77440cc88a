//! The one driver: it applies the corrections, solves each loss under their weights, and pulls the
//! coefficients back to the case weights. A fit is a pure function of its parts and those weights.

use std::ops::Range;
use std::sync::Arc;

use super::estimate::{Estimate, Estimates, Inference};
use super::registry;
use super::shift::Shifted;
use crate::contract::{Context, Corrected, Correction, Data, Loss, Start, Weighted, Weights};
use crate::correct::empirical_likelihood::{EmpiricalLikelihood, FirstStep};
use crate::infer::chain::Chain;
use crate::infer::sampling::Sampling;
use crate::input::Field;
use crate::numeric::blocks;
use crate::numeric::tall::Tall;
use crate::report::Record;
use crate::{Caller, Control, Error, Result};

pub struct Problem<'a> {
    pub sampling: Sampling<'a>,
    pub(super) corrections: Vec<Box<dyn Correction + 'a>>,
    /// The exception, which follows the other corrections.
    empirical_likelihood: Option<EmpiricalLikelihood<'a>>,
    pub(super) data: Data<'a>,
    /// One for each set of coefficients, such as each level of `tau`. They share the corrections.
    pub(super) losses: Vec<Box<dyn Loss + 'a>>,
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
        let (corrections, losses) = (problem.field("corrections"), problem.field("losses"));
        let data = Data::read(problem, caller)?;
        let links = corrections.each(|field| registry::correction(field, problem, caller))?;
        let likelihood = |field| EmpiricalLikelihood::read(field, losses, &data);
        Ok(Self {
            sampling: Sampling::read(problem.field("sampling"), caller)?,
            corrections: links.into_iter().flatten().collect(),
            empirical_likelihood: corrections.field("empirical_likelihood").optional(likelihood)?,
            losses: losses.each(|field| registry::loss(field, problem))?,
            data,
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
        let stores_rows = keeps_rows || (wanted == Wanted::Covariance && self.losses.len() > 1);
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

    /// For each of `columns`, its mean under the corrected weights less that under the case
    /// weights.
    pub fn balance(&self, columns: &Tall, control: &Control) -> Result<Record> {
        let context = Context::new(&self.data, self.sampling.weights, true, control);
        let chain = Chain::new(&self.corrections, &context)?;
        chain.balance(columns, &self.sampling, control)
    }

    fn estimates<'c>(
        &'c self,
        context: &'c Context<'c>,
        inference: Option<Inference>,
    ) -> Result<Estimates> {
        // 1. Correct.
        let before = Chain::new(&self.corrections, context)?;
        let likelihood = self.empirical_likelihood.as_ref();
        let step = likelihood.map(|own| own.first_step(before.weights(), context)).transpose()?;
        let chain =
            step.as_ref().map_or_else(|| before.clone(), |step| before.then(step.rows.clone()));
        let weights = match inference {
            // Every level's report then holds the same copy.
            Some(_) => Weights::Shared(chain.weights().shared()),
            None => chain.weights(),
        };
        let has_negative = blocks::sum(weights.len(), |i| f64::from(weights[i] < 0.0)) > 0.0;
        self.check_signs(has_negative)?;

        // 2 and 3. Solve and infer, for each loss.
        let in_turn = |losses: Range<usize>| {
            let (mut rows, mut all) = (Weighted::new(context, weights.clone()), Vec::new());
            for (k, loss) in losses.map(|k| (k, &*self.losses[k])) {
                let found = match step.as_ref().filter(|step| step.may_reweight(k)) {
                    None => estimate(loss, &chain, &rows, None, inference)?,
                    Some(step) => {
                        reweighted_estimate((k, loss), [&before, &chain], step, &rows, inference)?
                    }
                };
                // Under negative weights, a minimum could depend on its start.
                rows.neighbour = (!has_negative).then(|| found.solution.coefficients.clone());
                all.push(found);
                context.advance();
            }
            Ok::<_, Error>(all)
        };
        // Two runs side by side fill each other's serial steps. More would only take more memory.
        let (count, half) = (self.losses.len(), self.losses.len().div_ceil(2));
        let (lower, upper) = rayon::join(|| in_turn(0..half), || in_turn(half..count));
        let by_loss = lower?.into_iter().chain(upper?).collect();
        let reports = inference.map(|_| chain.report(&self.sampling, context.control));
        Ok(Estimates { by_loss, reports: reports.transpose()?.unwrap_or_default() })
    }

    fn check_signs(&self, has_negative: bool) -> Result<()> {
        let are_taken =
            self.losses.iter().all(|loss| loss.takes_negative_weights(&self.data.model));
        if are_taken || !has_negative {
            return Ok(());
        }
        Err(Error::Input(
            "The correction gives some rows a negative weight, which this loss and model cannot \
             take. Use a `method` other than \"aipw\", such as \"imputation\"."
                .into(),
        ))
    }
}

/// Solves one loss under the chain's weights, and again under a tilt if a shift asks for one.
fn estimate<'a>(
    loss: &'a dyn Loss,
    chain: &Chain,
    rows: &Weighted<'a>,
    start: Option<&Start<'_, 'a>>,
    inference: Option<Inference>,
) -> Result<Estimate> {
    let context = rows.context;
    let solved = loss.solve(rows, start, context.with_inference)?;
    let Some((link, lost)) = chain.lost_rows()? else {
        return Estimate::new(loss, solved, rows, chain, inference);
    };
    let shifted = Arc::new(Shifted::new(chain, (link, lost), (loss, &solved), rows, inference)?);
    let (start, lost) = (Start { solution: &solved.solution, rows }, shifted.lost_weight());
    let (rows, chain) = (Weighted::new(context, shifted.weights()), chain.restarted(shifted));
    let solved = loss.solve(&rows, Some(&start), context.with_inference)?;
    let mut found = Estimate::new(loss, solved, &rows, &chain, inference)?;
    found.details = found.details.with("lost_weight", lost);
    Ok(found)
}

/// The same under empirical likelihood, whose weights come from a first fit to `rows`. `chains`
/// are those before the first step and after it.
fn reweighted_estimate<'a>(
    (position, loss): (usize, &'a dyn Loss),
    [before, after]: [&Chain; 2],
    step: &FirstStep,
    rows: &Weighted<'a>,
    inference: Option<Inference>,
) -> Result<Estimate> {
    let start = Start { solution: &loss.solve(rows, None, false)?.solution, rows };
    let Some(link) = step.reweight(position, &start)?.map(Arc::new) else {
        return estimate(loss, after, rows, Some(&start), inference);
    };
    let (chain, control) = (before.then(link.clone()), rows.context.control);
    let rows = Weighted::new(rows.context, link.weights());
    let mut found = estimate(loss, &chain, &rows, Some(&start), inference)?;
    if let Some(Inference { sampling, .. }) = inference {
        let covariance = |on: Tall| before.covariance(before.end(), on, &sampling, control);
        found.details = found.details.and(link.details(start.solution, &covariance)?);
    }
    Ok(found)
}
