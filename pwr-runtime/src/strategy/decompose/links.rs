//! The undirected graph that is clustered, and labellings of its nodes.

use rustc_hash::FxHashMap;

use super::coupling::{Dependency, summed};

/// Symmetric positive weights.
pub(super) struct Links {
    /// Each node's neighbours, ascending, with the weights.
    rows: Vec<Vec<(usize, f64)>>,
}

impl Links {
    /// The symmetric part of `entries`, times two.
    pub fn new(nodes: usize, entries: impl Iterator<Item = Dependency>) -> Self {
        let usable = entries.filter(|&(i, j, weight)| i != j && weight.is_normal());
        let mut rows = vec![Vec::new(); nodes];
        for (i, j, weight) in summed(usable.map(|(i, j, w)| (i.min(j), i.max(j), w)).collect()) {
            rows[i].push((j, weight));
            rows[j].push((i, weight));
        }
        Self { rows }
    }

    pub fn nodes(&self) -> usize {
        self.rows.len()
    }

    pub fn of(&self, node: usize) -> &[(usize, f64)] {
        &self.rows[node]
    }

    pub fn degree(&self, node: usize) -> f64 {
        self.of(node).iter().map(|link| link.1).sum()
    }

    /// The graph on `members`, which are ascending, numbered by their positions.
    pub fn among(&self, members: &[usize]) -> Self {
        let inside = |&(j, weight): &(usize, f64)| Some((members.binary_search(&j).ok()?, weight));
        let row = |&node: &usize| self.of(node).iter().filter_map(inside).collect();
        Self { rows: members.iter().map(row).collect() }
    }

    /// D^(−1/2) W D^(−1/2), with W the weights and D the degrees: one minus the Laplacian.
    pub fn normalised(&self) -> Self {
        let roots: Vec<f64> = (0..self.nodes()).map(|node| self.degree(node).sqrt()).collect();
        let row =
            |i: usize| self.of(i).iter().map(|&(j, w)| (j, w / roots[i] / roots[j])).collect();
        Self { rows: (0..self.nodes()).map(row).collect() }
    }

    /// One entry of the product of the weights and `values`.
    pub fn gather(&self, node: usize, values: &[f64]) -> f64 {
        self.of(node).iter().map(|&(neighbor, weight)| weight * values[neighbor]).sum()
    }
}

/// The nodes that share each label, ascending, in the order of their first nodes.
pub(super) fn groups(labels: &[usize]) -> Vec<Vec<usize>> {
    let mut positions = FxHashMap::default();
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (node, label) in labels.iter().enumerate() {
        let position = *positions.entry(label).or_insert(groups.len());
        groups.resize(groups.len().max(position + 1), Vec::new());
        groups[position].push(node);
    }
    groups
}
