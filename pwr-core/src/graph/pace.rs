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
