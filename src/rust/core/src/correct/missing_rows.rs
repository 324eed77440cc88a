//! Rows with missing covariates get no weight. Complete ones may stand for them, by one over their
//! probability of being complete.

use super::propensity::{Propensity, PropensityModel};
use crate::contract::{Context, Corrected, Correction, Covariance, LostRows, Shift, Weights};
use crate::input::Field;
use crate::numeric::blocks;
use crate::numeric::tall::Tall;
use crate::report::Record;
use crate::{Control, Result};

pub struct MissingRows<'a> {
    complete: &'a [bool],
    propensity: PropensityModel<'a>,
    /// Terms that a regression for it lacks, and that are to be tested.
    omitted: Option<Tall<'a>>,
    /// False leaves the complete rows' weights as they came, whatever their probabilities.
    is_inverse: bool,
    shift: Shift<'a>,
    /// The probabilities for a shift, if they are not those of the weights.
    shift_propensity: Option<PropensityModel<'a>>,
}

pub struct MissingRowWeights<'a> {
    pub(super) propensity: Propensity<'a>,
    pub(super) is_inverse: bool,
    omitted: Option<Tall<'a>>,
    weights: Weights<'static>,
    shift: Shift<'a>,
    for_shift: Option<Box<Self>>,
}

impl<'a> MissingRows<'a> {
    pub fn read(field: Field<'a>) -> Result<Self> {
        let shift = Shift::read(field)?;
        Ok(Self {
            complete: field.field("complete").flags(field.rows)?,
            propensity: PropensityModel::read(field.field("propensity"))?,
            omitted: field.field("propensity").field("omitted").optional(Field::design)?,
            is_inverse: field.field("is_inverse").flag()?,
            shift,
            shift_propensity: if shift.size == 0.0 {
                None
            } else {
                field.field("shift_propensity").optional(PropensityModel::read)?
            },
        })
    }

    pub fn fit(&self, incoming: Weights<'a>, control: &Control) -> Result<MissingRowWeights<'a>> {
        let under = |model: &PropensityModel<'a>, is_inverse: bool| {
            let propensity = Propensity::new(model, self.complete, incoming.clone(), control)?;
            let weights = blocks::map(incoming.len(), |i| match propensity.enters(i) {
                true if is_inverse => incoming[i] / propensity.probability[i],
                true => incoming[i],
                false => 0.0,
            });
            let (weights, omitted, shift) = (weights.into(), self.omitted.clone(), self.shift);
            Ok(MissingRowWeights {
                propensity,
                is_inverse,
                omitted,
                weights,
                shift,
                for_shift: None,
            })
        };
        let own = under(&self.propensity, self.is_inverse)?;
        let for_shift = self.shift_propensity.as_ref().map(|model| under(model, true));
        Ok(MissingRowWeights { for_shift: for_shift.transpose()?.map(Box::new), ..own })
    }
}

impl Correction for MissingRows<'_> {
    fn apply<'a>(
        &'a self,
        incoming: Weights<'a>,
        context: &'a Context<'a>,
    ) -> Result<Box<dyn Corrected + 'a>> {
        Ok(Box::new(self.fit(incoming, context.control)?))
    }
}

impl Corrected for MissingRowWeights<'_> {
    fn weights(&self) -> Weights<'static> {
        self.weights.clone()
    }

    fn pull_back<'s>(&'s self, on_log_weights: Tall<'s>) -> Tall<'s> {
        if !self.is_inverse {
            return on_log_weights;
        }
        let through_propensity = self.propensity.through_log_inverse(&on_log_weights);
        on_log_weights.plus(through_propensity)
    }

    fn report(&self, covariance: Covariance) -> Result<Record> {
        let report = match self.propensity.binary() {
            Some(fit) => {
                let omitted = self.omitted.as_ref().map(|own| fit.omitted_terms(own, covariance));
                Record::default()
                    .with("binary", fit.report(covariance)?)
                    .with("omitted", omitted.transpose()?)
            }
            None => Record::default().with("probability", self.propensity.probability.clone()),
        };
        Ok(Record::default().with("missing_rows", report))
    }

    fn converged(&self) -> bool {
        self.propensity.binary().map_or(true, |fit| fit.progress.converged)
    }

    fn lost_rows(&self) -> Option<LostRows<'_>> {
        let inverse = self.for_shift.as_deref().unwrap_or(self);
        let probability = &inverse.propensity.probability;
        (self.shift.size != 0.0).then_some(LostRows { shift: self.shift, probability, inverse })
    }
}
