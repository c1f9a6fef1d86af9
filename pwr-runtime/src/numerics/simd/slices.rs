//! Operations on whole slices, written once and inlined into each instruction set's entry points.

use bytemuck::{cast_slice, cast_slice_mut};
use pwr_core::graph::{Binary, Unary};

use super::elementary::{Cos, Elementary, Exp, Ln, Sin, Tanh};
use super::portable::lanewise;
use super::vector::Several;
use super::{Pack, Vector};

/// The vectors in flight at once: as many as sixteen vector registers can hold the work of.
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
pub(super) fn unary<V: Vector>(operation: Unary, x: &[Pack], out: &mut [Pack]) {
    let x = &x[..out.len()];
    match operation {
        Unary::Sin => elementary::<Sin, V>(x, out),
        Unary::Cos => elementary::<Cos, V>(x, out),
        Unary::Exp => elementary::<Exp, V>(x, out),
        Unary::Ln => elementary::<Ln, V>(x, out),
        Unary::Tanh => elementary::<Tanh, V>(x, out),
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
fn elementary<F: Elementary, V: Vector>(x: &[Pack], out: &mut [Pack]) {
    let mut in_range = V::splat(0.0).at_most(0.0);
    let (vectors, values): (&[V], &mut [V]) = (cast_slice(x), cast_slice_mut(out));
    for (value, &x) in values.iter_mut().zip(vectors) {
        in_range = in_range & F::in_range(x);
        *value = F::reduce(x);
    }
    let (blocks, rest) = values.as_chunks_mut::<BLOCK>();
    for block in blocks {
        *block = F::evaluate(Several(*block)).0;
    }
    for value in rest {
        *value = F::evaluate(*value);
    }
    if !in_range.all() {
        F::mend(cast_slice(x), cast_slice_mut(out));
    }
}
