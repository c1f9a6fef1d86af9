//! The expression graph: every scalar formula of a model, with equal subexpressions stored once.
//!
//! Operands precede the nodes that use them, so ascending order is evaluation order. A sum over a
//! network is as deep as the network is large, so nothing here recurses.

mod derivative;
mod display;
mod interval;
mod jacobian;
mod linear;
mod operation;
mod pace;
mod tape;

use std::fmt;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use crate::index::{FunctionId, NodeId, StateId, VariableId};
use crate::probability::Family;
pub use interval::Interval;
pub use jacobian::Slopes;
pub use linear::LinearForm;
pub use operation::{Binary, Unary};
pub use pace::Pace;
pub use tape::{Point, Tape};

/// An `f64` that is compared and hashed by its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bits(u64);

impl Bits {
    /// Wraps a number.
    pub fn new(value: f64) -> Self {
        Self(value.to_bits())
    }

    /// The number.
    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// One step of a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// A number.
    Constant(Bits),
    /// The time.
    Time,
    /// The current value of a state.
    State(StateId),
    /// A standardised random variable.
    Variable(VariableId),
    /// An operation on one node.
    Unary(Unary, NodeId),
    /// An operation on two nodes.
    Binary(Binary, NodeId, NodeId),
    /// The second node where the first is not zero, and the third elsewhere.
    Select(NodeId, NodeId, NodeId),
    /// An opaque [`Function`] of the operands stored with it.
    Call(FunctionId),
}

impl Node {
    /// Whether its value jumps where its operands pass some place: an inequality or a rounding.
    pub fn is_jump(self) -> bool {
        match self {
            Self::Unary(operation, _) => operation.switches() && operation != Unary::Abs,
            Self::Binary(operation, ..) => matches!(operation, Binary::Less | Binary::LessOrEqual),
            _ => false,
        }
    }
}

/// The code of a [`Function`]. It must be pure, and signals failure by NaN.
pub type Body = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// A call that the compiler cannot look into: outside code, a table, a mode of a random process.
///
/// Its operands are either all certain, or all free of states and of time.
#[derive(Clone)]
pub struct Function {
    /// How it is printed.
    pub name: Arc<str>,
    /// The numbers passed to `body`.
    pub operands: SmallVec<[NodeId; 3]>,
    /// Absent at build time, when outside code cannot run.
    pub body: Option<Body>,
    /// The ascending values of its only operand at which it jumps or has a kink, if they are known.
    pub knots: Option<Arc<[f64]>>,
    /// The family to which it carries a normal variable by its rank, if that is what it does.
    pub marginal: Option<Family>,
}

impl Function {
    /// A function whose knots are not known.
    pub fn new(
        name: impl Into<Arc<str>>,
        operands: SmallVec<[NodeId; 3]>,
        body: Option<Body>,
    ) -> Self {
        Self { name: name.into(), operands, body, knots: None, marginal: None }
    }

    /// The value of `family` that has the same rank as the standard normal `score`.
    pub fn marginal(family: Family, score: NodeId) -> Self {
        let marginal = Some(family.clone());
        let body = Arc::new(move |score: &[f64]| family.at_normal_score(score[0]));
        Self { marginal, ..Self::new("marginal", smallvec![score], Some(body)) }
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{:?}", self.name, self.operands)
    }
}

/// What a node's value depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dependence {
    /// It reads the time.
    pub time: bool,
    /// It reads a random variable.
    pub variables: bool,
    /// It reads a state.
    pub states: bool,
}

impl Dependence {
    /// Whether the value is the same in every outcome: it reads nothing but the time.
    pub fn is_certain(self) -> bool {
        !self.variables && !self.states
    }

    /// Whether the value stays the same throughout a run.
    pub fn is_steady(self) -> bool {
        !self.time && !self.states
    }

    fn or(self, other: Self) -> Self {
        Self {
            time: self.time || other.time,
            variables: self.variables || other.variables,
            states: self.states || other.states,
        }
    }
}

/// A set of formulas. The constructors fold constants and drop neutral operands.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    dependences: Vec<Dependence>,
    functions: Vec<Function>,
    known: FxHashMap<Node, NodeId>,
}

impl Graph {
    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Whether there is no node.
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// The node at an index.
    pub fn node(&self, id: NodeId) -> Node {
        self.nodes[id.index()]
    }

