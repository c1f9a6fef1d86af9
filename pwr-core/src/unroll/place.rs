//! Finding, reading and writing cells.

use std::ops::Range;

use super::error::{Outcome, Stop, mistake};
use super::integer::Integer;
use super::interpreter::Interpreter;
use super::value::{Place, Shape, Value, View};
use crate::syntax::{Expression, ExpressionId, Operator};

/// Up to this many members, comparing names is quicker than hashing one.
const FEW_MEMBERS: usize = 16;

impl Interpreter<'_> {
    /// The cell that an expression names, or a temporary one that holds its value.
    pub fn place(&mut self, id: ExpressionId) -> Outcome<Place> {
        let outcome = match self.model.expression(id) {
            Expression::Local(slot) => return Ok(self.frame.place(slot.index())),
            Expression::Constant(routine) => self.constant(*routine).map(Place::temporary),
            Expression::Member(owner, name) => self.nested(|this| this.member(*owner, name)),
            Expression::Index(list, index) => self.nested(|this| {
                let (list, index) = (this.borrowed(*list)?, this.evaluate(*index)?);
                let outer = std::mem::replace(&mut this.span, this.model.span(id));
                let element = list.view().and_then(|list| this.element(&list, &index));
                this.span = outer;
                element
            }),
            Expression::Dereference(reference) => {
                self.place(*reference).map(|place| match place.get() {
                    Value::Reference(target) => target,
                    _ => place,
                })
            }
            _ => self.evaluate(id).map(Place::temporary),
        };
        self.blame(self.model.span(id), outcome)
    }

    /// An expression that is only looked into: a reference to it if it is a place, else its value.
    pub fn borrowed(&mut self, id: ExpressionId) -> Outcome<Value> {
        use Expression::*;
        match self.model.expression(id) {
            Local(_) | Constant(_) | Member(..) | Index(..) | Dereference(_) => {
                match self.place(id) {
                    Err(Stop::Poisoned) => Ok(Value::Poison),
                    place => place.map(Value::Reference),
                }
            }
            _ => self.evaluate(id),
        }
    }

    fn member(&mut self, owner: ExpressionId, name: &str) -> Outcome<Place> {
        let view = self.borrowed(owner)?.view()?;
        let position = match view.cells.shape {
            Shape::Record(record) => {
                let members = &self.model.record(record).members;
                if members.len() <= FEW_MEMBERS {
                    members.iter().position(|member| member.name == name)
                } else {
                    let positions =
                        || members.iter().map(|own| own.name.as_str()).zip(0..).collect();
                    self.members.entry(record).or_insert_with(positions).get(name).copied()
                }
            }
            Shape::Range { .. } => ["start", "end"].iter().position(|&end| end == name),
            _ => name.parse().ok().filter(|&position| position < view.len()),
        };
        match position {
            Some(position) => Ok(view.place(position)),
            None => mistake(format!("there is no field `{name}` here")),
        }
    }

    /// `list[index]`, where the index may be a range or depend on the time.
    pub fn element(&mut self, list: &View, index: &Value) -> Outcome<Place> {
        match self.settled(index)? {
            Value::Integer(index) => Ok(list.place(self.position(index, list.len())?)),
            Value::Formula(index, _) => self.look_up(list, index),
            Value::Compound(cells) if matches!(cells.shape, Shape::Range { .. }) => {
                let part = self.part(index, list.len())?;
                Ok(Place::temporary(Value::Slice(list.part(part))))
            }
            other => other.unexpected("an index"),
        }
    }

    /// An index, checked against a length.
    pub fn position(&self, index: Integer, length: usize) -> Outcome<usize> {
        match usize::try_from(index.value) {
            Ok(position) if position < length => Ok(position),
            _ => mistake(format!(
                "index {} is out of range for a length of {length}{}",
                index.value,
                self.provenance(index).unwrap_or_else(|| "; indices start at 0".to_owned())
            )),
        }
    }

    fn part(&mut self, range: &Value, length: usize) -> Outcome<Range<usize>> {
        let (start, end) = self.bounds(range)?;
        let (start, end) = (start.value, end.unwrap_or(length as i128));
        if 0 <= start && start <= end && end <= length as i128 {
            Ok(start as usize..end as usize)
        } else {
            mistake(format!("the slice {start}..{end} is out of range for a length of {length}"))
        }
    }

    /// The start of a range, and the first value after it if there is one.
    pub fn bounds(&mut self, range: &Value) -> Outcome<(Integer, Option<i128>)> {
        let inclusive = range.shape() == Some(Shape::Range { inclusive: true });
        let ends = range.view()?;
        let mut bound = |side: usize| match ends.get(side) {
            Value::Unit => Ok(None),
            bound => self.known_integer(&bound, "the bound of a range").map(Some),
        };
        let (start, end) = (bound(0)?.unwrap_or(Integer::count(0)), bound(1)?);
        let start = Integer { origin: None, ..start.like(end.unwrap_or(start)) };
        Ok((start, end.map(|end| end.value + i128::from(inclusive))))
    }

    /// Reads a cell's contents by value: an array is copied and a `Vec` is moved.
    #[inline]
    pub fn take(&mut self, value: Value) -> Outcome<Value> {
        match &value {
            // In a branch, the other arm still needs the `Vec` as it was.
            Value::Compound(cells)
                if cells.shape != Shape::Vector || cells.frozen.get() || self.journal.is_open() =>
            {
                self.spend(value.size())?;
                Ok(value.duplicate())
            }
            _ => Ok(value),
        }
    }

    pub fn assignment(
        &mut self,
        target: ExpressionId,
        operator: Option<Operator>,
        value: ExpressionId,
    ) -> Outcome<Value> {
        let value = self.evaluate(value)?;
        let place = self.place(target)?;
        let value = match operator {
            None => value,
            Some(operator) => {
                if let Some(outcome) = self.overloaded_assignment(operator, &place, &value) {
                    return outcome;
                }
                let result = self.operate(operator, place.get(), value);
                self.recover(self.span, result)?.unwrap_or(Value::Poison)
            }
        };
        self.assign(&place, value)?;
        Ok(Value::Unit)
    }

    pub fn assign(&mut self, place: &Place, value: Value) -> Outcome<()> {
        if place.cells.frozen.get() {
            return mistake(
                "which element this writes to depends on the time or on an uncertain value; loop \
                 over all elements and write to each under an `if`",
            );
        }
        match (place.get(), value) {
            // Arms are merged cell by cell, so both must write to the same cells.
            (Value::Compound(old), Value::Compound(new))
                if self.journal.is_open() && old.shape == new.shape && old.len() == new.len() =>
            {
                (0..new.len())
                    .try_for_each(|index| self.assign(&old.place(index), new.get(index)))?;
            }
            (Value::Integer(old), Value::Integer(new)) => {
                let declared = new.declared.or(old.declared);
                self.journal.write(place, Value::Integer(Integer { declared, ..new }));
            }
            (_, value) => self.journal.write(place, value),
        }
        Ok(())
    }
}
