//! Running out of memory as an error.
//!
//! A failed allocation would abort the process. So the caller's allocator holds a reserve, which it
//! frees at the first failure, and calls [`declare_shortage`]. Every pass over the rows then
//! unwinds. The reserve covers a few vectors with a value per row. Anything wider must come from
//! [`zeros`].

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Matrix;

static IS_SHORT: AtomicBool = AtomicBool::new(false);

/// What the stack unwinds with.
pub struct Shortage;

pub fn declare_shortage(is_short: bool) {
    IS_SHORT.store(is_short, Ordering::Relaxed);
}

#[inline]
pub fn check() {
    if IS_SHORT.load(Ordering::Relaxed) {
        resume_unwind(Box::new(Shortage));
    }
}

pub fn zeros(length: usize) -> Vec<f64> {
    let values = bytemuck::allocation::try_zeroed_vec(length);
    check();
    values.unwrap_or_else(|()| resume_unwind(Box::new(Shortage)))
}

pub fn matrix(rows: usize, columns: usize) -> Matrix {
    Matrix::from_vec(rows, columns, zeros(rows.saturating_mul(columns)))
}

pub fn matrix_from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    let mut result = matrix(rows, columns);
    for (j, column) in result.as_mut_slice().chunks_mut(rows.max(1)).enumerate() {
        column.iter_mut().enumerate().for_each(|(i, value)| *value = entry(i, j));
    }
    result
}

pub fn transposed(given: &Matrix) -> Matrix {
    let mut result = matrix(given.ncols(), given.nrows());
    given.transpose_to(&mut result);
    result
}
