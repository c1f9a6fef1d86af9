//! The places where the rates jump with the states.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Binary, Graph, Node, Unary};
use crate::index::{NodeId, StateId};
use crate::network::Network;

/// Arms with more nodes than this are not examined for whether they meet.
const MAX_ARM: usize = 256;

/// For each jump, a continuous formula that changes sign there.
pub struct Jumps {
    /// Holds `margins`.
    pub graph: Graph,
    /// Those of the same states lie together.
    pub margins: Vec<NodeId>,
    /// The comparison or rounding of the network that each belongs to.
    pub sources: Vec<NodeId>,
    /// The runs of several margins of the same states. Two of them may enclose a narrow band.
    pub bands: Vec<Range<usize>>,
}

impl Jumps {
    /// Those in the equations of `network`, if it has any.
    pub fn of(network: &Network) -> Option<Self> {
        let source = &network.graph;
        let switches = jumping(network)?;
        let (mut graph, copies) = source.rewrite(&switches, |_, _, copy| copy);
        let spans = state_spans(&graph);
        let mut found = Vec::new();
        for (&switch, copy) in switches.iter().zip(copies) {
            let span = spans[copy.index()];
            found
                .extend(margins(&mut graph, copy).into_iter().map(|margin| (span, margin, switch)));
        }
        found.sort_unstable();
        found.dedup_by_key(|&mut (_, margin, _)| margin);
        let mut end = 0;
        let runs = found.chunk_by(|a, b| a.0 == b.0).map(|run| {
            end += run.len();
            end - run.len()..end
        });
        let bands = runs.filter(|run| run.len() > 1).collect();
        let (margins, sources) =
            found.into_iter().map(|(_, margin, switch)| (margin, switch)).unzip();
        Some(Self { graph, margins, sources, bands })
    }
}

/// The comparisons and roundings of states, without those at which the rates only have a kink.
fn jumping(network: &Network) -> Option<Vec<NodeId>> {
    let graph = &network.graph;
    graph.nodes().any(Node::is_jump).then_some(())?;
    let reads_states = |id: NodeId| graph.dependence(id).states;
    let is_switch = |id: NodeId| {
        reads_states(id) && graph.node(id).is_jump() && !network.busy_knots.contains(&id)
    };
    let mut found: FxHashSet<NodeId> = network.equations().filter(|&id| is_switch(id)).collect();
    for id in graph.reachable_through(network.equations(), reads_states) {
        for operand in graph.operands(id).into_iter().filter(|&operand| is_switch(operand)) {
            let is_kink = matches!(graph.node(id), Node::Select(test, then, otherwise)
                if test == operand && arms_meet(graph, test, [then, otherwise]));
            found.extend((!is_kink).then_some(operand));
        }
    }
    let mut found: Vec<NodeId> = found.into_iter().collect();
    found.sort_unstable();
    Some(found).filter(|found| !found.is_empty())
}

/// Whether both arms fold to one formula where the sides of `test` are equal, as in
/// `if q > 0 { q * a } else { q * b }`.
fn arms_meet(graph: &Graph, test: NodeId, arms: [NodeId; 2]) -> bool {
    let Node::Binary(_, x, y) = graph.node(test) else { return false };
    let rank = |id: NodeId| (graph.dependence(id).states, id);
    let (replaced, by) = if rank(x) > rank(y) { (x, y) } else { (y, x) };
    let mut room = 0..MAX_ARM;
    let nodes = graph.reachable_through(arms, |id| id > replaced && room.next().is_some());
    if room.is_empty() {
        return false;
    }
    // What cannot read the replaced side is a leaf here.
    let mut folded = Graph::default();
    let leaf = |folded: &mut Graph, id: NodeId| match graph.as_constant(id) {
        Some(value) => folded.constant(value),
        None => folded.state(StateId::new(id.index())),
    };
    let mut copies = FxHashMap::default();
    for id in nodes {
        let copy = match graph.node(id) {
            _ if id == replaced => leaf(&mut folded, by),
            _ if id < replaced || id == by => leaf(&mut folded, id),
            node @ (Node::Unary(..) | Node::Binary(..) | Node::Select(..)) => {
                folded.rebuild(graph, node, |operand| copies[&operand])
            }
            _ => leaf(&mut folded, id),
        };
        copies.insert(id, copy);
    }
    let [then, otherwise] = arms.map(|arm| copies[&arm]);
    then == otherwise
        || folded.as_constant(then).is_some_and(|own| Some(own) == folded.as_constant(otherwise))
}

/// For each node, the first and the last state that it reads.
fn state_spans(graph: &Graph) -> Vec<(usize, usize)> {
    let mut spans: Vec<(usize, usize)> = Vec::with_capacity(graph.len());
    for id in NodeId::all(graph.len()) {
        let own = match graph.node(id) {
            Node::State(state) => (state.index(), state.index()),
            _ => (usize::MAX, 0),
        };
        let operands = graph.operands(id).into_iter().map(|operand| spans[operand.index()]);
        spans.push(operands.fold(own, |all, span| (all.0.min(span.0), all.1.max(span.1))));
    }
    spans
}

/// A comparison of a distance has a margin at each end of its band.
pub(super) fn margins(graph: &mut Graph, switch: NodeId) -> Vec<NodeId> {
    match graph.node(switch) {
        Node::Binary(_, x, y) => {
            let band =
                [(x, y), (y, x)].into_iter().find_map(|(side, other)| match graph.node(side) {
                    _ if !graph.dependence(side).states => None,
                    Node::Unary(Unary::Abs, offset) => Some((offset, other)),
                    Node::Binary(Binary::Mul, offset, same) if offset == same => {
                        let size = graph.unary(Unary::Abs, other);
                        Some((offset, graph.unary(Unary::Sqrt, size)))
                    }
                    _ => None,
                });
            match band {
                Some((offset, width)) => vec![graph.sub(offset, width), graph.add(offset, width)],
                None => vec![graph.sub(x.min(y), x.max(y))],
            }
        }
        Node::Unary(Unary::Signum, x) => vec![x],
        Node::Unary(rounding, x) => {
            let half_turn = graph.constant(std::f64::consts::PI);
            let angle = graph.mul(half_turn, x);
            vec![graph.unary(if rounding == Unary::Round { Unary::Cos } else { Unary::Sin }, angle)]
        }
        _ => Vec::new(),
    }
}
