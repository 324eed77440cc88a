//! Rows grouped by stratum and tied time.

use std::ops::Range;

use rayon::prelude::*;

/// Times closer than this share of their spread differ only by rounding.
const TIE_TOLERANCE: f64 = 1.5e-8;

pub struct RiskSets {
    /// Each row's group. Groups are in order of stratum, then time.
    pub group: Vec<usize>,
    /// Each group's time.
    pub times: Vec<f64>,
    /// The groups of each stratum.
    pub strata: Vec<Range<usize>>,
}

impl RiskSets {
    pub fn new(time: &[f64], stratum: Option<&[usize]>) -> Self {
        let mut order: Vec<(f64, usize)> = time.iter().copied().zip(0..).collect();
        order.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let tolerance = TIE_TOLERANCE * spread(&order);
        let stratum_of = |row: usize| stratum.map_or(0, |stratum| stratum[row]);
        if stratum.is_some() {
            order.par_sort_by_key(|entry| stratum_of(entry.1));
        }

        let mut sets = Self { group: vec![0; time.len()], times: Vec::new(), strata: Vec::new() };
        for rows in order.chunk_by(|a, b| stratum_of(a.1) == stratum_of(b.1)) {
            let (first, mut current) = (sets.times.len(), f64::NEG_INFINITY);
            for &(time, row) in rows {
                if time - current > tolerance + 4.0 * f64::EPSILON * time.abs() {
                    sets.times.push(time);
                    current = time;
                }
                sets.group[row] = sets.times.len() - 1;
            }
            sets.strata.push(first..sets.times.len());
        }
        sets
    }

    /// For each group, the sum of `value` over its rows.
    pub fn totals(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut totals = vec![0.0; self.times.len()];
        self.group.iter().enumerate().for_each(|(row, &group)| totals[group] += value(row));
        totals
    }

    /// Replaces each group's value by the sum over the later groups of its stratum.
    pub fn after(&self, mut values: Vec<f64>) -> Vec<f64> {
        self.strata
            .iter()
            .for_each(|groups| sum_exclusively(values[groups.clone()].iter_mut().rev()));
        values
    }

    /// Replaces each group's value by the sum over the earlier groups of its stratum.
    pub fn before(&self, mut values: Vec<f64>) -> Vec<f64> {
        self.strata.iter().for_each(|groups| sum_exclusively(values[groups.clone()].iter_mut()));
        values
    }
}

fn sum_exclusively<'a>(values: impl Iterator<Item = &'a mut f64>) {
    values.fold(0.0, |total, value| total + std::mem::replace(value, total));
}

/// The interquartile range, with a floor for when most times are tied.
fn spread(sorted: &[(f64, usize)]) -> f64 {
    let Some(last) = sorted.len().checked_sub(1) else { return 0.0 };
    let range = |margin: usize| sorted[last - margin].0 - sorted[margin].0;
    range(last / 4).max(1e-4 * range(0))
}
