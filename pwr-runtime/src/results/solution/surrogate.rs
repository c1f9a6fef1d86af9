//! The expansion as a function of the parameters.

use std::fmt;

use pwr_core::graph::{Graph, Point, Tape};
use pwr_core::index::NodeId;
use rustc_hash::FxHashMap;

use super::{OutputForm, Solution};
use crate::base::error::Error;
use crate::model::selection::nearest;
use crate::numerics::sampling::Points;
use crate::solve::Expansion;

/// No variable is sought further than this many deviations from its mean, unless its parameter is
/// linear in it. The rank of a normal variable is not resolved beyond.
const REACH: f64 = 8.0;

/// A value may be this many deviations outside its range, so that the ends themselves are inside.
const SLACK: f64 = 1e-6;

/// A stand-in for the model that solves nothing, from [`Solution::surrogate`].
///
/// It is as far from the model as [`Output::residual`](crate::Output::residual) says, and further
/// in the tails of the parameters.
#[derive(Clone)]
pub struct Surrogate<'a> {
    solution: &'a Solution,
    expansion: &'a Expansion,
    /// The variable of each name.
    variables: FxHashMap<&'a str, usize>,
    parameters: Tape,
    observables: Tape,
}

/// The outputs for one value of every parameter.
#[derive(Clone, Debug)]
pub struct Realization<'a> {
    surrogate: &'a Surrogate<'a>,
    parameters: Vec<f64>,
    /// Output by output, time by time.
    values: Vec<f64>,
}

impl Solution {
    /// The expansion, to evaluate and to sample. `None` for the grids, `qmc` and `mc`.
    pub fn surrogate(&self) -> Option<Surrogate<'_>> {
        let expansion = self.expansion.as_ref()?;
        let formulas = self.records.iter().filter_map(|record| match record.source {
            OutputForm::Formula(formula, _) => Some(formula),
            _ => None,
        });
        let parameters: Vec<NodeId> = self.inputs().formulas.iter().copied().flatten().collect();
        let names = self.network.variables.iter().map(|variable| variable.name.as_str());
        Some(Surrogate {
            solution: self,
            expansion,
            variables: names.zip(0..).collect(),
            parameters: Tape::new(&self.network.graph, &parameters),
            observables: Tape::new(&self.network.graph, &formulas.collect::<Vec<_>>()),
        })
    }
}

impl<'a> Surrogate<'a> {
    /// The uncertain parameters, in source order. A process appears as its modes, named like
    /// `stove.mode1`, each of which is a standard normal number.
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = &'a str> + Clone + use<'a> {
        self.solution.network.variables.iter().map(|variable| variable.name.as_str())
    }

