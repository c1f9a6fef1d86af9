//! The methods of the integer types.

use super::unsupported;
use crate::graph::{Binary, Unary};
use crate::syntax::Operator;
use crate::unroll::arithmetic::with_kind;
use crate::unroll::error::{Outcome, mistake};
use crate::unroll::integer::Integer;
use crate::unroll::interpreter::Interpreter;
use crate::unroll::value::{Kind, Value};

pub const NAMES: &str = "pow abs_diff unsigned_abs div_ceil is_multiple_of is_power_of_two isqrt ilog2 \
    count_ones trailing_zeros is_positive is_negative wrapping_add wrapping_sub wrapping_mul \
    wrapping_add_signed saturating_add saturating_sub saturating_mul saturating_add_signed \
    checked_add checked_sub checked_mul checked_add_signed";

impl Interpreter<'_> {
    pub fn integer_method(
        &mut self,
        name: &str,
        receiver: &Value,
        arguments: &[Value],
    ) -> Outcome<Value> {
        let receiver = self.settled(receiver)?;
        let arguments = arguments
            .iter()
            .map(|argument| self.settled(argument))
            .collect::<Outcome<Vec<Value>>>()?;
        match (name, &receiver, &arguments[..]) {
            ("clamp", _, [low, high]) => {
                let raised = self.integer_method("max", &receiver, std::slice::from_ref(low))?;
                self.integer_method("min", &raised, std::slice::from_ref(high))
            }
            (_, &Value::Integer(x), []) => without_argument(name, x),
            (_, &Value::Integer(x), &[Value::Integer(y)]) => with_argument(name, x, y),
            _ => self.varying_integer_method(name, &receiver, &arguments),
        }
    }

    fn varying_integer_method(
        &mut self,
        name: &str,
        x: &Value,
        arguments: &[Value],
    ) -> Outcome<Value> {
        let result = match (name, arguments) {
            ("min" | "max" | "abs" | "rem_euclid" | "div_euclid", _) => {
                self.float_method(name, x, arguments)
            }
            ("pow", [power]) => self.integer_power(x, power),
            ("div_ceil", [y]) => self.quotient(Unary::Ceil, x, y),
            ("abs_diff", [y]) => self
                .binary(Binary::Sub, x, y)
                .and_then(|difference| self.unary(Unary::Abs, &difference)),
            ("saturating_sub", [y]) => {
                let difference = self.binary(Binary::Sub, x, y)?;
                self.binary(Binary::Max, &difference, &Value::Number(0.0))
            }
            ("is_multiple_of", [y]) => {
                let remainder = self.remainder(Unary::Trunc, x, y)?;
                return self.binary(Binary::Equal, &remainder, &Value::Number(0.0));
            }
            _ => unsupported(name, "an integer that varies"),
        };
        Ok(with_kind(result?, Kind::Integer))
    }
}

fn without_argument(name: &str, x: Integer) -> Outcome<Value> {
    let value = x.value;
    let width = x.assumed_type().bits;
    let bits = value & ((1 << width) - 1);
    let untyped = |value: i128| Ok(Value::Integer(Integer::untyped(value)));
    match name {
        "abs" => x.with_value(Some(value.abs())).map(Value::Integer),
        "signum" => x.with_value(Some(value.signum())).map(Value::Integer),
        "isqrt" => x.with_value(value.checked_isqrt()).map(Value::Integer),
        "unsigned_abs" => untyped(value.abs()),
        "ilog2" if value > 0 => untyped(value.ilog2().into()),
        "count_ones" => untyped(bits.count_ones().into()),
        "trailing_zeros" => untyped(bits.trailing_zeros().min(width.into()).into()),
        "is_power_of_two" => Ok(Value::Bool(bits.count_ones() == 1)),
        "is_positive" => Ok(Value::Bool(value > 0)),
        "is_negative" => Ok(Value::Bool(value < 0)),
        _ => unsupported(name, "this integer"),
    }
}

fn with_argument(name: &str, x: Integer, y: Integer) -> Outcome<Value> {
    let (left, right) = (x.value, y.value);
    // These take an argument of another type.
    let x = if name == "pow" || name.ends_with("_signed") { x } else { x.like(y) };
    let value = match name {
        "min" => Some(left.min(right)),
        "max" => Some(left.max(right)),
        "pow" => u32::try_from(right).ok().and_then(|power| left.checked_pow(power)),
        "midpoint" => Some((left + right) / 2),
        "abs_diff" => return Ok(Value::Integer(Integer::untyped((left - right).abs()))),
        "is_multiple_of" => return Ok(Value::Bool(left.checked_rem(right).unwrap_or(left) == 0)),
        "rem_euclid" | "div_euclid" | "div_ceil" if right == 0 => {
            return x.apply(Operator::Div, y).map(Value::Integer);
        }
        "rem_euclid" => Some(left.rem_euclid(right)),
        "div_euclid" => Some(left.div_euclid(right)),
        "div_ceil" => Some((left + right - 1) / right),
        _ => return overflowing(name, x, right),
    };
    x.with_value(value).map(Value::Integer)
}

/// `wrapping_add`, `checked_sub` and their kin.
fn overflowing(name: &str, x: Integer, y: i128) -> Outcome<Value> {
    let (policy, operation) = name.trim_end_matches("_signed").split_once('_').unwrap_or_default();
    let (wrapped, saturated) = match operation {
        "add" => (x.value + y, x.value + y),
        "sub" => (x.value - y, x.value - y),
        "mul" => (x.value.wrapping_mul(y), x.value.saturating_mul(y)),
        _ => return unsupported(name, "an integer"),
    };
    let assumed = x.assumed_type();
    let integer = |value: i128| Value::Integer(Integer::typed(value, assumed).like(x));
    match policy {
        "wrapping" => Ok(integer(assumed.wrap(wrapped))),
        "saturating" => Ok(integer(saturated.clamp(assumed.least(), assumed.greatest()))),
        "checked" => Ok(Value::option(assumed.holds(saturated).then(|| integer(saturated)))),
        _ => mistake(format!("integers have no method `{name}`")),
    }
}
