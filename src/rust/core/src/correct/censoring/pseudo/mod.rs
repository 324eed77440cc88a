//! Doubly robust pseudo-responses for censored times (Rubin and van der Laan, 2007).
//!
//! Let `Z` be a row's outcome, `d` its status, `G` the chance of being uncensored, and `Q[k]` the
//! outcome that is expected of a row censored in interval `k`. A row that ends at `Y`, in interval
//! `m`, keeps its incoming weight and gets the response
//!
//! ```text
//! Q[0] + sum over k in 1..=m of (Q[k] - Q[k - 1]) / G(start of k) + d (Z - Q[m]) / G(Y-)
//! ```
//!
//! Its mean is that of `Z` if either `G` or `Q` is right. For a sensitivity analysis, a censored
//! row also gains the change in `Q[m]` from multiplying its later hazard (Jackson and others,
//! 2014).

mod expected;
mod hazards;
mod intervals;

use std::ops::Range;
use std::sync::Arc;

use self::expected::{ByInterval, Expected, Outcome, Outcomes};
use self::hazards::{Exposure, GroupedHazards};
use self::intervals::{Intervals, MOST_INTERVALS};
use super::{Censoring, CensoringWeights, OnCurve};
use crate::contract::{Applied, Covariance, Fitter, OnRows, Output, Rows, Step, Takes};
use crate::correct::sensitivity::Shift;
use crate::input::Field;
use crate::numeric::tall::{Column, Tall};
use crate::numeric::{blocks, Matrix};
use crate::report::Record;
use crate::Result;

pub struct PseudoResponses<'a> {
    censoring: Censoring<'a>,
    outcome: Outcome,
    horizon: f64,
    /// The rows whose status of 1 would mean an event, and not only that they reach the horizon.
    may_be_event: &'a [bool],
    /// The terms of the hazard of the event in question and, with competing risks, of the others.
    terms: Vec<Tall<'a>>,
    sampled: &'a [bool],
    /// The log of the factor on the hazard of that event after censoring.
    shift: Shift<'a>,
}

struct Augmented<'a> {
    step: &'a PseudoResponses<'a>,
    /// The incoming response, and whether it is modelled.
    outcome: (&'a [f64], bool),
    censoring: CensoringWeights<'a>,
    exposure: Arc<Exposure<'a>>,
    models: Vec<GroupedHazards<'a>>,
    outcomes: Outcomes,
    /// By stratum and then interval: the first group of the risk sets in it or after it, and the
    /// cumulative hazard of censoring before that.
    starts: Vec<(usize, f64)>,
}

/// One row's parts of the formula above.
struct RowTerms<'r> {
    last: usize,
    expected: Expected<'r>,
    shifted: Option<Expected<'r>>,
    /// `1 / G` at the start of each interval up to the last, and then `d / G(Y-)`.
    inverses: ByInterval,
}

/// Derivatives that are summed over the rows, with a row for each place.
struct OnShared {
    baselines: Matrix,
    starts: Matrix,
}

impl<'a> PseudoResponses<'a> {
    pub fn read(field: Field<'a>) -> Result<Self> {
        let outcomes =
            [("time", Outcome::Time), ("risk", Outcome::Risk), ("time_lost", Outcome::TimeLost)];
        let (terms, sampled) =
            (field.field("terms").each(Field::design)?, field.field("sampled").flags(field.rows)?);
        if !(1..=2).contains(&terms.len()) || !sampled.contains(&true) {
            return Err(field.invalid());
        }
        Ok(Self {
            censoring: Censoring::read(field.field("censoring"))?,
            outcome: field.field("outcome").choice(&outcomes)?,
            horizon: field.field("horizon").number()?,
            may_be_event: field.field("may_be_event").flags(field.rows)?,
            terms,
            sampled,
            shift: Shift::read(field)?,
        })
    }

    /// What turns a row's outcome into the chance that its event, if any, was the one in question.
    /// An event with no outcome counts as another.
    fn per_outcome(&self, row: usize) -> f64 {
        Some(self.outcome.of_event(self.censoring.time[row], self.horizon).recip())
            .filter(|own| own.is_finite())
            .unwrap_or(0.0)
    }

