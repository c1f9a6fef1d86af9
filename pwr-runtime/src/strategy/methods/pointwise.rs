//! Weighted sums of the model itself over many points.

use std::ops::Range;

use rayon::prelude::*;

use crate::assess::statistics::Moments;
use crate::base::error::Error;
use crate::model::problem::Problem;
use crate::solve::ensemble::Solver;

/// Points are summed in shares of at least this many, and the shares in order, so that the result
/// does not depend on the number of threads.
const SHARE: usize = 256;

/// Weighted sums over points, for each output time and reported output.
#[derive(Clone, Debug)]
pub(super) struct Sums {
    weight: f64,
    /// Of the values less those at the first point, and of their squares.
    powers: Vec<[f64; 2]>,
    /// The values of the first points, as in [`Kept`](crate::assess::statistics::Kept).
    pub kept: Vec<Vec<f64>>,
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
    pub solver: Solver<'a>,
    /// The outputs at one point. Summing about them keeps the digits of a small variance.
    origin: Vec<f64>,
}

impl<'a> Integrator<'a> {
    pub fn new(
        problem: &'a Problem,
        in_lanes: bool,
        rtol: f64,
        first_point: Vec<f64>,
    ) -> Result<Self, Error> {
        let mut plain = Solver::plain(problem, rtol);
        let origin = plain.trajectories(&[first_point])?.remove(0);
        Ok(Self {
            problem,
            solver: if in_lanes { Solver::in_lanes(problem, rtol) } else { plain },
            origin,
        })
    }

    /// Sums over the points `0..count`, each given with its weight, and keeps the first `keep`.
    pub fn sum(
        &self,
        count: usize,
        keep: usize,
        point: impl Fn(usize) -> (Vec<f64>, f64) + Sync,
    ) -> Result<Sums, Error> {
        let share = SHARE.max(count.div_ceil(32).next_multiple_of(self.solver.lanes()));
        let sum_share = |number: usize| {
            self.sum_over(number * share..count.min((number + 1) * share), keep, &point)
        };
        let shares: Vec<Result<Sums, Error>> =
            (0..count.div_ceil(share)).into_par_iter().map(sum_share).collect();
        shares.into_iter().try_fold(self.empty(), |mut total, share| {
            let mut share = share?;
            total.kept.append(&mut share.kept);
            Ok(total.add(&share))
        })
    }

    fn sum_over(
        &self,
        indices: Range<usize>,
        keep: usize,
        point: &impl Fn(usize) -> (Vec<f64>, f64),
    ) -> Result<Sums, Error> {
        let (mut solver, mut sums) = (self.solver.clone(), self.empty());
        let (lanes, outputs) = (solver.lanes(), &self.problem.selection.outputs);
        for first in indices.clone().step_by(lanes) {
            let (points, weights): (Vec<Vec<f64>>, Vec<f64>) =
                (first..indices.end.min(first + lanes)).map(point).unzip();
            sums.weight += weights.iter().sum::<f64>();
            let times = solver.solve(&points)?;
            let rows = times.iter().flat_map(|values| {
                outputs.iter().map(move |&output| &values[output * lanes..][..lanes])
            });
            let kept = |lane: usize| rows.clone().map(|row| row[lane]).collect();
            sums.kept.extend((0..points.len().min(keep.saturating_sub(first))).map(kept));
            self.problem.monitor.count(points.len())?;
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
        Sums { weight: 0.0, powers: vec![[0.0; 2]; self.origin.len()], kept: Vec::new() }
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
