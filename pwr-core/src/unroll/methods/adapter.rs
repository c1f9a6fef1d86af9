//! The methods that make one iterator from another.

use crate::unroll::error::{Outcome, mistake};
use crate::unroll::interpreter::Interpreter;
use crate::unroll::sequence::{Item, Sequence};
use crate::unroll::value::{Place, Value};

pub const NAMES: &str = "map filter filter_map flat_map flatten enumerate zip chain rev skip take step_by \
    take_while skip_while scan copied cloned cycle by_ref";

impl Interpreter<'_> {
    pub fn adapt(&mut self, name: &str, source: Sequence, arguments: &[Value]) -> Outcome<Value> {
        let adapted = match (name, arguments) {
            ("into_iter" | "by_ref", []) => source,
            ("copied" | "cloned", []) => transform(source, |_, item| {
                Ok(Item { value: item.value.resolved().duplicate(), ..item })
            }),
            ("map", [function]) => map(source, function.clone()),
            ("filter", [test]) => filter(source, test.clone()),
            ("flatten", []) => flatten(source),
            ("flat_map" | "filter_map", [function]) => flatten(map(source, function.clone())),
            ("enumerate", []) => zip(Sequence::over((0..).map(Value::count)), source),
            ("zip", [other]) => zip(source, self.sequence(other)?),
            ("chain", [other]) => chain(source, self.sequence(other)?),
            ("rev", []) => Sequence::over(self.drain(|this| this.next(&source))?.into_iter().rev()),
            ("cycle", []) => {
                Sequence::over(self.drain(|this| this.next(&source))?.into_iter().cycle())
            }
            ("skip", [count]) => stride(source, self.known_count(count, "a count")?, 0),
            ("step_by", [step]) => match self.known_count(step, "a step")? {
                0 => return mistake("`step_by` needs a step of at least 1"),
                step => stride(source, 0, step - 1),
            },
            ("take", [count]) => take(source, self.known_count(count, "a count")?),
            ("take_while", [test]) => while_holds(source, test.clone(), true),
            ("skip_while", [test]) => while_holds(source, test.clone(), false),
            ("scan", [start, function]) => scan(source, start.clone(), function.clone()),
            _ => return self.consume(name, source, arguments),
        };
        Ok(Value::Sequence(adapted))
    }

    /// Calls a predicate, which takes its item by reference.
    fn test(&mut self, test: &Value, item: &Item) -> Outcome<Value> {
        let value = Value::Reference(Place::temporary(item.value.clone()));
        self.apply(test, &Item { value, present: item.present.clone() })
    }
}

fn transform(
    source: Sequence,
    change: impl Fn(&mut Interpreter<'_>, Item) -> Outcome<Item> + 'static,
) -> Sequence {
    Sequence::new(move |this| this.next(&source)?.map(|item| change(this, item)).transpose())
}

pub fn map(source: Sequence, function: Value) -> Sequence {
    transform(source, move |this, item| Ok(Item { value: this.apply(&function, &item)?, ..item }))
}

pub fn filter(source: Sequence, test: Value) -> Sequence {
    transform(source, move |this, item| {
        let holds = this.test(&test, &item)?;
        Ok(this.restrict(item, &holds))
    })
}

pub fn flatten(source: Sequence) -> Sequence {
    let mut current: Option<(Sequence, Value)> = None;
    Sequence::new(move |this| {
        loop {
            if let Some((inner, present)) = &current
                && let Some(item) = this.next(inner)?
            {
                return Ok(Some(this.restrict(item, present)));
            }
            let Some(outer) = this.next(&source)? else {
                return Ok(None);
            };
            current = Some((this.sequence(&outer.value)?, outer.present));
        }
    })
}

fn zip(first: Sequence, second: Sequence) -> Sequence {
    Sequence::new(move |this| {
        let Some(left) = this.next_known(&first)? else {
            return Ok(None);
        };
        Ok(this.next_known(&second)?.map(|right| Value::pair(left, right).into()))
    })
}

fn chain(first: Sequence, second: Sequence) -> Sequence {
    Sequence::new(move |this| match this.next(&first)? {
        None => this.next(&second),
        item => Ok(item),
    })
}

/// Drops `skipped` items at the start, and `gap` items between those it yields.
pub fn stride(source: Sequence, mut skipped: usize, gap: usize) -> Sequence {
    Sequence::new(move |this| {
        for _ in 0..std::mem::replace(&mut skipped, gap) {
            if this.next_known(&source)?.is_none() {
                return Ok(None);
            }
        }
        Ok(this.next_known(&source)?.map(Item::from))
    })
}

fn take(source: Sequence, count: usize) -> Sequence {
    let mut turns = 0..count;
    Sequence::new(move |this| match turns.next() {
        Some(_) => Ok(this.next_known(&source)?.map(Item::from)),
        None => Ok(None),
    })
}

/// Keeps or drops the leading items for which `test` holds, and does the opposite with the rest.
fn while_holds(source: Sequence, test: Value, keep: bool) -> Sequence {
    let mut leading = Value::Bool(true);
    Sequence::new(move |this| {
        let Some(value) = this.next_known(&source)? else {
            return Ok(None);
        };
        if !matches!(leading, Value::Bool(false)) {
            let holds =
                this.test(&test, &Item { value: value.clone(), present: leading.clone() })?;
            let holds = this.settled(&holds)?;
            leading = this.choose(&leading, &holds, &Value::Bool(false));
        }
        Ok(match leading {
            Value::Bool(false) | Value::Poison if keep => None,
            _ if keep => Some(Item { value, present: leading.clone() }),
            _ => Some(Item { value, present: this.opposite(&leading) }),
        })
    })
}

fn scan(source: Sequence, start: Value, function: Value) -> Sequence {
    let state = Value::Reference(Place::temporary(start));
    Sequence::new(move |this| {
        let Some(item) = this.next_known(&source)? else {
            return Ok(None);
        };
        let result = this.call(&function, vec![state.clone(), item])?;
        let item = this.payload(&result)?;
        Ok(this.known_bool(&item.present, "where `scan` ends")?.then_some(item))
    })
}
