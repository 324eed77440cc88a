//! A correction takes weights and gives weights, so corrections chain, and so do their pull-backs.

use super::context::{Context, Weights};
use crate::input::Field;
use crate::numeric::tall::Tall;
use crate::numeric::Matrix;
use crate::report::Record;
use crate::Result;

/// How to model what is missing.
pub trait Correction: Sync {
    fn apply<'a>(
        &'a self,
        incoming: Weights<'a>,
        context: &'a Context<'a>,
    ) -> Result<Box<dyn Corrected + 'a>>;
}

/// The covariance of some estimates, from their derivative in a part's incoming log weights.
pub type Covariance<'c> = &'c dyn Fn(Tall) -> Result<Matrix>;

/// A correction, fitted under its incoming weights.
pub trait Corrected: Send + Sync {
    /// The outgoing weights. A row that came in with none leaves with none.
    fn weights(&self) -> Weights<'static>;

    /// From the derivative with respect to the outgoing log weights to that with respect to the
    /// incoming ones: directly, and through every model that was fitted.
    fn pull_back<'s>(&'s self, on_log_weights: Tall<'s>) -> Tall<'s>;

    /// The fitted models and the figures that the checks need, under the names of their parts.
    fn report(&self, covariance: Covariance) -> Result<Record>;

    fn converged(&self) -> bool;

    /// Each row's leverage in any moments that its models were fitted to, where single rows can
    /// weigh heavily. The fit takes up that share of the row's own influence.
    fn leverage(&self) -> Option<Vec<f64>> {
        None
    }

    /// The answer to a sensitivity analysis that shifts lost rows' errors. A correction that
    /// shifts something else has already done so in its weights.
    fn lost_rows(&self) -> Option<LostRows<'_>> {
        None
    }
}

/// How far a sensitivity analysis bends a correction's assumption, and for which rows.
#[derive(Clone, Copy)]
pub struct Shift<'a> {
    pub size: f64,
    among: Option<&'a [bool]>,
}

impl<'a> Shift<'a> {
    pub fn read(correction: Field<'a>) -> Result<Self> {
        let among = correction.field("among").optional(|field| field.flags(field.rows))?;
        Ok(Self { size: correction.field("shift").number()?, among })
    }

    pub fn reaches(&self, row: usize) -> bool {
        self.size != 0.0 && self.among.map_or(true, |among| among[row])
    }
}

#[cfg(test)]
impl From<f64> for Shift<'_> {
    fn from(size: f64) -> Self {
        Self { size, among: None }
    }
}

/// Rows that were lost, whose errors lie `shift` standard deviations above those of seen rows.
pub struct LostRows<'a> {
    pub shift: Shift<'a>,
    /// Each row's probability of being seen.
    pub probability: &'a [f64],
    /// A correction that divides the same incoming weights by those probabilities.
    pub inverse: &'a dyn Corrected,
}
