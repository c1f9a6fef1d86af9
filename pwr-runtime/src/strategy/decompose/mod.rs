//! Finds the subsystems of a network that declares none. `docs/decomposition.md` has the method.
//!
//! The averaged Jacobian ([`coupling`]) falls into components with feedback ([`hierarchy`]). Large
//! ones are cut at weak links into patches ([`merge`]). The modes of each patch, solved for or
//! heard ([`wave`]), give its clusters ([`spectrum`]).

mod coupling;
mod hierarchy;
mod links;
mod merge;
mod spectrum;
#[cfg(test)]
mod tests;
mod wave;

use petgraph::unionfind::UnionFind;
use pwr_core::network::Network;
use pwr_core::plan::Partition;
use rayon::prelude::*;

pub(crate) use coupling::Coupling;
use hierarchy::Hierarchy;
use links::{Links, groups};
use merge::Parts;
use spectrum::Modes;

/// The most states of a subsystem that no gap vouches for.
const MODEST: usize = 16;

/// The largest component whose modes are found in one piece.
const WHOLE: usize = 400;

/// The most nodes in a patch of a larger component. The cost for each node grows as its square.
const PATCH: usize = 64;

/// How the modes of the Laplacian are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Algorithm {
    /// By an eigensolver.
    Spectral,
    /// By the wave equation, and a Fourier transform at each node.
    Wave,
}

/// A partition, with the evidence for it.
#[derive(Clone, Debug)]
pub(crate) struct Decomposition {
    pub partition: Partition,
    /// Those of the normalised Laplacians of all patches, ascending.
    pub eigenvalues: Vec<f64>,
    /// How many lie below their patch's gap, if the gaps are clear. A patch that is too small to
    /// need one counts once.
    pub gap: Option<usize>,
}

/// Partitions a network, given its nominal `path` and the `scales` of its states.
pub(crate) fn decompose(
    network: &Network,
    path: &[(f64, Vec<f64>)],
    scales: &[f64],
    algorithm: Algorithm,
    count: Option<usize>,
) -> Decomposition {
    cluster(&Coupling::averaged(network, path, scales), algorithm, count)
}

/// Partitions the nodes of a coupling into `count` parts, or as near to that as can be, or else
/// into as many as it shows.
pub(crate) fn cluster(
    coupling: &Coupling,
    algorithm: Algorithm,
    count: Option<usize>,
) -> Decomposition {
    let count = count.map(|count| count.min(coupling.nodes).max(1));
    let hierarchy = Hierarchy::new(coupling);
    let feedback = hierarchy.feedback();
    let patches: Vec<Patch> = patches(&hierarchy, &feedback)
        .into_par_iter()
        .map(|members| Patch::new(&feedback, members, algorithm, count))
        .collect();

    // Throughout, a cluster's label is one of its nodes.
    let mut labels = vec![0; coupling.nodes];
    let shares = count.map(|count| share_out(&patches, count));
    for (position, Patch { members, links, modes }) in patches.iter().enumerate() {
        let clusters = modes.clusters(links, shares.as_ref().map(|shares| shares[position]));
        members.iter().zip(clusters).for_each(|(&node, leader)| labels[node] = members[leader]);
    }
    let mut labels = bond(coupling, &hierarchy, &labels);
    match count {
        Some(count) => labels = reduce(coupling, &feedback, labels, count),
        None => hierarchy.gather_chains(&mut labels),
    }

    let mut eigenvalues: Vec<f64> =
        patches.iter().flat_map(|patch| patch.modes.eigenvalues()).collect();
    eigenvalues.sort_unstable_by(f64::total_cmp);
    Decomposition { partition: Partition::from_labels(labels), eigenvalues, gap: gap(&patches) }
}

/// A connected set of nodes that is small enough to have all its modes found.
struct Patch {
    members: Vec<usize>,
    links: Links,
    modes: Modes,
}

impl Patch {
    fn new(all: &Links, members: Vec<usize>, algorithm: Algorithm, count: Option<usize>) -> Self {
        let links = all.among(&members);
        let modes = match algorithm {
            _ if members.len() == 1 => Modes::lone(),
            Algorithm::Spectral => Modes::dense(&links),
            Algorithm::Wave => wave::spectrum(&links, count.filter(|&count| count < members.len())),
        };
        Self { members, links, modes }
    }
}

/// The members of every patch.
fn patches(hierarchy: &Hierarchy, feedback: &Links) -> Vec<Vec<usize>> {
    let cut = |component: &Vec<usize>| {
        if component.len() <= WHOLE {
            return vec![component.clone()];
        }
        let mut patches = groups(&Parts::new(&feedback.among(component)).merge(PATCH, 1));
        patches.iter_mut().flatten().for_each(|node| *node = component[*node]);
        patches
    };
    hierarchy.components.iter().flat_map(cut).collect()
}

fn gap(patches: &[Patch]) -> Option<usize> {
    let below = |patch: &Patch| patch.modes.gap().or((patch.members.len() <= MODEST).then_some(1));
    let below: usize = patches.iter().map(below).sum::<Option<_>>()?;
    (below > 1).then_some(below)
}

/// Gives every patch one cluster, and the rest of `count` to the lowest modes of all.
fn share_out(patches: &[Patch], count: usize) -> Vec<usize> {
    let mut bids = Vec::new();
    for (position, patch) in patches.iter().enumerate() {
        bids.extend(patch.modes.eigenvalues().skip(1).map(|value| (value, position)));
    }
    bids.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut shares = vec![1; patches.len()];
    bids.iter().take(count.saturating_sub(patches.len())).for_each(|bid| shares[bid.1] += 1);
    shares
}

/// Joins the clusters that a strong algebraic loop runs through.
fn bond(coupling: &Coupling, hierarchy: &Hierarchy, labels: &[usize]) -> Vec<usize> {
    let mut joined = UnionFind::new(labels.len());
    for &(i, j) in coupling.bonds.iter().filter(|&&(i, j)| hierarchy.mutual(i, j)) {
        joined.union(labels[i], labels[j]);
    }
    labels.iter().map(|&label| joined.find_mut(label)).collect()
}

/// Merges clusters down to `count`: along feedback, then along one-way links, then unlinked ones.
fn reduce(
    coupling: &Coupling,
    feedback: &Links,
    mut labels: Vec<usize>,
    count: usize,
) -> Vec<usize> {
    for links in [feedback, &Links::new(coupling.nodes, coupling.entries())] {
        labels = Parts::labelled(links, &labels).merge(usize::MAX, count);
    }
    let clusters = groups(&labels);
    for (position, cluster) in clusters.iter().enumerate() {
        cluster.iter().for_each(|&node| labels[node] = clusters[position % count][0]);
    }
    labels
}
