//! The log likelihood of a count that is exact or censored, row by row.
//!
//! Parameters are the coordinates of the log mean, followed by the log size if that is free.

use std::ops::{Add, Mul, Sub};

use crate::numeric::basis::Basis;
use crate::numeric::count_tail::CountLaw;
use crate::numeric::newton::Local;
use crate::numeric::{blocks, tall, Matrix, Vector};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Poisson,
    NegativeBinomial,
}

/// A log probability, with its derivatives in the log mean and the log size.
#[derive(Debug, Clone, Copy, Default)]
pub struct LogProbability {
    pub value: f64,
    pub gradient: [f64; 2],
    /// Second derivatives: mean twice, mean and size, size twice.
    pub hessian: [f64; 3],
}

impl Add for LogProbability {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            gradient: std::array::from_fn(|k| self.gradient[k] + other.gradient[k]),
            hessian: std::array::from_fn(|k| self.hessian[k] + other.hessian[k]),
        }
    }
}

impl Mul<f64> for LogProbability {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        // A row without weight adds nothing, even where its likelihood is zero.
        if factor == 0.0 {
            return Self::default();
        }
        Self {
            value: self.value * factor,
            gradient: self.gradient.map(|x| x * factor),
            hessian: self.hessian.map(|x| x * factor),
        }
    }
}

impl Sub for LogProbability {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

/// One row's likelihood under either status.
#[derive(Debug, Clone, Copy, Default)]
pub struct RowLikelihood {
    /// `log P(Y = y)`.
    pub exact: LogProbability,
    /// `log P(Y >= y)`.
    pub censored: LogProbability,
}

impl RowLikelihood {
    /// Without `with_tail`, the censored part is left at zero.
    #[inline(always)]
    pub fn new(law: CountLaw, count: f64, with_tail: bool) -> Self {
        let values = |size: f64| {
            let law = CountLaw { size, ..law };
            let mass = law.log_mass(count);
            let tail = with_tail.then(|| law.tail(count, mass));
            (mass, tail.map_or(0.0, |t| t.log_probability), tail.map_or(0.0, |t| t.score))
        };
        let (mass, tail, tail_score) = values(law.size);
        let (score, odds) = (law.score(count), law.mean / law.size);
        let (mut mass_in_size, mut tail_in_size) = ((0.0, 0.0), (0.0, 0.0));
        if law.size.is_finite() {
            let around =
                [-2.0, -1.0, 1.0, 2.0].map(|k: f64| values(law.size * (k * SIZE_STEP).exp()));
            mass_in_size = differences(mass, around.map(|value| value.0));
            tail_in_size = differences(tail, around.map(|value| value.1));
        }
        let curvature = -law.mean * (1.0 + count / law.size) / (1.0 + odds).powi(2);
        Self {
            exact: LogProbability {
                value: mass,
                gradient: [score, mass_in_size.0],
                hessian: [curvature, score * odds / (1.0 + odds), mass_in_size.1],
            },
            censored: LogProbability {
                value: tail,
                gradient: [tail_score, tail_in_size.0],
                hessian: [
                    tail_score * (score - tail_score),
                    tail_score * (mass_in_size.0 - tail_in_size.0),
                    tail_in_size.1,
                ],
            },
        }
    }

    /// The likelihood with a status that may be fractional.
    pub fn given(&self, status: f64) -> LogProbability {
        self.exact * status + self.censored * (1.0 - status)
    }

    /// `log(P(Y = y) / P(Y >= y))`, which is also the likelihood's derivative in the status.
    pub fn log_hazard(&self) -> LogProbability {
        self.exact - self.censored
    }
}

/// The tail has no closed-form derivative in the size. Five-point differences at this step in
/// the log size are good to about 1e-11.
const SIZE_STEP: f64 = 4e-3;

fn differences(centre: f64, [far_below, below, above, far_above]: [f64; 4]) -> (f64, f64) {
    let first = 8.0 * (above - below) - (far_above - far_below);
    let second = 16.0 * (above + below) - (far_above + far_below) - 30.0 * centre;
    (first / (12.0 * SIZE_STEP), second / (12.0 * SIZE_STEP * SIZE_STEP))
}

#[derive(Clone, Copy)]
pub struct CountModel<'a> {
    pub basis: &'a Basis,
    pub offset: &'a [f64],
    pub counts: &'a [f64],
    pub family: Family,
}

