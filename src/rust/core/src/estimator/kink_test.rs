//! The steps of the test for a kink: correct, fit no kink, and perturb the scores.

use super::driver::Problem;
use super::registry;
use crate::contract::{Context, Corrected, Data, Weighted};
use crate::infer::chain::Chain;
use crate::infer::kink_test::{perturbed_terms, Process};
use crate::infer::sampling::Sampling;
use crate::input::Field;
use crate::numeric::random::Stream;
use crate::numeric::symmetric::Spectrum;
use crate::numeric::tall::Tall;
use crate::numeric::weighted::Distribution;
use crate::numeric::Vector;
use crate::numeric::{blocks, Matrix};
use crate::report::Record;
use crate::solve::expectile::ExpectileLoss;
use crate::{Caller, Control, Error, Result};

/// A grid cuts the range into this many parts.
const PARTS: usize = 50;

pub struct KinkTest {
    /// Only a problem whose one correction is for dropout has the exact supremum.
    pub is_exact: bool,
    pub tau: f64,
    pub replicates: usize,
    /// Whether the dropout model's error moves with the scores, or independently as in the paper.
    pub joint: bool,
    pub trim: f64,
    pub seed: u64,
}

impl KinkTest {
    /// The places to test. One value with more weight than the trimmed share could fill the whole
    /// range, so the distinct values then have a say too.
    fn range(&self, covariate: &[f64], rows: &Weighted) -> Result<(f64, f64)> {
        let distinct = &rows.context.axis(covariate, &rows.weights).values;
        if distinct.len() < 3 {
            return Err(Error::unidentified(
                "The covariate has under three values, so it can show no kink.",
            ));
        }
        let ends = |own: &Distribution| (own.quantile(self.trim), own.quantile(1.0 - self.trim));
        let places = Distribution::new(covariate, &rows.weights);
        let by_weight = ends(&places);
        if places.largest_share() <= self.trim {
            return Ok(by_weight);
        }
        let by_value = ends(&Distribution::new(distinct, &vec![1.0; distinct.len()]));
        Ok((by_weight.0.min(by_value.0), by_weight.1.max(by_value.1)))
    }

    pub fn run<'a>(
        &self,
        field: Field<'a>,
        caller: Caller<'a>,
        control: &Control,
    ) -> Result<Record> {
        if self.is_exact {
            self.under_dropout(field, caller, control)
        } else {
            self.on_grid(&Problem::read(field, caller)?, control)
        }
    }

    /// Under any corrections. The process is pulled back at some places, and drawn from the normal
    /// distribution that it has there.
    fn on_grid(&self, problem: &Problem, control: &Control) -> Result<Record> {
        let (data, sampling) = (&problem.data, &problem.sampling);
        let (model, context) =
            (data.model.kinked("The test")?, Context::new(data, sampling.weights, true, control));
        let chain = Chain::new(&problem.corrections, &context)?;
        let rows = Weighted::new(&context, chain.weights());
        let loss = ExpectileLoss { response: data.response, weights: &rows.weights, tau: self.tau };
        let null = loss.fit_linear(model.linear.offset, &rows.basis(&model.linear)?, control)?;
        let (from, to) = self.range(model.covariate, &rows)?;
        let places: Vec<f64> =
            (0..=PARTS).map(|k| from + (to - from) * k as f64 / PARTS as f64).collect();

        // The scores are orthogonal to the covariate, so a hinge on either side gives the same sum.
        let (q, hinges) = (&null.equation.basis.q, model.hinges(&places));
        let slope = |i: usize| loss.working_weight(&null.solution.residuals, i);
        let taken = &null.equation.bread * q.cross_gram(slope, &hinges);
        let terms: Tall = q
            .times_matrix(&taken)
            .plus(hinges.scaled(|_| -1.0))
            .scaled(|i| null.equation.weighted_scores[i]);
        let value = terms.cross_with(|_| 1.0);
        let covariance = chain.covariance(chain.end(), terms, sampling, control)?;
        let root = Spectrum::of(&covariance).map(|variance| variance.max(0.0).sqrt());
        let supremum = |replicate: usize| {
            control.checkpoint()?;
            Ok((&root * Vector::from(Stream::new(self.seed, replicate).normals(places.len())))
                .amax())
        };
        let suprema = (0..self.replicates).map(supremum).collect::<Result<Vec<f64>>>()?;
        Ok(Record::default().with("place", places).with("value", value).with("suprema", suprema))
    }

    /// The exact supremum, with one normal multiplier per unit.
    fn under_dropout<'a>(
        &self,
        problem: Field<'a>,
        caller: Caller<'a>,
        control: &Control,
    ) -> Result<Record> {
        let (data, sampling) =
            (Data::read(problem, caller)?, Sampling::read(problem.field("sampling"), caller)?);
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
        let range = self.range(model.covariate, &rows)?;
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
