//! Where a model's formulas end: at zero for roots and logarithms, and at the poles of residuals.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Binary, Graph, Interval, Node, Tape, Unary};
use crate::index::{NodeId, StateId, VariableId};
use crate::network::Network;

/// What stands for a value that should have stayed above zero. Its logarithm is finite.
pub const JUST_POSITIVE: f64 = f64::MIN_POSITIVE;

/// An unbounded variable is taken to stay within this many deviations.
const REACH: f64 = 6.0;

/// A denominator in a residual, whose sign the first guess has chosen.
#[derive(Clone, Copy, Debug)]
pub struct Pole {
    /// It reads an algebraic state.
    pub denominator: NodeId,
    /// Its sign at the first guess: 1 or −1.
    pub side: f64,
}

/// The nodes of some formulas that read states, and those among them that are zero if their states are.
struct Reading<'a> {
    graph: &'a Graph,
    nodes: Vec<NodeId>,
    vanishing: FxHashSet<NodeId>,
}

impl<'a> Reading<'a> {
    /// Looks only inside the nodes that `enter` accepts.
    fn new(
        graph: &'a Graph,
        formulas: impl IntoIterator<Item = NodeId>,
        enter: impl Fn(Node) -> bool,
    ) -> Self {
        let reads_states = |id: NodeId| graph.dependence(id).states;
        let mut nodes =
            graph.reachable_through(formulas, |id| reads_states(id) && enter(graph.node(id)));
        nodes.retain(|&id| reads_states(id));
        let mut vanishing = FxHashSet::default();
        for &id in &nodes {
            let has = |operand: NodeId| vanishing.contains(&operand);
            let vanishes = match graph.node(id) {
                Node::State(_) => true,
                Node::Binary(Binary::Add, x, y) => has(x) && has(y),
                Node::Binary(Binary::Mul, x, y) => has(x) || has(y),
                Node::Binary(Binary::Div | Binary::Pow, x, _) | Node::Unary(Unary::Sqrt, x) => {
                    has(x)
                }
                _ => false,
            };
            vanishing.extend(vanishes.then_some(id));
        }
        Self { graph, nodes, vanishing }
    }

    /// The operand of a root, a fractional power or a logarithm, if it vanishes.
    fn radicand(&self, id: NodeId) -> Option<NodeId> {
        match self.graph.node(id) {
            Node::Unary(Unary::Sqrt | Unary::Ln, x) | Node::Binary(Binary::Pow, x, _) => Some(x),
            _ => None,
        }
        .filter(|x| self.vanishing.contains(x))
    }

    /// What a node divides by.
    fn denominator(&self, id: NodeId) -> Option<NodeId> {
        let is_negative = |y: NodeId| self.graph.as_constant(y).is_some_and(|y| y < 0.0);
        match self.graph.node(id) {
            Node::Binary(Binary::Div, _, y) => Some(y),
            Node::Binary(Binary::Pow, x, y) if is_negative(y) => Some(x),
            _ => None,
        }
    }

    /// The states by which `operands` vanish, ascending.
    fn states(&self, operands: impl IntoIterator<Item = NodeId>) -> Vec<StateId> {
        let nodes = self.graph.reachable_through(operands, |id| self.vanishing.contains(&id));
        let state = |id: NodeId| {
            if let Node::State(state) = self.graph.node(id) { Some(state) } else { None }
        };
        let mut states: Vec<StateId> = nodes.into_iter().filter_map(state).collect();
        states.sort_unstable();
        states
    }
}

impl Graph {
    /// The states that take `formulas` out of their domain by falling just below zero.
    pub fn rooted_states(&self, formulas: impl IntoIterator<Item = NodeId>) -> Vec<StateId> {
        let reading = Reading::new(self, formulas, |_| true);
        reading.states(reading.nodes.iter().filter_map(|&id| reading.radicand(id)))
    }

    /// For each logarithm and denominator of `formulas` that vanishes with some states, those states.
    /// It magnifies their errors without bound.
    pub fn singular_states(&self, formulas: impl IntoIterator<Item = NodeId>) -> Vec<Vec<StateId>> {
        let reading = Reading::new(self, formulas, |_| true);
        let operand = |&id: &NodeId| match self.node(id) {
            Node::Unary(Unary::Ln, x) => Some(x),
            _ => reading.denominator(id),
        };
        let mut operands: Vec<NodeId> = reading.nodes.iter().filter_map(operand).collect();
        operands.retain(|operand| reading.vanishing.contains(operand));
        operands.sort_unstable();
        operands.dedup();
        operands.into_iter().map(|operand| reading.states([operand])).collect()
    }

