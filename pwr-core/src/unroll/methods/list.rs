//! The methods of arrays, slices and `Vec`.

use std::cmp::Ordering;

use super::unsupported;
use crate::graph::Binary;
use crate::syntax::Operator;
use crate::unroll::error::{Outcome, mistake};
use crate::unroll::interpreter::Interpreter;
use crate::unroll::sequence::{Item, Sequence};
use crate::unroll::value::{Place, Shape, Value, View};

pub const NAMES: &str = "len is_empty iter iter_mut into_iter as_slice as_mut_slice to_vec first last \
    first_mut last_mut get get_mut contains partition_point windows chunks chunks_mut chunks_exact \
    chunks_exact_mut split_at split_at_mut concat fill copy_from_slice clone_from_slice swap reverse \
    rotate_left rotate_right sort sort_unstable push pop extend extend_from_slice clear truncate resize";

impl Interpreter<'_> {
    pub fn list_method(
        &mut self,
        name: &str,
        receiver: Value,
        arguments: &[Value],
    ) -> Outcome<Value> {
        let list = receiver.view()?;
        let length = list.len();
        let reference = |index: Option<usize>| {
            Value::option(index.map(|index| Value::Reference(list.place(index))))
        };
        match (name.trim_end_matches("_mut"), arguments) {
            ("len", []) => Ok(Value::count(length)),
            ("is_empty", []) => Ok(Value::Bool(length == 0)),
            ("iter", []) => Ok(Value::Sequence(Sequence::references(list))),
            ("into_iter", []) => {
                let owner = if let Value::Reference(place) = receiver {
                    self.take(place.get())?
                } else {
                    receiver
                };
                self.sequence(&owner).map(Value::Sequence)
            }
            ("as_slice" | "as_mut_slice", []) => Ok(Value::Slice(list)),
            ("to_vec", []) => Ok(Value::compound(Shape::Vector, self.items(&list)?)),
            ("first", []) => Ok(reference((length > 0).then_some(0))),
            ("last", []) => Ok(reference(length.checked_sub(1))),
            ("get", [index]) => self.get(&list, index),
            ("map", [function]) => {
                let items =
                    self.items(&list)?.into_iter().map(|item| self.call(function, vec![item]));
                Ok(Value::compound(Shape::Array, items.collect::<Outcome<_>>()?))
            }
            ("contains", [wanted]) => {
                self.fold(&Sequence::references(list), Value::Bool(false), |this, found, item| {
                    let equal = this.operate(Operator::Equal, item, wanted.clone())?;
                    this.operate(Operator::BitOr, found, equal)
                })
            }
            ("partition_point", [test]) => {
                self.fold(&Sequence::references(list), Value::count(0), |this, count, item| {
                    let holds = this.call(test, vec![item])?;
                    let one = this.choose(&holds, &Value::count(1), &Value::count(0));
                    this.operate(Operator::Add, count, one)
                })
            }
            (name @ ("windows" | "chunks" | "chunks_exact"), [size]) => {
                self.pieces(name, list, size)
            }
            ("split_at", [middle]) => {
                let middle = self.known_integer(middle, "where a slice is split")?;
                let middle = self.position(middle, length + 1)?;
                Ok(Value::pair(
                    Value::Slice(list.part(0..middle)),
                    Value::Slice(list.part(middle..length)),
                ))
            }
            ("concat", []) => {
                let rows = list
                    .values()
                    .map(|row| self.items(&row.view()?))
                    .collect::<Outcome<Vec<_>>>()?;
                Ok(Value::compound(Shape::Vector, rows.concat()))
            }
            (
                "push" | "pop" | "extend" | "extend_from_slice" | "clear" | "truncate" | "resize",
                _,
            ) => self.resize(name, &list, arguments),
            _ => self.rewrite(name, &list, arguments).map(|()| Value::Unit),
        }
    }

    /// Copies of the items.
    fn items(&mut self, list: &View) -> Outcome<Vec<Value>> {
        self.spend(list.len())?;
        Ok(list.values().map(|item| item.duplicate()).collect())
    }

    fn get(&mut self, list: &View, index: &Value) -> Outcome<Value> {
        let index = self.settled(index)?;
        let present = match index {
            Value::Integer(index) => Value::Bool((0..list.len() as i128).contains(&index.value)),
            Value::Formula(..) if list.len() == 0 => Value::Bool(false),
            Value::Formula(..) => self.binary(Binary::Less, &index, &Value::count(list.len()))?,
            _ => Value::Bool(true),
        };
        if matches!(present, Value::Bool(false)) {
            return Ok(Value::option(None));
        }
        let value = Value::Reference(self.element(list, &index)?);
        Ok(Self::optional(Item { value, present }))
    }

    fn pieces(&mut self, name: &str, list: View, size: &Value) -> Outcome<Value> {
        let (size, length) = (self.known_count(size, "the size of a piece")?, list.len());
        if size == 0 {
            return mistake(format!("`{name}` needs a size of at least 1"));
        }
        let stride = if name == "windows" { 1 } else { size };
        let starts = if name == "chunks" { length } else { (length + 1).saturating_sub(size) };
        let piece = move |start: usize| {
            Value::Slice(list.part(start..length.min(start.saturating_add(size))))
        };
        Ok(Value::Sequence(Sequence::over((0..starts).step_by(stride).map(piece))))
    }

    /// The methods that write the items in place.
    fn rewrite(&mut self, name: &str, list: &View, arguments: &[Value]) -> Outcome<()> {
        let length = list.len();
        let items = match (name, arguments) {
            ("swap", [first, second]) => {
                let (first, second) = (self.element(list, first)?, self.element(list, second)?);
                return self.swap(&first, &second);
            }
            ("fill", [item]) => self.copies(item, length)?,
            ("copy_from_slice" | "clone_from_slice", [source]) => self.items(&source.view()?)?,
            ("reverse", []) => self.items(list)?.into_iter().rev().collect(),
            ("rotate_left" | "rotate_right", [distance]) => {
                let distance = self.known_integer(distance, "the distance of a rotation")?;
                let distance = self.position(distance, length + 1)?;
                let mut items = self.items(list)?;
                items.rotate_left(if name == "rotate_left" { distance } else { length - distance });
                items
            }
            ("sort" | "sort_unstable", []) => {
                let keys = list.values().map(|item| self.known_integer(&item, "an item to sort"));
                let mut keys = keys.collect::<Outcome<Vec<_>>>()?;
                keys.sort_by_key(|key| key.value);
                keys.into_iter().map(Value::Integer).collect()
            }
            _ => return unsupported(name, "a list"),
        };
        match items.len().cmp(&length) {
            Ordering::Equal => items
                .into_iter()
                .enumerate()
                .try_for_each(|(index, item)| self.assign(&list.place(index), item)),
            _ => mistake(format!(
                "this copies {} items into {length}; the lengths must agree",
                items.len()
            )),
        }
    }

    fn swap(&mut self, first: &Place, second: &Place) -> Outcome<()> {
        let old = first.get().duplicate();
        self.assign(first, second.get().duplicate())?;
        self.assign(second, old)
    }

    /// The methods that change the length of a `Vec`.
    fn resize(&mut self, name: &str, list: &View, arguments: &[Value]) -> Outcome<Value> {
        if self.journal.is_shared(list.cells.serial) || list.cells.frozen.get() {
            return mistake(
                "the length of this `Vec` would depend on the time or on an uncertain value; \
                 push in every case, and put the `if` inside the pushed value",
            );
        }
        let length = list.len();
        let (kept, added) = match (name, arguments) {
            ("pop", []) => return Ok(Value::option(list.cells.values.borrow_mut().pop())),
            ("push", [item]) => (length, vec![item.clone()]),
            ("clear", []) => (0, Vec::new()),
            ("truncate", [kept]) => (self.known_count(kept, "a length")?, Vec::new()),
            ("resize", [wanted, item]) => {
                let wanted = self.known_count(wanted, "a length")?;
                (wanted, self.copies(item, wanted.saturating_sub(length))?)
            }
            ("extend" | "extend_from_slice", [source]) => {
                let source = self.sequence(source)?;
                let items = self.drain(|this| this.next_known(&source))?;
                (length, items.iter().map(|item| item.resolved().duplicate()).collect())
            }
            _ => return unsupported(name, "a `Vec`"),
        };
        Self::check_length(length + added.len())?;
        let mut values = list.cells.values.borrow_mut();
        values.truncate(kept);
        values.extend(added);
        Ok(Value::Unit)
    }
}
