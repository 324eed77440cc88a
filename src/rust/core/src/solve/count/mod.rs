//! Censored counts whose status may be unknown.
//!
//! This is an exception to the contract. A completed status enters the likelihood itself, not its
//! weights, and the default status model depends on the count model: [`root`] solves the two
//! together, and [`equation`] differentiates them together.

pub mod equation;
pub mod imputation;
pub mod likelihood;
pub mod root;
