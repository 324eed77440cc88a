//! Weighted composite quantile regression with missing covariates
//! (Zhao, Zhang, Wu and Wang, 2022).

use super::shifted::{OnShiftedInputs, Shift, Solved};
use super::{combined, Estimator, Fit, Level, Sample};
use crate::correct::propensity::{Propensity, PropensityModel};
use crate::infer::report::Record;
use crate::infer::{paper, side_model};
use crate::model::Model;
use crate::numeric::basis::Basis;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, dot, weighted, Vector};
use crate::solve::expectile::{ExpectileFit, ExpectileLoss};
use crate::solve::linearisation::Linearisation;
use crate::solve::quantile::composite::{Composite, Point};
use crate::solve::quantile::level_weights;
use crate::solve::quantile::slopes::{leverage_factors, CompositeEquation};
use crate::solve::{count_tied, nonlinear};
use crate::{Control, Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Combination {
    /// One fit to the weighted sum of the levels' losses.
    Loss,
    /// The weighted mean of a fit at each level.
    Average,
    LeastSquares,
}

#[derive(Debug, Clone, Copy)]
pub enum LevelWeights<'a> {
    Given(&'a [f64]),
    Optimal,
    Unconstrained,
}

pub struct CompositeQuantile<'a> {
    pub model: Model<'a>,
    pub response: &'a [f64],
    pub complete: &'a [bool],
    pub propensity: PropensityModel<'a>,
    /// In increasing order.
    pub taus: &'a [f64],
    pub combination: Combination,
    pub level_weights: LevelWeights<'a>,
    pub shift: f64,
}

/// A fit's details, and the multiple of the gradient's sandwich that is its variance.
type Findings = (Record, f64);

impl Estimator for CompositeQuantile<'_> {
    fn fit(&self, sample: Sample, control: &Control) -> Result<Fit> {
        // 1. Weight each complete row by its inverse probability of being complete.
        let propensity = Propensity::new(&self.propensity, self.complete, sample.weights, control)?;
        let weights = propensity.weights();
        // 2. Minimise the loss.
        let shift = Shift::new(self.shift, self.response, &propensity.probability);
        let shifted = shift.solve(&weights, |weights| match self.combination {
            Combination::LeastSquares => self.least_squares(weights, control),
            _ => self.composite(weights, sample, control),
        })?;

        let influence = sample.influence(1, control, |units| {
            let OnShiftedInputs { on_log_weights, on_log_inverse_seen } = shifted.pull_back();
            let on_log_inverse =
                on_log_inverse_seen.into_iter().fold(on_log_weights.clone(), Tall::plus);
            units.totals(on_log_weights.plus(propensity.pull_back(&on_log_inverse)))
        })?;
        let (Solved { solution, extra: (details, variance_factor), .. }, weights) =
            (shifted.fit, shifted.weights);
        let gradient = sample
            .assumption()
            .map(|_| Basis::new(&self.model.gradient(&solution.parameters(), weights)?, weights))
            .transpose()?;
        let paper = gradient.map(|gradient| paper::composite(&gradient, variance_factor, weights));
        let level = Level { solution, weights: weights.to_vec(), influence, paper, details };

        let correction = Record::default()
            .with(
                "missing",
                sample.report(propensity.binary(), |fit, units| {
                    side_model::binary(fit, units, control)
                })?,
            )
            .with("probability", sample.units().map(|_| propensity.probability.clone()));
        Ok(Fit {
            levels: vec![level],
            correction,
            progress: combined([propensity.binary().map(|fit| fit.progress)]),
        })
    }
}

