//! What the generated code of points calls. None of it is a stable interface.

pub use crate::numerics::simd::{Row, RowTask, Vector, try_dispatch_rows};

/// The code for one block of instructions.
#[derive(Clone, Copy, Debug)]
pub struct GeneratedBlock {
    /// Identifies the block.
    pub fingerprint: u64,
    /// Runs it on rows and numbers, if the processor has wide vectors.
    pub run: fn(&mut [Row], &[f64]),
}

/// Makes a [`GeneratedBlock`] of a function that is generic over the vectors.
#[doc(hidden)]
#[macro_export]
macro_rules! __block {
    ($fingerprint:literal, $function:ident) => {{
        use $crate::__private::lanes::{
            GeneratedBlock, Row, RowTask, Vector, parts, try_dispatch_rows,
        };
        struct Run<'a>(&'a mut [Row], &'a [f64]);
        impl RowTask for Run<'_> {
            type Output = ();
            #[inline(always)]
            fn run<V: Vector, const PARTS: usize>(self) {
                let numbers = self.1.first_chunk().expect("the fingerprint fixes the numbers");
                $function::<V, PARTS>(parts(self.0), numbers);
            }
        }
        let run = |rows: &mut [Row], numbers: &[f64]| _ = try_dispatch_rows(Run(rows, numbers));
        GeneratedBlock { fingerprint: $fingerprint, run }
    }};
}
pub use __block as block;

/// Views rows as vectors.
#[inline(always)]
pub fn parts<V: Vector, const PARTS: usize, const ROWS: usize>(
    rows: &mut [Row],
) -> &mut [[V; PARTS]; ROWS] {
    let parts = bytemuck::cast_slice_mut(rows).as_chunks_mut().0;
    parts.first_chunk_mut().expect("the fingerprint fixes the rows")
}
