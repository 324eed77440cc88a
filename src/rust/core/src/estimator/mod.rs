//! The five recipes. Each is a pure function of its data and the case weights.

pub mod composite;
pub mod count;
mod count_imputation;
mod count_root;
pub mod expectile;
pub mod kink;
mod kink_correction;
pub mod kink_test;
pub mod quantile;
mod shifted;

use crate::infer::influence::{Influence, Units};
use crate::infer::paper::Assumption;
use crate::infer::report::Record;
use crate::numeric::newton::Progress;
use crate::numeric::tall::Tall;
use crate::numeric::Matrix;
use crate::solve::Solution;
use crate::{Control, Error, Result};

pub trait Estimator: Sync {
    fn fit(&self, sample: Sample, control: &Control) -> Result<Fit>;
}

/// What to compute beside the estimates.
#[derive(Clone, Copy)]
pub enum Inference<'a> {
    /// Nothing, as in a bootstrap replicate.
    Skip,

    /// The covariance, and reports of the models fitted on the way.
    Covariance(Units<'a>),
    /// The same, with the influence rows themselves.
    Rows(Units<'a>),
    /// The source paper's covariance.
    Paper(Assumption),
}

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub weights: &'a [f64],
    pub inference: Inference<'a>,
}

impl<'a> Sample<'a> {
    fn units(&self) -> Option<Units<'a>> {
        match self.inference {
            Inference::Covariance(units) | Inference::Rows(units) => Some(units),
            _ => None,
        }
    }

    /// What is needed of the influence at one of `levels`. `by_unit` forms it.
    fn influence<'t>(
        &self,
        levels: usize,
        control: &Control,
        by_unit: impl FnOnce(Units<'a>) -> Tall<'t>,
    ) -> Result<Option<Influence>> {
        control.checkpoint()?;
        Ok(match self.inference {
            Inference::Covariance(units) if levels == 1 => {
                Some(Influence::Covariance(by_unit(units).cross_product(control)?))
            }
            _ => self.units().map(|units| Influence::Rows(by_unit(units).stored())),
        })
    }

    /// A report of a model fitted on the way, if there is one and it is wanted.
    fn report<T>(
        &self,
        model: Option<T>,
        report: impl FnOnce(T, Units) -> Result<Record>,
    ) -> Result<Option<Record>> {
        model.zip(self.units()).map(|(model, units)| report(model, units)).transpose()
    }

    fn assumption(&self) -> Option<Assumption> {
        match self.inference {
            Inference::Paper(assumption) => Some(assumption),
            _ => None,
        }
    }
}

/// The fit at one level of `tau`.
pub struct Level {
    pub solution: Solution,
    /// Each row's weight in the loss.
    pub weights: Vec<f64>,
    pub influence: Option<Influence>,
    pub paper: Option<Matrix>,
    pub details: Record,
}

pub struct Fit {
    pub levels: Vec<Level>,
    /// What the levels share: the first step, and how it ended.
    pub correction: Record,
    pub progress: Progress,
}

impl Fit {
    /// The coefficients of all levels, or None if any step did not converge.
    pub fn estimates(self) -> Option<Vec<f64>> {
        let converged = self.progress.converged
            && self.levels.iter().all(|level| level.solution.progress.converged);
        converged.then(|| {
            self.levels.into_iter().flat_map(|level| level.solution.coefficients).collect()
        })
    }

    pub fn report(mut self, keep_rows: bool, control: &Control) -> Result<Record> {
        let influence = self.levels.iter_mut().filter_map(|level| level.influence.take()).collect();
        let (covariance, rows) = Influence::join(influence, control)?;
        let is_finite = |level: &Level| {
            level.solution.loss.is_finite()
                && !level.solution.coefficients.iter().any(|b| b.is_infinite())
        };
        if !self.levels.iter().all(is_finite)
            || covariance.iter().flatten().any(|entry| !entry.is_finite())
        {
            return Err(Error::overflow());
        }
        let report = |Level { solution, weights, paper, details, .. }: Level| {
            details
                .with("coefficients", solution.coefficients)
                .with("loss", solution.loss)
                .with("unique", solution.unique)
                .with("weights", weights)
                .with("paper", paper)
                .with_progress(solution.progress.and(self.progress))
        };
        Ok(Record::default()
            .with("levels", self.levels.into_iter().map(report).collect::<Vec<Record>>())
            .with("correction", self.correction)
            .with("covariance", covariance)
            .with("influence", rows.filter(|_| keep_rows).map(|rows| rows.to_matrix())))
    }
}

/// The progress of the steps that were taken.
fn combined<const N: usize>(steps: [Option<Progress>; N]) -> Progress {
    steps
        .into_iter()
        .flatten()
        .fold(Progress::EXACT, |all, step| all.and(Progress { iterations: 0, ..step }))
}
