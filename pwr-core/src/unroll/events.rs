//! The functions marked `#[event]`, as assignments to the states that each changes.

use rustc_hash::FxHashMap;

use super::assemble::Arguments;
use super::error::{Outcome, Stop, mistake};
use super::interpreter::Interpreter;
use super::value::{Kind, Place, Value};
use crate::graph::{Binary, Node, Pace};
use crate::index::{NodeId, StateId};
use crate::network::{Event, Field, Network, Trigger};
use crate::syntax::{self, Attribute, Entry, Input};

/// The `State` that events write to. Each is run on it and taken back, so it costs only what it touches.
struct Target<'f> {
    reference: Value,
    /// The part of `State` that each of its cells holds.
    parts: FxHashMap<(u64, usize), (&'f Field, usize, usize)>,
}

impl<'f> Target<'f> {
    fn new(states: &Value, fields: &'f [Field]) -> Outcome<Self> {
        let reference = Interpreter::reference(&states.duplicate());
        let (record, mut parts) = (reference.view()?, FxHashMap::default());
        let mut pending: Vec<(Place, &Field, usize, usize)> = Vec::new();
        pending.extend(
            fields
                .iter()
                .enumerate()
                .map(|(member, field)| (record.place(member), field, 0, field.range.start)),
        );
        while let Some((place, field, depth, start)) = pending.pop() {
            parts.insert(place.key(), (field, depth, start));
            if let Some((&length, inner)) = field.lengths[depth..].split_first() {
                let (items, stride) = (place.get().view()?, inner.iter().product::<usize>());
                pending.extend(
                    (0..length).map(|index| {
                        (items.place(index), field, depth + 1, start + index * stride)
                    }),
                );
            }
        }
        Ok(Self { reference, parts })
    }
}

