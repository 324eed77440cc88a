//! Limits on iteration, and the caller's way to follow or stop a fit.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::numeric::memory;
use crate::{Error, Result};

/// Settings shared by all iterative steps.
#[derive(Debug)]
pub struct Control {
    /// The most iterations that any one step may take.
    pub max_iter: usize,
    /// A step has converged when its next move is this small, relative to the data's spread.
    pub tolerance: f64,
    stopped: AtomicBool,
    finished: AtomicUsize,
}

impl Control {
    pub fn new(max_iter: usize, tolerance: f64) -> Self {
        Self { max_iter, tolerance, stopped: AtomicBool::new(false), finished: AtomicUsize::new(0) }
    }

    /// Asks the running fit to end at its next checkpoint. Any thread may call this.
    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
    }

    /// Counts one more finished piece of work: a replicate, or a level.
    pub fn advance(&self) {
        self.finished.fetch_add(1, Ordering::Relaxed);
    }

    pub fn finished(&self) -> usize {
        self.finished.load(Ordering::Relaxed)
    }

    pub fn checkpoint(&self) -> Result<()> {
        memory::check();
        if self.stopped.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        }
        Ok(())
    }
}

#[cfg(test)]
impl Default for Control {
    fn default() -> Self {
        Self::new(1000, 1e-10)
    }
}
