//! Ending a job from inside its arithmetic.
//!
//! A product or factorisation of a wide design can last many seconds, and has no error to return.
//! So each piece of one calls [`check`], which unwinds the stack if the caller has asked for a halt
//! or memory has run out.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};

use super::memory;

static IS_REQUESTED: AtomicBool = AtomicBool::new(false);

/// What the stack unwinds with.
pub struct Halt;

/// A request holds for the whole process, until the caller takes it back.
pub fn request(is_requested: bool) {
    IS_REQUESTED.store(is_requested, Ordering::Relaxed);
}

#[inline]
pub fn check() {
    memory::check();
    if IS_REQUESTED.load(Ordering::Relaxed) {
        resume_unwind(Box::new(Halt));
    }
}
