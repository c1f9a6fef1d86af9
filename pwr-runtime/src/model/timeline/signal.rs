//! The formulas that read the time and no state, and at which something abrupt can happen.

use std::borrow::Cow;
use std::sync::Arc;

use pwr_core::graph::{Binary, Graph, Interval, Node, Pace, Point, Tape, Unary};
use pwr_core::index::{NodeId, StateId, VariableId};
use pwr_core::network::{Network, Reduction};
use rustc_hash::{FxHashMap, FxHashSet};

/// A product or an `if` of more nodes than this is a table. Its search would cost their square.
const MAX_COMPOUND: usize = 500;

/// Anything earlier than this, in a run to `end`, happens at its start.
pub(super) fn earliest(end: f64) -> f64 {
    f64::EPSILON.powi(2) * end
}

/// What is looked for in a signal.
#[derive(Debug)]
pub(super) enum Kind {
    /// Where this node changes branch. The tape gives its operands.
    Switch(Node),
    /// Where the operand of a table, which the tape gives, passes these knots.
    Table(Arc<[f64]>),
    /// The jumps and the bumps of outside code, which is only known by its values.
    Outside,
    /// The flanks of a function, or of a compound: a product, or the arms of an `if`.
    Smooth { is_compound: bool },
}

pub(super) struct Signal {
    pub kind: Kind,
    tape: Tape,
    /// The positions of the earlier signals that it reads, ascending.
    pub inner: Vec<usize>,
    /// The variables that it reads.
    pub variables: Vec<VariableId>,
    /// Whether it reads outside code that reads the time, so that its bounds are a guess.
    pub is_opaque: bool,
}

impl Signal {
    /// Those in the equations of `network` and in what is watched along its points, each after those that it reads.
    pub fn all(network: &Network) -> Vec<Self> {
        Self::of(Timed::of(network))
    }

    /// Those in one `formula` that reads no state.
    pub fn of_formula(network: &Network, formula: NodeId) -> Vec<Self> {
        Self::of(Timed {
            graph: Cow::Borrowed(&network.graph),
            equations: vec![formula],
            busy_knots: Cow::Borrowed(&network.busy_knots),
        })
    }

    fn of(Timed { mut graph, mut equations, busy_knots }: Timed<'_>) -> Vec<Self> {
        let (masked, reciprocals) =
            (masked_arms(&mut graph, &equations), reciprocals(&mut graph, &equations));
        equations.extend(masked.into_iter().chain(reciprocals));
        let paces = graph.paces(equations);
        let moves = |id: NodeId| paces.get(&id) == Some(&Pace::Continuous);
        let candidates = || paces.keys().copied().filter(|&id| !graph.dependence(id).states);
        // An `else if` is searched as part of the first `if`.
        let is_branch = |id: NodeId| matches!(graph.node(id), Node::Select(..));
        let arms = candidates()
            .filter(|&id| is_branch(id))
            .flat_map(|id| graph.operands(id).into_iter().skip(1));
        let mut passed_over: FxHashSet<NodeId> = arms.filter(|&arm| is_branch(arm)).collect();
        passed_over.extend(busy_knots.iter().filter(|&&id| !graph.dependence(id).is_certain()));
        let (mut signals, mut positions) = (Vec::<Self>::new(), FxHashMap::default());
        for id in candidates().filter(|id| !passed_over.contains(id)) {
            let Some(kind) = kind(&graph, id, &moves) else { continue };
            let timed = graph.reachable_through([id], |id| graph.dependence(id).time);
            if matches!(kind, Kind::Smooth { is_compound: true }) && timed.len() > MAX_COMPOUND {
                continue;
            }
            let tape = match kind {
                Kind::Switch(_) | Kind::Table(_) => Tape::new(&graph, &graph.operands(id)),
                Kind::Outside | Kind::Smooth { .. } => Tape::new(&graph, &[id]),
            };
            let inner: Vec<usize> =
                timed.iter().filter_map(|id| positions.get(id).copied()).collect();
            let is_opaque =
                matches!(kind, Kind::Outside) || inner.iter().any(|&own| signals[own].is_opaque);
            positions.insert(id, signals.len());
            signals.push(Self { kind, tape, inner, variables: graph.leaves([id]).1, is_opaque });
        }
        signals
    }

