//! Reports of the models fitted on the way, with standard errors from the same influence rows.

use super::influence::Units;
use super::report::Record;
use crate::correct::binary::BinaryFit;
use crate::correct::censoring::CensoringWeights;
use crate::correct::cox::CoxFit;
use crate::numeric::basis::Basis;
use crate::numeric::{blocks, tall, Matrix, Vector};
use crate::{Control, Result};

/// `influence` gives each row's influence on a combination of the coordinates.
pub fn report(
    basis: &Basis,
    coordinates: &Vector,
    units: Units,
    control: &Control,
    influence: impl Fn(&Vector) -> Vec<f64> + Sync,
) -> Result<Record> {
    let covariance =
        units.covariance(basis.width(), control, |j| influence(&basis.on_coordinates(j)))?;
    Ok(record(basis, coordinates, covariance))
}

fn record(basis: &Basis, coordinates: &Vector, covariance: Matrix) -> Record {
    Record::default()
        .with("coefficients", basis.coefficients(coordinates))
        .with("covariance", covariance)
}

pub fn with_binary_details(record: Record, fit: &BinaryFit) -> Record {
    record
        .with("separated", fit.separated)
        .with_progress(fit.progress)
        .with("probability", fit.probabilities())
}

/// A binary regression that depends on no other step.
pub fn binary(fit: &BinaryFit, units: Units, control: &Control) -> Result<Record> {
    let q = &fit.basis().q;
    let meat = if units.are_rows() {
        tall::gram(q, |i| fit.rows[i].score.powi(2))
    } else {
        units.covariance(q.ncols(), control, |j| {
            blocks::map(q.nrows(), |i| q[(i, j)] * fit.rows[i].score)
        })?
    };
    let covariance = fit
        .basis()
        .coefficient_covariance(&(&fit.inverse_information * meat * &fit.inverse_information));
    Ok(with_binary_details(record(fit.basis(), &fit.coordinates, covariance), fit))
}

/// The Cox model of censoring. Its first coefficient is the constant, which means nothing.
pub fn cox(
    cox: &CoxFit,
    weights: &CensoringWeights,
    units: Units,
    control: &Control,
) -> Result<Record> {
    let influence =
        |on_coordinates: &Vector| weights.cox_influence(cox, &on_coordinates.clone().remove_row(0));
    let record =
        report(&cox.basis, &cox.coordinates.clone().insert_row(0, 0.0), units, control, influence)?;
    Ok(record.with("separated", cox.separated).with_progress(cox.progress))
}

/// The censoring survival just before each time, for each stratum, and each row's `1 / G`.
pub fn curve(weights: &CensoringWeights) -> Record {
    let lengths: Vec<usize> = weights.sets.strata.iter().map(ExactSizeIterator::len).collect();
    Record::default()
        .with("time", weights.sets.times.clone())
        .with("survival", weights.survival_before())
        .with("lengths", &lengths[..])
        .with("inverse", weights.inverse_survival.clone())
}
