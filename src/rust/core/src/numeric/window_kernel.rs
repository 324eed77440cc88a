//! Epanechnikov kernel sums on a line, in linear time.

/// For each of the sorted `points`, the sum of `values` times `1 - u^2` over the points whose
/// distance `u`, in bandwidths, is under one.
pub fn epanechnikov_sums(points: &[f64], values: &[f64], bandwidth: f64) -> Vec<f64> {
    let mut sums = Vec::with_capacity(points.len());
    let mut running: Vec<[f64; 3]> = Vec::new();
    let (mut from, mut to) = (0, 0);
    // Running sums of 1, u and u^2 restart every bandwidth, so that u stays small and nothing
    // cancels however wide the data are.
    while let Some(&origin) = points.get(sums.len()) {
        let distance = |j: usize| (points[j] - origin) / bandwidth;
        let first = from;
        running.clear();
        running.push([0.0; 3]);
        while sums.len() < points.len() && distance(sums.len()) <= 1.0 {
            let centre = distance(sums.len());
            while to < points.len() && distance(to) < centre + 1.0 {
                to += 1;
            }
            while distance(from) <= centre - 1.0 {
                from += 1;
            }
            for j in first + running.len() - 1..to {
                let [count, linear, square] = running[j - first];
                let (value, u) = if j < from { (0.0, 0.0) } else { (values[j], distance(j)) };
                running.push([count + value, linear + value * u, square + value * u * u]);
            }
            let moment = |k: usize| running[to - first][k] - running[from - first][k];
            sums.push((1.0 - centre * centre) * moment(0) + 2.0 * centre * moment(1) - moment(2));
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn running_sums_equal_a_double_loop() {
        let points: Vec<f64> = (0..300).map(|i| 1e6 + f64::from(i / 2).powi(2) / 100.0).collect();
        let values: Vec<f64> = (0..300).map(|i| f64::from(i).cos()).collect();
        for bandwidth in [1e-6, 1.5, 1e4] {
            for (at, sum) in points.iter().zip(epanechnikov_sums(&points, &values, bandwidth)) {
                let kernel = |x: &f64| (1.0 - ((x - at) / bandwidth).powi(2)).max(0.0);
                let direct: f64 = points.iter().zip(&values).map(|(x, v)| v * kernel(x)).sum();
                assert_relative_eq!(sum, direct, epsilon = 1e-11);
            }
        }
    }
}
