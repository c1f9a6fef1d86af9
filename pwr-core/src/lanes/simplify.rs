//! Rewrites formulas so that less is left to do at every step. Only their rounding changes.

use rustc_hash::FxHashSet;

use crate::graph::{Binary, Graph, Node, Unary};
use crate::index::NodeId;

/// Copies `roots` into a graph of their own.
pub(super) fn simplify(source: &Graph, roots: &[NodeId]) -> (Graph, Vec<NodeId>) {
    let uses = source.uses(roots);
    let used = || NodeId::all(source.len()).filter(|id| uses[id.index()] > 0);
    // A product that only another product reads becomes part of it.
    let mut is_inner = vec![false; source.len()];
    for operand in used().filter(|&id| is_product(source, id)).flat_map(|id| source.operands(id)) {
        is_inner[operand.index()] = uses[operand.index()] == 1 && is_product(source, operand);
    }
    let mut copier = Copier {
        source,
        graph: Graph::default(),
        copies: vec![NodeId::new(0); source.len()],
        expands_angles: has_many_angle_differences(source, used()),
        is_inner: &is_inner,
    };
    for id in used().filter(|id| !is_inner[id.index()]) {
        copier.copies[id.index()] = copier.copy(id);
    }
    let roots = roots.iter().map(|root| copier.copies[root.index()]).collect();
    (copier.graph, roots)
}

fn is_product(graph: &Graph, id: NodeId) -> bool {
    let dependence = graph.dependence(id);
    !dependence.is_steady()
        && !dependence.is_certain()
        && matches!(
            graph.node(id),
            Node::Binary(Binary::Mul | Binary::Div, ..) | Node::Unary(Unary::Neg, _)
        )
}

/// The function and the two angles of sin(a − b) or cos(a − b).
fn angle_difference(graph: &Graph, id: NodeId) -> Option<(Unary, [NodeId; 2])> {
    let Node::Unary(function @ (Unary::Sin | Unary::Cos), x) = graph.node(id) else { return None };
    let Node::Binary(Binary::Sub, a, b) = graph.node(x) else { return None };
    (graph.dependence(a).states && graph.dependence(b).states).then_some((function, [a, b]))
}

/// Whether a sine and a cosine of each angle are well below the functions of their differences.
fn has_many_angle_differences(graph: &Graph, nodes: impl Iterator<Item = NodeId>) -> bool {
    let (mut angles, mut differences) = (FxHashSet::default(), FxHashSet::default());
    for (function, [a, b]) in nodes.filter_map(|id| angle_difference(graph, id)) {
        angles.extend([a, b]);
        differences.insert((function, a.min(b), a.max(b)));
    }
    differences.len() > 3 * angles.len()
}

struct Copier<'a> {
    source: &'a Graph,
    graph: Graph,
    copies: Vec<NodeId>,
    is_inner: &'a [bool],
    expands_angles: bool,
}

impl Copier<'_> {
    fn copy(&mut self, id: NodeId) -> NodeId {
        if let Some((function, angles)) = angle_difference(self.source, id) {
            self.of_difference(function, angles.map(|angle| self.copies[angle.index()]))
        } else if is_product(self.source, id) {
            self.product(id)
        } else {
            let copies = &self.copies;
            self.graph.rebuild(self.source, self.source.node(id), |operand| copies[operand.index()])
        }
    }

    /// Both ends of a link get the same node, whichever way they subtract.
    fn of_difference(&mut self, function: Unary, [a, b]: [NodeId; 2]) -> NodeId {
        let (graph, ordered) = (&mut self.graph, [a.min(b), a.max(b)]);
        let value = if self.expands_angles {
            let [sines, cosines] =
                [Unary::Sin, Unary::Cos].map(|of| ordered.map(|angle| graph.unary(of, angle)));
            let (first, second, operation) = match function {
                Unary::Sin => (sines[0], cosines[0], Binary::Sub),
                _ => (cosines[0], sines[0], Binary::Add),
            };
            let (first, second) = (graph.mul(first, cosines[1]), graph.mul(second, sines[1]));
            graph.binary(operation, first, second)
        } else {
            let difference = graph.sub(ordered[0], ordered[1]);
            graph.unary(function, difference)
        };
        if function == Unary::Sin && a > b { graph.unary(Unary::Neg, value) } else { value }
    }

    /// Gathers the factors that stay the same during a run into one, and those of time into another.
    fn product(&mut self, root: NodeId) -> NodeId {
        let graph = &mut self.graph;
        let one = graph.constant(1.0);
        let (mut steady, mut certain, mut moving) = (one, one, Vec::new());
        let mut pending = vec![(root, false)];
        while let Some((id, divides)) = pending.pop() {
            if id != root && !self.is_inner[id.index()] {
                let factor = self.copies[id.index()];
                let operation = if divides { Binary::Div } else { Binary::Mul };
                match graph.dependence(factor) {
                    of if of.is_steady() => steady = graph.binary(operation, steady, factor),
                    of if of.is_certain() => certain = graph.binary(operation, certain, factor),
                    _ => moving.push((divides, factor)),
                }
                continue;
            }
            match self.source.node(id) {
                Node::Binary(operation, x, y) => {
                    pending.extend([(y, divides != (operation == Binary::Div)), (x, divides)]);
                }
                _ => {
                    steady = graph.unary(Unary::Neg, steady);
                    pending.extend(self.source.operands(id).into_iter().map(|x| (x, divides)));
                }
            }
        }
        // A certain factor goes last, where a sum takes it as a weight for nothing.
        if graph.dependence(steady).is_certain() {
            (steady, certain) = (one, graph.mul(steady, certain));
        }
        moving.sort_unstable();
        let product = moving.into_iter().fold(steady, |product, (divides, factor)| {
            graph.binary(if divides { Binary::Div } else { Binary::Mul }, product, factor)
        });
        graph.mul(certain, product)
    }
}
