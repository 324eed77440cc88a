//! Sorting by a number, on all threads.
//!
//! Entries are first dealt into buckets of equal width, which spares most comparisons.

use super::blocks::{self, BLOCK};

/// Entries for each bucket, on average.
const BUCKET: usize = 8;
/// The buckets span this many evenly spaced entries, less the few most extreme.
const SAMPLE: usize = 256;

/// A whole number that is in the same order as the value.
fn key(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

fn by_comparison<T>(entries: &mut [(f64, T)]) {
    entries.sort_unstable_by_key(|entry| key(entry.0));
}

/// Where the first of `count` buckets starts, and how many there are to a unit. None if the entries
/// are too few or too alike to deal.
fn span<T: Copy>(entries: &[(f64, T)], count: usize) -> Option<(f64, f64)> {
    let stride = (entries.len() > BLOCK).then_some(entries.len() / SAMPLE)?;
    let mut sample: Vec<(f64, T)> = (0..SAMPLE).map(|k| entries[k * stride]).collect();
    by_comparison(&mut sample);
    let (low, high) = (sample[2].0, sample[SAMPLE - 3].0);
    Some((low, count as f64 / (high - low))).filter(|(_, scale)| scale.is_normal())
}

/// The entries in order of their values. The order of ties does not depend on the threads.
pub fn by_value<T: Copy + Default + Send>(mut entries: Vec<(f64, T)>) -> Vec<(f64, T)> {
    let count = entries.len() / BUCKET;
    let Some((low, scale)) = span(&entries, count) else {
        by_comparison(&mut entries);
        return entries;
    };
    // The cast saturates, so values beyond the span go into the end buckets.
    let bucket = |value: f64| (((value - low) * scale) as u32 as usize).min(count);

    let mut places = vec![0; count + 2];
    entries.iter().for_each(|entry| places[bucket(entry.0) + 1] += 1);
    (1..places.len()).for_each(|k| places[k] += places[k - 1]);
    let mut dealt = blocks::map(entries.len(), |_| Default::default());
    for entry in entries {
        let place = &mut places[bucket(entry.0)];
        dealt[*place] = entry;
        *place += 1;
    }
    within_buckets(&mut dealt, 0, &places);
    dealt
}

/// Sorts each bucket of `entries`, which start at the place `first`. `ends` has where each stops.
fn within_buckets<T: Send>(entries: &mut [(f64, T)], first: usize, ends: &[usize]) {
    if ends.len() > BLOCK / BUCKET {
        let (lower_ends, upper_ends) = ends.split_at(ends.len() / 2);
        let middle = lower_ends[lower_ends.len() - 1];
        let (lower, upper) = entries.split_at_mut(middle - first);
        rayon::join(
            || within_buckets(lower, first, lower_ends),
            || within_buckets(upper, middle, upper_ends),
        );
        return;
    }
    let mut start = 0;
    for end in ends {
        by_comparison(&mut entries[start..end - first]);
        start = end - first;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_that_of_a_plain_sort() {
        let shapes: [fn(usize) -> f64; 6] = [
            |i| ((i % 50_000) as f64).tan(),
            |i| (i % 3) as f64,
            |i| if i % 1000 == 7 { (i as f64).sin() } else { 0.0 },
            |i| (i as f64).sin() * f64::MAX,
            |i| (i as f64).sin() * 1e-320,
            |i| [f64::NEG_INFINITY, (i as f64).sin(), f64::INFINITY][i % 3],
        ];
        for (shape, length) in shapes.iter().flat_map(|s| [9, BLOCK, 80_000].map(|n| (s, n))) {
            let mut values: Vec<f64> = (0..length).map(shape).collect();
            values.extend([f64::INFINITY, f64::NEG_INFINITY, -0.0, f64::MAX, f64::MIN]);
            let sorted = by_value(values.iter().copied().zip(0..).collect::<Vec<(f64, usize)>>());
            assert!(sorted.iter().all(|&(value, i)| value == values[i]));
            values.sort_by(f64::total_cmp);
            assert!(sorted.iter().map(|entry| entry.0).eq(values));
        }
    }
}
