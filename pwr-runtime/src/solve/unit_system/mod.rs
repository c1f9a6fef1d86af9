//! The Galerkin system of a run in which every state has a basis of its own.

mod expansion;
mod nodes;
mod prepared;

use pwr_core::index::{EventId, NodeId, StateId};
use pwr_core::network::{Network, Reduction};
use pwr_core::units::Units;

use super::Run;
use crate::numerics::galerkin::{CompiledUnits, Interest, Linearised, MeanJacobian};
pub(crate) use expansion::RowVariances;
pub(crate) use nodes::NodeGrid;
pub(crate) use prepared::{Closeness, Marched, Prepared, StepForecast};

/// What all solves of a run share.
pub(crate) struct UnitSystem<'a> {
    run: &'a Run,
    pub compiled: CompiledUnits,
    pub jacobian: MeanJacobian,
    /// The observables that have an expansion, by their positions: the integrals, and then the linear ones.
    expanded: Vec<usize>,
    /// For each unknown, whether a reported output reads it, and whether a nonlinear one does.
    pub is_reported: Vec<bool>,
    pub is_observed: Vec<bool>,
}

impl<'a> UnitSystem<'a> {
    /// With the `linear` observables at these positions. `None` if the model cannot be cut into units,
    /// or if its Jacobian is dense.
    pub fn new(run: &'a Run, linear: &[usize]) -> Option<Self> {
        let network = run.network();
        let observables = &network.observables;
        let formulas: Vec<NodeId> = linear.iter().map(|&own| observables[own].value).collect();
        let generated = if run.settings.skip_generated { &[] } else { run.model.lanes() };
        let compiled =
            CompiledUnits::new(Units::new(network, &formulas)?, &network.variables, generated)?;
        let mut expanded: Vec<usize> = (0..observables.len()).collect();
        expanded.retain(|&own| observables[own].reduction == Reduction::Integral);

        let (states, reported) = run.selection.split();
        let reported: Vec<usize> =
            reported.iter().map(|output| output - network.states.len()).collect();
        let mut is_observed = vec![false; compiled.units.unknowns()];
        let others = reported.iter().filter(|own| !linear.contains(own) && !expanded.contains(own));
        let read = network.graph.leaves(others.map(|&own| observables[own].value)).0;
        read.into_iter().for_each(|state| is_observed[state.index()] = true);
        let mut is_reported = is_observed.clone();
        states.iter().for_each(|&state| is_reported[state] = true);
        (network.states.len()..)
            .zip(&expanded)
            .for_each(|(row, own)| is_reported[row] = reported.contains(own));
        expanded.extend(linear);
        Some(Self {
            run,
            jacobian: MeanJacobian::new(&compiled)?,
            compiled,
            expanded,
            is_reported,
            is_observed,
        })
    }

    /// The row of a reported output among the unknowns and the linear observables, if it has one.
    pub fn row(&self, output: usize) -> Option<usize> {
        let Some(observable) = self.run.selection.observable(output) else { return Some(output) };
        let position = self.expanded.iter().position(|&own| own == observable)?;
        Some(self.run.network().states.len() + position)
    }

    /// See [`Linearised::new`].
    pub fn linearised(&self, allowance: f64) -> Option<Linearised> {
        let run = self.run;
        let events: Vec<(f64, EventId)> = run.timeline.scheduled().collect();
        let interest = Interest {
            events: &events,
            times: &run.timeline.outputs,
            scales: run.scales(),
            is_reported: &self.is_reported,
        };
        let (variables, path) = (&run.network().variables, &run.pilot().path);
        Linearised::new((&self.compiled, &self.jacobian), variables, path, interest, allowance)
    }

    /// The network in which each observable that has an expansion is a further state, if there are any.
    fn extended(&self) -> Option<Network> {
        let mut network = (!self.expanded.is_empty()).then(|| self.run.network().clone())?;
        for (state, &observable) in (network.states.len()..).zip(&self.expanded) {
            network.observables[observable].value = network.graph.state(StateId::new(state));
        }
        Some(network)
    }
}
