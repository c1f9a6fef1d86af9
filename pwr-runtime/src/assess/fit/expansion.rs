//! Fits as an expansion, from which a solution draws its Sobol indices and its surrogate.

use pwr_core::basis::{Basis, IndexSet};
use pwr_core::index::{StateId, VariableId};
use pwr_core::network::Network;
use pwr_core::plan::{Partition, Plan};
use rustc_hash::FxHashMap;

use super::Fit;
use crate::assess::statistics::Moments;
use crate::solve::{Expansion, Run};

/// The expansion with a subsystem for each of `fits`, and the means of `moments`.
///
/// A reported observable becomes a further state. If there is one, this also returns the network in
/// which that state is its formula. States that are not reported are left at zero.
pub(crate) fn expansion(
    run: &Run,
    fits: &[Fit],
    moments: &[Moments],
) -> (Expansion, Option<Network>) {
    let (count, times) = (run.network().states.len(), run.timeline.outputs.len());
    let (states, observables) = run.selection.split();
    let state = |output: usize| {
        states.get(output).copied().unwrap_or_else(|| count + output - states.len())
    };
    let mut labels = vec![None; count + observables.len()];
    for (label, fit) in fits.iter().enumerate() {
        fit.outputs.iter().for_each(|&output| labels[state(output)] = Some(label));
    }
    let partition = Partition::from_labels(labels.iter().map(|label| label.unwrap_or(fits.len())));
    let subsystem = |subsystem| {
        let members = partition.members(subsystem);
        let Some(fit) = labels[members[0].index()].map(|label| &fits[label]) else {
            return (Basis::spanning([]), vec![0.0; times * members.len()]);
        };
        let mut coefficients = Vec::with_capacity(times * members.len() * fit.terms());
        for time in 0..times {
            for (place, &output) in fit.outputs.iter().enumerate() {
                coefficients.push(moments[output].mean[time]);
                coefficients.extend(fit.column(place * times + time).skip(1));
            }
        }
        (basis(&fit.terms), coefficients)
    };
    let (bases, coefficients) = partition.subsystems().map(subsystem).unzip();
    let extend = || {
        let mut network = run.network().clone();
        for (position, &output) in observables.iter().enumerate() {
            let value = network.graph.state(StateId::new(count + position));
            let observable = &mut network.observables[output - count];
            observable.value = value;
        }
        network
    };
    let plan = Plan { partition, bases, pieces: Vec::new() };
    (Expansion { plan, times, coefficients }, (!observables.is_empty()).then(extend))
}

/// The same terms in the same order, over axes of their own.
fn basis(terms: &IndexSet) -> Basis {
    let mut variables: Vec<usize> = terms.terms().iter().flat_map(|term| term.axes()).collect();
    variables.sort_unstable();
    variables.dedup();
    let axes: FxHashMap<usize, usize> = variables.iter().copied().zip(0..).collect();
    let local =
        terms.terms().iter().filter_map(|term| term.renumbered(|own| axes.get(&own).copied()));
    let set = IndexSet::from_list(local.collect());
    Basis::new(variables.into_iter().map(VariableId::new).collect(), set.into())
}
