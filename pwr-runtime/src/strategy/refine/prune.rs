//! Drops the terms that have turned out not to matter.

use std::sync::Arc;

use pwr_core::basis::{Basis, IndexSet, MultiIndex};
use pwr_core::index::{SubsystemId, VariableId};
use pwr_core::network::Network;
use pwr_core::plan::Plan;
use pwr_core::project::{Local, Shape};
use rustc_hash::{FxHashMap, FxHashSet};

use super::importance::Importance;
use crate::solve::Run;

/// A basis may grow by this factor in order to share its code with others.
const SHARING_GROWTH: f64 = 1.35;

/// A subsystem is only offered to this many of the latest classes, which are the nearest in size. That keeps the cost linear.
const TRIED_CLASSES: usize = 8;

/// One subsystem's remaining terms, over its variables by falling importance.
struct Ranked {
    subsystem: SubsystemId,
    variables: Vec<VariableId>,
    terms: FxHashSet<MultiIndex>,
}

/// Subsystems that share an index set, the largest first.
struct Class {
    terms: FxHashSet<MultiIndex>,
    members: Vec<Ranked>,
}

/// Each subsystem drops its least important terms, up to a total importance of `allowance`.
pub(super) fn prune(run: &Run, plan: &Plan, importance: &Importance, allowance: f64) -> Plan {
    let network = run.network();
    let constant = Basis::spanning([]);
    let mut bare = Plan { bases: vec![constant; plan.bases.len()], ..plan.clone() };
    let mut all: Vec<Ranked> = plan
        .partition
        .subsystems()
        .map(|subsystem| Ranked::new(subsystem, importance, allowance))
        .collect();
    all.sort_by_key(|ranked| std::cmp::Reverse(ranked.terms.len()));

    // Equations of one form with one index set are one shape, and are compiled once.
    let mut forms: FxHashMap<Shape, Vec<Class>> = FxHashMap::default();
    for ranked in all {
        let classes = forms
            .entry(Shape::of(&mut Local::rates(network, &bare, ranked.subsystem), 0).0)
            .or_default();
        match classes
            .iter_mut()
            .rev()
            .take(TRIED_CLASSES)
            .find(|class| class.admits(network, &ranked))
        {
            Some(class) => {
                class.terms.extend(ranked.terms.iter().cloned());
                class.members.push(ranked);
            }
            None => classes.push(Class { terms: ranked.terms.clone(), members: vec![ranked] }),
        }
    }
    for Class { terms, members } in forms.into_values().flatten() {
        let axes = axes(&terms);
        let set = Arc::new(IndexSet::closure(terms));
        for Ranked { subsystem, variables, .. } in members {
            bare.bases[subsystem.index()] = Basis::new(variables[..axes].to_vec(), set.clone());
        }
    }
    bare
}

impl Ranked {
    fn new(subsystem: SubsystemId, importance: &Importance, allowance: f64) -> Self {
        let mut terms: Vec<(&MultiIndex, f64)> =
            importance.terms(subsystem).iter().map(|(term, &worth)| (term, worth)).collect();
        terms.sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then_with(|| b.0.cmp(a.0)));
        let mut dropped = 0.0;
        let kept = terms.into_iter().skip_while(|&(_, worth)| {
            dropped += worth;
            dropped <= allowance
        });
        let kept = IndexSet::closure(kept.map(|(term, _)| term.clone()));
        let mut variables: Vec<usize> =
            importance.variables(subsystem).into_iter().map(|(variable, _)| variable).collect();
        variables.sort_by_key(|&variable| kept.position(&MultiIndex::linear(variable)).is_none());
        let ranks: FxHashMap<usize, usize> = variables.iter().copied().zip(0..).collect();
        let terms = kept
            .terms()
            .iter()
            .filter_map(|term| term.renumbered(|variable| ranks.get(&variable).copied()))
            .collect();
        Self { subsystem, variables: variables.into_iter().map(VariableId::new).collect(), terms }
    }
}

impl Class {
    fn admits(&self, network: &Network, ranked: &Ranked) -> bool {
        let size = self.terms.len() + ranked.terms.difference(&self.terms).count();
        let axes = axes(&self.terms).max(axes(&ranked.terms));
        let families = |ranked: &Ranked| -> Vec<_> {
            ranked
                .variables
                .iter()
                .take(axes)
                .map(|variable| &network.variables[variable.index()].family)
                .collect()
        };
        size as f64 <= SHARING_GROWTH * ranked.terms.len() as f64
            && self.members.iter().chain([ranked]).all(|member| member.variables.len() >= axes)
            && families(ranked) == families(&self.members[0])
    }
}

fn axes(terms: &FxHashSet<MultiIndex>) -> usize {
    terms.iter().flat_map(MultiIndex::axes).max().map_or(0, |last| last + 1)
}
