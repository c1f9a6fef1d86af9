//! Iterators. They are lazy, as in Rust, so `(0..).zip(list)` ends and `skip(i).take(2)` is cheap.

use std::cell::RefCell;
use std::rc::Rc;

use super::error::{Outcome, Stop, mistake};
use super::integer::Integer;
use super::interpreter::Interpreter;
use super::value::{Cells, Shape, Value, View};
use crate::syntax::RecordId;

/// What an iterator yields.
#[derive(Clone)]
pub struct Item {
    pub value: Value,
    /// Whether it is there at all: a formula after a `filter` on something that varies.
    pub present: Value,
}

impl From<Value> for Item {
    fn from(value: Value) -> Self {
        Self { value, present: Value::Bool(true) }
    }
}

type Step = dyn FnMut(&mut Interpreter<'_>) -> Outcome<Option<Item>>;

#[derive(Clone)]
pub struct Sequence {
    step: Rc<RefCell<Box<Step>>>,
    /// Its age, counted like that of cells.
    pub serial: u64,
}

impl Sequence {
    pub fn new(step: impl FnMut(&mut Interpreter<'_>) -> Outcome<Option<Item>> + 'static) -> Self {
        Self { step: Rc::new(RefCell::new(Box::new(step))), serial: Cells::next_serial() }
    }

    pub fn over(mut items: impl Iterator<Item: Into<Item>> + 'static) -> Self {
        Self::new(move |_| Ok(items.next().map(Into::into)))
    }

    pub fn references(view: View) -> Self {
        Self::over((0..view.len()).map(move |index| Value::Reference(view.place(index))))
    }
}

impl Interpreter<'_> {
    /// `value.into_iter()`
    pub fn sequence(&mut self, value: &Value) -> Outcome<Sequence> {
        if let Value::Sequence(sequence) = value.resolved() {
            return Ok(sequence);
        }
        match (value, value.shape()) {
            (_, Some(Shape::Range { .. })) => {
                let (start, end) = self.bounds(value)?;
                let values = start.value..end.unwrap_or(i128::MAX);
                Ok(Sequence::over(
                    values.map(move |value| Value::Integer(Integer { value, ..start })),
                ))
            }
            (_, Some(Shape::Record(RecordId::OPTION))) => {
                Ok(Sequence::over([self.payload(value)?].into_iter()))
            }
            _ if !value.is_list() => value.unexpected("a range, an array or an iterator"),
            (Value::Compound(cells), _) => {
                Ok(Sequence::over(cells.values.borrow().clone().into_iter()))
            }
            _ => Ok(Sequence::references(value.view()?)),
        }
    }

    /// The next item that is not known to be absent.
    pub fn next(&mut self, sequence: &Sequence) -> Outcome<Option<Item>> {
        let Ok(mut step) = sequence.step.try_borrow_mut() else {
            return mistake("this iterator is used while it runs");
        };
        while let Some(Item { value, present }) = self.nested(|this| step(this))? {
            match self.settled(&present)? {
                Value::Bool(false) => {}
                present => return Ok(Some(Item { value, present })),
            }
        }
        Ok(None)
    }

    /// The next item, where its position matters.
    pub fn next_known(&mut self, sequence: &Sequence) -> Outcome<Option<Value>> {
        match self.next(sequence)? {
            None => Ok(None),
            Some(Item { value, present: Value::Bool(_) }) => Ok(Some(value)),
            Some(Item { present: Value::Poison, .. }) => Err(Stop::Poisoned),
            Some(_) => mistake(
                "these items were filtered by the time or by an uncertain value, so their positions \
                 vary; filter last, just before `sum`, `fold` or the body of the loop",
            ),
        }
    }

    /// Every remaining item.
    pub fn drain<T>(
        &mut self,
        mut next: impl FnMut(&mut Self) -> Outcome<Option<T>>,
    ) -> Outcome<Vec<T>> {
        let mut items = Vec::new();
        while let Some(item) = next(self)? {
            items.push(item);
            Self::check_length(items.len())?;
        }
        Ok(items)
    }

    /// A second iterator over the remaining items.
    pub fn fork(&mut self, sequence: &Sequence) -> Outcome<Sequence> {
        let items = self.drain(|this| this.next(sequence))?;
        sequence.step.swap(&Sequence::over(items.clone().into_iter()).step);
        Ok(Sequence::over(items.into_iter()))
    }

    /// Runs `step` on each item, in the outcomes where it is present.
    pub fn fold(
        &mut self,
        sequence: &Sequence,
        mut total: Value,
        mut step: impl FnMut(&mut Self, Value, Value) -> Outcome<Value>,
    ) -> Outcome<Value> {
        while let Some(Item { value, present }) = self.next(sequence)? {
            total = match present {
                Value::Bool(_) => step(self, total, value)?,
                _ => self.branch(
                    &present,
                    |this| step(this, total.duplicate(), value),
                    |_| Ok(total.clone()),
                )?,
            };
        }
        Ok(total)
    }

    /// Calls `function` on an item, in the outcomes where it is present.
    pub fn apply(&mut self, function: &Value, item: &Item) -> Outcome<Value> {
        self.branch(
            &item.present,
            |this| this.call(function, vec![item.value.clone()]),
            |_| Ok(Value::Unit),
        )
    }

    /// The part of an item where `condition` holds.
    pub fn restrict(&mut self, item: Item, condition: &Value) -> Item {
        let present = self.choose(&item.present, &condition.resolved(), &Value::Bool(false));
        Item { present, ..item }
    }
}
