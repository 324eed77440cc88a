//! How the rows were sampled, and so what their influence says of an estimate's variance.
//!
//! A row's influence is the derivative of an estimate with respect to its log case weight. Summed
//! within units, the influence rows' cross-product is the covariance.

use crate::contract::Linearisation;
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
    divides_by_leverage: bool,
}

/// How a replicate's case weights are drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    /// Units are drawn with replacement.
    Resample,
    /// Each unit gets a standard exponential weight (Rubin, 1981), so none is ever left out.
    Exponential,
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
        let divides_by_leverage = field.field("divides_by_leverage").flag()?;
        Ok(Self { weights, cluster, units, divides_by_leverage })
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

    /// Where a pull-back starts. Dividing by one minus the leverage makes up for the pull that a
    /// row has on its own residual (MacKinnon and White, 1985).
    pub fn adjusted<'t>(
        &self,
        rows: Tall<'t>,
        loss: &dyn Linearisation,
        weights: &[f64],
    ) -> Tall<'t> {
        if !self.divides_by_leverage {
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
        mut stream: Stream,
    ) -> Vec<f64> {
        let mut factors = vec![0.0; self.units];
        for &unit in sampled {
            match scheme {
                Scheme::Resample => factors[sampled[stream.index(sampled.len())]] += 1.0,
                Scheme::Exponential => factors[unit] = -stream.uniform().ln(),
            }
        }
        self.weights
            .iter()
            .enumerate()
            .map(|(i, weight)| weight * factors[self.unit_of(i)])
            .collect()
    }
}
