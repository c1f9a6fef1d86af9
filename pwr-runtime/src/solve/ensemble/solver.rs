//! Any model at any points, in the way that suits it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Compiled, Ensemble, Functions, LANES, Written};
use crate::base::error::Error;
use crate::model::black_box;
use crate::model::problem::Problem;

/// On steps that were chosen for other points, a point may have this many times the local error.
const SHARED_STEP_SLACK: f64 = 100.0;

/// Solves a few points at a time. Each thread needs its own copy.
#[derive(Clone)]
pub(crate) struct Solver<'a> {
    problem: &'a Problem,
    accuracy: Vec<f64>,
    /// The ends of the steps, if all points are to take the same.
    stops: Vec<f64>,
    strayed: Arc<AtomicBool>,
    /// The model in SIMD lanes; without it the user's own code runs.
    compiled: Option<Compiled>,
}

impl<'a> Solver<'a> {
    /// Runs the user's own code, one point at a time.
    pub fn plain(problem: &'a Problem, rtol: f64) -> Self {
        Self {
            problem,
            accuracy: problem.accuracy(rtol),
            stops: Vec::new(),
            strayed: Arc::default(),
            compiled: None,
        }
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

    /// Makes all points take the steps of a few `leaders`, so that their error is smooth in the
    /// parameters. Returns false if the model needs another method than the explicit one.
    pub fn follow(&mut self, leaders: &[Vec<f64>]) -> Result<bool, Error> {
        if self.problem.model.assembly().is_some() {
            return Ok(false);
        }
        let mut ensemble = Ensemble::new(self.problem, Written::new(self.problem, leaders.len()));
        ensemble.set_points(leaders);
        ensemble.integrate(&self.accuracy, 0.0, &mut |time, output, _| {
            self.stops.extend((output.is_none() && time > 0.0).then_some(time))
        })?;
        self.accuracy.iter_mut().for_each(|accuracy| *accuracy *= SHARED_STEP_SLACK);
        Ok(!ensemble.was_implicit)
    }

    /// Whether any point of any copy has needed other steps than the leaders'.
    pub fn has_strayed(&self) -> bool {
        self.strayed.load(Ordering::Relaxed)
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
        self.strayed.fetch_or(ensemble.steps > self.stops.len(), Ordering::Relaxed);
        (ensemble.functions, outputs)
    }
}
