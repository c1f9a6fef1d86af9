//! The sparse tensor of triple products E[ψa ψb ψc].

use rustc_hash::FxHashMap;

use crate::basis::{IndexSet, MultiIndex};
use crate::limits::{MAX_TABLE, TooLarge};
use crate::probability::Family;

/// The most pairs of terms that are multiplied to build one tensor.
pub const MAX_PAIRS: usize = 100_000_000;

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
        // The three sets enter alike, so the two smallest are paired and the third is looked up.
        let mut roles = [0, 1, 2];
        roles.sort_by_key(|&role| sets[role].size());
        let [first, second, third] = roles.map(|role| sets[role]);
        TooLarge::check(
            "a product",
            first.size() as f64 * second.size() as f64,
            "pairs of terms",
            MAX_PAIRS,
        )?;

        let mut products = Products { families, known: FxHashMap::default() };
        let mut rows: Vec<Vec<Entry>> = vec![Vec::new(); result.size()];
        let (mut expansion, mut count) = (Vec::new(), 0);
        for (i, a) in first.terms().iter().enumerate() {
            for (j, b) in second.terms().iter().enumerate() {
                products.expand(a, b, &mut expansion);
                for (c, value) in &expansion {
                    let Some(k) = third.position(c) else { continue };
                    let mut positions = [0; 3];
                    (positions[roles[0]], positions[roles[1]], positions[roles[2]]) = (i, j, k);
                    let [left, right, row] = positions;
                    if !symmetric || left <= right {
                        let value = if symmetric && left == right { value / 2.0 } else { *value };
                        rows[row].push(Entry { left: left as u32, right: right as u32, value });
                        count += 1;
                    }
                }
            }
            if count > MAX_TABLE {
                return Err(TooLarge::past("the tensor of a product", "entries", MAX_TABLE));
            }
        }
        let mut tensor = Self { symmetric, ends: Vec::new(), entries: Vec::with_capacity(count) };
        for row in rows {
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

struct Products<'a> {
    families: &'a [Family],
    known: FxHashMap<(usize, usize, usize), Vec<f64>>,
}

impl Products<'_> {
    /// Writes ψa ψb as a sum of terms. Only the axes that both have can branch.
    fn expand(&mut self, a: &MultiIndex, b: &MultiIndex, expansion: &mut Vec<(MultiIndex, f64)>) {
        expansion.clear();
        expansion.push((a.plus(b), 1.0));
        for (axis, left) in a.degrees() {
            let right = b.degree(axis);
            if right == 0 {
                continue;
            }
            let along = self
                .known
                .entry((axis, left, right))
                .or_insert_with(|| self.families[axis].product(left, right));
            let unbranched = expansion.len();
            for position in 0..unbranched {
                for (degree, &share) in along.iter().enumerate().filter(|&(_, &share)| share != 0.0)
                {
                    let (term, value) = &expansion[position];
                    expansion.push((term.with(axis, degree), value * share));
                }
            }
            expansion.drain(..unbranched);
        }
    }
}
