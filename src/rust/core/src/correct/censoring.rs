//! Inverse probability of censoring weights: completed status over `G(Y-)`.

use super::cox::CoxFit;
use super::product_limit::ProductLimit;
use super::risk_sets::{Censorings, RiskSets};
use super::status::CompletedStatus;
use super::status_smooth::StatusSmooth;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Columns, Matrix};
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
    Cox(Box<CoxFit<'a>>),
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
        model: &CensoringModel<'a>,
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
                let smooth = StatusSmooth::new(
                    &sets,
                    time,
                    status_model,
                    status.step.data.modelled,
                    bandwidth,
                );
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
                curve.inverse_before[sets.group_of(i)]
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

    pub fn cox(&self) -> Option<&CoxFit<'a>> {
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

    /// The influence rows, from the derivative with respect to the final weights.
    pub fn pull_back<'b>(&'b self, on_weights: &Tall<'b>) -> Tall<'b> {
        let data = self.censorings();
        let on_inverse = on_weights.scaled(move |i| data.weights[i] * data.status[i]);
        let on_status = on_weights.scaled(move |i| data.weights[i] * self.inverse_survival[i]);
        let through_status =
            |more: &Tall| self.status.pull_back(&more.clone().plus(on_status.clone()));
        let through_both = match &self.curve {
            Curve::ProductLimit(curve) => curve.pull_back(data, &on_inverse, through_status),
            Curve::Cox(cox) => {
                let [influence, on_status] = cox.pull_back(data, &on_inverse);
                influence.plus(through_status(&on_status))
            }
            Curve::Smoothed(curve, smooth, smoothed) => {
                let through_smooth = |on_smoothed: &Tall| {
                    smooth
                        .pull_back(data.sets, on_smoothed)
                        .plus(self.status.pull_back_shift(on_smoothed))
                };
                curve
                    .pull_back(Censorings { status: smoothed, ..data }, &on_inverse, through_smooth)
                    .plus(self.status.pull_back(&on_status))
            }
        };
        on_weights.scaled(|i| self.weights[i]).plus(through_both)
    }

    /// The influence that flows through the Cox model's coordinates.
    pub fn cox_influence(&self, cox: &CoxFit, on_coordinates: &Matrix) -> Tall<'_> {
        let [influence, on_status] = cox.pull_back_coordinates(self.censorings(), on_coordinates);
        influence.plus(self.status.pull_back(&on_status))
    }
}
