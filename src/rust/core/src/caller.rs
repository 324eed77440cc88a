//! The way back to the caller, for the two things that only it can work out.

use crate::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Question {
    /// The mean of each row, at the parameters given.
    Mean,
    /// A survey design's covariance of the totals of the columns given, one after the other.
    Covariance,
}

/// Asks a question about some numbers, whose answer must have this length.
pub type Caller<'a> = &'a (dyn Fn(Question, &[f64], usize) -> Result<Vec<f64>> + Sync);
