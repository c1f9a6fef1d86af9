//! The instruction set of any processor: plain Rust, which the compiler vectorises as it can.

use pwr_core::graph::{Binary, Unary};

use super::vector::Pair;
use super::{Pack, Simd, Vector, slices};

/// Builds a pack from a formula for one lane, with no closure that could be left out of line.
macro_rules! lanewise {
    ($lane:ident => $value:expr) => {{
        let mut pack = Pack::ZERO;
        let mut $lane = 0;
        while $lane < 4 {
            pack.0[$lane] = $value;
            $lane += 1;
        }
        pack
    }};
}
pub(super) use lanewise;

/// Whatever the compilation target guarantees.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

impl Simd for Portable {
    #[inline(always)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn add(self, a: Pack, b: Pack) -> Pack {
        lanewise!(lane => a.0[lane] + b.0[lane])
    }

    #[inline(always)]
    fn sub(self, a: Pack, b: Pack) -> Pack {
        lanewise!(lane => a.0[lane] - b.0[lane])
    }

    #[inline(always)]
    fn mul(self, a: Pack, b: Pack) -> Pack {
        lanewise!(lane => a.0[lane] * b.0[lane])
    }

    #[inline(always)]
    fn mul_add(self, a: Pack, b: Pack, c: Pack) -> Pack {
        lanewise!(lane => self.fma(a.0[lane], b.0[lane], c.0[lane]))
    }

    #[inline(always)]
    fn transpose(self, rows: [Pack; 4]) -> [Pack; 4] {
        [
            lanewise!(lane => rows[lane].0[0]),
            lanewise!(lane => rows[lane].0[1]),
            lanewise!(lane => rows[lane].0[2]),
            lanewise!(lane => rows[lane].0[3]),
        ]
    }

    #[inline(always)]
    fn fma(self, a: f64, b: f64, c: f64) -> f64 {
        if Pair::FUSED { a.mul_add(b, c) } else { a * b + c }
    }

    #[inline(never)]
    fn unary(self, operation: Unary, x: &[Pack], out: &mut [Pack]) {
        slices::unary::<Pair>(operation, x, out);
    }

    #[inline(never)]
    fn binary(self, operation: Binary, x: &[Pack], y: &[Pack], out: &mut [Pack]) {
        slices::binary(operation, x, y, out);
    }

    #[inline(never)]
    fn select(self, test: &[Pack], then: &[Pack], otherwise: &[Pack], out: &mut [Pack]) {
        slices::select(test, then, otherwise, out);
    }
}
