//! What a correction and a loss must give, so that any of the one meets any of the other.
//!
//! A fit is a chain of functions: case weights → corrected weights → ... → coefficients. Each link
//! has a `pull_back` with one meaning: from the derivative of some targets with respect to what the
//! link gave out, it gives their whole derivative with respect to the log weights that it took in.
//! Run from the coefficients back to the case weights, this yields every row's influence.

mod context;
mod correction;
#[cfg(test)]
pub mod derivatives;
mod loss;

pub use context::{Context, Data, Errors, Weights};
pub use correction::{Corrected, Correction, Covariance, LostRows, Shift};
pub use loss::{
    Linearisation, Loss, Noise, Solution, Solved, Start, Statistic, Steadying, Weighted,
};
