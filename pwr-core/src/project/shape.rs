//! The form of a subsystem's equations, with its numbers taken out.
//!
//! Subsystems of one shape share one program. Within a shape, products that are projected in the
//! same way are gathered into batches, one to a SIMD lane.

use rustc_hash::FxHashMap;

use super::local::{Local, Space};
use super::split::{Factors, Splitter};
use super::steady::Degrees;
use crate::basis::MultiIndex;
use crate::graph::{Binary, Graph, LinearForm, Node, Unary};
use crate::index::NodeId;

/// The number of products in a batch.
pub const LANES: usize = 4;

/// A certain factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Weight {
    /// 1
    Plus,
    /// −1
    Minus,
    /// One of the subsystem's numbers.
    Number(u32),
    /// One of its functions of time. While that is zero, what it multiplies is ignored.
    Signal(u32),
}

/// A weighted sum of states, variables and a constant, as coefficients in the basis.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Affine {
    /// The rows that are added up, term by term.
    pub rows: Vec<(Weight, usize)>,
    /// What is added to single terms: to the first for the constant, to its own for a variable.
    pub terms: Vec<(Weight, usize)>,
}

/// One step of a formula that is evaluated at quadrature nodes. Operands are earlier steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// A lane's next affine operand.
    Operand,
    /// A lane's next steady factor, whose values at the nodes are found once.
    Steady,
    /// A lane's next certain value.
    Certain,
    /// An operation on one step.
    Unary(Unary, usize),
    /// An operation on two steps.
    Binary(Binary, usize, usize),
    /// A choice between two steps.
    Select(usize, usize, usize),
}

/// How a product is projected.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Method {
    /// Exactly, by triple products: some affine operands and, last, a factor of variables alone.
    Exact {
        /// The number of affine operands.
        operands: usize,
        /// The degrees of the steady factor.
        steady: Option<Degrees>,
    },
    /// By evaluating these steps at quadrature nodes.
    Quadrature(Vec<Step>),
}

/// One product of a batch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Lane {
    /// Its affine operands.
    pub operands: Vec<Affine>,
    /// Its certain operands.
    pub certain: Vec<Weight>,
    /// The results that it is added to, with their weights.
    pub uses: Vec<(Weight, usize)>,
}

/// Up to [`LANES`] products that are projected together.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Batch {
    /// What they have in common.
    pub method: Method,
    /// What they do not.
    pub lanes: Vec<Lane>,
}

/// All that a program depends on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// The basis.
    pub space: Space,
    /// Raises every quadrature rule by this many degrees.
    pub quadrature_level: usize,
    /// The number of the subsystem's own states.
    pub own_rows: usize,
    /// The number of states that it reads, its own included.
    pub rows: usize,
    /// The affine part of each result.
    pub results: Vec<Affine>,
    /// The other summands.
    pub batches: Vec<Batch>,
}

/// What tells one subsystem from the others of its shape, as nodes of its local graph.
#[derive(Clone, Debug, Default)]
pub struct Particulars {
    /// By [`Weight::Number`].
    pub numbers: Vec<NodeId>,
    /// By [`Weight::Signal`].
    pub signals: Vec<NodeId>,
    /// For each lane of each batch.
    pub lanes: Vec<Vec<LaneNodes>>,
}

/// The formulas behind a [`Lane`].
#[derive(Clone, Debug)]
pub struct LaneNodes {
    /// The whole product.
    pub product: NodeId,
    /// Its steady factors.
    pub steady: Vec<NodeId>,
}

impl Shape {
    /// Takes `local` apart. Its graph gains the nodes that the particulars name.
    pub fn of(local: &mut Local, quadrature_level: usize) -> (Self, Particulars) {
        let mut builder = Builder {
            splitter: Splitter::new(&mut local.graph),
            space: &local.space,
            particulars: Particulars::default(),
            batches: Vec::new(),
            open_batches: FxHashMap::default(),
            places: FxHashMap::default(),
        };
        let results = local
            .results
            .iter()
            .enumerate()
            .map(|(result, &root)| builder.result(result, root))
            .collect();
        let Builder { batches, particulars, .. } = builder;
        let (space, own_rows, rows) = (local.space.clone(), local.own_rows, local.rows.len());
        (Self { space, quadrature_level, own_rows, rows, results, batches }, particulars)
    }
}

struct Builder<'a> {
    splitter: Splitter<'a>,
    space: &'a Space,
    particulars: Particulars,
    batches: Vec<Batch>,
    /// The latest batch of each method.
    open_batches: FxHashMap<Method, usize>,
    /// The batch and lane of each product met so far.
    places: FxHashMap<Factors, (usize, usize)>,
}

