//! Rows, which hold one value for each point of a batch.

use bytemuck::{Pod, Zeroable};
use pwr_core::graph::{Binary, Unary};

use super::Vector;
use super::elementary::{Cos, Elementary, Exp, Ln, Sin, Tanh};
use super::vector::Pair;

/// The points of a batch. Two registers of AVX-512 hide the time of decoding a table's instruction
/// and of waiting for the last result; more would push a small model out of the first cache.
pub const LANES: usize = 16;

/// One value for each point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Row(pub [f64; LANES]);

impl Row {
    /// Zero in every lane.
    pub const ZERO: Self = Self([0.0; LANES]);

    /// From the value of each lane.
    pub fn from_fn(value: impl FnMut(usize) -> f64) -> Self {
        Self(std::array::from_fn(value))
    }

    /// A row for each coordinate of some points. The last point also fills the lanes left over.
    pub fn transposed(points: &[Vec<f64>]) -> Vec<Self> {
        let row = |axis: usize| Self::from_fn(|lane| points[lane.min(points.len() - 1)][axis]);
        (0..points[0].len()).map(row).collect()
    }
}

/// A computation on rows that can run on any instruction set.
pub trait RowTask {
    /// What it returns.
    type Output;

    /// Performs it, with `PARTS` vectors to a row. Mark the implementation `#[inline(always)]`.
    fn run<V: Vector, const PARTS: usize>(self) -> Self::Output;
}

/// Runs a task on the widest vectors that the processor has.
#[inline]
pub fn dispatch_rows<T: RowTask>(task: T) -> T::Output {
    try_dispatch_rows(task).unwrap_or_else(run_on_pairs)
}

/// Whether [`try_dispatch_rows`] runs its task.
pub fn has_wide_vectors() -> bool {
    #[cfg(target_arch = "x86_64")]
    return super::x86::has_avx2();
    #[cfg(not(target_arch = "x86_64"))]
    true
}

/// The same, but returns the task on an x86 processor without AVX2. That spares generated code a
/// third compilation.
#[inline]
pub fn try_dispatch_rows<T: RowTask>(task: T) -> Result<T::Output, T> {
    #[cfg(target_arch = "x86_64")]
    return super::x86::run(task);
    #[cfg(not(target_arch = "x86_64"))]
    Ok(run_on_pairs(task))
}

#[inline(never)]
pub(super) fn run_on_pairs<T: RowTask>(task: T) -> T::Output {
    task.run::<Pair, { LANES / 2 }>()
}

/// Defines a function whose body sees `$whole`, a [`Vector`] that holds a whole [`Row`].
///
/// References among the arguments have the lifetime `'a`. The body should hold no closure that
/// computes on vectors, since that may be left out of line. Without `$whole` the body is plain Rust,
/// which the compiler vectorises for each instruction set.
macro_rules! on_rows {
    ($(#[$attribute:meta])* $visibility:vis fn $name:ident($($arguments:tt)*) $body:block) => {
        on_rows! {
            $(#[$attribute])*
            #[allow(clippy::extra_unused_type_parameters)]
            $visibility fn $name<Unused>($($arguments)*) $body
        }
    };
    (
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident<$whole:ident>($($argument:ident: $type:ty),* $(,)?) $(-> $output:ty)?
        $body:block
    ) => {
        $(#[$attribute])*
        $visibility fn $name<'a>($($argument: $type),*) $(-> $output)? {
            use $crate::numerics::simd::{self as simd, RowTask, Vector, dispatch_rows};

            #[inline(always)]
            fn body<'a, $whole: Vector>($($argument: $type),*) $(-> $output)? $body

            struct Call<'a> {
                $($argument: $type),*
            }

            impl RowTask for Call<'_> {
                #[allow(unused_parens)]
                type Output = ($($output)?);

                #[inline(always)]
                fn run<V: Vector, const PARTS: usize>(self) -> Self::Output {
                    body::<simd::Several<V, PARTS>>($(self.$argument),*)
                }
            }

            dispatch_rows(Call { $($argument),* })
        }
    };
}
pub(crate) use on_rows;

/// An operation in every lane, as by [`Simd::unary`](super::Simd::unary).
#[inline(always)]
pub(crate) fn unary<V: Vector>(operation: Unary, mut x: V) -> V {
    match operation {
        Unary::Abs => x.abs(),
        Unary::Sqrt => x.sqrt(),
        Unary::Sin => Sin::of(x),
        Unary::Cos => Cos::of(x),
        Unary::Exp => Exp::of(x),
        Unary::Ln => Ln::of(x),
        Unary::Tanh => Tanh::of(x),
        _ => {
            lane_by_lane(x.lanes_mut(), &|_, x| operation.apply(x));
            x
        }
    }
}

/// An operation in every lane. A power x^y may differ from [`Binary::apply`] by about |y ln x|
/// roundings; the others agree with it.
#[inline(always)]
pub(crate) fn binary<V: Vector>(operation: Binary, mut x: V, y: V) -> V {
    match operation {
        Binary::Add => x + y,
        Binary::Sub => x - y,
        Binary::Mul => x * y,
        Binary::Div => x / y,
        Binary::Min => x.min(y),
        Binary::Max => x.max(y),
        Binary::Less => x.below(y).truth(),
        Binary::LessOrEqual => x.at_most(y).truth(),
        Binary::Equal => x.equals(y).truth(),
        Binary::Pow => {
            let logarithm = y * Ln::evaluate(x);
            let (mut power, fits) =
                (Exp::evaluate(logarithm), Ln::in_range(x) & Exp::in_range(logarithm));
            if !fits.all() {
                let (fits, x, y) = (fits.lanes(), x.lanes(), y.lanes());
                let mended = |lane: usize, power: f64| match fits[lane].to_bits() {
                    0 => x[lane].powf(y[lane]),
                    _ => power,
                };
                lane_by_lane(power.lanes_mut(), &mended);
            }
            power
        }
        Binary::Atan2 | Binary::Hypot => {
            let y = y.lanes();
            lane_by_lane(x.lanes_mut(), &|lane, x| operation.apply(x, y[lane]));
            x
        }
    }
}

#[inline(never)]
fn lane_by_lane(values: &mut [f64], change: &dyn Fn(usize, f64) -> f64) {
    values.iter_mut().enumerate().for_each(|(lane, value)| *value = change(lane, *value));
}
