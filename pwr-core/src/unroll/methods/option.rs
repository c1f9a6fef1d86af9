//! The methods of `Option` and `bool`. Whether an option holds a value may itself vary.

use super::unsupported;
use crate::syntax::RecordId;
use crate::unroll::arithmetic::with_kind;
use crate::unroll::error::Outcome;
use crate::unroll::interpreter::Interpreter;
use crate::unroll::sequence::Item;
use crate::unroll::value::{Kind, Place, Shape, Value};

pub const NAMES: &str = "unwrap expect unwrap_or unwrap_or_else is_some is_none is_some_and is_none_or \
    map_or map_or_else and_then or or_else then then_some";

impl Interpreter<'_> {
    /// What an option holds, and whether it does.
    pub fn payload(&mut self, option: &Value) -> Outcome<Item> {
        let cells = option.view()?;
        let present = match cells.get(0) {
            Value::Integer(discriminant) => Value::Bool(discriminant.value == 1),
            varying => with_kind(varying, Kind::Bool),
        };
        Ok(Item { value: cells.get(1), present })
    }

    /// The inverse of [`payload`](Self::payload).
    pub fn optional(item: Item) -> Value {
        match item.present {
            Value::Bool(present) => Value::option(present.then_some(item.value)),
            varying => Value::compound(
                Shape::Record(RecordId::OPTION),
                vec![with_kind(varying, Kind::Integer), item.value],
            ),
        }
    }

    pub fn option_method(
        &mut self,
        name: &str,
        option: &Value,
        arguments: &[Value],
    ) -> Outcome<Value> {
        let Item { value, present } = self.payload(option)?;
        let value = value.duplicate();
        let held = |_: &mut Self| Ok(value.clone());
        let call = |this: &mut Self, function: &Value| this.call(function, vec![value.clone()]);
        let none = |_: &mut Self| Ok(Value::option(None));
        match (name, arguments) {
            ("is_some", []) => Ok(present),
            ("is_none", []) => Ok(self.opposite(&present)),
            ("unwrap", []) | ("expect", [_]) => {
                self.branch(&present, held, |this| Err(this.panic()))
            }
            ("unwrap_or", [default]) => Ok(self.choose(&present, &value, default)),
            ("unwrap_or_else", [default]) => {
                self.branch(&present, held, |this| this.call(default, Vec::new()))
            }
            ("copied" | "cloned", []) => {
                Ok(Self::optional(Item { value: value.resolved().duplicate(), present }))
            }
            ("iter" | "into_iter", []) => self.sequence(option).map(Value::Sequence),
            ("or", [other]) => Ok(self.choose(&present, &option.resolved().duplicate(), other)),
            ("or_else", [other]) => self.branch(
                &present,
                |_| Ok(option.resolved().duplicate()),
                |this| this.call(other, Vec::new()),
            ),
            ("map", [function]) => self.branch(
                &present,
                |this| call(this, function).map(Some).map(Value::option),
                none,
            ),
            ("and_then", [function]) => self.branch(&present, |this| call(this, function), none),
            ("map_or", [default, function]) => {
                self.branch(&present, |this| call(this, function), |_| Ok(default.clone()))
            }
            ("map_or_else", [default, function]) => self.branch(
                &present,
                |this| call(this, function),
                |this| this.call(default, Vec::new()),
            ),
            ("is_some_and" | "is_none_or", [test]) => self.branch(
                &present,
                |this| call(this, test),
                |_| Ok(Value::Bool(name == "is_none_or")),
            ),
            ("filter", [test]) => {
                let borrowed = Value::Reference(Place::temporary(value.clone()));
                let present = self.branch(
                    &present,
                    |this| this.call(test, vec![borrowed]),
                    |_| Ok(Value::Bool(false)),
                )?;
                Ok(Self::optional(Item { value, present }))
            }
            _ => unsupported(name, "an `Option`"),
        }
    }

    pub fn bool_method(
        &mut self,
        name: &str,
        condition: &Value,
        arguments: &[Value],
    ) -> Outcome<Value> {
        let none = |_: &mut Self| Ok(Value::option(None));
        match (name, arguments) {
            ("then_some", [value]) => {
                self.branch(condition, |_| Ok(Value::option(Some(value.clone()))), none)
            }
            ("then", [function]) => self.branch(
                condition,
                |this| this.call(function, Vec::new()).map(Some).map(Value::option),
                none,
            ),
            _ => unsupported(name, "a `bool`"),
        }
    }
}
