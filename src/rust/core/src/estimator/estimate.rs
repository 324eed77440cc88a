//! What is kept of each loss's solution once its parts are gone, and the joint covariance.

use crate::contract::{Solution, Solved, Weighted};
use crate::infer::chain::Chain;
use crate::infer::sampling::Sampling;
use crate::infer::support;
use crate::numeric::tall::Tall;
use crate::numeric::Matrix;
use crate::report::Record;
use crate::{Control, Error, Result};

#[derive(Clone, Copy)]
pub struct Inference<'a> {
    pub sampling: Sampling<'a>,
    pub stores_rows: bool,
}

enum Influence {
    /// Enough, unless there are other losses or the rows themselves are wanted.
    Covariance(Matrix),
    ByUnit(Tall<'static>),
}

pub struct Estimate {
    solution: Solution,
    pub details: Record,
    influence: Option<Influence>,
    simulation_variance: Option<Matrix>,
}

pub struct Estimates {
    pub by_loss: Vec<Estimate>,
    /// Of the corrections.
    pub reports: Record,
}

impl Estimate {
    /// `solved` was found for `rows`, whose weights `chain` gave out.
    pub fn new(
        solved: Solved,
        rows: &Weighted,
        chain: &Chain,
        inference: Option<Inference>,
    ) -> Result<Self> {
        let (control, weights) = (rows.context.control, &*rows.weights);
        control.checkpoint()?;
        let Solved { mut solution, linearisation, details, simulation_variance, statistics } =
            solved;
        solution.progress = solution.progress.provided(chain.converged());
        let residuals = std::mem::take(&mut solution.residuals);
        let mut found = Self { solution, details, influence: None, simulation_variance };
        let Some((loss, Inference { sampling, stores_rows })) = linearisation.zip(inference) else {
            return Ok(found);
        };
        let sizes = support::sizes(rows.context.data.response, &residuals, weights);
        drop(residuals);

        let on_log_weights = sampling.adjusted(loss.on_log_weights(), &*loss, weights);
        let by_unit = sampling.by_unit(chain.pull_back(on_log_weights));
        found.influence = Some(if stores_rows {
            Influence::ByUnit(by_unit.stored())
        } else {
            Influence::Covariance(sampling.covariance(&by_unit, control)?)
        });
        drop(by_unit);

        let covariance = |on: Tall| chain.covariance(chain.end(), on, &sampling, control);
        for statistic in statistics {
            found.details = found.details.and(statistic.report(&covariance)?);
        }
        found.details = found
            .details
            .and(support::report(&*loss, weights, &sampling))
            .and(sizes)
            .with("degrees_of_freedom", sampling.degrees_of_freedom(weights))
            .with("reports", loss.report(&covariance)?)
            .with("weights", weights.to_vec());
        Ok(found)
    }

    fn is_finite(&self) -> bool {
        self.solution.loss.is_finite()
            && !self.solution.coefficients.iter().any(|b| b.is_infinite())
    }

    fn into_record(self) -> Record {
        self.details
            .with("coefficients", self.solution.coefficients)
            .with("loss", self.solution.loss)
            .with("unique", self.solution.unique)
            .with_progress(self.solution.progress)
    }
}

impl Estimates {
    /// All the coefficients, or None if any step did not converge.
    pub fn coefficients(self) -> Option<Vec<f64>> {
        let converged = self.by_loss.iter().all(|own| own.solution.progress.converged);
        converged
            .then(|| self.by_loss.into_iter().flat_map(|own| own.solution.coefficients).collect())
    }

    /// The covariance of all the coefficients, and their rows side by side if those were stored.
    fn covariance(
        &mut self,
        sampling: &Sampling,
        control: &Control,
    ) -> Result<(Matrix, Tall<'static>)> {
        let (mut summed, mut rows) = (None, Tall::borrow(sampling.units, &[]));
        for influence in self.by_loss.iter_mut().filter_map(|own| own.influence.take()) {
            match influence {
                Influence::Covariance(covariance) => summed = Some(covariance),
                Influence::ByUnit(own) => rows = rows.beside(own),
            }
        }
        let mut covariance = summed.map_or_else(|| sampling.covariance(&rows, control), Ok)?;
        let mut first = 0;
        for own in &self.by_loss {
            if let Some(added) = &own.simulation_variance {
                let mut block = covariance.view_mut((first, first), added.shape());
                block += added;
            }
            first += own.solution.coefficients.len();
        }
        Ok((covariance, rows))
    }

    pub fn report(
        mut self,
        sampling: &Sampling,
        keeps_rows: bool,
        control: &Control,
    ) -> Result<Record> {
        let (covariance, rows) = self.covariance(sampling, control)?;
        if !self.by_loss.iter().all(Estimate::is_finite)
            || !covariance.iter().all(|x| x.is_finite())
        {
            return Err(Error::overflow());
        }
        let estimates: Vec<Record> = self.by_loss.into_iter().map(Estimate::into_record).collect();
        Ok(Record::default()
            .with("estimates", estimates)
            .with("reports", self.reports)
            .with("covariance", covariance)
            .with("influence", keeps_rows.then(|| rows.to_matrix())))
    }
}
