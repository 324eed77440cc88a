//! The steps of the test for a kink: correct for dropout, fit no kink, and perturb the scores.

use super::registry;
use crate::contract::{Context, Corrected, Data, Weighted};
use crate::infer::kink_test::{perturbed_terms, Process};
use crate::infer::sampling::Sampling;
use crate::input::Field;
use crate::model::Caller;
use crate::numeric::random::Stream;
use crate::numeric::symmetric::Spectrum;
use crate::numeric::weighted::Distribution;
use crate::numeric::{blocks, Matrix};
use crate::report::Record;
use crate::solve::expectile::ExpectileLoss;
use crate::{Control, Result};

pub struct KinkTest {
    pub tau: f64,
    pub replicates: usize,
    /// Whether the dropout model's error moves with the scores, or independently as in the paper.
    pub joint: bool,
    pub trim: f64,
    pub seed: u64,
}

impl KinkTest {
    /// Tests for any kink, with one normal multiplier per unit.
    pub fn run<'a>(
        &self,
        problem: Field<'a>,
        caller: Caller<'a>,
        control: &Control,
    ) -> Result<Record> {
        let (data, sampling) =
            (Data::read(problem, caller)?, Sampling::read(problem.field("sampling"))?);
        let (model, dropout) =
            (data.model.kinked("The test")?, registry::dropout(problem, caller)?);
        let context = Context::new(&data, sampling.weights, true, control);
        let dropout = dropout.fit(sampling.weights, &context)?;
        let rows = Weighted::new(&context, dropout.weights());
        let weights = &*rows.weights;

        let loss = ExpectileLoss { response: data.response, weights, tau: self.tau };
        let null = loss.fit_linear(model.linear.offset, &rows.basis(&model.linear)?, control)?;
        let slopes =
            blocks::map(weights.len(), |i| loss.working_weight(&null.solution.residuals, i));
        let places = Distribution::new(model.covariate, weights);
        let range = (places.quantile(self.trim), places.quantile(1.0 - self.trim));
        let process = Process::new(model.covariate, weights, range);

        // What turns normal draws into an error of the dropout model's coordinates.
        let size = dropout.models.coordinate_count();
        let loadings = if self.joint {
            sampling.by_unit(dropout.through_coordinates(Matrix::identity(size, size))).stored()
        } else {
            let covariance = dropout.models.classical_covariance();
            Spectrum::of(&covariance).map(|variance| variance.max(0.0).sqrt()).into()
        };
        let suprema = process.replicate(self.replicates, control, |replicate| {
            let mut stream = Stream::new(self.seed, replicate);
            let multipliers = stream.normals(sampling.units);
            let error = if self.joint {
                loadings.cross(&multipliers)
            } else {
                loadings.cross(&stream.normals(size))
            };
            let mut log_change = dropout.models.push_forward(&error);
            for (i, change) in log_change.iter_mut().enumerate() {
                *change += multipliers[sampling.unit_of(i)];
            }
            perturbed_terms(&null.equation, &slopes, &log_change)
        })?;
        let (place, value): (Vec<f64>, Vec<f64>) =
            process.path(&null.equation.weighted_scores).unzip();
        Ok(Record::default().with("place", place).with("value", value).with("suprema", suprema))
    }
}
