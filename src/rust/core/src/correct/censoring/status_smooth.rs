//! The kernel estimate of `P(status = 1 | time)` of Hou, Luo and Lu (2025).

use std::sync::Arc;

use super::risk_sets::RiskSets;
use crate::correct::side_model::binary::BinaryFit;
use crate::numeric::blocks;
use crate::numeric::tall::Tall;
use crate::numeric::window_kernel::epanechnikov_sums;

pub struct StatusSmooth<'a> {
    /// Gives the seen statuses and their weights, and stands in where a window is empty.
    model: Arc<BinaryFit<'a>>,
    modelled: &'a [bool],
    bandwidth: f64,
    /// Each group's time.
    times: Vec<f64>,
    /// For each group, one over the seen weight in its window, or zero if there is none.
    per_weight: Vec<f64>,
    smooth: Vec<f64>,
}

impl<'a> StatusSmooth<'a> {
    /// `sets` must have a single stratum.
    pub fn new(
        sets: &RiskSets,
        time: &[f64],
        model: Arc<BinaryFit<'a>>,
        modelled: &'a [bool],
        bandwidth: f64,
    ) -> Self {
        let (weights, outcome) = (&model.problem.weights, &model.problem.outcome);
        let times = sets.times(time);
        let sums = |values: &[f64]| epanechnikov_sums(&times, values, bandwidth);
        let seen_weights = sets.totals(|i| weights[i]);
        // Emptiness is judged on counts, where rounding cannot be mistaken for a small weight.
        let occupied = sums(&blocks::map(seen_weights.len(), |t| f64::from(seen_weights[t] > 0.0)));
        let totals = sums(&seen_weights);
        let per_weight =
            blocks::map(totals.len(), |t| if occupied[t] > 1e-8 { 1.0 / totals[t] } else { 0.0 });
        let smooth = blocks::product(
            &sums(&sets.totals(|i| weights[i] * f64::from(outcome[i]))),
            &per_weight,
        );
        Self { model, modelled, bandwidth, times, per_weight, smooth }
    }

    /// The smooth on modelled rows, and `known` on the others.
    pub fn values(&self, sets: &RiskSets, known: &[f64]) -> Vec<f64> {
        blocks::map(known.len(), |i| match sets.group_of(i) {
            _ if !self.modelled[i] => known[i],
            t if self.per_weight[t] == 0.0 => self.model.probability(i),
            t => self.smooth[t],
        })
    }

    /// The influence that flows through [`Self::values`].
    pub fn through_values(&self, sets: &RiskSets, on_values: &Tall) -> Tall<'_> {
        let on_values = on_values.scaled(|i| f64::from(self.modelled[i]));
        let (weights, outcome) = (&self.model.problem.weights, &self.model.problem.outcome);
        let sums = |values: &[f64]| epanechnikov_sums(&self.times, values, self.bandwidth);
        let [through_smooth] = on_values.map_columns(|on_values| {
            let on_numerator = blocks::product(&sets.totals(|i| on_values[i]), &self.per_weight);
            let on_events = sums(&on_numerator);
            let on_seen = sums(&blocks::product(&on_numerator, &self.smooth));
            [blocks::map(weights.len(), |i| {
                let t = sets.group_of(i);
                weights[i] * (f64::from(outcome[i]) * on_events[t] - on_seen[t])
            })]
        });
        let is_empty = |i: usize| f64::from(self.per_weight[sets.group_of(i)] == 0.0);
        through_smooth
            .plus(self.model.through_values(&on_values, |i| is_empty(i) * self.model.slope(i)))
    }
}
