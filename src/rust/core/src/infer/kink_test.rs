//! The test for a kink: the supremum of a weighted cumulative sum of scores (Li and Wang, 2024).
//!
//! The process is `sum W score (x - d) I(x <= d)` in the place `d`. It is linear between data
//! points, so its exact supremum is among its values there and at the two ends.

use rayon::prelude::*;

use crate::numeric::blocks;
use crate::solve::score_equation::ScoreEquation;
use crate::{Control, Result};

pub struct Process {
    /// Rows with weight, in order of the covariate, and the two ends marked by None.
    order: Vec<(f64, Option<usize>)>,
    range: (f64, f64),
}

impl Process {
    pub fn new(covariate: &[f64], weights: &[f64], range: (f64, f64)) -> Self {
        let rows = (0..weights.len()).filter(|&i| weights[i] > 0.0 && covariate[i] < range.1);
        let mut order: Vec<(f64, Option<usize>)> = rows.map(|i| (covariate[i], Some(i))).collect();
        order.extend([(range.0, None), (range.1, None)]);
        order.par_sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { order, range }
    }

    /// The place and the value at each corner within the range, for these weighted scores.
    pub fn path<'a>(&'a self, terms: &'a [f64]) -> impl Iterator<Item = (f64, f64)> + 'a {
        let (mut previous, mut slope, mut value) = (self.order[0].0, 0.0, 0.0);
        let corners = self.order.iter().map(move |&(place, row)| {
            value -= slope * (place - previous);
            slope += row.map_or(0.0, |row| terms[row]);
            previous = place;
            (place, value)
        });
        corners.filter(|&(place, _)| place >= self.range.0)
    }

    pub fn supremum(&self, terms: &[f64]) -> f64 {
        self.path(terms).fold(0.0, |most, (_, value)| value.abs().max(most))
    }

    /// The supremum for each replicate's perturbed terms.
    pub fn replicate(
        &self,
        replicates: usize,
        control: &Control,
        terms: impl Fn(usize) -> Vec<f64> + Sync,
    ) -> Result<Vec<f64>> {
        let supremum = |replicate: usize| {
            control.checkpoint()?;
            let supremum = self.supremum(&terms(replicate));
            control.advance();
            Ok(supremum)
        };
        (0..replicates).into_par_iter().map(supremum).collect()
    }
}

/// The change in each row's weighted score when log weights move and the null model follows.
/// `slopes` holds each row's weight in that model's Hessian.
pub fn perturbed_terms(null: &ScoreEquation, slopes: &[f64], log_change: &[f64]) -> Vec<f64> {
    let direct = blocks::product(&null.weighted_scores, log_change);
    let q = &null.basis.q;
    q.times_then(&(&null.bread * q.cross(&direct)), |i, fit_change| {
        direct[i] - slopes[i] * fit_change
    })
}
