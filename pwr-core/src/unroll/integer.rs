//! Known integers, with Rust's arithmetic: division truncates and overflow is a mistake.

use std::num::NonZeroU32;

use super::error::{Outcome, mistake};
use crate::syntax::{IntegerType, Operator};

#[derive(Clone, Copy, Debug)]
pub struct Integer {
    pub value: i128,
    /// A literal has no type until it meets a declaration or a typed operand.
    pub declared: Option<IntegerType>,
    /// Which integer of the data it was computed from, so that a bad index can be traced.
    pub origin: Option<NonZeroU32>,
}

impl Integer {
    pub fn untyped(value: i128) -> Self {
        Self { value, declared: None, origin: None }
    }

    pub fn typed(value: i128, declared: IntegerType) -> Self {
        Self { value, declared: Some(declared), origin: None }
    }

    pub fn count(count: usize) -> Self {
        Self::typed(count as i128, IntegerType::USIZE)
    }

    /// Its type. An untyped integer that needs one has nearly always served as an index.
    pub fn assumed_type(self) -> IntegerType {
        self.declared.unwrap_or(if self.value < 0 {
            IntegerType::ISIZE
        } else {
            IntegerType::USIZE
        })
    }

    /// Another value of the same type and origin; `None` stands for one too large to compute.
    pub fn with_value(self, value: Option<i128>) -> Outcome<Self> {
        let fits = |value: i128| match self.declared {
            Some(declared) => declared.holds(value),
            None => IntegerType::ISIZE.holds(value) || IntegerType::USIZE.holds(value),
        };
        match value {
            Some(value) if fits(value) => Ok(Self { value, ..self }),
            Some(value) if value < 0 && !self.assumed_type().signed => mistake(format!(
                "this unsigned integer would be {value}; test it first, or wrap around as in `(i + n - 1) % n`"
            )),
            _ => mistake(format!(
                "this overflows {}; use a wider type or a `wrapping_` method",
                self.assumed_type()
            )),
        }
    }

    /// Takes the type and the origin of `other` where it has none.
    pub fn like(self, other: Self) -> Self {
        Self {
            value: self.value,
            declared: self.declared.or(other.declared),
            origin: self.origin.or(other.origin),
        }
    }

    /// Applies an operator that is no comparison.
    pub fn apply(self, operator: Operator, other: Self) -> Outcome<Self> {
        let (left, right) = (self.value, other.value);
        let value = match operator {
            Operator::Add => left.checked_add(right),
            Operator::Sub => left.checked_sub(right),
            Operator::Mul => left.checked_mul(right),
            Operator::Div | Operator::Rem if right == 0 => {
                return mistake("this divides an integer by zero");
            }
            Operator::Div => left.checked_div(right),
            Operator::Rem => left.checked_rem(right),
            Operator::BitAnd => Some(left & right),
            Operator::BitOr => Some(left | right),
            Operator::BitXor => Some(left ^ right),
            Operator::Shl | Operator::Shr => return self.shift(operator, right),
            _ => None,
        };
        self.like(other).with_value(value)
    }

    fn shift(self, operator: Operator, distance: i128) -> Outcome<Self> {
        let assumed = self.assumed_type();
        let shifted = || match operator {
            Operator::Shl => assumed.wrap(self.value << distance),
            _ => self.value >> distance,
        };
        self.with_value((0..assumed.bits.into()).contains(&distance).then(shifted))
    }
}
