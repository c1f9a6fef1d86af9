//! Samples of outputs: of their expansion, or the points that a sampling method kept.
//!
//! A sample holds one list of values for each output time. Each list is [`GROUPS`] equal runs of
//! scrambled Sobol points, whose scatter tells the sampling error.

use rayon::prelude::*;

use super::polynomial::Polynomial;
use super::{Output, OutputForm, Route};
use crate::assess::statistics::{COVERAGE, GROUPS, Observer, POINTS};
use crate::numerics::sampling::{Points, group_seed};

pub(super) type SampledValues = Vec<Vec<f64>>;

/// The fewest and the most points that are drawn unasked.
pub(super) const FEWEST: usize = GROUPS * POINTS;
const MOST: usize = 1 << 14;

/// The most numbers in a sample that is drawn unasked.
const USUAL_NUMBERS: usize = 1 << 22;

/// Roughly how many operations it takes to sort a value, and to draw a coordinate.
const SORT_COST: usize = 50;
const DRAW_COST: usize = 50;

/// How many operations one statistic may take. It is a count, so that results are reproducible.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Work(pub f64);

impl Work {
    /// About a second.
    pub const USUAL: Self = Self(4e9);

    pub fn allows(self, operations: f64) -> bool {
        operations <= self.0
    }

    /// The number of points, each of which has a `cost`. It is a power of two, or zero.
    pub fn points(self, cost: f64) -> usize {
        ((self.0 / cost) as usize).min(MOST).checked_ilog2().map_or(0, |power| 1 << power)
    }
}

/// An output as a function of the variables.
enum Function<'a> {
    State(Polynomial<'a>),
    Observable(Box<Observer<'a>>),
}

impl<'a> Function<'a> {
    fn of(output: Output<'a>) -> Option<Self> {
        match output.record().source {
            OutputForm::Formula(formula, _) if output.solution.stats.route != Route::Fitted => {
                Some(Self::Observable(Box::new(output.solution.observed(formula)?.observer())))
            }
            _ => output.polynomial().map(Self::State),
        }
    }

    fn cost(&self) -> f64 {
        match self {
            Self::State(polynomial) => {
                let evaluation = (polynomial.rows.len() + 3) * polynomial.terms.len();
                (evaluation + DRAW_COST * polynomial.dimensions()) as f64
            }
            Self::Observable(observer) => observer.cost,
        }
    }

    /// At points in the variables with the ascending positions `drawn`.
    fn values(&self, drawn: &[usize], points: &[Vec<f64>]) -> SampledValues {
        match self {
            Self::State(polynomial) => {
                let column = |axis| drawn.partition_point(|&other| other < polynomial.global(axis));
                let columns: Vec<usize> = (0..polynomial.dimensions()).map(column).collect();
                let own = |point: &Vec<f64>| columns.iter().map(|&column| point[column]).collect();
                polynomial.values(&points.iter().map(own).collect::<Vec<_>>())
            }
            Self::Observable(observer) => observer.clone().values(points),
        }
    }
}

impl Output<'_> {
    pub(super) fn sample(self, work: Work) -> Option<SampledValues> {
        joint_sample([self], work).map(|[sample]| sample)
    }

    /// Of a multiple of [`FEWEST`] points.
    pub(super) fn sample_of(self, count: usize) -> Option<SampledValues> {
        draw([self], |_| count).map(|[sample]| sample)
    }

    fn kept(self) -> Option<SampledValues> {
        let (kept, times) = (&self.solution.kept, 0..self.solution.times.len());
        (kept.points > 0).then(|| times.map(|time| kept.values(self.position, time)).collect())
    }
}

/// Some outputs of one solution at the same points.
pub(super) fn joint_sample<const N: usize>(
    outputs: [Output<'_>; N],
    work: Work,
) -> Option<[SampledValues; N]> {
    let times = outputs[0].solution.times.len();
    let room = Work(USUAL_NUMBERS as f64).points(times as f64);
    draw(outputs, |cost| work.points(cost + (SORT_COST * times) as f64).min(room).max(FEWEST))
}

/// The sampling error of the mean of one estimate from each group, at about 95% confidence.
pub(super) fn noise(estimates: [f64; GROUPS]) -> f64 {
    let count = GROUPS as f64;
    let mean = estimates.iter().sum::<f64>() / count;
    let squares: f64 = estimates.iter().map(|estimate| (estimate - mean).powi(2)).sum();
    COVERAGE * (squares / (count * (count - 1.0))).sqrt()
}

/// The points of one group. The groups before these served the moments and the error estimate.
pub(super) fn sequence(dimensions: usize, seed: u64, group: usize) -> Points {
    Points::sobol(dimensions, group_seed(seed, 2 * GROUPS + group))
}

/// `count` gives the number of points from the cost of one.
fn draw<const N: usize>(
    outputs: [Output<'_>; N],
    count: impl Fn(f64) -> usize,
) -> Option<[SampledValues; N]> {
    let solution = outputs[0].solution;
    if outputs.iter().any(|output| output.prefers_points()) {
        return outputs.into_iter().map(Output::kept).collect::<Option<Vec<_>>>()?.try_into().ok();
    }
    let functions = outputs.into_iter().map(Function::of).collect::<Option<Vec<_>>>()?;
    let variables = &solution.network.variables;
    // A state needs only the variables of its own basis.
    let mut drawn = Vec::new();
    for function in &functions {
        match function {
            Function::State(own) => {
                drawn.extend((0..own.dimensions()).map(|axis| own.global(axis)))
            }
            Function::Observable(_) => drawn.extend(0..variables.len()),
        }
    }
    drawn.sort_unstable();
    drawn.dedup();

    let each = count(functions.iter().map(Function::cost).sum()) / GROUPS;
    let batch = (USUAL_NUMBERS / GROUPS / drawn.len().max(1)).next_multiple_of(POINTS).max(POINTS);
    let empty = || std::array::from_fn(|_| vec![Vec::new(); solution.times.len()]);
    let group = |group: usize| {
        let sequence = sequence(drawn.len(), solution.seed, group);
        let point = |index: usize| {
            let mut point = vec![0.0; drawn.len()];
            sequence.fill(index, &mut point);
            for (coordinate, &variable) in point.iter_mut().zip(&drawn) {
                *coordinate = variables[variable].family.quantile(*coordinate);
            }
            point
        };
        let mut samples: [SampledValues; N] = empty();
        for first in (0..each).step_by(batch) {
            let points: Vec<Vec<f64>> = (first..each.min(first + batch)).map(point).collect();
            for (sample, function) in samples.iter_mut().zip(&functions) {
                append(sample, function.values(&drawn, &points));
            }
        }
        samples
    };
    let mut samples: [SampledValues; N] = empty();
    for group in (0..GROUPS).into_par_iter().map(group).collect::<Vec<_>>() {
        samples.iter_mut().zip(group).for_each(|(sample, more)| append(sample, more));
    }
    Some(samples)
}

fn append(sample: &mut SampledValues, more: SampledValues) {
    sample.iter_mut().zip(more).for_each(|(values, more)| values.extend(more));
}
