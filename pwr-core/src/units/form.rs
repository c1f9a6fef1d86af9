//! The kernel of a nonlinear formula.
//!
//! With inputs z of mean m and covariance C, a formula f is projected by its Taylor series about m.
//! Its mean is f(m) + ½ Σ f_ab C_ab. The coefficient of a term is Σ g_a z_a plus the Galerkin product
//! ½ Σ f_ab z_a z_b, where g is the gradient of that mean by m: the expected slope. All of this is exact
//! for a product of two inputs. For a cubic in normal inputs, the mean and the linear terms still are.

use crate::graph::{Binary, Graph, Unary};
use crate::index::{NodeId, StateId};
use crate::lanes::{Inputs, Routine};

/// The most inputs of a formula. Its pairs grow with their square, and a longer product loses little
/// by being projected in parts.
pub(super) const MAX_INPUTS: usize = 4;

/// One step of a formula. Operands are the positions of earlier steps.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Step {
    Input(usize),
    Number(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    Select(usize, usize, usize),
}

/// What formulas share that differ only in their inputs and numbers.
#[derive(Clone)]
pub struct Form {
    /// The number of its inputs.
    pub inputs: usize,
    /// The pairs of inputs whose second derivative is not zero, each with the smaller first.
    pub pairs: Vec<[usize; 2]>,
    /// Whether its Taylor series ends with those.
    pub is_quadratic: bool,
    /// Its first rows are the means of the inputs, the numbers, and the covariances of the pairs. Its
    /// results are the mean, the expected slope by each input, and the factor of each pair's product.
    pub routine: Routine,
    /// Holds the constants that the routine names.
    pub graph: Graph,
    /// The formula itself, in the first rows as states.
    pub formula: NodeId,
}

impl Form {
    /// The last of the `steps` gives the formula.
    pub(super) fn new(steps: &[Step], inputs: usize, numbers: usize) -> Self {
        let mut graph = Graph::default();
        let mut nodes: Vec<NodeId> = Vec::with_capacity(steps.len());
        for &step in steps {
            nodes.push(match step {
                Step::Input(input) => graph.state(StateId::new(input)),
                Step::Number(number) => graph.state(StateId::new(inputs + number)),
                Step::Unary(operation, x) => graph.unary(operation, nodes[x]),
                Step::Binary(operation, x, y) => graph.binary(operation, nodes[x], nodes[y]),
                Step::Select(test, x, y) => graph.select(nodes[test], nodes[x], nodes[y]),
            });
        }
        let formula = nodes[steps.len() - 1];
        let (mut mean, mut pairs, mut factors) = (formula, Vec::new(), Vec::new());
        for first in 0..inputs {
            let slope = derivative(&mut graph, formula, first);
            for second in first..inputs {
                let curvature = derivative(&mut graph, slope, second);
                if graph.as_constant(curvature) == Some(0.0) {
                    continue;
                }
                // A mixed pair stands for both of its orders.
                let share = graph.constant(if first == second { 0.5 } else { 1.0 });
                let factor = graph.mul(share, curvature);
                let covariance = graph.state(StateId::new(inputs + numbers + pairs.len()));
                // The curvature of a root is infinite at zero, where its input is certain.
                let (shift, zero) = (graph.mul(factor, covariance), graph.constant(0.0));
                let shift = graph.select(covariance, shift, zero);
                mean = graph.add(mean, shift);
                pairs.push([first, second]);
                factors.push(factor);
            }
        }
        let is_quadratic =
            graph.leaves(factors.iter().copied()).0.iter().all(|row| row.index() >= inputs);
        let mut results = vec![mean];
        results.extend((0..inputs).map(|input| derivative(&mut graph, mean, input)));
        results.extend(factors);
        let rows = Inputs::States(inputs + numbers + pairs.len());
        Self {
            inputs,
            pairs,
            is_quadratic,
            routine: Routine::new(&mut graph, &results, rows),
            graph,
            formula,
        }
    }
}

fn derivative(graph: &mut Graph, formula: NodeId, input: usize) -> NodeId {
    graph.tangents(&[formula], |graph, row| graph.constant(f64::from(row.index() == input)))[0]
}
