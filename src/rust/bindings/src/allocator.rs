//! On Linux, large vectors ask for huge pages. A fit on a million rows makes and drops hundreds of
//! such vectors, and would otherwise spend over a third of its time on faults for small pages.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{c_int, c_void};

const HUGE_PAGE: usize = 2 << 20;
const MADV_HUGEPAGE: c_int = 14;

extern "C" {
    fn madvise(address: *mut c_void, length: usize, advice: c_int) -> c_int;
}

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

fn is_large(layout: Layout) -> bool {
    layout.size() >= 2 * HUGE_PAGE
}

fn aligned(layout: Layout) -> Layout {
    layout.align_to(if is_large(layout) { HUGE_PAGE } else { 1 }).unwrap_or(layout)
}

// SAFETY: every block comes from, and goes back to, the system allocator under the same layout,
// which is at least as strict as the one asked for.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = System.alloc(aligned(layout));
        if is_large(layout) && !block.is_null() {
            // Only advice about memory that is ours: if it is refused, nothing changes.
            madvise(block.cast(), layout.size(), MADV_HUGEPAGE);
        }
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        System.dealloc(block, aligned(layout));
    }
}
