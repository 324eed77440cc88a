//! The reserve that turns a failed allocation into an error: see the core's `memory` module.

use censmiss_allocator::{Allocator, Reserve};
use censmiss_core::numeric::memory::{self, declare_shortage};
use censmiss_core::report::Value;
use censmiss_core::{Error, Result};

#[global_allocator]
static ALLOCATOR: Allocator = Allocator::new(|| declare_shortage(true));

/// A thread may allocate this many bytes for each row before it notices a shortage.
const BYTES_PER_ROW: usize = 96;
/// And all threads this many, for the small matrices and for unwinding.
const FIXED_BYTES: usize = 32 << 20;

/// A shortage ends with the job that met it.
pub fn forget_shortage() {
    declare_shortage(false);
}

/// Runs a job on this many rows and threads. It fails if R would have no room for a copy of its
/// result.
pub fn guarded(rows: usize, threads: usize, job: impl FnOnce() -> Result<Value>) -> Result<Value> {
    let threads = if threads == 0 {
        std::thread::available_parallelism().map_or(1, usize::from)
    } else {
        threads
    };
    // Threads seldom all allocate at once, so a reserve for fewer is no reason to refuse.
    let for_threads = |threads: usize| {
        ALLOCATOR.reserve(rows.saturating_mul(BYTES_PER_ROW * threads).saturating_add(FIXED_BYTES))
    };
    let reserve: Reserve =
        for_threads(threads).or_else(|| for_threads(threads.min(2))).ok_or(Error::Memory)?;
    let value = job()?;
    drop(reserve);
    drop(memory::zeros(value.size()));
    Ok(value)
}
