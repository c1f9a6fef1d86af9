//! The sparse tensor of triple products E[ψa ψb ψc].

use std::iter::successors;

use rustc_hash::FxHashMap;

use crate::basis::{IndexSet, MultiIndex};
use crate::limits::{MAX_TABLE, TooLarge};
use crate::probability::Family;

/// One summand of a coefficient of a product: `value * left[..] * right[..]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    /// A term of the left factor.
    pub left: u32,
    /// A term of the right factor.
    pub right: u32,
    /// The triple product.
    pub value: f64,
}

/// The projection of a product of two expansions.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor {
    /// Whether each entry also stands for the one with left and right exchanged.
    pub symmetric: bool,
    /// Where the entries of each coefficient of the result end.
    pub ends: Vec<u32>,
    /// The entries of all coefficients.
    pub entries: Vec<Entry>,
}

impl Tensor {
    /// For factors on the terms `left` and `right`, and a result on the terms `result`.
    pub fn new(
        families: &[Family],
        left: &IndexSet,
        right: &IndexSet,
        result: &IndexSet,
    ) -> Result<Self, TooLarge> {
        let symmetric = left == right;
        let sets = [left, right, result];
        // The three sets enter alike, so the smallest is gone through and the others are searched.
        let mut roles = [0, 1, 2];
        roles.sort_by_key(|&role| sets[role].size());
        let [first, second, third] = roles.map(|role| sets[role]);
        let mut search = Search {
            families,
            children: [second, third].map(children),
            products: FxHashMap::default(),
            found: Vec::new(),
        };
        let mut rows: Vec<Vec<Entry>> = vec![Vec::new(); result.size()];
        let mut count = 0;
        for (i, term) in first.terms().iter().enumerate() {
            for (j, k, value) in search.partners(term) {
                let mut positions = [0; 3];
                (positions[roles[0]], positions[roles[1]], positions[roles[2]]) = (i as u32, j, k);
                let [left, right, row] = positions;
                if !symmetric || left <= right {
                    let value = if symmetric && left == right { value / 2.0 } else { value };
                    rows[row as usize].push(Entry { left, right, value });
                    count += 1;
                }
            }
            if count > MAX_TABLE {
                return Err(TooLarge::past("the tensor of a product", "entries", MAX_TABLE));
            }
        }
        let mut tensor = Self { symmetric, ends: Vec::new(), entries: Vec::with_capacity(count) };
        for mut row in rows {
            row.sort_unstable_by_key(|entry| (entry.left, entry.right));
            tensor.entries.extend(row);
            tensor.ends.push(tensor.entries.len() as u32);
        }
        Ok(tensor)
    }

    /// The entries of each coefficient of the result.
    pub fn rows(&self) -> impl Iterator<Item = &[Entry]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.entries[start as usize..end as usize])
    }
}

/// For each term of a set, the axes along which it can be raised within the set, ascending, and the
/// positions of the raised terms.
type Children = Vec<Vec<(u32, u32)>>;

fn children(set: &IndexSet) -> Children {
    let mut children = vec![Vec::new(); set.size()];
    for (position, term) in set.terms().iter().enumerate() {
        for (axis, parent) in term.axes().zip(term.parents()) {
            if let Some(parent) = set.position(&parent) {
                children[parent].push((axis as u32, position as u32));
            }
        }
    }
    children.iter_mut().for_each(|own| own.sort_unstable());
    children
}

fn child(children: &Children, parent: u32, axis: u32) -> Option<u32> {
    let own = &children[parent as usize];
    own.binary_search_by_key(&axis, |&(axis, _)| axis).ok().map(|position| own[position].1)
}

/// The positions of a term in the second and in the third set, and a triple product.
type Partners = (u32, u32, f64);

/// Finds the triple products that are not zero, at a cost in proportion to their number.
struct Search<'a> {
    families: &'a [Family],
    children: [Children; 2],
    products: FxHashMap<(&'a Family, usize, usize), Vec<f64>>,
    found: Vec<Partners>,
}

impl Search<'_> {
    /// All b and c with E[ψa ψb ψc] ≠ 0. They branch along the axes of a, and agree on all others.
    fn partners(&mut self, a: &MultiIndex) -> std::vec::Drain<'_, Partners> {
        let [second, third] = &self.children;
        let mut branches = vec![(0, 0, 1.0)];
        for (axis, degree) in a.degrees() {
            let family = &self.families[axis];
            let line = |children, start: u32| {
                successors(Some(start), move |&term| child(children, term, axis as u32))
            };
            for (b, c, value) in std::mem::take(&mut branches) {
                for (other, b) in line(second, b).enumerate() {
                    let shares = self.products.entry((family, degree, other));
                    let shares = shares.or_insert_with(|| family.product(degree, other));
                    let along = line(third, c).zip(&*shares).filter(|&(_, &share)| share != 0.0);
                    branches.extend(along.map(|(c, share)| (b, c, value * share)));
                }
            }
        }
        // Raising only the last axis or a later one reaches each common rest once.
        let mut pending: Vec<(Partners, u32)> = branches.into_iter().map(|own| (own, 0)).collect();
        while let Some(((b, c, value), last)) = pending.pop() {
            self.found.push((b, c, value));
            let [of_b, of_c] = [&second[b as usize], &third[c as usize]];
            let fewer = if of_b.len() < of_c.len() { of_b } else { of_c };
            for &(axis, _) in &fewer[fewer.partition_point(|&(axis, _)| axis < last)..] {
                if let (Some(b), Some(c)) = (child(second, b, axis), child(third, c, axis))
                    && a.degree(axis as usize) == 0
                {
                    pending.push(((b, c, value), axis));
                }
            }
        }
        self.found.drain(..)
    }
}
