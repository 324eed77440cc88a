//! Step 1: model what is missing, and turn it into a weight or a completed status for each row.

// The corrections.
pub mod censoring;
pub mod dropout;
pub mod empirical_likelihood;
pub mod missing_rows;
pub mod status;
pub mod tilt;

// What they are made of.
pub mod binary;
mod cox;
mod gaps;
mod gmm;
mod instrument;
mod likelihood_weights;
mod omitted_terms;
mod product_limit;
mod propensity;
mod risk_sets;
pub mod side_model;
mod status_smooth;
mod staying;
mod visit_models;
mod working_model;
