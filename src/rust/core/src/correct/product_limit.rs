//! The product-limit curve of censoring, with fractional censorings.
//!
//! At a tie, events leave the risk set before censorings, so `1 / G` grows at each time by the
//! factor `1 + censored / later`, where `later` is the weight of the rows with later times.

use super::risk_sets::RiskSets;
use crate::numeric::blocks;

pub struct ProductLimit {
    /// For each group, one over the weight of the rows after it, or zero if there are none.
    per_later: Vec<f64>,
    /// For each group, the censored weight over that of the rows after it.
    odds: Vec<f64>,
    /// `1 / G` just before each group's time.
    pub inverse_before: Vec<f64>,
}

impl ProductLimit {
    pub fn new(sets: &RiskSets, status: &[f64], weights: &[f64]) -> Self {
        let later = sets.after(sets.totals(|i| weights[i]));
        let per_later =
            blocks::map(later.len(), |t| if later[t] > 0.0 { 1.0 / later[t] } else { 0.0 });
        let odds = blocks::product(&sets.totals(|i| weights[i] * (1.0 - status[i])), &per_later);
        let mut inverse_before = vec![1.0; odds.len()];
        for t in sets.strata.iter().flat_map(|groups| groups.clone().skip(1)) {
            inverse_before[t] = inverse_before[t - 1] * (1.0 + odds[t - 1]);
        }
        Self { per_later, odds, inverse_before }
    }

    /// Takes the derivative with respect to each row's `1 / G`. Adds to `influence`, and returns
    /// the derivative with respect to the statuses.
    pub fn pull_back(
        &self,
        sets: &RiskSets,
        status: &[f64],
        weights: &[f64],
        on_inverse: &[f64],
        influence: &mut [f64],
    ) -> Vec<f64> {
        // For each group: the derivative in its censored weight, and in being later than others.
        // Rows reach these at random, so the two share a cache line.
        let on_group = sets.totals(|i| on_inverse[i]);
        let mut on = vec![[0.0; 2]; on_group.len()];
        for groups in &sets.strata {
            let mut on_next = 0.0;
            for t in groups.clone().rev() {
                on[t][0] = on_next * self.inverse_before[t] * self.per_later[t];
                on_next = on_group[t] + on_next * (1.0 + self.odds[t]);
            }
            for t in groups.clone().skip(1) {
                on[t][1] = on[t - 1][1] - on[t - 1][0] * self.odds[t - 1];
            }
        }
        let mut on_status = on_group;
        on_status.resize(weights.len(), 0.0);
        for (i, &t) in sets.group.iter().enumerate() {
            let [on_censored, on_being_later] = on[t];
            influence[i] += weights[i] * ((1.0 - status[i]) * on_censored + on_being_later);
            on_status[i] = -weights[i] * on_censored;
        }
        on_status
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
