//! Products with a matrix of many rows and few columns.

use rayon::prelude::*;

use super::blocks::{reduce, BLOCK};
use super::{Columns, Matrix, Vector};

pub fn column(matrix: &Matrix, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

pub fn columns(matrix: &Matrix) -> Columns<'_> {
    (0..matrix.ncols()).map(|j| column(matrix, j)).collect()
}

pub fn borrow(columns: &[Vec<f64>]) -> Columns<'_> {
    columns.iter().map(Vec::as_slice).collect()
}

/// A dot product in eight lanes, which the compiler can vectorise.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let (left, right) = (left.chunks_exact(8), right.chunks_exact(8));
    let rest: f64 = left.remainder().iter().zip(right.remainder()).map(|(a, b)| a * b).sum();
    let mut lanes = [0.0; 8];
    for (a, b) in left.zip(right) {
        for lane in 0..8 {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    lanes.iter().sum::<f64>() + rest
}

/// Adds `factor * values` to `total`.
pub fn add_scaled(total: &mut [f64], factor: f64, values: &[f64]) {
    total.iter_mut().zip(values).for_each(|(total, value)| *total += factor * value);
}

/// Adds a linear combination of `columns` to `total`. Zero and NaN (aliased) factors are skipped.
pub fn add_combination(total: &mut [f64], columns: &[&[f64]], factors: &[f64]) {
    let add_block = |(block, total): (usize, &mut [f64])| {
        for (column, &factor) in columns.iter().zip(factors).filter(|(_, f)| f.abs() > 0.0) {
            add_scaled(total, factor, &column[block * BLOCK..]);
        }
    };
    if total.len() <= BLOCK {
        add_block((0, total));
    } else {
        total.par_chunks_mut(BLOCK).enumerate().for_each(add_block);
    }
}

/// `X b`.
pub fn times(matrix: &Matrix, coefficients: &Vector) -> Vec<f64> {
    let mut result = vec![0.0; matrix.nrows()];
    add_combination(&mut result, &columns(matrix), coefficients.as_slice());
    result
}

/// `X' v`.
pub fn cross(matrix: &Matrix, values: &[f64]) -> Vector {
    reduce(
        0..matrix.nrows(),
        &|rows| {
            Vector::from_fn(matrix.ncols(), |j, _| {
                dot(&column(matrix, j)[rows.clone()], &values[rows.clone()])
            })
        },
        &|a, b| a + b,
    )
}

/// `X' diag(weight) X`.
pub fn gram(matrix: &Matrix, weight: impl Fn(usize) -> f64 + Sync) -> Matrix {
    let mut result = weighted_products(matrix, weight, matrix, true);
    result.fill_upper_triangle_with_lower_triangle();
    result
}

/// `X' diag(weight) Z`.
pub fn cross_gram(left: &Matrix, weight: impl Fn(usize) -> f64 + Sync, right: &Matrix) -> Matrix {
    weighted_products(left, weight, right, false)
}

fn weighted_products(
    left: &Matrix,
    weight: impl Fn(usize) -> f64 + Sync,
    right: &Matrix,
    lower_only: bool,
) -> Matrix {
    let block = |rows: std::ops::Range<usize>| {
        let weights: Vec<f64> = rows.clone().map(&weight).collect();
        let mut weighted = vec![0.0; rows.len()];
        let mut result = Matrix::zeros(left.ncols(), right.ncols());
        for k in 0..right.ncols() {
            let values = weights.iter().zip(&column(right, k)[rows.clone()]);
            weighted.iter_mut().zip(values).for_each(|(out, (w, x))| *out = w * x);
            for j in if lower_only { k } else { 0 }..left.ncols() {
                result[(j, k)] = dot(&column(left, j)[rows.clone()], &weighted);
            }
        }
        result
    };
    reduce(0..left.nrows(), &block, &|a, b| a + b)
}

/// The squared length of each row.
pub fn squared_row_norms(matrix: &Matrix) -> Vec<f64> {
    let mut norms = vec![0.0; matrix.nrows()];
    for column in columns(matrix) {
        norms.iter_mut().zip(column).for_each(|(norm, x)| *norm += x * x);
    }
    norms
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn blocked_products_equal_dense_ones() {
        let rows = 2 * BLOCK + 37;
        let x = Matrix::from_fn(rows, 3, |i, j| ((i * (j + 2)) as f64).sin());
        let w = Vector::from_fn(rows, |i, _| (i % 7) as f64);
        let b = Vector::from_vec(vec![1.0, -2.0, 0.5]);
        let weighted = Matrix::from_fn(rows, 3, |i, j| w[i] * x[(i, j)]);
        assert_relative_eq!(Vector::from_vec(times(&x, &b)), &x * &b, epsilon = 1e-12);
        assert_relative_eq!(cross(&x, w.as_slice()), x.tr_mul(&w), epsilon = 1e-9);
        assert_relative_eq!(gram(&x, |i| w[i]), x.tr_mul(&weighted), epsilon = 1e-9);
        assert_relative_eq!(cross_gram(&x, |i| w[i], &x), x.tr_mul(&weighted), epsilon = 1e-9);
    }
}
