//! Adds the terms that the solution so far predicts to matter most.
//!
//! A term can matter because a neighbour has it, or because the terms just below it are large.

use std::collections::BinaryHeap;

use pwr_core::basis::{Basis, MultiIndex};
use pwr_core::index::SubsystemId;
use pwr_core::limits::MAX_DEGREE;
use pwr_core::network::Network;
use pwr_core::plan::{Plan, Surroundings};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::importance::Importance;
use crate::solve::{Run, Solved};

/// A term is taken to keep this share of its importance across one link.
const ACROSS_A_LINK: f64 = 0.3;

/// Linear terms are cheap, and are taken over this many links at once.
const LINEAR_REACH: i32 = 3;

/// A round adds at least this many nonlinear terms, so that it is a test, and at most this share
/// of the basis or this many.
const FEWEST: usize = 3;
const GROWTH: f64 = 0.6;
const MOST_WHEN_SMALL: f64 = 8.0;

/// A term that has shown no effect may still lie below one that has.
const LEAST_IMPORTANCE: f64 = 1e-12;

/// Bases that are to show an error take in terms down to this share of it, since hundreds of small ones can make it up.
const ENRICHING_SHARE: f64 = 1.0 / 300.0;

/// A round may need negligible terms to have its [`FEWEST`]. Those below this share of negligible are not even listed.
const CANDIDATE_SHARE: f64 = 1e-6;

/// Higher terms are predicted to be this many times what the present ones suggest. One too many costs little, and one
/// too few another round.
const NONLINEAR_MARGIN: f64 = 10.0;

/// One more degree is expected to leave at most this share, so that no chain of ever higher terms fills a round.
const SLOWEST_DECAY: f64 = 0.8;

/// While many linear terms are still arriving, it is too early to judge the others. So each takes the room of this many.
const ROOM_PER_LINEAR_TERM: f64 = 2.0;

/// The bases one round after `plan`, whose error is about `error`.
pub(crate) fn enriched(run: &Run, plan: &Plan, solved: &Solved, error: f64) -> Plan {
    grow(run, plan, &Importance::of(run, solved), ENRICHING_SHARE * error, 1.0)
}

/// Adds terms whose predicted importance is not `negligible`, up to `boldness` times as many as usual.
pub(super) fn grow(
    run: &Run,
    plan: &Plan,
    importance: &Importance,
    negligible: f64,
    boldness: f64,
) -> Plan {
    let network = run.network();
    let surroundings = Surroundings::of_all(network, &plan.partition);
    let grower = Grower { network, surroundings: &surroundings, importance, negligible, boldness };
    let mut bases: Vec<Basis> = (0..plan.bases.len())
        .into_par_iter()
        .map(|subsystem| grower.basis(SubsystemId::new(subsystem)))
        .collect();
    Basis::share_sets(&mut bases);
    Plan { bases, ..plan.clone() }
}

struct Grower<'a> {
    network: &'a Network,
    surroundings: &'a [Surroundings],
    importance: &'a Importance,
    negligible: f64,
    boldness: f64,
}

/// A term by its predicted importance, whose bits are ordered as the positive number is.
type Candidate = (u64, std::cmp::Reverse<MultiIndex>);

fn candidate(predicted: f64, term: MultiIndex) -> Candidate {
    (predicted.to_bits(), std::cmp::Reverse(term))
}

