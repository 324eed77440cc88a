//! Weights for a panel with dropout: one over the probability of having stayed so far.

use std::ops::Range;

use super::gaps::WithGaps;
use super::instrument::{PilotEffect, Prediction};
use super::missing_rows::MissingRows;
use super::side_model;
use super::visit_models::{has_dropout, Block, DropoutModel, VisitModels};
use crate::contract::{Context, Corrected, Correction, Covariance, Loss, LostRows, Shift, Weights};
use crate::input::Field;
use crate::model::Model;
use crate::numeric::link::Link;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Matrix};
use crate::report::Record;
use crate::{Caller, Result};

pub struct Dropout<'a> {
    /// None leaves dropout uncorrected.
    model: Option<DropoutModel<'a>>,
    /// Asks for a prediction of the response as one more instrument.
    prediction: Option<Prediction<'a>>,
    /// The visits that were missed before the last one seen.
    gaps: Option<MissingRows<'a>>,
    /// Terms that the model lacks, and that are to be tested.
    omitted: Option<Tall<'a>>,
    shift: Shift<'a>,
}

pub struct DropoutWeights<'a> {
    pub models: VisitModels<'a>,
    pilot: Option<PilotEffect<'a>>,
    omitted: Option<Tall<'a>>,
    weights: Weights<'static>,
    shift: Shift<'a>,
    /// A shift needs probabilities even of a fit that used none.
    for_shift: Option<Box<Self>>,
}

impl<'a> Dropout<'a> {
    pub fn read(
        field: Field<'a>,
        caller: Caller<'a>,
        read_loss: impl FnOnce(Field<'a>) -> Result<Box<dyn Loss + 'a>>,
    ) -> Result<Self> {
        let model = |field: Field<'a>| {
            Ok(DropoutModel {
                terms: field.field("terms").design()?,
                instruments: field.field("instruments").optional(Field::design)?,
                link: field.field("link").link()?,
                by_visit: field.field("by_visit").optional(Field::flag)?,
            })
        };
        let prediction = |field: Field<'a>| {
            let for_leavers = Model::read(field.field("model"), caller)?;
            Ok(Prediction { for_leavers, loss: read_loss(field.field("loss"))? })
        };
        let staying = field.field("staying");
        Ok(Self {
            model: staying.optional(model)?,
            prediction: staying.field("prediction").optional(prediction)?,
            gaps: field.field("gaps").optional(MissingRows::read)?,
            omitted: staying.field("omitted").optional(Field::design)?,
            shift: Shift::read(field)?,
        })
    }

    pub fn fit(&'a self, incoming: &[f64], context: &'a Context<'a>) -> Result<DropoutWeights<'a>> {
        let panel = context.data.panel()?;
        let prediction = self.prediction.as_ref().filter(|_| has_dropout(panel, incoming));
        let pilot = prediction.map(|prediction| prediction.fit(incoming, context)).transpose()?;
        let model = self.model.as_ref().map(|model| {
            let predicted = pilot.iter().map(|pilot| &pilot.values[..]);
            let instruments = model.instruments.clone();
            let instruments = instruments.map(|own| own.beside(Tall::new(panel.rows(), predicted)));
            DropoutModel { terms: model.terms.clone(), instruments, ..*model }
        });
        let mut fitted = self.weights_under(model.as_ref(), incoming, context)?;
        drop(model);
        if let Some((prediction, pilot)) = prediction.zip(pilot) {
            fitted.pilot = prediction.effect(pilot, &mut fitted.models, context)?;
        }
        if self.shift.size != 0.0 && self.model.is_none() {
            let (terms, link, by_visit) =
                (Tall::borrow(panel.rows(), &[]), Link::Logit, Some(false));
            let rates = DropoutModel { terms, instruments: None, link, by_visit };
            fitted.for_shift =
                Some(Box::new(self.weights_under(Some(&rates), incoming, context)?));
        }
        Ok(fitted)
    }

    fn weights_under(
        &self,
        model: Option<&DropoutModel>,
        incoming: &[f64],
        context: &Context<'a>,
    ) -> Result<DropoutWeights<'a>> {
        let panel = context.data.panel()?;
        let models =
            VisitModels::new(model, panel, incoming, context.with_inference, context.control)?;
        let weight =
            |i: usize| if panel.seen[i] { incoming[i] / models.probability[i] } else { 0.0 };
        let weights = blocks::map(panel.rows(), weight).into();
        let (omitted, shift) = (self.omitted.clone(), self.shift);
        Ok(DropoutWeights { models, pilot: None, omitted, weights, shift, for_shift: None })
    }
}

