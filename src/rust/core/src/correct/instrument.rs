//! The default instrument for dropout: a prediction of the response that leavers have too.
//!
//! It is a fitted kink model at the covariates known for leavers, plus the subject's earlier
//! residuals summed over one more than their number. That shrinkage is the best predictor of a
//! subject effect that makes up half the variance; any other would be valid too.

use std::ops::Range;

use crate::model::kink::KinkModel;
use crate::model::panel::Panel;
use crate::numeric::Matrix;

pub struct ResponsePrediction<'a> {
    pub panel: &'a Panel<'a>,
    /// The model at the covariates as they were.
    pub actual: &'a KinkModel<'a>,
    /// The model at the covariates as known for leavers.
    pub foreseen: &'a KinkModel<'a>,
    pub coefficients: &'a [f64],
}

impl ResponsePrediction<'_> {
    /// Adds to each row its subject's earlier `residual`s, shrunk. `values` belongs to whole
    /// subjects, from the row `first` on, and `residual` is indexed like it.
    fn add_earlier(&self, first: usize, values: &mut [f64], residual: impl Fn(usize) -> f64) {
        let (mut earlier, mut count) = (0.0, 0.0);
        for (k, value) in values.iter_mut().enumerate() {
            if self.panel.previous(first + k).is_none() {
                (earlier, count) = (0.0, 0.0);
            }
            count += 1.0;
            *value += earlier / count;
            earlier += residual(k);
        }
    }

    pub fn values(&self, response: &[f64]) -> Vec<f64> {
        let (fitted, mut values) =
            (self.actual.values(self.coefficients), self.foreseen.values(self.coefficients));
        self.add_earlier(0, &mut values, |i| response[i] - fitted[i]);
        values
    }

    /// The derivative in the kink model's coefficients, on the rows of whole subjects.
    pub fn gradient(&self, rows: Range<usize>) -> Matrix {
        let of = |model: &KinkModel| model.gradient(self.coefficients).rows(rows.clone());
        let (actual, mut gradient) = (of(self.actual), of(self.foreseen));
        for (j, column) in gradient.as_mut_slice().chunks_mut(rows.len().max(1)).enumerate() {
            self.add_earlier(rows.start, column, |k| -actual[(k, j)]);
        }
        gradient
    }
}
