//! Multi-kink expectile regression for panels with nonignorable dropout (Li and Wang, 2024).

use super::kink_correction::Correction;
pub use super::kink_correction::Prediction;
use super::shifted::{OnShiftedInputs, Shift, Solved};
use super::{Estimator, Fit, Level, Sample};
use crate::correct::dropout::DropoutModel;
use crate::infer::paper;
use crate::infer::report::Record;
use crate::model::kink::KinkModel;
use crate::model::panel::Panel;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Vector};
use crate::solve::expectile::ExpectileLoss;
use crate::solve::kink::axis::Axis;
use crate::solve::kink::search::{linearise, too_many, KinkData};
use crate::solve::linearisation::Linearisation;
use crate::solve::qif::{Correlation, Qif};
use crate::solve::Solution;
use crate::{Control, Result};

pub struct KinkExpectile<'a> {
    pub panel: Panel<'a>,
    pub model: KinkModel<'a>,
    pub response: &'a [f64],
    /// Each level, with its number of kinks unless BIC is to choose it.
    pub levels: Vec<(f64, Option<usize>)>,
    pub max_kinks: usize,
    pub bic_penalty: f64,
    pub correlation: Correlation,
    pub covariates_outlast_dropout: bool,
    /// None leaves dropout uncorrected.
    pub dropout: Option<DropoutModel<'a>>,
    pub prediction: Option<Prediction<'a>>,
    pub shift: f64,
}

impl Estimator for KinkExpectile<'_> {
    fn fit(&self, sample: Sample, control: &Control) -> Result<Fit> {
        // 1 and 2. Weight each seen row by one over its probability of having stayed so far.
        let axis = self.axis(sample.weights);
        let correction = Correction::new(self, &axis, sample, control)?;
        let dropout = &correction.dropout;
        // A sensitivity analysis needs such probabilities even of a fit that used none.
        let needs_rates = self.shift != 0.0 && self.dropout.is_none();
        let rates = needs_rates.then(|| Correction::rates(self, sample, control)).transpose()?;
        let seen = rates.as_ref().unwrap_or(&correction);

        let mut levels = Vec::new();
        for &(tau, kinks) in &self.levels {
            // 3 and 4. Place the kinks, and choose their number.
            let shift = Shift::new(self.shift, self.response, &seen.dropout.probability);
            let shifted = shift.solve(&dropout.weights, |weights| {
                self.solve(&axis, weights, tau, kinks, sample, control)
            })?;
            let influence = sample.influence(self.levels.len(), control, |units| {
                let OnShiftedInputs { on_log_weights, on_log_inverse_seen } = shifted.pull_back();
                let through_steps = [
                    Some(correction.pull_back(&on_log_weights)),
                    on_log_inverse_seen.map(|on| seen.pull_back(&on)),
                ];
                through_steps.into_iter().flatten().fold(units.totals(on_log_weights), Tall::plus)
            })?;
            let (Solved { solution, linearisation, extra }, weights) =
                (shifted.fit, shifted.weights);
            let moments = sample
                .assumption()
                .map(|_| self.qif(weights, tau, sample).at(&solution.coefficients))
                .transpose()?;
            let details = extra.with(
                "undetermined",
                linearisation.map(|found| found.basis().aliased()).as_deref(),
            );
            let paper = moments.map(|moments| paper::kink(&moments, dropout));
            levels.push(Level { solution, weights: weights.to_vec(), influence, paper, details });
            control.advance();
        }
        let report =
            sample.report(Some(&correction), |correction, _| correction.report(control))?;
        Ok(Fit { levels, correction: report.unwrap_or_default(), progress: correction.progress() })
    }
}

impl<'a> KinkExpectile<'a> {
    pub(super) fn axis(&self, case_weights: &[f64]) -> Axis<'a> {
        Axis::new(self.model.covariate, |i| self.panel.seen[i] & (case_weights[i] > 0.0))
    }

    fn qif<'b>(&'b self, weights: &'b [f64], tau: f64, sample: Sample<'b>) -> Qif<'b> {
        Qif {
            model: &self.model,
            panel: &self.panel,
            loss: ExpectileLoss { response: self.response, weights, tau },
            case_weights: sample.weights,
            correlation: self.correlation,
            covariates_outlast_dropout: self.covariates_outlast_dropout,
        }
    }

    fn solve<'b>(
        &'b self,
        axis: &Axis,
        weights: &'b [f64],
        tau: f64,
        kinks: Option<usize>,
        sample: Sample<'b>,
        control: &Control,
    ) -> Result<Solved<'b, Record>> {
        let data = KinkData::new(&self.model, axis, self.response, weights)?;
        let (solution, path) = self.choose_kinks(&data, tau, kinks, false, control)?;
        if self.correlation == Correlation::Independence {
            let equation = sample
                .units()
                .map(|_| {
                    linearise(
                        &self.model,
                        &ExpectileLoss { response: self.response, weights, tau },
                        &solution,
                    )
                })
                .transpose()?;
            let linearisation =
                equation.map(|equation| Box::new(equation) as Box<dyn Linearisation>);
            return Ok(Solved { solution, linearisation, extra: path });
        }
        let (solution, equation) = self.qif(weights, tau, sample).solve(&solution, control)?;
        Ok(Solved { solution, linearisation: Some(Box::new(equation)), extra: path })
    }

    /// The fit under independence, and the path of losses and BIC values. A `hasty` choice stops
    /// as soon as two more kinks have not helped.
    pub(super) fn choose_kinks(
        &self,
        data: &KinkData,
        tau: f64,
        given: Option<usize>,
        hasty: bool,
        control: &Control,
    ) -> Result<(Solution, Record)> {
        let subjects = self.panel.weighted_subjects(data.weights) as f64;
        let mut search = data.search(tau, control)?;
        // Beyond this the fit is exact, and a lower loss is only rounding.
        let exact = 1e-24
            * blocks::sum(data.weights.len(), |i| data.weights[i] * self.response[i].powi(2))
            + 1e-18 * search.losses()[0];
        let criteria = |losses: &[f64]| {
            let penalty = |kinks: usize| {
                (data.linear_rank() + 2 * kinks) as f64 * subjects.ln() / (2.0 * subjects)
                    * self.bic_penalty
            };
            Vector::from_fn(losses.len(), |kinks, _| {
                (losses[kinks].max(exact) / subjects).ln() + penalty(kinks)
            })
        };
        for count in 1..=given.unwrap_or(self.max_kinks) {
            if hasty && given.is_none() && criteria(&search.losses()).imin() + 2 < count {
                break;
            }
            if !search.add_kink()? {
                given.map_or(Ok(()), |given| Err(too_many(given)))?;
                break;
            }
        }
        let bic = criteria(&search.losses());
        let solution = search.solution(given.unwrap_or_else(|| bic.imin()))?;
        Ok((
            solution,
            Record::default()
                .with("path_loss", search.losses())
                .with("path_bic", bic.as_slice().to_vec()),
        ))
    }
}
