//! The recipe of the test for a kink: correct for dropout, fit no kink, and perturb the scores.

use super::kink::KinkExpectile;
use super::kink_correction::Correction;
use super::{Inference, Sample};
use crate::infer::influence::Units;
use crate::infer::kink_test::{perturbed_terms, Process};
use crate::infer::report::Record;
use crate::model::Model;
use crate::numeric::blocks;
use crate::numeric::random::Stream;
use crate::numeric::symmetric::Spectrum;
use crate::numeric::weighted::Distribution;
use crate::solve::expectile::ExpectileLoss;
use crate::{Control, Result};

pub struct KinkTest {
    pub replicates: usize,
    /// Whether the dropout model's error moves with the scores, or independently as in the paper.
    pub joint: bool,
    pub trim: f64,
    pub seed: u64,
}

impl KinkTest {
    /// Tests for any kink at the first level, with one normal multiplier per unit.
    pub fn run(
        &self,
        data: &KinkExpectile,
        case_weights: &[f64],
        units: Units,
        control: &Control,
    ) -> Result<Record> {
        let correction = Correction::new(
            data,
            &data.axis(case_weights),
            Sample { weights: case_weights, inference: Inference::Covariance(units) },
            control,
        )?;
        let (dropout, weights) = (&correction.dropout, &correction.dropout.weights);
        let loss = ExpectileLoss {
            response: data.response,
            weights,
            tau: data.levels.first().map_or(0.5, |level| level.0),
        };
        let null = loss.fit(&Model::Linear(data.model.linear.clone()), &mut None, control)?;
        let slopes =
            blocks::map(weights.len(), |i| loss.working_weight(&null.solution.residuals, i));
        let places = Distribution::new(data.model.covariate, weights);
        let process = Process::new(
            data.model.covariate,
            weights,
            (places.quantile(self.trim), places.quantile(1.0 - self.trim)),
        );

        // What turns normal draws into an error of the dropout model's coordinates.
        let loadings = if self.joint {
            correction.influence.clone()
        } else {
            Spectrum::of(&dropout.classical_covariance())
                .map(|variance| variance.max(0.0).sqrt())
                .into()
        };
        let suprema = process.replicate(self.replicates, control, |replicate| {
            let mut stream = Stream::new(self.seed, replicate);
            let multipliers = stream.normals(units.count);
            let error = if self.joint {
                loadings.cross(&multipliers)
            } else {
                loadings.cross(&stream.normals(loadings.nrows()))
            };
            let mut log_change = dropout.push_forward(&error);
            log_change
                .iter_mut()
                .enumerate()
                .for_each(|(i, change)| *change += multipliers[units.of(i)]);
            perturbed_terms(&null.equation, weights, &slopes, &log_change)
        })?;
        let (place, value): (Vec<f64>, Vec<f64>) =
            process.path(&blocks::product(weights, &null.equation.score)).unzip();
        Ok(Record::default().with("place", place).with("value", value).with("suprema", suprema))
    }
}
