//! Two corrections side by side: each is fitted under the same incoming weights, and a row's
//! weight is divided by both its probabilities. So it is with dropout and the visits missed before.

use super::dropout::DropoutWeights;
use super::missing_rows::MissingRowWeights;
use crate::contract::{Corrected, Covariance, LostRows, Weights};
use crate::numeric::blocks;
use crate::numeric::tall::Tall;
use crate::report::Record;
use crate::Result;

pub struct WithGaps<'a> {
    dropout: DropoutWeights<'a>,
    gaps: MissingRowWeights<'a>,
    weights: Weights<'static>,
}

impl<'a> WithGaps<'a> {
    pub fn new(dropout: DropoutWeights<'a>, gaps: MissingRowWeights<'a>) -> Self {
        let (stayed, seen) = (dropout.weights(), &gaps.propensity.probability);
        let weight = |i: usize| if stayed[i] == 0.0 { 0.0 } else { stayed[i] / seen[i] };
        Self { weights: blocks::map(stayed.len(), weight).into(), dropout, gaps }
    }
}

impl Corrected for WithGaps<'_> {
    fn weights(&self) -> Weights<'static> {
        self.weights.clone()
    }

    fn pull_back<'s>(&'s self, on_log_weights: Tall<'s>) -> Tall<'s> {
        let through_gaps = self.gaps.propensity.through_log_inverse(&on_log_weights);
        self.dropout.pull_back(on_log_weights).plus(through_gaps)
    }

    fn report(&self, covariance: Covariance) -> Result<Record> {
        Ok(self.dropout.report(covariance)?.with("gaps", self.gaps.report(covariance)?))
    }

    fn converged(&self) -> bool {
        self.dropout.converged() && self.gaps.converged()
    }

    fn leverage(&self) -> Option<Vec<f64>> {
        self.dropout.leverage()
    }

    /// A shift is of those who left. Gaps stay ignorable.
    fn lost_rows(&self) -> Option<LostRows<'_>> {
        self.dropout.lost_rows()
    }
}
