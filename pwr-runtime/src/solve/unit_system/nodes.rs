//! The Gauss nodes of the variables that are in no term.
//!
//! The Galerkin system of one variable is the model at its Gauss nodes, up to a change of basis. At the
//! nodes it falls apart, so these variables need no products, and fill the SIMD lanes and the threads.

use pwr_core::index::VariableId;
use pwr_core::network::Variable;

use crate::numerics::galerkin::NODES_AT_ONCE;

/// All combinations of the nodes along some axes. The first axis runs fastest.
#[derive(Clone, Debug, Default)]
pub(crate) struct NodeGrid {
    pub axes: Vec<NodeAxis>,
}

#[derive(Clone, Debug)]
pub(crate) struct NodeAxis {
    pub variable: VariableId,
    pub nodes: Vec<f64>,
    /// Whether those are all values of the variable.
    pub is_complete: bool,
    /// For each node, its weight times each polynomial there.
    weighted: Vec<Vec<f64>>,
}

impl NodeGrid {
    /// With so many nodes for each of some variables, or one for each of its values if those are fewer.
    pub fn new(counts: &[(VariableId, usize)], variables: &[Variable]) -> Self {
        let axis = |&(variable, count): &(VariableId, usize)| {
            let family = &variables[variable.index()].family;
            let rule = family.gauss(count);
            let weighted = |(&node, weight): (&f64, &f64)| {
                let mut values = vec![0.0; rule.nodes.len()];
                family.evaluate(node, &mut values);
                values.into_iter().map(|value| weight * value).collect()
            };
            let weighted = rule.nodes.iter().zip(rule.weights.iter()).map(weighted).collect();
            let is_complete = family.max_degree().is_some_and(|degree| degree < count);
            NodeAxis { variable, is_complete, nodes: rule.nodes.to_vec(), weighted }
        };
        Self { axes: counts.iter().map(axis).collect() }
    }

    /// The number of nodes, which is also that of the polynomials on them.
    pub fn size(&self) -> usize {
        self.axes.iter().map(|axis| axis.nodes.len()).product()
    }

    pub fn batches(&self) -> usize {
        self.size().div_ceil(NODES_AT_ONCE)
    }

    /// Along each axis: the position of a node, or the degree of a polynomial, with the distance to the one before.
    pub fn digits(&self, index: usize) -> impl Iterator<Item = (&NodeAxis, usize, usize)> {
        self.axes.iter().scan(1, move |stride, axis| {
            let own = std::mem::replace(stride, *stride * axis.nodes.len());
            Some((axis, index / own % axis.nodes.len(), own))
        })
    }

    /// The values of so many `variables` at the nodes of a batch. The last batch is filled up with the first nodes.
    pub fn batch(&self, batch: usize, variables: usize) -> [Vec<f64>; NODES_AT_ONCE] {
        std::array::from_fn(|lane| {
            let mut point = vec![0.0; variables];
            for (axis, position, _) in self.digits(NODES_AT_ONCE * batch + lane) {
                point[axis.variable.index()] = axis.nodes[position];
            }
            point
        })
    }

    /// For each polynomial, the weights of the values at all nodes in its coefficient.
    pub fn transform(&self) -> Vec<Vec<f64>> {
        let weight = |polynomial: usize, node: usize| {
            let pairs = self.digits(polynomial).zip(self.digits(node));
            pairs.map(|((axis, degree, _), (_, node, _))| axis.weighted[node][degree]).product()
        };
        let all = || 0..self.size();
        all().map(|polynomial| all().map(|node| weight(polynomial, node)).collect()).collect()
    }
}
