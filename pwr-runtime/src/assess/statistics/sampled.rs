//! The moments of an observable, from scrambled Sobol points on the expansion.
//!
//! Its linear part in the variables serves as a control variate: that part's moments are known,
//! and it causes most of the sampling error of the variance.

use pwr_core::graph::{Graph, Node};
use pwr_core::index::{NodeId, StateId};
use pwr_core::network::{Network, Variable};
use rayon::prelude::*;

use super::evaluator::{Evaluator, POINTS};
use super::{GROUPS, Moments, pool};
use crate::base::progress::Monitor;
use crate::numerics::kernel::BatchFormulas;
use crate::numerics::sampling::{Points, group_seed};
use crate::solve::Expansion;

/// The points of each group in the first round. Every later round doubles them.
const FIRST_ROUND: usize = 32;

/// The error and the budget of arithmetic operations of [`Thoroughness::Usual`]: well within the default aim, and about a second.
const USUAL_TARGET: f64 = 3e-3;
const USUAL_BUDGET: f64 = 2e9;

/// No group has more points than this.
const MAX_POINTS: usize = 1 << 24;

/// The linear part takes two evaluations for each variable, so it is only found for this many.
const MAX_CONTROLS: usize = 512;

/// The operations of a point for each node of a formula, and for each variable, whose quantile has to be found.
const NODE_COST: usize = 3;
const VARIABLE_COST: usize = 100;

/// A distance is known well enough once its noise is this share of it.
const GAP_SHARE: f64 = 0.2;

/// The probabilities between which a slope is taken: about one deviation to either side.
const SLOPE_LEVELS: [f64; 2] = [0.1, 0.9];

/// How long an observable is sampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Thoroughness {
    /// One round.
    Rough,
    /// Until the error is small enough for a run without a tolerance, or a fixed budget is spent.
    Usual,
}

/// An observable as a function of the variables.
#[derive(Clone)]
pub(crate) struct Observer<'a> {
    evaluator: Evaluator<'a>,
    formula: BatchFormulas,
    times: &'a [f64],
    /// Roughly how many operations one point takes.
    pub cost: f64,
}

impl<'a> Observer<'a> {
    pub fn new(
        network: &'a Network,
        expansion: &'a Expansion,
        times: &'a [f64],
        formula: NodeId,
    ) -> Self {
        let (states, graph, roots) = in_own_states(network, &[formula]);
        let terms: usize = states.iter().map(|&state| expansion.state(state, 0).len()).sum();
        let cost = (times.len() * (terms + NODE_COST * graph.len())
            + VARIABLE_COST * network.variables.len()) as f64;
        let formula = BatchFormulas::new(&graph, &roots, states.len(), POINTS);
        Self {
            evaluator: Evaluator::new(expansion, &network.variables, states),
            formula,
            times,
            cost,
        }
    }

    /// The values at some points, time by time.
    pub fn values(&mut self, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut all = vec![Vec::with_capacity(points.len()); self.times.len()];
        let mut values = [0.0; POINTS];
        for points in points.chunks(POINTS) {
            self.evaluator.set_points(points);
            points.iter().enumerate().for_each(|(lane, point)| self.formula.set_point(lane, point));
            for (row, (all, &time)) in all.iter_mut().zip(self.times).enumerate() {
                self.formula.run(time, [self.evaluator.at(row)], &mut values);
                all.extend(&values[..points.len()]);
            }
        }
        all
    }
}

/// The states that `formulas` read, and a graph of those formulas in which they are numbered from zero.
pub(crate) fn in_own_states(
    network: &Network,
    formulas: &[NodeId],
) -> (Vec<StateId>, Graph, Vec<NodeId>) {
    let states = network.graph.leaves(formulas.iter().copied()).0;
    let (graph, roots) = network.graph.extract(formulas, |leaf| match leaf {
        Node::State(state) => {
            Node::State(StateId::new(states.partition_point(|&read| read < state)))
        }
        other => other,
    });
    (states, graph, roots)
}

/// An observable's value near the centre, and its slope in each variable, at one time.
struct LinearPart {
    centre: f64,
    slopes: Vec<f64>,
}

/// Sums over the points of one group at one time: of the observable less its centre, of its linear
/// part, and of their squares.
#[derive(Clone, Copy, Default)]
struct ControlledSums {
    value: [f64; 2],
    linear: [f64; 2],
}

/// Draws ever more points for one observable.
pub(super) struct Sampler<'a> {
    observer: Observer<'a>,
    variables: &'a [Variable],
    linear_parts: Vec<LinearPart>,
    groups: Vec<Vec<ControlledSums>>,
    /// The points of each group so far.
    drawn: usize,
    seed: u64,
    monitor: &'a Monitor,
}

impl<'a> Sampler<'a> {
    pub fn new(
        mut observer: Observer<'a>,
        variables: &'a [Variable],
        seed: u64,
        monitor: &'a Monitor,
    ) -> Self {
        let groups = vec![vec![ControlledSums::default(); observer.times.len()]; GROUPS];
        Self {
            linear_parts: linear_parts(&mut observer, variables),
            observer,
            variables,
            groups,
            drawn: 0,
            seed,
            monitor,
        }
    }

