//! A tall matrix stored by row, for a sweep that takes its rows in another order.
//!
//! Such a sweep jumps about in memory, so each jump should fetch several columns at once.

use std::ops::Deref;
use std::sync::Arc;

use rayon::prelude::*;

use super::blocks::BLOCK;
use super::tall::{Column, Tall};
use super::{columns_of, memory};

/// The most columns in a bundle: one cache line.
pub const WIDEST: usize = 8;
/// Rows are fetched this many at a time.
const RUN: usize = 128;

/// A few neighbouring columns.
pub struct Bundle {
    rows: usize,
    width: usize,
    /// Padded, so that the last row too can be read at the full width.
    entries: Vec<f64>,
}

/// A bundle's rows by their position in an order.
pub struct InOrder<'a> {
    bundle: &'a mut Bundle,
    order: &'a [u32],
    fetched_run: usize,
}

impl Bundle {
    /// Splits the columns into at least two bundles, so that two threads have work.
    pub fn all(matrix: &Tall) -> Vec<Self> {
        let (rows, total) = (matrix.nrows(), matrix.ncols());
        let widest = total.div_ceil(total.div_ceil(WIDEST).max(2)).max(1);
        let empty = |first: usize| {
            let width = widest.min(total - first);
            Self { rows, width, entries: memory::zeros(rows * width + WIDEST) }
        };
        let mut bundles: Vec<Self> = (0..total).step_by(widest).map(empty).collect();

        let mut blocks: Vec<Vec<&mut [f64]>> =
            (0..rows.div_ceil(BLOCK)).map(|_| Vec::new()).collect();
        for Self { width, entries, .. } in &mut bundles {
            blocks
                .iter_mut()
                .zip(entries[..rows * *width].chunks_mut(BLOCK * *width))
                .for_each(|(block, part)| block.push(part));
        }
        blocks.into_par_iter().enumerate().for_each(|(block, parts)| {
            let values = matrix.rows(block * BLOCK..rows.min((block + 1) * BLOCK));
            for (part, columns) in parts.into_iter().zip(columns_of(&values).chunks(widest)) {
                for (i, row) in part.chunks_exact_mut(columns.len()).enumerate() {
                    row.iter_mut().zip(columns).for_each(|(entry, column)| *entry = column[i]);
                }
            }
        });
        bundles
    }

    pub fn in_order<'a>(&'a mut self, order: &'a [u32]) -> InOrder<'a> {
        InOrder { bundle: self, order, fetched_run: usize::MAX }
    }

    /// The bundles side by side. There must be at least one.
    pub fn view(bundles: &[Self]) -> Tall<'_> {
        Self::side_by_side(bundles.iter().collect())
    }

    /// The same, taking them over.
    pub fn join(bundles: Vec<Self>) -> Tall<'static> {
        Self::side_by_side(bundles.into_iter().map(Arc::new).collect())
    }

    fn side_by_side<'a>(
        bundles: Vec<impl Deref<Target = Self> + Clone + Send + Sync + 'a>,
    ) -> Tall<'a> {
        let rows = bundles.first().map_or(0, |bundle| bundle.rows);
        let columns = bundles.into_iter().flat_map(|bundle| {
            (0..bundle.width).map(move |j| {
                let bundle = bundle.clone();
                Column::Formed(Arc::new(move |first, values| {
                    let rows = bundle.entries[first * bundle.width..].chunks_exact(bundle.width);
                    values.iter_mut().zip(rows).for_each(|(value, row)| *value = row[j]);
                }))
            })
        });
        Tall::new(rows, columns)
    }
}

impl InOrder<'_> {
    /// Replaces each entry of a row by `change(column, entry)`. To run on vectors it does so for
    /// [`WIDEST`] columns, and ignores those past the bundle's own.
    #[inline(always)]
    pub fn change(&mut self, position: usize, mut change: impl FnMut(usize, f64) -> f64) {
        let (Bundle { width, entries, .. }, run) = (&mut *self.bundle, position / RUN);
        if run != self.fetched_run {
            self.fetched_run = run;
            // Reading a whole run in a bare loop lets the waits for memory overlap.
            let ends = |&row: &u32| {
                entries[row as usize * *width].to_bits()
                    ^ entries[row as usize * *width + WIDEST - 1].to_bits()
            };
            std::hint::black_box(
                self.order[run * RUN..].iter().take(RUN).map(ends).fold(0, |a, b| a ^ b),
            );
        }
        let row = &mut entries[self.order[position] as usize * *width..][..WIDEST];
        for j in 0..WIDEST {
            let changed = change(j, row[j]);
            row[j] = if j < *width { changed } else { row[j] };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::Matrix;
    use super::*;

    #[test]
    fn a_sweep_equals_a_plain_loop_at_every_width() {
        let rows = BLOCK + 300;
        let order: Vec<u32> = (0..rows).map(|k| (k * 13 % rows) as u32).collect();
        for width in [1, 2, 7, 16, 17] {
            let mut plain = Matrix::from_fn(rows, width, |i, j| (i * 20 + j) as f64);
            let mut bundles = Bundle::all(&Tall::from(&plain));
            for bundle in &mut bundles {
                let mut sorted = bundle.in_order(&order);
                (0..rows).for_each(|k| sorted.change(k, |_, entry| entry * k as f64));
            }
            (0..rows).for_each(|k| plain.row_mut(order[k] as usize).scale_mut(k as f64));
            assert_eq!(Bundle::view(&bundles).to_matrix(), plain);
            assert_eq!(Bundle::join(bundles).to_matrix(), plain);
        }
    }
}
