//! The report of a model fitted on the way.

use crate::numeric::basis::Basis;
use crate::numeric::{Matrix, Vector};
use crate::report::Record;

/// `covariance` is that of the coefficients.
pub fn report(basis: &Basis, coordinates: &Vector, covariance: Matrix, separated: bool) -> Record {
    Record::default()
        .with("coefficients", basis.coefficients(coordinates))
        .with("covariance", covariance)
        .with("separated", separated)
}
