//! A log of writes, so that an arm of a branch can be run and taken back.
//!
//! The cost of a branch is that of the cells its arms write, whatever the size of the state.

use rustc_hash::FxHashSet;

use super::value::{Cells, Place, Value};
use crate::syntax::Label;

/// A moment to return to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark {
    /// Cells from this serial number on did not exist yet.
    serial: u64,
    writes: usize,
}

/// How one path ended: what it wrote since some [`Mark`], and its value.
pub struct Ending {
    pub changes: Vec<(Place, Value)>,
    pub value: Value,
}

/// A `return`, `break` or `continue` that only some outcomes take.
pub struct Exit {
    /// Whether it is taken, given that its scope was entered and not left earlier.
    pub condition: Value,
    pub mark: Mark,
    pub ending: Ending,
}

/// A running body that exits can leave.
pub struct Scope {
    pub label: Label,
    /// How many arms were open on entry.
    pub arms: usize,
    /// Conditional exits, merged when the scope ends.
    pub exits: Vec<Exit>,
    /// The value of an exit that all remaining outcomes take.
    pub value: Value,
}

#[derive(Default)]
pub struct Journal {
    /// Each written cell, with what it held before.
    writes: Vec<(Place, Value)>,
    /// The arms being run, outermost first, with their conditions.
    pub arms: Vec<(Value, Mark)>,
    pub scopes: Vec<Scope>,
    /// The number of exits in all scopes.
    pub exits: usize,
}

impl Journal {
    /// Whether what runs now runs in some outcomes only.
    pub fn is_open(&self) -> bool {
        !self.arms.is_empty() || self.exits > 0
    }

    /// Whether something with this serial number is also seen by outcomes that do not run now.
    pub fn is_shared(&self, serial: u64) -> bool {
        let exits = self.scopes.iter().filter_map(|scope| Some(scope.exits.last()?.mark));
        exits.chain(self.arms.last().map(|arm| arm.1)).any(|mark| serial < mark.serial)
    }

    pub fn mark(&mut self) -> Mark {
        if !self.is_open() {
            self.writes.clear();
        }
        Mark { serial: Cells::next_serial(), writes: self.writes.len() }
    }

    pub fn write(&mut self, place: &Place, value: Value) {
        if self.is_open() {
            self.writes.push((place.clone(), place.get()));
        }
        place.cells.set(place.index, value);
    }

    /// The cells that existed at `mark` and were written since, with what they hold now.
    pub fn changes(&self, mark: Mark) -> Vec<(Place, Value)> {
        let mut seen = FxHashSet::default();
        let places = self.writes[mark.writes..].iter().map(|(place, _)| place);
        places
            .filter(|place| place.cells.serial < mark.serial && seen.insert(place.key()))
            .map(|place| (place.clone(), place.get().duplicate()))
            .collect()
    }

    /// Takes back the writes since `mark`. Younger cells are left, as the path's value may own them.
    pub fn rewind(&mut self, mark: Mark, value: Value) -> Ending {
        let changes = self.changes(mark);
        for (place, old) in self.writes.drain(mark.writes..).rev() {
            if place.cells.serial < mark.serial {
                place.cells.set(place.index, old);
            }
        }
        Ending { changes, value }
    }

    /// Continues from where a path ended.
    pub fn replay(&mut self, ending: Ending) -> Value {
        for (place, value) in ending.changes {
            self.write(&place, value);
        }
        ending.value
    }
}
