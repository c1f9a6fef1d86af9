//! Splits a formula into an affine part and products, each of which is projected on its own.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::graph::{Binary, Graph, LinearForm, Node, Unary};
use crate::index::NodeId;

/// A product is not multiplied out past this degree, or this many summands.
const MAX_FACTORS: usize = 32;
const MAX_SUMMANDS: usize = 4_096;

/// The factors of a product, ascending. None is certain, and none is a sum unless it is affine.
pub type Factors = SmallVec<[NodeId; 3]>;

/// Pairs of a certain weight and a product.
pub type Summands = Vec<(NodeId, Factors)>;

/// Splits the formulas of one graph.
pub struct Splitter<'a> {
    /// The graph, which gains the weights and the regrouped factors.
    pub graph: &'a mut Graph,
    /// The degree of each node as a polynomial in its uncertain factors, up to `MAX_FACTORS + 1`.
    degrees: Vec<usize>,
    affine: Vec<bool>,
    expansions: FxHashMap<NodeId, Summands>,
}

impl<'a> Splitter<'a> {
    /// A splitter for `graph`.
    pub fn new(graph: &'a mut Graph) -> Self {
        Self { graph, degrees: Vec::new(), affine: Vec::new(), expansions: FxHashMap::default() }
    }

    /// The part of `root` that is affine in the states and variables, and the other summands.
    pub fn split(&mut self, root: NodeId) -> (LinearForm, Summands) {
        let LinearForm { constant, parts } = self.graph.linear_form(root);
        let (mut affine, mut summands) = (Vec::new(), Vec::new());
        for (weight, part) in parts {
            if matches!(self.graph.node(part), Node::State(_) | Node::Variable(_)) {
                affine.push((weight, part));
                continue;
            }
            for (inner, factors) in self.multiply_out(part) {
                summands.push((self.graph.weigh(weight, Binary::Mul, inner), factors));
            }
        }
        (LinearForm { constant, parts: affine }, summands)
    }

    /// Whether a node must be worked out at quadrature nodes on every call.
    ///
    /// It knows the nodes up to the latest [`product`](Self::product).
    pub fn needs_nodes(&self, id: NodeId) -> bool {
        !self.affine[id.index()] && !self.graph.dependence(id).is_steady()
    }

    /// The product of some nodes.
    pub fn product(&mut self, factors: impl IntoIterator<Item = NodeId>) -> NodeId {
        let one = self.graph.constant(1.0);
        let product =
            factors.into_iter().fold(one, |product, factor| self.graph.mul(product, factor));
        self.classify();
        product
    }

    /// A part that is no sum, as a sum of products.
    fn multiply_out(&mut self, part: NodeId) -> Summands {
        self.classify();
        let one = self.graph.constant(1.0);
        let (left, right) = match self.graph.node(part) {
            // Every level of this recursion lowers the degree, which bounds its depth.
            _ if self.degrees[part.index()] > MAX_FACTORS => return vec![(one, smallvec![part])],
            Node::Binary(Binary::Mul, x, y) => (self.expand(x), self.expand(y)),
            Node::Binary(Binary::Div, x, y) => {
                (self.expand(x), vec![(one, smallvec![self.graph.div(one, y)])])
            }
            // The two ends of a link often spell its flow with opposite signs.
            Node::Unary(odd @ (Unary::Sin | Unary::Tanh), x) => match self.graph.node(x) {
                Node::Binary(Binary::Sub, first, second) if first < second => {
                    let reversed = self.graph.sub(second, first);
                    return vec![(
                        self.graph.constant(-1.0),
                        smallvec![self.graph.unary(odd, reversed)],
                    )];
                }
                _ => return vec![(one, smallvec![part])],
            },
            _ => return vec![(one, smallvec![part])],
        };
        if left.len() * right.len() > MAX_SUMMANDS {
            return vec![(one, smallvec![part])];
        }
        let mut summands: Summands = Vec::new();
        let mut positions: FxHashMap<Factors, usize> = FxHashMap::default();
        for (left_weight, left_factors) in &left {
            for (right_weight, right_factors) in &right {
                let weight = self.graph.weigh(*left_weight, Binary::Mul, *right_weight);
                let mut factors: Factors =
                    left_factors.iter().chain(right_factors).copied().collect();
                factors.sort_unstable();
                match positions.get(&factors) {
                    Some(&position) => {
                        summands[position].0 = self.graph.add(summands[position].0, weight)
                    }
                    None => {
                        positions.insert(factors.clone(), summands.len());
                        summands.push((weight, factors));
                    }
                }
            }
        }
        summands
    }

    /// An operand of a product as a sum of products, its affine part kept as one factor.
    fn expand(&mut self, operand: NodeId) -> Summands {
        if let Some(known) = self.expansions.get(&operand) {
            return known.clone();
        }
        let (LinearForm { constant, parts }, mut summands) = self.split(operand);
        let no_constant = self.graph.as_constant(constant) == Some(0.0);
        summands.extend(match parts[..] {
            [] if no_constant => None,
            [] => Some((constant, Factors::new())),
            [(weight, part)] if no_constant => Some((weight, smallvec![part])),
            _ => Some((
                self.graph.constant(1.0),
                smallvec![self.graph.weighted_sum(constant, &parts)],
            )),
        });
        self.expansions.insert(operand, summands.clone());
        summands
    }

    /// Brings `degrees` and `affine` up to date with the graph.
    fn classify(&mut self) {
        for id in (self.degrees.len()..self.graph.len()).map(NodeId::new) {
            let certain = |id: NodeId| self.graph.dependence(id).is_certain();
            let of = |id: NodeId| (self.degrees[id.index()], self.affine[id.index()]);
            let either = |x: NodeId, y: NodeId| (of(x).0.max(of(y).0), of(x).1 && of(y).1);
            let (degree, affine) = match self.graph.node(id) {
                _ if certain(id) => (0, true),
                Node::State(_) | Node::Variable(_) => (1, true),
                Node::Unary(Unary::Neg, x) => of(x),
                Node::Binary(Binary::Add | Binary::Sub, x, y) => either(x, y),
                Node::Select(test, x, y) if certain(test) => either(x, y),
                Node::Binary(Binary::Mul, x, y) => {
                    (of(x).0 + of(y).0, either(x, y).1 && (certain(x) || certain(y)))
                }
                Node::Binary(Binary::Div, x, y) if certain(y) => of(x),
                Node::Binary(Binary::Div, x, _) => (of(x).0 + 1, false),
                _ => (1, false),
            };
            self.degrees.push(degree.min(MAX_FACTORS + 1));
            self.affine.push(affine);
        }
    }
}
