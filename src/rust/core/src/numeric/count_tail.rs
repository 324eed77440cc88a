//! Poisson and negative binomial probabilities, in logs, for any mean and count.
//!
//! Point masses use the saddle-point form of Loader (2000), which has no cancellation. Tails use
//! short sums or continued fractions for the incomplete gamma and beta functions (the latter in the
//! form of DiDonato and Morris, 1992), always on the side of the mean where the tail is the smaller
//! one.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use statrs::function::{factorial::ln_factorial, gamma::ln_gamma};

/// A count distribution with variance `mean + mean^2 / size`. An infinite size is Poisson.
#[derive(Debug, Clone, Copy)]
pub struct CountLaw {
    pub mean: f64,
    pub size: f64,
    pub log_mean: f64,
}

/// `log P(Y >= y)`, and its derivative in the log mean, which is `y P(Y = y) / P(Y >= y)`.
#[derive(Debug, Clone, Copy)]
pub struct Tail {
    pub log_probability: f64,
    pub score: f64,
}

impl CountLaw {
    #[inline(always)]
    pub fn new(mean: f64, size: f64) -> Self {
        Self { mean, size, log_mean: mean.ln() }
    }

    #[inline(always)]
    pub fn from_log_mean(log_mean: f64, size: f64) -> Self {
        Self { mean: log_mean.exp(), size, log_mean }
    }

    /// `log P(Y = count)`.
    #[inline(always)]
    pub fn log_mass(self, count: f64) -> f64 {
        let Self { mean, size, .. } = self;
        if size.is_infinite() {
            if count < SERIES_FROM {
                let power = if count == 0.0 { 0.0 } else { count * self.log_mean };
                return power - mean - LOG_FACTORIALS[count as usize];
            }
            let deviance = deviance(count, mean, count - mean);
            return -stirling_error(count) - deviance - 0.5 * (TAU * count).ln();
        }
        if count == 0.0 {
            return -size * (mean / size).ln_1p();
        }
        let (trials, excess) = (size + count, self.score(count));
        let shrink = trials / (size + mean);
        stirling_error(trials)
            - stirling_error(size)
            - stirling_error(count)
            - deviance(size, size * shrink, -excess)
            - deviance(count, mean * shrink, excess)
            - 0.5 * (TAU * count * trials / size).ln()
    }

    /// The derivative of `log P(Y = count)` in the log mean.
    pub fn score(self, count: f64) -> f64 {
        (count - self.mean) / (1.0 + self.mean / self.size)
    }

    /// The upper tail from `count`, given `log_mass` there.
    #[inline(always)]
    pub fn tail(self, count: f64, log_mass: f64) -> Tail {
        if count == 0.0 {
            return Tail { log_probability: 0.0, score: 0.0 };
        }
        let Self { mean, size, .. } = self;
        let (excess, success, failure) = if size.is_infinite() {
            (count - mean, 0.0, 1.0)
        } else {
            (self.score(count), mean / (mean + size), 1.0 / (1.0 + mean / size))
        };
        let upper_is_smaller = excess > (2.0 * success - 1.0).max(0.0);
        // Either tail is count * P(Y = count) over its fraction.
        let fraction = match (size.is_infinite(), upper_is_smaller) {
            (true, true) if count < SUMMED_BELOW => count / upper_sum(mean, count),
            (true, false) if count < SUMMED_BELOW => mean / lower_sum(mean, count),
            (true, true) => continued_fraction(excess, |k| (k * mean, excess + k)),
            (true, false) => {
                continued_fraction(1.0 - excess, |k| (k * (count - k), 1.0 - excess + 2.0 * k))
            }
            (false, true) => beta_fraction(count, size, success, excess),
            (false, false) => beta_fraction(size, count, failure, -excess),
        };
        if upper_is_smaller {
            return Tail { log_probability: log_mass + (count / fraction).ln(), score: fraction };
        }
        let scaled_mass = count * log_mass.exp();
        let lower = scaled_mass / fraction;
        Tail { log_probability: (-lower).ln_1p(), score: scaled_mass / (1.0 - lower) }
    }
}

