//! Several packs treated as one number.
//!
//! A polynomial is one long chain of dependent instructions. Applying each step to several packs
//! in turn keeps the processor busy while it waits for the previous result.

use std::ops::{Add, BitAnd, BitXor, Div, Mul, Sub};

use super::{Pack, Simd};

/// What the elementary functions need beyond [`Simd`]. A mask has all bits of a lane set, or none.
pub(super) trait Lanes: Simd {
    /// Whether [`Simd::mul_add`] rounds only once.
    const FUSED: bool;

    fn div(self, a: Pack, b: Pack) -> Pack;
    /// The lesser, or `b` if either is NaN.
    fn min(self, a: Pack, b: Pack) -> Pack;
    fn and(self, a: Pack, b: Pack) -> Pack;
    fn xor(self, a: Pack, b: Pack) -> Pack;
    /// The wrapping sum of the bit patterns.
    fn add_bits(self, a: Pack, b: Pack) -> Pack;
    fn shift_left<const BITS: i32>(self, a: Pack) -> Pack;
    fn shift_right<const BITS: i32>(self, a: Pack) -> Pack;
    /// The mask of `a <= b`.
    fn at_most(self, a: Pack, b: Pack) -> Pack;
    /// Whether a mask is set in every lane.
    fn all(self, mask: Pack) -> bool;
}

/// `N` packs, and the instruction set that works on them.
#[derive(Clone, Copy)]
pub(super) struct Block<S, const N: usize> {
    pub simd: S,
    pub packs: [Pack; N],
}

/// The second operand of an operation: another block, or one number for all lanes.
pub(super) trait Operand: Copy {
    fn pack(&self, index: usize) -> Pack;
}

impl Operand for f64 {
    #[inline(always)]
    fn pack(&self, _: usize) -> Pack {
        Pack::splat(*self)
    }
}

impl<S: Copy, const N: usize> Operand for Block<S, N> {
    #[inline(always)]
    fn pack(&self, index: usize) -> Pack {
        self.packs[index]
    }
}

/// Applies a method of the instruction set to each pack. `array::map` is not reliably inlined.
macro_rules! each {
    ($block:ident.$method:ident$(::<$bits:ident>)?($($operand:ident),*)) => {{
        let mut result = $block;
        let mut index = 0;
        while index < N {
            result.packs[index] =
                $block.simd.$method$(::<$bits>)?($block.packs[index], $($operand.pack(index)),*);
            index += 1;
        }
        result
    }};
}

macro_rules! operators {
    ($($operator:ident::$name:ident => $method:ident,)*) => {$(
        impl<S: Lanes, const N: usize, T: Operand> $operator<T> for Block<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: T) -> Self {
                each!(self.$method(other))
            }
        }
    )*};
}

operators! {
    Add::add => add,
    Sub::sub => sub,
    Mul::mul => mul,
    Div::div => div,
    BitAnd::bitand => and,
    BitXor::bitxor => xor,
}

impl<S: Lanes, const N: usize> Block<S, N> {
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand, term: impl Operand) -> Self {
        each!(self.mul_add(factor, term))
    }

    #[inline(always)]
    pub fn min(self, limit: f64) -> Self {
        each!(self.min(limit))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self & f64::from_bits(u64::MAX >> 1)
    }

    /// The sign bit alone.
    #[inline(always)]
    pub fn sign(self) -> Self {
        self & -0.0
    }

    #[inline(always)]
    pub fn add_bits(self, bits: u64) -> Self {
        let other = f64::from_bits(bits);
        each!(self.add_bits(other))
    }

    #[inline(always)]
    pub fn shift_left<const BITS: i32>(self) -> Self {
        each!(self.shift_left::<BITS>())
    }

    #[inline(always)]
    pub fn shift_right<const BITS: i32>(self) -> Self {
        each!(self.shift_right::<BITS>())
    }

    /// The polynomial with these coefficients, constant first, by Horner's rule.
    #[inline(always)]
    pub fn polynomial<const TERMS: usize>(self, coefficients: [f64; TERMS]) -> Self {
        let mut sum = self.mul_add(coefficients[TERMS - 1], coefficients[TERMS - 2]);
        let mut degree = TERMS - 2;
        while degree > 0 {
            degree -= 1;
            sum = sum.mul_add(self, coefficients[degree]);
        }
        sum
    }
}
