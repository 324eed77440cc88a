//! What a horizon hides of a quantile.
//!
//! Among like rows, the quantile at `tau` lies under the horizon just when more than `tau` of their
//! weight does. Those shares do not depend on `tau`, so a level that they rule out rules out every
//! higher one. Where the fit happens to end says nothing so orderly, and only decides which
//! coefficients get a standard error.

use super::curve::{Curve, Point};
use super::patterns;
use crate::numeric::basis::Basis;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, sort};
use crate::thresholds::{FEWEST_ROWS_AT_RISK, LEAST_SHARE_AT_RISK};
use crate::{Error, Result};

/// Shares and sorting keys that differ by less than this, relatively, are equal but for rounding.
const ROUNDING: f64 = 1e-9;

impl Curve<'_, '_> {
    /// Refuses a level that the horizon hides from all rows, or from a group that a coefficient
    /// needs. `start` is the least squares fit.
    pub fn check_level(&self, start: &Point, tau: f64) -> Result<()> {
        if !self.reaches_horizon() {
            return Ok(());
        }
        if self.slope_under_horizon(start, tau)?.is_none() {
            return Err(Error::Horizon { tau, coefficients: Vec::new() });
        }

        let (basis, means) = (self.basis(start)?, self.model.values(&start.parameters)?);
        // The means tell apart rows that differ only in their offset.
        let (mut keys, scale) = (patterns(&basis), self.scale(start));
        blocks::update(&mut keys, |i, key| *key += means[i] / scale);
        let mut showing = vec![0.0; means.len()];
        for pattern in self.sorted(&keys).chunk_by(|a, b| a.0 == b.0) {
            if self.shows_level(self.totals(pattern.iter().map(|entry| entry.1)), tau) {
                pattern.iter().for_each(|&(_, i)| showing[i] = self.weights[i]);
            }
        }
        match self.undetermined_by(start, &showing)? {
            coefficients if coefficients.is_empty() => Ok(()),
            coefficients => Err(Error::Horizon { tau, coefficients }),
        }
    }

    /// The weight of these rows that ends before the horizon, and all their weight.
    fn totals(&self, rows: impl Iterator<Item = usize>) -> [f64; 2] {
        rows.fold([0.0; 2], |[early, all], i| {
            let weight = self.weights[i];
            [early + weight * f64::from(self.response[i] < self.horizon), all + weight]
        })
    }

    fn shows_level(&self, [early, all]: [f64; 2], tau: f64) -> bool {
        early > tau * all * (1.0 + ROUNDING)
    }

    /// The rows that have weight, in the order of their keys.
    fn sorted(&self, keys: &[f64]) -> Vec<(f64, usize)> {
        sort::by_value(blocks::filter_map(keys.len(), |i| self.weights[i] > 0.0, |i| (keys[i], i)))
    }

    /// A way for the means to dip under the horizon that lowers the loss, as each row's depth, of
    /// at most one. All rows may dip alike, or along a least squares fit to the time or to its
    /// reaching the horizon.
    fn slope_under_horizon(&self, start: &Point, tau: f64) -> Result<Option<Vec<f64>>> {
        let rows = self.weights.len();
        if self.shows_level(self.totals(0..rows), tau) {
            return Ok(Some(vec![1.0; rows]));
        }
        let (basis, means) = (self.basis(start)?, self.model.values(&start.parameters)?);
        let is_late = |i: usize| f64::from(self.response[i] >= self.horizon);
        let late_chances = || basis.q.times(&basis.project(is_late, self.weights));
        Ok(self.slope_along(&means, tau).or_else(|| self.slope_along(&late_chances(), tau)))
    }

    /// Depths `cut - key` lower the loss if the level shows under the weights `w (cut - key)+`.
    /// This takes the highest such cut that has enough rows beneath it.
    fn slope_along(&self, keys: &[f64], tau: f64) -> Option<Vec<f64>> {
        let sorted = self.sorted(keys);
        let rows_in = |own: &[(f64, usize)]| {
            own.iter().map(|entry| self.parts.per_row(entry.1).recip()).sum::<f64>()
        };
        let fewest = FEWEST_ROWS_AT_RISK.min(LEAST_SHARE_AT_RISK * rows_in(&sorted));
        let (lowest, highest) = (sorted.first()?.0, sorted.last()?.0);
        let rounding = ROUNDING * lowest.abs().max(highest.abs());
        let (mut count, mut beneath, mut by_depth) = (0.0, [0.0; 2], [0.0; 2]);
        let (mut cut, mut found) = (lowest, None);
        for tied in sorted.chunk_by(|a, b| b.0 - a.0 <= rounding) {
            by_depth = [0, 1].map(|k| by_depth[k] + (tied[0].0 - cut) * beneath[k]);
            cut = tied[0].0;
            if count >= fewest && self.shows_level(by_depth, tau) {
                found = Some(cut);
            }
            let own = self.totals(tied.iter().map(|entry| entry.1));
            (count, beneath) = (count + rows_in(tied), [0, 1].map(|k| beneath[k] + own[k]));
        }
        found.map(|cut| blocks::map(keys.len(), |i| (cut - keys[i]) / (cut - lowest)))
    }

    /// A start with less loss than the fits that lie wholly beyond the horizon, where the loss is
    /// flat and a descent can be stranded.
    pub(super) fn foothold(&self, start: &Point, tau: f64) -> Result<Option<Point>> {
        let (Some(basis), Some(depths)) = (&self.fixed, self.slope_under_horizon(start, tau)?)
        else {
            return Ok(None);
        };
        let deepest = 1e-3 * self.scale(start);
        let step = basis.project(|i| -self.excess(start, i) - deepest * depths[i], self.weights);
        self.point(&start.parameters + &basis.transform * step).map(Some)
    }

    /// The weights of the rows whose mean lies clearly under the horizon, and zero for the others.
    pub fn under_horizon(&self, point: &Point) -> Vec<f64> {
        let margin = self.margin(point);
        blocks::masked(self.weights, |i| self.excess(point, i) < -margin)
    }

    /// The coefficients that can change without moving any mean that lies under the horizon.
    pub fn hidden(&self, point: &Point) -> Result<Vec<usize>> {
        if self.horizon.is_infinite() {
            return Ok(Vec::new());
        }
        self.undetermined_by(point, &self.under_horizon(point))
    }

    /// The coefficients that all rows determine, but not those that have these `weights`.
    fn undetermined_by(&self, point: &Point, weights: &[f64]) -> Result<Vec<usize>> {
        let kept = self.basis(point)?.kept.clone();
        if weights.iter().all(|&weight| weight == 0.0) {
            return Ok(kept);
        }
        let gradient = self.model.gradient(&point.parameters, weights)?;
        entangled(&gradient, weights, kept)
    }
}

/// Those of `columns` that are aliased under the weights, or that help to make up one that is.
fn entangled(design: &Tall, weights: &[f64], mut columns: Vec<usize>) -> Result<Vec<usize>> {
    let basis = Basis::new(design, weights)?;
    let lost: Vec<usize> = basis.aliased().into_iter().filter(|j| columns.contains(j)).collect();
    if lost.is_empty() {
        return Ok(lost);
    }
    let recipes = &basis.transform * basis.q.cross_gram(|i| weights[i] / basis.total, design);
    let makes_up = |j: usize, other: usize| {
        recipes[(j, other)].abs() * basis.scales[j] > 1e-6 * basis.scales[other]
    };
    columns.retain(|&j| lost.iter().any(|&other| j == other || makes_up(j, other)));
    Ok(columns)
}
