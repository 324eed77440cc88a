//! Points that fill the unit cube evenly: a rank-one lattice, shifted by a different amount for
//! each use (Sloan and Joe, 1994).

use std::f64::consts::PI;

/// How far each coordinate's evenness counts, beside that of each pair.
const COORDINATE_WEIGHT: f64 = 0.1;

pub struct Lattice {
    pub size: usize,
    /// For each coordinate: its step from one point to the next, and from one use to the next.
    steps: Vec<(usize, f64)>,
}

fn primes() -> impl Iterator<Item = usize> {
    (2..).filter(|&n: &usize| (2..).take_while(|d| d * d <= n).all(|d| n % d != 0))
}

impl Lattice {
    /// With at least `fewest` points. Each coordinate's step is the one that does best beside those
    /// before it.
    pub fn new(dimensions: usize, fewest: usize) -> Self {
        let size = primes().find(|&prime| prime >= fewest).unwrap_or(fewest);
        let kernel = |k: usize| {
            let x = (k % size) as f64 / size as f64;
            1.0 + COORDINATE_WEIGHT * 2.0 * PI * PI * (x * x - x + 1.0 / 6.0)
        };
        let mut products = vec![1.0; size];
        let next = |prime: usize| {
            let error =
                |step: usize| (0..size).map(|k| products[k] * kernel(k * step)).sum::<f64>();
            // Of steps that are as good but for rounding, the first is taken.
            let better = |best: (usize, f64), step: usize| match error(step) {
                own if own < best.1 * (1.0 - 1e-12) => (step, own),
                _ => best,
            };
            let step = (1..=size / 2).fold((1, f64::INFINITY), better).0;
            products.iter_mut().enumerate().for_each(|(k, own)| *own *= kernel(k * step));
            (step, (prime as f64).sqrt())
        };
        Self { size, steps: primes().take(dimensions).map(next).collect() }
    }

    /// The shift of one coordinate in the use with this number.
    pub fn shift(&self, number: usize, coordinate: usize) -> f64 {
        (0.5 + number as f64 * self.steps[coordinate].1).fract()
    }

    /// Strictly between zero and one.
    pub fn at(&self, number: usize, point: usize, coordinate: usize) -> f64 {
        let place = (point * self.steps[coordinate].0 % self.size) as f64 / self.size as f64;
        (place + self.shift(number, coordinate)).fract().clamp(1e-9, 1.0 - 1e-9)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Independent points would miss these means of 1/4 by 0.028, in the root mean square.
    #[test]
    fn every_pair_of_coordinates_is_evenly_filled() {
        let lattice = Lattice::new(4, 60);
        for (j, k) in (0..4).flat_map(|j| (0..j).map(move |k| (j, k))) {
            let error = |number: usize| {
                let product = |point| lattice.at(number, point, j) * lattice.at(number, point, k);
                (0..lattice.size).map(product).sum::<f64>() / lattice.size as f64 - 0.25
            };
            assert!((0..50).map(|number| error(number).powi(2) / 50.0).sum::<f64>().sqrt() < 0.01);
        }
    }
}
