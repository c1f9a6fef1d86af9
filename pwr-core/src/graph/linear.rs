//! A formula as a weighted sum of its parts.

use std::collections::BTreeMap;

use super::{Binary, Graph, Node, Unary};
use crate::index::NodeId;

/// `constant + Σ weight · part`, where the constant and the weights are certain.
#[derive(Clone, Debug)]
pub struct LinearForm {
    /// The certain summand.
    pub constant: NodeId,
    /// Pairs of a weight and an uncertain node that is no sum itself, by ascending node.
    pub parts: Vec<(NodeId, NodeId)>,
}

impl Graph {
    /// Multiplies out the sums of `root`, its certain factors and its branches on certain tests.
    pub fn linear_form(&mut self, root: NodeId) -> LinearForm {
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        let mut form = LinearForm { constant: zero, parts: Vec::new() };
        // Going from the last node to the first meets each once, with its whole weight.
        let mut pending = BTreeMap::from([(root, one)]);
        while let Some((id, weight)) = pending.pop_last() {
            if self.as_constant(weight) == Some(0.0) {
                continue;
            }
            if self.dependence(id).is_certain() {
                let summand = self.weigh(weight, Binary::Mul, id);
                form.constant = self.add(form.constant, summand);
                continue;
            }
            let certain = |id: NodeId| self.dependence(id).is_certain();
            let operands = match self.node(id) {
                Node::Unary(Unary::Neg, x) => [Some((x, self.unary(Unary::Neg, weight))), None],
                Node::Binary(Binary::Add, x, y) => [Some((x, weight)), Some((y, weight))],
                Node::Binary(Binary::Sub, x, y) => {
                    [Some((x, weight)), Some((y, self.unary(Unary::Neg, weight)))]
                }
                Node::Binary(Binary::Mul, x, y) if certain(x) => {
                    [Some((y, self.weigh(weight, Binary::Mul, x))), None]
                }
                Node::Binary(operation @ (Binary::Mul | Binary::Div), x, y) if certain(y) => {
                    [Some((x, self.weigh(weight, operation, y))), None]
                }
                Node::Select(test, x, y) if certain(test) => [
                    Some((x, self.select(test, weight, zero))),
                    Some((y, self.select(test, zero, weight))),
                ],
                _ => {
                    form.parts.push((weight, id));
                    continue;
                }
            };
            for (operand, share) in operands.into_iter().flatten() {
                let total = pending.entry(operand).or_insert(zero);
                *total = self.add(*total, share);
            }
        }
        form.parts.reverse();
        form
    }

    /// The node of a linear form.
    pub fn weighted_sum(&mut self, constant: NodeId, parts: &[(NodeId, NodeId)]) -> NodeId {
        parts.iter().fold(constant, |sum, &(weight, part)| {
            let summand = self.weigh(weight, Binary::Mul, part);
            self.add(sum, summand)
        })
    }

    /// Multiplies or divides a weight by `x`.
    ///
    /// A weight is zero while its branch is not taken, and `x` may then be anything, NaN included.
    pub fn weigh(&mut self, weight: NodeId, operation: Binary, x: NodeId) -> NodeId {
        let result = self.binary(operation, weight, x);
        let harmless = self.as_constant(x).is_some_and(f64::is_normal);
        if harmless || !self.dependence(weight).time {
            return result;
        }
        let zero = self.constant(0.0);
        self.select(weight, result, zero)
    }
}
