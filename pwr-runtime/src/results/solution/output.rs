//! One output of a solution, and its moments.

use std::fmt;

use pwr_core::basis::MultiIndex;
use pwr_core::graph::{Node, Point, Tape};
use pwr_core::index::{NodeId, StateId};

use super::polynomial::Polynomial;
use super::sample::{Work, joint_sample};
use super::{OutputForm, Record, Solution};

/// A spread below this share of a value is rounding.
const ROUNDING: f64 = 1e-12;

/// Steps and sweeps add up to an error of a few times the local one.
const ACCUMULATION: f64 = 10.0;

/// A quantile of n points is off by up to about this many deviations over √n.
const KEPT_NOISE: f64 = 3.0;

/// One state or observable of a [`Solution`]. Its lists have one entry for each output time.
#[derive(Clone, Copy)]
pub struct Output<'a> {
    pub(super) solution: &'a Solution,
    pub(super) position: usize,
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

impl<'a> Output<'a> {
    /// Its name, as in the source.
    pub fn name(self) -> &'a str {
        &self.record().name
    }

    /// Its mean.
    pub fn mean(self) -> &'a [f64] {
        &self.record().moments.mean
    }

    /// Its standard deviation.
    pub fn std(self) -> &'a [f64] {
        &self.record().moments.std
    }

    /// Its skewness, E[(x − mean)³] / std³.
    ///
    /// An entry is `None` where there is no variance, or the method gives neither an expansion nor
    /// a sample.
    pub fn skewness(self) -> Vec<Option<f64>> {
        self.shape(Work::USUAL).into_iter().map(|shape| Some(shape?[0])).collect()
    }

    /// Its kurtosis, E[(x − mean)⁴] / std⁴, which is 3 for a normal distribution.
    ///
    /// An entry is `None` where the [`skewness`](Self::skewness) is.
    pub fn kurtosis(self) -> Vec<Option<f64>> {
        self.shape(Work::USUAL).into_iter().map(|shape| Some(shape?[1])).collect()
    }

    /// Its covariance with `other` at equal times: exact if both have [`terms`](Self::terms), and
    /// otherwise sampled.
    ///
    /// `None` if they belong to different solutions, or the method gives neither an expansion nor
    /// a sample.
    pub fn covariance(self, other: Output<'_>) -> Option<Vec<f64>> {
        self.covariance_within(other, Work::USUAL)
    }

    /// The estimated error of its mean and standard deviation at the worst time, as a share of its
    /// peak standard deviation. `None` if the check was turned off.
    pub fn error_estimate(self) -> Option<f64> {
        self.record().estimate.map(|estimate| estimate.error)
    }

    /// Whether that estimate is a share of 1% of the widest spread in its array, since its own is less.
    /// It may then be far off in its own terms, as a trace species can be.
    /// [`Study::only`](crate::Study::only) with its name alone holds it to its own spread.
    pub fn is_floored(self) -> bool {
        self.record().is_floored
    }

    /// How far its expansion is from the model at single values of the parameters: the root mean
    /// square at the worst time, as a share of its peak standard deviation.
    ///
    /// Quantiles and probabilities inherit this error. The moments are usually far better.
    pub fn residual(self) -> Option<f64> {
        self.record().estimate?.residual
    }

    /// Its expansion at the output time with the given position.
    ///
    /// `None` for the grids, `qmc` and `mc`, and for an observable that is no sum of local terms.
    pub fn terms(self, time: usize) -> Option<Vec<Term>> {
        let polynomial = self.polynomial()?;
        let name = |(axis, degree)| (polynomial.variable(axis).name.clone(), degree);
        let terms = polynomial.terms.iter().zip(*polynomial.rows.get(time)?);
        let term = |(term, &coefficient): (&MultiIndex, _)| {
            let mut degrees: Vec<_> = term.degrees().collect();
            degrees.sort_unstable_by_key(|&(axis, _)| polynomial.global(axis));
            Term { degrees: degrees.into_iter().map(name).collect(), coefficient }
        };
        Some(terms.map(term).collect())
    }

    pub(crate) fn is_observable(self) -> bool {
        matches!(self.record().source, OutputForm::Formula(..))
    }

    /// The skewness and the kurtosis.
    pub(crate) fn shape(self, work: Work) -> Vec<Option<[f64; 2]>> {
        let shapes = self.faithful_polynomial().and_then(|polynomial| polynomial.shapes(work));
        let sampled = || Some(self.sample(work)?.iter().map(|values| shape_of(values)).collect());
        let mut shapes = shapes.or_else(sampled).unwrap_or_default().into_iter();
        let at = |varies: bool| shapes.next().filter(|shape| varies && shape[1].is_finite());
        self.varies().into_iter().map(at).collect()
    }

    pub(crate) fn covariance_within(self, other: Output<'_>, work: Work) -> Option<Vec<f64>> {
        if !std::ptr::eq(self.solution, other.solution) {
            return None;
        }
        if self.position == other.position {
            return Some(self.std().iter().map(|std| std * std).collect());
        }
        if let Some((own, theirs)) = self.faithful_polynomial().zip(other.faithful_polynomial()) {
            return Some(own.covariance(&theirs));
        }
        // The deviations are known better than from this sample, which only gives the correlation.
        let [own, theirs] = joint_sample([self, other], work)?;
        let at = |time: usize| match self.std()[time] * other.std()[time] {
            0.0 => 0.0,
            product => product * correlation(&own[time], &theirs[time]),
        };
        Some((0..own.len()).map(at).collect())
    }

    pub(super) fn record(self) -> &'a Record {
        &self.solution.records[self.position]
    }

    /// Whether the points that were kept tell its distribution better than its expansion does.
    pub(super) fn prefers_points(self) -> bool {
        let kept = self.solution.kept.points as f64;
        let is_rough = |residual: f64| residual * kept.sqrt() > KEPT_NOISE;
        self.solution.expansion.is_none() || self.residual().is_some_and(is_rough)
    }

    fn faithful_polynomial(self) -> Option<Polynomial<'a>> {
        self.polynomial().filter(|_| !self.prefers_points())
    }

    pub(super) fn polynomial(self) -> Option<Polynomial<'a>> {
        let (solution, variables) = (self.solution, &self.solution.network.variables[..]);
        match &self.record().source {
            OutputForm::State(state) => {
                Some(Polynomial::of_state(solution.expansion.as_ref()?, *state, variables))
            }
            OutputForm::Formula(formula, series) => {
                if let Node::State(state) = solution.network.graph.node(*formula) {
                    return Some(Polynomial::of_state(
                        solution.expansion.as_ref()?,
                        state,
                        variables,
                    ));
                }
                let series = series.get_or_init(|| solution.observed(*formula)?.series());
                Some(Polynomial::of_series(series.as_ref()?, variables))
            }
            OutputForm::None => None,
        }
    }

    /// Whether its spread is more than rounding and the error of integration, at each time.
    pub(super) fn varies(self) -> Vec<bool> {
        let floors = match self.record().source {
            OutputForm::State(state) => {
                vec![self.solution.allowance(state); self.solution.times.len()]
            }
            OutputForm::Formula(formula, _) => self.solution.inherited_error(formula),
            OutputForm::None => vec![0.0; self.solution.times.len()],
        };
        let moments = self.mean().iter().zip(self.std()).zip(floors);
        moments
            .map(|((mean, &std), floor)| std > ACCUMULATION * floor + ROUNDING * mean.abs())
            .collect()
    }
}

