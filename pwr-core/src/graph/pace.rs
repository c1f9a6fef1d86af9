//! How formulas change with time.

use std::collections::BTreeMap;

use super::{Binary, Graph, Node};
use crate::index::NodeId;

/// How a value changes with time, other things being equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pace {
    /// Never.
    Constant,
    /// Only when a comparison or a rounding does.
    Stepwise,
    /// At any time.
    Continuous,
}

impl Graph {
    /// Whether a formula is the time, give or take what stays the same during a run.
    pub fn is_shifted_time(&self, mut id: NodeId) -> bool {
        let is_steady = |id: NodeId| self.dependence(id).is_steady();
        loop {
            id = match self.node(id) {
                Node::Binary(Binary::Add | Binary::Sub, x, y) if is_steady(y) => x,
                Node::Binary(Binary::Add | Binary::Sub, x, y) if is_steady(x) => y,
                node => return node == Node::Time,
            };
        }
    }

    /// The pace of every node of `roots` that reads the time.
    pub fn paces(&self, roots: impl IntoIterator<Item = NodeId>) -> BTreeMap<NodeId, Pace> {
        let reads_time = |id: NodeId| self.dependence(id).time;
        let mut paces = BTreeMap::new();
        let timed =
            self.reachable_through(roots.into_iter().filter(|&id| reads_time(id)), reads_time);
        for id in timed.into_iter().filter(|&id| reads_time(id)) {
            let operands = self.operands(id).iter().filter_map(|x| paces.get(x).copied()).max();
            let pace = match self.node(id) {
                Node::Binary(Binary::Equal, ..) => Pace::Stepwise,
                node if node.is_jump() => Pace::Stepwise,
                _ => operands.unwrap_or(Pace::Continuous),
            };
            paces.insert(id, pace);
        }
        paces
    }
}