    /// The chance that a row with status 1 had each kind of event.
    fn kinds(&self, row: usize, outcome: f64) -> [f64; 2] {
        let own = if self.terms.len() == 1 { 1.0 } else { outcome * self.per_outcome(row) };
        [own, 1.0 - own].map(|share| share * f64::from(self.may_be_event[row]))
    }
}

impl Step for PseudoResponses<'_> {
    fn apply<'a>(&'a self, rows: &Rows<'a>, fitter: &mut Fitter<'a>) -> Result<Output<'a>> {
        let (context, time, count) = (fitter.context, self.censoring.time, rows.weights.len());
        let censoring = self.censoring.fit(rows.weights.clone(), context.control)?;
        let intervals = Intervals::new(&censoring.sets, time, self.sampled);
        // As in a life table, an event counts as halfway through its interval.
        let shares = blocks::map(count, |i| {
            match self.may_be_event[i] && self.censoring.status.status[i] != 0.0 {
                true => 0.5,
                false => intervals.share(intervals.of_row(i), time[i]),
            }
        });
        let exposure = Arc::new(Exposure { intervals, weights: rows.weights.clone(), shares });
        let sampled = blocks::map(count, |i| f64::from(self.sampled[i]));
        let model = |(kind, terms): (usize, &Tall<'a>)| {
            let events = blocks::map(count, |i| {
                censoring.status.values[i] * self.kinds(i, rows.response[i])[kind]
            });
            GroupedHazards::fit(Arc::clone(&exposure), (terms, &sampled), events, context.control)
        };
        let augmented = Augmented {
            step: self,
            outcome: (rows.response, rows.is_response_modelled),
            models: self.terms.iter().enumerate().map(model).collect::<Result<_>>()?,
            outcomes: Outcomes::new(self.outcome, self.horizon, &exposure.intervals),
            starts: interval_starts(&censoring, &exposure.intervals),
            censoring,
            exposure,
        };
        let response = context.keep(blocks::map(count, |i| augmented.response(i)));
        Ok(Output::new(Rows { response, is_response_modelled: true, ..rows.clone() }, augmented))
    }

    fn takes(&self) -> Takes {
        Takes::MODELLED_RESPONSE
    }
}

fn interval_starts(censoring: &CensoringWeights, intervals: &Intervals) -> Vec<(usize, f64)> {
    let (sets, mut starts) = (&censoring.sets, Vec::new());
    for groups in &sets.strata {
        let mut group = groups.start;
        for k in 0..intervals.count() {
            while group + 1 < groups.end && intervals.of_row(sets.first_row(group)) < k {
                group += 1;
            }
            starts.push((group, censoring.hazard_before(group)));
        }
    }
    starts
}

