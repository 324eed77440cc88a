//! Corrections one after another, each fitted under the weights that the one before gave out.

use std::sync::Arc;

use super::sampling::Sampling;
use crate::contract::{Context, Corrected, Correction, LostRows, Weights};
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Matrix, Vector};
use crate::report::Record;
use crate::{Control, Error, Result};

#[derive(Clone)]
pub struct Chain<'a> {
    case_weights: &'a [f64],
    links: Vec<Arc<dyn Corrected + 'a>>,
}

impl<'a> Chain<'a> {
    pub fn new(
        corrections: &'a [Box<dyn Correction + '_>],
        context: &'a Context<'a>,
    ) -> Result<Self> {
        let empty = Self { case_weights: context.case_weights, links: Vec::new() };
        corrections.iter().try_fold(empty, |chain, correction| {
            Ok(chain.then(correction.apply(chain.weights(), context)?.into()))
        })
    }

    /// The chain with one more link, which must have been fitted under this one's weights.
    #[must_use]
    pub fn then(&self, link: Arc<dyn Corrected + 'a>) -> Self {
        Self { links: self.links.iter().cloned().chain([link]).collect(), ..*self }
    }

    /// A chain of one link, which must have been fitted under the case weights.
    pub fn restarted<'b>(&self, link: Arc<dyn Corrected + 'b>) -> Chain<'b>
    where
        'a: 'b,
    {
        Chain { case_weights: self.case_weights, links: vec![link] }
    }

    pub fn weights(&self) -> Weights<'a> {
        self.links.last().map_or(self.case_weights.into(), |link| link.weights())
    }

    /// The position after the last link.
    pub fn end(&self) -> usize {
        self.links.len()
    }

    pub fn converged(&self) -> bool {
        self.links.iter().all(|link| link.converged())
    }

    /// Each row's leverage in the links together, if any has one.
    pub fn leverage(&self) -> Option<Vec<f64>> {
        let add = |a: Vec<f64>, b: Vec<f64>| blocks::map(a.len(), |i| a[i] + b[i]);
        self.links.iter().filter_map(|link| link.leverage()).reduce(add)
    }

    /// From the derivative with respect to the last log weights to each row's influence.
    pub fn pull_back<'s>(&'s self, on_log_weights: Tall<'s>) -> Tall<'s> {
        self.pull_back_from(self.end(), on_log_weights)
    }

    /// The same from the weights that go into one link.
    pub fn pull_back_from<'s>(&'s self, link: usize, on_log_weights: Tall<'s>) -> Tall<'s> {
        self.links[..link].iter().rev().fold(on_log_weights, |on, link| link.pull_back(on))
    }

    /// The link that answers a shift with lost rows, if there is one, and that answer.
    pub fn lost_rows(&self) -> Result<Option<(usize, LostRows<'_>)>> {
        let mut answers =
            (0..).zip(&self.links).filter_map(|(k, link)| Some((k, link.lost_rows()?)));
        match (answers.next(), answers.next()) {
            (first, None) => Ok(first),
            _ => Err(Error::Input("Only one correction's lost rows can be shifted.".into())),
        }
    }

    /// The covariance of estimates made under the weights that go into one link.
    pub fn covariance(
        &self,
        link: usize,
        on_log_weights: Tall,
        sampling: &Sampling,
        control: &Control,
    ) -> Result<Matrix> {
        sampling.covariance(&sampling.by_unit(self.pull_back_from(link, on_log_weights)), control)
    }

    /// The `values` and `covariance` of the columns' means under the last weights, less their
    /// means under the case weights. If the corrections are right, those are zero but for chance.
    pub fn balance(
        &self,
        columns: &Tall,
        sampling: &Sampling,
        control: &Control,
    ) -> Result<Record> {
        let last = self.weights();
        let ((after, on_last), (before, on_case)) =
            (means(columns, &last), means(columns, self.case_weights));
        let by_row = self.pull_back(on_last).plus(on_case.scaled(|_| -1.0));
        let covariance = sampling.covariance(&sampling.by_unit(by_row), control)?;
        Ok(Record::default().with("values", after - before).with("covariance", covariance))
    }

    /// The reports of all links. Each gets its covariances through the links before it.
    pub fn report(&self, sampling: &Sampling, control: &Control) -> Result<Record> {
        self.links.iter().enumerate().try_fold(Record::default(), |all, (k, link)| {
            Ok(all.and(link.report(&|on| self.covariance(k, on, sampling, control))?))
        })
    }
}

/// The weighted means of the columns, and their derivative with respect to the log weights.
fn means<'t>(columns: &Tall<'t>, weights: &'t [f64]) -> (Vector, Tall<'t>) {
    let total: f64 = weights.iter().sum();
    let means = columns.cross(weights) / total;
    let centres = Matrix::from_row_slice(1, means.len(), means.as_slice());
    let centred =
        columns.clone().plus(Tall::from_fn(weights.len(), |_| -1.0).times_matrix(&centres));
    (means, centred.scaled(move |i| weights[i] / total))
}
