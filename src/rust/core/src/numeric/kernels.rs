//! The innermost loops. Each is compiled for several instruction sets and picked at run time.
//! None uses fused multiply-add, so every processor gives the same bits.

use multiversion::multiversion;

const LANES: usize = 8;

#[inline(always)]
fn add_products(sums: &mut [f64; LANES], left: &[f64], right: &[f64]) {
    for lane in 0..LANES {
        sums[lane] += left[lane] * right[lane];
    }
}

#[inline(always)]
fn finish(sums: [f64; LANES], left: &[f64], right: &[f64]) -> f64 {
    let whole = left.len() - left.len() % LANES;
    let rest: f64 = left[whole..].iter().zip(&right[whole..]).map(|(a, b)| a * b).sum();
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])) + rest
}

/// `right` must be at least as long as `left`.
#[multiversion(targets("x86_64+avx2"))]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let mut sums = [0.0; LANES];
    for (a, b) in left.chunks_exact(LANES).zip(right.chunks_exact(LANES)) {
        add_products(&mut sums, a, b);
    }
    finish(sums, left, right)
}

/// Adds to each of `totals` the dot product of `values` with a column from its row `first` on.
/// Columns go four at a time, which keeps the processor's adders busy.
#[multiversion(targets("x86_64+avx2"))]
pub fn add_dots(totals: &mut [f64], values: &[f64], columns: &[&[f64]], first: usize) {
    for (totals, group) in totals.chunks_mut(4).zip(columns.chunks(4)) {
        let part = |k: usize| &group[k.min(group.len() - 1)][first..first + values.len()];
        let [a, b, c, d] = [part(0), part(1), part(2), part(3)];
        let mut sums = [[0.0; LANES]; 4];
        let chunks = a
            .chunks_exact(LANES)
            .zip(b.chunks_exact(LANES))
            .zip(c.chunks_exact(LANES).zip(d.chunks_exact(LANES)));
        for (values, ((a, b), (c, d))) in values.chunks_exact(LANES).zip(chunks) {
            add_products(&mut sums[0], values, a);
            add_products(&mut sums[1], values, b);
            add_products(&mut sums[2], values, c);
            add_products(&mut sums[3], values, d);
        }
        for (k, total) in totals.iter_mut().enumerate() {
            *total += finish(sums[k], values, part(k));
        }
    }
}

/// Adds `factor * values` to `total`, as far as both go.
#[multiversion(targets("x86_64+avx2"))]
pub fn add_scaled(total: &mut [f64], factor: f64, values: &[f64]) {
    total.iter_mut().zip(values).for_each(|(total, value)| *total += factor * value);
}

#[multiversion(targets("x86_64+avx2"))]
pub fn multiply(result: &mut [f64], left: &[f64], right: &[f64]) {
    result.iter_mut().zip(left.iter().zip(right)).for_each(|(result, (a, b))| *result = a * b);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Small whole numbers make every order of summation exact.
    #[test]
    fn kernels_equal_plain_loops_at_every_length() {
        let column =
            |j: i32| (0..40).map(|i| f64::from((i * (j + 3)) % 7 - 3)).collect::<Vec<f64>>();
        let owned: Vec<Vec<f64>> = (0..7).map(column).collect();
        let columns: Vec<&[f64]> = owned.iter().map(Vec::as_slice).collect();
        for length in 0..35 {
            let values = &columns[6][..length];
            let plain = |x: &[f64]| (0..length).map(|i| values[i] * x[i]).sum::<f64>();
            assert_eq!(dot(values, columns[0]), plain(columns[0]));

            let mut totals = [1.0; 6];
            add_dots(&mut totals, values, &columns[..6], 3);
            assert!((0..6).all(|j| totals[j] == 1.0 + plain(&columns[j][3..])));

            let mut result = vec![0.0; length];
            multiply(&mut result, values, columns[1]);
            add_scaled(&mut result, 2.0, columns[2]);
            assert!(
                (0..length).all(|i| result[i] == values[i] * columns[1][i] + 2.0 * columns[2][i])
            );
        }
    }
}
