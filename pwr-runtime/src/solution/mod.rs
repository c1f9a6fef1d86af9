//! The result of a study.

mod json;
mod stats;
mod table;

use pwr_core::index::StateId;

use crate::methods::Outcome;
use crate::problem::Problem;
use crate::settings::Method;
use crate::statistics::{Expansion, Measure, Moments};
pub use stats::{Stats, Window};
pub(crate) use table::counted;

/// The distribution of every reported output at every output time.
#[derive(Clone, Debug)]
pub struct Solution {
    model: String,
    method: Method,
    times: Vec<f64>,
    records: Vec<Record>,
    warnings: Vec<String>,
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
    error_estimate: Option<f64>,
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
        let measure = Measure::of(problem, &outcome.moments);
        let sampled = outcome.solved.is_none() && !problem.settings.skip_check;
        let record = |((&output, moments), scale): ((&usize, Moments), f64)| Record {
            name: selection.name(network, output),
            state: selection.observable(output).is_none().then(|| StateId::new(output)),
            error_estimate: sampled
                .then(|| moments.noise.iter().copied().fold(0.0, f64::max) / scale),
            moments,
        };
        Self {
            model: problem.model.name().to_owned(),
            method: problem.settings.method,
            times: problem.timeline.outputs.clone(),
            records: selection
                .outputs
                .iter()
                .zip(outcome.moments)
                .zip(measure.scales)
                .map(record)
                .collect(),
            warnings: network.warnings.iter().cloned().chain(outcome.warnings).collect(),
            stats: outcome.stats,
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
        self.record.error_estimate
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
