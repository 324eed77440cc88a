//! The distribution of weighted values.

use rayon::prelude::*;

use super::blocks::sum;
use super::normal;

pub fn mean(values: &[f64], weights: &[f64]) -> f64 {
    sum(values.len(), |i| weights[i] * values[i]) / sum(values.len(), |i| weights[i])
}

/// Whether the values of positive weight are of exactly two kinds.
pub fn has_two_values(values: &[f64], weights: &[f64]) -> bool {
    let mut used = values.iter().zip(weights).filter(|(_, &w)| w > 0.0).map(|(&value, _)| value);
    let first = used.next();
    let second = used.find(|&value| Some(value) != first);
    second.is_some() && used.all(|value| Some(value) == first || Some(value) == second)
}

/// Values of positive weight, in order.
#[derive(Clone)]
pub struct Distribution {
    values: Vec<f64>,
    weights: Vec<f64>,
    cumulative: Vec<f64>,
    total: f64,
}

impl Distribution {
    /// At least one weight must be positive.
    pub fn new(values: &[f64], weights: &[f64]) -> Self {
        let mut pairs: Vec<(f64, f64)> =
            values.iter().zip(weights).filter(|(_, &w)| w > 0.0).map(|(&v, &w)| (v, w)).collect();
        pairs.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (values, weights): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
        let mut total = 0.0;
        let cumulative = weights
            .iter()
            .map(|weight| {
                total += weight;
                total
            })
            .collect();
        Self { values, weights, cumulative, total }
    }

    #[must_use]
    pub fn lowered(mut self, amount: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value -= amount);
        self
    }

    /// The ends of the interval of `tau`-quantiles, which is mostly a single point.
    pub fn quantile_range(&self, tau: f64) -> (f64, f64) {
        let first_above = |share: f64| {
            let index = self.cumulative.partition_point(|&below| below < share * self.total);
            self.values[index.min(self.values.len() - 1)]
        };
        (first_above(tau - 1e-11), first_above(tau + 1e-11))
    }

    /// The middle of the `tau`-quantiles, as with the usual median.
    pub fn quantile(&self, tau: f64) -> f64 {
        let (lower, upper) = self.quantile_range(tau);
        (lower + upper) / 2.0
    }

    pub fn standard_deviation(&self) -> f64 {
        let centre = mean(&self.values, &self.weights);
        let squares =
            sum(self.values.len(), |i| self.weights[i] * (self.values[i] - centre).powi(2));
        (squares / self.total).sqrt()
    }

    /// Silverman's scale: the standard deviation, or its equivalent from the quartiles if that is
    /// smaller and not `negligible`. It is never zero.
    pub fn robust_scale(&self, negligible: f64) -> f64 {
        let from_quartiles = (self.quantile(0.75) - self.quantile(0.25)) / 1.34;
        let deviation = self.standard_deviation();
        if from_quartiles > negligible {
            deviation.min(from_quartiles)
        } else {
            deviation.max(negligible).max(1e-100)
        }
    }

    /// The number of values more than `negligible` apart. As the sample size of a bandwidth rule
    /// it is the same for scaled weights, and for whole weights as for repeated rows.
    pub fn distinct(&self, negligible: f64) -> usize {
        1 + self.values.windows(2).filter(|pair| pair[1] - pair[0] > negligible).count()
    }

    /// The Gaussian kernel estimate of the density.
    pub fn density(&self, at: f64, bandwidth: f64) -> f64 {
        let from = self.values.partition_point(|&value| value < at - 8.0 * bandwidth);
        let to = self.values.partition_point(|&value| value <= at + 8.0 * bandwidth);
        let kernel =
            |i: usize| self.weights[i] * normal::density((self.values[i] - at) / bandwidth);
        sum(to - from, |i| kernel(from + i)) / (self.total * bandwidth)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_weights_act_as_repeats() {
        // The sample 1, 2, 2, 2, 5, 5, 9, 9.
        let distribution =
            Distribution::new(&[5.0, 1.0, 7.0, 2.0, 9.0], &[2.0, 1.0, 0.0, 3.0, 2.0]);
        assert_eq!(distribution.quantile(0.5), 3.5);
        assert_eq!(distribution.quantile(0.3), 2.0);
        assert_eq!(distribution.distinct(0.0), 4);
    }
}
