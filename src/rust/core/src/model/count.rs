//! The log likelihood of a count that is exact or censored, row by row.
//!
//! Parameters are the coordinates of the log mean, followed by the log size if that is free.

use std::ops::{Add, Mul, Sub};

use crate::numeric::basis::Basis;
use crate::numeric::count_tail::CountLaw;
use crate::numeric::lead::Coverage;
use crate::numeric::newton::Local;
use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Vector};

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

impl LogProbability {
    /// The value, and its first two derivatives in the log mean.
    fn in_mean(self) -> [f64; 3] {
        [self.value, self.gradient[0], self.hessian[0]]
    }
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

/// What is dear to compute of a row's likelihood: its mean, its log mass, its log tail and that
/// tail's score. Without `with_tail` the last two are zero.
#[inline(always)]
fn in_mean(law: CountLaw, count: f64, with_tail: bool) -> [f64; 4] {
    let mass = law.log_mass(count);
    let tail = with_tail.then(|| law.tail(count, mass));
    [law.mean, mass, tail.map_or(0.0, |t| t.log_probability), tail.map_or(0.0, |t| t.score)]
}

/// The first two derivatives in the log size, of the log mass and then of the log tail.
fn in_size(law: CountLaw, count: f64, with_tail: bool, centre: [f64; 4]) -> [f64; 4] {
    let moved = |k: f64| CountLaw { size: law.size * (k * SIZE_STEP).exp(), ..law };
    let around = [-2.0, -1.0, 1.0, 2.0].map(|k| in_mean(moved(k), count, with_tail));
    let [mass, tail] = [1, 2].map(|part| differences(centre[part], around.map(|at| at[part])));
    [mass.0, mass.1, tail.0, tail.1]
}

/// The likelihoods of all rows at one point.
pub struct Likelihoods<'a> {
    counts: &'a [f64],
    size: f64,
    in_mean: Vec<[f64; 4]>,
    /// Empty for the Poisson law.
    in_size: Vec<[f64; 4]>,
}

impl Likelihoods<'_> {
    #[inline(always)]
    pub fn row(&self, row: usize) -> RowLikelihood {
        let in_size = self.in_size.get(row).copied().unwrap_or_default();
        RowLikelihood::from_parts(self.size, self.counts[row], self.in_mean[row], in_size)
    }

    pub fn mean(&self, row: usize) -> f64 {
        self.in_mean[row][0]
    }
}

impl RowLikelihood {
    /// Without `with_tail`, the censored part is left at zero.
    #[inline(always)]
    pub fn new(law: CountLaw, count: f64, with_tail: bool) -> Self {
        let centre = in_mean(law, count, with_tail);
        let in_size =
            if law.size.is_finite() { in_size(law, count, with_tail, centre) } else { [0.0; 4] };
        Self::from_parts(law.size, count, centre, in_size)
    }

    #[inline(always)]
    fn from_parts(size: f64, count: f64, in_mean: [f64; 4], in_size: [f64; 4]) -> Self {
        let ([mean, mass, tail, tail_score], [mass_slope, mass_bend, tail_slope, tail_bend]) =
            (in_mean, in_size);
        let (score, curvature, mixed) = if size.is_infinite() {
            (count - mean, -mean, 0.0)
        } else {
            let (score, odds) = (CountLaw { mean, size }.score(count), mean / size);
            (
                score,
                -mean * (1.0 + count / size) / (1.0 + odds).powi(2),
                score * odds / (1.0 + odds),
            )
        };
        Self {
            exact: LogProbability {
                value: mass,
                gradient: [score, mass_slope],
                hessian: [curvature, mixed, mass_bend],
            },
            censored: LogProbability {
                value: tail,
                gradient: [tail_score, tail_slope],
                hessian: [
                    tail_score * (score - tail_score),
                    tail_score * (mass_slope - tail_slope),
                    tail_bend,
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
    pub basis: &'a Basis<'a>,
    pub offset: &'a [f64],
    pub counts: &'a [f64],
    pub family: Family,
}

impl<'a> CountModel<'a> {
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

    fn law(&self, row: usize, linear: f64, size: f64) -> CountLaw {
        CountLaw { mean: (linear + self.offset[row]).exp(), size }
    }

    pub fn rows(
        &self,
        parameters: &Vector,
        with_tail: impl Fn(usize) -> bool + Sync,
    ) -> Likelihoods<'a> {
        let (counts, size) = (self.counts, self.size(parameters));
        let mut centres = vec![[0.0; 4]; counts.len()];
        self.basis.q.update(&mut centres, &self.coordinates(parameters), |i, linear, centre| {
            *centre = in_mean(self.law(i, linear, size), counts[i], with_tail(i));
        });
        let in_size = blocks::map(if size.is_finite() { counts.len() } else { 0 }, |i| {
            in_size(CountLaw { mean: centres[i][0], size }, counts[i], with_tail(i), centres[i])
        });
        Likelihoods { counts, size, in_mean: centres, in_size }
    }

    /// The sum of a term for each row's likelihood, with its derivatives in the parameters. Only
    /// the Poisson law can be summed over a sample.
    pub fn sum(
        &self,
        coverage: Coverage,
        parameters: &Vector,
        with_tail: impl Fn(usize) -> bool + Sync,
        term: impl Fn(usize, RowLikelihood) -> LogProbability + Sync,
    ) -> Local<()> {
        if self.family == Family::NegativeBinomial {
            let rows = self.rows(parameters, with_tail);
            return self.sum_of(|i| term(i, rows.row(i)));
        }
        self.basis.q.objective_over(coverage, parameters, |i, linear| {
            let row = RowLikelihood::new(
                self.law(i, linear, f64::INFINITY),
                self.counts[i],
                with_tail(i),
            );
            term(i, row).in_mean()
        })
    }

    /// The same for terms that are known.
    pub fn sum_of(&self, term: impl Fn(usize) -> LogProbability + Sync) -> Local<()> {
        let (q, rank) = (&self.basis.q, self.basis.rank());
        let local = q.objective(&Vector::zeros(rank), |i, _| term(i).in_mean());
        if self.family == Family::Poisson {
            return local;
        }
        let edge = q
            .cross_with(|i| term(i).hessian[1])
            .push(blocks::sum(q.nrows(), |i| term(i).hessian[2]));
        let mut hessian = local.hessian.resize(rank + 1, rank + 1, 0.0);
        hessian.set_column(rank, &edge);
        hessian.set_row(rank, &edge.transpose());
        Local {
            gradient: local.gradient.push(blocks::sum(q.nrows(), |i| term(i).gradient[1])),
            hessian,
            ..local
        }
    }

    /// Each row's gradient of `term` in the parameters.
    pub fn gradients(
        &self,
        term: impl Fn(usize) -> LogProbability + Copy + Send + Sync + 'a,
    ) -> Tall<'a> {
        let in_mean = self.basis.q.scaled(move |i| term(i).gradient[0]);
        match self.family {
            Family::Poisson => in_mean,
            Family::NegativeBinomial => {
                in_mean.beside(Tall::from_fn(self.counts.len(), move |i| term(i).gradient[1]))
            }
        }
    }
}
