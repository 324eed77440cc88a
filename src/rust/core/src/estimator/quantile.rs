//! Quantile regression with covariates missing not at random (Yuan and Dong).

use std::sync::Arc;

use super::shifted::{OnShiftedInputs, Shift, Solved};
use super::{combined, Estimator, Fit, Level, Sample};
use crate::correct::binary::BinaryFit;
use crate::correct::empirical_likelihood::EmpiricalLikelihood;
use crate::correct::propensity::{Propensity, PropensityModel};
use crate::correct::working_model::WorkingModel;
use crate::infer::report::Record;
use crate::infer::side_model;
use crate::model::Linear;
use crate::numeric::basis::Basis;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Columns};
use crate::solve::linearisation::Linearisation;
use crate::solve::quantile::single::QuantileLoss;
use crate::solve::{count_tied, negligible_residual};
use crate::{Control, Result};

pub struct WeightedQuantile<'a> {
    pub model: Linear<'a>,
    pub response: &'a [f64],
    pub complete: &'a [bool],
    /// Which columns of the model are ever missing.
    pub incomplete_columns: &'a [bool],
    pub propensity: PropensityModel<'a>,
    /// Whether complete rows are weighted by their inverse probability, as under missing at random.
    pub inverse_weighting: bool,
    /// The terms of the working model, if empirical likelihood is to be used.
    pub working_terms: Option<Columns<'a>>,
    pub taus: &'a [f64],
    pub shift: f64,
    /// The chance of being complete, as a sensitivity analysis sees it.
    pub seen: PropensityModel<'a>,
}

impl Estimator for WeightedQuantile<'_> {
    fn fit(&self, sample: Sample, control: &Control) -> Result<Fit> {
        // 1. Model the probability of being complete, and choose the weights of the first fit.
        let propensity = Propensity::new(&self.propensity, self.complete, sample.weights, control)?;
        let seen = Propensity::new(&self.seen, self.complete, sample.weights, control)?;
        let complete_weights = blocks::masked(sample.weights, |i| self.complete[i]);
        let first_weights =
            if self.inverse_weighting { propensity.weights() } else { complete_weights.clone() };
        let basis = Arc::new(Basis::new(&self.model.design(), &first_weights)?);
        // 2. Predict the incomplete columns from what is always seen.
        let terms = self.working_terms.as_ref().zip(propensity.binary());
        let working = terms
            .map(|(terms, binary)| {
                Ok((
                    WorkingModel::new(
                        &self.model,
                        self.incomplete_columns,
                        terms,
                        &complete_weights,
                    )?,
                    binary,
                ))
            })
            .transpose()?;

        let mut levels = Vec::new();
        for &tau in self.taus {
            let loss = QuantileLoss {
                model: &self.model,
                basis: &basis,
                response: self.response,
                weights: &first_weights,
                tau,
            };
            // 3. Find empirical likelihood weights from the expected scores at the first fit.
            let first = working.as_ref().map(|_| loss.fit(None, control)).transpose()?;
            let reweighting =
                working.as_ref().zip(first.as_ref()).map(|((working, binary), first)| {
                    let negligible =
                        negligible_residual(self.response, &first.residuals, &first_weights);
                    let expected =
                        working.scores(self.response, &first.coefficients, negligible, tau);
                    self.empirical_likelihood(
                        expected.times_matrix(&basis.transform),
                        binary,
                        sample.weights,
                        control,
                    )
                });
            let reweighting = reweighting.transpose()?;
            let weights = reweighting.as_ref().map_or_else(
                || first_weights.clone(),
                |el| blocks::product(&first_weights, &el.factor),
            );

            // 4. Fit the complete rows under those weights.
            let shift = Shift::new(self.shift, self.response, &seen.probability);
            let shifted = shift.solve(&weights, |weights| {
                let loss = QuantileLoss { weights, ..loss };
                let solution = loss.fit(first.as_ref(), control)?;
                let linearisation = sample
                    .units()
                    .map(|_| Box::new(loss.linearise(&solution)) as Box<dyn Linearisation>);
                Ok(Solved { solution, linearisation, extra: () })
            })?;
            let influence = sample.influence(self.taus.len(), control, |units| {
                let OnShiftedInputs { on_log_weights: on, on_log_inverse_seen } =
                    shifted.pull_back();
                let through_steps = [
                    self.inverse_weighting.then(|| propensity.pull_back(&on)),
                    reweighting.as_ref().map(|el| el.pull_back(&on)),
                    on_log_inverse_seen.map(|on| seen.pull_back(&on)),
                ];
                units.totals(through_steps.into_iter().flatten().fold(on, Tall::plus))
            })?;
            let (mut solution, weights) = (shifted.fit.solution, shifted.weights.to_vec());
            solution.progress =
                solution.progress.and(combined([reweighting.as_ref().map(|el| el.progress)]));
            let negligible = negligible_residual(self.response, &solution.residuals, &weights);
            let details = Record::default()
                .with("tied", count_tied(&solution.residuals, 0.0, negligible, &weights))
                .with("factors", reweighting.map(|el| el.factor));
            levels.push(Level { solution, weights, influence, paper: None, details });
            control.advance();
        }
        let missing = sample
            .report(propensity.binary(), |fit, units| side_model::binary(fit, units, control))?;
        let progress = combined([propensity.binary().map(|fit| fit.progress)]);
        Ok(Fit { levels, correction: Record::default().with("missing", missing), progress })
    }
}

impl WeightedQuantile<'_> {
    /// Both blocks of constraints: the binary model's scores, and its residual times the expected
    /// quantile scores.
    fn empirical_likelihood<'a>(
        &self,
        expected: Tall<'a>,
        binary: &'a BinaryFit,
        weights: &'a [f64],
        control: &Control,
    ) -> Result<EmpiricalLikelihood<'a>> {
        let score = blocks::map(weights.len(), |i| {
            if weights[i] > 0.0 {
                binary.score(i) / weights[i]
            } else {
                0.0
            }
        });
        let residual =
            blocks::map(weights.len(), |i| match (self.complete[i], self.inverse_weighting) {
                _ if weights[i] == 0.0 => 0.0,
                (complete, false) => f64::from(complete) - binary.probability(i),
                (true, true) => 1.0 / binary.probability(i) - 1.0,
                (false, true) => -1.0,
            });
        let scores = binary.basis().q.scaled(move |i| score[i]);
        EmpiricalLikelihood::new(scores, expected.scaled(move |i| residual[i]), weights, control)
    }
}
