//! The horizontal-vertical decomposition: what feeds back, and what only feeds forward.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::MODEST;
use super::coupling::Coupling;
use super::links::Links;

/// Balancing ends when no unit moves by this share in a sweep, or after so many sweeps.
const BALANCED: f64 = 1e-4;
const BALANCING_SWEEPS: usize = 200;

/// The strongly connected components of a coupling.
pub(super) struct Hierarchy<'a> {
    coupling: &'a Coupling,
    /// Each comes after all that it reads; its nodes are ascending.
    pub components: Vec<Vec<usize>>,
    /// The position of each node's component.
    ranks: Vec<usize>,
}

impl<'a> Hierarchy<'a> {
    pub fn new(coupling: &'a Coupling) -> Self {
        let mut graph = DiGraph::<(), ()>::new();
        let nodes: Vec<NodeIndex> = (0..coupling.nodes).map(|_| graph.add_node(())).collect();
        graph.extend_with_edges(coupling.entries().map(|(i, j, _)| (nodes[i], nodes[j])));
        let (mut components, mut ranks) = (Vec::new(), vec![0; coupling.nodes]);
        for component in kosaraju_scc(&graph) {
            let mut members: Vec<usize> = component.iter().map(|node| node.index()).collect();
            members.sort_unstable();
            members.iter().for_each(|&node| ranks[node] = components.len());
            components.push(members);
        }
        Self { coupling, components, ranks }
    }

    /// Whether each of two nodes depends on the other.
    pub fn mutual(&self, i: usize, j: usize) -> bool {
        self.ranks[i] == self.ranks[j]
    }

    /// The links within components, in units where each node reads as much as it is read.
    ///
    /// That is Osborne's balancing. Its result is the same whatever the units were, and on a
    /// network of conductances it is √(J_ij J_ji).
    pub fn feedback(&self) -> Links {
        let nodes = self.coupling.nodes;
        let entries = || self.coupling.entries().filter(|&(i, j, _)| self.mutual(i, j));
        let (mut sources, mut readers) = (vec![Vec::new(); nodes], vec![Vec::new(); nodes]);
        for (i, j, weight) in entries() {
            sources[i].push((j, weight));
            readers[j].push((i, weight));
        }
        let mut units = vec![1.0; nodes];
        for _ in 0..BALANCING_SWEEPS {
            let mut change: f64 = 0.0;
            for node in 0..nodes {
                let reads: f64 = sources[node].iter().map(|&(j, weight)| weight * units[j]).sum();
                let is_read: f64 = readers[node].iter().map(|&(i, weight)| weight / units[i]).sum();
                let unit = (reads / is_read).sqrt();
                if unit.is_normal() {
                    change = change.max((unit / units[node] - 1.0).abs());
                    units[node] = unit;
                }
            }
            if change < BALANCED {
                break;
            }
        }
        Links::new(nodes, entries().map(|(i, j, weight)| (i, j, weight * (units[j] / units[i]))))
    }

    /// Moves nodes that are in no loop into subsystems that they read. Labels are node numbers.
    ///
    /// A node joins the last of its sources to be solved, which closes no loop. A subsystem with
    /// feedback takes it only if it reads nothing else, and so brings no new neighbours.
    pub fn gather_chains(&self, labels: &mut [usize]) {
        let mut sources = vec![Vec::new(); labels.len()];
        self.coupling.entries().for_each(|(reader, source, _)| sources[reader].push(source));
        let mut sizes = vec![0; labels.len()];
        labels.iter().for_each(|&label| sizes[label] += 1);
        for component in &self.components {
            let &[node] = &component[..] else { continue };
            let read = || sources[node].iter().map(|&source| labels[source]);
            let Some(last) = read().max_by_key(|&label| self.ranks[label]) else { continue };
            let is_chain = self.components[self.ranks[last]].len() == 1;
            if sizes[last] < MODEST && (is_chain || read().all(|label| label == last)) {
                sizes[last] += 1;
                labels[node] = last;
            }
        }
    }
}
