//! Numbers that carry their derivatives in a few arguments, so that a density is written only once.

use std::ops::{Add, Mul, Neg, Sub};

use statrs::function::gamma::digamma;

/// A value with its `slopes` in `N` arguments, and its second derivatives if `SECOND`.
#[derive(Clone, Copy)]
pub struct Jet<const N: usize, const SECOND: bool> {
    pub value: f64,
    pub slopes: [f64; N],
    pub second: [[f64; N]; N],
}

impl<const N: usize, const SECOND: bool> Jet<N, SECOND> {
    #[inline(always)]
    fn new(value: f64, slope: impl Fn(usize) -> f64, second: impl Fn(usize, usize) -> f64) -> Self {
        let mut own = Self { value, slopes: [0.0; N], second: [[0.0; N]; N] };
        for j in 0..N {
            own.slopes[j] = slope(j);
            for k in 0..N * usize::from(SECOND) {
                own.second[j][k] = second(j, k);
            }
        }
        own
    }

    /// The arguments themselves.
    #[inline(always)]
    pub fn arguments(values: [f64; N]) -> [Self; N] {
        let mut all = [Self::new(0.0, |_| 0.0, |_, _| 0.0); N];
        for j in 0..N {
            (all[j].value, all[j].slopes[j]) = (values[j], 1.0);
        }
        all
    }

    /// A function of this number, from that function's value and first two derivatives.
    #[inline(always)]
    pub fn through(self, [value, first, second]: [f64; 3]) -> Self {
        Self::new(
            value,
            |j| first * self.slopes[j],
            |j, k| first * self.second[j][k] + second * self.slopes[j] * self.slopes[k],
        )
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        self.through([self.value.exp(); 3])
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        let inverse = self.value.recip();
        self.through([self.value.ln(), inverse, -inverse * inverse])
    }

    /// `log(1 + exp(x))`.
    #[inline(always)]
    pub fn softplus(self) -> Self {
        let small = (-self.value.abs()).exp();
        let slope = if self.value > 0.0 { 1.0 } else { small } / (1.0 + small);
        self.through([self.value.max(0.0) + small.ln_1p(), slope, small / (1.0 + small).powi(2)])
    }

    #[inline(always)]
    pub fn ln_gamma(self) -> Self {
        let x = self.value;
        self.through([libm::lgamma(x), digamma(x), if SECOND { trigamma(x) } else { 0.0 }])
    }
}

/// By its recurrence up to 15, and then by its asymptotic series. `x` must be positive.
fn trigamma(mut x: f64) -> f64 {
    let mut sum = 0.0;
    while (0.0..15.0).contains(&x) {
        sum += 1.0 / (x * x);
        x += 1.0;
    }
    let r = 1.0 / (x * x);
    sum + (1.0 + 0.5 / x + r * (1.0 / 6.0 - r * (1.0 / 30.0 - r * (1.0 / 42.0 - r / 30.0)))) / x
}

impl<const N: usize, const SECOND: bool> Add for Jet<N, SECOND> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(
            self.value + other.value,
            |j| self.slopes[j] + other.slopes[j],
            |j, k| self.second[j][k] + other.second[j][k],
        )
    }
}

impl<const N: usize, const SECOND: bool> Mul for Jet<N, SECOND> {
    type Output = Self;

    #[inline(always)]
    #[allow(clippy::suspicious_arithmetic_impl)] // The product rule.
    fn mul(self, other: Self) -> Self {
        let (a, b) = (self, other);
        Self::new(
            a.value * b.value,
            |j| a.slopes[j] * b.value + a.value * b.slopes[j],
            |j, k| {
                let crossed = a.slopes[j] * b.slopes[k] + a.slopes[k] * b.slopes[j];
                a.second[j][k] * b.value + crossed + a.value * b.second[j][k]
            },
        )
    }
}

impl<const N: usize, const SECOND: bool> Add<f64> for Jet<N, SECOND> {
    type Output = Self;

    #[inline(always)]
    fn add(self, amount: f64) -> Self {
        Self { value: self.value + amount, ..self }
    }
}

impl<const N: usize, const SECOND: bool> Mul<f64> for Jet<N, SECOND> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self::new(
            self.value * factor,
            |j| self.slopes[j] * factor,
            |j, k| self.second[j][k] * factor,
        )
    }
}

impl<const N: usize, const SECOND: bool> Neg for Jet<N, SECOND> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl<const N: usize, const SECOND: bool> Sub for Jet<N, SECOND> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}
