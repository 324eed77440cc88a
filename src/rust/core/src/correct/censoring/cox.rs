//! A stratified Cox model of fractional censorings, with Breslow's ties and baseline.
//!
//! Events leave before censorings, so at its own time a row is at risk only by its censored
//! share. An augmented status can make that share negative; it then counts as zero in the risk
//! set, which would otherwise pass through zero and give an infinite hazard.

use super::risk_sets::{Censorings, RiskSets};
use crate::correct::side_model::Separation;
use crate::numeric::basis::Basis;
use crate::numeric::newton::{self, Local, Progress};
use crate::numeric::tall::Tall;
use crate::numeric::{add_scaled, blocks, columns_of, dot, symmetric, Matrix, Vector};
use crate::{Control, Result};

pub struct CoxFit<'a> {
    /// Its first column is the constant, which the baseline absorbs.
    pub basis: Basis<'a>,
    covariates: Tall<'static>,
    pub coordinates: Vector,
    hazards: Hazards,
    inverse_information: Matrix,
    pub separation: Option<Separation>,
    pub progress: Progress,
}

struct Hazards {
    /// Each row's relative risk.
    risk: Vec<f64>,
    /// For each group, one over its risk set's size, or zero if that is empty.
    per_at_risk: Vec<f64>,
    /// The baseline hazard at, and cumulated before, each group's time.
    jump: Vec<f64>,
    before: Vec<f64>,
    /// The mean covariates of each group's risk set.
    means: Tall<'static>,
}

impl Censorings<'_> {
    fn own_share(&self, row: usize) -> f64 {
        (1.0 - self.status[row]).max(0.0)
    }

    /// The sum of `value` over each group's risk set.
    fn at_risk(&self, value: impl Fn(usize) -> f64 + Sync + Send) -> Vec<f64> {
        let mut sums = self.sets.after(self.sets.totals(&value));
        add_scaled(&mut sums, 1.0, &self.sets.totals(|i| self.own_share(i) * value(i)));
        sums
    }

    /// Minus the log partial likelihood.
    fn evaluate(&self, stored: &Matrix, at: &Vector) -> Local<Hazards> {
        let covariates = Tall::from(stored);
        let (sets, rows) = (self.sets, self.weights.len());
        let predictor = blocks::masked(&covariates.times(at), |i| self.weights[i] > 0.0);
        let risk = blocks::map(rows, |i| predictor[i].exp());
        let sizes = self.at_risk(|i| self.weights[i] * risk[i]);
        let groups = sizes.len();
        let per_at_risk =
            blocks::map(groups, |t| if sizes[t] > 0.0 { 1.0 / sizes[t] } else { 0.0 });
        let censored = blocks::map(rows, |i| {
            f64::from(sizes[sets.group_of(i)] > 0.0) * self.weights[i] * (1.0 - self.status[i])
        });
        let counts = sets.totals(|i| censored[i]);
        let jump = blocks::product(&counts, &per_at_risk);
        let before = sets.before(jump.clone());
        let sums = columns_of(stored).into_iter().map(|z| {
            blocks::product(&self.at_risk(|i| self.weights[i] * risk[i] * z[i]), &per_at_risk)
        });
        let means = Tall::new(groups, sums);
        let expected = blocks::map(rows, |i| {
            let t = sets.group_of(i);
            self.weights[i] * risk[i] * (before[t] + self.own_share(i) * jump[t])
        });
        let log_sizes =
            blocks::sum(groups, |t| if counts[t] == 0.0 { 0.0 } else { counts[t] * sizes[t].ln() });
        Local {
            value: log_sizes - dot(&censored, &predictor),
            gradient: covariates.cross_with(|i| expected[i] - censored[i]),
            hessian: covariates.gram(|i| expected[i]) - means.gram(|t| counts[t]),
            state: Hazards { risk, per_at_risk, jump, before, means },
        }
    }
}

