//! What is watched along a point, and what its events do to the rates.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::jumps::margins;
use crate::graph::{Binary, Graph, Node, Unary};
use crate::index::{EventId, NodeId, StateId};
use crate::network::{Event, Network, Reduction};

/// A summand of more nodes than this is left out of the effects, which every event that it reads would
/// otherwise have to hold. The control of the steps then makes up for it.
const MAX_SUMMAND: usize = 256;

/// A sum is taken apart for up to this many readers. A mean field stays whole.
const MAX_READERS: u32 = 8;

/// The formulas for the events and the tracked observables of a network.
pub struct Watched {
    /// Holds them.
    pub graph: Graph,
    /// The conditions of the located events in their order, and then the tracked observables.
    pub probes: Vec<Probe>,
    /// For each event, the equations that read a state that it changes, each with those summands.
    pub effects: Vec<Vec<(usize, NodeId)>>,
    /// The states that also act in ways which the effects do not hold, ascending.
    pub unforeseen: Vec<StateId>,
}

/// One formula to be watched.
pub struct Probe {
    /// What it is for.
    pub purpose: Purpose,
    /// A condition and then its margins, which change sign wherever it can change. Or else a single value,
    /// negated if its minimum is wanted.
    pub formulas: Vec<NodeId>,
}

/// Why a formula is watched. Tracked observables are numbered among themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// It sets off this event.
    Event(EventId),
    /// The first time that it holds is reported.
    First(usize),
    /// Its largest value is.
    Peak(usize),
}

impl Watched {
    /// Those of `network`.
    pub fn of(network: &Network) -> Self {
        let mut graph = network.graph.clone();
        let mut probes = Vec::new();
        for (id, event) in network.events.iter().filter(|(_, event)| network.is_located(event)) {
            let formulas = event.condition().map(|condition| with_margins(&mut graph, condition));
            probes.extend(formulas.map(|formulas| Probe { purpose: Purpose::Event(id), formulas }));
        }
        for (track, observable) in network.tracked().enumerate() {
            let (purpose, formulas) = match observable.reduction {
                Reduction::First => {
                    (Purpose::First(track), with_margins(&mut graph, observable.value))
                }
                Reduction::Min => {
                    (Purpose::Peak(track), vec![graph.unary(Unary::Neg, observable.value)])
                }
                _ => (Purpose::Peak(track), vec![observable.value]),
            };
            probes.push(Probe { purpose, formulas });
        }
        // Scheduled events happen between steps, where the rates are found anew.
        let summands =
            network.located_event().map(|_| Summands::of(network, &mut graph)).unwrap_or_default();
        let effects = |(_, event)| {
            if network.is_located(event) {
                summands.changed_by(event, &mut graph)
            } else {
                Vec::new()
            }
        };
        let effects = network.events.iter().map(effects).collect();
        let mut unforeseen = graph.leaves(summands.left_out).0;
        unforeseen.sort_unstable();
        Self { effects, unforeseen, graph, probes }
    }
}

/// A `condition`, and the margins of its comparisons and roundings. Those of certain times need none,
/// since a segment ends there.
fn with_margins(graph: &mut Graph, condition: NodeId) -> Vec<NodeId> {
    let moves =
        |id: NodeId| !graph.dependence(id).is_certain() && !graph.dependence(id).is_steady();
    let mut switches = graph.reachable_through([condition], moves);
    switches.retain(|&id| moves(id) && graph.node(id).is_jump());
    let mut formulas = vec![condition];
    for switch in switches {
        formulas.extend(match (graph.node(switch), margins(graph, switch)) {
            (_, band) if band.len() > 1 => band,
            // A margin counts as negative or not, and these agree with their comparison at a tie.
            (Node::Binary(Binary::Less, x, y), _) => vec![graph.sub(x, y)],
            (Node::Binary(Binary::Equal, x, y), _) => vec![graph.sub(x, y), graph.sub(y, x)],
            (Node::Binary(_, x, y), _) => vec![graph.sub(y, x)],
            (_, rounding) => rounding,
        });
    }
    formulas
}

