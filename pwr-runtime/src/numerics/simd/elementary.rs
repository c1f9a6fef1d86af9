//! Elementary functions without branches or tables.
//!
//! Each reduces its argument to a short interval and evaluates a minimax polynomial there, found by
//! the Remez exchange. Arguments outside a function's range are left to the standard library.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LOG2_E, PI};

use pwr_core::graph::Unary;

use super::Vector;
use super::vector::Pair;

/// A vectorised function.
pub(super) trait Elementary {
    /// The operation that it approximates.
    const OPERATION: Unary;

    /// The mask of the lanes where [`evaluate`](Self::evaluate) is accurate. NaN is never among them.
    fn in_range<V: Vector>(x: V) -> V;

    /// A first pass over the whole slice, whose results [`evaluate`](Self::evaluate) receives.
    /// Two short chains of dependent instructions overlap better than one long one.
    #[inline(always)]
    fn reduce<V: Vector>(x: V) -> V {
        x
    }

    /// Its value.
    fn evaluate<V: Vector>(x: V) -> V;

    /// Both passes at once, for any argument.
    #[inline(always)]
    fn of<V: Vector>(x: V) -> V {
        let mut values = Self::evaluate(Self::reduce(x));
        if !Self::in_range(x).all() {
            Self::mend(x.lanes(), values.lanes_mut());
        }
        values
    }

    /// Its value out of range.
    #[inline(always)]
    fn apply(x: f64) -> f64 {
        Self::OPERATION.apply(x)
    }

    /// Recomputes the elements that were out of range, and only those.
    #[cold]
    #[inline(never)]
    fn mend(x: &[f64], values: &mut [f64]) {
        for (value, &x) in values.iter_mut().zip(x) {
            if !Self::in_range(Pair::splat(x)).all() {
                *value = Self::apply(x);
            }
        }
    }
}

/// 1.5 · 2⁵². Adding it rounds a number to an integer, which is left in the low bits of the sum.
const ROUNDER: f64 = 6755399441055744.0;

/// The exponential of anything below this rounds to zero.
const UNDERFLOW: f64 = -746.0;

const EXPONENT_BIAS: f64 = 1023.0;

/// π as a sum of numbers of full length, whose multiples only a fused operation subtracts exactly.
const PI_FUSED: [f64; 3] = [PI, 1.2246467991473532e-16, -2.9947698097183397e-33];

/// π as a sum of numbers of 32 bits, whose multiples are exact (Cody and Waite 1980).
const PI_SHORT: [f64; 4] =
    [3.1415926534682512, 1.2154201012607932e-10, 4.044532497422333e-21, 1.69568553207378e-31];

/// Keeps a count of half turns, and its half, within the 21 bits that [`PI_SHORT`] leaves free.
const MAX_ANGLE: f64 = 3e6;

/// ln 2 as the sum of a number of 32 bits and a correction.
const LN_2_HIGH: f64 = 0.6931471806019545;
const LN_2_LOW: f64 = -4.2009150726810846e-11;

/// sin r = r + r³ P(r²) for |r| ≤ π/2, to a relative 3e-19.
const SINE: [f64; 8] = [
    -0.16666666666666666,
    0.008333333333333194,
    -0.00019841269841209148,
    2.7557319211124375e-6,
    -2.505210687158554e-8,
    1.6058939643088205e-10,
    -7.642989814742608e-13,
    2.7211569332247683e-15,
];

/// exp r = 1 + r + r² P(r) for |r| ≤ ln 2 / 2, to 1e-16 r².
const EXPONENTIAL: [f64; 10] = [
    0.5000000000000001,
    0.16666666666666674,
    0.041666666666624115,
    0.00833333333332219,
    0.0013888888917218233,
    0.0001984126988665676,
    2.480152128973317e-5,
    2.755724225246747e-6,
    2.762009111725589e-7,
    2.5110085184523386e-8,
];

/// 2 atanh s = 2s + s³ P(s²) for |s| ≤ 3 − 2√2, to a relative 2e-18.
const LOGARITHM: [f64; 7] = [
    0.6666666666666734,
    0.39999999999413566,
    0.28571428742661475,
    0.22222198542643748,
    0.18183566031751,
    0.1531400405387541,
    0.14796442195925605,
];

pub(super) struct Sin;

impl Elementary for Sin {
    const OPERATION: Unary = Unary::Sin;

    #[inline(always)]
    fn in_range<V: Vector>(x: V) -> V {
        within(x, MAX_ANGLE)
    }

    /// sin x = (−1)ᵏ sin(x − kπ)
    #[inline(always)]
    fn reduce<V: Vector>(x: V) -> V {
        let rounded = x.abs().mul_add(FRAC_1_PI, ROUNDER);
        let sign = x.sign() ^ rounded.shift_left(63);
        less_half_turns(x.abs(), rounded - ROUNDER) ^ sign
    }

    #[inline(always)]
    fn evaluate<V: Vector>(angle: V) -> V {
        reduced_sine(angle)
    }
}

pub(super) struct Cos;

impl Elementary for Cos {
    const OPERATION: Unary = Unary::Cos;

