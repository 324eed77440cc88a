//! Sorting by a number, on all threads.

/// Below this many entries one thread sorts alone.
const SERIAL: usize = 1 << 14;

/// A whole number that is in the same order as the value.
fn key(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// The entries in order of their values. The order of ties does not depend on the threads.
pub fn by_value<T: Send>(mut entries: Vec<(f64, T)>) -> Vec<(f64, T)> {
    split(&mut entries, 3);
    entries
}

/// The standard library's sort is twice as fast as rayon's, so it gets a few large parts.
fn split<T: Send>(entries: &mut [(f64, T)], depth: usize) {
    if depth == 0 || entries.len() < SERIAL {
        return entries.sort_unstable_by_key(|entry| key(entry.0));
    }
    let (below, _, above) =
        entries.select_nth_unstable_by_key(entries.len() / 2, |entry| key(entry.0));
    rayon::join(|| split(below, depth - 1), || split(above, depth - 1));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_that_of_a_plain_sort() {
        let mut values: Vec<f64> = (0..5 * SERIAL).map(|i| ((i % 50_000) as f64).tan()).collect();
        values.extend([f64::INFINITY, f64::NEG_INFINITY, -0.0]);
        let sorted = by_value(values.iter().copied().zip(0..).collect::<Vec<(f64, usize)>>());
        assert!(sorted.iter().all(|&(value, i)| value == values[i]));
        values.sort_by(f64::total_cmp);
        assert!(sorted.iter().map(|entry| entry.0).eq(values));
    }
}
