//! The result of a study.

mod json;
mod stats;
mod table;

use pwr_core::index::StateId;
use pwr_core::network::Process;

use crate::estimate::Estimate;
use crate::methods::Outcome;
use crate::planning::Spectrum;
use crate::problem::Problem;
use crate::settings::Method;
use crate::statistics::{Expansion, Moments};
pub use stats::{Stats, Window};
pub(crate) use table::counted;

/// The distribution of every reported output at every output time.
#[derive(Clone, Debug)]
pub struct Solution {
    model: String,
    method: Method,
    times: Vec<f64>,
    records: Vec<Record>,
    tolerance: Option<f64>,
    warnings: Vec<String>,
    /// The random processes, with the share of their variance that was kept.
    processes: Vec<Process>,
    spectrum: Spectrum,
    pub(crate) stats: Stats,
    /// The names of the random variables.
    parameters: Vec<String>,
    expansion: Option<Expansion>,
}

#[derive(Clone, Debug)]
struct Record {
    name: String,
    state: Option<StateId>,
    moments: Moments,
    estimate: Option<Estimate>,
}

/// One state or observable of a [`Solution`]. Its slices have one entry for each output time.
#[derive(Clone, Copy, Debug)]
pub struct Output<'a> {
    solution: &'a Solution,
    record: &'a Record,
}

/// One term of a polynomial chaos expansion.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Term {
    /// The degree of the orthonormal polynomial in each parameter; those of degree zero are left out.
    pub degrees: Vec<(String, usize)>,
    /// The coefficient of their product.
    pub coefficient: f64,
}

impl Solution {
    pub(crate) fn new(problem: &Problem, outcome: Outcome) -> Self {
        let (network, selection) = (problem.network(), &problem.selection);
        let mut estimates = outcome.estimates.into_iter();
        let record = |(&output, moments): (&usize, Moments)| Record {
            name: selection.name(network, output),
            state: selection.observable(output).is_none().then(|| StateId::new(output)),
            estimate: estimates.next(),
            moments,
        };
        Self {
            model: problem.model.name().to_owned(),
            method: problem.settings.method,
            times: problem.timeline.outputs.clone(),
            records: selection.outputs.iter().zip(outcome.moments).map(record).collect(),
            warnings: network.warnings.iter().cloned().chain(outcome.warnings).collect(),
            stats: outcome.stats,
            spectrum: outcome.spectrum,
            tolerance: problem.settings.tolerance,
            processes: network.processes.clone(),
            parameters: network.variables.iter().map(|variable| variable.name.clone()).collect(),
            expansion: outcome.solved.map(|solved| solved.expansion),
        }
    }

    /// The output times, ascending.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The states in source order, and then the observables.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = Output<'_>> + Clone {
        self.records.iter().map(|record| Output { solution: self, record })
    }

    /// The output with a name as in the source, such as `x1` or `angle[17]`.
    pub fn output(&self, name: &str) -> Option<Output<'_>> {
        self.outputs().find(|output| output.name() == name)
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
}

impl<'a> Output<'a> {
    /// Its name, as in the source.
    pub fn name(self) -> &'a str {
        &self.record.name
    }

    /// Its mean.
    pub fn mean(self) -> &'a [f64] {
        &self.record.moments.mean
    }

    /// Its standard deviation.
    pub fn std(self) -> &'a [f64] {
        &self.record.moments.std
    }

    /// The estimated error of its mean and standard deviation at the worst time, as a share of its
    /// peak standard deviation. `None` if the check was turned off.
    pub fn error_estimate(self) -> Option<f64> {
        self.record.estimate.map(|estimate| estimate.error)
    }

    /// How far its expansion is from the model at single values of the parameters: the root mean
    /// square at the worst time, as a share of its peak standard deviation.
    ///
    /// Quantiles and probabilities inherit this error. The moments are usually far better.
    pub fn residual(self) -> Option<f64> {
        self.record.estimate?.residual
    }

    /// Its expansion at the output time with the given position, if the method gives it one.
    pub fn terms(self, time: usize) -> Option<Vec<Term>> {
        let (expansion, state) = (
            self.solution.expansion.as_ref().filter(|expansion| time < expansion.times)?,
            self.record.state?,
        );
        let terms = expansion.plan.basis(expansion.plan.partition.owner(state)).terms();
        let name = |(variable, degree): (usize, usize)| {
            (self.solution.parameters[variable].clone(), degree)
        };
        let terms = terms.zip(expansion.state(state, time));
        Some(
            terms
                .map(|(term, &coefficient)| Term {
                    degrees: term.degrees().map(name).collect(),
                    coefficient,
                })
                .collect(),
        )
    }
}
