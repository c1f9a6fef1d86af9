//! Several numbers treated as one.

use std::ops::{Add, BitAnd, BitXor, Div, Mul, Neg, Sub};

use bytemuck::{Pod, Zeroable};

/// Arithmetic with a second operand of type `T`.
pub trait Arithmetic<T>:
    Sized
    + Add<T, Output = Self>
    + Sub<T, Output = Self>
    + Mul<T, Output = Self>
    + Div<T, Output = Self>
    + BitAnd<T, Output = Self>
    + BitXor<T, Output = Self>
{
}

/// The numbers in one or more registers. A mask has all bits of a lane set, or none.
pub trait Vector:
    Pod + From<f64> + Arithmetic<Self> + Arithmetic<f64> + Neg<Output = Self>
{
    /// Whether [`mul_add`](Self::mul_add) rounds only once.
    const FUSED: bool;

    /// How many registers it takes.
    const REGISTERS: usize = 1;

    /// `self * factor + term`
    fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self;
    /// `self - a * b`
    fn less_product(self, a: Self, b: Self) -> Self;
    /// The square root.
    fn sqrt(self) -> Self;
    /// The lesser, or `other` if either is NaN.
    fn lesser(self, other: impl Into<Self>) -> Self;
    /// The greater, or `other` if either is NaN.
    fn greater(self, other: impl Into<Self>) -> Self;
    /// The wrapping sum of the bit patterns.
    fn add_bits(self, other: impl Into<Self>) -> Self;
    /// The bit pattern, shifted.
    fn shift_left(self, bits: i32) -> Self;
    /// The bit pattern, shifted.
    fn shift_right(self, bits: i32) -> Self;
    /// The mask of `self < other`.
    fn below(self, other: impl Into<Self>) -> Self;
    /// The mask of `self <= other`.
    fn at_most(self, other: impl Into<Self>) -> Self;
    /// The mask of `self == other`.
    fn equals(self, other: impl Into<Self>) -> Self;
    /// `then` where this mask is set, and `otherwise` elsewhere.
    fn blend(self, then: Self, otherwise: Self) -> Self;
    /// Whether this mask is set in every lane.
    fn all(self) -> bool;

    /// The same number in every lane.
    #[inline(always)]
    fn splat(value: f64) -> Self {
        value.into()
    }

    /// The numbers.
    #[inline(always)]
    fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }

    /// The numbers.
    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(self))
    }

    /// The sum of the lanes, by halves.
    #[inline(always)]
    fn sum(mut self) -> f64 {
        let mut lanes = self.lanes_mut();
        while lanes.len() > 1 {
            let (low, high) = lanes.split_at_mut(lanes.len() / 2);
            low.iter_mut().zip(high).for_each(|(low, high)| *low += *high);
            lanes = low;
        }
        lanes[0]
    }

    /// As [`f64::abs`].
    #[inline(always)]
    fn abs(self) -> Self {
        self & f64::from_bits(u64::MAX >> 1)
    }

    /// The sign bit alone.
    #[inline(always)]
    fn sign(self) -> Self {
        self & -0.0
    }

    /// As [`f64::min`].
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        other.equals(other).blend(self.lesser(other), self)
    }

    /// As [`f64::max`].
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        other.equals(other).blend(self.greater(other), self)
    }

    /// 1 where this mask is set, and 0 elsewhere.
    #[inline(always)]
    fn truth(self) -> Self {
        self & 1.0
    }

    /// `then` where this is not zero, and `otherwise` elsewhere.
    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        self.equals(0.0).blend(otherwise, then)
    }

    /// The polynomial with these coefficients, constant first, by Horner's rule.
    #[inline(always)]
    fn polynomial<const TERMS: usize>(self, coefficients: [f64; TERMS]) -> Self {
        let mut sum = self.mul_add(coefficients[TERMS - 1], coefficients[TERMS - 2]);
        let mut degree = TERMS - 2;
        while degree > 0 {
            degree -= 1;
            sum = sum.mul_add(self, coefficients[degree]);
        }
        sum
    }
}

/// Implements the operators of a vector type, each from a formula for two vectors.
macro_rules! operators {
    ($generics:tt $type:ty, |$a:ident, $b:ident| { $($operator:ident::$method:ident => $value:expr,)* }) => {
        $(operators!(@one $generics $type, $operator::$method, |$a, $b| $value);)*
        operators!(@rest $generics $type);
    };
    (@one [$($generics:tt)*] $type:ty, $operator:ident::$method:ident, |$a:ident, $b:ident| $value:expr) => {
        impl<$($generics)*> std::ops::$operator for $type {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $value
            }
        }

        impl<$($generics)*> std::ops::$operator<f64> for $type {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                std::ops::$operator::$method(self, Self::from(other))
            }
        }
    };
    (@rest [$($generics:tt)*] $type:ty) => {
        impl<$($generics)*> std::ops::Neg for $type {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                self ^ -0.0
            }
        }

        impl<$($generics)*> Arithmetic<Self> for $type {}
        impl<$($generics)*> Arithmetic<f64> for $type {}
    };
}
#[cfg(target_arch = "x86_64")]
pub(super) use operators;

/// `N` vectors in step.
///
/// A polynomial is one long chain of dependent instructions. Applying each step to several vectors
/// in turn keeps the processor busy while it waits for the previous result.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Several<V, const N: usize>(pub [V; N]);

// SAFETY: it is transparent over an array of plain data.
#[allow(unsafe_code)]
unsafe impl<V: Pod, const N: usize> Zeroable for Several<V, N> {}
// SAFETY: as above.
#[allow(unsafe_code)]
unsafe impl<V: Pod, const N: usize> Pod for Several<V, N> {}