    #[inline(always)]
    fn in_range<V: Vector>(x: V) -> V {
        within(x, MAX_ANGLE)
    }

    /// cos x = (−1)ᵏ sin(x − (k − ½)π)
    #[inline(always)]
    fn reduce<V: Vector>(x: V) -> V {
        let rounded = x.abs().mul_add(FRAC_1_PI, 0.5) + ROUNDER;
        less_half_turns(x.abs(), rounded - ROUNDER - 0.5) ^ rounded.shift_left(63)
    }

    #[inline(always)]
    fn evaluate<V: Vector>(angle: V) -> V {
        reduced_sine(angle)
    }
}

pub(super) struct Exp;

impl Elementary for Exp {
    const OPERATION: Unary = Unary::Exp;

    /// Where the result is a normal number.
    #[inline(always)]
    fn in_range<V: Vector>(x: V) -> V {
        within(x, 708.0)
    }

    #[inline(always)]
    fn evaluate<V: Vector>(x: V) -> V {
        let (power, fraction) = split_exponential(x);
        power.mul_add(fraction, power)
    }

    #[inline(always)]
    fn apply(x: f64) -> f64 {
        // The tails of a narrow pulse are here nearly always, and the library is slow to underflow.
        if x < UNDERFLOW { 0.0 } else { x.exp() }
    }
}

pub(super) struct Tanh;

impl Elementary for Tanh {
    const OPERATION: Unary = Unary::Tanh;

    #[inline(always)]
    fn in_range<V: Vector>(x: V) -> V {
        x.at_most(x)
    }

    /// tanh x = g / (g + 2) with g = exp 2x − 1, which does not cancel near 0. It rounds to 1 by 20.
    #[inline(always)]
    fn evaluate<V: Vector>(x: V) -> V {
        let (power, fraction) = split_exponential(x.abs().lesser(20.0) * 2.0);
        let growth = power.mul_add(fraction, power - 1.0);
        (growth / (growth + 2.0)) ^ x.sign()
    }
}

pub(super) struct Ln;

impl Elementary for Ln {
    const OPERATION: Unary = Unary::Ln;

    #[inline(always)]
    fn in_range<V: Vector>(x: V) -> V {
        V::splat(f64::MIN_POSITIVE).at_most(x) & x.at_most(f64::MAX)
    }

    /// With x = 2ᵏ (1 + f) and √½ ≤ 1 + f < √2, ln x = k ln 2 + 2 atanh(f / (2 + f)). As in fdlibm,
    /// the series is arranged as f − f²/2 + …, so that the quotient's rounding barely matters.
    #[inline(always)]
    fn evaluate<V: Vector>(x: V) -> V {
        let start = FRAC_1_SQRT_2.to_bits();
        let shifted = x.add_bits(f64::from_bits(1.0_f64.to_bits() - start));
        let exponent = (shifted.shift_right(52) ^ ROUNDER) - (ROUNDER + EXPONENT_BIAS);
        let fraction = (shifted & f64::from_bits((1 << 52) - 1)).add_bits(FRAC_1_SQRT_2) - 1.0;
        let ratio = fraction / (fraction + 2.0);
        let (square, quadratic) = (ratio * ratio, fraction * fraction * 0.5);
        let series = square.polynomial(LOGARITHM).mul_add(square, quadratic);
        let correction = ratio.mul_add(series, exponent * LN_2_LOW) - quadratic;
        exponent.mul_add(LN_2_HIGH, fraction + correction)
    }
}

/// The mask of |x| ≤ `limit`.
#[inline(always)]
fn within<V: Vector>(x: V, limit: f64) -> V {
    x.abs().at_most(limit)
}

/// x − `half_turns` · π, without cancellation.
#[inline(always)]
fn less_half_turns<V: Vector>(x: V, half_turns: V) -> V {
    let parts: &[f64] = if V::FUSED { &PI_FUSED } else { &PI_SHORT };
    let mut angle = x;
    for part in parts {
        angle = half_turns.mul_add(-part, angle);
    }
    angle
}

/// The sine of an angle within ±π/2.
#[inline(always)]
fn reduced_sine<V: Vector>(angle: V) -> V {
    let (size, square) = (angle.abs(), angle * angle);
    let sine = square.polynomial(SINE).mul_add(square * size, size);
    // One ulp past 1 would turn a model's `asin` or `sqrt` into NaN.
    sine.lesser(1.0) ^ angle.sign()
}

/// The power of two p and the fraction f for which exp x = p (1 + f), with √½ ≤ 1 + f ≤ √2.
#[inline(always)]
fn split_exponential<V: Vector>(x: V) -> (V, V) {
    let biased = x.mul_add(LOG2_E, ROUNDER + EXPONENT_BIAS);
    let exponent = biased - (ROUNDER + EXPONENT_BIAS);
    let rest = exponent.mul_add(-LN_2_LOW, exponent.mul_add(-LN_2_HIGH, x));
    let fraction = rest.polynomial(EXPONENTIAL).mul_add(rest * rest, rest);
    (biased.shift_left(52), fraction)
}
