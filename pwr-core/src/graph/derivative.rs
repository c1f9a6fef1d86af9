//! Symbolic differentiation.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Node, Unary};
use crate::index::{NodeId, StateId};

impl Graph {
    /// The derivatives of `roots` along a direction, which `direction` gives for each state.
    ///
    /// A jump contributes nothing.
    pub fn tangents(
        &mut self,
        roots: &[NodeId],
        mut direction: impl FnMut(&mut Graph, StateId) -> NodeId,
    ) -> Vec<NodeId> {
        let zero = self.constant(0.0);
        let mut tangents: FxHashMap<NodeId, NodeId> = FxHashMap::default();
        for id in self.reachable_through(roots.iter().copied(), |id| self.dependence(id).states) {
            if !self.dependence(id).states {
                continue;
            }
            let of = |operand: NodeId| tangents.get(&operand).copied().unwrap_or(zero);
            let tangent = match self.node(id) {
                Node::State(state) => direction(self, state),
                Node::Unary(operation, x) => {
                    let slope = self.slope(operation, x, id);
                    self.mul(slope, of(x))
                }
                Node::Binary(operation, x, y) => {
                    self.binary_tangent(operation, [x, y], [of(x), of(y)], id)
                }
                Node::Select(test, x, y) => self.select(test, of(x), of(y)),
                Node::Constant(_) | Node::Time | Node::Variable(_) | Node::Call(_) => zero,
            };
            tangents.insert(id, tangent);
        }
        roots.iter().map(|root| tangents.get(root).copied().unwrap_or(zero)).collect()
    }

    /// The derivatives of `root` by the states that it reads, in one reverse sweep.
    ///
    /// The nodes that `held` accepts count as constants.
    pub fn gradient(
        &mut self,
        root: NodeId,
        held: impl Fn(NodeId) -> bool,
    ) -> Vec<(StateId, NodeId)> {
        let [zero, one] = [0.0, 1.0].map(|value| self.constant(value));
        let moves = |graph: &Self, id| graph.dependence(id).states && !held(id);
        let mut gradient = Vec::new();
        // A node's users come after it, so the last adjoint is always complete.
        let mut adjoints = BTreeMap::from_iter(moves(self, root).then_some((root, one)));
        while let Some((id, adjoint)) = adjoints.pop_last() {
            if let Node::State(state) = self.node(id) {
                gradient.push((state, adjoint));
            }
            for (position, operand) in self.operands(id).into_iter().enumerate() {
                if !moves(self, operand) {
                    continue;
                }
                let slope = self.partial(id, position);
                let share = self.mul(adjoint, slope);
                let sum = adjoints.entry(operand).or_insert(zero);
                *sum = self.add(*sum, share);
            }
        }
        gradient
    }

    /// The derivative of a node by its operand at `position`.
    pub(super) fn partial(&mut self, id: NodeId, position: usize) -> NodeId {
        let [zero, one] = [0.0, 1.0].map(|value| self.constant(value));
        let seed = |at| if at == position { one } else { zero };
        match self.node(id) {
            Node::Unary(operation, x) => self.slope(operation, x, id),
            Node::Binary(operation, x, y) => {
                self.binary_tangent(operation, [x, y], [seed(0), seed(1)], id)
            }
            Node::Select(test, ..) => self.select(test, seed(1), seed(2)),
            _ => zero,
        }
    }

    /// The derivative of `value = operation(x)` by `x`.
    fn slope(&mut self, operation: Unary, x: NodeId, value: NodeId) -> NodeId {
        use Unary::*;
        let one = self.constant(1.0);
        let denominator = match operation {
            Neg => return self.constant(-1.0),
            Abs => return self.unary(Signum, x),
            Signum | Floor | Ceil | Round | Trunc => return self.constant(0.0),
            Exp => return value,
            ExpM1 => return self.unary(Exp, x),
            Sin => return self.unary(Cos, x),
            Cos => {
                let sine = self.unary(Sin, x);
                return self.unary(Neg, sine);
            }
            Tan => return self.quadratic(1.0, 1.0, value),
            Sinh => return self.unary(Cosh, x),
            Cosh => return self.unary(Sinh, x),
            Tanh => return self.quadratic(1.0, -1.0, value),
            Sqrt => self.add(value, value),
            Cbrt => self.quadratic(0.0, 3.0, value),
            Ln => x,
            Ln1p => self.add(one, x),
            Atan => self.quadratic(1.0, 1.0, x),
            Atanh => self.quadratic(1.0, -1.0, x),
            Asin => self.unary(Cos, value),
            Acos => {
                let sine = self.unary(Sin, value);
                self.unary(Neg, sine)
            }
            Asinh => self.unary(Cosh, value),
            Acosh => self.unary(Sinh, value),
        };
        self.div(one, denominator)
    }

    fn binary_tangent(
        &mut self,
        operation: Binary,
        [x, y]: [NodeId; 2],
        [dx, dy]: [NodeId; 2],
        value: NodeId,
    ) -> NodeId {
        use Binary::*;
        match operation {
            Add | Sub => self.binary(operation, dx, dy),
            Mul => self.combine(Add, [dx, y], [x, dy]),
            Div => {
                let change = self.mul(value, dy);
                let numerator = self.sub(dx, change);
                self.div(numerator, y)
            }
            Pow => {
                let one = self.constant(1.0);
                let lowered = self.sub(y, one);
                let lowered = self.binary(Pow, x, lowered);
                let by_base = self.mul(y, lowered);
                let logarithm = self.unary(Unary::Ln, x);
                let by_exponent = self.mul(value, logarithm);
                self.combine(Add, [by_base, dx], [by_exponent, dy])
            }
            Atan2 => {
                let numerator = self.combine(Sub, [y, dx], [x, dy]);
                let denominator = self.combine(Add, [x, x], [y, y]);
                self.div(numerator, denominator)
            }
            Hypot => {
                let numerator = self.combine(Add, [x, dx], [y, dy]);
                self.div(numerator, value)
            }
            Min | Max => {
                let first_is_less = self.binary(Less, x, y);
                let (if_less, otherwise) = if operation == Min { (dx, dy) } else { (dy, dx) };
                self.select(first_is_less, if_less, otherwise)
            }
            Less | LessOrEqual | Equal => self.constant(0.0),
        }
    }

    /// `constant + factor * x²`
    fn quadratic(&mut self, constant: f64, factor: f64, x: NodeId) -> NodeId {
        let [one, constant, factor] = [1.0, constant, factor].map(|value| self.constant(value));
        let square = self.mul(x, x);
        self.combine(Binary::Add, [constant, one], [factor, square])
    }

    /// The sum or difference of two products.
    fn combine(&mut self, operation: Binary, first: [NodeId; 2], second: [NodeId; 2]) -> NodeId {
        let first = self.mul(first[0], first[1]);
        let second = self.mul(second[0], second[1]);
        self.binary(operation, first, second)
    }
}
