//! The count model and the status model, solved together.
//!
//! By default the status model's offset is the count model's log hazard, so each depends on the
//! other. The status model is refitted at every point, and Newton's method runs on the count
//! model's score with that dependence in its Jacobian.

use crate::correct::binary::BinaryFit;
use crate::correct::status::{CompletedStatus, Completion, StatusStep};
use crate::numeric::newton::{has_converged, Minimum, Progress};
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
        let gradient = likelihood.model.jacobian(&hazards);
        let effect = |i: usize| likelihood.weights[i] * self.status.slope_in_status_model(i);
        let with_terms = tall::cross_gram(&gradient, effect, &fit.basis().q);
        let taken_back = tall::cross_gram(&fit.basis().q, |i| fit.rows[i].information, &gradient);
        tall::gram(&gradient, effect) - with_terms * &fit.inverse_information * taken_back
    }

    fn hazard_gradients(&self) -> Vec<[f64; 2]> {
        let weights = self.equations.likelihood.weights;
        blocks::map(weights.len(), |i| {
            (self.point.rows[i].log_hazard() * f64::from(weights[i] > 0.0)).gradient
        })
    }

    pub fn influence(&self) -> Result<RootInfluence<'_>> {
        let weights = self.equations.likelihood.weights;
        let term = |i: usize| self.point.rows[i].given(self.status.values[i]) * weights[i];
        Ok(RootInfluence {
            root: self,
            bread: (&self.point.information - self.coupling())
                .transpose()
                .lu()
                .try_inverse()
                .ok_or_else(no_root)?,
            scores: blocks::map(weights.len(), |i| term(i).gradient),
            hazards: if self.equations.step.is_needed() {
                self.hazard_gradients()
            } else {
                Vec::new()
            },
        })
    }
}

/// How the root moves with the case weights.
pub struct RootInfluence<'a> {
    root: &'a Root<'a>,
    bread: Matrix,
    /// Each row's weighted score, and the gradient of its log hazard.
    scores: Vec<[f64; 2]>,
    hazards: Vec<[f64; 2]>,
}

impl RootInfluence<'_> {
    /// Each row's influence on a combination of the parameters.
    pub fn of_parameters(&self, on_parameters: &Vector) -> Vec<f64> {
        let (CountLikelihood { model, weights }, direction) =
            (self.root.equations.likelihood, &self.bread * on_parameters);
        let mut influence = model.along(&direction, &self.scores);
        if !self.hazards.is_empty() {
            let on_status = model.along(&direction, &self.hazards);
            self.root.status.pull_back(|i| weights[i] * on_status[i], &mut influence);
        }
        influence
    }

    /// Each row's influence on a combination of the coupled status model's coordinates.
    pub fn of_status_model(&self, fit: &BinaryFit, on_coordinates: &Vector) -> Vec<f64> {
        let mut total = vec![0.0; fit.rows.len()];
        let lever = fit.pull_back_coordinates(on_coordinates, &mut total);
        let through_offset =
            |i: usize| self.hazards[i].map(|slope| slope * lever[i] * fit.rows[i].information);
        let on_parameters = self.root.equations.likelihood.model.gradient(through_offset);
        tall::add_scaled(&mut total, -1.0, &self.of_parameters(&on_parameters));
        total
    }
}
