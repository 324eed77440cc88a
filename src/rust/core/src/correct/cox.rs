//! A stratified Cox model of fractional censorings, with Breslow's ties and baseline.
//!
//! Events leave before censorings, so at its own time a row is at risk only by its censored
//! share. An augmented status can make that share negative; it then counts as zero in the risk
//! set, which would otherwise pass through zero and give an infinite hazard.

use super::risk_sets::RiskSets;
use crate::numeric::basis::Basis;
use crate::numeric::newton::{self, Local, Progress};
use crate::numeric::{blocks, symmetric, tall, Matrix, Vector};
use crate::{Control, Result};

/// The rows that a curve is fitted to.
#[derive(Clone, Copy)]
pub struct Censorings<'a> {
    pub sets: &'a RiskSets,
    pub status: &'a [f64],
    pub weights: &'a [f64],
}

pub struct CoxFit {
    /// Its first column is the constant, which the baseline absorbs.
    pub basis: Basis,
    covariates: Matrix,
    pub coordinates: Vector,
    hazards: Hazards,
    inverse_information: Matrix,
    pub separated: bool,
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
    means: Matrix,
}

impl Censorings<'_> {
    fn own_share(&self, row: usize) -> f64 {
        (1.0 - self.status[row]).max(0.0)
    }

    /// The sum of `value` over each group's risk set.
    fn at_risk(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = self.sets.after(self.sets.totals(&value));
        tall::add_scaled(&mut sums, 1.0, &self.sets.totals(|i| self.own_share(i) * value(i)));
        sums
    }

    /// Minus the log partial likelihood.
    fn evaluate(&self, covariates: &Matrix, at: &Vector) -> Local<Hazards> {
        let (sets, rows) = (self.sets, self.weights.len());
        let predictor = blocks::masked(&tall::times(covariates, at), |i| self.weights[i] > 0.0);
        let risk = blocks::map(rows, |i| predictor[i].exp());
        let sizes = self.at_risk(|i| self.weights[i] * risk[i]);
        let groups = sizes.len();
        let per_at_risk =
            blocks::map(groups, |t| if sizes[t] > 0.0 { 1.0 / sizes[t] } else { 0.0 });
        let censored = blocks::map(rows, |i| {
            f64::from(sizes[sets.group[i]] > 0.0) * self.weights[i] * (1.0 - self.status[i])
        });
        let counts = sets.totals(|i| censored[i]);
        let jump = blocks::product(&counts, &per_at_risk);
        let before = sets.before(jump.clone());
        let sums = tall::columns(covariates).into_iter().flat_map(|z| {
            blocks::product(&self.at_risk(|i| self.weights[i] * risk[i] * z[i]), &per_at_risk)
        });
        let means = Matrix::from_vec(groups, at.len(), sums.collect());
        let expected = blocks::map(rows, |i| {
            let t = sets.group[i];
            self.weights[i] * risk[i] * (before[t] + self.own_share(i) * jump[t])
        });
        let log_sizes =
            blocks::sum(groups, |t| if counts[t] == 0.0 { 0.0 } else { counts[t] * sizes[t].ln() });
        Local {
            value: log_sizes - tall::dot(&censored, &predictor),
            gradient: tall::cross(covariates, &blocks::map(rows, |i| expected[i] - censored[i])),
            hessian: tall::gram(covariates, |i| expected[i]) - tall::gram(&means, |t| counts[t]),
            state: Hazards { risk, per_at_risk, jump, before, means },
        }
    }
}

impl CoxFit {
    /// `columns` starts with the constant.
    pub fn new(data: Censorings, columns: &[&[f64]], control: &Control) -> Result<Self> {
        let basis = Basis::new(columns, data.weights)?;
        let covariates = basis.q.clone().remove_column(0);
        let floor = 1e-10 * basis.total;
        let minimum =
            newton::minimise(Vector::zeros(covariates.ncols()), basis.total, control, |at| {
                let mut local = data.evaluate(&covariates, at);
                // A covariate that is constant within strata has no information: hold it still.
                local.hessian += Matrix::from_diagonal_element(at.len(), at.len(), 1e-3 * floor);
                Ok(local)
            })?;
        let Local { hessian, state: hazards, .. } = minimum.local;
        Ok(Self {
            basis,
            covariates,
            coordinates: minimum.at,
            hazards,
            inverse_information: symmetric::pseudo_inverse(&hessian, floor),
            separated: symmetric::inverse_above(&hessian, floor).is_none(),
            progress: minimum.progress,
        })
    }

    /// The cumulative hazard before each group's time, at the mean of the covariates.
    pub fn baseline_before(&self) -> &[f64] {
        &self.hazards.before
    }

    /// `1 / G` just before a row's time.
    pub fn inverse_before(&self, sets: &RiskSets, row: usize) -> f64 {
        (self.hazards.risk[row] * self.hazards.before[sets.group[row]]).exp()
    }

    /// Takes the derivative with respect to each row's `1 / G`. Adds to `influence`, and returns
    /// the derivative with respect to the statuses.
    pub fn pull_back(
        &self,
        data: Censorings,
        on_inverse: &[f64],
        influence: &mut [f64],
    ) -> Vec<f64> {
        let (sets, hazards, rows) = (data.sets, &self.hazards, on_inverse.len());
        let on_before =
            blocks::map(rows, |i| on_inverse[i] * self.inverse_before(sets, i) * hazards.risk[i]);
        let on_jump = sets.after(sets.totals(|i| on_before[i]));
        let on_predictor = blocks::map(rows, |i| on_before[i] * hazards.before[sets.group[i]]);
        let on_coordinates = tall::cross(&self.covariates, &on_predictor)
            - tall::cross(&hazards.means, &blocks::product(&on_jump, &hazards.jump));
        self.pull_back_parts(data, &on_coordinates, &on_jump, influence)
    }

    /// As [`Self::pull_back`], for a target that depends on the coordinates alone.
    pub fn pull_back_coordinates(
        &self,
        data: Censorings,
        on_coordinates: &Vector,
        influence: &mut [f64],
    ) -> Vec<f64> {
        self.pull_back_parts(data, on_coordinates, &vec![0.0; data.sets.times.len()], influence)
    }

    fn pull_back_parts(
        &self,
        data: Censorings,
        on_coordinates: &Vector,
        on_jump: &[f64],
        influence: &mut [f64],
    ) -> Vec<f64> {
        let Hazards { risk, per_at_risk, jump, before, means } = &self.hazards;
        let direction = &self.inverse_information * on_coordinates;
        let (lever, mean_lever) =
            (tall::times(&self.covariates, &direction), tall::times(means, &direction));
        let on_count = blocks::map(jump.len(), |t| on_jump[t] * per_at_risk[t] - mean_lever[t]);
        let on_earlier_counts = data.sets.before(blocks::product(&on_count, jump));
        let mut on_status = Vec::with_capacity(lever.len());
        for (i, &t) in data.sets.group.iter().enumerate() {
            let (weight, censored) = (data.weights[i], 1.0 - data.status[i]);
            // A censoring counts once as observed and, through the risk set, once as expected.
            let expected_share = if censored > 0.0 { risk[i] * jump[t] } else { 0.0 };
            let on_censored =
                f64::from(per_at_risk[t] > 0.0) * (lever[i] + on_count[t]) * (1.0 - expected_share);
            let while_at_risk = risk[i] * (on_earlier_counts[t] + lever[i] * before[t]);
            influence[i] += weight * (censored * on_censored - while_at_risk);
            on_status.push(-weight * on_censored);
        }
        on_status
    }
}
