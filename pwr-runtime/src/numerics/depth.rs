//! Following a value in relative terms as it gets small.

use bytemuck::{Pod, Zeroable};

use crate::numerics::simd::Vector;

/// A value this many accuracies below zero may still be zero. A root or a logarithm then takes it as
/// just positive. Local errors add up to a few times the accuracy.
pub(crate) const BELOW_ZERO: f64 = 30.0;

/// The sizes between which the error that is allowed in a value shrinks with it.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Depth {
    pub ceiling: f64,
    pub floor: f64,
}

impl Depth {
    /// For a value whose accuracy is absolute.
    pub const NONE: Self = Self { ceiling: 1.0, floor: 1.0 };

    /// The share of its accuracy that is left to a value of this `size`.
    pub fn share(self, size: f64) -> f64 {
        ((size + self.floor) / self.ceiling).min(1.0)
    }

    /// The same in every lane.
    #[inline(always)]
    pub fn shares<V: Vector>(self, sizes: V) -> V {
        ((sizes + self.floor) * self.ceiling.recip()).lesser(1.0)
    }
}