impl CountModel<'_> {
    pub fn parameters(&self) -> usize {
        self.basis.rank() + usize::from(self.family == Family::NegativeBinomial)
    }

    pub fn coordinates(&self, parameters: &Vector) -> Vector {
        parameters.rows(0, self.basis.rank()).into_owned()
    }

    /// The part of the parameters, or of a direction in them, that belongs to the log size.
    pub fn log_size(&self, parameters: &Vector) -> Option<f64> {
        parameters.get(self.basis.rank()).copied()
    }

    pub fn size(&self, parameters: &Vector) -> f64 {
        self.log_size(parameters).map_or(f64::INFINITY, f64::exp)
    }

    pub fn means(&self, parameters: &Vector) -> Vec<f64> {
        tall::times_then(&self.basis.q, &self.coordinates(parameters), |i, linear| {
            (linear + self.offset[i]).exp()
        })
    }

    pub fn rows(
        &self,
        parameters: &Vector,
        with_tail: impl Fn(usize) -> bool + Sync,
    ) -> Vec<RowLikelihood> {
        let (size, means) = (self.size(parameters), self.means(parameters));
        blocks::map(means.len(), |i| {
            RowLikelihood::new(CountLaw { mean: means[i], size }, self.counts[i], with_tail(i))
        })
    }

    /// The sum of per-row terms, with its derivatives in the parameters. `row` is given the law
    /// that the parameters imply.
    pub fn sum(
        &self,
        parameters: &Vector,
        row: impl Fn(usize, CountLaw) -> LogProbability + Sync,
    ) -> Local<()> {
        let (q, size, rank) = (&self.basis.q, self.size(parameters), self.basis.rank());
        let in_mean = |log: &LogProbability| [log.value, log.gradient[0], log.hessian[0]];
        let coordinates = self.coordinates(parameters);
        if self.family == Family::Poisson {
            return tall::objective(q, &coordinates, |i, linear| {
                in_mean(&row(i, CountLaw { mean: (linear + self.offset[i]).exp(), size }))
            });
        }
        let means = self.means(parameters);
        let terms = blocks::map(means.len(), |i| row(i, CountLaw { mean: means[i], size }));
        let local = tall::objective(q, &coordinates, |i, _| in_mean(&terms[i]));
        let edge = self.gradient(|i| [terms[i].hessian[1], terms[i].hessian[2]]);
        let mut hessian = local.hessian.resize(rank + 1, rank + 1, 0.0);
        hessian.set_column(rank, &edge);
        hessian.set_row(rank, &edge.transpose());
        Local {
            gradient: local.gradient.push(blocks::sum(terms.len(), |i| terms[i].gradient[1])),
            hessian,
            ..local
        }
    }

    /// The sum of per-row gradients, as a gradient in the parameters.
    pub fn gradient(&self, row: impl Fn(usize) -> [f64; 2] + Sync) -> Vector {
        let rows = self.counts.len();
        let in_mean = tall::cross_with(&tall::columns(&self.basis.q), rows, |i| row(i)[0]);
        match self.family {
            Family::Poisson => in_mean,
            Family::NegativeBinomial => in_mean.push(blocks::sum(rows, |i| row(i)[1])),
        }
    }

    /// Each row's gradient in the parameters.
    pub fn jacobian(&self, gradients: &[[f64; 2]]) -> Matrix {
        let (rows, q) = (gradients.len(), tall::columns(&self.basis.q));
        let mut entries = vec![0.0; rows * self.parameters()];
        for (j, column) in entries.chunks_mut(rows).enumerate() {
            blocks::update(column, |i, entry| {
                *entry = q.get(j).map_or(gradients[i][1], |q| q[i] * gradients[i][0])
            });
        }
        Matrix::from_vec(rows, self.parameters(), entries)
    }

    /// Each row's gradient along a direction in the parameters.
    pub fn along(&self, direction: &Vector, gradients: &[[f64; 2]]) -> Vec<f64> {
        let in_size = self.log_size(direction).unwrap_or(0.0);
        tall::times_then(&self.basis.q, &self.coordinates(direction), |i, in_mean| {
            gradients[i][0] * in_mean + gradients[i][1] * in_size
        })
    }
}
