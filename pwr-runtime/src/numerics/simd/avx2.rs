//! The instruction set of x86 processors with AVX2 and FMA.

use std::arch::x86_64::__m256d;

use bytemuck::cast;
use pulp::x86::V3;
use pwr_core::graph::{Binary, Unary};

use super::x86::Ymm;
use super::{Pack, Simd, Task, slices};

/// AVX2 and FMA.
#[derive(Clone, Copy, Debug)]
pub struct Avx2(V3);

impl Avx2 {
    /// The instruction set, if the processor has it. The answer is cached.
    #[inline]
    pub fn detect() -> Option<Self> {
        V3::try_new().map(Self)
    }

    /// Runs a task in a function that is compiled for this instruction set.
    #[inline(always)]
    pub fn run<T: Task>(self, task: T) -> T::Output {
        self.enter(
            #[inline(always)]
            move || task.run(self),
        )
    }
}

impl Simd for Avx2 {
    #[inline(always)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        self.0.vectorize(work)
    }

    #[inline(always)]
    fn add(self, a: Pack, b: Pack) -> Pack {
        cast(self.0.avx._mm256_add_pd(cast(a), cast(b)))
    }

    #[inline(always)]
    fn sub(self, a: Pack, b: Pack) -> Pack {
        cast(self.0.avx._mm256_sub_pd(cast(a), cast(b)))
    }

    #[inline(always)]
    fn mul(self, a: Pack, b: Pack) -> Pack {
        cast(self.0.avx._mm256_mul_pd(cast(a), cast(b)))
    }

    #[inline(always)]
    fn mul_add(self, a: Pack, b: Pack, c: Pack) -> Pack {
        cast(self.0.fma._mm256_fmadd_pd(cast(a), cast(b), cast(c)))
    }

    #[inline(always)]
    fn transpose(self, rows: [Pack; 4]) -> [Pack; 4] {
        let (avx, [a, b, c, d]): (_, [__m256d; 4]) = (self.0.avx, cast(rows));
        let even = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d));
        let odd = (avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d));
        cast([
            avx._mm256_permute2f128_pd::<0x20>(even.0, even.1),
            avx._mm256_permute2f128_pd::<0x20>(odd.0, odd.1),
            avx._mm256_permute2f128_pd::<0x31>(even.0, even.1),
            avx._mm256_permute2f128_pd::<0x31>(odd.0, odd.1),
        ])
    }

    #[inline(always)]
    fn fma(self, a: f64, b: f64, c: f64) -> f64 {
        a.mul_add(b, c)
    }

    #[inline(never)]
    fn unary(self, operation: Unary, x: &[Pack], out: &mut [Pack]) {
        self.enter(
            #[inline(always)]
            move || slices::unary::<Ymm>(operation, x, out),
        );
    }

    #[inline(never)]
    fn binary(self, operation: Binary, x: &[Pack], y: &[Pack], out: &mut [Pack]) {
        self.enter(
            #[inline(always)]
            move || slices::binary(operation, x, y, out),
        );
    }

    #[inline(never)]
    fn select(self, test: &[Pack], then: &[Pack], otherwise: &[Pack], out: &mut [Pack]) {
        self.enter(
            #[inline(always)]
            move || slices::select(test, then, otherwise, out),
        );
    }
}
