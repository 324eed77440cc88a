//! Rows grouped by stratum and tied time.

use std::ops::Range;

use rayon::prelude::*;

use crate::numeric::{blocks, sort};

/// Times closer than this share of their spread differ only by rounding.
const TIE_TOLERANCE: f64 = 1.5e-8;

pub struct RiskSets {
    /// The rows in order of stratum, then time.
    pub order: Vec<u32>,
    /// Each row's group. Groups are in the same order.
    group: Vec<u32>,
    /// Where each group starts in the order, and where the last one ends.
    starts: Vec<u32>,
    /// The groups of each stratum.
    pub strata: Vec<Range<usize>>,
}

/// The rows that a censoring curve is fitted to.
#[derive(Clone, Copy)]
pub struct Censorings<'a> {
    pub sets: &'a RiskSets,
    pub status: &'a [f64],
    pub weights: &'a [f64],
}

impl RiskSets {
    pub fn new(time: &[f64], stratum: Option<&[usize]>) -> Self {
        let mut order = sort::by_value(blocks::map(time.len(), |i| (time[i], i as u32)));
        let tolerance = TIE_TOLERANCE * spread(&order);
        let stratum_of = |row: u32| stratum.map_or(0, |stratum| stratum[row as usize]);
        if stratum.is_some() {
            order.par_sort_by_key(|entry| stratum_of(entry.1));
        }

        let (mut group, mut strata) = (vec![0; time.len()], Vec::new());
        let (mut starts, mut positions) = (Vec::with_capacity(time.len() + 1), 0..);
        for rows in order.chunk_by(|a, b| stratum_of(a.1) == stratum_of(b.1)) {
            let (first, mut current) = (starts.len(), f64::NEG_INFINITY);
            for (&(time, row), position) in rows.iter().zip(&mut positions) {
                if time - current > tolerance + 4.0 * f64::EPSILON * time.abs() {
                    starts.push(position);
                    current = time;
                }
                group[row as usize] = starts.len() as u32 - 1;
            }
            strata.push(first..starts.len());
        }
        starts.push(time.len() as u32);
        Self { order: blocks::map(order.len(), |k| order[k].1), group, starts, strata }
    }

    /// The same rows in fewer groups. One ends only with its stratum, or where it has a position in
    /// the order that `is_kept_apart` from the later ones.
    pub fn merged_up_to(&self, is_kept_apart: impl Fn(usize) -> bool) -> Self {
        let (mut starts, mut strata, mut merged) =
            (vec![0], Vec::new(), Vec::with_capacity(self.count()));
        for groups in &self.strata {
            let first = starts.len() - 1;
            for t in groups.clone() {
                merged.push(starts.len() as u32 - 1);
                if t + 1 == groups.end || self.positions(t).any(&is_kept_apart) {
                    starts.push(self.starts[t + 1]);
                }
            }
            strata.push(first..starts.len() - 1);
        }
        let group = blocks::map(self.group.len(), |i| merged[self.group_of(i)]);
        Self { order: self.order.clone(), group, starts, strata }
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn group_of(&self, row: usize) -> usize {
        self.group[row] as usize
    }

    pub fn stratum_of(&self, row: usize) -> usize {
        self.strata.partition_point(|groups| groups.end <= self.group_of(row))
    }

    pub fn first_row(&self, group: usize) -> usize {
        self.order[self.starts[group] as usize] as usize
    }

    /// The positions of a group's rows in the order.
    pub fn positions(&self, group: usize) -> Range<usize> {
        self.starts[group] as usize..self.starts[group + 1] as usize
    }

    /// Each group's time.
    pub fn times(&self, time: &[f64]) -> Vec<f64> {
        blocks::map(self.count(), |t| time[self.first_row(t)])
    }

    /// For each group, the sum of `value` over its rows.
    pub fn totals(&self, value: impl Fn(usize) -> f64 + Sync + Send) -> Vec<f64> {
        blocks::map(self.count(), |t| {
            self.order[self.positions(t)].iter().map(|&row| value(row as usize)).sum()
        })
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
fn spread(sorted: &[(f64, u32)]) -> f64 {
    let Some(last) = sorted.len().checked_sub(1) else { return 0.0 };
    let range = |margin: usize| sorted[last - margin].0 - sorted[margin].0;
    range(last / 4).max(1e-4 * range(0))
}
