//! A correction takes weights and gives weights, so corrections chain, and so do their pull-backs.

use super::context::{Context, Weights};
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

/// Rows that were lost, whose errors lie `shift` standard deviations above those of seen rows.
pub struct LostRows<'a> {
    pub shift: f64,
    /// Each row's probability of being seen.
    pub probability: &'a [f64],
    /// A correction that divides the same incoming weights by those probabilities.
    pub inverse: &'a dyn Corrected,
}