    /// At the point with these `variables`.
    pub fn at<'a>(&'a self, variables: &'a [f64]) -> SignalAt<'a> {
        SignalAt { tape: &self.tape, variables, values: Vec::new(), bounds: Vec::new() }
    }
}

/// A signal at one point, as a function of the time.
pub(super) struct SignalAt<'a> {
    tape: &'a Tape,
    variables: &'a [f64],
    values: Vec<f64>,
    bounds: Vec<Interval>,
}

impl SignalAt<'_> {
    /// The results of the tape. One that it lacks is zero.
    pub fn read(&mut self, time: f64) -> [f64; 2] {
        let point = Point { time, variables: self.variables, states: &[] };
        let mut values = self.tape.evaluate(point, &mut self.values);
        [(); 2].map(|()| values.next().unwrap_or(0.0))
    }

    /// Bounds on them between two times.
    pub fn enclose(&mut self, low: f64, high: f64) -> [Interval; 2] {
        let leaf = |leaf: Node| match leaf {
            Node::Variable(variable) => Interval::around([self.variables[variable.index()]]),
            _ => Interval { low, high },
        };
        let mut bounds = self.tape.enclose(leaf, &mut self.bounds);
        [(); 2].map(|()| bounds.next().unwrap_or(Interval::around([0.0])))
    }
}

/// Sums make nothing narrow, nor do sines, which are as large everywhere. What only reads stepwise
/// values switches when they do.
fn kind(graph: &Graph, id: NodeId, moves: &dyn Fn(NodeId) -> bool) -> Option<Kind> {
    graph.operands(id).into_iter().any(moves).then_some(())?;
    let (node, smooth) = (graph.node(id), Kind::Smooth { is_compound: false });
    // A kink at an uncertain time would end the steps of all points, and is left to the error control.
    let kink = if graph.dependence(id).is_certain() {
        Kind::Switch(node)
    } else {
        Kind::Smooth { is_compound: false }
    };
    match node {
        _ if node.is_jump() => Some(Kind::Switch(node)),
        Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..) => Some(kink),
        Node::Call(function) => {
            Some(graph.function(function).knots.clone().map_or(Kind::Outside, Kind::Table))
        }
        Node::Unary(Unary::Neg | Unary::Sin | Unary::Cos, _) => None,
        Node::Binary(Binary::Mul, x, y) => {
            (moves(x) && moves(y)).then_some(Kind::Smooth { is_compound: true })
        }
        Node::Select(_, x, y) => {
            (moves(x) || moves(y)).then_some(Kind::Smooth { is_compound: true })
        }
        Node::Binary(Binary::Div, _, y) => moves(y).then_some(smooth),
        Node::Unary(..) | Node::Binary(Binary::Pow | Binary::Atan2 | Binary::Hypot, ..) => {
            Some(smooth)
        }
        _ => None,
    }
}

fn reads_time_and_states(graph: &Graph, id: NodeId) -> bool {
    graph.dependence(id).time && graph.dependence(id).states
}

fn reads_time_alone(graph: &Graph, id: NodeId) -> bool {
    graph.dependence(id).time && !graph.dependence(id).states
}

/// One over each signal that divides a state. A pulse may be written as x / cosh² t.
fn reciprocals(graph: &mut Cow<'_, Graph>, equations: &[NodeId]) -> Vec<NodeId> {
    let reads_both = |id: NodeId| reads_time_and_states(graph, id);
    let divisor = |id: NodeId| match graph.node(id) {
        Node::Binary(Binary::Div, _, y) if reads_both(id) && reads_time_alone(graph, y) => Some(y),
        _ => None,
    };
    let nodes = graph.reachable_through(equations.iter().copied(), reads_both);
    let divisors: Vec<NodeId> = nodes.into_iter().filter_map(divisor).collect();
    divisors.into_iter().map(|divisor| graph.to_mut().integer_power(divisor, -1)).collect()
}

