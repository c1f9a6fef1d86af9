//! Bases: products of orthonormal polynomials in a few of a model's random variables.

mod index_set;
mod multi_index;

use std::cmp::Reverse;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::index::VariableId;
use crate::network::Variable;
pub use index_set::IndexSet;
pub use multi_index::MultiIndex;

/// The most terms that a basis, or the exact product of two, may have.
pub const MAX_TERMS: usize = 250_000;

/// The polynomials in which one subsystem's states are expanded.
///
/// Its terms are over its own axes, so subsystems with the same surroundings share one index set.
#[derive(Clone, Debug, PartialEq)]
pub struct Basis {
    variables: Vec<VariableId>,
    set: Arc<IndexSet>,
}

impl Basis {
    /// The basis whose axis `i` is `variables[i]`.
    pub fn new(variables: Vec<VariableId>, set: Arc<IndexSet>) -> Self {
        Self { variables, set }
    }

    /// The smallest basis that holds `terms`, whose axes are `VariableId`s.
    pub fn spanning(terms: impl IntoIterator<Item = MultiIndex>) -> Self {
        let global = IndexSet::closure(terms);
        let mut weights: FxHashMap<usize, usize> = FxHashMap::default();
        for (variable, degree) in global.terms().iter().flat_map(MultiIndex::degrees) {
            *weights.entry(variable).or_default() += degree;
        }
        // Ranking the axes by use, not by identity, lets like subsystems come out alike.
        let mut variables: Vec<usize> = weights.keys().copied().collect();
        variables.sort_unstable_by_key(|variable| (Reverse(weights[variable]), *variable));
        let axes: FxHashMap<usize, usize> = variables.iter().copied().zip(0..).collect();
        let local = global
            .terms()
            .iter()
            .filter_map(|term| term.renumbered(|variable| Some(axes[&variable])));
        Self::new(
            variables.into_iter().map(VariableId::new).collect(),
            Arc::new(IndexSet::closure(local)),
        )
    }

    /// Lets bases with equal index sets share one copy.
    pub fn share_sets(bases: &mut [Self]) {
        let mut known: FxHashMap<Arc<IndexSet>, Arc<IndexSet>> = FxHashMap::default();
        for basis in bases {
            basis.set = known.entry(basis.set.clone()).or_insert_with_key(Arc::clone).clone();
        }
    }

    /// The random variable of each axis.
    pub fn variables(&self) -> &[VariableId] {
        &self.variables
    }

    /// The terms, over this basis's axes.
    pub fn set(&self) -> &Arc<IndexSet> {
        &self.set
    }

    /// The number of terms.
    pub fn size(&self) -> usize {
        self.set.size()
    }

    /// The terms, with `VariableId`s for axes.
    pub fn terms(&self) -> impl Iterator<Item = MultiIndex> + '_ {
        let global = |term: &MultiIndex| term.renumbered(|axis| Some(self.variables[axis].index()));
        self.set.terms().iter().filter_map(global)
    }

    /// The positions, here and in `other`, of the terms that both hold.
    ///
    /// Copying those coefficients is the orthogonal projection from one basis onto the other.
    pub fn shared_terms(&self, other: &Basis) -> Vec<(usize, usize)> {
        let theirs: FxHashMap<VariableId, usize> =
            other.variables.iter().copied().zip(0..).collect();
        let axes: Vec<Option<usize>> =
            self.variables.iter().map(|variable| theirs.get(variable).copied()).collect();
        let find = |term: &MultiIndex| other.set.position(&term.renumbered(|axis| axes[axis])?);
        let terms = self.set.terms().iter().enumerate();
        terms.filter_map(|(position, term)| Some((position, find(term)?))).collect()
    }

    /// The value of every term at a point, given as the values of all of the model's `variables`.
    pub fn evaluate(&self, variables: &[Variable], point: &[f64]) -> Vec<f64> {
        let along = |(variable, top): (&VariableId, usize)| {
            let mut values = vec![0.0; top + 1];
            variables[variable.index()].family.evaluate(point[variable.index()], &mut values);
            values
        };
        let tops = self.set.max_degrees(self.variables.len());
        let polynomials: Vec<Vec<f64>> = self.variables.iter().zip(tops).map(along).collect();
        let product = |term: &MultiIndex| {
            term.degrees().map(|(axis, degree)| polynomials[axis][degree]).product()
        };
        self.set.terms().iter().map(product).collect()
    }
}
