//! Regression for censored counts whose status is missing at random
//! (Bousselmi, Dupuy and Karoui, 2021).

use super::count_imputation::Imputed;
use super::count_root::{Equations, Root};
use super::{combined, Estimator, Fit, Level, Sample};
use crate::correct::status::{Completion, StatusData, StatusStep};
use crate::infer::report::Record;
use crate::infer::{paper, side_model};
use crate::model::count::{CountModel, Family};
use crate::model::Linear;
use crate::numeric::basis::Basis;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Vector};
use crate::solve::count::{no_root, CountLikelihood};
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
            draws.map(|(count, seed)| Imputed::new(&root, count, seed, control)).transpose()?;

        // 4. Find each row's influence, through both models at once.
        let influence = sample.units().map(|_| root.influence()).transpose()?;
        let (on_parameters, on_status_model) =
            influence.map(|found| (found.on_parameters, found.on_status_model)).unzip();
        let mut level = level(&root, imputed.as_ref(), on_parameters, sample, control)?;
        level.details = level.details.with("overdispersion", vec![inverse_size, dispersion_z]);

        let (status_model, missing_model) =
            (root.status.status_model.as_ref(), step.missing_model.as_ref());
        let status = sample
            .report(status_model.zip(on_status_model.flatten()), |(fit, by_row), units| {
                side_model::binary_with(fit, by_row, units, control)
            })?;
        let missing =
            sample.report(missing_model, |fit, units| side_model::binary(fit, units, control))?;
        Ok(Fit {
            levels: vec![level],
            correction: Record::default().with("status", status).with("missing", missing),
            progress: combined(
                [status_model, missing_model].map(|fit| fit.map(|fit| fit.progress)),
            ),
        })
    }
}

/// The results in the design's own terms. `by_row` holds each row's influence on the parameters.
fn level(
    root: &Root,
    imputed: Option<&Imputed>,
    by_row: Option<Tall>,
    sample: Sample,
    control: &Control,
) -> Result<Level> {
    let model = root.equations.likelihood.model;
    let (basis, point) = (model.basis, imputed.map_or(&root.point, |imputed| &imputed.point));
    let on_coefficients = basis.on_coordinates().resize_vertically(model.parameters(), 0.0);
    let influence = match &by_row {
        Some(by_row) => sample
            .influence(1, control, |units| units.totals(by_row.times_matrix(&on_coefficients)))?,
        None => None,
    };
    let log_size = sample.report(
        by_row.filter(|_| model.family == Family::NegativeBinomial),
        |by_row, units| {
            let on_size = by_row.columns(basis.rank()..model.parameters());
            Ok(Record::default().with("variance", units.covariance(on_size, control)?))
        },
    )?;
    let averaged = imputed.map(|imputed| &imputed.scores[..]);
    Ok(Level {
        influence,
        paper: sample.assumption().map(|assumed| {
            paper::censored_count(model, point, &root.status, averaged, assumed, sample.weights)
        }),
        solution: Solution {
            coefficients: basis.coefficients(&model.coordinates(&point.parameters)),
            residuals: Vec::new(),
            loss: -point.log_likelihood,
            progress: root.progress.and(combined([imputed.map(|imputed| imputed.progress)])),
            unique: true,
        },
        weights: sample.weights.to_vec(),
        details: Record::default()
            .with("size", model.size(&point.parameters))
            .with("log_size", log_size)
            .with("between", imputed.map(|imputed| basis.coefficient_covariance(&imputed.between))),
    })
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
}
