//! Vector arithmetic, with the instruction set chosen at run time.
//!
//! A Galerkin kernel works on [`Pack`]s of four products: write it as a [`Task`], generic over
//! [`Simd`], and hand it to [`dispatch`]. The model at points works on [`Row`]s of sixteen: write
//! that as a [`RowTask`], generic over [`Vector`].
//!
//! Everything between [`Task::run`] and the methods of [`Simd`] must be `#[inline(always)]`, closures too: a
//! function that is left out of line is compiled for the baseline processor and runs far slower.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod elementary;
mod portable;
mod rows;
mod slices;
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

use bytemuck::{Pod, Zeroable};
use pwr_core::graph::{Binary, Unary};

#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2;
pub use portable::Portable;
pub use rows::{LANES, Row, RowTask, dispatch_rows, has_wide_vectors, try_dispatch_rows};
pub(crate) use rows::{binary, on_rows, unary};
pub use vector::{Several, Vector};

/// Four numbers that are operated on together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Pack(pub [f64; 4]);

impl Pack {
    /// Zero in every lane.
    pub const ZERO: Self = Self::splat(0.0);

    /// The same number in every lane.
    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; 4])
    }
}

/// An instruction set. Holding a value proves that the processor has it.
///
/// The methods on slices are compiled once, in this crate, and may be called from anywhere. They
/// fill all of `out`, and panic if an operand is shorter. No element's result depends on another's.
pub trait Simd: Copy {
    /// Runs `work`, which must be `#[inline(always)]`, in a function that is compiled for this
    /// instruction set.
    ///
    /// The bound makes a closure `FnOnce` alone. Any other kind would be called through a shim that
    /// is not inlined, and would then be compiled for the baseline processor.
    fn enter<R>(self, work: impl FnOnce() -> R) -> R;

    /// `a + b`
    fn add(self, a: Pack, b: Pack) -> Pack;

    /// `a - b`
    fn sub(self, a: Pack, b: Pack) -> Pack;

    /// `a * b`
    fn mul(self, a: Pack, b: Pack) -> Pack;

    /// `a * b + c`, fused where the hardware can.
    fn mul_add(self, a: Pack, b: Pack, c: Pack) -> Pack;

    /// Exchanges the rows and columns of a 4 × 4 matrix.
    fn transpose(self, rows: [Pack; 4]) -> [Pack; 4];

    /// `a * b + c` on single numbers, fused where the hardware can.
    fn fma(self, a: f64, b: f64, c: f64) -> f64;

    /// An operation on each element. `sin`, `cos`, `exp`, `ln` and `tanh` may differ from
    /// [`Unary::apply`] in the last two bits; the others agree with it.
    fn unary(self, operation: Unary, x: &[Pack], out: &mut [Pack]);

    /// An operation on each pair of elements, as by [`Binary::apply`].
    fn binary(self, operation: Binary, x: &[Pack], y: &[Pack], out: &mut [Pack]);

    /// The element of `then` where that of `test` is not zero, and that of `otherwise` elsewhere.
    fn select(self, test: &[Pack], then: &[Pack], otherwise: &[Pack], out: &mut [Pack]);
}

/// A computation that can run on any instruction set.
pub trait Task {
    /// What it returns.
    type Output;

    /// Performs it. Mark the implementation `#[inline(always)]`.
    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// Runs a task on the best instruction set that the processor has.
#[inline]
pub fn dispatch<T: Task>(task: T) -> T::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = Avx2::detect() {
        return simd.run(task);
    }
    run_portable(task)
}

