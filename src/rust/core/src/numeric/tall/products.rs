//! Products with a tall matrix, each in one pass over its rows.
//!
//! They are taken with the matrix's parts, and the mix is applied to the small result. Unless a
//! method says otherwise, a mix that cancels `k` digits thus costs a second-order product `2k`.

use std::ops::Range;

use rayon::prelude::*;

use super::strips::{strips, STRIP};
use super::Tall;
use crate::numeric::blocks::{self, reduce, BLOCK};
use crate::numeric::kernels::{add_products, combine, multiply};
use crate::numeric::newton::Local;
use crate::numeric::sparse::add_sparse_products;
use crate::numeric::subsample::Extent;
use crate::numeric::{column, columns_of, memory, symmetric, Columns, Matrix, Vector};
use crate::{Control, Result};

/// The columns of one strip times its weights, written into `buffer`.
fn weighted<'s>(columns: &[&[f64]], weights: &[f64], buffer: &'s mut Vec<f64>) -> Columns<'s> {
    buffer.resize(columns.len() * weights.len(), 0.0);
    let weigh = |(result, column): (&'s mut [f64], &&[f64])| {
        multiply(result, weights, column);
        &*result
    };
    buffer.chunks_mut(weights.len()).zip(columns).map(weigh).collect()
}

fn mirrored(mut lower: Matrix) -> Matrix {
    lower.fill_upper_triangle_with_lower_triangle();
    lower
}

fn on_strip<'s>(
    strip: &Range<usize>,
    value: impl Fn(usize) -> f64,
    buffer: &'s mut [f64; STRIP],
) -> &'s [f64] {
    buffer.iter_mut().zip(strip.clone()).for_each(|(entry, row)| *entry = value(row));
    &buffer[..strip.len()]
}

