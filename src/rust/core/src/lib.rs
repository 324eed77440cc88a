//! Regression for data that are censored, have dropped out or are missing.
//!
//! Every estimator takes three steps:
//!
//! 1. [`correct`] models what is missing and gives each row a weight.
//! 2. [`solve`] minimises a weighted loss.
//! 3. [`infer`] turns the influence of each unit into a covariance.
//!
//! The steps are tied together by their `pull_back` methods. Given the derivative of some
//! targets with respect to a step's output, `pull_back` gives the derivative with respect to the
//! step's inputs and the log case weights. Run from the coefficients back to the first step, this
//! yields every row's influence on them. A value named `on_x` is always the derivative with
//! respect to `x`, with one column for each target. With a row for each observation it is a
//! [`numeric::tall::Tall`], which is formed only as it is read.
//!
//! Imports point one way: `estimator` → `infer`, `solve`, `correct` → `model` → `numeric`.

#![forbid(unsafe_code)]

mod control;
pub mod correct;
mod error;
pub mod estimator;
pub mod infer;
pub mod model;
pub mod numeric;
pub mod solve;

pub use control::Control;
pub use error::{Error, Result};
