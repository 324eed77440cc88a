//! Regression for censored counts whose status is missing at random
//! (Bousselmi, Dupuy and Karoui, 2021).

use rayon::prelude::*;

use super::count_root::{Equations, Root};
use super::{combined, Estimator, Fit, Level, Sample};

use crate::correct::status::{Completion, StatusData, StatusStep};

use crate::infer::report::Record;
use crate::infer::{paper, side_model};
use crate::model::count::{CountModel, Family};
use crate::model::Linear;
use crate::numeric::basis::Basis;
use crate::numeric::newton::Progress;
use crate::numeric::random::Stream;
use crate::numeric::{add_scaled, blocks, Matrix, Vector};
use crate::solve::count::{no_root, CountLikelihood, CountPoint};
use crate::solve::Solution;
use crate::{Control, Error, Result};

pub struct CensoredCount<'a> {
    pub model: Linear<'a>,
    pub counts: &'a [f64],
    pub family: Family,
    pub status: StatusData<'a>,
    /// Whether the status model has the count's log hazard as its offset.
    pub hazard_offset: bool,
    /// The number of draws and their seed, for multiple imputation.
    pub imputations: Option<(usize, u64)>,
}

/// The mean of the fits to drawn statuses.
struct Imputed<'a> {
    point: CountPoint<'a>,
    /// The variance that the finite number of draws adds.
    between: Matrix,
    /// Each row's score in its log mean, averaged over the draws.
    scores: Vec<f64>,
    progress: Progress,
}

impl Estimator for CensoredCount<'_> {
    fn fit(&self, sample: Sample, control: &Control) -> Result<Fit> {
        let basis = Basis::new(&self.model.design(), sample.weights)?;
        let model = CountModel {
            basis: &basis,
            offset: self.model.offset,
            counts: self.counts,
            family: Family::Poisson,
        };
        let poisson = CountLikelihood { model, weights: sample.weights };

        // 1. Complete the status, and solve the Poisson score under it.
        let step = self.status.prepare(sample.weights, control)?;
        let mut root = self.solve(poisson, &step, poisson.start(), control)?;
        // 2. Free the dispersion, unless the Poisson law is already the best negative binomial one.
        let (inverse_size, dispersion_z) = poisson.overdispersion(&root.point, &root.status.values);
        if self.family == Family::NegativeBinomial && dispersion_z > 1e-3 {
            let likelihood =
                CountLikelihood { model: CountModel { family: self.family, ..model }, ..poisson };
            root = self.solve(
                likelihood,
                &step,
                root.point.parameters.push(-inverse_size.min(1.0).ln()),
                control,
            )?;
        }
        // 3. Under multiple imputation, average the fits to drawn statuses.
        let draws = self.imputations.filter(|_| step.is_needed());
        let imputed =
            draws.map(|(count, seed)| self.impute(&root, count, seed, control)).transpose()?;

        let model = root.equations.likelihood.model;
        let point = imputed.as_ref().map_or(&root.point, |imputed| &imputed.point);
        let (by_row, on_status_model) = sample
            .units()
            .map(|_| root.influence())
            .transpose()?
            .map(|found| (found.on_parameters, found.on_status_model))
            .unzip();
        let on_coefficients = basis.on_coordinates().resize_vertically(model.parameters(), 0.0);
        let influence = by_row
            .as_ref()
            .map(|by_row| {
                sample.influence(1, control, |units| {
                    units.totals(by_row.times_matrix(&on_coefficients))
                })
            })
            .transpose()?
            .flatten();
        let of_size = by_row.as_ref().filter(|_| model.family == Family::NegativeBinomial);
        let log_size = sample.report(of_size, |by_row, units| {
            let variance =
                units.covariance(by_row.columns(basis.rank()..model.parameters()), control)?;
            Ok(Record::default().with("variance", variance))
        })?;
        let averaged = imputed.as_ref().map(|imputed| &imputed.scores[..]);
        let level = Level {
            influence,
            paper: sample.assumption().map(|assumed| {
                paper::censored_count(model, point, &root.status, averaged, assumed, sample.weights)
            }),
            solution: Solution {
                coefficients: basis.coefficients(&model.coordinates(&point.parameters)),
                residuals: Vec::new(),
                loss: -point.log_likelihood,
                progress: root
                    .progress
                    .and(combined([imputed.as_ref().map(|imputed| imputed.progress)])),
                unique: true,
            },
            weights: sample.weights.to_vec(),
            details: Record::default()
                .with("size", model.size(&point.parameters))
                .with("log_size", log_size)
                .with("overdispersion", vec![inverse_size, dispersion_z])
                .with(
                    "between",
                    imputed.as_ref().map(|imputed| basis.coefficient_covariance(&imputed.between)),
                ),
        };

        let (status_model, missing_model) =
            (root.status.status_model.as_ref(), step.missing_model.as_ref());
        let correction = Record::default()
            .with(
                "status",
                sample.report(
                    status_model.zip(on_status_model.flatten()),
                    |(fit, by_row), units| side_model::binary_with(fit, by_row, units, control),
                )?,
            )
            .with(
                "missing",
                sample
                    .report(missing_model, |fit, units| side_model::binary(fit, units, control))?,
            );
        let progress =
            combined([status_model, missing_model].map(|fit| fit.map(|fit| fit.progress)));
        Ok(Fit { levels: vec![level], correction, progress })
    }
}

