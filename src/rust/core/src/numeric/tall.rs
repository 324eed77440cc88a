//! Products with a matrix of many rows and few columns.

use std::ops::Range;

use rayon::prelude::*;

use super::blocks::{self, reduce, BLOCK};
use super::kernels::{add_dots, multiply};
pub use super::kernels::{add_scaled, dot};
use super::newton::Local;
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

/// Rows that all products treat at once: this much of a dozen columns fits the fastest cache.
const STRIP: usize = 256;

fn strips(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    rows.step_by(STRIP).map(move |first| first..end.min(first + STRIP))
}

/// Adds a combination of `columns`, from their row `first` on, to `total`.
fn add_part(total: &mut [f64], columns: &[&[f64]], factors: &[f64], first: usize) {
    for (column, &factor) in columns.iter().zip(factors).filter(|(_, f)| f.abs() > 0.0) {
        add_scaled(total, factor, &column[first..]);
    }
}

/// Adds a linear combination of `columns` to `total`. Zero and NaN (aliased) factors are skipped.
pub fn add_combination(total: &mut [f64], columns: &[&[f64]], factors: &[f64]) {
    blocks::update_blocks(total, |first, total| add_part(total, columns, factors, first));
}

/// `X b`.
pub fn times(matrix: &Matrix, coefficients: &Vector) -> Vec<f64> {
    times_then(matrix, coefficients, |_, product| product)
}

/// `finish(row, (X b)[row])` for each row, in the same pass.
pub fn times_then(
    matrix: &Matrix,
    coefficients: &Vector,
    finish: impl Fn(usize, f64) -> f64 + Sync,
) -> Vec<f64> {
    let (mut result, columns) = (vec![0.0; matrix.nrows()], columns(matrix));
    blocks::update_blocks(&mut result, |first, part| {
        add_part(part, &columns, coefficients.as_slice(), first);
        part.iter_mut().zip(first..).for_each(|(value, row)| *value = finish(row, *value));
    });
    result
}

/// `X B`.
pub fn times_matrix(columns: &[&[f64]], rows: usize, factors: &Matrix) -> Matrix {
    let mut result = Matrix::from_vec(rows, factors.ncols(), vec![0.0; rows * factors.ncols()]);
    let fill = |(block, parts): (usize, &mut Vec<&mut [f64]>)| {
        parts
            .iter_mut()
            .enumerate()
            .for_each(|(k, part)| add_part(part, columns, column(factors, k), block * BLOCK));
    };
    split_rows(&mut result, BLOCK).par_iter_mut().enumerate().for_each(fill);
    result
}

/// For each run of `length` rows, that part of every column.
pub fn split_rows(matrix: &mut Matrix, length: usize) -> Vec<Vec<&mut [f64]>> {
    let rows = matrix.nrows();
    let mut runs: Vec<Vec<&mut [f64]>> = (0..rows.div_ceil(length)).map(|_| Vec::new()).collect();
    for column in matrix.as_mut_slice().chunks_mut(rows.max(1)) {
        runs.iter_mut().zip(column.chunks_mut(length)).for_each(|(run, part)| run.push(part));
    }
    runs
}

/// `X' v`.
pub fn cross(matrix: &Matrix, values: &[f64]) -> Vector {
    cross_with(&columns(matrix), values.len(), |i| values[i])
}

/// `X' v`, where `value` gives `v` row by row.
pub fn cross_with(columns: &[&[f64]], rows: usize, value: impl Fn(usize) -> f64 + Sync) -> Vector {
    let block = |rows: Range<usize>| {
        let mut result = Vector::zeros(columns.len());
        add_dots(
            result.as_mut_slice(),
            &rows.clone().map(&value).collect::<Vec<f64>>(),
            columns,
            rows.start,
        );
        result
    };
    reduce(0..rows, &block, &|a, b| a + b)
}

/// Adds one strip's `X' diag(weights) Z` to `result`, or only its lower triangle.
fn add_weighted_products(
    result: &mut Matrix,
    left: &[&[f64]],
    weights: &[f64],
    right: &[&[f64]],
    first: usize,
    lower_only: bool,
) {
    let weighted = &mut [0.0; STRIP][..weights.len()];
    for (k, totals) in result.as_mut_slice().chunks_mut(left.len().max(1)).enumerate() {
        let from = if lower_only { k } else { 0 };
        multiply(weighted, weights, &right[k][first..]);
        add_dots(&mut totals[from..], weighted, &left[from..], first);
    }
}

