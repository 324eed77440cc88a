//! Parallel loops over rows whose results do not depend on the number of threads.
//!
//! Whole blocks are handed to rayon as `dyn` functions, so that it is not compiled for each caller.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::halt;
use crate::Result;

/// Rows handled at a time: a few columns of this length fit the cache.
pub const BLOCK: usize = 2048;

/// Maps blocks of `rows` and joins the results along a fixed binary tree, so that rounding is
/// the same however the work is shared out.
pub fn reduce<T: Send>(
    rows: Range<usize>,
    block: &(dyn Fn(Range<usize>) -> T + Sync),
    join: &(dyn Fn(T, T) -> T + Sync),
) -> T {
    if rows.len() <= BLOCK {
        halt::check();
        return block(rows);
    }
    let middle = rows.start + rows.len() / 2;
    let (left, right) = rayon::join(
        || reduce(rows.start..middle, block, join),
        || reduce(middle..rows.end, block, join),
    );
    join(left, right)
}

/// The sum of `term` over `0..rows`.
pub fn sum(rows: usize, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    reduce(0..rows, &|block| block.map(&term).sum::<f64>(), &|a, b| a + b)
}

/// Several sums in one pass.
pub fn sums<const N: usize>(rows: usize, terms: impl Fn(usize) -> [f64; N] + Sync) -> [f64; N] {
    let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|k| a[k] + b[k]);
    reduce(0..rows, &|block| block.map(&terms).fold([0.0; N], add), &add)
}

/// The values of `value` over `0..rows`.
pub fn map<T: Copy + Default + Send>(rows: usize, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
    from_runs(rows, &|first, run| run.iter_mut().zip(first..).for_each(|(own, i)| *own = value(i)))
}

/// Collecting whole runs spares a long vector from being cleared first.
fn from_runs<T: Copy + Default + Send>(
    rows: usize,
    fill: &(dyn Fn(usize, &mut [T]) + Sync),
) -> Vec<T> {
    const RUN: usize = 128;
    halt::check();
    if rows <= 2 * BLOCK {
        let mut values = vec![T::default(); rows];
        fill(0, &mut values);
        return values;
    }
    let run = |k: usize| {
        let mut values = [T::default(); RUN];
        fill(k * RUN, &mut values[..RUN.min(rows - k * RUN)]);
        values
    };
    let runs = (0..rows.div_ceil(RUN)).into_par_iter().with_min_len(BLOCK / RUN);
    let mut values = runs.map(run).collect::<Vec<[T; RUN]>>().into_flattened();
    values.truncate(rows);
    values
}

/// The values of `value` on the rows where `keep` holds. Those are often at random, so they are
/// collected without a branch.
pub fn filter_map<T: Copy + Default>(
    rows: usize,
    keep: impl Fn(usize) -> bool,
    value: impl Fn(usize) -> T,
) -> Vec<T> {
    halt::check();
    let (mut kept, mut count) = (vec![T::default(); rows], 0);
    for row in 0..rows {
        kept[count] = value(row);
        count += usize::from(keep(row));
    }
    kept.truncate(count);
    kept
}

/// Calls `change(first row, block)` on each block of `values`.
pub fn update_blocks<T: Send>(values: &mut [T], change: &(dyn Fn(usize, &mut [T]) + Sync)) {
    halt::check();
    if values.len() <= BLOCK {
        return change(0, values);
    }
    values.par_chunks_mut(BLOCK).enumerate().for_each(|(block, part)| change(block * BLOCK, part));
}

/// Calls `change(row, value)` on each of `values`.
pub fn update(values: &mut [f64], change: impl Fn(usize, &mut f64) + Sync) {
    update_blocks(values, &|first, part| {
        part.iter_mut().zip(first..).for_each(|(value, row)| change(row, value))
    });
}

/// For each run of `length` rows of a matrix stored by column, that part of every column.
pub fn split_rows(entries: &mut [f64], rows: usize, length: usize) -> Vec<Vec<&mut [f64]>> {
    let mut runs: Vec<Vec<&mut [f64]>> = (0..rows.div_ceil(length)).map(|_| Vec::new()).collect();
    for column in entries.chunks_mut(rows.max(1)) {
        runs.iter_mut().zip(column.chunks_mut(length)).for_each(|(run, part)| run.push(part));
    }
    runs
}

/// The elementwise product of two vectors.
pub fn product(left: &[f64], right: &[f64]) -> Vec<f64> {
    map(left.len(), |i| left[i] * right[i])
}

/// The entries of `values` at `rows`.
pub fn gather(values: &[f64], rows: &[usize]) -> Vec<f64> {
    map(rows.len(), |i| values[rows[i]])
}

/// `values` where `keep` holds, and zero elsewhere.
pub fn masked(values: &[f64], keep: impl Fn(usize) -> bool + Sync + Send) -> Vec<f64> {
    map(values.len(), |i| if keep(i) { values[i] } else { 0.0 })
}

/// A cell's value, made on first use. It is made outside the lock: a thread that waits for parallel
/// work takes other work meanwhile, which might ask for the same cell.
pub fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let own = make();
        cell.get_or_init(|| own)
    })
}

/// `each(k)` for every `k` below `count`. Of several errors it gives the first, on any threads.
pub fn try_each<T: Send>(
    count: usize,
    each: impl Fn(usize) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    (0..count).into_par_iter().map(each).collect::<Vec<_>>().into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_may_be_asked_for_while_it_is_being_filled() {
        let cell = OnceLock::new();
        assert_eq!(*once(&cell, || *once(&cell, || 1) + 1), 1);
    }

    #[test]
    fn fused_sums_and_filters_equal_plain_loops() {
        for rows in [0, 1, 3 * BLOCK + 5] {
            let plain = |modulus: usize| (0..rows).map(|i| (i % modulus) as f64).sum::<f64>();
            assert_eq!(sums(rows, |i| [(i % 7) as f64, (i % 3) as f64]), [plain(7), plain(3)]);
            for modulus in [1, 3] {
                let expected: Vec<usize> = (0..rows).step_by(modulus).map(|i| 2 * i).collect();
                assert_eq!(filter_map(rows, |i| i % modulus == 0, |i| 2 * i), expected);
            }
        }
    }

    #[test]
    fn sums_are_identical_for_any_thread_count() {
        let total = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| sum(100_003, |i| (i as f64).sin() * 1e3)).to_bits()
        };
        assert_eq!(total(1), total(3));
    }
}
