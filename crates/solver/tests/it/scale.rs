//! Memory grows in proportion to a banded problem, even with a dense row and a dense column.

#![allow(unsafe_code, reason = "an allocator is the only way to measure memory")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use flow::Problem;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use crate::planted::Program;
use crate::support::{Guarded, assert_near, optimum};

thread_local! {
    /// The bytes that this thread holds, and the most that it has held.
    static BYTES: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

fn count(change: isize) {
    BYTES.with(|bytes| bytes.update(|(held, most)| (held + change, most.max(held + change))));
}

struct Counting;

// SAFETY: every call goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size().cast_signed());
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-layout.size().cast_signed());
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn banded(n: usize) -> Program {
    let band = (1..n - 2).step_by(2).map(|i| vec![0, i, i + 1, i + 2]);
    let rows = band.chain([(0..n).collect()]).collect();
    Program::new(&mut Xoshiro256PlusPlus::seed_from_u64(3), n, 1.0, rows)
}

fn bytes_to_solve(problem: &dyn Problem, least: f64) -> isize {
    BYTES.set((0, 0));
    let solution = optimum(problem);
    assert_near(&[solution.objective.unwrap()], &[least], 1e-7 * least.abs());
    assert!(
        solution.iterations < 100,
        "{} iterations",
        solution.iterations
    );
    BYTES.get().1
}

/// One dense triangle of the step's matrix would take 36,000 bytes a variable at the larger size.
#[test]
fn the_memory_for_each_variable_is_bounded() {
    for n in [400, 4000] {
        let (program, least) = (banded(n), banded(n).least());
        let on_the_path = bytes_to_solve(&program, least);
        let in_descent = bytes_to_solve(&Guarded::pinched(program), least);
        let each = on_the_path.max(in_descent) / n.cast_signed();
        assert!(each < 4000, "{each} bytes for each of {n} variables");
    }
}
