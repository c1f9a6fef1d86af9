//! The Gaussian copula: correlated normal variables z = L ξ from independent ones.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

/// A parameter's own innovation must keep at least this share of its variance.
const LEAST_PIVOT: f64 = 1e-12;

/// Correlations between numbered parameters, and their sparse Cholesky factor L, grown row by row.
#[derive(Default)]
pub struct Copula {
    /// For each member, its coefficients with earlier ones.
    earlier: FxHashMap<usize, BTreeMap<usize, f64>>,
    /// The columns of L so far, each from its diagonal down.
    columns: FxHashMap<usize, Vec<(usize, f64)>>,
}

/// No distribution has the correlations of a parameter with those before it.
#[derive(Debug)]
pub struct NotPositiveDefinite;

impl Copula {
    /// Correlates two different parameters, unless they already are. Tells whether it did.
    pub fn correlate(&mut self, first: usize, second: usize, coefficient: f64) -> bool {
        if coefficient == 0.0 {
            return true;
        }
        self.earlier.entry(first.min(second)).or_default();
        let row = self.earlier.entry(first.max(second)).or_default();
        row.insert(first.min(second), coefficient).is_none()
    }

    /// Drops the members that `keep` refuses, and those that this leaves without a partner.
    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        for (member, row) in std::mem::take(&mut self.earlier) {
            for (other, coefficient) in row {
                if keep(member) && keep(other) {
                    self.correlate(member, other, coefficient);
                }
            }
        }
    }

    /// Whether a parameter is correlated with any other.
    pub fn contains(&self, member: usize) -> bool {
        self.earlier.contains_key(&member)
    }

    /// The row of L for a member, up to its diagonal. Members must come in ascending order.
    pub fn row(&mut self, member: usize) -> Result<Vec<(usize, f64)>, NotPositiveDefinite> {
        let (mut rest, mut row) = (self.earlier.remove(&member).unwrap_or_default(), Vec::new());
        while let Some((other, coefficient)) = rest.pop_first() {
            let Some(column) = self.columns.get_mut(&other) else { continue };
            let entry = coefficient / column[0].1;
            for &(later, below) in &column[1..] {
                *rest.entry(later).or_default() -= below * entry;
            }
            column.push((member, entry));
            row.push((other, entry));
        }
        let pivot = 1.0 - row.iter().map(|(_, entry)| entry * entry).sum::<f64>();
        if pivot < LEAST_PIVOT {
            return Err(NotPositiveDefinite);
        }
        row.push((member, pivot.sqrt()));
        self.columns.insert(member, vec![(member, pivot.sqrt())]);
        Ok(row)
    }
}
