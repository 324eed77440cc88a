//! The weights of the levels that minimise a composite estimator's variance.
//!
//! With `g` the error density at each level and `C` the covariance of the levels' sign scores,
//! that variance is proportional to `w'Cw / (w'g)^2`. `C` is the covariance of a Brownian bridge,
//! so its inverse takes second differences, and the best weights are `-g''`. Over weights that are
//! not negative, `g` is replaced by its least concave majorant.

/// Minus the second differences of `values`, with zeros appended at levels 0 and 1.
pub fn unconstrained(taus: &[f64], densities: &[f64]) -> Vec<f64> {
    let points = bridge(taus, densities);
    points.windows(3).map(|three| slope(three[0], three[1]) - slope(three[1], three[2])).collect()
}

/// The best weights that are not negative.
pub fn nonnegative(taus: &[f64], densities: &[f64]) -> Vec<f64> {
    let points = bridge(taus, densities);
    let mut hull: Vec<usize> = Vec::new();
    for (next, &point) in points.iter().enumerate() {
        while matches!(hull[..], [.., a, b] if slope(points[a], points[b]) <= slope(points[b], point))
        {
            hull.pop();
        }
        hull.push(next);
    }
    let mut weights = vec![0.0; taus.len()];
    for three in hull.windows(3) {
        let [before, at, after] = [three[0], three[1], three[2]].map(|k| points[k]);
        weights[three[1] - 1] = slope(before, at) - slope(at, after);
    }
    weights
}

/// `w'Cw / (w'g)^2`.
pub fn variance_factor(taus: &[f64], densities: &[f64], weights: &[f64]) -> f64 {
    let covariance = |j: usize, k: usize| taus[j].min(taus[k]) - taus[j] * taus[k];
    let pairs = (0..taus.len()).flat_map(|j| (0..taus.len()).map(move |k| (j, k)));
    let spread: f64 = pairs.map(|(j, k)| weights[j] * weights[k] * covariance(j, k)).sum();
    spread / crate::numeric::dot(weights, densities).powi(2)
}

/// `g' C^-1 g`, which is one over the least variance factor.
pub fn information(taus: &[f64], density: impl Fn(usize) -> f64) -> f64 {
    let points = (0..taus.len()).map(|k| (taus[k], density(k))).chain([(1.0, 0.0)]);
    let add = |(total, from): (f64, (f64, f64)), to: (f64, f64)| {
        (total + slope(from, to) * (to.1 - from.1), to)
    };
    points.fold((0.0, (0.0, 0.0)), add).0
}

fn bridge(taus: &[f64], densities: &[f64]) -> Vec<(f64, f64)> {
    let inner = taus.iter().copied().zip(densities.iter().copied());
    [(0.0, 0.0)].into_iter().chain(inner).chain([(1.0, 0.0)]).collect()
}

fn slope(from: (f64, f64), to: (f64, f64)) -> f64 {
    (to.1 - from.1) / (to.0 - from.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::Stream;

    #[test]
    fn no_nearby_allowed_weights_do_better() {
        let (taus, densities) = ([0.1, 0.3, 0.4, 0.7, 0.9], [0.2, 0.35, 0.1, 0.3, 0.05]);
        let mut stream = Stream::new(1, 0);
        for (best, floor) in
            [(nonnegative(&taus, &densities), 0.0), (unconstrained(&taus, &densities), f64::MIN)]
        {
            assert!(best.iter().all(|&weight| weight >= floor));
            for _ in 0..1000 {
                let other: Vec<f64> = best
                    .iter()
                    .zip(stream.normals(5))
                    .map(|(w, z)| (w + 0.05 * z).max(floor))
                    .collect();
                assert!(
                    variance_factor(&taus, &densities, &best)
                        <= variance_factor(&taus, &densities, &other)
                );
            }
        }
    }
}
