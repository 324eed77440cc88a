//! What a step and a loss must give, so that any of the one meets any of the other.
//!
//! A fit is a chain of functions: the data's rows → other rows → ... → coefficients. A [`Step`]
//! takes [`Rows`] and gives rows, and a [`Loss`] takes rows and gives coefficients. Each has a
//! `pull_back` with one meaning: from the derivative of some targets with respect to what it gave
//! out, it gives their whole derivative with respect to the rows that it took in. Run from the
//! coefficients back to the case weights, this yields every row's influence.

mod context;
#[cfg(test)]
pub mod derivatives;
mod fitter;
mod loss;
mod rows;
mod selection;
mod step;

pub use context::{Context, Data, Errors};
pub use fitter::{Fit, Fitter};
pub use loss::{
    Linearisation, Loss, ModeratedVariances, Noise, Solution, Solved, Start, Statistic, Weighted,
};
pub use rows::{OnRows, Parts, Rows, Takes, Weights};
pub use selection::{IncompleteRows, LostRows, Selection};
pub use step::{Applied, Covariance, Fallback, Output, Step};
