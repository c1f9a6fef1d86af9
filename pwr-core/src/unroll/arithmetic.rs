//! Operators and casts, on known values and on formulas alike.

use super::error::{Outcome, Stop, mistake};
use super::integer::Integer;
use super::interpreter::Interpreter;
use super::value::{Kind, Place, Value};
use crate::graph::{Binary, Point, Tape, Unary};
use crate::index::NodeId;
use crate::syntax::{IntegerType, Operator, Type};

impl Interpreter<'_> {
    /// A scalar as a node of the graph.
    pub fn node(&mut self, value: &Value) -> Outcome<NodeId> {
        match (value, value.as_number()) {
            (_, Some(number)) => Ok(self.graph.constant(number)),
            (Value::Formula(node, _), _) => Ok(*node),
            (Value::Reference(place), _) => self.node(&place.get()),
            _ => value.unexpected("a number"),
        }
    }

    /// A node as a scalar, which is known if the graph has folded it.
    pub fn formula(&self, node: NodeId, kind: Kind) -> Value {
        self.graph
            .as_constant(node)
            .map_or(Value::Formula(node, kind), |number| scalar(number, kind))
    }

    /// The value behind all references, computed if it only waits for outside code.
    pub fn settled(&mut self, value: &Value) -> Outcome<Value> {
        match value.resolved() {
            Value::Formula(node, kind) if self.is_fixed(node) => {
                self.shims.ok_or(Stop::Deferred)?;
                Ok(scalar(self.value_at_start(node), kind))
            }
            other => Ok(other),
        }
    }

    /// Whether a formula has one value in all outcomes and at all times.
    pub fn is_fixed(&self, node: NodeId) -> bool {
        let dependence = self.graph.dependence(node);
        dependence.is_certain() && dependence.is_steady()
    }

    /// The value of a certain formula at time zero.
    pub fn value_at_start(&self, node: NodeId) -> f64 {
        Tape::new(&self.graph, &[node]).values(Point::default())[0]
    }

    /// A value that must not vary, because it serves as `purpose`.
    pub fn known(&mut self, value: &Value, purpose: &str) -> Outcome<Value> {
        match self.settled(value)? {
            Value::Formula(node, _) => {
                let certain = self.graph.dependence(node).is_certain();
                let cause = if certain { "the time" } else { "an uncertain value" };
                mistake(format!(
                    "{purpose} cannot depend on {cause}; compute it from indices, constants and \
                     data, and put what varies under an `if`"
                ))
            }
            known => Ok(known),
        }
    }

    pub fn known_number(&mut self, value: &Value, purpose: &str) -> Outcome<f64> {
        let known = self.known(value, purpose)?;
        known.as_number().map_or_else(|| known.unexpected("a number"), Ok)
    }

    pub fn known_numbers(&mut self, list: &Value, purpose: &str) -> Outcome<Vec<f64>> {
        let items = list.view()?;
        self.spend(items.len())?;
        items.values().map(|item| self.known_number(&item, purpose)).collect()
    }

    pub fn known_integer(&mut self, value: &Value, purpose: &str) -> Outcome<Integer> {
        match self.known(value, purpose)? {
            Value::Integer(integer) => Ok(integer),
            other => other.unexpected("an integer"),
        }
    }

    pub fn known_count(&mut self, value: &Value, purpose: &str) -> Outcome<usize> {
        let count = self.known_integer(value, purpose)?.value;
        usize::try_from(count).or_else(|_| mistake(format!("{purpose} cannot be {count}")))
    }

    pub fn known_bool(&mut self, value: &Value, purpose: &str) -> Outcome<bool> {
        match self.known(value, purpose)? {
            Value::Bool(value) => Ok(value),
            other => other.unexpected("a `bool`"),
        }
    }

    pub fn unary(&mut self, operation: Unary, operand: &Value) -> Outcome<Value> {
        if let Some(number) = operand.as_number() {
            return Ok(Value::Number(operation.apply(number)));
        }
        let operand = self.node(operand)?;
        let node = self.graph.unary(operation, operand);
        if operation.switches() && !self.graph.dependence(node).is_certain() {
            self.warn_of_switch(node, operation.name());
        }
        Ok(self.formula(node, Kind::Float))
    }

    pub fn binary(&mut self, operation: Binary, left: &Value, right: &Value) -> Outcome<Value> {
        let compares = matches!(operation, Binary::Less | Binary::LessOrEqual | Binary::Equal);
        let kind = if compares { Kind::Bool } else { Kind::Float };
        if let (Some(left), Some(right)) = (left.as_number(), right.as_number()) {
            return Ok(scalar(operation.apply(left, right), kind));
        }
        let (left, right) = (self.node(left)?, self.node(right)?);
        let node = self.graph.binary(operation, left, right);
        if operation.switches() && !self.graph.dependence(node).is_certain() {
            self.warn_of_switch(node, if compares { "if" } else { operation.name() });
        }
        Ok(self.formula(node, kind))
    }

    /// Applies an operator of the source.
    pub fn operate(&mut self, operator: Operator, left: Value, right: Value) -> Outcome<Value> {
        let (mut left, mut right) = (left.into_resolved(), right.into_resolved());
        let (Some(first), Some(second)) = (left.kind(), right.kind()) else {
            return self.operate_on_compounds(operator, &left, &right);
        };
        let kind = if first == Kind::Unknown { second } else { first };
        if kind == Kind::Integer {
            (left, right) = (self.settled(&left)?, self.settled(&right)?);
        }
        if let (Value::Integer(left), Value::Integer(right)) = (&left, &right) {
            return match compare(operator, &left.value, &right.value) {
                Some(holds) => Ok(Value::Bool(holds)),
                None => left.apply(operator, *right).map(Value::Integer),
            };
        }
        let result = self.operate_on_scalars(operator, kind, &left, &right)?;
        Ok(if result.kind() == Some(Kind::Float) { with_kind(result, kind) } else { result })
    }

    fn operate_on_scalars(
        &mut self,
        operator: Operator,
        kind: Kind,
        left: &Value,
        right: &Value,
    ) -> Outcome<Value> {
        match operator {
            Operator::Add => self.binary(Binary::Add, left, right),
            Operator::Sub => self.binary(Binary::Sub, left, right),
            Operator::Mul => self.binary(Binary::Mul, left, right),
            Operator::Div if kind == Kind::Integer => self.quotient(Unary::Trunc, left, right),
            Operator::Div => self.binary(Binary::Div, left, right),
            Operator::Rem => match (left, right) {
                (Value::Number(left), Value::Number(right)) => Ok(Value::Number(left % right)),
                _ => self.remainder(Unary::Trunc, left, right),
            },
            Operator::Less => self.binary(Binary::Less, left, right),
            Operator::LessOrEqual => self.binary(Binary::LessOrEqual, left, right),
            Operator::Greater => self.binary(Binary::Less, right, left),
            Operator::GreaterOrEqual => self.binary(Binary::LessOrEqual, right, left),
            Operator::Equal => self.binary(Binary::Equal, left, right),
            Operator::NotEqual => {
                self.binary(Binary::Equal, left, right).map(|equal| self.opposite(&equal))
            }
            _ if kind == Kind::Unknown => Err(Stop::Deferred),
            Operator::BitAnd if kind == Kind::Bool => {
                Ok(self.choose(left, right, &Value::Bool(false)))
            }
            Operator::BitOr if kind == Kind::Bool => {
                Ok(self.choose(left, &Value::Bool(true), right))
            }
            Operator::BitXor if kind == Kind::Bool => {
                self.operate_on_scalars(Operator::NotEqual, kind, left, right)
            }
            _ => mistake("bit operations need integers that do not vary; use `/` and `%` instead"),
        }
    }

    /// `left / right`, rounded to a whole number.
    pub fn quotient(&mut self, rounding: Unary, left: &Value, right: &Value) -> Outcome<Value> {
        let ratio = self.binary(Binary::Div, left, right)?;
        self.unary(rounding, &ratio)
    }

    /// What [`quotient`](Self::quotient) leaves over.
    pub fn remainder(&mut self, rounding: Unary, left: &Value, right: &Value) -> Outcome<Value> {
        let quotient = self.quotient(rounding, left, right)?;
        let whole = self.binary(Binary::Mul, right, &quotient)?;
        self.binary(Binary::Sub, left, &whole)
    }

    fn operate_on_compounds(
        &mut self,
        operator: Operator,
        left: &Value,
        right: &Value,
    ) -> Outcome<Value> {
        if let Some(name) = method_of(operator)
            && let Some(outcome) = self.own_method(name, left, &[right.duplicate()])
        {
            return outcome;
        }
        match (operator, left, right) {
            (_, Value::Poison, _) | (_, _, Value::Poison) => Err(Stop::Poisoned),
            (_, Value::Formula(_, Kind::Unknown), _) | (_, _, Value::Formula(_, Kind::Unknown)) => {
                Err(Stop::Deferred)
            }
            (_, Value::Text(first), Value::Text(second)) => {
                match compare(operator, first, second) {
                    Some(holds) => Ok(Value::Bool(holds)),
                    None => Ok(Value::Text(format!("{first}{second}").into())),
                }
            }
            // A member of a variant that an enum does not hold.
            (Operator::Equal, Value::Unit, _) | (Operator::Equal, _, Value::Unit) => {
                Ok(Value::Bool(true))
            }
            (Operator::Equal, ..) => {
                let (left, right) = (left.view()?, right.view()?);
                let mut equal = Value::Bool(left.len() == right.len());
                for (left, right) in left.values().zip(right.values()) {
                    let same = self.operate(Operator::Equal, left, right)?;
                    equal = self.choose(&equal, &same, &Value::Bool(false));
                }
                Ok(equal)
            }
            (Operator::NotEqual, ..) => self
                .operate_on_compounds(Operator::Equal, left, right)
                .map(|equal| self.opposite(&equal)),
            _ if left.kind().is_some() => right.unexpected("a number"),
            _ => left.unexpected("a number"),
        }
    }

    /// `place += value` and its kin, if the module implements it for this type.
    pub fn overloaded_assignment(
        &mut self,
        operator: Operator,
        place: &Place,
        value: &Value,
    ) -> Option<Outcome<Value>> {
        place.get().record()?;
        let name = format!("{}_assign", method_of(operator)?);
        self.own_method(&name, &Value::Reference(place.clone()), std::slice::from_ref(value))
    }

    pub fn negate(&mut self, value: Value) -> Outcome<Value> {
        let value = value.into_resolved();
        match (&value, value.kind()) {
            (Value::Integer(integer), _) => {
                integer.with_value(Some(-integer.value)).map(Value::Integer)
            }
            (_, Some(kind)) => Ok(with_kind(self.unary(Unary::Neg, &value)?, kind)),
            _ => {
                self.own_method("neg", &value, &[]).unwrap_or_else(|| value.unexpected("a number"))
            }
        }
    }

    pub fn not(&mut self, value: Value) -> Outcome<Value> {
        match self.settled(&value)? {
            Value::Integer(integer) => integer
                .with_value(Some(integer.assumed_type().wrap(!integer.value)))
                .map(Value::Integer),
            value @ (Value::Bool(_) | Value::Formula(_, Kind::Bool | Kind::Unknown)) => {
                Ok(self.opposite(&value))
            }
            other => other.unexpected("a `bool`"),
        }
    }

    /// `value as target`
    pub fn cast(&mut self, value: Value, target: &Type) -> Outcome<Value> {
        let value = match value.into_resolved() {
            enumeration if enumeration.record().is_some() => enumeration.view()?.get(0),
            scalar => scalar,
        };
        match (target, value.as_number()) {
            (&Type::Integer(target), _) => self.cast_to_integer(&value, target),
            (Type::Float, Some(number)) => Ok(Value::Number(number)),
            (Type::Float, None) => Ok(Value::Formula(self.node(&value)?, Kind::Float)),
            _ => Ok(value),
        }
    }

    fn cast_to_integer(&mut self, value: &Value, target: IntegerType) -> Outcome<Value> {
        if let Value::Integer(integer) = *value {
            return Ok(Value::Integer(
                Integer::typed(target.wrap(integer.value), target).like(integer),
            ));
        }
        if let Some(number) = value.as_number() {
            let saturated = (number as i128).clamp(target.least(), target.greatest());
            return Ok(Value::Integer(Integer::typed(saturated, target)));
        }
        // A formula saturates like a float, at the limits that a model can plausibly reach.
        let mut whole = self.unary(Unary::Trunc, value)?;
        if !target.signed || target.bits < 32 {
            whole = self.binary(Binary::Max, &whole, &Value::Number(target.least() as f64))?;
        }
        if target.bits < 32 {
            whole = self.binary(Binary::Min, &whole, &Value::Number(target.greatest() as f64))?;
        }
        Ok(with_kind(whole, Kind::Integer))
    }
}

/// A number of the graph as a value of the source.
fn scalar(number: f64, kind: Kind) -> Value {
    match kind {
        Kind::Bool => Value::Bool(number != 0.0),
        Kind::Integer => Value::Integer(Integer::untyped(number as i128)),
        Kind::Float | Kind::Unknown => Value::Number(number),
    }
}

/// The result of a computation in floats, as the type that the source gives it.
pub fn with_kind(value: Value, kind: Kind) -> Value {
    match value {
        Value::Number(number) => scalar(number, kind),
        Value::Formula(node, _) => Value::Formula(node, kind),
        other => other,
    }
}

fn compare<T: Ord>(operator: Operator, left: &T, right: &T) -> Option<bool> {
    match operator {
        Operator::Equal => Some(left == right),
        Operator::NotEqual => Some(left != right),
        Operator::Less => Some(left < right),
        Operator::LessOrEqual => Some(left <= right),
        Operator::Greater => Some(left > right),
        Operator::GreaterOrEqual => Some(left >= right),
        _ => None,
    }
}

fn method_of(operator: Operator) -> Option<&'static str> {
    Operator::OVERLOADABLE
        .iter()
        .find(|(candidate, _)| *candidate == operator)
        .map(|(_, name)| *name)
}