impl Grower<'_> {
    fn basis(&self, subsystem: SubsystemId) -> Basis {
        let own = self.importance.terms(subsystem);
        let mut terms: FxHashSet<MultiIndex> =
            own.keys().cloned().chain([MultiIndex::constant()]).collect();
        terms.extend(self.linear_terms(subsystem));
        let room = self.boldness * MOST_WHEN_SMALL.max(GROWTH * own.len() as f64)
            - ROOM_PER_LINEAR_TERM * (terms.len() - own.len() - 1) as f64;
        let (least, most) = (terms.len() + FEWEST, terms.len() + FEWEST.max(room as usize));

        let factors = self.factors(subsystem);
        let successors = |term: &MultiIndex, worth: f64, terms: &FxHashSet<MultiIndex>| {
            let exists = |variable: usize| {
                term.degree(variable)
                    < self.network.variables[variable]
                        .family
                        .max_degree()
                        .unwrap_or(MAX_DEGREE)
                        .min(MAX_DEGREE)
            };
            let raised = factors.iter().filter(|&&(variable, _)| exists(variable)).map(
                |&(variable, factor)| (worth.max(LEAST_IMPORTANCE) * factor, term.raised(variable)),
            );
            let mut new =
                raised.filter(|(_, term)| !terms.contains(term)).take(most - least + FEWEST);
            let best = new.next();
            best.into_iter()
                .chain(
                    new.take_while(|(predicted, _)| *predicted > CANDIDATE_SHARE * self.negligible),
                )
                .map(|(predicted, term)| candidate(predicted, term))
                .collect::<Vec<_>>()
        };
        let mut candidates: BinaryHeap<Candidate> =
            own.iter().flat_map(|(term, &worth)| successors(term, worth, &terms)).collect();
        for &neighbor in &self.surroundings[subsystem.index()].neighbors {
            let lacking =
                self.importance.terms(neighbor).iter().filter(|(term, _)| !terms.contains(term));
            candidates.extend(
                lacking.map(|(term, worth)| candidate(ACROSS_A_LINK * worth, term.clone())),
            );
        }
        while let Some((bits, std::cmp::Reverse(term))) = candidates.pop() {
            let predicted = f64::from_bits(bits);
            if terms.len() >= most || (terms.len() >= least && predicted < self.negligible) {
                break;
            }
            if !terms.contains(&term) {
                terms.extend(term.lower_set());
                candidates.extend(successors(&term, predicted, &terms));
            }
        }
        Basis::spanning(terms)
    }

    /// Those of its own variables, and those that matter a few links away.
    fn linear_terms(&self, subsystem: SubsystemId) -> Vec<MultiIndex> {
        let own = &self.surroundings[subsystem.index()].variables;
        let mut terms: Vec<MultiIndex> =
            own.iter().map(|variable| MultiIndex::linear(variable.index())).collect();
        let (mut ring, mut visited) = (vec![subsystem], FxHashSet::from_iter([subsystem]));
        for links in 1..=LINEAR_REACH {
            let neighbors =
                ring.iter().flat_map(|member| &self.surroundings[member.index()].neighbors);
            ring = neighbors.copied().filter(|&neighbor| visited.insert(neighbor)).collect();
            let kept = ACROSS_A_LINK.powi(links);
            let theirs = ring.iter().flat_map(|&member| self.importance.terms(member));
            terms.extend(
                theirs
                    .filter(|&(term, worth)| {
                        term.total_degree() == 1 && kept * worth > self.negligible
                    })
                    .map(|(term, _)| term.clone()),
            );
        }
        terms
    }

    /// By how much one more degree in each variable is expected to shrink a term; the least first.
    ///
    /// It is the variable's importance, times a nonlinearity that is fitted to the present terms.
    fn factors(&self, subsystem: SubsystemId) -> Vec<(usize, f64)> {
        let (own, mut variables) =
            (self.importance.terms(subsystem), self.importance.variables(subsystem));
        let weights: rustc_hash::FxHashMap<usize, f64> = variables.iter().copied().collect();
        let (mut found, mut predicted) = (0.0, 0.0);
        for (term, worth) in own.iter().filter(|(term, _)| term.total_degree() > 1) {
            let from_parents = term
                .parents()
                .zip(term.axes())
                .map(|(parent, variable)| own[&parent] * weights[&variable]);
            (found, predicted) = (found + worth, predicted + from_parents.fold(0.0, f64::max));
        }
        let nonlinearity = (NONLINEAR_MARGIN * found / predicted).min(1.0);
        variables.iter_mut().for_each(|(_, weight)| {
            *weight = (*weight * nonlinearity).clamp(LEAST_IMPORTANCE, SLOWEST_DECAY)
        });
        variables
    }
}
