//! Events: formulas for the states after a jump, and what sets them off.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Network;
use crate::index::{EventId, NodeId, StateId};

/// One function marked `#[event]`, or one element of its array.
#[derive(Clone, Debug)]
pub struct Event {
    /// The function's name, with the element's index if it takes one.
    pub name: String,
    /// The name of its condition, or nothing if it has times.
    pub cause: String,
    /// The function's position among the model's events.
    pub function: usize,
    /// The index that it is called with.
    pub element: usize,
    /// Its line in the source.
    pub line: u32,
    /// When it happens.
    pub trigger: Trigger,
    /// Whether a condition that holds at the start sets it off there.
    pub at_start: bool,
    /// The states that it changes, ascending, each with its value as a formula in the states before.
    pub assignments: Vec<(StateId, NodeId)>,
}

/// When an event happens.
#[derive(Clone, Debug)]
pub enum Trigger {
    /// At these times since the start.
    At(Vec<f64>),
    /// Whenever this formula turns from 0 to 1.
    When(NodeId),
}

/// All events, in source order.
#[derive(Clone, Debug, Default)]
pub struct Events {
    pub(super) all: Vec<Event>,
    changing: FxHashMap<StateId, Vec<EventId>>,
}

impl Event {
    /// Its condition, if it has one.
    pub fn condition(&self) -> Option<NodeId> {
        match self.trigger {
            Trigger::At(_) => None,
            Trigger::When(condition) => Some(condition),
        }
    }

    /// The formulas of its assignments.
    pub fn values(&self) -> impl Iterator<Item = NodeId> + Clone + '_ {
        self.assignments.iter().map(|&(_, value)| value)
    }

    /// What it makes of a state, unless it leaves that alone.
    pub fn value_of(&self, state: StateId) -> Option<NodeId> {
        let position = self.assignments.binary_search_by_key(&state, |own| own.0).ok()?;
        Some(self.assignments[position].1)
    }
}

impl Events {
    /// Adds one after all others.
    pub fn push(&mut self, event: Event) {
        let id = EventId::new(self.all.len());
        event.assignments.iter().for_each(|own| self.changing.entry(own.0).or_default().push(id));
        self.all.push(event);
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The event at an index.
    pub fn get(&self, id: EventId) -> &Event {
        &self.all[id.index()]
    }

    /// Each with its index.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (EventId, &Event)> + Clone {
        EventId::all(self.all.len()).zip(&self.all)
    }

    /// Those that change a state, ascending.
    pub fn changing(&self, state: StateId) -> &[EventId] {
        self.changing.get(&state).map_or(&[], Vec::as_slice)
    }

    /// Those that change any of `states`, ascending.
    pub fn changing_any(&self, states: &[StateId]) -> Vec<EventId> {
        let mut all: Vec<EventId> =
            states.iter().flat_map(|&state| self.changing(state)).copied().collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    /// The values that they give to any of `states`.
    pub fn values_of<'a>(&'a self, states: &'a [StateId]) -> impl Iterator<Item = NodeId> + 'a {
        states.iter().flat_map(move |&state| {
            self.changing(state).iter().filter_map(move |&id| self.get(id).value_of(state))
        })
    }
}

impl Network {
    /// The first event whose time depends on a state or a variable, and so has to be found for each point.
    pub fn located_event(&self) -> Option<&Event> {
        self.events.all.iter().find(|event| self.is_located(event))
    }

    /// Whether the time of `event` depends on a state or a variable.
    pub fn is_located(&self, event: &Event) -> bool {
        event.condition().is_some_and(|own| !self.graph.dependence(own).is_certain())
    }

    /// Whether only events change a state.
    pub fn is_mode(&self, state: StateId) -> bool {
        self.graph.as_constant(self.states[state.index()].rate) == Some(0.0)
            && !self.events.changing(state).is_empty()
    }

    /// Cuts the `events` of one instant into rounds. Those of a round can be applied side by side, since
    /// none reads or writes what an earlier one in it has changed.
    pub fn rounds<'a>(&self, events: &'a [EventId]) -> Vec<&'a [EventId]> {
        let (mut rounds, mut first, mut written) = (Vec::new(), 0, FxHashSet::default());
        for (position, &id) in events.iter().enumerate() {
            let event = self.events.get(id);
            let writes = event.assignments.iter().map(|own| own.0);
            let mut touched = self.graph.leaves(event.values()).0.into_iter().chain(writes.clone());
            let is_stale =
                |state: StateId| written.contains(&state) || self.states[state.index()].algebraic;
            if position > first && touched.any(is_stale) {
                rounds.push(&events[first..position]);
                first = position;
                written.clear();
            }
            written.extend(writes);
        }
        rounds.extend(Some(&events[first..]).filter(|last| !last.is_empty()));
        rounds
    }
}
