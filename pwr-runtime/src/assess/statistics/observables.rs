//! Observables of an expansion.
//!
//! A sum of local formulas is expanded summand by summand, which is exact for sums and squares of
//! states. Anything else has no small basis, and is sampled.

use std::sync::Arc;

use pwr_core::basis::{Basis, MultiIndex};
use pwr_core::index::NodeId;
use pwr_core::network::Network;
use pwr_core::plan::LocalSum;
use pwr_core::project::{Degrees, Local, Projector};
use rustc_hash::FxHashMap;

use super::Moments;
use super::sampled::{Observer, Sampler, Thoroughness};
use crate::base::progress::Monitor;
use crate::numerics::kernel::Kernel;
use crate::solve::Expansion;

/// A nonlinear summand is local while its basis has at most this many terms before widening.
const MAX_LOCAL_TERMS: usize = 120;

/// A nonlinear summand that reads more subsystems than this is not local.
const MAX_LOCAL_SUBSYSTEMS: usize = 4;

/// The widened basis is accepted if its highest degrees hold at most this share of the variance.
const MAX_TAIL: f64 = 1e-5;

/// An expansion over any of the model's variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Series {
    /// With `VariableId`s for axes. The constant comes first.
    pub terms: Vec<MultiIndex>,
    /// The coefficients at each output time.
    pub coefficients: Vec<Vec<f64>>,
}

/// One observable of an expansion.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    pub network: &'a Network,
    pub expansion: &'a Expansion,
    pub times: &'a [f64],
    pub formula: NodeId,
    pub seed: u64,
    pub monitor: &'a Monitor,
}

impl<'a> Observed<'a> {
    /// Its own expansion, if it has one.
    pub fn series(self) -> Option<Series> {
        expand(self.network, self.expansion, self.times, self.formula)
    }

    pub fn moments(self, thoroughness: Thoroughness) -> Moments {
        self.series()
            .map_or_else(|| self.sampler().moments(thoroughness), |series| series.moments())
    }

    /// How far its moments are from those of `other` at each time, found to `resolution`.
    pub fn distance(self, other: Self, resolution: f64) -> Vec<f64> {
        match self.series().and_then(|own| Some((own, other.series()?))) {
            Some((own, theirs)) => own.moments().distance(&theirs.moments()).collect(),
            None => self.sampler().distance(other.sampler(), resolution),
        }
    }

    pub fn observer(self) -> Observer<'a> {
        Observer::new(self.network, self.expansion, self.times, self.formula)
    }

    fn sampler(self) -> Sampler<'a> {
        Sampler::new(self.observer(), &self.network.variables, self.seed, self.monitor)
    }
}

impl Series {
    fn moments(&self) -> Moments {
        Moments::of(self.coefficients.iter().map(Vec::as_slice))
    }
}

/// Whether a formula is linear in the states and variables, and so has an expansion on any bases.
pub(crate) fn is_linear(network: &Network, formula: NodeId) -> bool {
    Degrees::of(&network.graph, formula).total() <= 1
}

fn expand(
    network: &Network,
    expansion: &Expansion,
    times: &[f64],
    formula: NodeId,
) -> Option<Series> {
    if network.has_uncertain_switch([formula]) {
        return None;
    }
    let (graph, roots) = network.graph.extract(&[formula], |leaf| leaf);
    let mut network = Network { graph, variables: network.variables.clone(), ..Network::default() };
    let plan = &expansion.plan;
    let order = plan.order().max(2);
    let mut projector = Projector::new(1);
    let mut positions = FxHashMap::from_iter([(MultiIndex::constant(), 0)]);
    let mut series =
        Series { terms: vec![MultiIndex::constant()], coefficients: vec![vec![0.0]; times.len()] };
    let mut tails = vec![0.0; times.len()];

    for sum in LocalSum::split(&mut network.graph, roots[0], plan) {
        let degree = Degrees::of(&network.graph, sum.formula).total();
        if degree > 1 && sum.subsystems.len() > MAX_LOCAL_SUBSYSTEMS {
            return None;
        }
        let mut basis = sum.basis(&network, plan, if degree > 2 { order } else { 1 });
        if degree > 1 {
            basis = widened(&network, &basis)?;
        }
        let mut local = Local::new(&network, &[sum.formula], &[], &basis);
        let kernel = Kernel::new(projector.project(&mut local).ok()?, &[]);
        let shared = |&state| (state, basis.shared_terms(plan.basis(plan.partition.owner(state))));
        let inputs: Vec<_> = local.inputs().iter().map(shared).collect();
        let place = |term: MultiIndex| {
            *positions.entry(term).or_insert_with_key(|term| {
                series.terms.push(term.clone());
                series.terms.len() - 1
            })
        };
        let places: Vec<usize> = basis.terms().map(place).collect();
        let top = basis.set().order().saturating_sub(1).max(1);
        let (mut operands, mut result) =
            (vec![0.0; inputs.len() * basis.size()], vec![0.0; basis.size()]);
        for (row, &time) in times.iter().enumerate() {
            for ((state, shared), operand) in
                inputs.iter().zip(operands.chunks_exact_mut(basis.size()))
            {
                let coefficients = expansion.state(*state, row);
                shared.iter().for_each(|&(own, theirs)| operand[own] = coefficients[theirs]);
            }
            kernel.run(time, &[], &operands, &mut result);
            series.coefficients[row].resize(series.terms.len(), 0.0);
            for ((&place, value), term) in places.iter().zip(&result).zip(basis.set().terms()) {
                series.coefficients[row][place] += value;
                tails[row] +=
                    if degree > 2 && term.total_degree() >= top { value * value } else { 0.0 };
            }
        }
    }
    let peak = series.moments().peak_std();
    let finite = series.coefficients.iter().flatten().all(|coefficient| coefficient.is_finite());
    (finite && tails.iter().all(|&tail| tail <= MAX_TAIL * peak * peak)).then_some(series)
}

/// The basis of all products of two terms, unless that is too large.
fn widened(network: &Network, basis: &Basis) -> Option<Basis> {
    let top = |axis: usize| network.variables[basis.variables()[axis].index()].family.max_degree();
    let exists = |term: &MultiIndex| {
        term.degrees().all(|(axis, degree)| top(axis).is_none_or(|top| degree <= top))
    };
    let set = Some(basis.set()).filter(|set| set.size() <= MAX_LOCAL_TERMS)?;
    Some(Basis::new(basis.variables().to_vec(), Arc::new(set.plus(set, usize::MAX, exists)?)))
}