/// `X' diag(weight) X`.
pub fn gram(matrix: &Matrix, weight: impl Fn(usize) -> f64 + Sync) -> Matrix {
    mirrored(weighted_products(matrix, weight, matrix, true))
}

/// `X' diag(weight) Z`.
pub fn cross_gram(left: &Matrix, weight: impl Fn(usize) -> f64 + Sync, right: &Matrix) -> Matrix {
    weighted_products(left, weight, right, false)
}

fn mirrored(mut lower: Matrix) -> Matrix {
    lower.fill_upper_triangle_with_lower_triangle();
    lower
}

fn weighted_products(
    left: &Matrix,
    weight: impl Fn(usize) -> f64 + Sync,
    right: &Matrix,
    lower_only: bool,
) -> Matrix {
    let (rows, left, right) = (left.nrows(), columns(left), columns(right));
    let block = |rows: Range<usize>| {
        let (mut result, mut weights) = (Matrix::zeros(left.len(), right.len()), [0.0; STRIP]);
        for strip in strips(rows) {
            weights.iter_mut().zip(strip.clone()).for_each(|(entry, row)| *entry = weight(row));
            add_weighted_products(
                &mut result,
                &left,
                &weights[..strip.len()],
                &right,
                strip.start,
                lower_only,
            );
        }
        result
    };
    reduce(0..rows, &block, &|a, b| a + b)
}

/// A sum of terms that each depend on one row's `(X b)[row]`, with its gradient and Hessian in `b`,
/// in one pass. `term(row, predictor)` gives its value and its first two derivatives.
pub fn objective(
    matrix: &Matrix,
    at: &Vector,
    term: impl Fn(usize, f64) -> [f64; 3] + Sync,
) -> Local<()> {
    let (columns, size) = (columns(matrix), matrix.ncols());
    let block = |rows: Range<usize>| {
        let (mut value, mut gradient, mut hessian) =
            (0.0, Vector::zeros(size), Matrix::zeros(size, size));
        for strip in strips(rows) {
            let [mut predictor, mut slopes, mut curvatures] = [[0.0; STRIP]; 3];
            add_part(&mut predictor[..strip.len()], &columns, at.as_slice(), strip.start);
            for (k, row) in strip.clone().enumerate() {
                let own;
                [own, slopes[k], curvatures[k]] = term(row, predictor[k]);
                value += own;
            }
            add_dots(gradient.as_mut_slice(), &slopes[..strip.len()], &columns, strip.start);
            add_weighted_products(
                &mut hessian,
                &columns,
                &curvatures[..strip.len()],
                &columns,
                strip.start,
                true,
            );
        }
        (value, gradient, hessian)
    };
    let (value, gradient, hessian) =
        reduce(0..matrix.nrows(), &block, &|a, b| (a.0 + b.0, a.1 + b.1, a.2 + b.2));
    Local { value, gradient, hessian: mirrored(hessian), state: () }
}

/// The squared length of each row.
pub fn squared_row_norms(matrix: &Matrix) -> Vec<f64> {
    let (mut norms, columns) = (vec![0.0; matrix.nrows()], columns(matrix));
    blocks::update_blocks(&mut norms, |first, norms| {
        columns
            .iter()
            .for_each(|x| norms.iter_mut().zip(&x[first..]).for_each(|(norm, x)| *norm += x * x));
    });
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
        let quadratic = objective(&x, &b, |i, u| [w[i] * u * u / 2.0, w[i] * u, w[i]]);
        assert_relative_eq!(quadratic.hessian, x.tr_mul(&weighted), epsilon = 1e-9);
        assert_relative_eq!(quadratic.gradient, &quadratic.hessian * &b, epsilon = 1e-9);
        assert_relative_eq!(quadratic.value, quadratic.gradient.dot(&b) / 2.0, epsilon = 1e-8);
        let factors = Matrix::from_fn(3, 2, |j, k| (j + 2 * k) as f64);
        assert_relative_eq!(
            times_matrix(&columns(&x), rows, &factors),
            &x * factors,
            epsilon = 1e-12
        );
        assert_relative_eq!(cross(&x, w.as_slice()), x.tr_mul(&w), epsilon = 1e-9);
        assert_relative_eq!(gram(&x, |i| w[i]), x.tr_mul(&weighted), epsilon = 1e-9);
        assert_relative_eq!(cross_gram(&x, |i| w[i], &x), x.tr_mul(&weighted), epsilon = 1e-9);
    }
}
