//! Reading a tall matrix: each strip of rows is formed in the cache, used and forgotten.

use std::ops::Range;

use rayon::prelude::*;

use super::{Group, Tall};
use crate::numeric::blocks::{split_rows, BLOCK};
use crate::numeric::kernels::{combine, multiply, rescale};
use crate::numeric::sparse::mix_columns;
use crate::numeric::{column, columns_of, memory, Columns, Matrix};

/// Rows formed at once: this much of a dozen columns fits the fastest cache.
pub const STRIP: usize = 256;

pub(super) fn strips(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    rows.step_by(STRIP).map(move |first| first..end.min(first + STRIP))
}

impl Group<'_> {
    fn is_held(&self) -> bool {
        self.factors.is_empty() && self.columns.iter().all(|column| column.held(0..0).is_some())
    }

    /// Writes the scaled columns on `rows` one after the other.
    fn form(&self, rows: Range<usize>, entries: &mut [f64]) {
        let [factor, next] = &mut [[1.0; STRIP]; 2];
        let (factor, next) = (&mut factor[..rows.len()], &mut next[..rows.len()]);
        for column in &self.factors {
            column.fill(rows.start, next);
            rescale(factor, next);
        }
        for (column, values) in self.columns.iter().zip(entries.chunks_mut(rows.len())) {
            if let Some(held) = column.held(rows.clone()) {
                multiply(values, held, factor);
            } else {
                column.fill(rows.start, values);
                rescale(values, factor);
            }
        }
    }
}

impl Tall<'_> {
    /// The parts on one strip. Those that have to be formed go into `buffer`.
    pub(super) fn parts<'s>(&'s self, rows: Range<usize>, buffer: &'s mut Vec<f64>) -> Columns<'s> {
        let formed = self.groups.iter().filter(|group| !group.is_held());
        buffer.resize(formed.map(|group| group.columns.len() * rows.len()).sum(), 0.0);
        let (mut parts, mut free) = (Vec::with_capacity(self.part_count()), &mut buffer[..]);
        for group in &self.groups {
            if group.is_held() {
                parts.extend(group.columns.iter().filter_map(|column| column.held(rows.clone())));
            } else {
                let entries;
                (entries, free) = free.split_at_mut(group.columns.len() * rows.len());
                group.form(rows.clone(), entries);
                parts.extend(entries.chunks(rows.len()));
            }
        }
        parts
    }

    /// Writes the entries on `rows`.
    fn write(&self, rows: Range<usize>, columns: &mut [&mut [f64]]) {
        let mut buffer = Vec::new();
        for strip in strips(rows.clone()) {
            let parts = self.parts(strip.clone(), &mut buffer);
            let first = strip.start - rows.start;
            match &self.mix {
                Some(mix) => mix_columns(columns, first, &parts, mix, strip.len()),
                None => (columns.iter_mut().zip(parts)).for_each(|(entries, part)| {
                    entries[first..][..part.len()].copy_from_slice(part)
                }),
            }
        }
    }

    /// The entries on a range of rows, worked out on the calling thread.
    pub fn rows(&self, rows: Range<usize>) -> Matrix {
        let mut entries = memory::zeros(rows.len() * self.ncols());
        self.write(rows.clone(), &mut entries.chunks_mut(rows.len().max(1)).collect::<Vec<_>>());
        Matrix::from_vec(rows.len(), self.ncols(), entries)
    }

    /// The entries on any rows.
    pub fn rows_at(&self, rows: &[usize]) -> Matrix {
        let first = rows.first().copied().unwrap_or(0);
        if rows.iter().copied().eq(first..first + rows.len()) {
            self.rows(first..first + rows.len())
        } else {
            self.select(rows).to_matrix()
        }
    }

    pub fn to_matrix(&self) -> Matrix {
        self.by_block(self.ncols(), |rows, columns| self.write(rows, columns))
    }

    /// A copy with every entry worked out.
    pub fn stored(&self) -> Tall<'static> {
        self.to_matrix().into()
    }

    /// `X B`, worked out from the entries of `X` and stored. Unlike [`Self::times_matrix`], it
    /// stays accurate when `B` cancels many digits.
    pub fn stored_times(&self, factors: &Matrix) -> Tall<'static> {
        let write = |rows: Range<usize>, columns: &mut [&mut [f64]]| {
            let entries = self.rows(rows);
            let own = columns_of(&entries);
            for (k, result) in columns.iter_mut().enumerate() {
                combine(result, &own, column(factors, k));
            }
        };
        self.by_block(factors.ncols(), write).into()
    }

    fn by_block(
        &self,
        width: usize,
        write: impl Fn(Range<usize>, &mut [&mut [f64]]) + Sync,
    ) -> Matrix {
        let mut entries = memory::zeros(self.rows * width);
        split_rows(&mut entries, self.rows, BLOCK).par_iter_mut().enumerate().for_each(
            |(block, columns)| write(block * BLOCK..self.rows.min((block + 1) * BLOCK), columns),
        );
        Matrix::from_vec(self.rows, width, entries)
    }
}
