//! No right-hand side allocates. This test counts for the whole process, so it runs in its own.

// An allocator cannot be written without `unsafe`.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering};

use pwr_runtime::{Relaxation, Study};

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Ordering::Relaxed);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn more_steps_take_no_more_allocations() {
    for generated in [true, false] {
        let study =
            Study::new(pwr_models::kuramoto80::model()).only(["phase"]).check(false).threads(1);
        let study = study.generated(generated).relaxation(Relaxation::None);
        let [_warm_up, few, many] = [1e-4, 1e-4, 1e-10].map(|rtol| {
            let before = ALLOCATIONS.load(Ordering::Relaxed);
            let steps = study.clone().rtol(rtol).solve().unwrap().stats().steps;
            (steps, ALLOCATIONS.load(Ordering::Relaxed) - before)
        });
        // Each step calls 6 × 40 right-hand sides.
        assert!(
            many.0 > few.0 + 50 && many.1.saturating_sub(few.1) < many.0 - few.0,
            "{few:?}, {many:?}"
        );
    }
}
