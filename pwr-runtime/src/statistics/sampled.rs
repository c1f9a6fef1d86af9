//! The moments of an observable, from scrambled Sobol points on the expansion.
//!
//! Its linear part in the variables serves as a control variate: that part's moments are known,
//! and it causes most of the sampling error of the variance.

use pwr_core::graph::Node;
use pwr_core::index::{NodeId, StateId};
use pwr_core::network::{Network, Variable};
use rayon::prelude::*;

use super::evaluator::{Evaluator, POINTS};
use super::{Expansion, GROUPS, Moments, pool};
use crate::kernel::Batch;
use crate::sampling::Points;

/// The points of each group in the first round. Every later round doubles them.
const FIRST_ROUND: usize = 32;

/// Sampling stops after about this many arithmetic operations, over the target to the power 1.5.
const BUDGET: f64 = 2e5;

/// The linear part takes two evaluations for each variable, so it is only found for this many.
const MAX_CONTROLS: usize = 512;

/// How long an observable is sampled.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Effort {
    /// One round. Its points are the same for any expansion, so differences are far more accurate.
    Rough,
    /// Until the error is this share of the peak standard deviation, or a budget is spent.
    Until(f64),
}

/// An observable as a function of the variables.
#[derive(Clone)]
pub(crate) struct Observer<'a> {
    evaluator: Evaluator<'a>,
    formula: Batch,
    times: &'a [f64],
    /// Roughly how many operations one point takes.
    cost: f64,
}

impl<'a> Observer<'a> {
    pub fn new(
        network: &'a Network,
        expansion: &'a Expansion,
        times: &'a [f64],
        formula: NodeId,
    ) -> Self {
        let states = network.graph.leaves([formula]).0;
        let (graph, roots) = network.graph.extract(&[formula], |leaf| match leaf {
            Node::State(state) => {
                Node::State(StateId::new(states.partition_point(|&read| read < state)))
            }
            other => other,
        });
        let terms: usize = states.iter().map(|&state| expansion.state(state, 0).len()).sum();
        let cost = (times.len() * (terms + 3 * graph.len()) + 100 * network.variables.len()) as f64;
        let formula = Batch::new(&graph, &roots, states.len(), POINTS);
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

/// An observable's value near the centre, and its slope in each variable, at one time.
struct LinearPart {
    centre: f64,
    slopes: Vec<f64>,
}

/// Sums over the points of one group at one time: of the observable less its centre, of its linear
/// part, and of their squares.
#[derive(Clone, Copy, Default)]
struct Sums {
    value: [f64; 2],
    linear: [f64; 2],
}

pub(super) fn sample(
    network: &Network,
    expansion: &Expansion,
    times: &[f64],
    formula: NodeId,
    effort: Effort,
    seed: u64,
) -> Moments {
    let mut observer = Observer::new(network, expansion, times, formula);
    let linear_parts = linear_parts(&mut observer, &network.variables);
    let mut groups = vec![vec![Sums::default(); times.len()]; GROUPS];
    let mut drawn = 0..FIRST_ROUND;
    loop {
        groups.par_iter_mut().enumerate().for_each(|(group, sums)| {
            let sequence =
                Points::sobol(network.variables.len(), crate::sampling::group_seed(seed, group));
            let mut observer = observer.clone();
            for first in drawn.clone().step_by(POINTS) {
                let points: Vec<Vec<f64>> = (first..first + POINTS)
                    .map(|index| sequence.variables(index, &network.variables))
                    .collect();
                for ((sums, values), part) in
                    sums.iter_mut().zip(observer.values(&points)).zip(&linear_parts)
                {
                    for (value, point) in values.into_iter().zip(&points) {
                        add(&mut sums.value, value - part.centre);
                        add(&mut sums.linear, dot(&part.slopes, point));
                    }
                }
            }
        });
        let moments = moments(&groups, &linear_parts, drawn.end as f64);
        let Effort::Until(target) = effort else { return moments };
        let noise = moments.peak_noise();
        let spent = observer.cost * (GROUPS * drawn.end) as f64;
        if noise <= target * moments.peak_std() || noise == 0.0 || spent > BUDGET / target.powf(1.5)
        {
            return moments;
        }
        drawn = drawn.end..2 * drawn.end;
    }
}

fn moments(groups: &[Vec<Sums>], linear_parts: &[LinearPart], count: f64) -> Moments {
    let mut moments = Moments::default();
    for (time, part) in linear_parts.iter().enumerate() {
        let controlled = |sums: &Vec<Sums>| {
            let Sums { value, linear } = sums[time];
            let mean = (value[0] - linear[0]) / count;
            (mean, (value[1] - linear[1]) / count + dot(&part.slopes, &part.slopes) - mean * mean)
        };
        let (mean, std, noise) = pool(&groups.iter().map(controlled).collect::<Vec<_>>());
        moments.mean.push(part.centre + mean);
        moments.std.push(std);
        moments.noise.push(noise);
    }
    moments
}

/// Central differences over about one deviation, which average the slope as the distribution does.
fn linear_parts(observer: &mut Observer<'_>, variables: &[Variable]) -> Vec<LinearPart> {
    let controls = if variables.len() <= MAX_CONTROLS { variables.len() } else { 0 };
    let ends: Vec<[f64; 2]> = variables[..controls]
        .iter()
        .map(|variable| [0.1, 0.9].map(|level| variable.family.quantile(level)))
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
