//! The methods of `f64`, in terms of the graph's operations.

use std::cmp::Ordering;
use std::f64::consts::{LN_2, LN_10, PI};

use super::unsupported;
use crate::graph::{Binary, Unary};
use crate::unroll::error::Outcome;
use crate::unroll::interpreter::Interpreter;
use crate::unroll::value::{Kind, Value};

/// Those that are not operations of the graph themselves.
pub const NAMES: &str = "powi recip mul_add exp2 log log2 log10 to_radians to_degrees sin_cos fract \
    clamp copysign rem_euclid div_euclid midpoint round_ties_even is_nan is_finite is_infinite \
    is_sign_positive is_sign_negative";

impl Interpreter<'_> {
    pub fn float_method(&mut self, name: &str, x: &Value, arguments: &[Value]) -> Outcome<Value> {
        use {Binary::*, Value::Number};
        if let (Some(operation), []) = (Unary::named(name), arguments) {
            return self.unary(operation, x);
        }
        let arguments: Vec<Value> = arguments.iter().map(Value::resolved).collect();
        if let (Some(operation), [y]) = (Binary::named(name), &arguments[..]) {
            return self.binary(operation, x, y);
        }
        if let Some(number) = exactly(name, x, &arguments) {
            return Ok(Number(number));
        }
        match (name, &arguments[..]) {
            ("powi", [power]) => self.integer_power(x, power),
            ("recip", []) => self.binary(Div, &Number(1.0), x),
            ("mul_add", [factor, term]) => {
                self.binary(Mul, x, factor).and_then(|product| self.binary(Add, &product, term))
            }
            ("exp2", []) => self
                .binary(Mul, x, &Number(LN_2))
                .and_then(|exponent| self.unary(Unary::Exp, &exponent)),
            ("log", [base]) => {
                self.unary(Unary::Ln, base).and_then(|scale| self.logarithm(x, &scale))
            }
            ("log2", []) => self.logarithm(x, &Number(LN_2)),
            ("log10", []) => self.logarithm(x, &Number(LN_10)),
            ("to_radians", []) => self.binary(Mul, x, &Number(PI / 180.0)),
            ("to_degrees", []) => self.binary(Mul, x, &Number(180.0 / PI)),
            ("sin_cos", []) => {
                Ok(Value::pair(self.unary(Unary::Sin, x)?, self.unary(Unary::Cos, x)?))
            }
            ("fract", []) => {
                self.unary(Unary::Trunc, x).and_then(|whole| self.binary(Sub, x, &whole))
            }
            ("clamp", [low, high]) => self.clamp(x, low, high),
            ("midpoint", [y]) => {
                self.binary(Add, x, y).and_then(|sum| self.binary(Mul, &sum, &Number(0.5)))
            }
            ("copysign", [sign]) => {
                let (size, sign) = (self.unary(Unary::Abs, x)?, self.unary(Unary::Signum, sign)?);
                self.binary(Mul, &size, &sign)
            }
            ("rem_euclid", [y]) => {
                self.unary(Unary::Abs, y).and_then(|size| self.remainder(Unary::Floor, x, &size))
            }
            ("div_euclid", [y]) => {
                let (size, sign) = (self.unary(Unary::Abs, y)?, self.unary(Unary::Signum, y)?);
                let quotient = self.quotient(Unary::Floor, x, &size)?;
                self.binary(Mul, &quotient, &sign)
            }
            ("round_ties_even", []) => self.round_ties_even(x),
            ("is_nan", []) => self.binary(Equal, x, x).map(|equal| self.opposite(&equal)),
            ("is_finite", []) => self
                .unary(Unary::Abs, x)
                .and_then(|size| self.binary(LessOrEqual, &size, &Number(f64::MAX))),
            ("is_infinite", []) => self
                .unary(Unary::Abs, x)
                .and_then(|size| self.binary(Less, &Number(f64::MAX), &size)),
            ("is_sign_positive", []) => {
                self.unary(Unary::Signum, x).and_then(|sign| self.binary(Less, &Number(0.0), &sign))
            }
            ("is_sign_negative", []) => {
                self.unary(Unary::Signum, x).and_then(|sign| self.binary(Less, &sign, &Number(0.0)))
            }
            _ => unsupported(name, "this number"),
        }
    }

    pub fn integer_power(&mut self, x: &Value, power: &Value) -> Outcome<Value> {
        match self.settled(power)? {
            Value::Integer(power) if i32::try_from(power.value).is_ok() => {
                let base = self.node(x)?;
                let product = self.graph.integer_power(base, power.value as i32);
                Ok(self.formula(product, Kind::Float))
            }
            power => self.binary(Binary::Pow, x, &power),
        }
    }

    /// `min` and `max` pass over a NaN, but `clamp` keeps it.
    fn clamp(&mut self, x: &Value, low: &Value, high: &Value) -> Outcome<Value> {
        if let (Some(low), Some(high)) = (low.as_number(), high.as_number())
            && low.partial_cmp(&high).is_none_or(Ordering::is_gt)
        {
            return Err(self.panic());
        }
        let raised = self.binary(Binary::Max, x, low)?;
        let clamped = self.binary(Binary::Min, &raised, high)?;
        let is_number = self.binary(Binary::Equal, x, x)?;
        Ok(self.choose(&is_number, &clamped, x))
    }

    fn logarithm(&mut self, x: &Value, scale: &Value) -> Outcome<Value> {
        let natural = self.unary(Unary::Ln, x)?;
        self.binary(Binary::Div, &natural, scale)
    }

    fn round_ties_even(&mut self, x: &Value) -> Outcome<Value> {
        let two = Value::Number(2.0);
        let nearest = self.unary(Unary::Round, x)?;
        let offset = self.binary(Binary::Sub, &nearest, x)?;
        let distance = self.unary(Unary::Abs, &offset)?;
        let tie = self.binary(Binary::Equal, &distance, &Value::Number(0.5))?;
        let half = self.quotient(Unary::Round, x, &two)?;
        let even = self.binary(Binary::Mul, &half, &two)?;
        Ok(self.choose(&tie, &even, &nearest))
    }
}

/// Known arguments get Rust's own rounding, on which an index such as `n.log2() as usize` depends.
fn exactly(name: &str, x: &Value, arguments: &[Value]) -> Option<f64> {
    let x = x.as_number()?;
    let argument = |position: usize| arguments.get(position)?.as_number();
    Some(match name {
        "powi" => x.powi(argument(0)? as i32),
        "mul_add" => x.mul_add(argument(0)?, argument(1)?),
        "exp2" => x.exp2(),
        "log2" => x.log2(),
        "log10" => x.log10(),
        "rem_euclid" => x.rem_euclid(argument(0)?),
        "div_euclid" => x.div_euclid(argument(0)?),
        _ => return None,
    })
}
