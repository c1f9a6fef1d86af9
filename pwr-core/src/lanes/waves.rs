//! The periodic functions in what is watched. A step that suits the states may pass many of their periods.

use std::f64::consts::{PI, TAU};

use crate::graph::{Binary, Graph, Node, Unary};
use crate::index::NodeId;
use crate::network::Network;

/// A periodic function of a formula that changes during a run.
#[derive(Clone, Copy)]
pub struct Wave {
    /// That formula, in the network's graph.
    pub argument: NodeId,
    /// In terms of the argument.
    pub period: f64,
}

impl Wave {
    /// Those in the conditions of the located events, and in the tracked observables.
    pub fn all(network: &Network) -> Vec<Self> {
        let graph = &network.graph;
        let moving = |roots: Vec<NodeId>| {
            let moves = |id: NodeId| !graph.dependence(id).is_steady();
            graph.reachable_through(roots, moves).into_iter().filter(move |&id| moves(id))
        };
        let located = network.events.iter().filter(|(_, event)| network.is_located(event));
        let conditions = located.filter_map(|(_, event)| event.condition());
        let watched = conditions.chain(network.tracked().map(|own| own.value)).collect();
        let mut waves: Vec<Self> = moving(watched).filter_map(|id| Self::of(graph, id)).collect();
        // A staircase inside a wave, as in `x.floor() % 2.0`, tells too little of how fast that runs.
        let stairs = moving(waves.iter().map(|wave| wave.argument).collect());
        let stairs = stairs.filter_map(|id| rounded(graph, id));
        waves.extend(stairs.map(|argument| Self { argument, period: 2.0 }));
        waves
    }

    /// The periods that pass while the argument takes these equally spaced values. A jump is in one half
    /// only, and does not count.
    #[inline]
    pub fn periods(self, [first, middle, last]: [f64; 3]) -> f64 {
        2.0 * (middle - first).abs().min((last - middle).abs()) / self.period
    }

    fn of(graph: &Graph, id: NodeId) -> Option<Self> {
        let (argument, period) = match graph.node(id) {
            Node::Unary(Unary::Sin | Unary::Cos, angle) => (angle, TAU),
            Node::Unary(Unary::Tan, angle) => (angle, PI),
            // A remainder is x − y·round(x / y).
            Node::Binary(Binary::Sub, _, whole) => match graph.node(whole) {
                Node::Binary(Binary::Mul, x, y) => (rounded(graph, x).or(rounded(graph, y))?, 1.0),
                _ => (rounded(graph, whole)?, 1.0),
            },
            _ => return None,
        };
        Some(Self { argument, period })
    }
}

/// What a node rounds, if it does.
fn rounded(graph: &Graph, id: NodeId) -> Option<NodeId> {
    match graph.node(id) {
        Node::Unary(Unary::Floor | Unary::Ceil | Unary::Trunc | Unary::Round, x) => Some(x),
        _ => None,
    }
}
