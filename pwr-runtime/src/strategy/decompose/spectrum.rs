//! The modes of a connected graph's normalised Laplacian, and the clusters that they show.

use nalgebra::{DMatrix, DVector};

use super::MODEST;
use super::links::Links;
use super::merge::Parts;

/// A gap is this many times as wide as every spacing below it. A uniform chain reaches 3.
const CLEAR_GAP: f64 = 3.5;

/// A narrower gap is not told from rounding, or from the slow modes of a long chain.
const NARROWEST_GAP: f64 = 1e-3;

/// A mode above this sets neighbours against each other more than it marks a cluster.
const HIGHEST_CLUSTER_MODE: f64 = 0.75;

/// For each eigenvalue. Two or three are usual, so this only ends a search on numbers that are not finite.
const MAX_ITERATIONS: usize = 100;

/// Eigenvalues with orthonormal eigenvectors.
pub(super) struct Modes {
    /// Ascending.
    modes: Vec<(f64, DVector<f64>)>,
}

impl Modes {
    pub fn new(mut modes: Vec<(f64, DVector<f64>)>) -> Self {
        modes.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { modes }
    }

    /// The one mode of a node with no links.
    pub fn lone() -> Self {
        Self::new(vec![(0.0, DVector::repeat(1, 1.0))])
    }

    /// All modes, by a dense solve; none if that fails.
    pub fn dense(links: &Links) -> Self {
        let (nodes, adjacency) = (links.nodes(), links.normalised());
        let mut laplacian = DMatrix::identity(nodes, nodes);
        for i in 0..nodes {
            adjacency.of(i).iter().for_each(|&(j, weight)| laplacian[(i, j)] = -weight);
        }
        let Some(eigen) = laplacian.try_symmetric_eigen(f64::EPSILON, MAX_ITERATIONS * nodes)
        else {
            return Self::new(Vec::new());
        };
        let vectors = eigen.eigenvectors.column_iter().map(|vector| vector.into_owned());
        Self::new(eigen.eigenvalues.iter().copied().zip(vectors).collect())
    }

    pub fn eigenvalues(&self) -> impl Iterator<Item = f64> {
        self.modes.iter().map(|mode| mode.0.max(0.0))
    }

    /// The number of eigenvalues, two or more, below the last clear gap.
    pub fn gap(&self) -> Option<usize> {
        let (mut gap, mut widest) = (None, 0.0);
        for (below, pair) in (1..).zip(self.modes.windows(2)) {
            let spacing = pair[1].0 - pair[0].0;
            let is_clear = spacing > NARROWEST_GAP.max(CLEAR_GAP * widest);
            if below > 1 && pair[0].0 < HIGHEST_CLUSTER_MODE && is_clear {
                gap = Some(below);
            }
            widest = spacing.max(widest);
        }
        gap
    }

    /// For each node, one node of its cluster. There are `count`, or as many as the gap says, or
    /// else as many as keep them modest.
    pub fn clusters(&self, links: &Links, count: Option<usize>) -> Vec<usize> {
        match count.or_else(|| self.gap()) {
            Some(count) if count <= self.modes.len() => self.cluster_embedding(count),
            Some(count) => Parts::new(links).merge(usize::MAX, count),
            None => Parts::new(links).merge(MODEST, 1),
        }
    }

    /// Places each node at its entries in the first `count` modes, where the nodes of a cluster
    /// share a direction and clusters are orthogonal. Pivoted Gram-Schmidt then picks a leader from
    /// each, with no random start and whatever basis a repeated eigenvalue was given.
    fn cluster_embedding(&self, count: usize) -> Vec<usize> {
        let nodes = self.modes[0].1.len();
        let place = |node| DVector::from_fn(count, |mode, _| self.modes[mode].1[node]);
        let places: Vec<DVector<f64>> = (0..nodes).map(place).collect();

        let mut remainders = places.clone();
        let mut leaders = Vec::new();
        for _ in 0..count {
            let leader = best(nodes, |node| remainders[node].norm_squared());
            let axis = remainders[leader].normalize();
            remainders.iter_mut().for_each(|rest| rest.axpy(-rest.dot(&axis), &axis, 1.0));
            leaders.push(leader);
        }
        let directions: Vec<_> = leaders.iter().map(|&leader| places[leader].normalize()).collect();
        let nearest = |place: &DVector<f64>| best(count, |leader| directions[leader].dot(place));
        let mut labels: Vec<usize> = places.iter().map(|place| leaders[nearest(place)]).collect();
        leaders.iter().for_each(|&leader| labels[leader] = leader);
        labels
    }
}

/// The candidate with the highest score.
fn best(candidates: usize, score: impl Fn(usize) -> f64) -> usize {
    let scored = (0..candidates).map(|candidate| (candidate, score(candidate)));
    scored.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
}
