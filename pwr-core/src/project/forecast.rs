//! What a plan will cost, found from its shapes before any table is built.
//!
//! Costs are nanoseconds of a nominal processor. They come from counts, so choices that rest on them
//! are the same on every machine, and they are good to a factor of about three.

use rustc_hash::FxHashSet;

use super::local::Local;
use super::shape::{Method, Shape, Step};
use crate::basis::MultiIndex;
use crate::network::Network;
use crate::plan::Plan;

/// This many subsystems stand for all.
const SAMPLED: usize = 24;

/// To cut a subsystem out of the network and find its shape, for each node of its formulas.
const PER_FORMULA_NODE: f64 = 600.0;

/// To build one entry of a product's tensor, and one node of a grid with its transforms.
const PER_BUILT_ENTRY: f64 = 150.0;
const PER_BUILT_NODE: f64 = 2_000.0;

/// To add two terms, for a partial product.
const PER_PAIR: f64 = 40.0;

/// To run an entry, a node of a transform, and an elementary function at a node.
const PER_ENTRY: f64 = 1.2;
const PER_NODE: f64 = 2.5;
const PER_FUNCTION: f64 = 4.0;

/// The integrator's share of an evaluation, for each unknown.
const PER_UNKNOWN: f64 = 4.0;

/// Bases that nobody named are tried if they cost at most this, and this much more for each state.
const CHEAP: f64 = 5e8;
const CHEAP_PER_STATE: f64 = 2e5;

/// The predicted cost of a plan.
#[derive(Clone, Copy, Debug, Default)]
pub struct Forecast {
    /// Of projecting it.
    pub projection: f64,
    /// Of one evaluation of all its rates.
    pub evaluation: f64,
    states: usize,
}

impl Forecast {
    /// Looks at an even spread of the subsystems, and at the one with the largest basis.
    pub fn of(network: &Network, plan: &Plan, quadrature_level: usize) -> Self {
        let all = plan.partition.subsystems();
        let largest = all.clone().max_by_key(|&subsystem| plan.basis(subsystem).size());
        // An odd stride does not fall in step with a pattern that repeats every two or four.
        let others =
            all.clone().step_by((all.len() / SAMPLED) | 1).filter(|&id| Some(id) != largest);
        let share = (all.len() - 1) as f64 / others.clone().count().max(1) as f64;
        let sample = largest.into_iter().map(|id| (id, 1.0)).chain(others.map(|id| (id, share)));

        let mut total = Self { states: network.states.len(), ..Self::default() };
        let (mut shapes, mut tables, mut sampled) = (FxHashSet::default(), FxHashSet::default(), 0);
        let mut building = [0.0; 2];
        for (subsystem, weight) in sample {
            let mut local = Local::rates(network, plan, subsystem);
            let (shape, _) = Shape::of(&mut local, quadrature_level);
            let (terms, sizes) = (shape.space.terms.size() as f64, Sizes::of(&shape));
            let sums: usize = shape.results.iter().map(|result| result.rows.len()).sum();
            total.evaluation +=
                weight * terms * (PER_UNKNOWN * shape.own_rows as f64 + sums as f64 / 4.0);
            total.projection += weight * PER_FORMULA_NODE * local.graph.len() as f64;
            for batch in &shape.batches {
                let (build, run) = sizes.cost(&batch.method);
                total.evaluation += weight * run;
                let method =
                    matches!(batch.method, Method::Exact { .. }).then(|| batch.method.clone());
                if tables.insert((shape.space.clone(), method)) {
                    building = [building[0] + build, building[1] + weight * build];
                }
            }
            shapes.insert(shape.space);
            sampled += 1;
        }
        // If the sample hardly repeats a basis, the rest of the network will not either.
        total.projection += building[usize::from(2 * shapes.len() > sampled)];
        total
    }

    /// The cost of a solve with so many evaluations.
    pub fn total(&self, evaluations: f64) -> f64 {
        self.projection + evaluations * self.evaluation
    }

    /// Whether such a solve is cheap enough to be tried unasked.
    pub fn is_cheap(&self, evaluations: f64) -> bool {
        self.total(evaluations) <= CHEAP + CHEAP_PER_STATE * self.states as f64
    }
}

/// What the tables of one basis grow with.
struct Sizes {
    terms: f64,
    order: f64,
    /// The pairs of a term and one below it: the nodes of its Smolyak grid, counted with repeats.
    pairs: f64,
    nodes: f64,
}

impl Sizes {
    fn of(shape: &Shape) -> Self {
        let (set, axes) = (&shape.space.operand_terms, shape.space.families.len());
        let below =
            |term: &MultiIndex| term.degrees().map(|(_, own)| own as f64 + 1.0).product::<f64>();
        let pairs: f64 = set.terms().iter().map(below).sum();
        let level = shape.quadrature_level;
        let tensor: f64 =
            set.max_degrees(axes).iter().map(|top| (top + 1 + level) as f64).product();
        let nodes = tensor.min(pairs * (1.0 + axes as f64).powi(level as i32));
        Self { terms: set.size() as f64, order: set.order() as f64, pairs, nodes }
    }

    /// To build the tables of a batch, and to run it.
    fn cost(&self, method: &Method) -> (f64, f64) {
        match method {
            Method::Quadrature(steps) => {
                let of = |step: &Step| match step {
                    Step::Operand => PER_NODE * self.order,
                    Step::Unary(..) => PER_FUNCTION,
                    _ => 1.0,
                };
                let each = PER_NODE * self.order + steps.iter().map(of).sum::<f64>();
                (PER_BUILT_NODE * self.nodes, each * self.nodes)
            }
            Method::Exact { operands, steady } => {
                let product = self.pairs * self.order.max(1.0);
                // A factor of parameters alone widens a product by the terms of its own that count.
                let widening = steady.as_ref().map_or(1.0, |own| own.count(2.0 * self.order));
                let (entries, sums) = match operands {
                    0 => (0.0, 0.0),
                    1 => (self.terms * widening, 0.0),
                    2 if steady.is_none() => (product, 0.0),
                    2 => (product * widening, self.terms * widening),
                    // A partial product of two factors has about the square of their terms.
                    _ => {
                        let square = self.terms * self.terms.min(10.0 * self.pairs);
                        let growth = self.terms.powf((*operands as f64 - 3.0) / 2.0);
                        (square * self.order * growth * widening, square * growth)
                    }
                };
                let gathered = 2.0 * self.terms * (*operands + 1) as f64;
                (PER_BUILT_ENTRY * entries + PER_PAIR * sums, PER_ENTRY * entries + gathered)
            }
        }
    }
}
