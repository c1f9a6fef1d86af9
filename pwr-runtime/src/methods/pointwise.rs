//! Weighted sums of the model itself over many points.

use std::ops::Range;

use rayon::prelude::*;

use crate::ensemble::{Compiled, Ensemble, Functions, LANES, Written};
use crate::error::Error;
use crate::problem::Problem;
use crate::statistics::Moments;

/// On steps that were chosen for other points, a point may have this many times the local error.
const SHARED_STEP_SLACK: f64 = 30.0;

/// Points are summed in shares of at least this many, and the shares in order, so that the result
/// does not depend on the number of threads.
const SHARE: usize = 256;

/// Weighted sums over points, for each output time and reported output.
#[derive(Clone, Debug)]
pub(super) struct Sums {
    weight: f64,
    /// Of the values less those at the first point, and of their squares.
    powers: Vec<[f64; 2]>,
}

impl Sums {
    pub fn add(mut self, other: &Self) -> Self {
        self.weight += other.weight;
        self.powers
            .iter_mut()
            .zip(&other.powers)
            .for_each(|(own, other)| *own = [own[0] + other[0], own[1] + other[1]]);
        self
    }

    /// The mean, less the value at the first point, and the variance.
    pub fn moments(&self, position: usize) -> (f64, f64) {
        let [mean, square] = self.powers[position].map(|sum| sum / self.weight);
        (mean, square - mean * mean)
    }
}

/// Integrates the model at weighted points.
pub(super) struct Integrator<'a> {
    problem: &'a Problem,
    accuracy: Vec<f64>,
    /// The ends of the steps, if all points are to take the same.
    stops: Vec<f64>,
    /// The model in SIMD lanes; without it the user's plain function runs.
    compiled: Option<Compiled>,
    /// The outputs at one point. Summing about them keeps the digits of a small variance.
    origin: Vec<f64>,
}

impl<'a> Integrator<'a> {
    pub fn new(problem: &'a Problem, compiled: bool, first_point: &[f64]) -> Result<Self, Error> {
        let accuracy = problem.accuracy(problem.rtol());
        let mut ensemble = Ensemble::new(problem, Written::new(problem, 1));
        ensemble.functions.set_point(0, first_point);
        let selected =
            |row: Vec<f64>| problem.selection.outputs.iter().map(move |&output| row[output]);
        let origin = ensemble.outputs(&accuracy)?.into_iter().flat_map(selected).collect();
        Ok(Self {
            problem,
            accuracy,
            stops: Vec::new(),
            compiled: compiled.then(|| Compiled::new(problem.network(), LANES)),
            origin,
        })
    }

    /// Prepares for weights that would magnify independent errors of the points by `magnification`.
    ///
    /// On the steps of a few `leaders`, the error of an explicit method is smooth in the parameters
    /// and is not magnified. An implicit method has to be more accurate instead.
    pub fn share_steps(&mut self, leaders: &[Vec<f64>], magnification: f64) -> Result<(), Error> {
        let mut ensemble = Ensemble::new(self.problem, Written::new(self.problem, leaders.len()));
        leaders
            .iter()
            .enumerate()
            .for_each(|(lane, point)| ensemble.functions.set_point(lane, point));
        let mut stops = Vec::new();
        ensemble.integrate(&self.accuracy, 0.0, &mut |time, output, _| {
            stops.extend(output.is_none().then_some(time))
        })?;
        let factor = if ensemble.was_implicit { magnification.recip() } else { SHARED_STEP_SLACK };
        self.accuracy.iter_mut().for_each(|accuracy| *accuracy *= factor);
        self.stops = if ensemble.was_implicit { Vec::new() } else { stops };
        Ok(())
    }

    /// Sums over the points `0..count`, each given with its weight.
    pub fn sum(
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
        ensemble.stops.clone_from(&self.stops);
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

    pub fn empty(&self) -> Sums {
        Sums { weight: 0.0, powers: vec![[0.0; 2]; self.origin.len()] }
    }

    /// Gathers each output's moments from a mean, a deviation and a noise at each position.
    pub fn moments(&self, at: impl Fn(usize) -> (f64, f64, f64)) -> Vec<Moments> {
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