    /// A copy of `formulas` that is NaN on the far side of each of `poles`, unless there is none.
    pub fn fenced(&self, formulas: &[NodeId], poles: &[Pole]) -> Option<(Graph, Vec<NodeId>)> {
        let sides: FxHashMap<NodeId, f64> =
            poles.iter().map(|pole| (pole.denominator, pole.side)).collect();
        let fence = |graph: &mut Graph, id: NodeId, copy: NodeId| {
            let Some(&side) = sides.get(&id) else { return copy };
            let [zero, undefined] = [0.0, f64::NAN].map(|value| graph.constant(value));
            let [lesser, greater] = if side > 0.0 { [zero, copy] } else { [copy, zero] };
            let is_inside = graph.binary(Binary::Less, lesser, greater);
            graph.select(is_inside, copy, undefined)
        };
        (!poles.is_empty()).then(|| self.rewrite(formulas, fence))
    }

    /// A copy of `formulas` in which a root or a logarithm of a negative state is that of
    /// [`JUST_POSITIVE`], unless there is none. An expansion dips below zero where its state does not.
    pub fn continued_below_zero(&self, formulas: &[NodeId]) -> Option<(Graph, Vec<NodeId>)> {
        let is_root = |node: Node| {
            matches!(node, Node::Unary(Unary::Sqrt | Unary::Ln, _) | Node::Binary(Binary::Pow, ..))
        };
        self.nodes().any(is_root).then_some(())?;
        let reading = Reading::new(self, formulas.iter().copied(), |_| true);
        let extend = |graph: &mut Graph, id: NodeId, copy: NodeId| {
            if reading.radicand(id).is_none() {
                return copy;
            }
            let least = graph.constant(JUST_POSITIVE);
            let edge = match graph.node(copy) {
                Node::Unary(operation, _) => graph.unary(operation, least),
                Node::Binary(operation, _, exponent) => graph.binary(operation, least, exponent),
                _ => return copy,
            };
            let is_number = graph.binary(Binary::Equal, copy, copy);
            graph.select(is_number, copy, edge)
        };
        let has_roots = reading.nodes.iter().any(|&id| reading.radicand(id).is_some());
        has_roots.then(|| self.rewrite(formulas, extend))
    }
}

impl Network {
    /// The poles in the residuals of the algebraic states among `states`.
    ///
    /// Left out are those under an `if`, those whose side is uncertain at the start, and those that
    /// a vanishing numerator may cancel, as in sin(x) / x.
    pub fn poles(&self, states: impl IntoIterator<Item = StateId>) -> Vec<Pole> {
        let states = states.into_iter().map(|state| &self.states[state.index()]);
        let residuals = states.filter(|state| state.algebraic).map(|state| state.rate);
        let graph = &self.graph;
        let reading = Reading::new(graph, residuals, |node| !matches!(node, Node::Select(..)));
        let mut algebraic = FxHashSet::default();
        let mut poles = Vec::new();
        for &id in &reading.nodes {
            let operands = graph.operands(id);
            let is_algebraic = match graph.node(id) {
                Node::State(state) => self.states[state.index()].algebraic,
                _ => operands.iter().any(|operand| algebraic.contains(operand)),
            };
            algebraic.extend(is_algebraic.then_some(id));
            let Some(denominator) = reading.denominator(id).filter(|own| algebraic.contains(own))
            else {
                continue;
            };
            let has_numerator = operands[0] != denominator && graph.dependence(operands[0]).states;
            if has_numerator && !self.has_offset(denominator) {
                continue;
            }
            let first = self.bounds_at_start(denominator);
            poles.extend(
                (!first.contains(0.0)).then(|| Pole { denominator, side: first.low.signum() }),
            );
        }
        poles
    }

    /// Bounds on a formula at time zero, over all likely values of the variables.
    pub fn bounds_at_start(&self, formula: NodeId) -> Interval {
        let variable = |variable: VariableId| {
            let family = &self.variables[variable.index()].family;
            let (low, high) = family.support();
            let likely = |end: f64| if end.is_finite() { end } else { REACH.copysign(end) };
            Interval { low: likely(low), high: likely(high) }
        };
        let leaf = |leaf: Node| match leaf {
            Node::Variable(own) => variable(own),
            Node::State(state) => self.bounds_at_start(self.states[state.index()].start),
            _ => Interval::around([0.0]),
        };
        let tape = Tape::new(&self.graph, &[formula]);
        tape.enclose(leaf, &mut Vec::new()).next().unwrap_or(Interval::WHOLE)
    }

    /// Whether a formula is a sum with a term that reads no state, as K + x is.
    fn has_offset(&self, formula: NodeId) -> bool {
        let is_sum =
            |id: NodeId| matches!(self.graph.node(id), Node::Binary(Binary::Add | Binary::Sub, ..));
        let terms = self.graph.reachable_through([formula], is_sum);
        terms.into_iter().any(|term| !self.graph.dependence(term).states)
    }
}
