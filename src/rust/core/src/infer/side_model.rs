//! Reports of the models fitted on the way, with standard errors from the same influence rows.

use super::influence::Units;
use super::report::Record;
use crate::correct::binary::BinaryFit;
use crate::correct::censoring::CensoringWeights;
use crate::correct::cox::CoxFit;
use crate::numeric::basis::Basis;
use crate::numeric::tall::Tall;
use crate::numeric::{Matrix, Vector};
use crate::{Control, Result};

/// `influence` holds each unit's influence on the coordinates.
pub fn report(
    basis: &Basis,
    coordinates: &Vector,
    influence: &Tall,
    control: &Control,
) -> Result<Record> {
    let covariance = influence.times_matrix(&basis.on_coordinates()).cross_product(control)?;
    Ok(Record::default()
        .with("coefficients", basis.coefficients(coordinates))
        .with("covariance", covariance))
}

/// A binary regression. `by_row` holds each row's influence on its coordinates.
pub fn binary_with(
    fit: &BinaryFit,
    by_row: Tall,
    units: Units,
    control: &Control,
) -> Result<Record> {
    Ok(report(fit.basis(), &fit.coordinates, &units.totals(by_row), control)?
        .with("separated", fit.separated)
        .with_progress(fit.progress)
        .with("probability", fit.probabilities()))
}

/// A binary regression that depends on no other step.
pub fn binary(fit: &BinaryFit, units: Units, control: &Control) -> Result<Record> {
    binary_with(fit, fit.own_influence(), units, control)
}

/// The Cox model of censoring. Its first coefficient is the constant, which means nothing.
pub fn cox(
    cox: &CoxFit,
    weights: &CensoringWeights,
    units: Units,
    control: &Control,
) -> Result<Record> {
    let size = cox.basis.rank();
    let by_row = weights.cox_influence(cox, &Matrix::identity(size, size).remove_row(0));
    let record = report(
        &cox.basis,
        &cox.coordinates.clone().insert_row(0, 0.0),
        &units.totals(by_row),
        control,
    )?;
    Ok(record.with("separated", cox.separated).with_progress(cox.progress))
}

/// The censoring survival just before each time, for each stratum, and each row's `1 / G`.
pub fn curve(weights: &CensoringWeights, time: &[f64]) -> Record {
    let lengths: Vec<usize> = weights.sets.strata.iter().map(ExactSizeIterator::len).collect();
    Record::default()
        .with("time", weights.sets.times(time))
        .with("survival", weights.survival_before())
        .with("lengths", &lengths[..])
        .with("inverse", weights.inverse_survival.clone())
}
