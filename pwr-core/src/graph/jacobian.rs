//! Sparse Jacobians, by forward differentiation.
//!
//! A reaction rate enters several equations. Going forward differentiates it once for all of them.

use std::collections::BTreeMap;

use super::{Graph, Node};
use crate::index::{NodeId, StateId};

/// The derivatives of one formula by the states that it reads.
pub type Slopes = BTreeMap<StateId, NodeId>;

impl Graph {
    /// The slopes of each of `roots`, unless finding them takes more than `limit` products.
    pub fn jacobian(&mut self, roots: &[NodeId], limit: usize) -> Option<Vec<Slopes>> {
        let [zero, one] = [0.0, 1.0].map(|value| self.constant(value));
        let mut uses = self.uses(roots);
        let mut all = vec![Slopes::new(); uses.len()];
        let mut products = 0;
        for id in NodeId::all(uses.len()) {
            if uses[id.index()] == 0 || !self.dependence(id).states {
                continue;
            }
            // The last user takes the slopes over, so a long sum costs no more than its length.
            let take = |operand: NodeId| {
                uses[operand.index()] -= 1;
                let slopes = &mut all[operand.index()];
                if uses[operand.index()] == 0 { std::mem::take(slopes) } else { slopes.clone() }
            };
            let operands: Vec<Slopes> = self.operands(id).into_iter().map(take).collect();
            let mut own = Slopes::new();
            match self.node(id) {
                Node::State(state) => drop(own.insert(state, one)),
                // The branch that is not taken may be NaN, which a factor of zero would let through.
                Node::Select(test, ..) => {
                    for &state in operands[1].keys().chain(operands[2].keys()) {
                        let of = |branch: usize| *operands[branch].get(&state).unwrap_or(&zero);
                        own.insert(state, self.select(test, of(1), of(2)));
                        products += 1;
                    }
                }
                _ => {
                    for (position, slopes) in operands.into_iter().enumerate() {
                        let partial = self.partial(id, position);
                        if own.is_empty() && partial == one {
                            own = slopes;
                            continue;
                        }
                        for (state, slope) in slopes.into_iter().filter(|_| partial != zero) {
                            let (share, sum) =
                                (self.mul(partial, slope), own.entry(state).or_insert(zero));
                            *sum = self.add(*sum, share);
                            products += 1;
                        }
                    }
                }
            }
            if products > limit {
                return None;
            }
            all[id.index()] = own;
        }
        Some(roots.iter().map(|root| all[root.index()].clone()).collect())
    }
}
