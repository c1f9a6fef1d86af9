//! Greedy agglomeration, which leaves the weakest links cut.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::links::Links;

/// Parts of a graph on their way to being merged. A part goes by one of its nodes.
pub(super) struct Parts {
    owners: UnionFind<usize>,
    count: usize,
    sizes: Vec<usize>,
    /// The sum of the degrees of each part's nodes.
    volumes: Vec<f64>,
    /// The weight from each part to each adjacent one.
    borders: Vec<FxHashMap<usize, f64>>,
}

impl Parts {
    /// Every node on its own.
    pub fn new(links: &Links) -> Self {
        let count = links.nodes();
        Self {
            owners: UnionFind::new(count),
            count,
            sizes: vec![1; count],
            volumes: (0..count).map(|node| links.degree(node)).collect(),
            borders: (0..count).map(|node| links.of(node).iter().copied().collect()).collect(),
        }
    }

    /// The parts that `labels`, which are node numbers, describe.
    pub fn labelled(links: &Links, labels: &[usize]) -> Self {
        let mut parts = Self::new(links);
        for (node, &label) in labels.iter().enumerate() {
            parts.join(node, label);
        }
        parts
    }

    /// Merges the most attached parts first, down to `fewest`, and into none above `largest` nodes.
    pub fn merge(mut self, largest: usize, fewest: usize) -> Vec<usize> {
        let mut queue = BinaryHeap::new();
        for (a, border) in self.borders.iter().enumerate() {
            queue.extend(border.keys().filter(|&&b| a < b).filter_map(|&b| self.offer(a, b)));
        }
        while self.count > fewest
            && let Some(offer @ (_, Reverse((a, b)))) = queue.pop()
        {
            // An attachment falls as its parts grow, so a stale offer is only queued again.
            match self.offer(a, b) {
                Some(_) if self.sizes[a] + self.sizes[b] > largest => {}
                Some(current) if current != offer => queue.push(current),
                Some(_) => {
                    let changed = self.join(a, b);
                    let merged = self.owners.find_mut(a);
                    queue.extend(changed.into_iter().filter_map(|other| self.offer(merged, other)));
                }
                None => {}
            }
        }
        self.owners.into_labeling()
    }

    /// The weight between two parts as a share of the lighter one, if they are still adjacent.
    ///
    /// Positive floats are ordered as their bits are.
    fn offer(&self, a: usize, b: usize) -> Option<(u64, Reverse<(usize, usize)>)> {
        let attachment = self.borders[a].get(&b)? / self.volumes[a].min(self.volumes[b]);
        Some((attachment.to_bits(), Reverse((a.min(b), a.max(b)))))
    }

    /// Merges the parts of two nodes, and returns the parts whose border with them has changed.
    fn join(&mut self, a: usize, b: usize) -> Vec<usize> {
        let (a, b) = (self.owners.find_mut(a), self.owners.find_mut(b));
        if !self.owners.union(a, b) {
            return Vec::new();
        }
        let (kept, gone) = if self.owners.find_mut(a) == a { (a, b) } else { (b, a) };
        self.count -= 1;
        self.sizes[kept] += self.sizes[gone];
        self.volumes[kept] += self.volumes[gone];
        let border = std::mem::take(&mut self.borders[gone]);
        for (&other, &weight) in &border {
            self.borders[other].remove(&gone);
            if other != kept {
                *self.borders[other].entry(kept).or_default() += weight;
                *self.borders[kept].entry(other).or_default() += weight;
            }
        }
        border.into_keys().collect()
    }
}
