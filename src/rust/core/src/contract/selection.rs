//! What a step that takes rows out can hand on, for later steps to use.
//!
//! All of it is a function of the weights that went into that step. So a derivative by way of it
//! is one in those log weights, and travels as [`super::OnRows::selection`].

use std::sync::Arc;

use super::rows::Weights;
use crate::numeric::tall::Tall;

pub struct Selection<'a> {
    pub lost: Option<Arc<dyn LostRows + 'a>>,
    pub incomplete: Option<IncompleteRows<'a>>,
}

/// How many lost rows each seen row stands for.
pub trait LostRows: Send + Sync {
    /// Each row's probability of being seen.
    fn probability(&self) -> &[f64];

    /// The influence that flows through the logs of one over those probabilities.
    fn through_log_inverse(&self, on_log_inverse: &Tall) -> Tall<'_>;
}

/// What is known of all rows, complete or not.
pub struct IncompleteRows<'a> {
    /// Before the incomplete rows were taken out.
    pub weights: Weights<'a>,
    pub complete: &'a [bool],
    /// Each row's scores in the model for being complete. Their weighted sum is zero.
    pub scores: Tall<'a>,
    /// Each row's residual in that model, whose expectation is zero given what is always seen.
    pub residuals: Arc<Vec<f64>>,
    /// The expectation of each column of the design, or None for one that is always seen.
    pub expected: Vec<Option<Arc<Vec<f64>>>>,
}