impl CompositeQuantile<'_> {
    fn least_squares<'a>(
        &'a self,
        weights: &[f64],
        control: &Control,
    ) -> Result<Solved<'a, Findings>> {
        let loss = ExpectileLoss { response: self.response, weights, tau: 0.5 };
        let ExpectileFit { mut solution, mut equation } =
            loss.fit(&self.model, &mut None, control)?;
        equation.score =
            blocks::product(&equation.score, &leverage_factors(&equation.basis, weights));
        solution.loss *= 2.0;
        let variance = solution.loss / equation.basis.total;
        Ok(Solved {
            solution,
            linearisation: Some(Box::new(equation)),
            extra: (Record::default(), variance),
        })
    }

    fn composite<'a>(
        &'a self,
        weights: &'a [f64],
        sample: Sample,
        control: &'a Control,
    ) -> Result<Solved<'a, Findings>> {
        let (taus, problem) =
            (self.taus, Composite::new(&self.model, self.response, weights, control)?);
        let mut point = problem.start(self.first_guess(weights, control)?)?;
        // Weights that depend on the errors' density need residuals, from a fit at equal weights.
        let estimated = |choose: fn(&[f64], &[f64]) -> Vec<f64>, point: &mut Point| {
            *point = problem.minimise(point, taus, &vec![1.0; taus.len()])?;
            let densities = problem.densities(point, taus);
            let best = choose(taus, &densities);
            Ok(if self.combination == Combination::Average {
                blocks::product(&best, &densities)
            } else {
                best
            })
        };
        let mut shares = match self.level_weights {
            LevelWeights::Given(given) => given.to_vec(),
            _ if taus.len() == 1 => vec![1.0],
            LevelWeights::Optimal => estimated(level_weights::nonnegative, &mut point)?,
            LevelWeights::Unconstrained => estimated(level_weights::unconstrained, &mut point)?,
        };
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total.abs());

        let point = match self.combination {
            Combination::Average => problem.average(&point, taus, &shares)?,
            _ => problem.minimise(&point, taus, &shares)?,
        };

        // Either estimator is, to first order, the root of the levels' scores under these weights.
        let mut densities = problem.densities(&point, taus);
        if taus.len() > 1
            && !matches!(self.level_weights, LevelWeights::Given(_))
            && sample.units().is_some()
        {
            let used: Vec<f64> =
                (0..taus.len()).filter(|&k| shares[k] != 0.0).map(|k| taus[k]).collect();
            let optimism = problem.optimism(&point, &used);
            densities.iter_mut().for_each(|density| *density *= 1.0 - optimism);
        }
        let slope = dot(&shares, &densities);
        let score_weight = |k: usize| {
            shares[k] / if self.combination == Combination::Average { densities[k] } else { slope }
        };
        let score_weights: Vec<f64> = (0..taus.len()).map(score_weight).collect();
        if slope <= 0.0 && self.combination == Combination::Loss {
            return Err(Error::unidentified("The negative `level_weights` outweigh the positive ones, so the loss has no minimum."));
        }
        let variance_factor = level_weights::variance_factor(taus, &densities, &score_weights);
        let slopes = problem.slopes(&point.parameters)?;
        let linearise = |_| {
            let median =
                problem.scores(&point, &[0.5], &[1.0 / problem.densities(&point, &[0.5])[0]]);
            let scores = problem.scores(&point, taus, &score_weights);
            Box::new(CompositeEquation::new(slopes.clone(), median, scores, weights))
                as Box<dyn Linearisation>
        };
        let details = Record::default()
            .with("level_weights", shares.clone())
            .with(
                "tied",
                count_tied(
                    &point.residuals,
                    point.errors.quantile(0.5),
                    problem.negligible(&point),
                    weights,
                ),
            )
            .with(
                "intercepts",
                taus.iter().map(|&tau| point.errors.quantile(tau)).collect::<Vec<f64>>(),
            )
            .with("efficiency", point.errors.standard_deviation().powi(2) / variance_factor);
        let (linearisation, loss) =
            (sample.units().map(linearise), problem.loss(&point, taus, &shares));
        Ok(Solved {
            solution: problem.solution(point, &slopes, loss),
            linearisation,
            extra: (details, variance_factor),
        })
    }

    /// A nonlinear model starts from rough least squares, or from its own start if that fails.
    fn first_guess(&self, weights: &[f64], control: &Control) -> Result<Option<Vector>> {
        let Model::Nonlinear(model) = &self.model else { return Ok(None) };
        if weighted::has_two_values(self.response, weights) {
            return Err(Error::unidentified(
                "The response takes only two values. A check loss then rewards ever steeper curves, \
                 so the coefficients run off without bound. Use `method = \"ls\"`, or a binary regression.",
            ));
        }
        let loss = ExpectileLoss { response: self.response, weights, tau: 0.5 };
        let near = nonlinear::approach(&loss, model, 1e-3, control)?.0;
        match nonlinear::identified_gradient(model, &near, weights) {
            Ok(_) => Ok(Some(near)),
            Err(Error::Convergence(_)) => Ok(Some(model.start.clone())),
            Err(error) => Err(error),
        }
    }
}
