//! The products of its variables that an unknown keeps.

use pwr_core::index::VariableId;
use pwr_core::network::Variable;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::numerics::galerkin::{MAX_TERM_DEGREE, Monomial};

/// A product is only considered if it has this share of the budget, over the number of the unknown's variables.
const CONSIDERED_SHARE: f64 = 0.2;

/// An unknown that a nonlinear observable reads keeps all squares and products of so many local variables.
/// A maximum picks the states whose variables are far out, where the products are large.
const OBSERVED_VARIABLES: usize = 3;

/// Any other keeps the first two of those, since a share that is guessed too low only shows in a term that is kept.
const TRIAL_PRODUCTS: usize = 2;

/// A variable of an unknown.
#[derive(Clone, Copy)]
pub(super) struct KeptVariable {
    pub variable: VariableId,
    /// The share of an output's variance from which its products are predicted.
    pub importance: f64,
    /// A term's product with it is predicted to have this share of the term's variance.
    pub gain: f64,
    /// Its [bend](super::bends) in this unknown.
    pub bend: f64,
    /// Whether that was measured by [points](super::wide).
    pub is_wide: bool,
}

/// The products of the `kept` variables, but for those with a share `budget` of the variance, and all products
/// below them. Also returns the share that is expected of those with different variables.
pub(super) fn choose(
    kept: &mut [KeptVariable],
    variables: &[Variable],
    budget: f64,
    is_observed: bool,
) -> (FxHashSet<Monomial>, f64) {
    let exists = |product: &Monomial| {
        let family = |variable: VariableId| &variables[variable.index()].family;
        product.powers().all(|(variable, degree)| {
            family(variable).max_degree().is_none_or(|most| degree <= most)
        })
    };
    let mut products = predicted(kept, CONSIDERED_SHARE * budget / kept.len() as f64, exists);
    products.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
    let mut dropped = 0.0;
    products.retain(|own| {
        dropped += own.1;
        dropped > budget
    });

    kept.sort_unstable_by(|a, b| b.importance.total_cmp(&a.importance));
    let foremost = kept.iter().filter(|own| !own.is_wide).take(OBSERVED_VARIABLES);
    let pairs = foremost
        .clone()
        .enumerate()
        .flat_map(|(rank, a)| foremost.clone().skip(rank).map(move |b| (a, b)));
    for (a, b) in pairs.take(if is_observed { usize::MAX } else { TRIAL_PRODUCTS }) {
        let product = Monomial::ONE.times(a.variable).times(b.variable);
        if exists(&product) && products.iter().all(|own| own.0 != product) {
            products.push((product, (a.importance * b.gain).max(b.importance * a.gain)));
        }
    }
    let expected = products.iter().filter(|own| own.0.powers().count() > 1).map(|own| own.1).sum();
    let mut chosen = FxHashSet::default();
    while let Some((product, _)) = products.pop() {
        if product.variables().len() > 1 && chosen.insert(product) {
            products.extend(product.parents().map(|parent| (parent, 0.0)));
        }
    }
    (chosen, expected)
}

/// Each product whose predicted share of the variance is above `least`, with that share.
fn predicted(
    kept: &mut [KeptVariable],
    least: f64,
    exists: impl Fn(&Monomial) -> bool,
) -> Vec<(Monomial, f64)> {
    kept.sort_unstable_by(|a, b| b.gain.total_cmp(&a.gain));
    let bends: FxHashMap<VariableId, f64> =
        kept.iter().map(|own| (own.variable, own.bend)).collect();
    let mut parents: Vec<_> =
        kept.iter().map(|own| (Monomial::ONE.times(own.variable), own.importance)).collect();
    let mut all = Vec::new();
    for _ in 1..MAX_TERM_DEGREE {
        let mut children = Vec::new();
        for (parent, share) in parents {
            let others = kept.iter().take_while(|own| share * own.gain > least);
            let others = others.filter(|own| parent.degree_in(own.variable) == 0);
            children.extend(others.map(|own| (parent.times(own.variable), share * own.gain)));
            let raised = |(variable, degree): (VariableId, usize)| {
                (parent.times(variable), share * bends[&variable] / (degree + 1) as f64)
            };
            children
                .extend(parent.powers().map(raised).filter(|own| own.1 > least && exists(&own.0)));
        }
        // A product has several parents, and takes the largest share that one predicts.
        children.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        children.dedup_by_key(|own| own.0);
        all.extend(&children);
        parents = children;
    }
    all
}
