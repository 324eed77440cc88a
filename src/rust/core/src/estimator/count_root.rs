//! The count model and the status model, solved together.
//!
//! By default the status model's offset is the count model's log hazard, so each depends on the
//! other. The status model is refitted at every point, and Newton's method runs on the count
//! model's score with that dependence in its Jacobian.

use crate::correct::binary::BinaryFit;
use crate::correct::status::{CompletedStatus, Completion, StatusStep};
use crate::numeric::newton::{has_converged, Minimum, Progress};
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, symmetric, Matrix, Vector};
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
    pub point: CountPoint<'a>,
    pub status: CompletedStatus<'a>,
    pub progress: Progress,
}

impl<'a> Equations<'a> {
    pub fn solve(self, start: Vector, control: &Control) -> Result<Root<'a>> {
        let root = if self.coupled {
            self.solve_jointly(start, control)?
        } else {
            let status = self.step.complete(self.completion, control)?;
            let Minimum { at, local, progress } =
                self.likelihood.maximise(&status.values, start, control)?;
            let needs_tail = |i: usize| {
                self.likelihood.weights[i] > 0.0
                    && (self.step.is_needed() || status.values[i] != 1.0)
            };
            let point = CountPoint {
                rows: self.likelihood.model.rows(&at, needs_tail),
                parameters: at,
                log_likelihood: -local.value,
                score: -local.gradient,
                information: local.hessian,
            };
            Root { equations: self, point, status, progress }
        };
        self.likelihood.check_maximum(&root.point.information)?;
        if !root.progress.converged && root.progress.iterations < control.max_iter {
            return Err(no_root());
        }
        Ok(root)
    }

    fn at(self, parameters: Vector, near: Option<&Root>, control: &Control) -> Result<Root<'a>> {
        let weights = self.likelihood.weights;
        let rows = self.likelihood.model.rows(&parameters, |i| weights[i] > 0.0);
        let offset = blocks::map(weights.len(), |i| {
            if weights[i] > 0.0 {
                rows.row(i).log_hazard().value
            } else {
                0.0
            }
        });
        let status = self.step.complete_with_offset(
            self.completion,
            &offset,
            near.and_then(|root| root.status.status_model.as_ref())
                .map(|fit| fit.coordinates.clone()),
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
            self.likelihood.check_maximum(&root.point.information)?;
            let metric = symmetric::pseudo_inverse(&root.point.information, 0.0) / scale;
            let size = |root: &Root| root.point.score.dot(&(&metric * &root.point.score));
            let gain = size(&root);
            let converged = has_converged(gain, previous_gain, control);
            if converged || iterations == control.max_iter {
                return Ok(Root { progress: Progress { converged, iterations }, ..root });
            }
            // The coupling costs more than a step, so it is renewed only when progress slows.
            if gain > 1e-2 * previous_gain || iterations == 1 {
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
                    let found = self.likelihood.maximise(
                        &root.status.values,
                        root.point.parameters.clone(),
                        control,
                    )?;
                    self.at(found.at, Some(&root), control)?
                }
            };
        }
    }
}

impl Root<'_> {
    /// The score's derivative in the parameters by way of the completed statuses. A change in the
    /// offsets moves each predictor by itself, less what the refitted status model takes back.
    fn coupling(&self) -> Matrix {
        let (likelihood, size) = (self.equations.likelihood, self.point.parameters.len());
        let Some(fit) = self.status.status_model.as_ref().filter(|_| self.equations.coupled) else {
            return Matrix::zeros(size, size);
        };
        let hazards = self.hazard_gradients();
        let moved = hazards.clone().plus(fit.basis().q.times_matrix(&-self.taken_back(fit)));
        hazards.cross_gram(|i| likelihood.weights[i] * self.status.slope_in_status_model(i), &moved)
    }

    /// Minus the derivative of the status model's coordinates in the count model's parameters.
    fn taken_back(&self, fit: &BinaryFit) -> Matrix {
        &fit.inverse_information
            * fit.basis().q.cross_gram(|i| fit.information(i), &self.hazard_gradients())
    }

    fn hazard_gradients(&self) -> Tall<'_> {
        let CountLikelihood { model, weights } = self.equations.likelihood;
        model.gradients(move |i| self.point.rows.row(i).log_hazard() * f64::from(weights[i] > 0.0))
    }

    /// Each row's influence on the parameters.
    pub fn influence(&self) -> Result<Tall<'_>> {
        let CountLikelihood { model, weights } = self.equations.likelihood;
        let jacobian = &self.point.information - self.coupling();
        let bread = jacobian.transpose().lu().try_inverse().ok_or_else(no_root)?;
        let scores = model
            .gradients(move |i| self.point.rows.row(i).given(self.status.values[i]) * weights[i]);
        let through_status = self.status.pull_back(&self.hazard_gradients().scaled(|i| weights[i]));
        Ok(scores.plus(through_status).times_matrix(&bread))
    }

    /// Each row's influence on the status model's coordinates, given that on the parameters.
    pub fn status_influence<'b>(&self, fit: &'b BinaryFit, on_parameters: &Tall<'b>) -> Tall<'b> {
        if !self.equations.coupled {
            return fit.own_influence();
        }
        fit.own_influence().plus(on_parameters.times_matrix(&-self.taken_back(fit).transpose()))
    }
}
