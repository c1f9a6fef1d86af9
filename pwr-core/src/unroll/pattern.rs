//! Matching values against patterns.

use super::error::Outcome;
use super::interpreter::Interpreter;
use super::value::{Value, View};
use crate::syntax::{Operator, Pattern};

impl Interpreter<'_> {
    /// Binds the pattern's variables. The result is a `bool`, perhaps a formula: whether it matched.
    pub fn bind(&mut self, pattern: &Pattern, value: Value) -> Outcome<Value> {
        match pattern {
            Pattern::Wildcard => {}
            Pattern::Bind(slot) => self.frame.set(slot.index(), value),
            Pattern::Length(slot) => {
                let length = value.view().map_or(Value::Poison, |view| Value::count(view.len()));
                self.frame.set(slot.index(), length);
            }
            Pattern::Typed(inner, declared) => return self.bind(inner, value.with_type(declared)),
            Pattern::Dereference(inner) => {
                let value = match value {
                    Value::Reference(place) => place.get().duplicate(),
                    other => other,
                };
                return self.bind(inner, value);
            }
            Pattern::Compare(operator, constant) => {
                let constant = self.evaluate(*constant)?;
                return self.operate(*operator, value, constant);
            }
            Pattern::Members(members) => {
                let parts = Parts::of(&value)?;
                return self.bind_all(
                    members.iter().map(|(position, member)| (member, parts.get(*position))),
                );
            }
            Pattern::Items(before, rest, after) => {
                return self.bind_items(before, rest.as_deref(), after, &value);
            }
            Pattern::All(patterns) => {
                return self.bind_all(patterns.iter().map(|pattern| (pattern, value.clone())));
            }
            Pattern::Any(cases) => return self.bind_any(cases, &value),
        }
        Ok(Value::Bool(true))
    }

    pub fn bind_all<'p>(
        &mut self,
        pairs: impl Iterator<Item = (&'p Pattern, Value)>,
    ) -> Outcome<Value> {
        let mut matched = Value::Bool(true);
        for (pattern, value) in pairs {
            match self.bind(pattern, value)? {
                Value::Bool(true) => {}
                Value::Bool(false) => return Ok(Value::Bool(false)),
                test => matched = self.choose(&matched, &test, &Value::Bool(false)),
            }
        }
        Ok(matched)
    }

    fn bind_items(
        &mut self,
        before: &[Pattern],
        rest: Option<&Pattern>,
        after: &[Pattern],
        value: &Value,
    ) -> Outcome<Value> {
        let parts = Parts::of(value)?;
        let named = before.len() + after.len();
        let length = parts.view.as_ref().map_or(named, View::len);
        if length < named || (length > named && rest.is_none()) {
            return Ok(Value::Bool(false));
        }
        let middle = before.len()..length - after.len();
        let slice = parts
            .view
            .as_ref()
            .map_or(Value::Poison, |view| Value::Slice(view.part(middle.clone())));
        let items = before.iter().zip(0..).chain(after.iter().zip(middle.end..));
        let items = items.map(|(pattern, position)| (pattern, parts.get(position)));
        self.bind_all(items.chain(rest.map(|rest| (rest, slice))))
    }

    fn bind_any(&mut self, cases: &[Pattern], value: &Value) -> Outcome<Value> {
        let mut matched = Value::Bool(false);
        for case in cases {
            let earlier = self.frame.values.borrow().clone();
            let test = self.bind(case, value.clone())?;
            // The cases share their variables, which the first case that matches decides.
            for (slot, earlier) in earlier.iter().enumerate() {
                let chosen = self.choose(&matched, earlier, &self.frame.get(slot));
                self.frame.set(slot, chosen);
            }
            if matches!(test, Value::Bool(true)) {
                return Ok(test);
            }
            matched = self.operate(Operator::BitOr, matched, test)?;
        }
        Ok(matched)
    }
}

/// The parts of a value that is being taken apart.
struct Parts {
    /// Absent for poison, whose parts are all poison.
    view: Option<View>,
    /// As in Rust, the parts of a reference are references.
    borrowed: bool,
}

impl Parts {
    fn of(value: &Value) -> Outcome<Self> {
        let view = match value.resolved() {
            Value::Poison | Value::Unit => None,
            other => Some(other.view()?),
        };
        Ok(Self { view, borrowed: !matches!(value, Value::Compound(_)) })
    }

    fn get(&self, position: usize) -> Value {
        match &self.view {
            None => Value::Poison,
            Some(view) if self.borrowed => Value::Reference(view.place(position)),
            Some(view) => view.get(position),
        }
    }
}
