//! Step 1: model what is missing, and turn it into a weight or a completed status for each row.

pub mod binary;
pub mod censoring;
pub mod cox;
pub mod dropout;
pub mod empirical_likelihood;
pub mod gmm;
pub mod instrument;
pub mod product_limit;
pub mod propensity;
pub mod risk_sets;
pub mod status;
pub mod status_smooth;
pub mod staying;
pub mod tilt;
pub mod working_model;
