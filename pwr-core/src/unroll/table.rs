//! Indexing by a value that varies, as in `PRICE[(t / 3600.0) as usize]`.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::error::{Outcome, mistake};
use super::interpreter::Interpreter;
use super::value::{Kind, Place, Value, View};
use crate::graph::{Binary, Function};
use crate::index::NodeId;

/// The lookups in constants and data so far, since a loop over a network repeats them.
pub type Lookups = FxHashMap<((u64, Range<usize>), NodeId), Place>;

impl Interpreter<'_> {
    pub fn look_up(&mut self, list: &View, index: NodeId) -> Outcome<Place> {
        if list.len() == 0 {
            return mistake("this indexes an empty list");
        }
        let key = list.identity().map(|identity| (identity, index));
        if let Some(place) = key.as_ref().and_then(|key| self.lookups.get(key)) {
            return Ok(place.clone());
        }
        let items: Vec<Value> = list.values().map(Value::into_resolved).collect();
        let place = Self::read_only(&self.pick(&items, index)?);
        self.lookups.extend(key.map(|key| (key, place.clone())));
        Ok(place)
    }

    fn pick(&mut self, items: &[Value], index: NodeId) -> Outcome<Value> {
        self.spend(items.len())?;
        let numbers: Option<Vec<f64>> = items.iter().map(Value::as_number).collect();
        if let (Some(numbers), Some(kind)) = (numbers, items[0].kind())
            && self.graph.dependence(index).is_certain()
        {
            return Ok(Value::Formula(self.table(numbers, index), kind));
        }
        match items.iter().map(Value::view).collect::<Outcome<Vec<View>>>() {
            Ok(rows) if rows.iter().all(|row| row.len() == rows[0].len()) => {
                let columns = (0..rows[0].len()).map(|position| {
                    let column: Vec<Value> =
                        rows.iter().map(|row| row.get(position).into_resolved()).collect();
                    self.pick(&column, index)
                });
                Ok(Value::compound(rows[0].cells.shape, columns.collect::<Outcome<_>>()?))
            }
            _ => self.bisect(items, 0, index),
        }
    }

    /// One node however long the table is. Where Rust would panic, it gives NaN.
    fn table(&mut self, numbers: Vec<f64>, index: NodeId) -> NodeId {
        let body = move |operands: &[f64]| match numbers.get(operands[0] as usize) {
            Some(&number) if operands[0] >= 0.0 => number,
            _ => f64::NAN,
        };
        self.graph.call(Function::new("table", smallvec![index], Some(Arc::new(body))))
    }

    /// A balanced tree of selections among `items`, the first of which has the index `start`.
    fn bisect(&mut self, items: &[Value], start: usize, index: NodeId) -> Outcome<Value> {
        if let [only] = items {
            return Ok(only.clone());
        }
        let (lower, upper) = items.split_at(items.len() / 2);
        let middle = start + lower.len();
        let below = self.binary(
            Binary::Less,
            &Value::Formula(index, Kind::Integer),
            &Value::count(middle),
        )?;
        let (lower, upper) =
            (self.bisect(lower, start, index)?, self.bisect(upper, middle, index)?);
        Ok(self.choose(&below, &lower, &upper))
    }
}