impl Correction for Dropout<'_> {
    fn apply<'a>(
        &'a self,
        incoming: Weights<'a>,
        context: &'a Context<'a>,
    ) -> Result<Box<dyn Corrected + 'a>> {
        let dropout = self.fit(&incoming, context)?;
        Ok(match &self.gaps {
            Some(gaps) => Box::new(WithGaps::new(dropout, gaps.fit(incoming, context.control)?)),
            None => Box::new(dropout),
        })
    }
}

impl DropoutWeights<'_> {
    /// From the derivative with respect to the coordinates of all the blocks to that with respect
    /// to the incoming log weights.
    pub fn through_coordinates(&self, on_coordinates: Matrix) -> Tall<'_> {
        let through_pilot = self.pilot.as_ref().map(|own| own.through_instrument(&on_coordinates));
        through_pilot.into_iter().fold(self.models.through_coordinates(on_coordinates), Tall::plus)
    }

    /// The covariance of each block's coefficients. One pass over the rows serves them all.
    fn covariances(&self, covariance: Covariance) -> Result<Vec<Matrix>> {
        let count = self.models.coordinate_count();
        if count == 0 {
            return Ok(Vec::new());
        }
        let all = covariance(self.through_coordinates(Matrix::identity(count, count)))?;
        let own = |(block, place): (&Block, Range<usize>)| {
            block.fit.basis.coefficient_covariance(&all.view_range(place.clone(), place).into())
        };
        Ok(self.models.placed_blocks().map(own).collect())
    }
}

fn block_report((block, covariance): (&Block, Matrix)) -> Record {
    let fit = &block.fit;
    let record = side_model::report(&fit.basis, &fit.coordinates, covariance, &fit.separation)
        .with("visits", &block.visits[..]);
    let Some(found) = &fit.moments else { return record };
    let (statistic, freedom) = found.overidentification;
    record
        .with("overidentification", vec![statistic, freedom as f64])
        .with("blame", found.blame.clone())
        .with("strength", found.strength)
        .with("tempered", found.tempered)
        .with("out_of_reach", found.out_of_reach)
}

impl Corrected for DropoutWeights<'_> {
    fn weights(&self) -> Weights<'static> {
        self.weights.clone()
    }

    fn pull_back<'s>(&'s self, on_log_weights: Tall<'s>) -> Tall<'s> {
        if self.models.blocks.is_empty() {
            return on_log_weights;
        }
        let through_models = self.through_coordinates(self.models.on_coordinates(&on_log_weights));
        on_log_weights.plus(through_models)
    }

    fn report(&self, covariance: Covariance) -> Result<Record> {
        let blocks = self.models.blocks.iter().zip(self.covariances(covariance)?);
        let omitted = self.omitted.as_ref().filter(|_| !self.models.blocks.is_empty());
        let omitted = omitted.map(|terms| self.models.omitted_terms(terms, covariance));
        let report = Record::default()
            .with("omitted", omitted.transpose()?.flatten())
            .with("blocks", blocks.map(block_report).collect::<Vec<Record>>())
            .with("by_visit", self.models.by_visit)
            .with("probability", self.models.probability.clone())
            .with("pilot", self.pilot.as_ref().map(|pilot| pilot.details.clone()));
        Ok(Record::default().with("dropout", report))
    }

    fn converged(&self) -> bool {
        self.models.blocks.iter().all(|block| block.fit.progress.converged)
    }

    fn leverage(&self) -> Option<Vec<f64>> {
        self.models.leverage()
    }

    fn lost_rows(&self) -> Option<LostRows<'_>> {
        let inverse = self.for_shift.as_deref().unwrap_or(self);
        let probability = &inverse.models.probability;
        (self.shift.size != 0.0).then_some(LostRows { shift: self.shift, probability, inverse })
    }
}
