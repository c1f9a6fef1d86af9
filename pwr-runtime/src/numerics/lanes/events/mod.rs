//! Events, extremes and first times in lanes.
//!
//! Each lane has its events at its own times, and a network has thousands. A step that ended at every one
//! would make the cost quadratic in the network. So a step is taken as if nothing happened. Where a condition
//! has changed, that one [`lane`] is gone through in order of time on the step's dense output. An event
//! changes the states at its own time, and from there on the few rates that read them: that bends the
//! [`path`]. A [`correction`] adds the second order of those changes, and the [`tracker`] shortens the step if what is left is
//! more than the accuracy allows.

mod correction;
mod lane;
mod path;
mod tracker;

use std::ops::Range;

use pwr_core::graph::{Graph, Node, Tape};
use pwr_core::index::{NodeId, StateId};
use pwr_core::lanes::{Purpose, Watched, Wave};
use pwr_core::network::Network;

use super::program::Program;
pub(super) use tracker::{Ruling, Tracker};

/// All that is watched in a system, and its events. Threads share it.
pub(super) struct Triggers {
    /// The formulas of all probes, and then the arguments of the `waves`, in lanes.
    pub program: Program,
    probes: Vec<Probe>,
    waves: Vec<Wave>,
    /// By `EventId`.
    actions: Vec<Change>,
    /// For each unknown, the probes that read it.
    readers: Vec<Vec<usize>>,
    tracks: usize,
    /// Whether an event or a probe reads an algebraic state. That is only known once all lanes have been
    /// settled, so each step then ends at the first event.
    ends_steps: bool,
}

/// See [`pwr_core::lanes::Probe`].
struct Probe {
    purpose: Purpose,
    tape: Tape,
    /// The positions of its formulas among the results of the program.
    rows: Range<usize>,
    has_kinks: bool,
    /// Whether it counts as having held before the start.
    has_held: bool,
    /// For each formula, whether it compares the time with what only events change.
    are_timers: Vec<bool>,
}

/// What an event does.
struct Change {
    /// The unknowns that it changes, and their new values.
    changed: Vec<usize>,
    values: Tape,
    /// Those among them that are [`Watched::unforeseen`].
    unforeseen: Vec<usize>,
    /// The unknowns whose rates read those, and the summands that do.
    affected: Vec<usize>,
    effects: Tape,
}

impl Triggers {
    /// For a system of so many `unknowns`, unless there is nothing to do.
    pub fn of(network: &Network, unknowns: usize) -> Option<Self> {
        network.has_events_or_tracks().then_some(())?;
        let Watched { graph, probes: sources, effects, unforeseen } = Watched::of(network);
        let is_mode = |state: &StateId| {
            let own = network.states.get(state.index());
            own.is_some_and(|own| graph.as_constant(own.rate) == Some(0.0))
        };
        let is_timer = |&formula: &NodeId| {
            graph.dependence(formula).time && graph.leaves([formula]).0.iter().all(is_mode)
        };
        let (mut formulas, mut probes, mut readers) =
            (Vec::new(), Vec::new(), vec![Vec::new(); unknowns]);
        for (position, source) in sources.into_iter().enumerate() {
            let read = graph.leaves(source.formulas.iter().copied()).0;
            read.iter().for_each(|state| readers[state.index()].push(position));
            probes.push(Probe {
                purpose: source.purpose,
                tape: Tape::new(&graph, &source.formulas),
                rows: formulas.len()..formulas.len() + source.formulas.len(),
                has_held: matches!(source.purpose, Purpose::Event(id) if !network.events.get(id).at_start),
                has_kinks: has_kinks(&graph, source.formulas[0]),
                are_timers: source.formulas.iter().map(is_timer).collect(),
            });
            formulas.extend(source.formulas);
        }
        let action =
            |((_, event), effects): ((_, &pwr_core::network::Event), Vec<(usize, NodeId)>)| {
                let (affected, effects): (_, Vec<NodeId>) = effects.into_iter().unzip();
                let changed = event.assignments.iter().map(|&(state, _)| state);
                let hidden =
                    changed.clone().filter(|state| unforeseen.binary_search(state).is_ok());
                Change {
                    changed: changed.map(StateId::index).collect(),
                    unforeseen: hidden.map(StateId::index).collect(),
                    values: Tape::new(&graph, &event.values().collect::<Vec<_>>()),
                    affected,
                    effects: Tape::new(&graph, &effects),
                }
            };
        let values = network.events.iter().flat_map(|(_, event)| event.values());
        let is_algebraic =
            |state: &StateId| network.states.get(state.index()).is_some_and(|own| own.algebraic);
        let waves = Wave::all(network);
        formulas.extend(waves.iter().map(|wave| wave.argument));
        let program = Program::on(&graph, network.variables.len(), &formulas, unknowns);
        Some(Self {
            ends_steps: graph
                .leaves(values.chain(formulas.iter().copied()))
                .0
                .iter()
                .any(is_algebraic),
            program: program.with_roots(&graph, formulas),
            actions: network.events.iter().zip(effects).map(action).collect(),
            tracks: network.tracked().count(),
            probes,
            waves,
            readers,
        })
    }

    /// Whether anything has to be looked for inside the steps.
    pub fn has_probes(&self) -> bool {
        !self.probes.is_empty()
    }
}

fn has_kinks(graph: &Graph, formula: NodeId) -> bool {
    graph.reachable([formula]).into_iter().any(|id| match graph.node(id) {
        Node::Unary(operation, _) => operation.switches(),
        Node::Binary(operation, ..) => operation.switches(),
        _ => false,
    })
}
