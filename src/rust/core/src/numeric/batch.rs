//! Several replicates side by side, so that one pass over the rows serves them all.

pub const BATCH: usize = 16;
/// One value for each replicate.
pub type Batch = [f64; BATCH];

#[inline(always)]
pub fn add_multiple(total: &mut Batch, factor: f64, values: &Batch) {
    (0..BATCH).for_each(|k| total[k] += factor * values[k]);
}
