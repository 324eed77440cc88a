//! Expectile regression for censored times whose status is missing at random
//! (Hou, Luo and Lu, 2025).

use super::{combined, Estimator, Fit, Level, Sample};
use crate::correct::censoring::{CensoringModel, CensoringWeights};
use crate::correct::status::StatusData;
use crate::infer::influence::Units;
use crate::infer::report::Record;
use crate::infer::{paper, side_model};
use crate::model::Model;
use crate::solve::expectile::ExpectileLoss;
use crate::solve::linearisation::Linearisation;
use crate::{Control, Result};

pub struct CensoredExpectile<'a> {
    pub model: Model<'a>,
    pub time: &'a [f64],
    pub status: StatusData<'a>,
    pub censoring: CensoringModel<'a>,
    pub taus: &'a [f64],
}

impl Estimator for CensoredExpectile<'_> {
    fn fit(&self, sample: Sample, control: &Control) -> Result<Fit> {
        // 1 and 2. Model the status, and complete it.
        let step = self.status.prepare(sample.weights, control)?;
        let status = step.complete(self.status.completion, control)?;
        // 3. Weight each row by its completed status over the censoring survival.
        let censoring =
            CensoringWeights::new(&self.censoring, self.time, &status, sample.weights, control)?;

        // 4. Minimise the weighted loss at each level.
        let (mut levels, mut basis) = (Vec::new(), None);
        for &tau in self.taus {
            let loss = ExpectileLoss { response: self.time, weights: &censoring.weights, tau };
            let fit = loss.fit(&self.model, &mut basis, control)?;
            let by_unit =
                |units: Units| units.totals(censoring.pull_back(&fit.equation.on_weights()));
            levels.push(Level {
                influence: sample.influence(self.taus.len(), control, by_unit)?,
                paper: sample.assumption().map(|_| {
                    paper::censored_expectile(&fit, tau, &status, &censoring, sample.weights)
                }),
                solution: fit.solution,
                weights: censoring.weights.clone(),
                details: Record::default(),
            });
            control.advance();
        }

        let binary = |fit, units: Units| side_model::binary(fit, units, control);
        let correction = Record::default()
            .with("status", sample.report(status.status_model.as_ref(), binary)?)
            .with("missing", sample.report(step.missing_model.as_ref(), binary)?)
            .with(
                "censoring",
                sample.report(censoring.cox(), |cox, units| {
                    side_model::cox(cox, &censoring, units, control)
                })?,
            )
            .with(
                "curve",
                sample
                    .report(Some(&censoring), |curve, _| Ok(side_model::curve(curve, self.time)))?,
            );
        let progress = combined([
            status.status_model.as_ref().map(|fit| fit.progress),
            step.missing_model.as_ref().map(|fit| fit.progress),
            censoring.cox().map(|cox| cox.progress),
        ]);
        Ok(Fit { levels, correction, progress })
    }
}
