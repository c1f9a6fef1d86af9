//! The terms that each unknown keeps.

use pwr_core::index::{StateId, VariableId};
use pwr_core::network::{Network, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::bends::Bends;
use crate::numerics::galerkin::{
    Effect, Influence, Linearised, MAX_TERM_DEGREE, Monomial, StateBases, TermId, TermTable,
};
use crate::numerics::sparse::Lists;
use crate::solve::unit_system::{NodeGrid, UnitSystem};

/// The products that an unknown drops may have this share of the budget. It is less than that of the
/// linear terms, since a product also feeds back into its factors.
const PRODUCT_SHARE: f64 = 0.5;

/// In predicting products, what an unknown carries counts by this share. It is a sum over all outputs, and
/// a product matters to few of them.
const CARRIED_SHARE: f64 = 0.03;

/// A local variable's products are expected to be at most this many times what [`Linearised::curvatures`] gives.
const CROSS_MARGIN: f64 = 2.0;

/// A product is only considered if it has this share of that, over the number of the unknown's variables.
const CONSIDERED_SHARE: f64 = 0.2;

/// An unknown keeps all variables that its own equation reads, since their products with it move its
/// mean, unless they are more than this many.
const MAX_READ: usize = 24;

/// An unknown keeps the square of its foremost local variable, and its product with the next. One that a
/// nonlinear observable reads keeps all such products of the second number of variables: a maximum
/// picks the states whose variables are far out, where the products are large.
const FOREMOST: usize = 2;
const OBSERVED_FOREMOST: usize = 3;

/// A variable of an unknown.
#[derive(Clone, Copy)]
struct Kept {
    variable: VariableId,
    importance: f64,
    /// A term's product with it is predicted to have this share of the term's variance.
    gain: f64,
    /// Its bend in this unknown.
    bend: f64,
    /// Whether its bends are known from [`Bends::responses`].
    is_wide: bool,
}

/// Bases in which each unknown drops about a share `budget` of its variance, and for each the share
/// that is expected of its products of different variables. `None` if they have more than
/// `limit` terms in all.
pub(super) fn choose(
    (system, linearised, influence): (&UnitSystem<'_>, &Linearised, &Influence),
    (bends, grid): (&Bends, &NodeGrid),
    network: &Network,
    budget: f64,
    limit: usize,
) -> Option<(StateBases, Vec<f64>)> {
    let (variables, units) = (&network.variables, &system.compiled.units);
    let mut is_at_nodes = vec![false; variables.len()];
    grid.axes.iter().for_each(|axis| is_at_nodes[axis.variable.index()] = true);
    let (mut table, mut terms) = (TermTable::new(variables.len()), Lists::default());
    let (mut kept, mut own, mut products) = (Vec::new(), Vec::new(), Products::default());
    let product_budget = PRODUCT_SHARE * budget;
    let rows = influence.effects.iter().zip(&units.rates).zip(&linearised.curvatures);
    for (unknown, ((effects, &rate), curvature)) in rows.enumerate() {
        let mut read: Vec<VariableId> = system.jacobian.forcing(rate).map(|own| own.0).collect();
        let assigned = network
            .events
            .changing(StateId::new(unknown))
            .iter()
            .flat_map(|own| &units.assignments[own.index()]);
        let assigned = assigned.filter(|own| own.0 == unknown);
        read.extend(assigned.flat_map(|own| system.jacobian.forcing(own.1)).map(|own| own.0));
        read.sort_unstable();
        read.dedup();
        if read.len() > MAX_READ || effects.is_empty() {
            read.clear();
        }
        read.retain(|variable| !is_at_nodes[variable.index()]);
        let mut dropped = 0.0;
        kept.clear();
        for effect in effects.iter().filter(|effect| !is_at_nodes[effect.variable.index()]) {
            let (variable, bend) = (effect.variable, bends.all[effect.variable.index()]);
            let is_read =
                read.iter().position(|&own| own == variable).map(|at| read.swap_remove(at));
            if is_read.is_some() || dropped + effect.loss() > budget {
                let importance = importance(effect);
                let presence =
                    if is_read.is_some() { 1.0 } else { effect.importance() / bend.peak };
                let most = if bends.is_wide(variable) {
                    f64::INFINITY
                } else {
                    CROSS_MARGIN * curvature * importance
                };
                kept.push(Kept {
                    variable,
                    importance,
                    gain: (presence * bend.bend).min(most),
                    bend: bend.bend,
                    is_wide: false,
                });
            } else {
                dropped += effect.loss();
            }
        }
        let unfelt = |variable: VariableId| {
            let bend = bends.all[variable.index()].bend;
            Kept { variable, importance: 0.0, gain: bend, bend, is_wide: false }
        };
        kept.extend(read.into_iter().map(unfelt));
        for (variable, responses) in
            bends.responses.iter().filter(|own| !is_at_nodes[own.0.index()])
        {
            let Some(response) = responses.get(unknown).filter(|_| !effects.is_empty()) else {
                continue;
            };
            let (importance, bend) = (response.linear.max(response.square), response.bend());
            match kept.iter_mut().find(|own| own.variable == *variable) {
                Some(own) => {
                    let presence = own.gain / own.bend;
                    (own.importance, own.bend, own.is_wide) =
                        (own.importance.max(importance), bend, true);
                    own.gain = own.gain.max(presence * bend);
                }
                None if importance > product_budget => kept.push(Kept {
                    variable: *variable,
                    importance,
                    gain: importance * bend,
                    bend,
                    is_wide: true,
                }),
                None => {}
            }
        }
        let foremost = if system.is_observed[unknown] { OBSERVED_FOREMOST } else { FOREMOST };
        let shown = &bends.shown[unknown];
        for own in &mut kept {
            own.gain *= bends.trust[unknown];
            if let Ok(position) = shown.binary_search_by_key(&own.variable, |own| own.0) {
                own.bend = shown[position].1;
            }
        }
        own.extend(kept.iter().map(|kept| TermId::linear(kept.variable)).chain([TermId::CONSTANT]));
        own.extend(
            products
                .choose(&mut kept, variables, (product_budget, foremost))
                .map(|own| table.insert(own)),
        );
        products.expected[unknown] /= effects.iter().map(importance).sum::<f64>();
        own.sort_unstable();
        terms.push(own.drain(..));
        (terms.items.len() <= limit).then_some(())?;
    }
    Some((StateBases { table, terms, is_at_nodes }, products.expected))
}

/// The share of an output's variance from which the products of an `effect` are predicted.
fn importance(effect: &Effect) -> f64 {
    f64::from(effect.own).max((CARRIED_SHARE * f64::from(effect.carried)).min(1.0))
}

/// Memory for choosing the products of one unknown.
#[derive(Default)]
struct Products {
    /// Each with its predicted share of the variance.
    candidates: Vec<(Monomial, f64)>,
    chosen: FxHashSet<Monomial>,
    /// For each unknown so far, that of the chosen products of different variables.
    expected: Vec<f64>,
}

impl Products {
    /// The products of `kept` variables, but for those with a share `budget` of the variance, and all products below them.
    fn choose(
        &mut self,
        kept: &mut [Kept],
        variables: &[Variable],
        (budget, foremost): (f64, usize),
    ) -> impl Iterator<Item = Monomial> {
        let Self { candidates, chosen, expected } = self;
        let least = CONSIDERED_SHARE * budget / kept.len() as f64;
        let has_degree = |variable: VariableId, degree: usize| {
            variables[variable.index()].family.max_degree().is_none_or(|most| degree <= most)
        };
        kept.sort_unstable_by(|a, b| b.gain.total_cmp(&a.gain));
        let bends: FxHashMap<VariableId, f64> =
            kept.iter().map(|own| (own.variable, own.bend)).collect();
        let bend_of = |variable: VariableId| bends[&variable];
        candidates.clear();
        candidates
            .extend(kept.iter().map(|own| (Monomial::ONE.times(own.variable), own.importance)));
        let mut parents = 0..candidates.len();
        for _ in 1..MAX_TERM_DEGREE {
            let mut children = Vec::new();
            for &(parent, share) in &candidates[parents.clone()] {
                let crossed = kept.iter().take_while(|own| share * own.gain > least);
                let crossed = crossed.filter(|own| parent.degree_in(own.variable) == 0);
                children.extend(crossed.map(|own| (parent.times(own.variable), share * own.gain)));
                for (variable, degree) in parent.powers() {
                    let share = share * bend_of(variable) / (degree + 1) as f64;
                    if share > least && has_degree(variable, degree + 1) {
                        children.push((parent.times(variable), share));
                    }
                }
            }
            // The effects of two variables on each other may well have one sign, and then add up.
            children.sort_unstable_by_key(|own| own.0);
            let merged = |same: &[(Monomial, f64)]| {
                (same[0].0, same.iter().map(|own| own.1).fold(0.0, f64::max))
            };
            candidates.extend(children.chunk_by(|a, b| a.0 == b.0).map(merged));
            parents = parents.end..candidates.len();
        }
        candidates.drain(..kept.len());
        candidates.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
        let mut dropped = 0.0;
        candidates.retain(|own| {
            dropped += own.1;
            dropped > budget
        });
        // A share that is guessed too low only shows if some such products are kept.
        kept.sort_unstable_by(|a, b| b.importance.total_cmp(&a.importance));
        let locals = kept.iter().filter(|own| !own.is_wide).take(foremost);
        let pairs = locals
            .clone()
            .enumerate()
            .flat_map(|(rank, a)| locals.clone().skip(rank).map(move |b| (a, b)));
        let pairs = pairs.take(if foremost > FOREMOST { usize::MAX } else { 2 });
        for (a, b) in pairs.filter(|(a, b)| a.variable != b.variable || has_degree(a.variable, 2)) {
            let product = Monomial::ONE.times(a.variable).times(b.variable);
            if candidates.iter().all(|own| own.0 != product) {
                candidates.push((product, (a.importance * b.gain).max(b.importance * a.gain)));
            }
        }
        expected.push(
            candidates.iter().filter(|own| own.0.powers().count() > 1).map(|own| own.1).sum(),
        );
        while let Some((product, _)) = candidates.pop() {
            if product.variables().len() > 1 && chosen.insert(product) {
                candidates.extend(product.parents().map(|parent| (parent, 0.0)));
            }
        }
        chosen.drain()
    }
}
