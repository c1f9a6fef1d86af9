//! The network, reduced to what a picture can show.

use std::collections::BTreeSet;

use pwr_core::index::{StateId, SubsystemId};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Route, Solution};
use crate::strategy::decompose::{Algorithm, decompose};
use crate::strategy::planning::Spectrum;

const MAX_NODES: usize = 240;
const MAX_LINKS: usize = 2_000;

/// A spectrum that the run did not need is only computed for this many states.
const MAX_CLUSTERED: usize = 2_000;

/// The most eigenvalues that are kept, evenly spaced by rank.
const MAX_EIGENVALUES: usize = 240;

/// The states, or the subsystems if those are too many, or else a connected patch of them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Topology {
    nodes_are_states: bool,
    /// The number of nodes in the whole network.
    all_nodes: usize,
    /// Each with its name, and a position among `subsystems`.
    nodes: Vec<(String, usize)>,
    subsystems: Vec<String>,
    links: BTreeSet<(usize, usize)>,
    /// Some of those of the normalised Laplacian, each with its rank from 1.
    eigenvalues: Vec<(usize, f64)>,
    /// How many of all eigenvalues lie below a clear gap.
    gap: Option<usize>,
}

impl Solution {
    pub(crate) fn topology(&self) -> &Topology {
        self.topology.get_or_init(|| {
            let Spectrum { eigenvalues, gap } = self.any_spectrum();
            let stride = eigenvalues.len().div_ceil(MAX_EIGENVALUES);
            let is_shown = |&(rank, value): &(usize, f64)| {
                let at_gap = gap.is_some_and(|gap| rank == gap || rank == gap + 1);
                value.is_finite() && (at_gap || (rank - 1) % stride == 0)
            };
            let eigenvalues = (1..).zip(eigenvalues).filter(is_shown).collect();
            Topology { eigenvalues, gap, ..self.patch() }
        })
    }

    /// The spectrum that gave the subsystems, or else that of the Jacobian along the mean solution.
    /// Fitted terms only have the means of the states that were reported.
    fn any_spectrum(&self) -> Spectrum {
        let states = self.network.states.len();
        let is_wanted = self.spectrum.eigenvalues.is_empty()
            && self.has_equations
            && (self.stats.route != Route::Fitted
                || self.outputs().filter(|own| !own.is_observable()).count() == states)
            && (2..=MAX_CLUSTERED).contains(&states);
        let Some(expansion) = self.expansion.as_ref().filter(|_| is_wanted) else {
            return self.spectrum.clone();
        };
        let means =
            |row| StateId::all(states).map(|state| expansion.state(state, row)[0]).collect();
        let rows = (0..self.times.len()).step_by(self.times.len().div_ceil(32));
        let path: Vec<_> = rows.map(|row| (self.times[row], means(row))).collect();
        let found = decompose(&self.network, &path, &self.accuracy, Algorithm::Spectral, None);
        Spectrum { eigenvalues: found.eigenvalues, gap: found.gap }
    }

    /// Breadth first, so that the cost is that of the picture and not of the network.
    fn patch(&self) -> Topology {
        let (network, partition) = (&self.network, self.partition());
        let (states, subsystems) = (network.states.len(), partition.subsystems().len());
        let nodes_are_states = states <= MAX_NODES || subsystems == 1;
        let all_nodes = if nodes_are_states { states } else { subsystems };
        let node_of = |state: StateId| match nodes_are_states {
            true => state.index(),
            false => partition.owner(state).index(),
        };
        let mut topology = Topology { nodes_are_states, all_nodes, ..Topology::default() };
        let (mut queue, mut places, mut colours) =
            (Vec::new(), FxHashMap::default(), FxHashMap::default());
        for place in 0..all_nodes.min(MAX_NODES) {
            if place == queue.len() {
                queue.extend((0..all_nodes).find(|node| !places.contains_key(node)));
                places.insert(queue[place], place);
            }
            let (members, name) = if nodes_are_states {
                let state = StateId::new(queue[place]);
                (vec![state], network.state_name(state))
            } else {
                let subsystem = SubsystemId::new(queue[place]);
                (partition.members(subsystem).to_vec(), partition.name(subsystem).to_owned())
            };
            let owner = partition.owner(members[0]);
            let colour = *colours.entry(owner).or_insert_with(|| {
                topology.subsystems.push(partition.name(owner).to_owned());
                topology.subsystems.len() - 1
            });
            topology.nodes.push((name, colour));
            let rates = members.iter().map(|state| network.states[state.index()].rate);
            for node in network.graph.leaves(rates).0.into_iter().map(node_of) {
                if queue.len() < MAX_NODES && !places.contains_key(&node) {
                    places.insert(node, queue.len());
                    queue.push(node);
                }
                if let Some(&other) = places.get(&node).filter(|&&other| other != place)
                    && topology.links.len() < MAX_LINKS
                {
                    topology.links.insert((place.min(other), place.max(other)));
                }
            }
        }
        topology
    }
}

impl Topology {
    /// Whether it could have come from a solution.
    pub fn is_sound(&self) -> bool {
        self.nodes.len() <= MAX_NODES
            && self.nodes.iter().all(|&(_, subsystem)| subsystem < self.subsystems.len())
            && self.links.iter().all(|&(from, to)| from < to && to < self.nodes.len())
    }
}
