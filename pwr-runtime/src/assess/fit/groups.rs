//! Which outputs share their terms, and which variables may be among those.
//!
//! Both follow the links of the network, so the cost of fitting is linear in its size.

use std::collections::VecDeque;
use std::sync::Arc;

use pwr_core::plan::{Partition, Surroundings};
use rustc_hash::FxHashSet;

use super::Fit;
use crate::solve::Run;

/// With up to this many variables, most outputs want the same terms, and all form one group.
const FEW_VARIABLES: usize = 64;

/// Otherwise a group has about this many columns. With fewer the normal matrices would cost more than
/// the right-hand sides; with more, each output would pay for the terms of distant ones.
const COLUMNS: usize = 128;

/// Most states may read no variable, so a search for near ones visits at most this many states for each.
const STATES_PER_VARIABLE: usize = 16;

/// Outputs that lie close in the network.
pub(crate) struct Group {
    pub fit: Fit,
    /// What each state reads, unless every variable is near.
    links: Option<Arc<[Surroundings]>>,
    /// Its states.
    seeds: Vec<usize>,
    variables: usize,
}

impl Group {
    /// Divides the reported outputs, which have about these `scales`.
    pub fn all(run: &Run, scales: &[f64]) -> Vec<Self> {
        let (network, times) = (run.network(), run.timeline.outputs.len());
        let (states, observables) = run.selection.split();
        let (variables, all) = (network.variables.len(), 0..states.len() + observables.len());
        let group = |outputs: &[usize], links: Option<&Arc<[Surroundings]>>| {
            let mut outputs = outputs.to_vec();
            outputs.sort_unstable();
            let seeds = outputs.iter().filter_map(|&output| states.get(output).copied()).collect();
            Self { fit: Fit::zero(outputs, scales, times), links: links.cloned(), seeds, variables }
        };
        if variables <= FEW_VARIABLES {
            return vec![group(&all.collect::<Vec<_>>(), None)];
        }
        let alone = Partition::from_labels(0..network.states.len());
        let links: Arc<[Surroundings]> = Surroundings::of_all(network, &alone).into();
        let size = (COLUMNS / times).max(1);
        let clusters = clusters(run, &links, size);
        let observables: Vec<usize> = all.skip(states.len()).collect();
        let near = clusters.iter().map(|outputs| group(outputs, Some(&links)));
        near.chain(observables.chunks(size).map(|outputs| group(outputs, None))).collect()
    }

    /// The variables that are fewest links away, about `count` of them; all, for observables.
    pub(super) fn nearest_variables(&self, count: usize) -> Vec<usize> {
        let Some(links) = self.links.as_ref().filter(|_| count < self.variables) else {
            return (0..self.variables).collect();
        };
        let mut queue = VecDeque::from_iter(self.seeds.iter().copied());
        let (mut seen, mut found) = (FxHashSet::from_iter(queue.clone()), FxHashSet::default());
        while let Some(state) = queue.pop_front().filter(|_| found.len() < count) {
            found.extend(links[state].variables.iter().map(|variable| variable.index()));
            let neighbors = links[state].neighbors.iter().map(|neighbor| neighbor.index());
            let room = (STATES_PER_VARIABLE * count).saturating_sub(seen.len());
            queue.extend(neighbors.take(room).filter(|&neighbor| seen.insert(neighbor)));
        }
        let mut found = Vec::from_iter(found);
        found.sort_unstable();
        found
    }
}

/// The positions of the reported states, in connected lots of about `size`. A declared subsystem
/// stays together where it fits.
fn clusters(run: &Run, links: &[Surroundings], size: usize) -> Vec<Vec<usize>> {
    let (network, reported) = (run.network(), run.selection.split().0);
    let declared = Partition::declared(network);
    let mates = |state: usize| match &declared {
        Some(declared) => declared.members(declared.owner(pwr_core::index::StateId::new(state))),
        None => &[],
    };
    let (mut order, mut is_taken) = (Vec::new(), vec![false; links.len()]);
    for seed in 0..links.len() {
        let (mut queue, full) = (VecDeque::from([seed]), (order.len() / size + 1) * size);
        while let Some(state) = queue.pop_front().filter(|_| order.len() < full) {
            if !std::mem::replace(&mut is_taken[state], true) {
                order.extend(reported.binary_search(&state));
                let mates = mates(state).iter().map(|mate| mate.index());
                mates
                    .take(size)
                    .filter(|&mate| !is_taken[mate])
                    .for_each(|mate| queue.push_front(mate));
                queue.extend(links[state].neighbors.iter().map(|neighbor| neighbor.index()));
            }
        }
    }
    order.chunks(size).map(<[usize]>::to_vec).collect()
}