    pub fn moments(mut self, thoroughness: Thoroughness) -> Moments {
        loop {
            self.double();
            let moments =
                Moments::pooled((0..self.linear_parts.len()).map(|time| self.by_group(time)));
            if thoroughness == Thoroughness::Rough
                || self.observer.cost * (GROUPS * self.drawn) as f64 > USUAL_BUDGET
                || self.is_spent()
                || moments.peak_noise() <= USUAL_TARGET * moments.peak_std()
                || !moments.peak_std().is_normal()
            {
                return moments;
            }
        }
    }

    /// How far its moments are from those of `other` at each time, with one standard error added.
    ///
    /// Both see the same points, so most of their noise cancels. Sampling ends once the standard
    /// error is below `resolution`, or small beside the difference.
    pub fn distance(mut self, mut other: Self, resolution: f64) -> Vec<f64> {
        loop {
            self.double();
            other.double();
            let at = |time: usize| {
                let [own, theirs] = [&self, &other].map(|sampler| sampler.by_group(time));
                let [(mean, std, _), (other_mean, other_std, _)] = [pool(&own), pool(&theirs)];

                let pairs = || own.iter().zip(&theirs);
                let mean_noise = standard_error(pairs().map(|(own, theirs)| own.0 - theirs.0));
                let variance_noise = standard_error(pairs().map(|(own, theirs)| own.1 - theirs.1));
                let gap = (mean - other_mean).abs().max((std - other_std).abs());
                (gap, mean_noise.max((std * std + variance_noise).sqrt() - std))
            };
            let found: Vec<(f64, f64)> = (0..self.linear_parts.len()).map(at).collect();
            let (gap, noise) = found
                .iter()
                .fold((0.0, 0.0), |(gap, noise), own| (own.0.max(gap), own.1.max(noise)));
            if noise <= resolution.max(GAP_SHARE * gap) || self.is_spent() {
                return found.into_iter().map(|(gap, noise)| gap + noise).collect();
            }
        }
    }

    fn is_spent(&self) -> bool {
        self.drawn >= MAX_POINTS || self.monitor.check().is_err()
    }

    fn double(&mut self) {
        let indices = self.drawn..FIRST_ROUND.max(2 * self.drawn);
        // The first round always ends, and a later one that is cut short is dropped.
        let goes_on = || self.drawn == 0 || self.monitor.poll().is_ok();
        let mut all = self.groups.clone();
        let groups = all
            .par_iter_mut()
            .enumerate()
            .with_min_len(GROUPS / rayon::current_num_threads().min(GROUPS));
        groups.for_each_init(
            || self.observer.clone(),
            |observer, (group, sums)| {
                let sequence = Points::sobol(self.variables.len(), group_seed(self.seed, group));

                for first in indices.clone().step_by(POINTS).take_while(|_| goes_on()) {
                    let points: Vec<Vec<f64>> = (first..first + POINTS)
                        .map(|index| sequence.variables(index, self.variables))
                        .collect();
                    for ((sums, values), part) in
                        sums.iter_mut().zip(observer.values(&points)).zip(&self.linear_parts)
                    {
                        for (value, point) in values.into_iter().zip(&points) {
                            add(&mut sums.value, value - part.centre);
                            add(&mut sums.linear, dot(&part.slopes, point));
                        }
                    }
                }
            },
        );
        if goes_on() {
            (self.groups, self.drawn) = (all, indices.end);
        }
    }

    /// Each group's mean and variance.
    fn by_group(&self, time: usize) -> Vec<(f64, f64)> {
        let (LinearPart { centre, slopes }, count) = (&self.linear_parts[time], self.drawn as f64);
        let controlled = |sums: &Vec<ControlledSums>| {
            let ControlledSums { value, linear } = sums[time];
            let mean = (value[0] - linear[0]) / count;
            (centre + mean, (value[1] - linear[1]) / count + dot(slopes, slopes) - mean * mean)
        };
        self.groups.iter().map(controlled).collect()
    }
}

fn standard_error(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let count = GROUPS as f64;
    let mean = values.clone().sum::<f64>() / count;
    (values.map(|value| (value - mean).powi(2)).sum::<f64>() / (count * (count - 1.0))).sqrt()
}

/// Central differences over about one deviation, which average the slope as the distribution does.
fn linear_parts(observer: &mut Observer<'_>, variables: &[Variable]) -> Vec<LinearPart> {
    let controls = if variables.len() <= MAX_CONTROLS { variables.len() } else { 0 };
    let ends: Vec<[f64; 2]> = variables[..controls]
        .iter()
        .map(|variable| SLOPE_LEVELS.map(|level| variable.family.quantile(level)))
        .collect();
    let mut points = vec![vec![0.0; variables.len()]; 1 + 2 * controls];
    for (variable, ends) in ends.iter().enumerate() {
        (points[1 + 2 * variable][variable], points[2 + 2 * variable][variable]) =
            (ends[0], ends[1]);
    }
    let or_zero = |value: f64| if value.is_finite() { value } else { 0.0 };
    let part = |values: Vec<f64>| {
        let slopes = values[1..]
            .chunks_exact(2)
            .zip(&ends)
            .map(|(pair, ends)| or_zero((pair[1] - pair[0]) / (ends[1] - ends[0])));
        LinearPart { centre: or_zero(values[0]), slopes: slopes.collect() }
    };
    observer.values(&points).into_iter().map(part).collect()
}

fn add(sums: &mut [f64; 2], value: f64) {
    *sums = [sums[0] + value, sums[1] + value * value];
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    nalgebra::DVectorView::from(left).dot(&nalgebra::DVectorView::from(&right[..left.len()]))
}
