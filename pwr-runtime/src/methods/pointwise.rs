//! Methods that integrate the model itself at many points.

use std::ops::Range;
use std::time::Instant;

use rayon::prelude::*;

use super::Outcome;
use crate::ensemble::{Compiled, Ensemble, Functions, Written};
use crate::error::Error;
use crate::problem::Problem;
use crate::sampling::{Points, group_seed};
use crate::settings::Method;
use crate::solution::Stats;
use crate::statistics::{GROUPS, Moments, pool};

/// The default number of samples.
const SAMPLES: usize = 4_096;

/// The number of points that are integrated together in SIMD lanes.
const LANES: usize = 16;

/// Points are summed in shares of at least this many, and the shares in order, so that the result
/// does not depend on the number of threads.
const SHARE: usize = 256;

/// Weighted sums over points, for each output time and reported output.
#[derive(Clone, Debug)]
struct Sums {
    weight: f64,
    /// Of the values less those at the first point, and of their squares.
    powers: Vec<[f64; 2]>,
}

impl Sums {
    fn add(mut self, other: &Self) -> Self {
        self.weight += other.weight;
        self.powers
            .iter_mut()
            .zip(&other.powers)
            .for_each(|(own, other)| *own = [own[0] + other[0], own[1] + other[1]]);
        self
    }

    /// The mean, less the value at the first point, and the variance.
    fn moments(&self, position: usize) -> (f64, f64) {
        let [mean, square] = self.powers[position].map(|sum| sum / self.weight);
        (mean, square - mean * mean)
    }
}

/// Integrates the model at weighted points.
struct Integrator<'a> {
    problem: &'a Problem,
    accuracy: Vec<f64>,
    /// The model in SIMD lanes; without it the user's plain function runs.
    compiled: Option<Compiled>,
    /// The outputs at one point. Summing about them keeps the digits of a small variance.
    origin: Vec<f64>,
}

impl<'a> Integrator<'a> {
    fn new(problem: &'a Problem, compiled: bool, first_point: &[f64]) -> Result<Self, Error> {
        let accuracy = problem.accuracy(problem.rtol());
        let mut ensemble = Ensemble::new(problem, Written::new(problem, 1));
        ensemble.functions.set_point(0, first_point);
        let selected =
            |row: Vec<f64>| problem.selection.outputs.iter().map(move |&output| row[output]);
        let origin = ensemble.outputs(&accuracy)?.into_iter().flat_map(selected).collect();
        Ok(Self {
            problem,
            accuracy,
            compiled: compiled.then(|| Compiled::new(problem.network(), LANES)),
            origin,
        })
    }

    /// Sums over the points `0..count`, each given with its weight.
    fn sum(
        &self,
        count: usize,
        point: impl Fn(usize) -> (Vec<f64>, f64) + Sync,
    ) -> Result<Sums, Error> {
        let share = SHARE.max(count.div_ceil(32).next_multiple_of(LANES));
        let sum_share = |number: usize| {
            let indices = number * share..count.min((number + 1) * share);
            match &self.compiled {
                Some(compiled) => self.sum_with(compiled.clone(), indices, &point),
                None => self.sum_with(Written::new(self.problem, 1), indices, &point),
            }
        };
        let shares: Vec<Result<Sums, Error>> =
            (0..count.div_ceil(share)).into_par_iter().map(sum_share).collect();
        shares.into_iter().try_fold(self.empty(), |total, share| Ok(total.add(&share?)))
    }

    fn sum_with(
        &self,
        functions: impl Functions,
        indices: Range<usize>,
        point: &impl Fn(usize) -> (Vec<f64>, f64),
    ) -> Result<Sums, Error> {
        let (lanes, outputs) = (functions.points(), &self.problem.selection.outputs);
        let mut ensemble = Ensemble::new(self.problem, functions);
        let (mut sums, mut weights) = (self.empty(), vec![0.0; lanes]);
        for first in indices.clone().step_by(lanes) {
            for (lane, slot) in weights.iter_mut().enumerate() {
                let (variables, weight) = point((first + lane).min(indices.end - 1));
                ensemble.functions.set_point(lane, &variables);
                *slot = if first + lane < indices.end { weight } else { 0.0 };
            }
            sums.weight += weights.iter().sum::<f64>();
            let times = ensemble.outputs(&self.accuracy)?;
            let rows = times.iter().flat_map(|values| {
                outputs.iter().map(move |&output| &values[output * lanes..][..lanes])
            });
            for ((powers, origin), row) in sums.powers.iter_mut().zip(&self.origin).zip(rows) {
                for (value, weight) in row.iter().zip(&weights) {
                    let gap = value - origin;
                    *powers = [powers[0] + weight * gap, powers[1] + weight * gap * gap];
                }
            }
        }
        Ok(sums)
    }

    fn empty(&self) -> Sums {
        Sums { weight: 0.0, powers: vec![[0.0; 2]; self.origin.len()] }
    }

    /// Gathers each output's moments from a mean, a deviation and a noise at each position.
    fn moments(&self, at: impl Fn(usize) -> (f64, f64, f64)) -> Vec<Moments> {
        let outputs = self.problem.selection.outputs.len();
        let mut all = vec![Moments::default(); outputs];
        for (position, origin) in self.origin.iter().enumerate() {
            let ((mean, std, noise), moments) = (at(position), &mut all[position % outputs]);
            moments.mean.push(origin + mean);
            moments.std.push(std);
            moments.noise.push(noise);
        }
        all
    }
}

/// Monte Carlo or quasi-Monte Carlo.
///
/// The points are one sequence, cut into groups whose scatter gives the sampling error. For Sobol
/// points that overstates the error, since the whole sequence is more even than its parts.
pub(super) fn sample(problem: &Problem) -> Result<Outcome, Error> {
    let (settings, variables) = (&problem.settings, &problem.network().variables);
    let samples = settings.samples.unwrap_or(SAMPLES);
    let quasi = settings.method == Method::Qmc;
    problem.scales();
    let started = Instant::now();
    let seed = group_seed(settings.seed, 0);
    let sequence = if quasi {
        Points::sobol(variables.len(), seed)
    } else {
        Points::random(variables.len(), seed)
    };
    let integrator = Integrator::new(
        problem,
        quasi && !settings.skip_generated,
        &sequence.variables(0, variables),
    )?;

    let count = GROUPS.min(samples);
    let group = |group: usize| {
        let indices = group * samples / count..(group + 1) * samples / count;
        integrator
            .sum(indices.len(), |index| (sequence.variables(indices.start + index, variables), 1.0))
    };
    let groups: Vec<Result<Sums, Error>> = (0..count).into_par_iter().map(group).collect();
    let groups: Vec<Sums> = groups.into_iter().collect::<Result<_, _>>()?;
    let total = groups.iter().fold(integrator.empty(), Sums::add);
    let unbiased = if quasi { 1.0 } else { samples as f64 / (samples - 1) as f64 };
    let moments = integrator.moments(|position| {
        let (mean, variance) = total.moments(position);
        let (.., noise) =
            pool(&groups.iter().map(|group| group.moments(position)).collect::<Vec<_>>());
        (mean, (unbiased * variance.max(0.0)).sqrt(), noise)
    });
    Ok(Outcome {
        moments,
        stats: Stats::pointwise(problem, samples, started),
        warnings: Vec::new(),
        solved: None,
    })
}
