//! The distributions of the working models. Each has a few linear predictors.

use crate::input::Field;
use crate::numeric::jet::Jet;
use crate::numeric::link::Link;
use crate::Result;

/// `log(2 pi) / 2`.
pub const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_8;
/// Under this log density a point is impossible, and its derivatives may have overflowed.
const IMPOSSIBLE: f64 = -1e12;

#[derive(Clone, Copy)]
pub enum Law<'a> {
    /// The predictors are the mean and the log of the spread.
    Normal,
    /// `sinh(d asinh((y - m) / s) - e)` is standard normal (Jones and Pewsey, 2009), for the
    /// predictors `m`, `log s`, `e` and `log d`. A side of 1 says that the value lies above the one
    /// given, and -1 below.
    Shaped { sides: Option<&'a [f64]> },
    /// The log odds of each level but the first, against that one.
    Categorical { levels: usize },
    /// The same, plus a last predictor times each level's score.
    Ordered { scores: &'a [f64] },
    /// Negative binomial: the logs of the mean, of the size, and of a factor on the odds of zero.
    Count,
    /// Beta-binomial, for a share of the `trials`: the log odds, and the log of the precision.
    Share { trials: &'a [f64] },
}

/// Where a law writes its log density's derivatives in the predictors.
pub struct Derivatives {
    pub slopes: Vec<f64>,
    /// Minus the second derivatives, as a square.
    pub curvatures: Vec<f64>,
}

impl Derivatives {
    pub fn new(size: usize) -> Self {
        Self { slopes: vec![0.0; size], curvatures: vec![0.0; size * size] }
    }

    #[inline(always)]
    fn take<const N: usize, const SECOND: bool>(&mut self, jet: Jet<N, SECOND>) -> f64 {
        let is_possible = jet.value > IMPOSSIBLE;
        self.slopes[..N].copy_from_slice(&if is_possible { jet.slopes } else { [0.0; N] });
        if SECOND {
            for (own, second) in self.curvatures.iter_mut().zip(jet.second.as_flattened()) {
                *own = if is_possible { -second } else { 0.0 };
            }
        }
        jet.value.max(IMPOSSIBLE)
    }
}

impl<'a> Law<'a> {
    pub fn read(model: Field<'a>) -> Result<Self> {
        let law = match model.field("law").text()? {
            "normal" => Self::Normal,
            "shaped" => Self::Shaped { sides: model.field("sides").optional(Field::column)? },
            "categorical" => Self::Categorical { levels: model.field("levels").count()? },
            "ordered" => {
                Self::Ordered { scores: model.field("scores").numbers_where(f64::is_finite)? }
            }
            "count" => Self::Count,
            "share" => Self::Share { trials: model.field("trials").column()? },
            _ => return Err(model.invalid()),
        };
        law.levels().map_or(true, |levels| levels > 1).then_some(law).ok_or_else(|| model.invalid())
    }

    fn levels(self) -> Option<usize> {
        match self {
            Self::Categorical { levels } => Some(levels),
            Self::Ordered { scores } => Some(scores.len()),
            _ => None,
        }
    }

    /// The number of predictors.
    pub fn size(self) -> usize {
        match self {
            Self::Normal | Self::Share { .. } => 2,
            Self::Shaped { .. } => 4,
            Self::Categorical { levels } => levels - 1,
            Self::Ordered { scores } => scores.len(),
            Self::Count => 3,
        }
    }

    pub fn allows(self, outcome: f64) -> bool {
        outcome.is_finite() && self.levels().map_or(true, |n| (0.0..n as f64).contains(&outcome))
    }

    /// The law that is this one when its further predictors are zero, so that those can be tested.
    pub fn widened(self) -> Self {
        match self {
            Self::Normal => Self::Shaped { sides: None },
            _ => self,
        }
    }

    /// The log density of the outcome `y` in one row. The curvatures are written only if `SECOND`.
    #[inline(always)]
    pub fn log_density<const SECOND: bool>(
        self,
        (row, y): (usize, f64),
        predictors: &[f64],
        found: &mut Derivatives,
    ) -> f64 {
        match self {
            Self::Normal => {
                let [mean, log_spread] = Jet::<2, SECOND>::arguments(predictors);
                let z = (-mean + y) * (-log_spread).exp();
                found.take(z * z * -0.5 - log_spread + -LOG_ROOT_TAU)
            }
            Self::Shaped { sides } => {
                found.take(shaped::<SECOND>(y, sides.map_or(0.0, |own| own[row]), predictors))
            }
            Self::Categorical { .. } => of_level::<SECOND>(y as usize, None, predictors, found),
            Self::Ordered { scores } => {
                of_level::<SECOND>(y as usize, Some(scores), predictors, found)
            }
            Self::Count => found.take(count::<SECOND>(y, predictors)),
            Self::Share { trials } => found.take(share::<SECOND>(y, trials[row], predictors)),
        }
    }
}

#[inline(always)]
fn shaped<const SECOND: bool>(y: f64, side: f64, predictors: &[f64]) -> Jet<4, SECOND> {
    let [centre, log_spread, skew, log_tail] = Jet::arguments(predictors);
    let r = (-centre + y) * (-log_spread).exp();
    let root = (1.0 + r.value * r.value).sqrt();
    let (asinh, slope) = ((r.value.abs() + root).ln().copysign(r.value), root.recip());
    let t = log_tail.exp() * r.through([asinh, slope, -r.value * slope.powi(3)]) - skew;
    let grown = t.value.exp();
    let (sinh, cosh) = ((grown - grown.recip()) / 2.0, (grown + grown.recip()) / 2.0);
    if side != 0.0 {
        let tail = Link::Probit.log_cdf(-side * sinh);
        let z = t.through([sinh, cosh, sinh]) * -side;
        return z.through([tail.value, tail.slope, -tail.curvature]);
    }
    // The normal density of sinh(t), times dz/dy = d cosh(t) / (s sqrt(1 + r^2)). The two logs are
    // taken as one.
    let value = (cosh * slope).ln() - sinh * sinh / 2.0 - LOG_ROOT_TAU;
    let of_t = [value, sinh / cosh - sinh * cosh, cosh.powi(-2) - cosh * cosh - sinh * sinh];
    let of_r = [0.0, -r.value * slope * slope, (r.value * r.value - 1.0) * slope.powi(4)];
    t.through(of_t) + r.through(of_r) + log_tail - log_spread
}

fn count<const SECOND: bool>(y: f64, predictors: &[f64]) -> Jet<3, SECOND> {
    let [log_mean, log_size, zero_factor] = Jet::arguments(predictors);
    let size = log_size.exp();
    let of_zero = -size * (log_mean - log_size).softplus();
    let total = (of_zero.exp() * (zero_factor.exp() + -1.0) + 1.0).ln();
    if y == 0.0 {
        return of_zero + zero_factor - total;
    }
    let ways = (size + y).ln_gamma() - size.ln_gamma() + -libm::lgamma(y + 1.0);
    ways + of_zero - (log_size - log_mean).softplus() * y - total
}

/// Without the binomial coefficient.
fn share<const SECOND: bool>(y: f64, trials: f64, predictors: &[f64]) -> Jet<2, SECOND> {
    let [log_odds, log_precision] = Jet::arguments(predictors);
    let rise = |from: Jet<2, SECOND>, by: f64| (from + by).ln_gamma() - from.ln_gamma();
    let [a, b] = [-log_odds, log_odds].map(|own| (log_precision - own.softplus()).exp());
    rise(a, y * trials) + rise(b, (1.0 - y) * trials) - rise(log_precision.exp(), trials)
}

/// An exponential family, whose statistics are the levels' indicators and any score.
#[inline(always)]
fn of_level<const SECOND: bool>(
    level: usize,
    scores: Option<&[f64]>,
    predictors: &[f64],
    Derivatives { slopes, curvatures }: &mut Derivatives,
) -> f64 {
    let size = predictors.len();
    let others = size - usize::from(scores.is_some());
    let score = |k: usize| scores.map_or(0.0, |own| own[k] - own[0]);
    let log_odds = |k: usize| predictors[k - 1] + score(k) * predictors[size - 1];
    let largest = (1..=others).map(log_odds).fold(0.0, f64::max);
    let mut total = (-largest).exp();
    for k in 1..=others {
        slopes[k - 1] = (log_odds(k) - largest).exp();
        total += slopes[k - 1];
    }
    // Until the last lines, the slopes hold the statistics' means.
    slopes[..others].iter_mut().for_each(|own| *own /= total);
    if scores.is_some() {
        slopes[others] = (1..=others).map(|k| slopes[k - 1] * score(k)).sum();
    }
    if SECOND {
        for (j, k) in (0..size).flat_map(|j| (0..=j).map(move |k| (j, k))) {
            let product = match (j < others, k < others) {
                (true, _) => f64::from(j == k) * slopes[k],
                (false, true) => slopes[k] * score(k + 1),
                (false, false) => (1..=others).map(|l| slopes[l - 1] * score(l).powi(2)).sum(),
            };
            curvatures[j * size + k] = product - slopes[j] * slopes[k];
            curvatures[k * size + j] = curvatures[j * size + k];
        }
    }
    for (j, slope) in slopes.iter_mut().enumerate() {
        *slope = if j < others { f64::from(j + 1 == level) } else { score(level) } - *slope;
    }
    (if level == 0 { 0.0 } else { log_odds(level) }) - largest - total.ln()
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    const PREDICTORS: [f64; 4] = [0.4, -0.3, 0.5, -0.2];
    const SHAPED: Law = Law::Shaped { sides: Some(&[0.0, 1.0, -1.0]) };
    const ORDERED: Law = Law::Ordered { scores: &[-1.0, 0.2, 0.5, 2.0] };

    fn at(law: Law, case: (usize, f64), predictors: &[f64]) -> (f64, Derivatives) {
        let mut found = Derivatives::new(law.size());
        (law.log_density::<true>(case, &predictors[..law.size()], &mut found), found)
    }

    #[test]
    fn derivatives_match_differences() {
        let mut cases = vec![(Law::Normal, (0, 1.3)), (Law::Share { trials: &[8.0] }, (0, 0.25))];
        for k in 0..3 {
            cases.push((SHAPED, (k, 1.3)));
            let discrete = [Law::Categorical { levels: 3 }, ORDERED, Law::Count];
            cases.extend(discrete.map(|law| (law, (0, k as f64))));
        }
        for (law, case) in cases {
            let (size, found) = (law.size(), at(law, case, &PREDICTORS).1);
            for j in 0..size {
                let [below, above] = [-1e-5, 1e-5].map(|step| {
                    let mut moved = PREDICTORS;
                    moved[j] += step;
                    at(law, case, &moved)
                });
                assert_relative_eq!(found.slopes[j], (above.0 - below.0) / 2e-5, epsilon = 1e-8);
                for k in 0..size {
                    let expected = (below.1.slopes[k] - above.1.slopes[k]) / 2e-5;
                    assert_relative_eq!(found.curvatures[j * size + k], expected, epsilon = 1e-7);
                }
            }
        }
    }

    #[test]
    fn densities_add_up_to_one_and_to_their_tails() {
        let density = |law: Law, row: usize, y: f64| at(law, (row, y), &PREDICTORS).0.exp();
        for (law, count) in [(Law::Categorical { levels: 3 }, 3), (ORDERED, 4), (Law::Count, 200)] {
            let total: f64 = (0..count).map(|y| density(law, 0, y.into())).sum();
            assert_relative_eq!(total, 1.0, epsilon = 1e-12);
        }
        let of_two = |y: f64| density(Law::Share { trials: &[2.0] }, 0, y);
        assert_relative_eq!(of_two(0.0) + 2.0 * of_two(0.5) + of_two(1.0), 1.0, epsilon = 1e-12);
        let above = |law: Law, from: f64| {
            (0..8000)
                .map(|k| density(law, 0, from + (f64::from(k) + 0.5) / 200.0) / 200.0)
                .sum::<f64>()
        };
        assert_relative_eq!(above(Law::Normal, -20.0), 1.0, epsilon = 1e-9);
        assert_relative_eq!(above(SHAPED, 1.3), density(SHAPED, 1, 1.3), epsilon = 1e-5);
        assert_relative_eq!(1.0 - above(SHAPED, 1.3), density(SHAPED, 2, 1.3), epsilon = 1e-5);
    }
}
