//! The result of a study, and the statistics that are drawn from it on demand.

mod distribution;
mod events;
mod inputs;
mod output;
mod pick_freeze;
mod polynomial;
mod sample;
mod saved;
mod sobol;
mod surrogate;
mod table;
mod topology;

use std::fmt;
use std::sync::{Arc, OnceLock};

use pwr_core::index::{NodeId, StateId};
use pwr_core::network::{Network, Reduction};
use pwr_core::plan::Partition;
use rustc_hash::FxHashMap;

use crate::assess::estimate::Estimate;
use crate::assess::statistics::{Kept, Measure, Moments, Observed, Series};
use crate::base::progress::Monitor;
use crate::base::settings::Method;
use crate::base::stats::{Route, Stats};
use crate::model::problem::Problem;
use crate::solve::{Expansion, Run};
use crate::strategy::extremes::Extremes;
use crate::strategy::methods::{Outcome, Terms};
use crate::strategy::planning::Spectrum;
pub use distribution::{Crossing, Distribution, Histogram, Probability};
pub(crate) use events::EventSummary;
pub use inputs::Grouping;
use inputs::ParameterMap;
pub use output::{Output, Term};
pub(crate) use sample::Work;
pub use sobol::{Effect, Interaction, Share, Sobol};
pub use surrogate::{Realization, Surrogate};
pub(crate) use table::duration;
pub(crate) use topology::Topology;

/// The distribution of every reported output at every output time.
///
/// Means and standard deviations come with it. Every other statistic is computed when it is asked
/// for, from the study's seed, and does not depend on the number of threads.
#[derive(Clone)]
pub struct Solution {
    pub(crate) model: String,
    pub(crate) method: Method,
    times: Vec<f64>,
    records: Vec<Record>,
    pub(crate) tolerance: Option<f64>,
    warnings: Vec<String>,
    spectrum: Spectrum,
    pub(crate) stats: Stats,
    seed: u64,
    /// Once saved and loaded it has only variables, processes, labels, and the graph of the formulas that
    /// the records and the inputs name. Its formulas read the model's own time.
    pub(crate) network: Network,
    /// False for black boxes, whose rates only tell what they read.
    has_equations: bool,
    expansion: Option<Expansion>,
    /// The local error that was allowed in each of the model's states, if there is an expansion.
    accuracy: Vec<f64>,
    kept: Kept,
    /// For the outputs that had a limit.
    pub(crate) extremes: Vec<Extremes>,
    pub(crate) events: Vec<EventSummary>,
    positions: OnceLock<FxHashMap<String, usize>>,
    inputs: OnceLock<ParameterMap>,
    topology: OnceLock<Topology>,
}

#[derive(Clone, Debug)]
struct Record {
    name: String,
    source: OutputForm,
    moments: Moments,
    estimate: Option<Estimate>,
    /// The residual in the output's units; zero if it is not known.
    misfit: f64,
    is_floored: bool,
    /// Which it is, if it is an extreme or a first time.
    tracked: Option<Reduction>,
}

/// What an output is in terms of the expansion.
#[derive(Clone, Debug)]
enum OutputForm {
    State(StateId),
    /// An observable, with its own expansion if it has one.
    Formula(NodeId, OnceLock<Option<Series>>),
    /// There is no expansion.
    None,
}

