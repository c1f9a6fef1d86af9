//! The evaluation of each form of expression.

use super::error::{Outcome, Stop, mistake};
use super::integer::Integer;
use super::interpreter::Interpreter;
use super::value::{Cells, Shape, Value};
use crate::syntax::{Expression, ExpressionId, Literal, RecordId};

impl Interpreter<'_> {
    /// The value of an expression, or poison once its mistake is reported.
    pub fn evaluate(&mut self, id: ExpressionId) -> Outcome<Value> {
        let span = self.model.span(id);
        let outer = std::mem::replace(&mut self.span, span);
        let outcome = self.nested(|this| this.dispatch(id));
        self.span = outer;
        match self.blame(span, outcome) {
            Err(Stop::Poisoned) => Ok(Value::Poison),
            outcome => outcome,
        }
    }

    pub fn evaluate_all(&mut self, ids: &[ExpressionId]) -> Outcome<Vec<Value>> {
        ids.iter().map(|&id| self.evaluate(id)).collect()
    }

    pub fn evaluate_optional(&mut self, id: Option<ExpressionId>) -> Outcome<Value> {
        id.map_or(Ok(Value::Unit), |id| self.evaluate(id))
    }

    fn dispatch(&mut self, id: ExpressionId) -> Outcome<Value> {
        use Expression::*;
        match self.model.expression(id) {
            Invalid => Ok(Value::Poison),
            Literal(literal) => Ok(literal.into()),
            Local(slot) => self.take(self.frame.get(slot.index())),
            Constant(_) | Member(..) | Index(..) | Dereference(_) => {
                let value = self.place(id)?.get();
                self.take(value)
            }
            Routine(routine) => Ok(Value::Routine(*routine)),
            MethodPath(name) => Ok(Value::Method(name.as_str().into())),
            Tuple(items) if items.is_empty() => Ok(Value::Unit),
            Tuple(items) | Array(items) => self.gather(Shape::Array, items),
            Distribution(_, arguments) => self.gather(Shape::Distribution(id), arguments),
            &Series(kind, [times, values, time]) => {
                let arguments =
                    [self.evaluate(times)?, self.evaluate(values)?, self.evaluate(time)?];
                self.series(kind, arguments)
            }
            Repeat(item, count) => self.repeat(*item, *count),
            Vector(array) => {
                let items = self.evaluate(*array)?.view()?.cells.values.take();
                Ok(Value::compound(Shape::Vector, items))
            }
            FromFunction(length, function) => self.tabulate(*length, *function),
            Construct(record, members, rest) => self.construct(*record, members, *rest),
            Range(start, end, inclusive) => {
                let ends = vec![self.evaluate_optional(*start)?, self.evaluate_optional(*end)?];
                Ok(Value::compound(Shape::Range { inclusive: *inclusive }, ends))
            }
            Format(pieces) => self.format(pieces),
            Borrow(place) => Ok(Value::Reference(self.place(*place)?)),
            Negate(operand) => self.evaluate(*operand).and_then(|value| self.negate(value)),
            Not(operand) => self.evaluate(*operand).and_then(|value| self.not(value)),
            Binary(operator, left, right) => {
                let (left, right) = (self.evaluate(*left)?, self.evaluate(*right)?);
                self.operate(*operator, left, right)
            }
            Cast(operand, target) => {
                self.evaluate(*operand).and_then(|value| self.cast(value, target))
            }
            Typed(value, declared) => Ok(self.evaluate(*value)?.with_type(declared)),
            Assign(target, operator, value) => self.assignment(*target, *operator, *value),
            Declare(slot) => {
                self.frame.set(slot.index(), Value::Unit);
                Ok(Value::Unit)
            }
            Let(pattern, value) => {
                self.evaluate(*value).and_then(|value| self.bind(pattern, value))
            }
            Block(statements, value) => {
                for &statement in statements {
                    self.evaluate(statement)?;
                }
                self.evaluate_optional(*value)
            }
            If(condition, then, otherwise) => {
                let condition = self.evaluate(*condition)?;
                self.branch(
                    &condition,
                    |this| this.evaluate(*then),
                    |this| this.evaluate_optional(*otherwise),
                )
            }
            For(pattern, items, body) => self.for_loop(pattern, *items, *body),
            While(condition, body) => self.while_loop(*condition, *body),
            Scope(label, body) => self.scope(*label, *body),
            Exit(label, value) => {
                self.evaluate_optional(*value).and_then(|value| self.exit(*label, value))
            }
            Panic => Err(self.panic()),
            Assert(condition) => match self.evaluate_quietly(*condition)? {
                Value::Bool(false) => Err(self.panic()),
                _ => Ok(Value::Unit),
            },
            Closure(_, _, false) => Ok(Value::Closure(id, self.frame.clone())),
            Closure(_, _, true) => {
                let captured = self.frame.values.borrow().clone();
                Ok(Value::Closure(id, Cells::new(Shape::Array, captured)))
            }
            Call(function, arguments) => {
                let (function, arguments) =
                    (self.evaluate(*function)?, self.evaluate_all(arguments)?);
                self.call(&function, arguments)
            }
            Method(name, receiver, arguments) => {
                let (receiver, arguments) =
                    (self.borrowed(*receiver)?, self.evaluate_all(arguments)?);
                self.method(name, receiver, &arguments)
            }
            Outside(outside, arguments) => self.outside(*outside, arguments),
        }
    }

    /// Ends the outcomes that get here. Under a condition, they are taken not to occur.
    pub fn panic(&mut self) -> Stop {
        self.panic = Some(self.span);
        Stop::Diverged
    }

    fn gather(&mut self, shape: Shape, items: &[ExpressionId]) -> Outcome<Value> {
        Ok(Value::compound(shape, self.evaluate_all(items)?))
    }

    fn repeat(&mut self, item: ExpressionId, count: ExpressionId) -> Outcome<Value> {
        let (item, count) = (self.evaluate(item)?, self.evaluate(count)?);
        let count = self.known_count(&count, "a length")?;
        Ok(Value::compound(Shape::Array, self.copies(&item, count)?))
    }

    pub fn copies(&mut self, item: &Value, count: usize) -> Outcome<Vec<Value>> {
        let size = count.saturating_mul(item.size());
        Self::check_length(size)?;
        self.spend(size)?;
        Ok((0..count).map(|_| item.duplicate()).collect())
    }

    fn tabulate(&mut self, length: Option<ExpressionId>, function: ExpressionId) -> Outcome<Value> {
        let Some(length) = length else {
            return mistake(
                "the length of this array is not written nearby; write `let name: [f64; N] = …`",
            );
        };
        let (length, function) = (self.evaluate(length)?, self.evaluate(function)?);
        let length = self.known_count(&length, "a length")?;
        Self::check_length(length)?;
        let items = (0..length).map(|index| self.call(&function, vec![Value::count(index)]));
        Ok(Value::compound(Shape::Array, items.collect::<Outcome<_>>()?))
    }

    fn construct(
        &mut self,
        record: RecordId,
        given: &[(usize, ExpressionId)],
        rest: Option<ExpressionId>,
    ) -> Outcome<Value> {
        let members = &self.model.record(record).members;
        let mut values = vec![None; members.len()];
        for &(position, value) in given {
            values[position] = Some(self.evaluate(value)?.with_type(&members[position].declared));
        }
        let rest = rest.map(|rest| self.evaluate(rest)?.view()).transpose()?;
        let complete = |(position, value): (usize, Option<Value>)| {
            value.or_else(|| Some(rest.as_ref()?.get(position).duplicate())).unwrap_or_default()
        };
        Ok(Value::compound(
            Shape::Record(record),
            values.into_iter().enumerate().map(complete).collect(),
        ))
    }

    fn format(&mut self, pieces: &[ExpressionId]) -> Outcome<Value> {
        let mut text = String::new();
        for piece in self.evaluate_all(pieces)? {
            text += &self.text(&piece)?;
        }
        Ok(Value::Text(text.into()))
    }

    /// A known value as `Display` prints it.
    pub fn text(&mut self, value: &Value) -> Outcome<String> {
        match self.known(value, "text")? {
            Value::Text(text) => Ok(text.to_string()),
            Value::Bool(value) => Ok(value.to_string()),
            Value::Integer(integer) => Ok(integer.value.to_string()),
            Value::Number(value) => Ok(value.to_string()),
            other => other.unexpected("a string or a number"),
        }
    }
}

impl From<&Literal> for Value {
    fn from(literal: &Literal) -> Self {
        match *literal {
            Literal::Float(bits) => Self::Number(f64::from_bits(bits)),
            Literal::Integer(value, declared) => {
                Self::Integer(Integer { value, declared, origin: None })
            }
            Literal::Bool(value) => Self::Bool(value),
            Literal::Text(ref text) => Self::Text(text.as_str().into()),
        }
    }
}
