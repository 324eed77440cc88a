//! The expected quantile score of a row, given only what is always seen.
//!
//! The incomplete columns `X` are regressed on the always-seen terms among complete rows and taken
//! as jointly normal, with mean `mu` and covariance `S`. With `s^2 = b' S b` and `t` the expected
//! fit less the response, over `s`, the score `X (I(y < fit) - tau)` has expectation
//! `mu (Phi(t) - tau) + S b phi(t) / s`. A wrong working model costs precision, never validity.

use crate::model::Linear;
use crate::numeric::basis::Basis;
use crate::numeric::tall::{Column, Tall};
use crate::numeric::{blocks, normal, Matrix};
use crate::Result;

pub struct WorkingModel<'a> {
    design: &'a Linear<'a>,
    weights: Vec<f64>,
    /// The expectation of each incomplete column, or None for a column that is always seen.
    expected: Vec<Option<Vec<f64>>>,
}

impl<'a> WorkingModel<'a> {
    /// `weights` is zero on the incomplete rows.
    pub fn new(
        design: &'a Linear<'a>,
        incomplete: &[bool],
        terms: &Tall,
        weights: Vec<f64>,
    ) -> Result<Self> {
        let basis = Basis::new(terms, &weights)?;
        let regress = |column: &Column| basis.q.times(&basis.project(|i| column.at(i), &weights));
        let expected =
            design.columns.iter().zip(incomplete).map(|(x, &is)| is.then(|| regress(x))).collect();
        Ok(Self { design, weights, expected })
    }

    /// One column of expected scores for each column of the design. Differences in the fit up to
    /// `negligible` are rounding.
    pub fn scores(
        &self,
        response: &[f64],
        coefficients: &[f64],
        negligible: f64,
        tau: f64,
    ) -> Tall<'_> {
        let (rows, actual) = (response.len(), &self.design.columns);
        let means = self.expected.iter().zip(actual);
        let means = means.map(|(mean, x)| mean.as_deref().map_or_else(|| x.clone(), Column::from));
        let expected = Linear { columns: means.collect(), offset: self.design.offset };
        let (fit, expected_fit) = (self.design.values(coefficients), expected.values(coefficients));

        let total = blocks::sum(rows, |i| self.weights[i]);
        let covariance_with_fit = |x: &Column, mean: &[f64]| {
            blocks::sum(rows, |i| {
                self.weights[i] * (x.at(i) - mean[i]) * (fit[i] - expected_fit[i])
            }) / total
        };
        let beyond_rounding = |x: f64| if x.abs() > negligible { x } else { 0.0 };
        let spread = beyond_rounding(covariance_with_fit(&fit[..].into(), &expected_fit).sqrt());
        let covariances = Matrix::from_fn(1, actual.len(), |_, j| {
            self.expected[j].as_ref().map_or(0.0, |mean| covariance_with_fit(&actual[j], mean))
        });
        drop(fit);
        // With no spread, the margin is infinite or (at a tie) NaN, and the score is the plain one.
        let margin =
            |i: usize| (beyond_rounding(expected_fit[i] - response[i]) / spread).max(-40.0);
        let sign_score = blocks::map(rows, |i| normal::cdf(margin(i)) - tau);
        let density =
            blocks::map(
                rows,
                |i| if spread > 0.0 { normal::density(margin(i)) / spread } else { 0.0 },
            );
        expected
            .design()
            .scaled(move |i| sign_score[i])
            .plus(Tall::new(rows, [density]).times_matrix(&covariances))
    }
}
