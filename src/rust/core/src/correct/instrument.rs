//! The default instrument for dropout: a prediction of the response that leavers have too.
//!
//! It is a fitted kink model at the covariates known for leavers, plus the subject's earlier
//! residuals summed over one more than their number. That shrinkage is the best predictor of a
//! subject effect that makes up half the variance; any other would be valid too.

use crate::model::kink::KinkModel;
use crate::model::panel::Panel;
use crate::numeric::{blocks, Vector};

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
    fn shrinkage(&self) -> Vec<f64> {
        let mut position = vec![1.0; self.panel.rows()];
        self.panel.accumulate(&mut position);
        position.iter().map(|position| 1.0 / position).collect()
    }

    pub fn values(&self, response: &[f64]) -> Vec<f64> {
        let (panel, shrinkage) = (self.panel, self.shrinkage());
        let (fitted, foreseen) =
            (self.actual.values(self.coefficients), self.foreseen.values(self.coefficients));
        let mut earlier = blocks::map(panel.rows(), |i| {
            panel.previous[i].map_or(0.0, |j| response[j] - fitted[j])
        });
        panel.accumulate(&mut earlier);
        blocks::map(panel.rows(), |i| foreseen[i] + shrinkage[i] * earlier[i])
    }

    /// The derivative with respect to the kink model's coefficients.
    pub fn pull_back(&self, on_values: &[f64]) -> Vector {
        let own = blocks::product(on_values, &self.shrinkage());
        let mut from_here_on = own.clone();
        self.panel.accumulate_backwards(&mut from_here_on);
        let on_residuals = blocks::map(own.len(), |i| from_here_on[i] - own[i]);
        self.foreseen.pull_back(self.coefficients, on_values)
            - self.actual.pull_back(self.coefficients, &on_residuals)
    }
}