impl Builder<'_> {
    fn result(&mut self, result: usize, root: NodeId) -> Affine {
        let (affine, summands) = self.splitter.split(root);
        for (weight, factors) in summands {
            let (batch, lane) = self.place(factors);
            let weight = self.weight(weight);
            self.batches[batch].lanes[lane].uses.push((weight, result));
        }
        let mut affine = self.affine(&affine);
        affine.terms.retain(|&(_, term)| term < self.space.terms.size());
        affine
    }

    fn place(&mut self, factors: Factors) -> (usize, usize) {
        if let Some(&place) = self.places.get(&factors) {
            return place;
        }
        let product = self.splitter.product(factors.iter().copied());
        let mut nodes = LaneNodes { product, steady: Vec::new() };
        let mut lane = Lane::default();
        let (steady, moving): (Vec<NodeId>, Vec<NodeId>) =
            factors.iter().partition(|&&factor| self.splitter.graph.dependence(factor).is_steady());
        let method = if !moving.iter().any(|&factor| self.splitter.needs_nodes(factor)) {
            lane.operands = moving.iter().map(|&factor| self.operand(factor)).collect();
            nodes.steady.extend(
                (!steady.is_empty() || moving.is_empty()).then(|| self.splitter.product(steady)),
            );
            let steady =
                nodes.steady.first().map(|&factor| Degrees::of(self.splitter.graph, factor));
            Method::Exact { operands: moving.len(), steady }
        } else {
            let root = self.splitter.product(steady.into_iter().chain(moving));
            Method::Quadrature(self.steps(root, &mut lane, &mut nodes.steady))
        };

        let open = self.open_batches.get(&method).copied();
        let batch =
            open.filter(|&batch| self.batches[batch].lanes.len() < LANES).unwrap_or_else(|| {
                self.open_batches.insert(method.clone(), self.batches.len());
                self.batches.push(Batch { method, lanes: Vec::new() });
                self.particulars.lanes.push(Vec::new());
                self.batches.len() - 1
            });
        let place = (batch, self.batches[batch].lanes.len());
        self.batches[batch].lanes.push(lane);
        self.particulars.lanes[batch].push(nodes);
        self.places.insert(factors, place);
        place
    }

    /// The steps of `root`, down to its largest affine, steady or certain subexpressions.
    fn steps(&mut self, root: NodeId, lane: &mut Lane, steady: &mut Vec<NodeId>) -> Vec<Step> {
        let order = self.splitter.graph.depth_first(&[root], |id| self.splitter.needs_nodes(id));
        let position: FxHashMap<NodeId, usize> = order.iter().copied().zip(0..).collect();
        let step = |id: NodeId| {
            let dependence = self.splitter.graph.dependence(id);
            match (self.splitter.needs_nodes(id), self.splitter.graph.node(id)) {
                (true, Node::Unary(operation, x)) => Step::Unary(operation, position[&x]),
                (true, Node::Binary(operation, x, y)) => {
                    Step::Binary(operation, position[&x], position[&y])
                }
                (true, Node::Select(test, x, y)) => {
                    Step::Select(position[&test], position[&x], position[&y])
                }
                _ if dependence.is_certain() => {
                    lane.certain.push(self.weight(id));
                    Step::Certain
                }
                _ if dependence.is_steady() => {
                    steady.push(id);
                    Step::Steady
                }
                _ => {
                    lane.operands.push(self.operand(id));
                    Step::Operand
                }
            }
        };
        order.into_iter().map(step).collect()
    }

    fn operand(&mut self, id: NodeId) -> Affine {
        let form = self.splitter.graph.linear_form(id);
        self.affine(&form)
    }

    fn affine(&mut self, form: &LinearForm) -> Affine {
        let mut affine = Affine::default();
        if self.graph().as_constant(form.constant) != Some(0.0) {
            affine.terms.push((self.weight(form.constant), 0));
        }
        for &(weight, part) in &form.parts {
            let weight = self.weight(weight);
            match self.graph().node(part) {
                Node::State(row) => affine.rows.push((weight, row.index())),
                // A standardised variable is its own first orthonormal polynomial.
                Node::Variable(axis) => {
                    let term = self.space.operand_terms.position(&MultiIndex::linear(axis.index()));
                    affine.terms.extend(term.map(|term| (weight, term)));
                }
                other => unreachable!("{other:?} in an affine form"),
            }
        }
        affine
    }

    fn weight(&mut self, id: NodeId) -> Weight {
        let append = |list: &mut Vec<NodeId>| {
            list.push(id);
            list.len() as u32 - 1
        };
        match self.graph().as_constant(id) {
            Some(1.0) => Weight::Plus,
            Some(-1.0) => Weight::Minus,
            _ if self.graph().dependence(id).time => {
                Weight::Signal(append(&mut self.particulars.signals))
            }
            _ => Weight::Number(append(&mut self.particulars.numbers)),
        }
    }

    fn graph(&self) -> &Graph {
        self.splitter.graph
    }
}
