//! On Linux, large vectors are mapped directly, on huge pages. Otherwise a large fit would spend
//! over a third of its time on faults for small pages, would clear each vector twice, and would
//! hold on to memory that it had freed.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{c_int, c_void};

const HUGE_PAGE: usize = 2 << 20;
const READ_AND_WRITE: c_int = 0x3;
const PRIVATE_AND_ANONYMOUS: c_int = 0x22;
const ADVISE_HUGE_PAGES: c_int = 14;

extern "C" {
    fn mmap(
        at: *mut c_void,
        length: usize,
        access: c_int,
        flags: c_int,
        file: c_int,
        offset: i64,
    ) -> *mut c_void;
    fn munmap(at: *mut c_void, length: usize) -> c_int;
    fn madvise(at: *mut c_void, length: usize, advice: c_int) -> c_int;
}

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// The length of the mapping for a block that gets one of its own.
fn mapped_length(layout: Layout) -> Option<usize> {
    (layout.size() >= 2 * HUGE_PAGE && layout.align() <= 4096)
        .then(|| layout.size().next_multiple_of(HUGE_PAGE))
}

/// Fresh pages of zeros, or null.
fn map(length: usize) -> *mut u8 {
    // SAFETY: a new anonymous mapping touches no existing memory, and the advice concerns only it.
    unsafe {
        let block =
            mmap(std::ptr::null_mut(), length, READ_AND_WRITE, PRIVATE_AND_ANONYMOUS, -1, 0);
        if block as isize == -1 {
            return std::ptr::null_mut();
        }
        madvise(block, length, ADVISE_HUGE_PAGES);
        block.cast()
    }
}

// SAFETY: a block's layout alone decides where it comes from, and so where it goes back to. A
// mapping is zeroed, long enough, and aligned to a page.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        mapped_length(layout).map_or_else(|| System.alloc(layout), map)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        mapped_length(layout).map_or_else(|| System.alloc_zeroed(layout), map)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match mapped_length(layout) {
            Some(length) => drop(munmap(block.cast(), length)),
            None => System.dealloc(block, layout),
        }
    }
}
