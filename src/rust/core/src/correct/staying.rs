//! One model for the probability of staying: a binary regression, or GMM if it has instruments.
//!
//! The model's rows are a copy of the panel's. All that later steps need is taken from it at
//! once, so that only one such copy exists at a time.

use super::binary::BinaryProblem;
use super::gmm::GmmFit;
use crate::numeric::basis::Basis;
use crate::numeric::link::Link;
use crate::numeric::newton::Progress;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Matrix, Vector};
use crate::{Control, Result};

pub struct StayingProblem {
    pub terms: Tall<'static>,
    pub instruments: Option<Tall<'static>>,
    pub stayed: Vec<bool>,
    pub weights: Vec<f64>,
    pub link: Link,
}

#[derive(Clone, Copy)]
pub struct Options {
    pub may_temper: bool,
    pub with_inference: bool,
}

pub struct StayingFit {
    pub basis: Basis<'static>,
    pub coordinates: Vector,
    pub progress: Progress,
    pub separated: bool,
    /// For those who stayed, the derivative of the log probability in the predictor.
    pub slopes: Vec<f64>,
    pub inference: Option<StayingInference>,
}

pub struct StayingInference {
    /// Each row's influence on the coordinates.
    pub influence: Tall<'static>,
    pub classical_covariance: Matrix,
    pub moments: Option<MomentFindings>,
}

/// What only GMM has. [`GmmFit`] explains each.
pub struct MomentFindings {
    pub on_last_instrument: Tall<'static>,
    pub overidentification: (f64, usize),
    pub strength: Option<f64>,
    pub tempered: bool,
    pub out_of_reach: f64,
}

impl StayingProblem {
    pub fn fit(self, options: Options, control: &Control) -> Result<StayingFit> {
        let Self { terms, instruments, stayed, weights, link } = self;
        let slopes = |basis: &Basis, coordinates: &Vector| {
            let mut slopes = basis.q.times(coordinates);
            blocks::update(&mut slopes, |i, x| {
                *x = if stayed[i] { link.log_cdf(*x).slope } else { 0.0 }
            });
            slopes
        };
        let Some(instruments) = instruments else {
            let fit = BinaryProblem::new(&terms, stayed.clone(), weights, link)?.fit(control)?;
            return Ok(StayingFit {
                basis: fit.basis().clone(),
                coordinates: fit.coordinates.clone(),
                progress: fit.progress,
                separated: fit.separated,
                slopes: slopes(fit.basis(), &fit.coordinates),
                inference: options.with_inference.then(|| StayingInference {
                    influence: fit.own_influence().stored(),
                    classical_covariance: fit.inverse_expected_information(),
                    moments: None,
                }),
            });
        };
        let fit = GmmFit::new(
            &terms,
            &instruments,
            stayed.clone(),
            weights,
            link,
            options.may_temper,
            control,
        )?;
        Ok(StayingFit {
            basis: fit.basis().clone(),
            coordinates: fit.coordinates().clone(),
            progress: fit.progress,
            separated: false,
            slopes: slopes(fit.basis(), fit.coordinates()),
            inference: options.with_inference.then(|| inference_of(&fit)).transpose()?,
        })
    }
}

fn inference_of(fit: &GmmFit) -> Result<StayingInference> {
    let influence = fit.influence();
    Ok(StayingInference {
        influence: influence.on_log_weights.stored(),
        classical_covariance: fit.classical_covariance(),
        moments: Some(MomentFindings {
            on_last_instrument: influence.on_last_instrument.stored(),
            overidentification: fit.overidentification(),
            strength: fit.instrument_strength()?,
            tempered: fit.is_tempered(),
            out_of_reach: fit.out_of_reach,
        }),
    })
}

impl StayingFit {
    pub fn moments(&self) -> Option<&MomentFindings> {
        self.inference.as_ref()?.moments.as_ref()
    }
}
