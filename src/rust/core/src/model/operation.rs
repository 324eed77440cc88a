//! The functions that a compiled formula may use, each with its derivative.

use crate::numeric::link::Link;
use crate::numeric::normal;

/// Takes the argument; gives the value and the derivative.
pub type Unary = fn(f64) -> (f64, f64);
/// Takes both arguments; gives the value and both partial derivatives.
pub type Binary = fn(f64, f64) -> (f64, f64, f64);

/// Functions of one argument, by their names in R.
pub const UNARY: &[(&str, Unary)] = &[
    ("+", |x| (x, 1.0)),
    ("-", |x| (-x, -1.0)),
    ("abs", |x| (x.abs(), if x == 0.0 { 0.0 } else { x.signum() })),
    ("sqrt", |x| (x.sqrt(), 0.5 / x.sqrt())),
    ("exp", |x| (x.exp(), x.exp())),
    ("expm1", |x| (x.exp_m1(), x.exp())),
    ("log", |x| (x.ln(), 1.0 / x)),
    ("log1p", |x| (x.ln_1p(), 1.0 / (1.0 + x))),
    ("log2", |x| (x.log2(), std::f64::consts::LOG2_E / x)),
    ("log10", |x| (x.log10(), std::f64::consts::LOG10_E / x)),
    ("sin", |x| (x.sin(), x.cos())),
    ("cos", |x| (x.cos(), -x.sin())),
    ("tan", |x| (x.tan(), x.cos().powi(-2))),
    ("asin", |x| (x.asin(), 1.0 / (1.0 - x * x).sqrt())),
    ("acos", |x| (x.acos(), -1.0 / (1.0 - x * x).sqrt())),
    ("atan", |x| (x.atan(), 1.0 / (1.0 + x * x))),
    ("sinh", |x| (x.sinh(), x.cosh())),
    ("cosh", |x| (x.cosh(), x.sinh())),
    ("tanh", |x| (x.tanh(), x.cosh().powi(-2))),
    ("plogis", |x| (Link::Logit.probability(x), Link::Logit.density(x))),
    ("pnorm", |x| (normal::cdf(x), normal::density(x))),
    ("dnorm", |x| (normal::density(x), -x * normal::density(x))),
];

/// Functions of two arguments, by their names in R.
pub const BINARY: &[(&str, Binary)] = &[
    ("+", |a, b| (a + b, 1.0, 1.0)),
    ("-", |a, b| (a - b, 1.0, -1.0)),
    ("*", |a, b| (a * b, b, a)),
    ("/", |a, b| (a / b, 1.0 / b, -a / b / b)),
    ("^", power),
    ("pmin", |a, b| choose(a, b, a <= b)),
    ("pmax", |a, b| choose(a, b, a >= b)),
];

fn power(base: f64, exponent: f64) -> (f64, f64, f64) {
    if exponent == 2.0 {
        return (base * base, 2.0 * base, chain(base * base, base.ln()));
    }
    // As in R: zero has no sign, and a negative number has only whole, finite powers.
    let base = base + 0.0;
    let value = if base < 0.0 && exponent.fract() != 0.0 { f64::NAN } else { base.powf(exponent) };
    (value, chain(exponent, base.powf(exponent - 1.0)), chain(value, base.ln()))
}

fn choose(a: f64, b: f64, first: bool) -> (f64, f64, f64) {
    // As in R, a NaN on either side is the result.
    if first || a.is_nan() {
        (a, 1.0, 0.0)
    } else {
        (b, 0.0, 1.0)
    }
}

/// A product in the chain rule. Zero wins over infinity, which gives `sqrt(b * x)` and `x^b`
/// their true derivative of zero at `x = 0`.
pub fn chain(outer: f64, inner: f64) -> f64 {
    if outer == 0.0 || inner == 0.0 {
        0.0
    } else {
        outer * inner
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    fn difference(function: impl Fn(f64) -> f64, x: f64) -> f64 {
        (function(x + 1e-6) - function(x - 1e-6)) / 2e-6
    }

    #[test]
    fn every_derivative_matches_a_difference() {
        for (_, function) in UNARY {
            assert_relative_eq!(
                function(0.4).1,
                difference(|x| function(x).0, 0.4),
                epsilon = 1e-8
            );
        }
        for (_, function) in BINARY {
            for (a, b) in [(0.4, 2.0), (1.7, -0.6)] {
                let (_, left, right) = function(a, b);
                assert_relative_eq!(left, difference(|a| function(a, b).0, a), epsilon = 1e-8);
                assert_relative_eq!(right, difference(|b| function(a, b).0, b), epsilon = 1e-8);
            }
        }
    }
}
