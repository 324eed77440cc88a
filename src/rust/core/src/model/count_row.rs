//! The log likelihood of one count that is exact or censored, with its derivatives.

use std::ops::{Add, Mul, Sub};

use crate::numeric::count_tail::CountLaw;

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
    pub(super) fn in_mean(self) -> [f64; 3] {
        [self.value, self.gradient[0], self.hessian[0]]
    }
}

impl Add for LogProbability {
    type Output = Self;
    #[inline(always)]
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
    #[inline(always)]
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
    #[inline(always)]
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
pub(super) fn in_mean(law: CountLaw, count: f64, with_tail: bool) -> [f64; 4] {
    let mass = law.log_mass(count);
    let tail = with_tail.then(|| law.tail(count, mass));
    [law.mean, mass, tail.map_or(0.0, |t| t.log_probability), tail.map_or(0.0, |t| t.score)]
}

/// The first two derivatives in the log size, of the log mass and then of the log tail.
pub(super) fn in_size(law: CountLaw, count: f64, with_tail: bool, centre: [f64; 4]) -> [f64; 4] {
    let moved = |k: f64| CountLaw { size: law.size * (k * SIZE_STEP).exp(), ..law };
    let around = [-2.0, -1.0, 1.0, 2.0].map(|k| in_mean(moved(k), count, with_tail));
    let [mass, tail] = [1, 2].map(|part| differences(centre[part], around.map(|at| at[part])));
    [mass.0, mass.1, tail.0, tail.1]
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
    pub(super) fn from_parts(size: f64, count: f64, in_mean: [f64; 4], in_size: [f64; 4]) -> Self {
        let ([mean, mass, tail, tail_score], [mass_slope, mass_bend, tail_slope, tail_bend]) =
            (in_mean, in_size);
        let (score, curvature, mixed) = if size.is_infinite() {
            (count - mean, -mean, 0.0)
        } else {
            let (score, odds) = (CountLaw::new(mean, size).score(count), mean / size);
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
    #[inline(always)]
    pub fn given(&self, status: f64) -> LogProbability {
        self.exact * status + self.censored * (1.0 - status)
    }

    /// `log(P(Y = y) / P(Y >= y))`, which is also the likelihood's derivative in the status.
    #[inline(always)]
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
