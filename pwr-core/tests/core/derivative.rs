use pwr_core::graph::{Binary, Graph, Point, Tape, Unary};
use pwr_core::index::{NodeId, StateId};

#[test]
fn every_operation_matches_its_central_difference() {
    let mut graph = Graph::default();
    let [x, y] = [0, 1].map(|state| graph.state(StateId::new(state)));
    let mut roots: Vec<NodeId> =
        Binary::ALL.iter().map(|&operation| graph.binary(operation, x, y)).collect();
    for &operation in Unary::ALL {
        roots.push(graph.unary(operation, if operation == Unary::Acosh { y } else { x }));
    }
    let direction = [0.7, -0.4];
    let tangents = graph.tangents(&roots, |graph, state| graph.constant(direction[state.index()]));

    let at = |roots: &[NodeId], step: f64| {
        let states = [0.3 + step * direction[0], 1.8 + step * direction[1]];
        Tape::new(&graph, roots).values(Point { states: &states, ..Point::default() })
    };
    let (exact, ahead, behind) = (at(&tangents, 0.0), at(&roots, 1e-6), at(&roots, -1e-6));
    for (i, &root) in roots.iter().enumerate() {
        let difference = (ahead[i] - behind[i]) / 2e-6;
        assert!((exact[i] - difference).abs() < 1e-8, "{:?}", graph.node(root));
    }
}
