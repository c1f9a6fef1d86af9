//! Operations on whole slices, written once and inlined into each instruction set's entry points.

use pwr_core::graph::{Binary, Unary};

use super::block::{Block, Lanes};
use super::elementary::{Cos, Elementary, Exp, Ln, Sin, Tanh};
use super::portable::lanewise;
use super::{Pack, Portable};

/// The packs in flight at once: as many as sixteen vector registers can hold the work of.
const BLOCK: usize = 4;

/// Matches on an operation so that each of those listed gets its own loop, which can be vectorised.
macro_rules! specialise {
    ($kind:ident::{$($variant:ident),*}, $operation:ident => $body:expr) => {
        match $operation {
            $($kind::$variant => {
                let $operation = $kind::$variant;
                $body
            })*
            _ => $body,
        }
    };
}

#[inline(always)]
pub(super) fn unary(simd: impl Lanes, operation: Unary, x: &[Pack], out: &mut [Pack]) {
    let x = &x[..out.len()];
    match operation {
        Unary::Sin => elementary::<Sin>(simd, x, out),
        Unary::Cos => elementary::<Cos>(simd, x, out),
        Unary::Exp => elementary::<Exp>(simd, x, out),
        Unary::Ln => elementary::<Ln>(simd, x, out),
        Unary::Tanh => elementary::<Tanh>(simd, x, out),
        _ => specialise!(Unary::{Neg, Abs, Signum, Floor, Ceil, Round, Trunc, Sqrt}, operation => {
            for (out, x) in out.iter_mut().zip(x) {
                *out = lanewise!(lane => operation.apply(x.0[lane]));
            }
        }),
    }
}

#[inline(always)]
pub(super) fn binary(operation: Binary, x: &[Pack], y: &[Pack], out: &mut [Pack]) {
    let (x, y) = (&x[..out.len()], &y[..out.len()]);
    specialise!(Binary::{Add, Sub, Mul, Div, Min, Max, Less, LessOrEqual, Equal}, operation => {
        for (out, (x, y)) in out.iter_mut().zip(x.iter().zip(y)) {
            *out = lanewise!(lane => operation.apply(x.0[lane], y.0[lane]));
        }
    });
}

#[inline(always)]
pub(super) fn select(test: &[Pack], then: &[Pack], otherwise: &[Pack], out: &mut [Pack]) {
    for (index, out) in out.iter_mut().enumerate() {
        let (test, then, otherwise) = (test[index].0, then[index].0, otherwise[index].0);
        *out = lanewise!(lane => if test[lane] != 0.0 { then[lane] } else { otherwise[lane] });
    }
}

#[inline(always)]
fn elementary<F: Elementary>(simd: impl Lanes, x: &[Pack], out: &mut [Pack]) {
    let mut in_range = simd.at_most(Pack::ZERO, Pack::ZERO);
    for (out, &pack) in out.iter_mut().zip(x) {
        let packs = [pack];
        in_range = simd.and(in_range, F::in_range(simd, pack));
        [*out] = F::reduce(Block { simd, packs }).packs;
    }
    let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
    for out in blocks {
        *out = F::evaluate(Block { simd, packs: *out }).packs;
    }
    for out in rest {
        let packs = [*out];
        [*out] = F::evaluate(Block { simd, packs }).packs;
    }
    if !simd.all(in_range) {
        mend::<F>(x, out);
    }
}

/// Recomputes the elements that were out of range, and only those.
#[cold]
#[inline(never)]
fn mend<F: Elementary>(x: &[Pack], out: &mut [Pack]) {
    for (out, &x) in out.iter_mut().zip(x) {
        for (lane, mask) in F::in_range(Portable, x).0.into_iter().enumerate() {
            if mask.to_bits() == 0 {
                out.0[lane] = F::OPERATION.apply(x.0[lane]);
            }
        }
    }
}