impl Augmented<'_> {
    /// Where a row's stratum begins in `starts`.
    fn first_start(&self, row: usize) -> usize {
        self.censoring.sets.stratum_of(row) * self.exposure.intervals.count()
    }

    /// A row's relative risk of each kind of event. `shift` is the log of a factor on the first.
    fn risks(&self, row: usize, shift: f64) -> [f64; 2] {
        let risk = |kind: usize| self.models.get(kind).map_or(0.0, |own| own.fitted.risk[row]);
        [if shift == 0.0 { risk(0) } else { risk(0) * shift.exp() }, risk(1)]
    }

    #[inline(always)]
    fn terms(&self, row: usize) -> RowTerms<'_> {
        let (last, status) =
            (self.exposure.intervals.of_row(row), self.censoring.status.values[row]);
        let (own, others) =
            (&self.models[0].fitted.baseline, &self.models[self.models.len() - 1].fitted.baseline);
        let expected = |first: usize, risks: [f64; 2]| {
            self.outcomes.expected(first, |k| [risks[0] * own[k], risks[1] * others[k]])
        };
        let is_shifted = self.step.shift.reaches(row) && self.step.may_be_event[row];
        let (risk, starts) = (self.censoring.risk(row), &self.starts[self.first_start(row)..]);
        let mut inverses = [0.0; MOST_INTERVALS + 1];
        inverses[0] = 1.0;
        (1..=last).for_each(|k| inverses[k] = (risk * starts[k].1).exp());
        inverses[last + 1] = status * self.censoring.inverse_survival[row];
        RowTerms {
            last,
            expected: expected(0, self.risks(row, 0.0)),
            shifted: is_shifted.then(|| expected(last, self.risks(row, self.step.shift.size))),
            inverses,
        }
    }

    fn response(&self, row: usize) -> f64 {
        if self.exposure.weights[row] == 0.0 {
            return 0.0;
        }
        let terms @ RowTerms { last, inverses, .. } = &self.terms(row);
        let of_interval = |k: usize| terms.expected.within(k) * (inverses[k] - inverses[k + 1]);
        (0..=*last).map(of_interval).sum::<f64>()
            + self.outcome.0[row] * inverses[last + 1]
            + (1.0 - self.censoring.status.values[row]) * terms.gain_from_shift()
    }

    /// A row's derivatives in each baseline and in each start's cumulative hazard, which it writes,
    /// and in its log risks of each event and of censoring, its `log 1 / G(Y-)` and its status.
    fn slopes(&self, row: usize, on_baselines: &mut [f64], on_starts: &mut [f64]) -> [f64; 5] {
        let terms @ RowTerms { last, inverses, expected, .. } = &self.terms(row);
        let (count, censored) = (on_starts.len(), 1.0 - self.censoring.status.values[row]);
        let (mut on_within, mut on_log_risks) = ([0.0; MOST_INTERVALS + 1], [0.0; 2]);
        let mut through = |expected: &Expected, on_within: &ByInterval, risks: [f64; 2]| {
            expected.pull_back(on_within, |k, on_hazards| {
                for (kind, model) in self.models.iter().enumerate() {
                    on_baselines[kind * count + k] += on_hazards[kind] * risks[kind];
                    on_log_risks[kind] += on_hazards[kind] * risks[kind] * model.fitted.baseline[k];
                }
            });
        };
        if let Some(shifted) = &terms.shifted {
            on_within[*last] = censored;
            through(shifted, &on_within, self.risks(row, self.step.shift.size));
            on_within[*last] = -censored;
        }
        (0..=*last).for_each(|k| on_within[k] += inverses[k] - inverses[k + 1]);
        through(expected, &on_within, self.risks(row, 0.0));

        let (risk, starts) = (self.censoring.risk(row), &self.starts[self.first_start(row)..]);
        let mut on_censoring_risk = 0.0;
        for k in 1..=*last {
            on_starts[k] = (expected.within(k) - expected.within(k - 1)) * inverses[k] * risk;
            on_censoring_risk += on_starts[k] * starts[k].1;
        }
        let residual = self.outcome.0[row] - expected.within(*last);
        let on_status = residual * self.censoring.inverse_survival[row] - terms.gain_from_shift();
        [
            on_log_risks[0],
            on_log_risks[1],
            on_censoring_risk,
            residual * inverses[last + 1],
            on_status,
        ]
    }

    /// The derivatives in what rows share, and each row's own [`Self::slopes`].
    fn on_inputs(&self, on_response: &Tall) -> (OnShared, Vec<[f64; 5]>) {
        let (count, targets) = (self.exposure.intervals.count(), on_response.ncols());
        let of_block = |rows: Range<usize>| {
            // Rows of one stratum lie together, so that each stratum takes one product.
            let mut order: Vec<usize> =
                rows.clone().filter(|&i| self.exposure.weights[i] != 0.0).collect();
            order.sort_by_cached_key(|&i| self.first_start(i));
            let local: Vec<usize> = order.iter().map(|i| i - rows.start).collect();
            let given = on_response.rows(rows.clone()).select_rows(&local);
            let [mut baselines, mut starts] =
                [self.models.len(), 1].map(|own| Matrix::zeros(own * count, order.len()));
            let mut slopes = vec![[0.0; 5]; rows.len()];
            let columns = baselines
                .as_mut_slice()
                .chunks_mut(self.models.len() * count)
                .zip(starts.as_mut_slice().chunks_mut(count));
            for (&i, (on_baselines, on_starts)) in order.iter().zip(columns) {
                slopes[i - rows.start] = self.slopes(i, on_baselines, on_starts);
            }
            let (mut on_starts, mut first) = (Matrix::zeros(self.starts.len(), targets), 0);
            for stratum in order.chunk_by(|&a, &b| self.first_start(a) == self.first_start(b)) {
                let own = starts.columns(first, stratum.len()) * given.rows(first, stratum.len());
                on_starts.rows_mut(self.first_start(stratum[0]), count).copy_from(&own);
                first += stratum.len();
            }
            (OnShared { baselines: baselines * given, starts: on_starts }, vec![slopes])
        };
        let (shared, slopes) =
            blocks::reduce(0..on_response.nrows(), &of_block, &|mut left, right| {
                left.0.baselines += right.0.baselines;
                left.0.starts += right.0.starts;
                left.1.extend(right.1);
                left
            });
        (shared, slopes.concat())
    }

    /// The derivatives in the starts' cumulative hazards, each on a row that ends there.
    fn on_rows_at_starts(&self, on_starts: &Matrix) -> Tall<'static> {
        let mut rows: Vec<(usize, usize)> = self
            .starts
            .iter()
            .enumerate()
            .map(|(k, own)| (self.censoring.sets.first_row(own.0), k))
            .collect();
        rows.sort_unstable();
        let column = |j: usize| {
            let entries: Vec<(usize, f64)> =
                rows.iter().map(|&(row, k)| (row, on_starts[(k, j)])).collect();
            Column::Formed(Arc::new(move |first, values: &mut [f64]| {
                values.fill(0.0);
                let later = &entries[entries.partition_point(|own| own.0 < first)..];
                let end = first + values.len();
                later
                    .iter()
                    .take_while(|own| own.0 < end)
                    .for_each(|own| values[own.0 - first] += own.1);
            }))
        };
        Tall::new(self.exposure.shares.len(), (0..on_starts.ncols()).map(column))
    }
}