/// A copy of `$first` with a formula for each of its `$count` parts. `array::map` is not reliably inlined.
macro_rules! each {
    ($first:ident[$i:ident < $count:expr] = $value:expr) => {{
        let (mut result, mut $i) = ($first, 0);
        while $i < $count {
            result.0[$i] = $value;
            $i += 1;
        }
        result
    }};
}

/// Implements methods of [`Vector`] that take one more vector.
macro_rules! pairwise {
    ($count:expr, |$a:ident, $b:ident| { $($method:ident => $value:expr,)* }) => {$(
        #[inline(always)]
        fn $method(self, other: impl Into<Self>) -> Self {
            let other = other.into();
            each!(self[i < $count] = {
                let ($a, $b) = (self.0[i], other.0[i]);
                $value
            })
        }
    )*};
}

impl<V: Vector, const N: usize> From<f64> for Several<V, N> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self([V::from(value); N])
    }
}

operators!([V: Vector, const N: usize] Several<V, N>, |a, b| {
    Add::add => each!(a[i < N] = a.0[i] + b.0[i]),
    Sub::sub => each!(a[i < N] = a.0[i] - b.0[i]),
    Mul::mul => each!(a[i < N] = a.0[i] * b.0[i]),
    Div::div => each!(a[i < N] = a.0[i] / b.0[i]),
    BitAnd::bitand => each!(a[i < N] = a.0[i] & b.0[i]),
    BitXor::bitxor => each!(a[i < N] = a.0[i] ^ b.0[i]),
});

impl<V: Vector, const N: usize> Vector for Several<V, N> {
    const FUSED: bool = V::FUSED;
    const REGISTERS: usize = N * V::REGISTERS;

    pairwise!(N, |a, b| {
        lesser => a.lesser(b),
        greater => a.greater(b),
        add_bits => a.add_bits(b),
        below => a.below(b),
        at_most => a.at_most(b),
        equals => a.equals(b),
    });

    #[inline(always)]
    fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        let (factor, term) = (factor.into(), term.into());
        each!(self[i < N] = self.0[i].mul_add(factor.0[i], term.0[i]))
    }

    #[inline(always)]
    fn less_product(self, a: Self, b: Self) -> Self {
        each!(self[i < N] = self.0[i].less_product(a.0[i], b.0[i]))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        each!(self[i < N] = self.0[i].sqrt())
    }

    #[inline(always)]
    fn shift_left(self, bits: i32) -> Self {
        each!(self[i < N] = self.0[i].shift_left(bits))
    }

    #[inline(always)]
    fn shift_right(self, bits: i32) -> Self {
        each!(self[i < N] = self.0[i].shift_right(bits))
    }

    #[inline(always)]
    fn blend(self, then: Self, otherwise: Self) -> Self {
        each!(self[i < N] = self.0[i].blend(then.0[i], otherwise.0[i]))
    }

    #[inline(always)]
    fn all(self) -> bool {
        let mut all = self.0[0];
        for part in self.0 {
            all = all & part;
        }
        all.all()
    }
}

/// Two numbers in plain Rust, which the compiler vectorises as it can on any processor.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(16))]
pub(super) struct Pair([f64; 2]);

impl From<f64> for Pair {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self([value; 2])
    }
}

operators!([] Pair, |a, b| {
    Add::add => each!(a[i < 2] = a.0[i] + b.0[i]),
    Sub::sub => each!(a[i < 2] = a.0[i] - b.0[i]),
    Mul::mul => each!(a[i < 2] = a.0[i] * b.0[i]),
    Div::div => each!(a[i < 2] = a.0[i] / b.0[i]),
    BitAnd::bitand => each!(a[i < 2] = f64::from_bits(a.0[i].to_bits() & b.0[i].to_bits())),
    BitXor::bitxor => each!(a[i < 2] = f64::from_bits(a.0[i].to_bits() ^ b.0[i].to_bits())),
});

#[inline(always)]
fn mask(holds: bool) -> f64 {
    f64::from_bits(if holds { u64::MAX } else { 0 })
}

impl Vector for Pair {
    // Elsewhere `f64::mul_add` is a slow library call.
    const FUSED: bool = cfg!(any(target_feature = "fma", target_arch = "aarch64"));

    pairwise!(2, |a, b| {
        lesser => if a < b { a } else { b },
        greater => if a > b { a } else { b },
        add_bits => f64::from_bits(a.to_bits().wrapping_add(b.to_bits())),
        below => mask(a < b),
        at_most => mask(a <= b),
        equals => mask(a == b),
    });

    #[inline(always)]
    fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        let (factor, term) = (factor.into(), term.into());
        if Self::FUSED {
            each!(self[i < 2] = self.0[i].mul_add(factor.0[i], term.0[i]))
        } else {
            self * factor + term
        }
    }

    #[inline(always)]
    fn less_product(self, a: Self, b: Self) -> Self {
        (-a).mul_add(b, self)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        each!(self[i < 2] = self.0[i].sqrt())
    }

    #[inline(always)]
    fn shift_left(self, bits: i32) -> Self {
        each!(self[i < 2] = f64::from_bits(self.0[i].to_bits() << bits))
    }

    #[inline(always)]
    fn shift_right(self, bits: i32) -> Self {
        each!(self[i < 2] = f64::from_bits(self.0[i].to_bits() >> bits))
    }

    #[inline(always)]
    fn blend(self, then: Self, otherwise: Self) -> Self {
        (self & (then ^ otherwise)) ^ otherwise
    }

    #[inline(always)]
    fn all(self) -> bool {
        self.0[0].to_bits() & self.0[1].to_bits() != 0
    }
}
