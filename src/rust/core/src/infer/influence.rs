//! A row's influence is the derivative of an estimate with respect to its log case weight.
//! Summed within clusters, the influence rows' cross-product is the covariance.

use rayon::prelude::*;

use crate::numeric::{tall, Matrix};
use crate::{Control, Result};

/// The independent units of the sample.
#[derive(Debug, Clone, Copy)]
pub struct Units<'a> {
    /// Each row's cluster, counted from zero. None makes every row its own unit.
    cluster: Option<&'a [usize]>,
    pub count: usize,
}

impl<'a> Units<'a> {
    pub fn new(cluster: Option<&'a [usize]>, rows: usize) -> Self {
        let count = cluster.map_or(rows, |cluster| cluster.iter().max().map_or(0, |last| last + 1));
        Self { cluster, count }
    }

    pub fn are_rows(&self) -> bool {
        self.cluster.is_none()
    }

    pub fn of(&self, row: usize) -> usize {
        self.cluster.map_or(row, |cluster| cluster[row])
    }

    /// One row per unit and one column per estimate, from each estimate's influence by row.
    pub fn influence(
        &self,
        estimates: usize,
        control: &Control,
        by_row: impl Fn(usize) -> Vec<f64> + Sync,
    ) -> Result<Matrix> {
        let mut influence =
            Matrix::from_vec(self.count, estimates, vec![0.0; self.count * estimates]);
        let fill = |(estimate, column): (usize, &mut [f64])| {
            control.checkpoint()?;
            by_row(estimate)
                .iter()
                .enumerate()
                .for_each(|(row, part)| column[self.of(row)] += part);
            Ok(())
        };
        influence.as_mut_slice().par_chunks_mut(self.count).enumerate().try_for_each(fill)?;
        Ok(influence)
    }

    pub fn covariance(
        &self,
        estimates: usize,
        control: &Control,
        by_row: impl Fn(usize) -> Vec<f64> + Sync,
    ) -> Result<Matrix> {
        Ok(cross_product(&self.influence(estimates, control, by_row)?))
    }
}

pub fn cross_product(influence: &Matrix) -> Matrix {
    tall::gram(influence, |_| 1.0)
}

/// The matrices side by side.
pub fn bind_columns(parts: Vec<Matrix>) -> Option<Matrix> {
    parts.into_iter().reduce(|left, right| {
        let (rows, columns) = (left.nrows(), left.ncols() + right.ncols());
        let mut entries: Vec<f64> = left.data.into();
        entries.extend(right.as_slice());
        Matrix::from_vec(rows, columns, entries)
    })
}
