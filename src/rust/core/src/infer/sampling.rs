//! How the rows were sampled, and so what their influence says of an estimate's variance.
//!
//! A row's influence is the derivative of an estimate with respect to its log case weight. Summed
//! within units, the influence rows' cross-product is the covariance.

use crate::contract::{Errors, Linearisation};
use crate::input::Field;
use crate::numeric::random::Stream;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Matrix};
use crate::{Control, Result};

/// A row's leverage counts as at most this, so that dividing by the rest stays finite.
const MOST_LEVERAGE: f64 = 0.99;

#[derive(Debug, Clone, Copy)]
pub struct Sampling<'a> {
    pub weights: &'a [f64],
    /// Each row's cluster or subject, counted from zero. None makes every row its own unit.
    cluster: Option<&'a [usize]>,
    pub units: usize,
    pub errors: Errors,
}

/// How a replicate's case weights are drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    /// Units are drawn with replacement.
    Resample,
    /// Each unit gets a standard exponential weight (Rubin, 1981), so none is ever left out.
    Exponential,
    /// Each replicate leaves out one unit, in order. Nothing is drawn.
    Jackknife,
}

impl<'a> Sampling<'a> {
    pub fn read(field: Field<'a>) -> Result<Self> {
        let weights = field.field("weights").column_where(|w| w.is_finite() && w >= 0.0)?;
        if weights.is_empty() {
            return Err(field.invalid());
        }
        let cluster = field.field("cluster").optional(Field::groups)?;
        let units =
            cluster.and_then(|cluster| cluster.iter().max()).map_or(weights.len(), |last| last + 1);
        let errors = field.field("errors").choice(&[
            ("sandwich", Errors::Sandwich),
            ("adjusted", Errors::Adjusted),
            ("first composite", Errors::FirstComposite),
        ])?;
        Ok(Self { weights, cluster, units, errors })
    }

    pub fn unit_of(&self, row: usize) -> usize {
        self.cluster.map_or(row, |cluster| cluster[row])
    }

    /// The sum of `value` over each unit's rows.
    pub fn sums(&self, value: impl Fn(usize) -> f64 + Sync + Send) -> Vec<f64> {
        let Some(cluster) = self.cluster else { return blocks::map(self.units, value) };
        let mut sums = vec![0.0; self.units];
        cluster.iter().enumerate().for_each(|(row, &unit)| sums[unit] += value(row));
        sums
    }

    /// The largest of each unit's values, none of which is negative.
    pub fn largest(&self, values: Vec<f64>) -> Vec<f64> {
        let Some(cluster) = self.cluster else { return values };
        let mut largest = vec![0.0; self.units];
        cluster
            .iter()
            .zip(values)
            .for_each(|(&unit, value)| largest[unit] = value.max(largest[unit]));
        largest
    }

    /// The rows in order of cluster, and the position at which each cluster starts or all end.
    pub fn rows_by_cluster(&self) -> Option<(Vec<usize>, Vec<usize>)> {
        let (cluster, mut starts) = (self.cluster?, vec![0; self.units + 1]);
        cluster.iter().for_each(|&unit| starts[unit + 1] += 1);
        (0..self.units).for_each(|unit| starts[unit + 1] += starts[unit]);
        let (mut order, mut next) = (vec![0; cluster.len()], starts.clone());
        for (row, &unit) in cluster.iter().enumerate() {
            order[next[unit]] = row;
            next[unit] += 1;
        }
        Some((order, starts))
    }

    /// The units that have weight. The others are not in the sample.
    pub fn sampled_units(&self) -> Vec<usize> {
        let totals = self.sums(|row| self.weights[row]);
        blocks::filter_map(self.units, |unit| totals[unit] > 0.0, |unit| unit)
    }

    /// Only the units that have some weight in the loss count.
    pub fn degrees_of_freedom(&self, weights: &[f64]) -> usize {
        let totals = self.sums(|row| weights[row].abs());
        totals.iter().filter(|&&total| total > 0.0).count().saturating_sub(1)
    }

    /// Where a plain pull-back starts. The first release divided a composite fit's scores by one
    /// minus their leverage.
    pub fn as_released<'t>(
        &self,
        rows: Tall<'t>,
        loss: &dyn Linearisation,
        weights: &[f64],
    ) -> Tall<'t> {
        if self.errors != Errors::FirstComposite {
            return rows;
        }
        let mut factors = loss.leverage(weights);
        blocks::update(&mut factors, |_, leverage| {
            *leverage = 1.0 / (1.0 - leverage.min(MOST_LEVERAGE))
        });
        rows.scaled(move |i| factors[i])
    }

    /// One row per unit, from the influence of each row.
    pub fn by_unit<'t>(&self, by_row: Tall<'t>) -> Tall<'t> {
        match self.cluster {
            Some(cluster) => by_row.totals(self.units, |row| cluster[row]),
            None => by_row,
        }
    }

    /// Every covariance that comes from influence rows is made here.
    pub fn covariance(&self, by_unit: &Tall, control: &Control) -> Result<Matrix> {
        by_unit.cross_product(control)
    }

    /// The case weights of one replicate. `sampled` is [`Self::sampled_units`].
    pub fn replicate_weights(
        &self,
        sampled: &[usize],
        scheme: Scheme,
        (seed, replicate): (u64, usize),
    ) -> Vec<f64> {
        let (mut factors, mut stream) = (vec![0.0; self.units], Stream::new(seed, replicate));
        for (position, &unit) in sampled.iter().enumerate() {
            match scheme {
                Scheme::Resample => factors[sampled[stream.index(sampled.len())]] += 1.0,
                Scheme::Exponential => factors[unit] = -stream.uniform().ln(),
                Scheme::Jackknife => factors[unit] = f64::from(position != replicate),
            }
        }
        self.weights
            .iter()
            .enumerate()
            .map(|(i, weight)| weight * factors[self.unit_of(i)])
            .collect()
    }
}
