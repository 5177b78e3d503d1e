//! The system's allocator, with huge pages for large arrays.

use std::alloc::{GlobalAlloc, Layout, System};

/// Many Linux systems give huge pages only where they are asked for. They spare a large job most of
/// its page faults, and a tenth of its time.
pub struct HugePages;

/// Asks for them in a block that must hold a whole one. A refusal costs only speed.
#[inline]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    const HUGE: usize = 2 << 20;
    if size >= 2 * HUGE && !block.is_null() {
        // From the page where it begins: a mapping that the advice splits could not grow in place.
        #[cfg(target_os = "linux")]
        // SAFETY: this advice changes no contents, and `sysconf` takes no pointers.
        unsafe {
            let before = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            libc::madvise(block.wrapping_sub(before).cast(), before + size, libc::MADV_HUGEPAGE);
        }
    }
    block
}

// SAFETY: each method passes its caller's promises on to the system's allocator, and returns its block.
unsafe impl GlobalAlloc for HugePages {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