impl RowTerms<'_> {
    fn gain_from_shift(&self) -> f64 {
        self.shifted
            .as_ref()
            .map_or(0.0, |own| own.within(self.last) - self.expected.within(self.last))
    }
}

impl Applied for Augmented<'_> {
    fn pull_back<'s>(&'s self, mut on: OnRows<'s>) -> OnRows<'s> {
        let Some(on_response) = on.response.take() else { return on };
        let (shared, slopes) = self.on_inputs(&on_response);
        let (slopes, count) = (Arc::new(slopes), self.exposure.intervals.count());
        let times_slope = |k: usize| {
            let slopes = Arc::clone(&slopes);
            on_response.scaled(move |i| slopes[i][k])
        };
        let (Self { step, censoring, outcome: (outcome, is_modelled), .. }, status) =
            (self, &self.censoring.status.values);
        let mut on_status = times_slope(4);
        let mut on_outcome = on_response.scaled(|i| status[i] * censoring.inverse_survival[i]);
        for (kind, model) in self.models.iter().enumerate() {
            let on_baseline = shared.baselines.rows(kind * count, count).into_owned();
            let [on_log_weights, on_events] = model.pull_back(&times_slope(kind), &on_baseline);
            on = on.plus_log_weights(on_log_weights);
            on_status = on_status.plus(on_events.scaled(move |i| step.kinds(i, outcome[i])[kind]));
            if self.models.len() > 1 {
                let sign = if kind == 0 { 1.0 } else { -1.0 };
                let slope = move |i: usize| {
                    sign * status[i] * f64::from(step.may_be_event[i]) * step.per_outcome(i)
                };
                on_outcome = on_outcome.plus(on_events.scaled(slope));
            }
        }
        let own = censoring.on_curve(&times_slope(3));
        let on_curve = OnCurve {
            hazard: own.hazard.plus(self.on_rows_at_starts(&shared.starts)),
            log_risk: own.log_risk.plus(times_slope(2)),
        };
        on.response = is_modelled.then_some(on_outcome);
        on.plus_log_weights(censoring.through_models(&on_curve, &on_status))
    }

    fn converged(&self) -> bool {
        self.censoring.converged() && self.models.iter().all(|own| own.progress.converged)
    }

    /// With the weights that the model for censoring alone would give, for its checks.
    fn report(&self, covariance: Covariance) -> Result<Record> {
        Ok(self
            .censoring
            .report(covariance)?
            .with("weights_alone", self.censoring.weights.shared()))
    }
}
