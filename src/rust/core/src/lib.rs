//! Regression for data that are censored, have dropped out or are missing.
//!
//! A problem is a sampling design, the data's rows, some shared steps, and branches that each
//! have more steps and a loss. [`contract`] says what each part must give, and [`estimator`] has
//! the one driver that joins them:
//!
//! 1. [`correct`] models what is missing, in steps that take rows and give rows.
//! 2. [`solve`] minimises a weighted loss.
//! 3. [`infer`] turns the influence of each unit into a covariance.
//!
//! A value named `on_x` is the derivative of some targets with respect to `x`, with one column
//! for each target. With a row for each observation it is a [`numeric::tall::Tall`], which is
//! formed only as it is read.
//!
//! Imports point one way: `estimator` → `infer` → `solve`, `correct` → `contract` → `model` →
//! `numeric`. The count and censored quantile losses reach across, to the status model.

#![forbid(unsafe_code)]

mod caller;
pub mod contract;
mod control;
pub mod correct;
mod error;
pub mod estimator;
pub mod infer;
pub mod input;
pub mod model;
pub mod numeric;
pub mod report;
pub mod solve;
mod thresholds;

pub use caller::{Caller, Question};
pub use control::Control;
pub use error::{Error, Result};
