//! Method calls: those that the module implements, and those of the standard library.

mod adapter;
mod consumer;
mod float;
mod integer;
mod list;
mod option;

use super::error::{Outcome, mistake};
use super::interpreter::Interpreter;
use super::value::{Kind, Place, Shape, Value};
use crate::graph::{Binary, Unary};
use crate::syntax::{Operator, RecordId};

const NAMES: &str =
    "clone to_owned to_string as_str as_ref as_mut into try_into replace cmp total_cmp partial_cmp";

/// Every method of the standard library that a model may call.
pub fn method_names() -> impl Iterator<Item = &'static str> {
    let groups = [
        NAMES,
        float::NAMES,
        integer::NAMES,
        list::NAMES,
        option::NAMES,
        adapter::NAMES,
        consumer::NAMES,
    ];
    let operations = Unary::ALL.iter().map(|operation| operation.name());
    let operations = operations.chain(Binary::ALL.iter().map(|operation| operation.name()));
    let operations = operations.filter(|name| name.starts_with(char::is_alphabetic));
    operations.chain(groups.into_iter().flat_map(str::split_whitespace))
}

fn unsupported<T>(name: &str, receiver: &str) -> Outcome<T> {
    mistake(format!(
        "a model cannot call `{name}` on {receiver} with these arguments; write it out with loops and arithmetic"
    ))
}

impl Interpreter<'_> {
    /// `receiver` is a reference if the source names a place.
    pub fn method(&mut self, name: &str, receiver: Value, arguments: &[Value]) -> Outcome<Value> {
        if let Some(outcome) = self.own_method(name, &receiver, arguments) {
            return outcome;
        }
        let value = receiver.resolved();
        match (name, arguments, &value) {
            ("clone", [], Value::Sequence(sequence)) => self.fork(sequence).map(Value::Sequence),
            ("clone" | "to_owned" | "into", [], Value::Slice(_)) => {
                self.method("to_vec", value, &[])
            }
            ("clone" | "to_owned", [], _) => self.spend(value.size()).map(|()| value.duplicate()),
            ("to_string", [], _) => Ok(Value::Text(self.text(&value)?.into())),
            ("as_str" | "as_ref" | "as_mut", [], _) => Ok(receiver),
            // The target is not known, so an integer is only converted by what it meets next.
            (
                "into" | "try_into",
                [],
                Value::Integer(_) | Value::Bool(_) | Value::Formula(_, Kind::Integer | Kind::Bool),
            ) => mistake("a model cannot tell what this converts to; use `as`"),
            ("into", [], _) => Ok(value.duplicate()),
            ("try_into", [], _) => Ok(Value::option(Some(value.duplicate()))),
            ("swap", [Value::Reference(other)], _) => {
                let old = self.replace(&receiver, other.get().duplicate())?;
                self.assign(other, old).map(|()| Value::Unit)
            }
            ("replace", [new], _) if value.record() != Some(RecordId::OPTION) => {
                self.replace(&receiver, new.clone())
            }
            ("cmp" | "total_cmp", [other], _) => self.ordering(&value, other),
            ("partial_cmp", [other], _) => Ok(Value::option(Some(self.ordering(&value, other)?))),
            _ => self.method_by_type(name, receiver, value, arguments),
        }
    }

    fn method_by_type(
        &mut self,
        name: &str,
        receiver: Value,
        value: Value,
        arguments: &[Value],
    ) -> Outcome<Value> {
        match (value.kind(), value.shape()) {
            (Some(Kind::Float), _) => self.float_method(name, &value, arguments),
            (Some(Kind::Integer), _) => self.integer_method(name, &value, arguments),
            (Some(Kind::Bool), _) => self.bool_method(name, &value, arguments),
            (Some(Kind::Unknown), _) => {
                // If a float has no such method, only start-up can tell what this is.
                let result = self.float_method(name, &value, arguments);
                result.or_else(|_| value.unexpected("a number"))
            }
            (_, Some(Shape::Record(RecordId::OPTION))) => {
                self.option_method(name, &receiver, arguments)
            }
            (_, Some(Shape::Range { .. })) => self.range_method(name, &receiver, arguments),
            _ if value.is_list() => self.list_method(name, receiver, arguments),
            _ => match value {
                Value::Sequence(sequence) => self.adapt(name, sequence, arguments),
                other => other.unexpected(&format!("something with a method `{name}`")),
            },
        }
    }

    /// Calls a method of an `impl` block in the module, if one fits.
    pub fn own_method(
        &mut self,
        name: &str,
        receiver: &Value,
        arguments: &[Value],
    ) -> Option<Outcome<Value>> {
        let named = self.model.methods.iter().filter(|method| method.name == name);
        let is_scalar = || receiver.resolved().kind().is_some();
        let fitting = named.filter(|method| {
            method.receiver == receiver.record() && (method.receiver.is_some() || is_scalar())
        });
        let method = fitting
            .max_by_key(|method| method.argument == arguments.first().and_then(Value::record))?;
        let receiver = match receiver {
            _ if !method.borrows => receiver.resolved().duplicate(),
            Value::Reference(place) => Value::Reference(innermost(place)),
            _ => Value::Reference(Place::temporary(receiver.clone())),
        };
        let arguments = std::iter::once(receiver).chain(arguments.iter().cloned());
        Some(self.run(method.routine, arguments.collect()))
    }

    /// `std::mem::replace`
    fn replace(&mut self, target: &Value, new: Value) -> Outcome<Value> {
        let Value::Reference(place) = target else {
            return target.unexpected("a mutable reference");
        };
        let old = place.get().duplicate();
        self.assign(place, new).map(|()| old)
    }

    /// An `Ordering`, as -1, 0 or 1.
    fn ordering(&mut self, left: &Value, right: &Value) -> Outcome<Value> {
        let less = self.operate(Operator::Less, left.clone(), right.clone())?;
        let greater = self.operate(Operator::Greater, left.clone(), right.clone())?;
        self.binary(Binary::Sub, &greater, &less)
    }

    fn range_method(&mut self, name: &str, range: &Value, arguments: &[Value]) -> Outcome<Value> {
        let ends = range.view()?;
        match (name, arguments) {
            ("contains", [item]) => {
                let inclusive = ends.cells.shape == Shape::Range { inclusive: true };
                let below = if inclusive { Operator::LessOrEqual } else { Operator::Less };
                let mut inside = Value::Bool(true);
                for (operator, bound) in
                    [Operator::GreaterOrEqual, below].into_iter().zip(ends.values())
                {
                    if !matches!(bound, Value::Unit) {
                        let holds = self.operate(operator, item.clone(), bound)?;
                        inside = self.choose(&inside, &holds, &Value::Bool(false));
                    }
                }
                Ok(inside)
            }
            ("len" | "is_empty", []) => {
                let (start, end) = self.bounds(range)?;
                let length = usize::try_from(end.unwrap_or(0) - start.value).unwrap_or(0);
                Ok(if name == "len" { Value::count(length) } else { Value::Bool(length == 0) })
            }
            _ => {
                let sequence = self.sequence(range)?;
                // These advance a range that is held in a variable.
                if let ("next" | "nth" | "by_ref", Value::Reference(place)) = (name, range) {
                    self.assign(&innermost(place), Value::Sequence(sequence.clone()))?;
                }
                self.adapt(name, sequence, arguments)
            }
        }
    }
}

/// The cell at the end of a chain of references.
fn innermost(place: &Place) -> Place {
    match place.get() {
        Value::Reference(target) => innermost(&target),
        _ => place.clone(),
    }
}
