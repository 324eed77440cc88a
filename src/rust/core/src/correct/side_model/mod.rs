//! Models that a step fits on the way: binary regression, its tests, and the report of any such.

pub mod binary;
pub mod omitted_terms;

use crate::numeric::basis::Basis;
use crate::numeric::symmetric::{self, Spectrum};
use crate::numeric::{Matrix, Vector};
use crate::report::Record;
use crate::thresholds::MOST_SEPARATED_SHARE;

/// The directions of a likelihood in which it rises for ever, or stays flat.
#[derive(Clone, Default)]
pub struct Separation {
    /// The coefficients that move along them.
    pub unbounded: Vec<usize>,
    /// Whether every direction is one, so that each row's outcome is told exactly.
    pub is_complete: bool,
}

impl Separation {
    /// Directions with under `floor` of information. `on_coordinates` has a column per coefficient.
    pub fn of(information: &Matrix, floor: f64, on_coordinates: &Matrix) -> Option<Self> {
        if symmetric::inverse_above(information, floor).is_some() {
            return None;
        }
        let spectrum = Spectrum::of(information);
        let lost = spectrum.map(|value| f64::from(value <= floor)) * on_coordinates;
        let is_lost = |&j: &usize| {
            lost.column(j).norm_squared()
                > MOST_SEPARATED_SHARE * on_coordinates.column(j).norm_squared()
        };
        let unbounded = (0..lost.ncols()).filter(is_lost).collect();
        Some(Self { unbounded, is_complete: spectrum.values.max() <= floor })
    }
}

/// `covariance` is that of the coefficients.
pub fn report(
    basis: &Basis,
    coordinates: &Vector,
    covariance: Matrix,
    separation: &Option<Separation>,
) -> Record {
    let found = separation.clone().unwrap_or_default();
    Record::default()
        .with("coefficients", basis.coefficients(coordinates))
        .with("covariance", covariance)
        .with("separated", separation.is_some())
        .with("unbounded", &found.unbounded[..])
        .with("is_exact", found.is_complete)
}
