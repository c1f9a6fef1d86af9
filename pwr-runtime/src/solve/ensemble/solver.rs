//! Any model at any points, in the way that suits it.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::Worker;
use crate::base::error::Error;
use crate::numerics::depth::Depth;
use crate::numerics::lanes::{Effort, Scheme, Stalled, Stepping};
use crate::numerics::simd::Row;
use crate::solve::{Precision, Run};

/// On steps that were chosen for other points, a point may have this many times the local error.
const SHARED_STEP_SLACK: f64 = 100.0;

/// A batch that fails in lanes is solved again this many times as accurately, since a loose step can
/// leave the domain of a root or a logarithm.
const RETRY_TIGHTENING: f64 = 100.0;

/// Solves batches of points. Threads share it.
pub(crate) struct Solver<'a> {
    run: &'a Run,
    pub stepping: Stepping,
    /// The idle workers. Without any list, the user's own code runs.
    workers: Option<Mutex<Vec<Worker<'a>>>>,
}

/// The outcome at the points of one batch.
pub(crate) struct Batch {
    /// Each reported output at one time after another.
    pub values: Vec<Row>,
    pub effort: Effort,
    /// The lanes that could not be solved, ascending, with the reasons.
    pub failures: Vec<(usize, Error)>,
}

impl Batch {
    /// Fails if any lane did.
    pub fn complete(mut self) -> Result<Self, Error> {
        if self.failures.is_empty() { Ok(self) } else { Err(self.failures.swap_remove(0).1) }
    }
}

impl<'a> Solver<'a> {
    /// Runs the user's own code, one point at a time.
    pub fn plain(run: &'a Run, precision: Precision) -> Self {
        let pilot = run.pilot().effort.unwrap_or_default();
        let stepping = Stepping { first_step: pilot.first_step, ..run.stepping(precision) };
        Self { run, stepping, workers: None }
    }

    /// Runs in SIMD lanes, if the model has equations.
    pub fn in_lanes(run: &'a Run, precision: Precision) -> Self {
        Self::plain(run, precision).with_lanes()
    }

    /// The same in SIMD lanes, if the model has equations.
    pub fn with_lanes(&self) -> Self {
        let workers = self.run.lanes().map(|_| Mutex::default());
        Self { run: self.run, stepping: self.stepping.clone(), workers }
    }

    pub fn has_lanes(&self) -> bool {
        self.workers.is_some()
    }

    /// Whether its rates were emitted at build time.
    pub fn is_generated(&self) -> bool {
        self.has_lanes() && self.run.lanes().is_some_and(|lanes| lanes.system.is_generated())
    }

    /// Makes all points take the steps of a batch of `leaders`, so that their error is smooth in the
    /// parameters. Returns their number, unless the model needs another method than the explicit one.
    pub fn follow(&mut self, leaders: &[Row]) -> Option<usize> {
        (!self.run.timeline.is_uncertain() && !self.run.network().has_events_or_tracks())
            .then_some(())?;
        let mut stops = Vec::new();
        let mut note = |time: f64, output: Option<usize>| {
            stops.extend((output.is_none() && time > 0.0).then_some(time));
        };
        let mut worker = Worker::new(self.run, self.run.lanes()?);
        let effort =
            worker.integrate(leaders, &self.stepping, &mut |time, at, _, _| note(time, at));
        let steps = effort.ok().filter(|effort| effort.implicit_steps == 0)?.steps;
        self.stepping.accuracy.iter_mut().for_each(|accuracy| *accuracy *= SHARED_STEP_SLACK);
        (self.stepping.schedule, self.stepping.first_step) = (stops, Some(f64::MAX));
        self.stepping.scheme = Scheme::ExplicitUntil(f64::INFINITY);
        Some(steps)
    }

    /// Solves at the first `count` lanes of `variables`; the other lanes must hold points too.
    ///
    /// Where the lanes fail, the plain function finds out which points do, and why.
    pub fn solve(&self, variables: &[Row], count: usize) -> Batch {
        self.solve_on(variables, count, &self.stepping)
    }

    /// The same on any `stepping`.
    pub fn solve_on(&self, variables: &[Row], count: usize, stepping: &Stepping) -> Batch {
        if !self.has_lanes() {
            return self.as_written(variables, count, stepping);
        }
        let mut attempt = self.attempt(variables, stepping);
        let tighter = |depths: Vec<Depth>| {
            let accuracy = stepping.accuracy.iter().map(|own| own / RETRY_TIGHTENING).collect();
            Stepping { depths, ..Stepping::new(accuracy) }
        };
        if matches!(attempt, Err(Stalled::Failed)) {
            attempt = self.attempt(variables, &tighter(stepping.depths.clone()));
        }
        // Following small values keeps them in their domain, unless they are rounding.
        if matches!(attempt, Err(Stalled::Failed)) {
            let following = self.run.following(self.run.precision());
            let other = following
                .filter(|_| stepping.depths.is_empty())
                .map_or(Vec::new(), |own| self.run.depths(own));
            if other != stepping.depths {
                attempt = self.attempt(variables, &tighter(other));
            }
        }
        match attempt {
            Ok(batch) => batch,
            Err(stalled) => {
                let failure = |lane: usize| Some((lane, stalled.error(self.run.network())?));
                match (0..count).map(failure).collect() {
                    Some(failures) => Batch { failures, ..self.empty() },
                    None => self.as_written(variables, count, &tighter(stepping.depths.clone())),
                }
            }
        }
    }

    /// Runs the user's own code at the first `count` lanes.
    pub fn as_written(&self, variables: &[Row], count: usize, stepping: &Stepping) -> Batch {
        let point = |lane: usize| variables.iter().map(|row| row.0[lane]).collect();
        let points: Vec<_> = (0..count)
            .into_par_iter()
            .map(|lane| {
                self.run.monitor.poll()?;
                self.run.subject().solve_point(self.run, point(lane), stepping)
            })
            .collect();
        let (times, outputs) = (self.run.timeline.outputs.len(), &self.run.selection.outputs);
        let mut batch = self.empty();
        for (lane, solved) in points.into_iter().enumerate() {
            match solved {
                Err(error) => batch.failures.push((lane, error)),
                Ok((values, steps)) => {
                    batch.effort.steps = batch.effort.steps.max(steps);
                    for (position, row) in batch.values.iter_mut().enumerate() {
                        row.0[lane] = values[position % times][outputs[position / times]];
                    }
                }
            }
        }
        batch
    }

    /// Solves in lanes, on any `stepping`.
    pub fn attempt(&self, variables: &[Row], stepping: &Stepping) -> Result<Batch, Stalled> {
        let (workers, lanes) =
            self.workers.as_ref().zip(self.run.lanes()).ok_or(Stalled::Failed)?;
        self.run.monitor.poll().map_err(|_| Stalled::Stopped)?;
        let idle =
            || -> MutexGuard<'_, _> { workers.lock().unwrap_or_else(PoisonError::into_inner) };
        let known = idle().pop();
        let mut worker = known.unwrap_or_else(|| Worker::new(self.run, lanes));
        let mut batch = self.empty();
        let effort = worker.report(variables, stepping, &mut batch.values);
        idle().push(worker);
        Ok(Batch { effort: effort?, ..batch })
    }

    fn empty(&self) -> Batch {
        let size = self.run.selection.outputs.len() * self.run.timeline.outputs.len();
        Batch { values: vec![Row::ZERO; size], effort: Effort::default(), failures: Vec::new() }
    }
}
