//! Factors of random variables alone, such as 1/R. They are projected once, at start-up.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::grid::Grid;
use super::local::Space;
use crate::basis::{IndexSet, MAX_TERMS, MultiIndex};
use crate::graph::{Binary, Graph, Node, Unary};
use crate::index::NodeId;
use crate::limits::TooLarge;

/// The degree of what is no polynomial.
const UNBOUNDED: usize = usize::MAX;

/// A factor takes a tensor grid up to this many nodes, and a Smolyak grid beyond.
const TENSOR_NODES: f64 = 20_000.0;

/// Bounds on the polynomial degrees of a steady factor.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Degrees {
    along: BTreeMap<usize, usize>,
    total: usize,
}

impl Degrees {
    /// The degrees of a formula. A state counts towards the total alone.
    pub fn of(graph: &Graph, factor: NodeId) -> Self {
        let mut known: FxHashMap<NodeId, Self> = FxHashMap::default();
        for id in graph.reachable([factor]) {
            let certain = |id: NodeId| graph.dependence(id).is_certain();
            let operands = graph.operands(id);
            let combined = |rule: fn(usize, usize) -> usize| {
                operands
                    .iter()
                    .fold(Self::default(), |all, operand| all.combine(&known[operand], rule))
            };
            let degrees = match graph.node(id) {
                _ if certain(id) => Self::default(),
                Node::Variable(axis) => {
                    Self { along: BTreeMap::from([(axis.index(), 1)]), total: 1 }
                }
                Node::State(_) => Self { along: BTreeMap::new(), total: 1 },
                Node::Select(test, ..) if certain(test) => combined(usize::max),
                Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => {
                    combined(usize::max)
                }
                Node::Binary(Binary::Div, _, divisor) if certain(divisor) => combined(usize::max),
                Node::Binary(Binary::Mul, ..) => combined(usize::saturating_add),
                _ => combined(|_, _| UNBOUNDED),
            };
            known.insert(id, degrees);
        }
        known.remove(&factor).unwrap_or_default()
    }

    /// The total degree; `usize::MAX` for what is no polynomial.
    pub fn total(&self) -> usize {
        self.total
    }

    /// About how many terms it has up to the total degree `order`.
    pub(super) fn count(&self, order: f64) -> f64 {
        let caps: Vec<usize> = self.along.values().copied().collect();
        IndexSet::count_capped(&caps, self.total.min(order as usize))
    }

    /// The terms of the factor that reach the basis when it is multiplied by `operands` expansions.
    pub fn terms(&self, space: &Space, operands: usize) -> Result<IndexSet, TooLarge> {
        let keep = |term: &MultiIndex| {
            let within = |(axis, degree)| self.along.get(&axis).is_some_and(|&top| degree <= top);
            term.total_degree() <= self.total && term.degrees().all(within) && space.admits(term)
        };
        let step = IndexSet::closure(
            space.operand_terms.terms().iter().filter(|term| keep(term)).cloned(),
        );
        (0..operands)
            .try_fold(step.clone(), |set, _| set.plus(&step, MAX_TERMS, keep))
            .ok_or_else(|| TooLarge::past("a factor of parameters", "terms", MAX_TERMS))
    }

    /// A grid for its coefficients on `terms`; exact along the axes in which it is a polynomial.
    pub fn grid(&self, space: &Space, terms: &IndexSet, level: usize) -> Result<Grid, TooLarge> {
        let axes = space.families.len();
        let (wanted, basis) = (terms.max_degrees(axes), space.operand_terms.max_degrees(axes));
        let mut points = vec![1; axes];
        for (&axis, &degree) in &self.along {
            points[axis] = match degree {
                // Far nodes of an unbounded variable may leave the factor's domain, so it gets few.
                UNBOUNDED => {
                    let extra = if space.families[axis].is_bounded() { 8 } else { 1 };
                    (wanted[axis] / 2).max(basis[axis]) + 1 + extra + level
                }
                _ => degree.saturating_add(wanted[axis]) / 2 + 1,
            };
        }
        if points.iter().map(|&points| points as f64).product::<f64>() <= TENSOR_NODES {
            return Grid::tensor(&space.families, &points);
        }
        let own = terms
            .terms()
            .iter()
            .filter(|term| term.axes().all(|axis| self.along.contains_key(&axis)));
        Grid::resolving(&space.families, &IndexSet::closure(own.cloned()), level)
    }

    fn combine(mut self, other: &Self, rule: fn(usize, usize) -> usize) -> Self {
        for (&axis, &degree) in &other.along {
            let own = self.along.entry(axis).or_default();
            *own = rule(*own, degree);
        }
        self.total = rule(self.total, other.total);
        self
    }
}
