//! Inverse probability of censoring weights: completed status over `G(Y-)`.

use super::cox::{Censorings, CoxFit};
use super::product_limit::ProductLimit;
use super::risk_sets::RiskSets;
use super::status::CompletedStatus;
use super::status_smooth::StatusSmooth;
use crate::numeric::{blocks, Columns, Vector};
use crate::{Control, Error, Result};

pub enum CensoringModel<'a> {
    /// A product-limit curve of the completed statuses, for each stratum.
    ProductLimit { strata: Option<&'a [usize]> },
    /// A product-limit curve of the statuses smoothed over time.
    Kernel { bandwidth: f64 },
    /// `terms` starts with the constant.
    Cox { terms: Columns<'a>, strata: Option<&'a [usize]> },
}

enum Curve<'a> {
    ProductLimit(ProductLimit),
    Smoothed(ProductLimit, StatusSmooth<'a>, Vec<f64>),
    Cox(Box<CoxFit>),
}

pub struct CensoringWeights<'a> {
    pub sets: RiskSets,
    status: &'a CompletedStatus<'a>,
    case_weights: &'a [f64],
    curve: Curve<'a>,
    /// `1 / G(Y-)` for each row.
    pub inverse_survival: Vec<f64>,
    /// Each row's weight in the loss, its case weight included.
    pub weights: Vec<f64>,
}

impl<'a> CensoringWeights<'a> {
    pub fn new(
        model: &CensoringModel,
        time: &[f64],
        status: &'a CompletedStatus<'a>,
        case_weights: &'a [f64],
        control: &Control,
    ) -> Result<Self> {
        let sets = match *model {
            CensoringModel::ProductLimit { strata } | CensoringModel::Cox { strata, .. } => {
                RiskSets::new(time, strata)
            }
            CensoringModel::Kernel { .. } => RiskSets::new(time, None),
        };
        let curve = match (model, &status.status_model) {
            (CensoringModel::Cox { terms, .. }, _) => {
                let data =
                    Censorings { sets: &sets, status: &status.values, weights: case_weights };
                Curve::Cox(Box::new(CoxFit::new(data, terms, control)?))
            }
            (&CensoringModel::Kernel { bandwidth }, Some(status_model)) => {
                let smooth =
                    StatusSmooth::new(&sets, status_model, status.step.data.modelled, bandwidth);
                let mut smoothed = smooth.values(&sets, &status.values);
                smoothed
                    .iter_mut()
                    .enumerate()
                    .for_each(|(i, value)| *value += status.gain_from_shift(i).0);
                Curve::Smoothed(ProductLimit::new(&sets, &smoothed, case_weights), smooth, smoothed)
            }
            _ => Curve::ProductLimit(ProductLimit::new(&sets, &status.values, case_weights)),
        };
        let inverse_survival = blocks::map(time.len(), |i| match &curve {
            Curve::ProductLimit(curve) | Curve::Smoothed(curve, ..) => {
                curve.inverse_before[sets.group[i]]
            }
            Curve::Cox(cox) => cox.inverse_before(&sets, i),
        });
        let weights =
            blocks::map(time.len(), |i| case_weights[i] * status.values[i] * inverse_survival[i]);
        if !weights.iter().all(|weight| weight.is_finite()) {
            return Err(Error::unidentified(
                "The censoring model gives some rows no chance of staying uncensored. Use fewer \
                 terms in `censoring`, or set a `horizon`.",
            ));
        }
        Ok(Self { sets, status, case_weights, curve, inverse_survival, weights })
    }

    pub fn cox(&self) -> Option<&CoxFit> {
        match &self.curve {
            Curve::Cox(cox) => Some(cox),
            _ => None,
        }
    }

    /// `G` just before each group's time; for a Cox model, at the mean of its covariates.
    pub fn survival_before(&self) -> Vec<f64> {
        match &self.curve {
            Curve::ProductLimit(curve) | Curve::Smoothed(curve, ..) => {
                curve.inverse_before.iter().map(|inverse| 1.0 / inverse).collect()
            }
            Curve::Cox(cox) => cox.baseline_before().iter().map(|hazard| (-hazard).exp()).collect(),
        }
    }

    fn censorings(&self) -> Censorings<'_> {
        Censorings { sets: &self.sets, status: &self.status.values, weights: self.case_weights }
    }

    /// The influence of each row on a target, from the target's derivative in the final weights.
    pub fn pull_back(&self, on_weights: &[f64]) -> Vec<f64> {
        let Censorings { sets, status, weights } = self.censorings();
        let rows = weights.len();
        let mut influence = blocks::product(on_weights, &self.weights);
        let on_inverse = blocks::map(rows, |i| on_weights[i] * weights[i] * status[i]);
        let on_status = match &self.curve {
            Curve::ProductLimit(curve) => {
                curve.pull_back(sets, status, weights, &on_inverse, &mut influence)
            }
            Curve::Cox(cox) => cox.pull_back(self.censorings(), &on_inverse, &mut influence),
            Curve::Smoothed(curve, smooth, smoothed) => {
                let on_smoothed =
                    curve.pull_back(sets, smoothed, weights, &on_inverse, &mut influence);
                smooth.pull_back(sets, &on_smoothed, &mut influence);
                self.status.pull_back_shift(&on_smoothed, &mut influence);
                vec![0.0; rows]
            }
        };
        let directly = |i: usize| on_weights[i] * weights[i] * self.inverse_survival[i];
        self.status.pull_back(|i| on_status[i] + directly(i), &mut influence);
        influence
    }

    /// The influence of each row on a combination of the Cox model's coordinates.
    pub fn cox_influence(&self, cox: &CoxFit, on_coordinates: &Vector) -> Vec<f64> {
        let mut influence = vec![0.0; self.weights.len()];
        let on_status =
            cox.pull_back_coordinates(self.censorings(), on_coordinates, &mut influence);
        self.status.pull_back(|i| on_status[i], &mut influence);
        influence
    }
}
