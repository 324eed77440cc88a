//! The product-limit curve of censoring, with fractional censorings.
//!
//! At a tie, events leave the risk set before censorings, so `1 / G` grows at each time by the
//! factor `1 + censored / later`, where `later` is the weight of the rows with later times.

use rayon::prelude::*;

use super::risk_sets::{Censorings, RiskSets};
use crate::numeric::blocks;
use crate::numeric::bundle::{Bundle, WIDEST};
use crate::numeric::tall::Tall;

pub struct ProductLimit {
    /// For each group, `1 / G` just before its time, over the weight of the rows after it.
    per_later: Vec<f64>,
    /// For each group, the censored weight over that of the rows after it.
    odds: Vec<f64>,
    /// `1 / G` just before each group's time.
    pub inverse_before: Vec<f64>,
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
    pub fn through_inverse<'a>(
        &self,
        data: Censorings<'a>,
        on_inverse: &Tall,
        through_status: impl FnOnce(&Tall) -> Tall<'a>,
    ) -> Tall<'a> {
        let Censorings { sets, status, weights } = data;
        let mut bundles = Bundle::all(on_inverse);
        bundles.par_iter_mut().for_each(|bundle| self.sweep_back(sets, bundle));
        let through_status = through_status(&Bundle::view(&bundles).scaled(|i| -weights[i]));
        let censored = blocks::map(weights.len(), |k| 1.0 - status[sets.order[k] as usize]);
        bundles.par_iter_mut().for_each(|bundle| self.sweep_forward(sets, &censored, bundle));
        Bundle::join(bundles).scaled(|i| weights[i]).plus(through_status)
    }

    /// From the derivatives in each row's `1 / G` to those in the censored weight of its group.
    fn sweep_back(&self, sets: &RiskSets, bundle: &mut Bundle) {
        let mut rows = bundle.in_order(&sets.order);
        for groups in sets.strata.iter().rev() {
            let mut on_next = [0.0; WIDEST];
            for t in groups.clone().rev() {
                let on_censored = on_next.map(|on| on * self.per_later[t]);
                on_next = on_next.map(|on| on * (1.0 + self.odds[t]));
                for position in sets.positions(t).rev() {
                    rows.change(position, |j, entry| {
                        on_next[j] += entry;
                        on_censored[j]
                    });
                }
            }
        }
    }

    /// On to the derivatives in each row's weight, which counts as censored in its own group and
    /// as later in those before. `censored` is each row's censored share, in order of time.
    fn sweep_forward(&self, sets: &RiskSets, censored: &[f64], bundle: &mut Bundle) {
        let mut rows = bundle.in_order(&sets.order);
        for groups in &sets.strata {
            let mut on_being_later = [0.0; WIDEST];
            for t in groups.clone() {
                let (mut on_next, odds) = (on_being_later, self.odds[t]);
                for position in sets.positions(t) {
                    let share = censored[position];
                    rows.change(position, |j, entry| {
                        on_next[j] = on_being_later[j] - entry * odds;
                        on_being_later[j] + entry * share
                    });
                }
                on_being_later = on_next;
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