/// For each `if` on the time whose arms read states, the signals in each arm as they act: zero outside
/// it. What is a short pulse after the switch, such as e^(−k (t − s)), may be huge before.
fn masked_arms(graph: &mut Cow<'_, Graph>, equations: &[NodeId]) -> Vec<NodeId> {
    let reads_both = |id: NodeId| reads_time_and_states(graph, id);
    let is_signal = |id: NodeId| reads_time_alone(graph, id);
    // A further `if` masks its own arms.
    let is_own = |id: NodeId| {
        reads_both(id) && !matches!(graph.node(id), Node::Select(test, ..) if is_signal(test))
    };
    let mut found = Vec::new();
    for id in
        graph.reachable_through(equations.iter().copied().filter(|&id| reads_both(id)), reads_both)
    {
        if let Node::Select(test, then, otherwise) = graph.node(id)
            && reads_both(id)
            && is_signal(test)
        {
            for (arm, holds) in [(then, true), (otherwise, false)] {
                let signals =
                    graph.reachable_through([arm], is_own).into_iter().filter(|&id| is_signal(id));
                found.extend(signals.map(|signal| (test, holds, signal)));
            }
        }
    }
    let mask = |(test, holds, signal): (NodeId, bool, NodeId)| {
        let zero = graph.to_mut().constant(0.0);
        let (then, otherwise) = if holds { (signal, zero) } else { (zero, signal) };
        graph.to_mut().select(test, then, otherwise)
    };
    found.into_iter().map(mask).collect()
}

/// The formulas of the extremes, and the parts of located conditions that read the time. The time itself passes an
/// uncertain mark only once, so the points find that on their own, with no segment for each.
fn watched(network: &Network) -> Vec<NodeId> {
    let graph = &network.graph;
    let (firsts, extremes): (Vec<_>, Vec<_>) =
        network.tracked().partition(|own| own.reduction == Reduction::First);
    let located = network.events.iter().filter(|(_, event)| network.is_located(event));
    let conditions = located
        .filter_map(|(_, event)| event.condition())
        .chain(firsts.iter().map(|own| own.value));
    let is_part = |&id: &NodeId| match graph.node(id) {
        _ if !graph.dependence(id).time => false,
        node @ Node::Binary(_, x, y) if node.is_jump() && graph.dependence(id).variables => {
            ![(x, y), (y, x)].into_iter().any(|(time, mark)| {
                graph.is_shifted_time(time) && graph.dependence(mark).is_steady()
            })
        }
        node => node.is_jump() || matches!(node, Node::Call(_)),
    };
    let parts = graph
        .reachable_through(conditions, |id| graph.dependence(id).time)
        .into_iter()
        .filter(is_part);
    parts.chain(extremes.iter().map(|own| own.value)).collect()
}

/// The equations, with each state whose rate never changes written as start + rate · t. A model that
/// keeps its own clock then shows its inputs too.
struct Timed<'a> {
    graph: Cow<'a, Graph>,
    equations: Vec<NodeId>,
    busy_knots: Cow<'a, FxHashSet<NodeId>>,
}

impl<'a> Timed<'a> {
    fn of(network: &'a Network) -> Self {
        let graph = &network.graph;
        let is_clock = |id: StateId| {
            let state = &network.states[id.index()];
            !state.algebraic
                && graph.dependence(state.rate).is_steady()
                && network.events.changing(id).is_empty()
        };
        let clocks = StateId::all(network.states.len())
            .filter(|&id| is_clock(id))
            .map(|id| &network.states[id.index()]);
        let mut roots: Vec<NodeId> = clocks.flat_map(|own| [own.start, own.rate]).collect();
        let first_equation = roots.len();
        roots.extend(network.equations().chain(watched(network)));
        if first_equation == 0 {
            return Self {
                graph: Cow::Borrowed(graph),
                equations: roots,
                busy_knots: Cow::Borrowed(&network.busy_knots),
            };
        }
        let mut copies = FxHashMap::default();
        let (timed, mut roots) = graph.rewrite(&roots, |timed, id, copy| match graph.node(id) {
            Node::State(state) if is_clock(state) => {
                let (state, time) = (&network.states[state.index()], timed.time());
                let travel = timed.mul(copies[&state.rate], time);
                timed.add(copies[&state.start], travel)
            }
            _ => *copies.entry(id).or_insert(copy),
        });
        let busy_knots =
            network.busy_knots.iter().filter_map(|id| copies.get(id).copied()).collect();
        Self {
            graph: Cow::Owned(timed),
            equations: roots.split_off(first_equation),
            busy_knots: Cow::Owned(busy_knots),
        }
    }
}