impl Tall<'_> {
    /// The combination of the parts that equals this one of the columns.
    fn of_parts(&self, coefficients: &Vector) -> Vector {
        self.mix.as_ref().map_or_else(|| coefficients.clone(), |mix| mix * coefficients)
    }

    /// Products with the columns, from those with the parts.
    fn with_columns(&self, with_parts: Matrix) -> Matrix {
        match &self.mix {
            Some(mix) => mix.tr_mul(&with_parts),
            None => with_parts,
        }
    }

    fn on_both_sides(&self, lower: Matrix) -> Matrix {
        mirrored(self.with_columns(self.with_columns(mirrored(lower)).transpose()))
    }

    pub fn column(&self, index: usize) -> Vec<f64> {
        if let Some(held) = self.held_column(index) {
            return blocks::map(self.rows, |i| held[i]);
        }
        self.times(&Vector::from_fn(self.ncols(), |j, _| f64::from(j == index)))
    }

    /// `X b`.
    pub fn times(&self, coefficients: &Vector) -> Vec<f64> {
        self.times_then(coefficients, |_, product| product)
    }

    /// `finish(row, (X b)[row])` for each row.
    pub fn times_then(
        &self,
        coefficients: &Vector,
        finish: impl Fn(usize, f64) -> f64 + Sync,
    ) -> Vec<f64> {
        let mut result = vec![0.0; self.rows];
        self.update(&mut result, coefficients, |row, product, entry| *entry = finish(row, product));
        result
    }

    /// Calls `change(row, (X b)[row], value)` on each of `values`.
    pub fn update<T: Send>(
        &self,
        values: &mut [T],
        coefficients: &Vector,
        change: impl Fn(usize, f64, &mut T) + Sync,
    ) {
        let factors = self.of_parts(coefficients);
        blocks::update_blocks(values, |first, values| {
            let mut buffer = Vec::new();
            for (strip, values) in strips(first..first + values.len()).zip(values.chunks_mut(STRIP))
            {
                let products = &mut [0.0; STRIP][..strip.len()];
                let parts = self.parts(strip.clone(), &mut buffer);
                combine(products, &parts, factors.as_slice());
                for ((row, &product), value) in strip.zip(&*products).zip(values) {
                    change(row, product, value);
                }
            }
        });
    }

    /// `X' v`.
    pub fn cross(&self, values: &[f64]) -> Vector {
        self.cross_with(|i| values[i])
    }

    /// `X' v`, where `value` gives `v` row by row.
    pub fn cross_with(&self, value: impl Fn(usize) -> f64 + Sync) -> Vector {
        reduce(0..self.rows, &|rows| self.cross_within(rows, &value), &|a, b| a + b)
    }

    /// As [`Self::cross_with`] over a range of rows, on the calling thread.
    pub fn cross_within(&self, rows: Range<usize>, value: impl Fn(usize) -> f64) -> Vector {
        let mut result = Matrix::zeros(self.part_count(), 1);
        let (mut buffer, mut values) = (Vec::new(), [0.0; STRIP]);
        for strip in strips(rows) {
            let values = on_strip(&strip, &value, &mut values);
            add_products(result.as_mut_slice(), &self.parts(strip, &mut buffer), &[values], false);
        }
        self.with_columns(result).column(0).into()
    }

    /// `X' diag(weight) X`.
    pub fn gram(&self, weight: impl Fn(usize) -> f64 + Sync) -> Matrix {
        self.on_both_sides(self.products_of_parts(&weight, None))
    }

    /// `X' diag(weight) Z`.
    pub fn cross_gram(&self, weight: impl Fn(usize) -> f64 + Sync, other: &Tall) -> Matrix {
        let products = self.with_columns(self.products_of_parts(&weight, Some(other)));
        other.with_columns(products.transpose()).transpose()
    }

    /// Without `other`, the lower triangle of the parts' products with themselves.
    fn products_of_parts(
        &self,
        weight: impl Fn(usize) -> f64 + Sync,
        other: Option<&Tall>,
    ) -> Matrix {
        let block = |rows: Range<usize>| {
            let mut result = Matrix::zeros(self.part_count(), other.unwrap_or(self).part_count());
            let ([mut own, mut theirs, mut scaled], mut weights) =
                (<[Vec<f64>; 3]>::default(), [0.0; STRIP]);
            for strip in strips(rows) {
                let weights = on_strip(&strip, &weight, &mut weights);
                let left = self.parts(strip.clone(), &mut own);
                let right = other.map(|other| other.parts(strip, &mut theirs));
                let scaled = weighted(&left, weights, &mut scaled);
                add_sparse_products(
                    result.as_mut_slice(),
                    &scaled,
                    right.as_ref().unwrap_or(&left),
                    right.is_none(),
                );
            }
            result
        };
        reduce(0..self.rows, &block, &|a, b| a + b)
    }

    /// `X' X`, from the entries themselves, so that no cancellation in the mix is squared.
    pub fn cross_product(&self, control: &Control) -> Result<Matrix> {
        let block = |rows: Range<usize>| {
            control.checkpoint()?;
            let mut result = memory::matrix(self.ncols(), self.ncols());
            for entries in strips(rows).map(|strip| self.rows(strip)) {
                let columns = columns_of(&entries);
                add_products(result.as_mut_slice(), &columns, &columns, true);
            }
            Ok(result)
        };
        reduce(0..self.rows, &block, &|a: Result<Matrix>, b| Ok(a? + b?)).map(mirrored)
    }

    /// A sum of terms that each depend on one row's `(X b)[row]`, with its gradient and Hessian
    /// in `b`. `term(row, predictor)` gives its value and its first two derivatives.
    pub fn objective(
        &self,
        at: &Vector,
        term: impl Fn(usize, f64) -> [f64; 3] + Sync,
    ) -> Local<()> {
        self.objective_over(Extent::All, at, term)
    }

    /// The same, over all rows or a sample.
    pub fn objective_over(
        &self,
        extent: Extent,
        at: &Vector,
        term: impl Fn(usize, f64) -> [f64; 3] + Sync,
    ) -> Local<()> {
        let (factors, size) = (self.of_parts(at), self.part_count());
        let block = |rows: Range<usize>| {
            let (mut value, mut gradient, mut hessian) =
                (0.0, Matrix::zeros(size, 1), Matrix::zeros(size, size));
            let (mut buffer, mut scaled, [mut slopes, mut curvatures]) =
                (Vec::new(), Vec::new(), [[0.0; STRIP]; 2]);
            for strip in strips(extent.of(rows)) {
                let (parts, length) = (self.parts(strip.clone(), &mut buffer), strip.len());
                let predictor = &mut [0.0; STRIP][..length];
                combine(predictor, &parts, factors.as_slice());
                for (k, row) in strip.enumerate() {
                    let own;
                    [own, slopes[k], curvatures[k]] = term(row, predictor[k]);
                    value += own;
                }
                add_products(gradient.as_mut_slice(), &parts, &[&slopes[..length]], false);
                let scaled = weighted(&parts, &curvatures[..length], &mut scaled);
                add_sparse_products(hessian.as_mut_slice(), &scaled, &parts, true);
            }
            (value, gradient, hessian)
        };
        let (value, gradient, hessian) =
            reduce(0..self.rows, &block, &|a, b| (a.0 + b.0, a.1 + b.1, a.2 + b.2));
        Local {
            value,
            gradient: self.with_columns(gradient).column(0).into(),
            hessian: self.on_both_sides(hessian),
            state: (),
        }
    }

    /// The squared length of each row.
    pub fn squared_row_norms(&self) -> Vec<f64> {
        let mut norms = vec![0.0; self.rows];
        blocks::update_blocks(&mut norms, |first, norms| {
            let entries = self.rows(first..first + norms.len());
            for j in 0..entries.ncols() {
                norms.iter_mut().zip(column(&entries, j)).for_each(|(norm, x)| *norm += x * x);
            }
        });
        norms
    }

    /// The diagonal of the hat matrix under these weights.
    pub fn hat_values(&self, weight: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        let gram = self.gram(&weight);
        let mut values = self.times_matrix(&symmetric::inverse_root(&gram)).squared_row_norms();
        blocks::update(&mut values, |i, value| *value *= weight(i));
        values
    }

    /// The sum of the rows in each of `count` groups.
    pub fn totals(&self, count: usize, group: impl Fn(usize) -> usize + Sync) -> Tall<'static> {
        let mut totals: Vec<Vec<f64>> =
            (0..self.ncols()).map(|_| blocks::map(count, |_| 0.0)).collect();
        // A few blocks are formed side by side, and then added in order to each column.
        for first in (0..self.rows).step_by(16 * BLOCK) {
            let form = |first: usize| {
                let rows = first..self.rows.min(first + BLOCK);
                (rows.clone().map(&group).collect(), self.rows(rows))
            };
            let starts = (first..self.rows.min(first + 16 * BLOCK)).into_par_iter().step_by(BLOCK);
            let blocks: Vec<(Vec<usize>, Matrix)> = starts.map(form).collect();
            totals.par_iter_mut().enumerate().for_each(|(j, totals)| {
                for (groups, entries) in &blocks {
                    groups
                        .iter()
                        .zip(column(entries, j))
                        .for_each(|(&g, entry)| totals[g] += entry);
                }
            });
        }
        Tall::new(count, totals)
    }
}
