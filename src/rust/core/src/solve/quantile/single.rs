//! Linear quantile regression at one level (Koenker and Bassett, 1978).

use std::sync::Arc;

use super::programme::{sampling_reach, Level, Programme};
use super::{check_loss, sign_scores};
use crate::contract::{Linearisation, Solution};
use crate::model::Linear;
use crate::numeric::basis::Basis;
use crate::numeric::newton::Progress;
use crate::numeric::residuals::negligible_residual;
use crate::numeric::weighted::Distribution;
use crate::numeric::{add_scaled, blocks, normal, symmetric};
use crate::solve::score_equation::ScoreEquation;
use crate::{Control, Result};

pub struct QuantileLoss<'a, 'w> {
    pub model: &'a Linear<'a>,
    /// The model's columns, orthonormalised on the rows that have weight.
    pub basis: Arc<Basis<'a>>,
    pub response: &'a [f64],
    pub weights: &'w [f64],
    pub tau: f64,
}

/// The rows that the fit passes through. They count fully in the density, whatever their errors.
pub struct OnFit {
    pub count: usize,
    /// About how many times larger each standard error would be if they did not count.
    pub error_ratios: Vec<f64>,
}

impl<'a> QuantileLoss<'a, '_> {
    /// `near` is a fit to the same rows under similar weights, if there is one.
    pub fn fit(&self, near: Option<&Solution>, control: &Control) -> Result<Solution> {
        let mut residuals = near.map_or_else(
            || self.model.without_offset(self.response),
            |near| near.residuals.clone(),
        );
        let programme = Programme {
            basis: &self.basis,
            target: &residuals,
            weights: self.weights,
            levels: &[Level { tau: self.tau, weight: 1.0 }],
            intercepts: &[],
            linear: None,
            radius: None,
            reach: near.map_or(1.0, |_| sampling_reach(self.basis.rank(), residuals.len())),
        };
        let optimum = programme.solve(control)?;
        self.basis.subtract(&mut residuals, &optimum.coordinates);
        let mut coefficients = self.basis.coefficients(&optimum.coordinates);
        near.iter().for_each(|near| add_scaled(&mut coefficients, 1.0, &near.coefficients));
        Ok(Solution {
            coefficients,
            loss: check_loss(self.tau, &residuals, 0.0, self.weights),
            residuals,
            progress: Progress::EXACT,
            unique: optimum.unique,
        })
    }

    /// Powell's (1991) sandwich: a Gaussian kernel at half the Hall-Sheather bandwidth.
    pub fn linearise(&self, solution: &Solution) -> (ScoreEquation<'a>, OnFit) {
        let (residuals, weights) = (&solution.residuals, self.weights);
        let negligible = negligible_residual(self.response, residuals, weights);
        let errors = Distribution::new(residuals, weights);
        let scale = errors.robust_scale(negligible);
        let bandwidth = 0.5 * scale * hall_sheather(self.tau, errors.distinct(negligible));
        let density = |i: usize| {
            let distance = residuals[i] / bandwidth;
            // Beyond this the kernel is lost in the rounding of the floor.
            if distance.abs() < 12.0 {
                normal::density(distance) / bandwidth
            } else {
                0.0
            }
        };
        // The floor keeps a direction with no row near the fit finite, and very uncertain.
        let hessian = self.basis.q.gram(|i| weights[i] * (density(i) + 1e-8 / scale));
        let score = sign_scores(self.tau, residuals, 0.0, negligible, weights);
        let equation = ScoreEquation {
            basis: Arc::clone(&self.basis),
            bread: symmetric::pseudo_inverse(&hessian, 0.0),
            weighted_scores: blocks::map(weights.len(), |i| weights[i] * score(i)),
            curvature_ratio: 1.0,
        };
        let is_on_fit = |i: usize| weights[i] > 0.0 && residuals[i].abs() <= negligible;
        let rows = blocks::filter_map(weights.len(), is_on_fit, |i| i);
        let own = self.basis.q.select(&rows).gram(|k| weights[rows[k]] * density(rows[k]));
        let targets = equation.on_coordinates();
        let without = symmetric::pseudo_inverse(&(hessian - own), 0.0) * &targets;
        let with = &equation.bread * targets;
        let ratios =
            without.column_iter().zip(with.column_iter()).map(|(a, b)| a.norm() / b.norm());
        let on_fit = OnFit { count: rows.len(), error_ratios: ratios.collect() };
        (equation, on_fit)
    }
}

/// The bandwidth of Hall and Sheather (1988), as a distance between standard normal quantiles.
fn hall_sheather(tau: f64, size: usize) -> f64 {
    let z = normal::quantile(tau);
    let shape = 1.5 * normal::density(z).powi(2) / (2.0 * z * z + 1.0);
    let mut width = (normal::quantile(0.975).powi(2) * shape / size as f64).cbrt();
    while width >= tau.min(1.0 - tau) {
        width /= 2.0;
    }
    normal::quantile(tau + width) - normal::quantile(tau - width)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

    use super::*;

    /// Some optimal line passes through two of the points, so trying every pair is exact.
    #[test]
    fn the_loss_is_that_of_the_best_line_through_two_points() {
        let points = prop::collection::vec((0..5_i32, 0..4_i32, 0..4_i32), 1..25);
        let config = Config { failure_persistence: None, ..Config::with_cases(500) };
        let mut runner =
            TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
        let outcome = runner.run(&(points, 0.01..0.99), |(mut points, tau)| {
            points.extend([(0, 1, 1), (1, 0, 1)]);
            let x: Vec<f64> = points.iter().map(|p| p.0.into()).collect();
            let y: Vec<f64> = points.iter().map(|p| p.1.into()).collect();
            let weights: Vec<f64> = points.iter().map(|p| p.2.into()).collect();
            let (ones, zeros) = (vec![1.0; x.len()], vec![0.0; x.len()]);
            let model = Linear { columns: vec![&ones, &x], offset: &zeros };
            let basis = Arc::new(Basis::new(&model.design(), &weights).unwrap());
            let loss = QuantileLoss { model: &model, basis, response: &y, weights: &weights, tau };
            let through = |(i, j): (usize, usize)| {
                let line = |k: usize| y[i] + (y[j] - y[i]) / (x[j] - x[i]) * (x[k] - x[i]);
                check_loss(tau, &blocks::map(x.len(), |k| y[k] - line(k)), 0.0, &weights)
            };
            let pairs = (0..x.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
            let best =
                pairs.filter(|&(i, j)| x[i] != x[j]).map(through).fold(f64::INFINITY, f64::min);
            prop_assert!((loss.fit(None, &Control::default()).unwrap().loss - best).abs() < 1e-11);
            Ok(())
        });
        outcome.unwrap();
    }
}
