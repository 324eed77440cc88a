//! The default instrument for dropout: a prediction of the response that leavers have too.
//!
//! It is a fitted kink model at the covariates known for leavers, plus the subject's earlier
//! residuals summed over one more than their number. That shrinkage is the best predictor of a
//! subject effect that makes up half the variance; any other would be valid too.

use crate::model::kink::KinkModel;
use crate::model::panel::Panel;
use crate::numeric::Vector;

pub struct ResponsePrediction<'a> {
    pub panel: &'a Panel<'a>,
    /// The model at the covariates as they were.
    pub actual: &'a KinkModel<'a>,
    /// The model at the covariates as known for leavers.
    pub foreseen: &'a KinkModel<'a>,
    pub coefficients: &'a [f64],
}

impl ResponsePrediction<'_> {
    /// The weight of each earlier residual in a row's prediction.
    fn shrinkage(earlier: usize) -> f64 {
        1.0 / (earlier + 1) as f64
    }

    pub fn values(&self, response: &[f64]) -> Vec<f64> {
        let (fitted, mut values) =
            (self.actual.values(self.coefficients), self.foreseen.values(self.coefficients));
        for rows in &self.panel.subjects {
            let mut earlier = 0.0;
            for row in rows.clone() {
                values[row] += Self::shrinkage(row - rows.start) * earlier;
                earlier += response[row] - fitted[row];
            }
        }
        values
    }

    /// The derivative with respect to the kink model's coefficients.
    pub fn pull_back(&self, on_values: &[f64]) -> Vector {
        let mut on_residuals = vec![0.0; on_values.len()];
        for rows in &self.panel.subjects {
            for row in rows.clone().skip(1).rev() {
                on_residuals[row - 1] =
                    on_residuals[row] + Self::shrinkage(row - rows.start) * on_values[row];
            }
        }
        self.foreseen.pull_back(self.coefficients, on_values)
            - self.actual.pull_back(self.coefficients, &on_residuals)
    }
}