impl CensoredCount<'_> {
    fn solve<'a>(
        &self,
        likelihood: CountLikelihood<'a>,
        step: &'a StatusStep<'a>,
        mut start: Vector,
        control: &Control,
    ) -> Result<Root<'a>> {
        let coupled = self.hazard_offset && step.is_needed();
        if coupled {
            // The hazard needs a fit to start from: take unseen statuses as exact.
            let status = blocks::map(self.counts.len(), |i| self.status.status[i].min(1.0));
            start = likelihood.approach(&status, start, control)?;
        }
        let equations = Equations { likelihood, step, completion: Completion::Imputation, coupled };
        let root = equations.solve(start, control)?;
        if self.status.completion != Completion::Augmented || !step.is_needed() {
            return Ok(root);
        }
        // The augmented objective need not be concave, so it starts from the imputed fit.
        let augmented = Equations { completion: Completion::Augmented, ..equations };
        augmented.solve(root.point.parameters, control).map_err(|error| match error {
            // The imputed fit was finite, so coefficients run off only through negative weights.
            Error::Identification { .. } => no_root(),
            error => error,
        })
    }

    fn impute<'a>(
        &self,
        root: &Root<'a>,
        count: usize,
        seed: u64,
        control: &Control,
    ) -> Result<Imputed<'a>> {
        let (likelihood, start) = (root.equations.likelihood, &root.point.parameters);
        // Draws go to rows in an order that does not depend on how the data were sorted.

        let key = |i: usize| (self.counts[i], root.point.rows.mean(i), likelihood.weights[i]);
        let mut unseen: Vec<usize> = (0..self.counts.len())
            .filter(|&i| !self.status.is_seen(i) && likelihood.weights[i] > 0.0)
            .collect();
        unseen.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        let draw = |replicate: usize| {
            let (mut stream, mut status) =
                (Stream::new(seed, replicate), root.status.values.clone());
            unseen.iter().for_each(|&i| status[i] = f64::from(stream.uniform() < status[i]));
            status
        };
        let refit = |replicate: usize| {
            let found = likelihood.objective(&draw(replicate)).polish(start.clone(), control)?;
            likelihood.check_maximum(&found.local.hessian)?;
            control.advance();
            Ok::<_, Error>((found.at, found.progress))
        };
        let (fits, steps): (Vec<Vector>, Vec<Progress>) =
            (0..count).into_par_iter().map(refit).collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let fits = Matrix::from_columns(&fits);
        let mean = fits.column_mean();
        let deviations = Matrix::from_fn(count, likelihood.model.basis.rank(), |draw, j| {
            fits[(j, draw)] - mean[j]
        });

        let mut status = vec![0.0; self.counts.len()];
        (0..count)
            .for_each(|replicate| add_scaled(&mut status, 1.0 / count as f64, &draw(replicate)));
        let rows = likelihood.model.rows(&mean, |i| likelihood.weights[i] > 0.0);
        let point = likelihood.at(mean, rows, &status);
        Ok(Imputed {
            scores: blocks::map(status.len(), |i| point.rows.row(i).given(status[i]).gradient[0]),
            point,
            between: deviations.tr_mul(&deviations) / (count * (count - 1)) as f64,
            progress: steps.into_iter().fold(Progress::EXACT, Progress::and),
        })
    }
}
