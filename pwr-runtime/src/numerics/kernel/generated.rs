//! What generated right-hand sides call. None of it is a stable interface.

pub use std::array::from_fn;

pub use pwr_core::graph::{Binary, Unary};
pub use pwr_core::project::{Entry, Gate};

use super::tables;
pub use crate::numerics::simd::{Pack, Simd, Task, dispatch};

/// The arguments of a kernel. Coefficients come as one row of terms after another.
pub struct Frame<'a> {
    /// The subsystem's own states.
    pub states: &'a [f64],
    /// The states that it reads from others, projected onto its basis.
    pub inputs: &'a [f64],
    /// The constants that tell it from the others of its shape.
    pub numbers: &'a [f64],
    /// Its functions of time.
    pub signals: &'a [f64],
    /// Its factors of parameters alone, projected at start-up.
    pub factors: &'a [[f64; 4]],
    /// Scratch space.
    pub work: &'a mut [Pack],
    /// What the kernel writes.
    pub results: &'a mut [f64],
}

/// The code for one shape of subsystem.
#[derive(Clone, Copy, Debug)]
pub struct GeneratedKernel {
    /// Identifies the shape.
    pub fingerprint: u64,
    /// The kernel.
    pub run: fn(Frame<'_>),
}

/// Makes a [`GeneratedKernel`] of a function that is generic over the instruction set.
#[doc(hidden)]
#[macro_export]
macro_rules! __kernel {
    ($fingerprint:literal, $function:ident) => {{
        use $crate::__private::kernel::{Frame, GeneratedKernel, Simd, Task, dispatch};
        struct Run<'a>(Frame<'a>);
        impl Task for Run<'_> {
            type Output = ();
            #[inline(always)]
            fn run<S: Simd>(self, simd: S) {
                $function(simd, self.0);
            }
        }
        GeneratedKernel { fingerprint: $fingerprint, run: |frame| dispatch(Run(frame)) }
    }};
}
pub use __kernel as kernel;

/// Views coefficients as rows.
#[inline(always)]
pub fn rows<const TERMS: usize, const ROWS: usize>(values: &[f64]) -> &[[f64; TERMS]; ROWS] {
    values.as_chunks().0.first_chunk().expect("the fingerprint fixes the number of rows")
}

/// Views coefficients as rows to be written.
#[inline(always)]
pub fn rows_mut<const TERMS: usize, const ROWS: usize>(
    values: &mut [f64],
) -> &mut [[f64; TERMS]; ROWS] {
    values.as_chunks_mut().0.first_chunk_mut().expect("the fingerprint fixes the number of rows")
}

/// Copies steady factors.
#[inline(always)]
pub fn load<const N: usize>(factors: &[[f64; 4]], start: usize) -> [Pack; N] {
    let factors = &factors[start..][..N];
    from_fn(|position| Pack(factors[position]))
}

/// An operation at every node.
#[inline(always)]
pub fn unary<S: Simd, const N: usize>(simd: S, operation: Unary, x: &[Pack; N]) -> [Pack; N] {
    let mut values = [Pack::ZERO; N];
    simd.unary(operation, x, &mut values);
    values
}

/// An operation at every node.
#[inline(always)]
pub fn binary<S: Simd, const N: usize>(
    simd: S,
    operation: Binary,
    x: &[Pack; N],
    y: &[Pack; N],
) -> [Pack; N] {
    let mut values = [Pack::ZERO; N];
    simd.binary(operation, x, y, &mut values);
    values
}

/// A choice at every node.
#[inline(always)]
pub fn select<S: Simd, const N: usize>(
    simd: S,
    test: &[Pack; N],
    x: &[Pack; N],
    y: &[Pack; N],
) -> [Pack; N] {
    let mut values = [Pack::ZERO; N];
    simd.select(test, x, y, &mut values);
    values
}

/// `base + weight * source`
#[inline(always)]
pub fn add<S: Simd>(simd: S, base: Pack, weight: f64, source: Pack) -> Pack {
    simd.mul_add(Pack::splat(weight), source, base)
}

/// `weight * source`
#[inline(always)]
pub fn scale<S: Simd>(simd: S, weight: f64, source: Pack) -> Pack {
    simd.mul(Pack::splat(weight), source)
}

/// One row of the table of a transform that is too long to be written out.
pub const fn gate(target: u32, base: u32, weights: [f64; 2], sources: [u32; 2]) -> Gate {
    Gate { target, base, sources, weights }
}

/// Runs the table of a transform.
#[inline(always)]
pub fn transform<S: Simd, const N: usize>(
    simd: S,
    gates: &[Gate],
    outputs: &[u32; N],
    from: &[Pack],
    work: &mut [Pack],
) -> [Pack; N] {
    let mut values = [Pack::ZERO; N];
    tables::transform(simd, gates, outputs, from, work, &mut values);
    values
}

/// One row of the table of a product that is too long to be written out.
pub const fn entry(value: f64, left: u32, right: u32) -> Entry {
    Entry { left, right, value }
}

/// Runs the table of a product.
#[inline(always)]
pub fn multiply<S: Simd, const N: usize>(
    simd: S,
    symmetric: bool,
    ends: &[u32; N],
    entries: &[Entry],
    factors: [&[Pack]; 2],
) -> [Pack; N] {
    let mut values = [Pack::ZERO; N];
    tables::multiply(simd, symmetric, ends, entries, factors, &mut values);
    values
}