    /// All nodes, also those that no formula reads.
    pub fn nodes(&self) -> impl Iterator<Item = Node> + '_ {
        self.nodes.iter().copied()
    }

    /// What a node depends on.
    pub fn dependence(&self, id: NodeId) -> Dependence {
        self.dependences[id.index()]
    }

    /// The function of a [`Node::Call`].
    pub fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id.index()]
    }

    /// The value of a node, if it is a constant.
    pub fn as_constant(&self, id: NodeId) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(bits.get()),
            _ => None,
        }
    }

    /// The nodes that a node reads directly.
    pub fn operands(&self, id: NodeId) -> SmallVec<[NodeId; 3]> {
        self.operands_of(self.node(id))
    }

    /// A number.
    pub fn constant(&mut self, value: f64) -> NodeId {
        self.intern(Node::Constant(Bits::new(value)))
    }

    /// The time.
    pub fn time(&mut self) -> NodeId {
        self.intern(Node::Time)
    }

    /// A state.
    pub fn state(&mut self, state: StateId) -> NodeId {
        self.intern(Node::State(state))
    }

    /// A random variable.
    pub fn variable(&mut self, variable: VariableId) -> NodeId {
        self.intern(Node::Variable(variable))
    }

    /// An operation on one node.
    pub fn unary(&mut self, operation: Unary, x: NodeId) -> NodeId {
        match (operation, self.node(x)) {
            (_, Node::Constant(bits)) => self.constant(operation.apply(bits.get())),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            _ => self.intern(Node::Unary(operation, x)),
        }
    }

    /// An operation on two nodes. A product with zero is zero, so an absent link is no coupling.
    pub fn binary(&mut self, operation: Binary, x: NodeId, y: NodeId) -> NodeId {
        use Binary::*;
        match (operation, self.as_constant(x), self.as_constant(y)) {
            (_, Some(x), Some(y)) => self.constant(operation.apply(x, y)),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) | (Mul, _, Some(0.0)) => y,
            (Add | Sub, _, Some(0.0))
            | (Mul | Div | Pow, _, Some(1.0))
            | (Mul | Div, Some(0.0), _) => x,
            (Sub, Some(0.0), _) => self.unary(Unary::Neg, y),
            (Sub, ..) if x == y => self.constant(0.0),
            (Pow, _, Some(0.5)) => self.unary(Unary::Sqrt, x),
            (Pow, _, Some(power)) if power.fract() == 0.0 && power.abs() <= 16.0 => {
                self.integer_power(x, power as i32)
            }
            _ => self.intern(Node::Binary(operation, x, y)),
        }
    }

    /// `x + y`
    pub fn add(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.binary(Binary::Add, x, y)
    }

    /// `x - y`
    pub fn sub(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.binary(Binary::Sub, x, y)
    }

    /// `x * y`
    pub fn mul(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.binary(Binary::Mul, x, y)
    }

    /// `x / y`
    pub fn div(&mut self, x: NodeId, y: NodeId) -> NodeId {
        self.binary(Binary::Div, x, y)
    }

    /// `x.powi(power)`, as products, so that the projection sees a polynomial.
    pub fn integer_power(&mut self, x: NodeId, power: i32) -> NodeId {
        let one = self.constant(1.0);
        let (mut product, mut square, mut bits) = (one, x, power.unsigned_abs());
        while bits > 0 {
            if bits & 1 == 1 {
                product = self.mul(product, square);
            }
            bits >>= 1;
            if bits > 0 {
                square = self.mul(square, square);
            }
        }
        if power < 0 { self.div(one, product) } else { product }
    }

    /// `if condition != 0 { then } else { otherwise }`
    pub fn select(&mut self, condition: NodeId, then: NodeId, otherwise: NodeId) -> NodeId {
        match self.as_constant(condition) {
            Some(0.0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => self.intern(Node::Select(condition, then, otherwise)),
        }
    }

    /// A call. It is never folded or merged, so the graph is the same with and without the body.
    pub fn call(&mut self, function: Function) -> NodeId {
        self.functions.push(function);
        self.intern(Node::Call(FunctionId::new(self.functions.len() - 1)))
    }

    /// Every node that `roots` need, themselves included, in evaluation order.
    pub fn reachable(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        self.reachable_through(roots, |_| true)
    }

    /// Like [`reachable`](Self::reachable), but only looks inside the nodes that `enter` accepts.
    pub fn reachable_through(
        &self,
        roots: impl IntoIterator<Item = NodeId>,
        mut enter: impl FnMut(NodeId) -> bool,
    ) -> Vec<NodeId> {
        let mut seen = FxHashSet::with_capacity_and_hasher(48, Default::default());
        let mut found: Vec<NodeId> = roots.into_iter().filter(|&root| seen.insert(root)).collect();
        let mut next = 0;
        while let Some(&id) = found.get(next) {
            next += 1;
            if enter(id) {
                found.extend(self.operands(id).into_iter().filter(|&operand| seen.insert(operand)));
            }
        }
        found.sort_unstable();
        found
    }

    /// The same nodes as [`reachable_through`](Self::reachable_through), depth first.
    ///
    /// This order follows the formulas alone, so it is the same for formulas of the same form.
    pub fn depth_first(
        &self,
        roots: &[NodeId],
        mut enter: impl FnMut(NodeId) -> bool,
    ) -> Vec<NodeId> {
        let mut seen = FxHashSet::with_capacity_and_hasher(48, Default::default());
        let mut order = Vec::with_capacity(48);
        let mut stack: Vec<(NodeId, bool)> =
            roots.iter().rev().map(|&root| (root, false)).collect();
        while let Some((id, entered)) = stack.pop() {
            if entered {
                order.push(id);
            } else if seen.insert(id) {
                stack.push((id, true));
                if enter(id) {
                    stack.extend(
                        self.operands(id).into_iter().rev().map(|operand| (operand, false)),
                    );
                }
            }
        }
        order
    }

    /// For every node, how often `roots` and the nodes that they need read it.
    pub fn uses(&self, roots: &[NodeId]) -> Vec<u32> {
        let mut uses = vec![0; self.len()];
        roots.iter().for_each(|root| uses[root.index()] += 1);
        for id in NodeId::all(self.len()).rev() {
            if uses[id.index()] > 0 {
                self.operands(id).iter().for_each(|operand| uses[operand.index()] += 1);
            }
        }
        uses
    }

    /// Adds `node` of the graph `source` to this one, with other operands.
    pub fn rebuild(
        &mut self,
        source: &Graph,
        node: Node,
        operand: impl Fn(NodeId) -> NodeId,
    ) -> NodeId {
        match node {
            Node::Unary(operation, x) => self.unary(operation, operand(x)),
            Node::Binary(operation, x, y) => self.binary(operation, operand(x), operand(y)),
            Node::Select(condition, x, y) => {
                self.select(operand(condition), operand(x), operand(y))
            }
            Node::Call(id) => {
                let mut function = source.function(id).clone();
                function.operands.iter_mut().for_each(|x| *x = operand(*x));
                self.call(function)
            }
            leaf => self.intern(leaf),
        }
    }

    /// Copies `roots` into a graph of their own, with each leaf replaced by what `leaf` makes of it.
    pub fn extract(
        &self,
        roots: &[NodeId],
        mut leaf: impl FnMut(Node) -> Node,
    ) -> (Graph, Vec<NodeId>) {
        self.copy(roots, |graph, id, copies| {
            let node = match self.node(id) {
                node @ (Node::State(_) | Node::Variable(_)) => leaf(node),
                node => node,
            };
            graph.rebuild(self, node, |operand| copies[&operand])
        })
    }

    /// Copies `roots` into a graph of their own, one after another. `finish` is given that graph, each
    /// node and its copy, and returns what takes its place.
    pub fn rewrite(
        &self,
        roots: &[NodeId],
        mut finish: impl FnMut(&mut Graph, NodeId, NodeId) -> NodeId,
    ) -> (Graph, Vec<NodeId>) {
        self.copy(roots, |graph, id, copies| {
            let copy = graph.rebuild(self, self.node(id), |operand| copies[&operand]);
            finish(graph, id, copy)
        })
    }

    /// The states and the variables that `roots` read, each ascending.
    pub fn leaves(
        &self,
        roots: impl IntoIterator<Item = NodeId>,
    ) -> (Vec<StateId>, Vec<VariableId>) {
        let (mut states, mut variables) = (Vec::new(), Vec::new());
        for id in self.reachable_through(roots, |id| !self.dependence(id).is_certain()) {
            match self.node(id) {
                Node::State(state) => states.push(state),
                Node::Variable(variable) => variables.push(variable),
                _ => {}
            }
        }
        states.sort_unstable();
        states.dedup();
        variables.sort_unstable();
        variables.dedup();
        (states, variables)
    }

    /// Frees the table that finds equal nodes. Nodes added later may repeat earlier ones.
    pub fn shrink(&mut self) {
        self.known = FxHashMap::default();
        self.nodes.shrink_to_fit();
    }

    fn copy(
        &self,
        roots: &[NodeId],
        mut copy: impl FnMut(&mut Graph, NodeId, &FxHashMap<NodeId, NodeId>) -> NodeId,
    ) -> (Graph, Vec<NodeId>) {
        let order = self.depth_first(roots, |_| true);
        let mut graph = Graph::default();
        graph.known.reserve(2 * order.len());
        let mut copies = FxHashMap::with_capacity_and_hasher(order.len(), Default::default());
        for id in order {
            let copy = copy(&mut graph, id, &copies);
            copies.insert(id, copy);
        }
        (graph, roots.iter().map(|root| copies[root]).collect())
    }

    fn operands_of(&self, node: Node) -> SmallVec<[NodeId; 3]> {
        match node {
            Node::Unary(_, x) => smallvec![x],
            Node::Binary(_, x, y) => smallvec![x, y],
            Node::Select(condition, x, y) => smallvec![condition, x, y],
            Node::Call(id) => self.function(id).operands.clone(),
            Node::Constant(_) | Node::Time | Node::State(_) | Node::Variable(_) => SmallVec::new(),
        }
    }

    fn intern(&mut self, node: Node) -> NodeId {
        if let Some(&id) = self.known.get(&node) {
            return id;
        }
        let own = Dependence {
            time: node == Node::Time,
            variables: matches!(node, Node::Variable(_)),
            states: matches!(node, Node::State(_)),
        };
        let operands = self.operands_of(node);
        let dependence = operands.iter().fold(own, |all, &x| all.or(self.dependence(x)));
        let id = NodeId::new(self.nodes.len());
        self.nodes.push(node);
        self.dependences.push(dependence);
        self.known.insert(node, id);
        id
    }
}