/// The summands of all differential equations that read a state which events change.
#[derive(Default)]
struct Summands {
    /// Each with its equation.
    all: Vec<(usize, NodeId)>,
    /// Positions among those.
    reading: FxHashMap<StateId, Vec<usize>>,
    /// The residuals, and the summands that are too large.
    left_out: Vec<NodeId>,
}

impl Summands {
    fn of(network: &Network, graph: &mut Graph) -> Self {
        let (equations, mut summands) = (network.equations().collect::<Vec<_>>(), Self::default());
        let (uses, one) = (graph.uses(&equations), graph.constant(1.0));
        let is_algebraic =
            |equation: usize| network.states.get(equation).is_some_and(|state| state.algebraic);
        for (equation, &rate) in equations.iter().enumerate() {
            if is_algebraic(equation) {
                summands.left_out.push(rate);
                continue;
            }
            let mut pending = vec![(one, rate, 1_u32)];
            while let Some((weight, id, readers)) = pending.pop() {
                let readers = readers.saturating_mul(uses[id.index()]);
                let reads_states = |id: NodeId| graph.dependence(id).states;
                match graph.node(id) {
                    _ if !reads_states(id) => {}
                    _ if readers > MAX_READERS => {
                        summands.add(network, graph, equation, [weight, id])
                    }
                    Node::Binary(Binary::Add, x, y) => {
                        pending.extend([(weight, x, readers), (weight, y, readers)])
                    }
                    Node::Binary(Binary::Sub, x, y) => {
                        pending.extend([
                            (weight, x, readers),
                            (graph.unary(Unary::Neg, weight), y, readers),
                        ]);
                    }
                    Node::Unary(Unary::Neg, x) => {
                        pending.push((graph.unary(Unary::Neg, weight), x, readers))
                    }
                    Node::Binary(Binary::Mul, x, y) if !reads_states(x) => {
                        pending.push((graph.mul(weight, x), y, readers))
                    }
                    Node::Binary(by @ (Binary::Mul | Binary::Div), x, y) if !reads_states(y) => {
                        pending.push((graph.binary(by, weight, y), x, readers));
                    }
                    _ => summands.add(network, graph, equation, [weight, id]),
                }
            }
        }
        summands
    }

    fn add(
        &mut self,
        network: &Network,
        graph: &mut Graph,
        equation: usize,
        [weight, part]: [NodeId; 2],
    ) {
        let mut room = 0..MAX_SUMMAND;
        let nodes = graph
            .reachable_through([part], |id| graph.dependence(id).states && room.next().is_some());
        let changed = |&id: &NodeId| match graph.node(id) {
            Node::State(state) if !network.events.changing(state).is_empty() => Some(state),
            _ => None,
        };
        let states: Vec<StateId> = nodes.iter().filter_map(changed).collect();
        if room.is_empty() {
            self.left_out.push(part);
        } else if !states.is_empty() {
            states
                .into_iter()
                .for_each(|state| self.reading.entry(state).or_default().push(self.all.len()));
            self.all.push((equation, graph.mul(weight, part)));
        }
    }

    /// For each equation, the sum of those that read what `event` changes.
    fn changed_by(&self, event: &Event, graph: &mut Graph) -> Vec<(usize, NodeId)> {
        let reading = event.assignments.iter().filter_map(|(state, _)| self.reading.get(state));
        let mut positions: Vec<usize> = reading.flatten().copied().collect();
        positions.sort_unstable();
        positions.dedup();
        let mut sums = BTreeMap::new();
        for (equation, summand) in positions.into_iter().map(|position| self.all[position]) {
            sums.entry(equation)
                .and_modify(|sum| *sum = graph.add(*sum, summand))
                .or_insert(summand);
        }
        sums.into_iter().collect()
    }
}