impl Interpreter<'_> {
    /// Adds every event to `network`, whose states have these `fields`.
    pub fn events(
        &mut self,
        arguments: &Arguments,
        fields: &[Field],
        network: &mut Network,
    ) -> Outcome<()> {
        if self.model.events.is_empty() {
            return Ok(());
        }
        let target = Target::new(&arguments.states, fields)?;
        for (function, source) in self.model.events.iter().enumerate() {
            let routine = self.model.routine(source.entry.routine);
            let is_indexed = source.entry.inputs.contains(&Input::Index);
            let triggers = self.triggers(&source.trigger, is_indexed, arguments, network)?;
            for (element, trigger) in triggers.into_iter().enumerate() {
                let assignments = self.assignments(&source.entry, arguments, element, &target);
                let Some(assignments) = self.recover(routine.span, assignments)? else { break };
                let name = if is_indexed {
                    format!("{}[{element}]", routine.name)
                } else {
                    routine.name.clone()
                };
                let line = self.model.lines[routine.span.index()];
                let cause = match &source.trigger {
                    syntax::Trigger::At(_) => String::new(),
                    syntax::Trigger::When(condition) => {
                        self.model.routine(condition.routine).name.clone()
                    }
                };
                network.events.push(Event {
                    name,
                    cause,
                    function,
                    element,
                    line,
                    trigger,
                    at_start: source.at_start,
                    assignments,
                });
            }
        }
        Ok(())
    }

    /// One for each element, or none after a mistake.
    fn triggers(
        &mut self,
        source: &syntax::Trigger,
        is_indexed: bool,
        arguments: &Arguments,
        network: &Network,
    ) -> Outcome<Vec<Trigger>> {
        let (routine, triggers) = match source {
            syntax::Trigger::At(times) => {
                let split = |times: Vec<f64>| match is_indexed {
                    true => times.into_iter().map(|time| Trigger::At(vec![time])).collect(),
                    false => vec![Trigger::At(times)],
                };
                (times.routine, self.event_times(*times, network).map(split))
            }
            syntax::Trigger::When(condition) => {
                let conditions = self.conditions(condition, arguments);
                (
                    condition.routine,
                    conditions.map(|(_, all)| all.into_iter().map(Trigger::When).collect()),
                )
            }
        };
        Ok(self.recover(self.model.routine(routine).span, triggers)?.unwrap_or_default())
    }

    fn event_times(&mut self, attribute: Attribute, network: &Network) -> Outcome<Vec<f64>> {
        const PURPOSE: &str = "the times of `at`";
        let value = self.attribute(attribute, &[])?;
        let times = match value.is_list() {
            true => self.known_numbers(&value, PURPOSE)?,
            false => vec![self.known_number(&value, PURPOSE)?],
        };
        if times.iter().any(|time| time.is_nan()) {
            return mistake("one of these times is NaN");
        }
        Ok(times.into_iter().map(|time| network.elapsed(time)).collect())
    }

    /// What a function that returns `bool`s gives: the lengths of its array, and its formulas.
    pub fn conditions(
        &mut self,
        entry: &Entry,
        arguments: &Arguments,
    ) -> Outcome<(Vec<usize>, Vec<NodeId>)> {
        // Its comparisons are located, and are no switches in the rates.
        let (value, _) = self
            .without_switch_warnings(|this| this.run_entry(entry, arguments, &Value::Poison, 0));
        let value = value?;
        let (lengths, items) = match value.is_list() {
            true => value.view().map(|items| (vec![items.len()], items.values().collect()))?,
            false => (Vec::new(), vec![value]),
        };
        let node = |item: &Value| match item.resolved() {
            // At build time, what outside code returns may be a list.
            Value::Formula(_, Kind::Unknown) => Err(Stop::Deferred),
            item => self.node(&item),
        };
        let nodes: Vec<NodeId> = items.iter().map(node).collect::<Outcome<_>>()?;
        if self.equates_time(&nodes) {
            return mistake(
                "`==` on the time holds for one instant, which no step meets; write `>=`, or use `#[event(at = …)]`",
            );
        }
        Ok((lengths, nodes))
    }

    /// Whether one of `conditions` asks for something that never stands still, such as `t % DAY`, to equal a value.
    fn equates_time(&self, conditions: &[NodeId]) -> bool {
        let (graph, paces) = (&self.graph, self.graph.paces(conditions.iter().copied()));
        let moves = |id: NodeId| paces.get(&id) == Some(&Pace::Continuous);
        let may_rest = |id: NodeId| {
            moves(id)
                && matches!(
                    graph.node(id),
                    Node::Call(_)
                        | Node::Select(..)
                        | Node::Binary(Binary::Min | Binary::Max | Binary::Mul, ..)
                )
        };
        let is_restless = |side: NodeId| {
            moves(side) && !graph.reachable_through([side], moves).into_iter().any(may_rest)
        };
        paces.keys().any(|&id| matches!(graph.node(id), Node::Binary(Binary::Equal, x, y) if x != y && (is_restless(x) || is_restless(y))))
    }

    fn assignments(
        &mut self,
        entry: &Entry,
        arguments: &Arguments,
        element: usize,
        target: &Target<'_>,
    ) -> Outcome<Vec<(StateId, NodeId)>> {
        let run = |this: &mut Self| this.run_entry(entry, arguments, &target.reference, element);
        let (ending, warnings) =
            self.without_switch_warnings(|this| this.arm(Value::Bool(true), run));
        self.switch_warnings.extend(warnings);
        let mut assignments = Vec::new();
        for (place, value) in ending?.ok_or(Stop::Diverged)?.changes {
            let Some(&(field, depth, start)) = target.parts.get(&place.key()) else { continue };
            let mut nodes = Vec::new();
            self.flatten_field(&value, &field.lengths[depth..], &field.name, &mut nodes)?;
            assignments.extend((start..).map(StateId::new).zip(nodes));
        }
        assignments.retain(|&(state, value)| self.graph.node(value) != Node::State(state));
        assignments.sort_unstable();
        Ok(assignments)
    }
}
