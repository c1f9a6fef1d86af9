//! The vectors of AVX2 and of AVX-512.
//!
//! SAFETY: every `unsafe` here calls an instruction of one of those sets. The two types are private
//! to `simd`, which only hands them to code after it has found the set on the processor.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use super::vector::{Arithmetic, Vector, operators};
use super::{LANES, RowTask};

/// Four numbers.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Ymm(__m256d);

/// Eight numbers.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Zmm(__m512d);

pub(super) fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

/// Runs a task on the widest vectors that the processor has, or returns it.
#[inline]
pub(super) fn run<T: RowTask>(task: T) -> Result<T::Output, T> {
    #[target_feature(enable = "avx512f,avx512dq")]
    fn on_zmm<T: RowTask>(task: T) -> T::Output {
        task.run::<Zmm, { LANES / 8 }>()
    }

    #[target_feature(enable = "avx2,fma")]
    fn on_ymm<T: RowTask>(task: T) -> T::Output {
        task.run::<Ymm, { LANES / 4 }>()
    }

    if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq") {
        Ok(unsafe { on_zmm(task) })
    } else if has_avx2() {
        Ok(unsafe { on_ymm(task) })
    } else {
        Err(task)
    }
}

macro_rules! vector {
    (
        $type:ident: $splat:ident $add:ident $sub:ident $mul:ident $div:ident $and:ident $xor:ident
        $mul_add:ident $less_product:ident $sqrt:ident $min:ident $max:ident
        $add_bits:ident $shift_left:ident $shift_right:ident
    ) => {
        // A register is plain data.
        unsafe impl Zeroable for $type {}
        unsafe impl Pod for $type {}

        impl From<f64> for $type {
            #[inline(always)]
            fn from(value: f64) -> Self {
                Self(unsafe { $splat(value) })
            }
        }

        operators!([] $type, |a, b| {
            Add::add => Self(unsafe { $add(a.0, b.0) }),
            Sub::sub => Self(unsafe { $sub(a.0, b.0) }),
            Mul::mul => Self(unsafe { $mul(a.0, b.0) }),
            Div::div => Self(unsafe { $div(a.0, b.0) }),
            BitAnd::bitand => Self(unsafe { $and(a.0, b.0) }),
            BitXor::bitxor => Self(unsafe { $xor(a.0, b.0) }),
        });

        impl Vector for $type {
            const FUSED: bool = true;

            #[inline(always)]
            fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
                Self(unsafe { $mul_add(self.0, factor.into().0, term.into().0) })
            }

            #[inline(always)]
            fn less_product(self, a: Self, b: Self) -> Self {
                Self(unsafe { $less_product(a.0, b.0, self.0) })
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                Self(unsafe { $sqrt(self.0) })
            }

            #[inline(always)]
            fn lesser(self, other: impl Into<Self>) -> Self {
                Self(unsafe { $min(self.0, other.into().0) })
            }

            #[inline(always)]
            fn greater(self, other: impl Into<Self>) -> Self {
                Self(unsafe { $max(self.0, other.into().0) })
            }

            #[inline(always)]
            fn add_bits(self, other: impl Into<Self>) -> Self {
                cast(unsafe { $add_bits(cast(self), cast(other.into())) })
            }

            #[inline(always)]
            fn shift_left(self, bits: i32) -> Self {
                cast(unsafe { $shift_left(cast(self), _mm_cvtsi32_si128(bits)) })
            }

            #[inline(always)]
            fn shift_right(self, bits: i32) -> Self {
                cast(unsafe { $shift_right(cast(self), _mm_cvtsi32_si128(bits)) })
            }

            #[inline(always)]
            fn below(self, other: impl Into<Self>) -> Self {
                self.compare::<_CMP_LT_OQ>(other.into())
            }

            #[inline(always)]
            fn at_most(self, other: impl Into<Self>) -> Self {
                self.compare::<_CMP_LE_OQ>(other.into())
            }

            #[inline(always)]
            fn equals(self, other: impl Into<Self>) -> Self {
                self.compare::<_CMP_EQ_OQ>(other.into())
            }

            #[inline(always)]
            fn blend(self, then: Self, otherwise: Self) -> Self {
                self.choose(then, otherwise)
            }

            #[inline(always)]
            fn all(self) -> bool {
                self.signs().count_ones() as usize == size_of::<Self>() / size_of::<f64>()
            }
        }
    };
}

/// At opt-level 1, `_mm256_set1_pd` stays a call, and `[value; 4]` goes through memory.
#[inline(always)]
unsafe fn four_times(value: f64) -> __m256d {
    unsafe { _mm256_setr_pd(value, value, value, value) }
}

vector!(
    Ymm: four_times _mm256_add_pd _mm256_sub_pd _mm256_mul_pd _mm256_div_pd _mm256_and_pd
    _mm256_xor_pd _mm256_fmadd_pd _mm256_fnmadd_pd _mm256_sqrt_pd _mm256_min_pd _mm256_max_pd
    _mm256_add_epi64 _mm256_sll_epi64 _mm256_srl_epi64
);

vector!(
    Zmm: _mm512_set1_pd _mm512_add_pd _mm512_sub_pd _mm512_mul_pd _mm512_div_pd _mm512_and_pd
    _mm512_xor_pd _mm512_fmadd_pd _mm512_fnmadd_pd _mm512_sqrt_pd _mm512_min_pd _mm512_max_pd
    _mm512_add_epi64 _mm512_sll_epi64 _mm512_srl_epi64
);

impl Ymm {
    #[inline(always)]
    fn compare<const HOW: i32>(self, other: Self) -> Self {
        Self(unsafe { _mm256_cmp_pd::<HOW>(self.0, other.0) })
    }

    #[inline(always)]
    fn choose(self, then: Self, otherwise: Self) -> Self {
        Self(unsafe { _mm256_blendv_pd(otherwise.0, then.0, self.0) })
    }

    #[inline(always)]
    fn signs(self) -> u8 {
        unsafe { _mm256_movemask_pd(self.0) as u8 }
    }
}

impl Zmm {
    #[inline(always)]
    fn compare<const HOW: i32>(self, other: Self) -> Self {
        cast(unsafe { _mm512_movm_epi64(_mm512_cmp_pd_mask::<HOW>(self.0, other.0)) })
    }

    #[inline(always)]
    fn choose(self, then: Self, otherwise: Self) -> Self {
        Self(unsafe { _mm512_mask_blend_pd(self.signs(), otherwise.0, then.0) })
    }

    #[inline(always)]
    fn signs(self) -> u8 {
        unsafe { _mm512_movepi64_mask(cast(self)) }
    }
}