/// From here on Stirling's series is exact to double precision.
const SERIES_FROM: f64 = 16.0;

static LOG_FACTORIALS: LazyLock<[f64; SERIES_FROM as usize]> =
    LazyLock::new(|| std::array::from_fn(|count| ln_factorial(count as u64)));

/// Below this count, a Poisson tail is quicker to sum than its continued fraction.
const SUMMED_BELOW: f64 = 40.0;

/// `P(Y >= count) / P(Y = count)` for a Poisson mean below the count.
fn upper_sum(mean: f64, count: f64) -> f64 {
    let (mut sum, mut term, mut next) = (1.0, 1.0, count + 1.0);
    while term > 0.25 * f64::EPSILON {
        term *= mean / next;
        (sum, next) = (sum + term, next + 1.0);
    }
    sum
}

/// `P(Y < count) / P(Y = count - 1)` for a Poisson mean.
fn lower_sum(mean: f64, count: f64) -> f64 {
    (1..count as u32).fold(1.0, |sum, k| 1.0 + sum * (f64::from(k) / mean))
}

/// `log(x!)` less Stirling's approximation to it.
fn stirling_error(x: f64) -> f64 {
    if x < SERIES_FROM {
        return ln_gamma(x + 1.0) - (x + 0.5) * x.ln() + x - 0.5 * TAU.ln();
    }
    let denominators = [1188.0, 1680.0, 1260.0, 360.0, 12.0];
    denominators.iter().fold(0.0, |rest, denominator| 1.0 / denominator - rest / (x * x)) / x
}

/// `x log(x / mean) - (x - mean)`, given the difference to full precision.
fn deviance(x: f64, mean: f64, difference: f64) -> f64 {
    let ratio = difference / (x + mean);
    if ratio.abs() > 0.1 {
        return x * (x / mean).ln() - difference;
    }
    let series =
        (1..=9).rev().fold(0.0, |rest, k| (rest + 1.0 / f64::from(2 * k + 1)) * ratio * ratio);
    ratio * (difference + 2.0 * x * series)
}

/// `x^a (1 - x)^b / (B(a, b) I_x(a, b))`, where `excess = a - (a + b) x`.
fn beta_fraction(a: f64, b: f64, x: f64, excess: f64) -> f64 {
    continued_fraction(a * (excess + 1.0) / (a + 1.0), |k| {
        let odd = a + 2.0 * k - 1.0;
        let shared = k * (b - k) * x / odd;
        (
            shared * (a + k - 1.0) * (a + b + k - 1.0) * x / odd,
            k + shared + (a + k) * (excess + 1.0 + k * (2.0 - x)) / (odd + 2.0),
        )
    })
}

/// `first + a1 / (b1 + a2 / (b2 + ...))` by Lentz's method, or NaN if it does not settle.
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let (mut value, mut upper, mut lower) = (first, first, 0.0);
    // The terms needed grow as the cube root of the mean: this is enough for 1e12.
    for k in 1..300_000 {
        let (numerator, denominator) = term(f64::from(k));
        lower = 1.0 / (denominator + numerator * lower);
        upper = denominator + numerator / upper;
        value *= upper * lower;
        if (upper * lower - 1.0).abs() <= 2.0 * f64::EPSILON || value.is_nan() {
            return value;
        }
    }
    f64::NAN
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn tails_equal_summed_masses() {
        for size in [0.3, 4.0, 500.0, f64::INFINITY] {
            for (mean, count) in [(0.01, 3), (5.0, 1), (5.0, 5), (5.0, 6), (40.0, 25), (40.0, 90)] {
                let law = CountLaw::new(mean, size);
                let summed: f64 = (count..20_000).map(|k| law.log_mass(f64::from(k)).exp()).sum();
                let tail = law.tail(f64::from(count), law.log_mass(f64::from(count)));
                assert_relative_eq!(tail.log_probability.exp(), summed, max_relative = 1e-12);
            }
        }
    }
}
