//! Products with a strip of columns that are mostly zero, as a factor's are.

use super::kernels::{add_products, combine};
use super::{column, Matrix};

/// With fewer columns than this, looking for zeros costs more than it saves.
const FEWEST_COLUMNS: usize = 24;

/// A column is sparse if at most one entry in this many is not zero.
const SPARSITY: usize = 12;

/// The columns of one strip, by position: the dense ones, and the others' entries that count.
#[derive(Default)]
struct Split {
    dense: Vec<usize>,
    /// Each with its column and row.
    entries: Vec<(usize, usize, f64)>,
}

impl Split {
    fn of(columns: &[&[f64]]) -> Option<Self> {
        if columns.len() < FEWEST_COLUMNS {
            return None;
        }
        let mut split = Self::default();
        for (j, values) in columns.iter().enumerate() {
            if !split.take_entries(j, values) {
                split.dense.push(j);
            }
        }
        (2 * split.dense.len() < columns.len()).then_some(split)
    }

    /// Takes a column's entries, unless they are too many.
    fn take_entries(&mut self, j: usize, values: &[f64]) -> bool {
        const RUN: usize = 8;
        let before = self.entries.len();
        for (run, values) in values.chunks(RUN).enumerate() {
            // Without the sign, the bits of a run of zeros are all zero.
            if values.iter().fold(0, |bits, value| bits | value.to_bits()) << 1 != 0 {
                let own = (RUN * run..).zip(values).filter(|(_, &value)| value != 0.0);
                self.entries.extend(own.map(|(i, &value)| (j, i, value)));
            }
            if (self.entries.len() - before) * SPARSITY > super::tall::STRIP {
                self.entries.truncate(before);
                return false;
            }
        }
        true
    }

    fn dense_of<'c>(&self, columns: &[&'c [f64]]) -> Vec<&'c [f64]> {
        self.dense.iter().map(|&j| columns[j]).collect()
    }
}

/// As [`add_products`].
pub fn add_sparse_products(
    totals: &mut [f64],
    left: &[&[f64]],
    right: &[&[f64]],
    lower_only: bool,
) {
    let Some(split) = Split::of(right) else {
        return add_products(totals, left, right, lower_only);
    };
    let mut of_dense = vec![0.0; left.len() * split.dense.len()];
    add_products(&mut of_dense, left, &split.dense_of(right), false);
    for (&k, sums) in split.dense.iter().zip(of_dense.chunks(left.len().max(1))) {
        totals[k * left.len()..].iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
    }
    for (k, i, value) in split.entries {
        let own = totals[k * left.len()..].iter_mut().zip(left);
        own.skip(if lower_only { k } else { 0 }).for_each(|(total, x)| *total += value * x[i]);
    }
}

/// Writes `columns` times `mix` into `results`, from their row `first` on. Like [`combine`], it
/// skips factors that are NaN.
pub fn mix_columns(
    results: &mut [&mut [f64]],
    first: usize,
    columns: &[&[f64]],
    mix: &Matrix,
    length: usize,
) {
    let split = if results.len() < SPARSITY { None } else { Split::of(columns) };
    let dense = split.as_ref().map(|split| split.dense_of(columns));
    for (k, result) in results.iter_mut().enumerate() {
        let (result, factors) = (&mut result[first..][..length], column(mix, k));
        let Some((split, dense)) = split.as_ref().zip(dense.as_ref()) else {
            combine(result, columns, factors);
            continue;
        };
        combine(result, dense, &split.dense.iter().map(|&j| factors[j]).collect::<Vec<f64>>());
        for &(j, i, value) in split.entries.iter().filter(|entry| !factors[entry.0].is_nan()) {
            result[i] += value * factors[j];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::columns_of;

    /// Three dense columns among a factor's. Small whole numbers make every sum exact.
    fn design() -> Matrix {
        Matrix::from_fn(203, 40, |i, j| match j {
            0 | 17 | 39 => ((i * (j + 3)) % 7) as f64 - 3.0,
            _ => f64::from(i % 40 == j) * (i % 5) as f64,
        })
    }

    #[test]
    fn products_equal_dense_ones() {
        let (x, mut whole, mut lower) = (design(), Matrix::zeros(40, 40), Matrix::zeros(40, 40));
        let columns = columns_of(&x);
        assert_eq!(Split::of(&columns).unwrap().dense, [0, 17, 39]);
        add_sparse_products(whole.as_mut_slice(), &columns, &columns, false);
        add_sparse_products(lower.as_mut_slice(), &columns, &columns, true);
        assert_eq!(whole, x.tr_mul(&x));
        assert_eq!(lower.lower_triangle(), whole.lower_triangle());
    }

    #[test]
    fn mixes_equal_dense_ones() {
        let (x, mut found) = (design(), Matrix::zeros(203, 15));
        let mut mix = Matrix::from_fn(40, 15, |j, k| ((j + 2 * k) % 5) as f64);
        mix.row_mut(4).fill(0.0);
        let expected = &x * &mix;
        mix.row_mut(4).fill(f64::NAN);
        let mut results: Vec<&mut [f64]> = found.as_mut_slice().chunks_mut(203).collect();
        mix_columns(&mut results, 0, &columns_of(&x), &mix, 203);
        assert_eq!(found, expected);
    }
}
