//! Downward-closed sets of multi-indices.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet};

use super::MultiIndex;
use crate::fingerprint::fingerprint;

/// A list of terms that starts with the constant and holds every term below one of its own.
#[derive(Clone, Debug)]
pub struct IndexSet {
    terms: Vec<MultiIndex>,
    positions: FxHashMap<MultiIndex, u32>,
    /// Sets are hashed once for each subsystem that shares them, so the hash is kept.
    fingerprint: u64,
}

impl IndexSet {
    /// The smallest downward-closed set that holds `terms`, in graded order.
    pub fn closure(terms: impl IntoIterator<Item = MultiIndex>) -> Self {
        let mut pending: Vec<MultiIndex> =
            terms.into_iter().chain([MultiIndex::constant()]).collect();
        let mut found = FxHashSet::default();
        while let Some(term) = pending.pop() {
            if !found.contains(&term) {
                pending.extend(term.parents().filter(|parent| !found.contains(parent)));
                found.insert(term);
            }
        }
        let mut terms: Vec<MultiIndex> = found.into_iter().collect();
        terms.sort_unstable();
        Self::from_list(terms)
    }

    /// The set of `terms` in their own order, unless they repeat, or one comes before a parent.
    pub fn listed(terms: Vec<MultiIndex>) -> Option<Self> {
        let set = Self::from_list(terms);
        let follows = |(position, term): (usize, &MultiIndex)| {
            term.parents().all(|parent| set.position(&parent).is_some_and(|own| own < position))
        };
        let is_sound = set.size() > 0
            && set.positions.len() == set.size()
            && set.terms.iter().enumerate().all(follows);
        is_sound.then_some(set)
    }

    /// Every term of total degree at most `order` whose degree along axis `i` is at most `caps[i]`.
    pub fn capped(caps: &[usize], order: usize) -> Self {
        let mut terms = vec![MultiIndex::constant()];
        let mut next = 0;
        while let Some(term) = terms.get(next).cloned().filter(|term| term.total_degree() < order) {
            next += 1;
            // Raising only the last axis or a later one reaches each term once, in graded order.
            let open = (term.axes().last().unwrap_or(0)..caps.len())
                .filter(|&axis| term.degree(axis) < caps[axis]);
            terms.extend(open.map(|axis| term.raised(axis)));
        }
        Self::from_list(terms)
    }

    /// The size of [`capped`](Self::capped), found without building it.
    pub fn count_capped(caps: &[usize], order: usize) -> f64 {
        let order = order.min(caps.iter().fold(0, |sum, &cap| cap.saturating_add(sum)));
        if order >= super::MAX_TERMS {
            return order as f64 + 1.0;
        }
        // `below[d]` counts the terms of total degree at most d over the axes taken so far.
        let mut below = vec![1.0_f64; order + 1];
        for &cap in caps {
            let previous = below.clone();
            let mut window = 0.0;
            for degree in 0..=order {
                window +=
                    previous[degree] - if degree > cap { previous[degree - cap - 1] } else { 0.0 };
                below[degree] = window;
            }
        }
        if below[order].is_nan() { f64::INFINITY } else { below[order] }
    }

    /// This set followed by the linear terms of those `axes` that it lacks.
    pub fn with_linear_terms(&self, axes: impl Iterator<Item = usize>) -> Self {
        self.followed_by(axes.map(MultiIndex::linear))
    }

    /// This set followed by those `terms` that it lacks. Each must come after its parents.
    pub fn followed_by(&self, terms: impl Iterator<Item = MultiIndex>) -> Self {
        let missing = terms.filter(|term| self.position(term).is_none());
        Self::from_list(self.terms.iter().cloned().chain(missing).collect())
    }

    /// The sums of a term of each set that `keep` accepts, or `None` past `limit` terms.
    ///
    /// With a term, `keep` must accept all below it.
    pub fn plus(
        &self,
        other: &Self,
        limit: usize,
        keep: impl Fn(&MultiIndex) -> bool,
    ) -> Option<Self> {
        let mut sums = FxHashSet::default();
        for left in &self.terms {
            sums.extend(other.terms.iter().map(|right| left.plus(right)).filter(&keep));
            if sums.len() > limit {
                return None;
            }
        }
        Some(Self::closure(sums))
    }

    /// The terms, the constant first.
    pub fn terms(&self) -> &[MultiIndex] {
        &self.terms
    }

    /// The number of terms, at least 1.
    pub fn size(&self) -> usize {
        self.terms.len()
    }

    /// Where a term stands in the list.
    pub fn position(&self, term: &MultiIndex) -> Option<usize> {
        self.positions.get(term).map(|&position| position as usize)
    }

    /// The highest degree along each of the first `axes` axes.
    pub fn max_degrees(&self, axes: usize) -> Vec<usize> {
        let mut highest = vec![0; axes];
        for (axis, degree) in self.terms.iter().flat_map(MultiIndex::degrees) {
            highest[axis] = degree.max(highest[axis]);
        }
        highest
    }

    /// The highest total degree.
    pub fn order(&self) -> usize {
        self.terms.iter().map(MultiIndex::total_degree).max().unwrap_or(0)
    }

    /// The set with these terms in this order. They must be downward closed, the constant first.
    pub fn from_list(terms: Vec<MultiIndex>) -> Self {
        let positions = terms.iter().cloned().zip(0..).collect();
        Self { fingerprint: fingerprint(&terms), terms, positions }
    }
}

impl PartialEq for IndexSet {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || (self.fingerprint == other.fingerprint && self.terms == other.terms)
    }
}

impl Eq for IndexSet {}

impl Hash for IndexSet {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.fingerprint.hash(hasher);
    }
}
