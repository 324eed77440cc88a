//! The first step for a panel: the default instrument, and the dropout model that uses it.

use std::ops::Range;

use super::kink::KinkExpectile;
use super::{Inference, Sample};
use crate::correct::dropout::{has_dropout, Block, DropoutModel, DropoutWeights};
use crate::correct::instrument::ResponsePrediction;
use crate::infer::influence::Units;
use crate::infer::report::Record;
use crate::infer::side_model;
use crate::model::kink::KinkModel;
use crate::numeric::blocks;
use crate::numeric::link::Link;
use crate::numeric::newton::Progress;
use crate::numeric::tall::Tall;
use crate::solve::expectile::ExpectileLoss;
use crate::solve::kink::axis::Axis;
use crate::solve::kink::search::{linearise, KinkData};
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
    equation: ScoreEquation<'a>,
    weights: Vec<f64>,
}

pub struct Correction<'a> {
    pub dropout: DropoutWeights<'a>,
    /// Each unit's influence on the coordinates of all the dropout model's blocks.
    pub influence: Tall<'static>,
    pilot_kinks: Option<usize>,
}

impl<'a> Pilot<'a> {
    fn new(
        data: &'a KinkExpectile<'a>,
        prediction: &'a Prediction<'a>,
        axis: &Axis,
        case_weights: &[f64],
        control: &Control,
    ) -> Result<Self> {
        let weights = blocks::masked(case_weights, |i| data.panel.seen[i]);
        let rows = KinkData::new(&data.model, axis, data.response, &weights)?;
        let solution = data.choose_kinks(&rows, 0.5, prediction.kinks, true, control)?.0;
        drop(rows);
        let loss = ExpectileLoss { response: data.response, weights: &weights, tau: 0.5 };
        let equation = linearise(&data.model, &loss, &solution)?;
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
        axis: &Axis,
        sample: Sample,
        control: &Control,
    ) -> Result<Self> {
        let prediction =
            data.prediction.as_ref().filter(|_| has_dropout(&data.panel, sample.weights));
        let pilot = prediction
            .map(|prediction| Pilot::new(data, prediction, axis, sample.weights, control))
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
        Self::fit(data, model.as_ref(), pilot, sample, control)
    }

    /// A dropout model with only a rate for each visit.
    pub fn rates(data: &'a KinkExpectile<'a>, sample: Sample, control: &Control) -> Result<Self> {
        let model = DropoutModel {
            terms: Vec::new(),
            instruments: None,
            link: Link::Logit,
            by_visit: Some(false),
        };
        Self::fit(data, Some(&model), None, sample, control)
    }

    fn fit(
        data: &'a KinkExpectile<'a>,
        model: Option<&DropoutModel>,
        pilot: Option<Pilot>,
        sample: Sample,
        control: &Control,
    ) -> Result<Self> {
        let with_inference = !matches!(sample.inference, Inference::Skip);
        let mut dropout =
            DropoutWeights::new(model, &data.panel, sample.weights, with_inference, control)?;
        let units = sample.units().unwrap_or(Units::new(None, data.panel.rows()));
        let (mut influence, on_instrument) =
            dropout.take_influence(units.count, |row| units.of(row));
        if let Some(pilot) = pilot.as_ref().filter(|_| with_inference) {
            let prediction = pilot.prediction(data);
            let on_coefficients =
                dropout.cross_by_block(&on_instrument, pilot.coefficients.len(), |rows| {
                    prediction.gradient(rows)
                });
            drop(on_instrument);
            let by_row = pilot.equation.on_weights().scaled(|i| pilot.weights[i]);
            let on_pilot = by_row.totals(units.count, |row| units.of(row));
            influence = influence.plus(on_pilot.times_matrix(&on_coefficients.transpose()));
        }
        let pilot_kinks = pilot.map(|pilot| data.model.bends(&pilot.coefficients).1.len());
        Ok(Self { dropout, influence, pilot_kinks })
    }

    pub fn progress(&self) -> Progress {
        let converged = self.dropout.blocks.iter().all(|block| block.fit.progress.converged);
        Progress { converged, iterations: 0 }
    }

    /// Each unit's influence by way of the rows' log inverse probabilities.
    pub fn pull_back(&self, on_log_inverse: &Tall) -> Tall<'static> {
        self.influence.times_matrix(&self.dropout.on_coordinates(on_log_inverse))
    }

    pub fn report(&self, control: &Control) -> Result<Record> {
        let report = |(block, place): (&Block, Range<usize>)| {
            let record = side_model::report(
                &block.fit.basis,
                &block.fit.coordinates,
                &self.influence.columns(place),
                control,
            )?
            .with("visits", &block.visits[..])
            .with("separated", block.fit.separated);
            let Some(found) = &block.fit.moments else { return Ok(record) };
            let (statistic, freedom) = found.overidentification;
            Ok(record
                .with("overidentification", vec![statistic, freedom as f64])
                .with("strength", found.strength)
                .with("tempered", found.tempered)
                .with("out_of_reach", found.out_of_reach))
        };
        Ok(Record::default()
            .with(
                "blocks",
                self.dropout.placed_blocks().map(report).collect::<Result<Vec<Record>>>()?,
            )
            .with("by_visit", self.dropout.by_visit)
            .with("probability", self.dropout.probability.clone())
            .with("pilot_kinks", self.pilot_kinks))
    }
}