impl fmt::Debug for Output<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Output");
        fields.field("name", &self.name()).field("mean", &self.mean()).field("std", &self.std());
        fields.finish_non_exhaustive()
    }
}

impl Solution {
    pub(super) fn allowance(&self, state: StateId) -> f64 {
        self.accuracy.get(state.index()).copied().unwrap_or(0.0)
    }

    /// What the errors of the states amount to in a formula, to first order about their means.
    ///
    /// Where large spreads cancel, as in a conserved total, this is all that is left.
    fn inherited_error(&self, formula: NodeId) -> Vec<f64> {
        let Some(expansion) = &self.expansion else { return Vec::new() };
        let states = self.network.graph.leaves([formula]).0;
        let (mut graph, roots) = self.network.graph.extract(&[formula], |leaf| match leaf {
            Node::State(state) => {
                Node::State(StateId::new(states.partition_point(|&read| read < state)))
            }
            other => other,
        });
        let (read, slopes): (Vec<_>, Vec<_>) =
            graph.gradient(roots[0], |_| false).into_iter().unzip();
        let (tape, variables) =
            (Tape::new(&graph, &slopes), vec![0.0; self.network.variables.len()]);
        let at = |(row, &time): (usize, &f64)| {
            let means: Vec<f64> =
                states.iter().map(|&state| expansion.state(state, row)[0]).collect();
            let slopes = tape.values(Point { time, states: &means, variables: &variables });
            let error = |(slope, read): (f64, &StateId)| {
                slope
                    * (self.allowance(states[read.index()]) + ROUNDING * means[read.index()].abs())
            };
            let errors = slopes.into_iter().zip(&read).map(error);
            errors.filter(|error| error.is_finite()).fold(0.0, f64::hypot)
        };
        self.times.iter().enumerate().map(at).collect()
    }
}

fn centred(values: &[f64]) -> impl Iterator<Item = f64> + Clone + '_ {
    let shift = values.iter().map(|value| value - values[0]).sum::<f64>() / values.len() as f64;
    values.iter().map(move |value| value - values[0] - shift)
}

fn shape_of(values: &[f64]) -> [f64; 2] {
    let (gaps, count) = (centred(values), values.len() as f64);
    let std = (gaps.clone().map(|gap| gap * gap).sum::<f64>() / count).sqrt();
    [3, 4].map(|power| gaps.clone().map(|gap| (gap / std).powi(power)).sum::<f64>() / count)
}

fn correlation(left: &[f64], right: &[f64]) -> f64 {
    let product =
        |a: &[f64], b: &[f64]| centred(a).zip(centred(b)).map(|(a, b)| a * b).sum::<f64>();
    match product(left, left).sqrt() * product(right, right).sqrt() {
        0.0 => 0.0,
        norms => product(left, right) / norms,
    }
}