impl<'a> CoxFit<'a> {
    /// `columns` starts with the constant.
    pub fn new(data: Censorings, columns: &Tall<'a>, control: &Control) -> Result<Self> {
        let basis = Basis::new(columns, data.weights)?;
        let covariates = basis.q.columns(1..basis.rank()).to_matrix();
        let floor = 1e-10 * basis.total;
        let minimum =
            newton::minimise(Vector::zeros(covariates.ncols()), basis.total, control, |at| {
                let mut local = data.evaluate(&covariates, at);
                // A covariate that is constant within strata has no information: hold it still.
                local.hessian += Matrix::from_diagonal_element(at.len(), at.len(), 1e-3 * floor);
                Ok(local)
            })?;
        let Local { hessian, state: hazards, .. } = minimum.local;
        let separation = Separation::of(&hessian, floor, &basis.on_coordinates().remove_row(0));
        Ok(Self {
            basis,
            covariates: covariates.into(),
            coordinates: minimum.at,
            hazards,
            inverse_information: symmetric::pseudo_inverse(&hessian, floor),
            separation,
            progress: minimum.progress,
        })
    }

    /// The cumulative hazard before each group's time, at the mean of the covariates.
    pub fn baseline_before(&self) -> &[f64] {
        &self.hazards.before
    }

    /// `1 / G` just before a row's time.
    pub fn inverse_before(&self, sets: &RiskSets, row: usize) -> f64 {
        (self.hazards.risk[row] * self.hazards.before[sets.group_of(row)]).exp()
    }

    pub fn risk(&self, row: usize) -> f64 {
        self.hazards.risk[row]
    }

    /// Takes the derivatives with respect to the cumulative hazard before each row's time, and to
    /// its log risk. Returns the influence with the statuses held, and the derivative in them.
    pub fn through_hazards(
        &self,
        data: Censorings,
        on_hazard: &Tall,
        on_log_risk: &Tall,
    ) -> [Tall<'static>; 2] {
        let (sets, hazards) = (data.sets, &self.hazards);
        let through_risks = self.covariates.cross_gram(|_| 1.0, on_log_risk);
        Tall::by_column(data.weights.len(), on_hazard.ncols(), |j| {
            let on_before = on_hazard.column(j);
            let on_jump = sets.after(sets.totals(|i| on_before[i]));
            let on_coordinates = through_risks.column(j)
                - hazards.means.cross_with(|t| on_jump[t] * hazards.jump[t]);
            self.influence_on_one(data, &on_coordinates, &on_jump)
        })
    }

    /// As [`Self::through_hazards`], for targets that depend on the coordinates alone.
    pub fn through_coordinates(
        &self,
        data: Censorings,
        on_coordinates: &Matrix,
    ) -> [Tall<'static>; 2] {
        let on_jump = vec![0.0; data.sets.count()];
        Tall::by_column(data.weights.len(), on_coordinates.ncols(), |j| {
            self.influence_on_one(data, &on_coordinates.column(j).into(), &on_jump)
        })
    }

    fn influence_on_one(
        &self,
        data: Censorings,
        on_coordinates: &Vector,
        on_jump: &[f64],
    ) -> [Vec<f64>; 2] {
        let Hazards { risk, per_at_risk, jump, before, means } = &self.hazards;
        let direction = &self.inverse_information * on_coordinates;
        // Each row's covariates along that direction, and each risk set's mean of them.
        let (along, mean_along) = (self.covariates.times(&direction), means.times(&direction));
        let on_count = blocks::map(jump.len(), |t| on_jump[t] * per_at_risk[t] - mean_along[t]);
        let on_earlier_counts = data.sets.before(blocks::product(&on_count, jump));
        let of_row = |i: usize| {
            let (t, weight, censored) =
                (data.sets.group_of(i), data.weights[i], 1.0 - data.status[i]);
            // A censoring counts once as observed and, through the risk set, once as expected.
            let expected_share = if censored > 0.0 { risk[i] * jump[t] } else { 0.0 };
            let on_censored =
                f64::from(per_at_risk[t] > 0.0) * (along[i] + on_count[t]) * (1.0 - expected_share);
            let while_at_risk = risk[i] * (on_earlier_counts[t] + along[i] * before[t]);
            (weight * (censored * on_censored - while_at_risk), -weight * on_censored)
        };
        (0..along.len()).map(of_row).unzip::<_, _, Vec<f64>, Vec<f64>>().into()
    }
}
