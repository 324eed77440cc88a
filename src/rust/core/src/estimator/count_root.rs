//! The count model and the status model, solved together.
//!
//! By default the status model's offset is the count model's log hazard, so each depends on the
//! other. The status model is refitted at every point, and Newton's method runs on the count
//! model's score with that dependence in its Jacobian.

use rayon::prelude::*;

use crate::correct::binary::BinaryFit;
use crate::correct::status::{CompletedStatus, Completion, StatusStep};
use crate::numeric::newton::{has_converged, Progress};
use crate::numeric::{blocks, symmetric, tall, Matrix, Vector};
use crate::solve::count::{no_root, CountLikelihood, CountPoint};
use crate::{Control, Result};

#[derive(Clone, Copy)]
pub struct Equations<'a> {
    pub likelihood: CountLikelihood<'a>,
    pub step: &'a StatusStep<'a>,
    pub completion: Completion,
    /// Whether the status model has the log hazard as its offset.
    pub coupled: bool,
}

pub struct Root<'a> {
    pub equations: Equations<'a>,
    pub point: CountPoint,
    pub status: CompletedStatus<'a>,
    pub progress: Progress,
}

impl<'a> Equations<'a> {
    pub fn solve(self, start: Vector, control: &Control) -> Result<Root<'a>> {
        let root = if self.coupled {
            self.solve_jointly(start, control)?
        } else {
            let status = self.step.complete(self.completion, None, None, control)?;
            let (mut point, progress) = self.likelihood.maximise(&status.values, start, control)?;
            if self.step.is_needed() {
                point.rows = self
                    .likelihood
                    .model
                    .rows(&point.parameters, |i| self.likelihood.weights[i] > 0.0);
            }
            Root { equations: self, point, status, progress }
        };
        self.likelihood.check_maximum(&root.point)?;
        if !root.progress.converged && root.progress.iterations < control.max_iter {
            return Err(no_root());
        }
        Ok(root)
    }

    fn at(self, parameters: Vector, near: Option<&Root>, control: &Control) -> Result<Root<'a>> {
        let weights = self.likelihood.weights;
        let rows = self.likelihood.model.rows(&parameters, |i| weights[i] > 0.0);
        let offset = blocks::map(rows.len(), |i| {
            if weights[i] > 0.0 {
                rows[i].log_hazard().value
            } else {
                0.0
            }
        });
        let status = self.step.complete(
            self.completion,
            Some(&offset),
            near.map(|root| &root.status),
            control,
        )?;
        let point = self.likelihood.at(parameters, rows, &status.values);
        Ok(Root { equations: self, point, status, progress: Progress::EXACT })
    }

    fn solve_jointly(self, start: Vector, control: &Control) -> Result<Root<'a>> {
        let mut root = self.at(start, None, control)?;
        let (scale, mut previous_gain, mut iterations) =
            (self.likelihood.scale(), f64::INFINITY, 0);
        let mut coupling = root.coupling();
        loop {
            self.likelihood.check_maximum(&root.point)?;
            let metric = symmetric::pseudo_inverse(&root.point.information, 0.0) / scale;
            let size = |root: &Root| root.point.score.dot(&(&metric * &root.point.score));
            let gain = size(&root);
            let converged = has_converged(gain, previous_gain, control);
            if converged || iterations == control.max_iter {
                return Ok(Root { progress: Progress { converged, iterations }, ..root });
            }
            // The coupling costs more than a step, so it is renewed only when progress slows.
            if gain > 1e-3 * previous_gain {
                coupling = root.coupling();
            }
            (previous_gain, iterations) = (gain, iterations + 1);
            let jacobian = &root.point.information - &coupling;
            let is_stable = symmetric::inverse(&(&jacobian + jacobian.transpose())).is_some();
            let newton = jacobian.lu().solve(&root.point.score).filter(|_| is_stable);
            let damped = newton.iter().flat_map(|step| {
                [1.0, 0.5, 0.2].map(|length| &root.point.parameters + step * length)
            });
            let improved = damped
                .filter_map(|at| self.at(at, Some(&root), control).ok())
                .find(|trial| size(trial) < gain);
            root = match improved {
                Some(trial) => trial,
                None => {
                    let (point, _) = self.likelihood.maximise(
                        &root.status.values,
                        root.point.parameters.clone(),
                        control,
                    )?;
                    self.at(point.parameters, Some(&root), control)?
                }
            };
        }
    }
}

impl Root<'_> {
    /// Each row's influence on the score along `direction`, with the parameters held, and the
    /// derivative with respect to the status model's offsets.
    fn pull_back_score(&self, direction: &Vector) -> (Vec<f64>, Vec<f64>) {
        let (likelihood, rows) = (self.equations.likelihood, &self.point.rows);
        let mut influence =
            likelihood.model.along(direction, |i| likelihood.term(rows, &self.status.values, i));
        if !self.equations.step.is_needed() {
            return (influence, Vec::new());
        }
        let on_status =
            likelihood.model.along(direction, |i| rows[i].log_hazard() * likelihood.weights[i]);
        let on_offset = self.status.pull_back(&on_status, &mut influence);
        (influence, on_offset)
    }

    fn through_offsets(&self, on_offset: &[f64]) -> Vector {
        self.equations.likelihood.model.gradient(|i| self.point.rows[i].log_hazard() * on_offset[i])
    }

    /// The score's derivative in the parameters by way of the completed statuses.
    fn coupling(&self) -> Matrix {
        let size = self.point.parameters.len();
        if !self.equations.coupled {
            return Matrix::zeros(size, size);
        }
        let row = |j: usize| {
            self.through_offsets(
                &self.pull_back_score(&Vector::from_fn(size, |k, _| f64::from(k == j))).1,
            )
            .transpose()
        };
        Matrix::from_rows(&(0..size).into_par_iter().map(row).collect::<Vec<_>>())
    }

    /// Each row's influence on a combination of the parameters.
    pub fn influence(&self) -> Result<impl Fn(&Vector) -> Vec<f64> + Sync + '_> {
        let bread = (&self.point.information - self.coupling())
            .transpose()
            .lu()
            .try_inverse()
            .ok_or_else(no_root)?;
        Ok(move |on_parameters: &Vector| self.pull_back_score(&(&bread * on_parameters)).0)
    }

    /// Each row's influence on a combination of the status model's coordinates.
    pub fn status_influence(
        &self,
        fit: &BinaryFit,
        on_coordinates: &Vector,
        influence: impl Fn(&Vector) -> Vec<f64>,
    ) -> Vec<f64> {
        let mut total = vec![0.0; fit.score.len()];
        let lever = fit.pull_back_coordinates(on_coordinates, &mut total);
        let on_parameters = self.through_offsets(&blocks::product(&lever, &fit.information));
        tall::add_scaled(&mut total, -1.0, &influence(&on_parameters));
        total
    }
}