impl Solution {
    /// Takes the problem's network along, which costs less than dropping it.
    pub(crate) fn new(run: Run, outcome: Outcome) -> Self {
        let precision = outcome.terms.as_ref().map(|terms| match terms {
            Terms::Solved(solved) => solved.precision,
            Terms::Fitted(..) => run.precision(),
        });
        let (expansion, extended) = match outcome.terms {
            Some(Terms::Solved(solved)) => (Some(solved.expansion), solved.extended),
            Some(Terms::Fitted(expansion, extended)) => (Some(expansion), extended.map(|own| *own)),
            None => (None, None),
        };
        let (measure, events) = (Measure::of(&run, &outcome.moments), EventSummary::all(&run));
        let states = run.network().states.len();
        let mut accuracy = precision.map_or(Vec::new(), |own| run.accuracy(own));
        accuracy.truncate(states);
        let has_equations = run.subject().has_equations();
        let Problem { model, settings, bound, times, selection, .. } = run.into_problem();
        let mut network =
            extended.unwrap_or_else(|| Arc::unwrap_or_clone(bound).network).in_own_time();
        let mut estimates = outcome.estimates.into_iter().zip(&measure.scales);
        let mut floors = measure.is_floored.iter().copied();
        let record = |(&output, moments): (&usize, Moments)| {
            let source = match selection.observable(output) {
                _ if expansion.is_none() => OutputForm::None,
                Some(position) => {
                    OutputForm::Formula(network.observables[position].value, OnceLock::new())
                }
                None => OutputForm::State(StateId::new(output)),
            };
            let (estimate, scale) = estimates.next().unzip();
            let residual = estimate.and_then(|estimate| estimate.residual);
            let misfit = residual.zip(scale).map_or(0.0, |(residual, scale)| residual * scale);
            let is_floored = floors.next() == Some(true) && estimate.is_some();
            Record {
                name: selection.name(&network, output),
                tracked: selection
                    .observable(output)
                    .map(|at| &network.observables[at])
                    .filter(|own| own.is_tracked())
                    .map(|own| own.reduction),
                source,
                moments,
                estimate,
                misfit,
                is_floored,
            }
        };
        let records = selection.outputs.iter().zip(outcome.moments).map(record).collect();

        network.states.truncate(states);
        let is_sampled = matches!(settings.method, Method::Qmc | Method::Mc)
            || matches!(outcome.stats.route, Route::Fitted | Route::GalerkinAndPoints);
        let of_model =
            network.warnings.iter().chain(network.switch_warnings.iter().filter(|_| !is_sampled));
        Self {
            model: model.name().to_owned(),
            method: settings.method,
            times,
            records,
            tolerance: settings.tolerance,
            warnings: of_model.cloned().chain(outcome.warnings).collect(),
            spectrum: outcome.spectrum,
            stats: outcome.stats,
            seed: settings.seed,
            network,
            has_equations,
            expansion,
            accuracy,
            kept: outcome.kept,
            extremes: Vec::new(),
            events,
            positions: OnceLock::new(),
            inputs: OnceLock::new(),
            topology: OnceLock::new(),
        }
    }

    /// The output times, ascending.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The states in source order, and then the observables.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = Output<'_>> + Clone {
        (0..self.records.len()).map(|position| Output { solution: self, position })
    }

    /// The output with a name as in the source, such as `x1` or `angle[17]`. Where elements have
    /// `#[names]`, both `y[NO2]` and `y[0]` find it.
    pub fn output(&self, name: &str) -> Option<Output<'_>> {
        Some(Output { solution: self, position: self.position(name)? })
    }

    /// The largest [`Output::error_estimate`].
    pub fn error_estimate(&self) -> Option<f64> {
        self.outputs().filter_map(Output::error_estimate).reduce(f64::max)
    }

    /// False if a tolerance was given and the estimated error is above it.
    pub fn tolerance_met(&self) -> bool {
        self.tolerance.is_none() || self.error_estimate() <= self.tolerance
    }

    /// What is doubtful about this result, and what to do about it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The size and cost of the run.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    fn position(&self, name: &str) -> Option<usize> {
        let names = || self.records.iter().map(|record| record.name.clone()).zip(0..).collect();
        self.positions.get_or_init(names).get(&*self.network.output_labels.labelled(name)).copied()
    }

    fn observed(&self, formula: NodeId) -> Option<Observed<'_>> {
        Some(Observed {
            network: &self.network,
            expansion: self.expansion.as_ref()?,
            times: &self.times,
            formula,
            seed: self.seed,
            monitor: Monitor::idle(),
        })
    }

    /// The subsystems of the run; for a method that solves the whole, those that the model declares.
    fn partition(&self) -> Partition {
        let used = self.expansion.as_ref().filter(|_| !self.stats.has_basis_for_each_output()).map(
            |expansion| {
                let all = &expansion.plan.partition;
                let names: Vec<&str> =
                    all.subsystems().map(|subsystem| all.name(subsystem)).collect();
                let owners = StateId::all(self.network.states.len()).map(|state| all.owner(state));
                Partition::named(owners.map(|owner| owner.index()), |label, _| {
                    names[label].to_owned()
                })
            },
        );
        used.filter(|partition| partition.subsystems().len() > 1)
            .or_else(|| Partition::declared(&self.network))
            .unwrap_or_else(|| Partition::whole(&self.network))
    }
}

impl fmt::Debug for Solution {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Solution")
            .field("model", &self.model)
            .field("times", &self.times)
            .field("outputs", &self.outputs().collect::<Vec<_>>())
            .field("warnings", &self.warnings)
            .field("stats", &self.stats)
            .finish_non_exhaustive()
    }
}
