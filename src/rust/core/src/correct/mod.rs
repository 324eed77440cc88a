//! The steps: each models what is missing, and turns the rows that were seen into rows that stand
//! for the whole. There is a folder for each subject.

pub mod censoring;
pub mod dropout;
pub mod imputation;
pub mod missing;
pub mod response;
pub mod sensitivity;
pub mod side_model;
pub mod status;
