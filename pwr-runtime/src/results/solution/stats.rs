//! What a run did, and how long it took.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::model::problem::Problem;
use crate::solve::relax::Relaxed;

/// The size and cost of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Stats {
    /// The number of subsystems.
    pub subsystems: usize,
    /// The number of coefficients of all states; for sampling, the number of states.
    pub unknowns: usize,
    /// Whether every right-hand side that ran was emitted at build time.
    pub generated: bool,
    /// The time for integration and for the moments of the states.
    pub solve_seconds: f64,
    /// The time for everything: also planning, observables and the error estimate.
    pub total_seconds: f64,
    /// The number of points at which the model was solved, for the methods that do that.
    pub samples: usize,
    /// How often a subsystem was integrated over a window.
    pub solves: usize,
    /// The steps of all those integrations.
    pub steps: usize,
    /// The number of MPI ranks that shared the solve; 0 without MPI.
    pub ranks: usize,
    /// How many messages with waveforms they sent, all together.
    pub messages: usize,
    /// The bytes in those.
    pub message_bytes: usize,
    /// The windows of the relaxation, in order.
    pub windows: Vec<Window>,
}

/// A stretch of time over which the subsystems were relaxed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Window {
    /// Its first time.
    pub start: f64,
    /// Its last time. Where it equals the first, algebraic equations were solved.
    pub end: f64,
    /// The number of sweeps. Later sweeps skip the subsystems whose inputs have settled.
    pub sweeps: usize,
}

impl Stats {
    pub(crate) fn relaxed(relaxed: &Relaxed) -> Self {
        let windows = relaxed.windows.iter();
        Self {
            solves: relaxed.work.solves,
            steps: relaxed.work.steps,
            windows: windows
                .map(|window| Window {
                    start: window.span.start,
                    end: window.span.end,
                    sweeps: window.sweeps,
                })
                .collect(),
            ..Self::default()
        }
    }

    pub(crate) fn pointwise(problem: &Problem, samples: usize, started: Instant) -> Self {
        let unknowns = problem.network().states.len();
        Self {
            subsystems: 1,
            unknowns,
            samples,
            solve_seconds: started.elapsed().as_secs_f64(),
            ..Self::default()
        }
    }
}