/// Out of line, so that callers do not pay for the stack frame of a path they never take.
#[inline(never)]
fn run_portable<T: Task>(task: T) -> T::Output {
    task.run(Portable)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    /// Defines a test that runs on the portable instruction set and on the detected one.
    macro_rules! on_each_set {
        (fn $name:ident($simd:ident) $body:block) => {
            #[test]
            fn $name() {
                struct Check;
                impl Task for Check {
                    type Output = ();
                    fn run<S: Simd>(self, $simd: S) $body
                }
                Check.run(Portable);
                dispatch(Check);
            }
        };
    }

    fn packed(values: &[f64]) -> Vec<Pack> {
        let mut packs = vec![Pack::ZERO; values.len().div_ceil(4)];
        bytemuck::cast_slice_mut(&mut packs)[..values.len()].copy_from_slice(values);
        packs
    }

    fn unary(simd: impl Simd, operation: Unary, x: &[f64]) -> Vec<f64> {
        let mut out = packed(x);
        simd.unary(operation, &packed(x), &mut out);
        bytemuck::cast_slice(&out)[..x.len()].to_vec()
    }

    fn ulps(a: f64, b: f64) -> u64 {
        if a.is_nan() && b.is_nan() {
            return 0;
        }
        a.to_bits().abs_diff(b.to_bits())
    }

    fn edge_cases() -> Vec<f64> {
        let small = [0.0, 5e-324, 1e-310, f64::MIN_POSITIVE, 1e-200, 1e-9, 0.5];
        let middling = [1.0, 2.5, 19.0, 400.0, 707.9, 709.7, 710.0, 745.0, 746.0];
        let large = [2.9e6, 1e9, 1e15, 1e300, f64::MAX, f64::INFINITY, f64::NAN];
        let sizes = small.into_iter().chain(middling).chain(large);
        sizes.flat_map(|x| [x, -x]).collect()
    }

    on_each_set! {
        fn arithmetic_is_lane_by_lane(simd) {
            let (a, b) = (Pack([1.0, 2.0, 3.0, 4.0]), Pack([5.0, 7.0, 9.0, 11.0]));
            assert_eq!(simd.add(a, b), Pack([6.0, 9.0, 12.0, 15.0]));
            assert_eq!(simd.sub(a, b), Pack([-4.0, -5.0, -6.0, -7.0]));
            assert_eq!(simd.mul(a, b), Pack([5.0, 14.0, 27.0, 44.0]));
            assert_eq!(simd.mul_add(a, b, a), Pack([6.0, 16.0, 30.0, 48.0]));
            assert_eq!(simd.fma(2.0, 3.0, 4.0), 10.0);
            let digits = [0.0, 1.0, 2.0, 3.0];
            let rows = digits.map(|row| Pack(digits.map(|column| 10.0 * row + column)));
            let columns = digits.map(|column| Pack(digits.map(|row| 10.0 * row + column)));
            assert_eq!(simd.transpose(rows), columns);
        }
    }

    on_each_set! {
        fn elementary_functions_are_accurate(simd) {
            let mut random = Pcg64::seed_from_u64(1);
            let mut x: Vec<f64> = (0..20_000).map(|k| f64::from(k * 97) * FRAC_PI_2).collect();
            for reach in [1e-3, 1.0, 4.0, 30.0, 750.0, 4e6] {
                x.extend((0..50_000).map(|_| random.random_range(-reach..reach)));
            }
            x.extend((0..50_000).map(|_| random.random_range(0.7..1.5)));
            x.extend((0..50_000).map(|_| f64::from_bits(random.random())));
            // The reference has errors of its own: up to 2 ulp in `tanh`.
            let limits = [(Unary::Sin, 2), (Unary::Cos, 2), (Unary::Exp, 1), (Unary::Ln, 1), (Unary::Tanh, 4)];
            for (operation, limit) in limits {
                let slack = u64::from(simd.fma(0.1, 10.0, -1.0) == 0.0);
                for (&x, found) in x.iter().zip(unary(simd, operation, &x)) {
                    let error = ulps(found, operation.apply(x));
                    assert!(error <= limit + slack, "{operation:?}({x:e}) is {error} ulp off");
                }
            }
        }
    }

    on_each_set! {
        fn sines_never_exceed_one(simd) {
            let x: Vec<f64> = (-9999..9999).map(|k| FRAC_PI_2 + f64::from(k) * 1e-12).collect();
            assert!(unary(simd, Unary::Sin, &x).iter().all(|&sine| sine <= 1.0));
            assert_eq!(unary(simd, Unary::Cos, &[0.0]), [1.0]);
            assert_eq!(unary(simd, Unary::Exp, &[0.0]), [1.0]);
        }
    }

    on_each_set! {
        fn edge_cases_match_plain_rust_whatever_their_neighbours(simd) {
            let x = edge_cases();
            for &operation in Unary::ALL {
                for (&x, found) in x.iter().zip(unary(simd, operation, &x)) {
                    let expected = operation.apply(x);
                    let limit = if expected.is_normal() { 2 } else { 0 };
                    assert!(ulps(found, expected) <= limit, "{operation:?}({x:e}) = {found:e}");
                    assert_eq!(ulps(found, unary(simd, operation, &[x; 4])[0]), 0);
                }
            }
        }
    }

    on_each_set! {
        fn binary_and_select_match_plain_rust(simd) {
            let cases = edge_cases();
            let x = cases.repeat(cases.len());
            let y: Vec<f64> = cases.iter().flat_map(|&y| vec![y; cases.len()]).collect();
            let mut out = packed(&x);
            for &operation in Binary::ALL {
                simd.binary(operation, &packed(&x), &packed(&y), &mut out);
                for ((&x, &y), &found) in x.iter().zip(&y).zip(bytemuck::cast_slice::<_, f64>(&out)) {
                    let expected = operation.apply(x, y);
                    assert!(found == expected || ulps(found, expected) == 0, "{x} {operation:?} {y}");
                }
            }
            let (test, mut out) = ([Pack([0.0, -0.0, 2.0, f64::NAN])], [Pack::ZERO]);
            simd.select(&test, &[Pack::splat(1.0)], &[Pack::splat(2.0)], &mut out);
            assert_eq!(out, [Pack([2.0, 2.0, 1.0, 1.0])]);
        }
    }
}
