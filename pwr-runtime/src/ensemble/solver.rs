//! Any model at any points, in the way that suits it.

use super::{Compiled, Ensemble, Functions, LANES, Written};
use crate::black_box;
use crate::error::Error;
use crate::problem::Problem;

/// On steps that were chosen for other points, a point may have this many times the local error.
const SHARED_STEP_SLACK: f64 = 30.0;

/// Solves a few points at a time. Each thread needs its own copy.
#[derive(Clone)]
pub(crate) struct Solver<'a> {
    problem: &'a Problem,
    accuracy: Vec<f64>,
    /// The ends of the steps, if all points are to take the same.
    stops: Vec<f64>,
    /// The model in SIMD lanes; without it the user's own code runs.
    compiled: Option<Compiled>,
}

impl<'a> Solver<'a> {
    /// Runs the user's own code, one point at a time.
    pub fn plain(problem: &'a Problem, rtol: f64) -> Self {
        Self { problem, accuracy: problem.accuracy(rtol), stops: Vec::new(), compiled: None }
    }

    /// Runs in SIMD lanes, if the model has equations.
    pub fn in_lanes(problem: &'a Problem, rtol: f64) -> Self {
        let compiled =
            problem.model.assembly().is_none().then(|| Compiled::new(problem.network(), LANES));
        Self { compiled, ..Self::plain(problem, rtol) }
    }

    /// The most points that it solves at once.
    pub fn lanes(&self) -> usize {
        if self.compiled.is_some() { LANES } else { 1 }
    }

    /// Prepares for weights that would magnify independent errors of the points by `magnification`.
    ///
    /// On the steps of a few `leaders`, the error of an explicit method is smooth in the parameters
    /// and is not magnified. Any other method has to be more accurate instead.
    pub fn share_steps(&mut self, leaders: &[Vec<f64>], magnification: f64) -> Result<(), Error> {
        if self.problem.model.assembly().is_none() {
            let mut ensemble =
                Ensemble::new(self.problem, Written::new(self.problem, leaders.len()));
            ensemble.set_points(leaders);
            ensemble.integrate(&self.accuracy, 0.0, &mut |time, output, _| {
                self.stops.extend(output.is_none().then_some(time))
            })?;
            self.stops.retain(|_| !ensemble.was_implicit);
        }
        let factor = if self.stops.is_empty() { magnification.recip() } else { SHARED_STEP_SLACK };
        self.accuracy.iter_mut().for_each(|accuracy| *accuracy *= factor);
        Ok(())
    }

    /// For each output time, one row of [`lanes`](Self::lanes) values for each state and observable.
    pub fn solve(&mut self, points: &[Vec<f64>]) -> Result<Vec<Vec<f64>>, Error> {
        self.problem.monitor.poll()?;
        if self.problem.model.assembly().is_some() {
            return black_box::solve_at(self.problem, &self.accuracy, &points[0]);
        }
        let Some(compiled) = self.compiled.take() else {
            return self.run(Written::new(self.problem, 1), points).1;
        };
        let (compiled, outputs) = self.run(compiled, points);
        self.compiled = Some(compiled);
        outputs
    }

    /// The reported outputs of each point, time by time.
    pub fn trajectories(&mut self, points: &[Vec<f64>]) -> Result<Vec<Vec<f64>>, Error> {
        let (times, lanes, outputs) =
            (self.solve(points)?, self.lanes(), &self.problem.selection.outputs);
        let of = |lane: usize| {
            times
                .iter()
                .flat_map(|values| outputs.iter().map(move |output| values[output * lanes + lane]))
                .collect()
        };
        Ok((0..points.len()).map(of).collect())
    }

    fn run<F: Functions>(
        &self,
        functions: F,
        points: &[Vec<f64>],
    ) -> (F, Result<Vec<Vec<f64>>, Error>) {
        let mut ensemble = Ensemble::new(self.problem, functions);
        ensemble.stops.clone_from(&self.stops);
        ensemble.set_points(points);
        let outputs = ensemble.outputs(&self.accuracy);
        (ensemble.functions, outputs)
    }
}
