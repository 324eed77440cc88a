//! The product-limit curve of censoring, with fractional censorings.
//!
//! At a tie, events leave the risk set before censorings, so `1 / G` grows at each time by the
//! factor `1 + censored / later`, where `later` is the weight of the rows with later times.

use std::ops::Deref;
use std::sync::Arc;

use rayon::prelude::*;

use super::risk_sets::{Censorings, RiskSets};
use crate::numeric::tall::{Column, Tall};
use crate::numeric::{blocks, columns_of};

pub struct ProductLimit {
    /// For each group, `1 / G` just before its time, over the weight of the rows after it.
    per_later: Vec<f64>,
    /// For each group, the censored weight over that of the rows after it.
    odds: Vec<f64>,
    /// `1 / G` just before each group's time.
    pub inverse_before: Vec<f64>,
}

/// A few targets' values, stored row by row. The curve visits rows in order of time, which is at
/// random in memory, so each visit should fetch many targets at once.
struct Bundle {
    width: usize,
    entries: Vec<f64>,
}

/// The most targets in a bundle: one cache line.
const BUNDLE: usize = 8;

impl Bundle {
    /// Splits the columns into at least two bundles, so that two threads have work.
    fn all(columns: &Tall) -> Vec<Self> {
        let total = columns.ncols();
        let width = total.div_ceil(total.div_ceil(BUNDLE).max(2)).max(1);
        let bundle = |first: usize| {
            let width = width.min(total - first);
            let (own, mut entries) =
                (columns.columns(first..first + width), vec![0.0; columns.nrows() * width]);
            entries.par_chunks_mut(blocks::BLOCK * width).enumerate().for_each(
                |(block, entries)| {
                    let first = block * blocks::BLOCK;
                    let values = own.rows(first..first + entries.len() / width);
                    for (j, values) in columns_of(&values).into_iter().enumerate() {
                        entries[j..]
                            .iter_mut()
                            .step_by(width)
                            .zip(values)
                            .for_each(|(entry, &value)| *entry = value);
                    }
                },
            );
            Self { width, entries }
        };
        (0..total).step_by(width).map(bundle).collect()
    }

    fn row(&mut self, row: u32) -> &mut [f64] {
        &mut self.entries[row as usize * self.width..][..self.width]
    }

    fn as_tall<'a>(
        rows: usize,
        bundles: impl Iterator<Item = impl Deref<Target = Self> + Clone + Send + Sync + 'a>,
    ) -> Tall<'a> {
        let columns = bundles.flat_map(|bundle| {
            (0..bundle.width).map(move |j| {
                let bundle = bundle.clone();
                Column::from_fn(move |i| bundle.entries[i * bundle.width + j])
            })
        });
        Tall::new(rows, columns)
    }
}

impl ProductLimit {
    pub fn new(sets: &RiskSets, status: &[f64], weights: &[f64]) -> Self {
        let mut per_later = sets.after(sets.totals(|i| weights[i]));
        let mut odds = sets.totals(|i| weights[i] * (1.0 - status[i]));
        let mut inverse_before = vec![0.0; odds.len()];
        for groups in &sets.strata {
            let mut inverse = 1.0;
            for t in groups.clone() {
                let share = if per_later[t] > 0.0 { 1.0 / per_later[t] } else { 0.0 };
                (inverse_before[t], per_later[t], odds[t]) =
                    (inverse, inverse * share, odds[t] * share);
                inverse *= 1.0 + odds[t];
            }
        }
        Self { per_later, odds, inverse_before }
    }

    /// Takes the derivative with respect to each row's `1 / G`, and returns the influence.
    /// `through_status` turns the derivative with respect to the statuses into their share of it.
    pub fn pull_back<'a>(
        &self,
        data: Censorings<'a>,
        on_inverse: &Tall,
        through_status: impl FnOnce(&Tall) -> Tall<'a>,
    ) -> Tall<'a> {
        let Censorings { sets, status, weights } = data;
        let mut bundles = Bundle::all(on_inverse);
        bundles.par_iter_mut().for_each(|bundle| self.to_censored_weights(sets, bundle));
        let on_censored = Bundle::as_tall(weights.len(), bundles.iter());
        let through_status = through_status(&on_censored.scaled(|i| -weights[i]));
        drop(on_censored);
        bundles.par_iter_mut().for_each(|bundle| self.to_case_weights(sets, status, bundle));
        let on_weights = Bundle::as_tall(weights.len(), bundles.into_iter().map(Arc::new));
        on_weights.scaled(|i| weights[i]).plus(through_status)
    }

    /// From the derivatives in each row's `1 / G` to those in the censored weight of its group.
    fn to_censored_weights(&self, sets: &RiskSets, bundle: &mut Bundle) {
        for groups in &sets.strata {
            let mut on_next = [0.0; BUNDLE];
            for t in groups.clone().rev() {
                let on_censored = on_next.map(|on| on * self.per_later[t]);
                on_next = on_next.map(|on| on * (1.0 + self.odds[t]));
                for &row in &sets.order[sets.positions(t)] {
                    for (j, entry) in bundle.row(row).iter_mut().enumerate() {
                        on_next[j] += std::mem::replace(entry, on_censored[j]);
                    }
                }
            }
        }
    }

    /// On to the derivatives in each row's weight, which counts as censored in its own group and
    /// as later in those before.
    fn to_case_weights(&self, sets: &RiskSets, status: &[f64], bundle: &mut Bundle) {
        for groups in &sets.strata {
            let mut on_being_later = [0.0; BUNDLE];
            for t in groups.clone() {
                let mut on_censored = [0.0; BUNDLE];
                for &row in &sets.order[sets.positions(t)] {
                    let censored = 1.0 - status[row as usize];
                    for (j, entry) in bundle.row(row).iter_mut().enumerate() {
                        on_censored[j] = *entry;
                        *entry = censored * *entry + on_being_later[j];
                    }
                }
                (0..BUNDLE).for_each(|j| on_being_later[j] -= on_censored[j] * self.odds[t]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn an_event_leaves_before_a_tied_censoring() {
        // At time 2, one of the three rows left after the event is censored.
        let sets = RiskSets::new(&[3.0, 2.0, 1.0, 2.0 + 1e-12, 4.0], None);
        let curve = ProductLimit::new(&sets, &[1.0, 0.0, 0.0, 1.0, 1.0], &[1.0; 5]);
        assert_relative_eq!(curve.inverse_before[..], [1.0, 1.25, 1.875, 1.875][..]);
    }
}