    /// The outputs at the given values of some parameters, in the model's own units.
    ///
    /// A parameter that is not given stays at its mean. A lognormal one stays at its median, and a
    /// correlated one at its median given those before it.
    ///
    /// # Errors
    ///
    /// If a name is not that of an uncertain parameter, or a value is outside its distribution.
    pub fn evaluate(
        &self,
        values: impl IntoIterator<Item = (impl AsRef<str>, f64)>,
    ) -> Result<Realization<'_>, Error> {
        let mut given = Vec::new();
        for (name, value) in values {
            given.push((self.variable(name.as_ref())?, value));
        }
        // A correlated parameter reads the variables of those before it.
        given.sort_by_key(|&(variable, _)| variable);
        let mut point = vec![0.0; self.solution.network.variables.len()];
        for (variable, value) in given {
            point[variable] = self.standardise(variable, value, &mut point).ok_or_else(|| {
                Error::setting(format!(
                    "`{}` cannot be {}, which is outside its distribution; the expansion only holds inside, so widen that and solve again",
                    self.solution.network.variables[variable].name,
                    Graph::display_number(value)
                ))
            })?;
        }
        Ok(self.at(&point))
    }

    /// The outputs at `count` independent random values of the parameters.
    pub fn sample(
        &self,
        count: usize,
        seed: u64,
    ) -> impl ExactSizeIterator<Item = Realization<'_>> + Clone {
        let variables = &self.solution.network.variables;
        let points = Points::random(variables.len(), seed);
        (0..count).map(move |index| self.at(&points.variables(index, variables)))
    }

    fn variable(&self, name: &str) -> Result<usize, Error> {
        self.variables
            .get(&*self.solution.network.parameter_labels.labelled(name))
            .copied()
            .ok_or_else(|| {
                let hint = nearest(name, self.parameters());
                Error::setting(format!("there is no uncertain parameter `{name}`; {hint}"))
            })
    }

    fn at(&self, variables: &[f64]) -> Realization<'_> {
        let (solution, plan) = (self.solution, &self.expansion.plan);
        let terms =
            plan.bases.iter().map(|own| own.evaluate(&solution.network.variables, variables));
        let terms: Vec<Vec<f64>> = terms.collect();
        let count = plan.partition.subsystems().map(|own| plan.partition.members(own).len()).sum();
        let (mut states, mut work) = (vec![0.0; count], Vec::new());
        let times = solution.times.len();
        let mut values = vec![f64::NAN; solution.records.len() * times];
        for (row, &time) in solution.times.iter().enumerate() {
            for (subsystem, terms) in plan.partition.subsystems().zip(&terms) {
                let rows = self.expansion.subsystem(subsystem, row).chunks_exact(terms.len());
                let members = plan.partition.members(subsystem);
                for (state, coefficients) in members.iter().zip(rows) {
                    states[state.index()] =
                        coefficients.iter().zip(terms).map(|(c, t)| c * t).sum();
                }
            }
            let mut observed =
                self.observables.evaluate(Point { time, states: &states, variables }, &mut work);
            for (values, record) in values.chunks_exact_mut(times).zip(&solution.records) {
                values[row] = match record.source {
                    OutputForm::State(state) => states[state.index()],
                    OutputForm::Formula(..) => observed.next().unwrap_or(f64::NAN),
                    OutputForm::None => f64::NAN,
                };
            }
        }
        let mut computed =
            self.parameters.evaluate(Point { variables, ..Point::default() }, &mut work);
        let formulas = solution.inputs().formulas.iter().zip(variables);
        let parameters =
            formulas.map(|(formula, &raw)| formula.and_then(|_| computed.next()).unwrap_or(raw));
        Realization { surrogate: self, parameters: parameters.collect(), values }
    }

    /// The value of a variable at which its parameter has `value`, given the rest of `point`.
    fn standardise(&self, variable: usize, value: f64, point: &mut [f64]) -> Option<f64> {
        let network = &self.solution.network;
        let Some(formula) = self.solution.inputs().formulas[variable] else {
            return value.is_finite().then_some(value);
        };
        let (tape, mut work) = (Tape::new(&network.graph, &[formula]), Vec::new());
        let mut parameter = |standard: f64| {
            point[variable] = standard;
            tape.evaluate(Point { variables: point, ..Point::default() }, &mut work).sum::<f64>()
        };
        let (centre, slope) = (parameter(0.0), parameter(1.0) - parameter(0.0));
        let rounding = 1e-12 * slope.abs() + 16.0 * f64::EPSILON * centre.abs();
        let is_linear = [-REACH, REACH].into_iter().all(|end| {
            slope != 0.0 && (parameter(end) - centre - end * slope).abs() <= REACH * rounding
        });
        let standard = if is_linear {
            (value - centre) / slope
        } else {
            // A discrete parameter has its value on a whole interval, whose middle is taken.
            let slack = rounding + 1e-12 * value.abs();
            let inside = (parameter(-REACH) - slack..=parameter(REACH) + slack).contains(&value);
            let from = bisect(|standard| parameter(standard) >= value - slack);
            let to = bisect(|standard| parameter(standard) > value + slack);
            let (from, to) = (from.max(to.min(0.0) - 1.0), to.min(from.max(0.0) + 1.0));
            inside.then_some(from.midpoint(to))?
        };
        let (low, high) = network.variables[variable].family.support();
        (standard.is_finite() && (low - SLACK..=high + SLACK).contains(&standard))
            .then_some(standard)
    }
}

impl fmt::Debug for Surrogate<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Surrogate")
            .field("model", &self.solution.model)
            .finish_non_exhaustive()
    }
}

impl Realization<'_> {
    /// The value of one of the [`Surrogate::parameters`].
    pub fn parameter(&self, name: &str) -> Option<f64> {
        self.surrogate.variable(name).ok().map(|variable| self.parameters[variable])
    }

    /// The value of an output at each output time.
    pub fn output(&self, name: &str) -> Option<&[f64]> {
        let solution = self.surrogate.solution;
        self.values.chunks_exact(solution.times.len()).nth(solution.position(name)?)
    }
}

/// Where within reach a condition starts to hold.
fn bisect(mut holds: impl FnMut(f64) -> bool) -> f64 {
    let (mut low, mut high) = (-REACH, REACH);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) { (low, middle) } else { (middle, high) };
    }
    high
}
