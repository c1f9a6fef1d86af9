//! Interval arithmetic: bounds on a formula over a whole stretch of its inputs.
//!
//! Rounding is monotonic, so the bounds hold for the computed values without being widened.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Binary, Unary};

/// The numbers from `low` to `high`. Neither is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The least.
    pub low: f64,
    /// The greatest.
    pub high: f64,
}

impl Interval {
    /// All numbers.
    pub const WHOLE: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The smallest that holds all `values`, or [`WHOLE`](Self::WHOLE) if one is NaN.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let empty = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
        values.into_iter().fold(empty, |Self { low, high }, value| match value.is_nan() {
            true => Self::WHOLE,
            false => Self { low: low.min(value), high: high.max(value) },
        })
    }

    /// Whether it holds `value`.
    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether it holds only one number.
    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    /// Its image under a monotonic function.
    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::around([function(self.low), function(self.high)])
    }

    /// Its image under a function that is monotonic in each argument.
    fn corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let ends = |x: f64| [function(x, other.low), function(x, other.high)];
        Self::around([self.low, self.high].into_iter().flat_map(ends))
    }

    fn within(self, low: f64, high: f64) -> Self {
        self.map(|x| x.clamp(low, high))
    }

    fn abs(self) -> Self {
        let ends = self.map(f64::abs);
        if self.contains(0.0) { Self { low: 0.0, ..ends } } else { ends }
    }

    /// Whether it holds `offset` plus a multiple of `period`.
    fn meets(self, offset: f64, period: f64) -> bool {
        ((self.low - offset) / period).ceil() <= (self.high - offset) / period
    }

    /// Its image under a sine or a cosine that has a maximum at `crest`.
    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Self {
        let ends = self.map(function);
        Self {
            low: if self.meets(crest + PI, TAU) { -1.0 } else { ends.low },
            high: if self.meets(crest, TAU) { 1.0 } else { ends.high },
        }
    }

    fn power(self, exponent: Self) -> Self {
        match (exponent.is_point(), exponent.low.rem_euclid(2.0)) {
            (true, 0.0) => self.abs(),
            (true, 1.0) if exponent.low < 0.0 && self.contains(0.0) => return Self::WHOLE,
            (true, 1.0) => self,
            _ if self.low < 0.0 && exponent.meets(0.0, 1.0) => return Self::WHOLE,
            _ => self.within(0.0, f64::INFINITY),
        }
        .corners(exponent, f64::powf)
    }
}

impl Unary {
    /// Bounds on its values other than NaN.
    pub fn enclose(self, x: Interval) -> Interval {
        use Unary::*;
        let monotonic = match self {
            Sin => return x.wave(f64::sin, FRAC_PI_2),
            Cos => return x.wave(f64::cos, 0.0),
            Tan if x.meets(FRAC_PI_2, PI) => return Interval::WHOLE,
            Abs | Cosh => x.abs(),
            Sqrt | Ln => x.within(0.0, f64::INFINITY),
            Ln1p => x.within(-1.0, f64::INFINITY),
            Acosh => x.within(1.0, f64::INFINITY),
            Asin | Acos | Atanh => x.within(-1.0, 1.0),
            Neg | Signum | Floor | Ceil | Round | Trunc | Cbrt | Exp | ExpM1 | Tan | Atan
            | Sinh | Tanh | Asinh => x,
        };
        monotonic.map(|x| self.apply(x))
    }
}

impl Binary {
    /// Bounds on its values other than NaN.
    pub fn enclose(self, x: Interval, y: Interval) -> Interval {
        use Binary::*;
        let apply = |x: f64, y: f64| self.apply(x, y);
        match self {
            Mul => x.corners(y, |x, y| if x == 0.0 || y == 0.0 { 0.0 } else { x * y }),
            Div if y.contains(0.0) => Interval::WHOLE,
            Pow => x.power(y),
            Atan2 if x.contains(0.0) && y.low <= 0.0 => Interval { low: -PI, high: PI },
            Hypot => x.abs().corners(y.abs(), apply),
            Equal if x.is_point() && y.is_point() => x.corners(y, apply),
            Equal => Interval { low: 0.0, high: f64::from(x.low <= y.high && y.low <= x.high) },
            Add | Sub | Div | Atan2 | Min | Max | Less | LessOrEqual => x.corners(y, apply),
        }
    }

    /// Like [`enclose`](Self::enclose), where both operands are one value.
    pub(super) fn enclose_twice(self, x: Interval) -> Interval {
        match self {
            Self::Mul => x.abs().map(|x| x * x),
            // This is how `clamp` asks for NaN, which bounds leave out.
            Self::Equal => Interval::around([1.0]),
            _ => self.enclose(x, x),
        }
    }
}
