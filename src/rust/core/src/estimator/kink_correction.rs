//! The first step for a panel: the default instrument, and the dropout model that uses it.

use super::kink::KinkExpectile;
use crate::correct::dropout::{has_dropout, Block, DropoutModel, DropoutWeights, Staying};
use crate::correct::instrument::ResponsePrediction;
use crate::infer::influence::Units;
use crate::infer::report::Record;
use crate::infer::side_model;
use crate::model::kink::KinkModel;
use crate::numeric::newton::Progress;
use crate::numeric::{blocks, Vector};
use crate::solve::kink::search::KinkData;
use crate::solve::linearisation::{Linearisation, ScoreEquation};
use crate::{Control, Result};

/// Asks for a prediction of the response as one more instrument.
pub struct Prediction<'a> {
    /// The model at the covariates as they are known for leavers.
    pub foreseen: KinkModel<'a>,
    /// None chooses the number by BIC.
    pub kinks: Option<usize>,
}

/// The complete-case fit behind the prediction.
struct Pilot<'a> {
    foreseen: &'a KinkModel<'a>,
    coefficients: Vec<f64>,
    equation: ScoreEquation,
    weights: Vec<f64>,
}

pub struct Correction<'a> {
    data: &'a KinkExpectile<'a>,
    pilot: Option<Pilot<'a>>,
    pub dropout: DropoutWeights<'a>,
}

impl<'a> Pilot<'a> {
    fn new(
        data: &'a KinkExpectile<'a>,
        prediction: &'a Prediction<'a>,
        case_weights: &[f64],
        control: &Control,
    ) -> Result<Self> {
        let weights = blocks::masked(case_weights, |i| data.panel.seen[i]);
        let rows = KinkData::new(&data.model, data.response, &weights)?;
        let solution = data.choose_kinks(&rows, 0.5, prediction.kinks, true, control)?.0;
        let equation = rows.linearise(0.5, &solution)?;
        Ok(Self {
            foreseen: &prediction.foreseen,
            coefficients: solution.coefficients,
            equation,
            weights,
        })
    }

    fn prediction(&'a self, data: &'a KinkExpectile<'a>) -> ResponsePrediction<'a> {
        ResponsePrediction {
            panel: &data.panel,
            actual: &data.model,
            foreseen: self.foreseen,
            coefficients: &self.coefficients,
        }
    }
}

impl<'a> Correction<'a> {
    pub fn new(
        data: &'a KinkExpectile<'a>,
        case_weights: &[f64],
        control: &Control,
    ) -> Result<Self> {
        let prediction =
            data.prediction.as_ref().filter(|_| has_dropout(&data.panel, case_weights));
        let pilot = prediction
            .map(|prediction| Pilot::new(data, prediction, case_weights, control))
            .transpose()?;
        let predicted = pilot.as_ref().map(|pilot| pilot.prediction(data).values(data.response));
        let model = data.dropout.as_ref().map(|model| DropoutModel {
            terms: model.terms.clone(),
            instruments: model
                .instruments
                .as_ref()
                .map(|given| given.iter().copied().chain(predicted.as_deref()).collect()),
            ..*model
        });
        Ok(Self {
            data,
            pilot,
            dropout: DropoutWeights::new(model.as_ref(), &data.panel, case_weights, control)?,
        })
    }

    pub fn progress(&self) -> Progress {
        let converged = self.dropout.blocks.iter().all(|block| block.fit.progress().converged);
        Progress { converged, iterations: 0 }
    }

    /// Adds to `influence` what flows through the rows' log inverse probabilities.
    pub fn pull_back(&self, on_log_inverse: &[f64], influence: &mut [f64]) {
        if !self.dropout.blocks.is_empty() {
            self.pull_back_blocks(
                self.dropout.blocks.iter().zip(&self.dropout.on_coordinates(on_log_inverse)),
                influence,
            );
        }
    }

    fn pull_back_blocks<'b>(
        &self,
        parts: impl Iterator<Item = (&'b Block, &'b Vector)>,
        influence: &mut [f64],
    ) {
        let mut on_instrument = vec![0.0; influence.len()];
        parts.for_each(|(block, on)| {
            self.dropout.pull_back_block(block, on, influence, &mut on_instrument)
        });
        if let Some(pilot) = &self.pilot {
            let on_coefficients = pilot.prediction(self.data).pull_back(&on_instrument);
            let on_weights =
                pilot.equation.pull_back(&pilot.equation.basis.transform.tr_mul(&on_coefficients));
            blocks::update(influence, |i, part| *part += on_weights[i] * pilot.weights[i]);
        }
    }

    /// Each row's influence on a combination of one block's coordinates.
    pub fn block_influence(&self, block: &Block, on_coordinates: &Vector) -> Vec<f64> {
        let mut influence = vec![0.0; self.data.panel.rows()];
        self.pull_back_blocks(std::iter::once((block, on_coordinates)), &mut influence);
        influence
    }

    pub fn report(&self, units: Units, control: &Control) -> Result<Record> {
        let report = |block: &Block| {
            let influence = |on_coordinates: &Vector| self.block_influence(block, on_coordinates);
            let record = side_model::report(
                block.fit.basis(),
                block.fit.coordinates(),
                units,
                control,
                influence,
            )?
            .with("visits", &block.visits[..])
            .with("separated", block.fit.is_separated());
            let Staying::Gmm(fit) = &block.fit else { return Ok(record) };
            let (statistic, freedom) = fit.overidentification();
            Ok(record
                .with("overidentification", vec![statistic, freedom as f64])
                .with("strength", fit.instrument_strength()?)
                .with("tempered", fit.is_tempered())
                .with("out_of_reach", fit.out_of_reach))
        };
        Ok(Record::default()
            .with(
                "blocks",
                self.dropout.blocks.iter().map(report).collect::<Result<Vec<Record>>>()?,
            )
            .with("by_visit", self.dropout.by_visit)
            .with("probability", self.dropout.probability.clone())
            .with(
                "pilot_kinks",
                self.pilot.as_ref().map(|pilot| self.data.model.bends(&pilot.coefficients).1.len()),
            ))
    }
}
