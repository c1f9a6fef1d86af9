//! What the search for a tolerance may spend, and what is said when that is not enough.

use std::time::Instant;

use pwr_core::limits::MAX_DEGREE;
use pwr_core::plan::Plan;

use crate::base::error::Error;
use crate::model::problem::Problem;

const MAX_UNKNOWNS: usize = 2_000_000;

pub(crate) struct Budget {
    unknowns: usize,
    seconds: f64,
    started: Instant,
}

/// Why the search ended early.
pub(crate) enum Shortfall {
    Unknowns(usize),
    Seconds(f64),
    /// No term is left to add.
    Degree,
    /// The bases are good enough, but a sample is not, or it contradicts them.
    Sampling,
    Failed(Error),
}

impl Budget {
    pub fn of(problem: &Problem) -> Self {
        let settings = &problem.settings;
        Self {
            unknowns: settings.max_unknowns.unwrap_or(MAX_UNKNOWNS),
            seconds: problem.max_seconds(),
            started: problem.started,
        }
    }

    /// Whether a solve of `plan` that takes `seconds` may start.
    pub fn allows(&self, plan: &Plan, seconds: f64) -> Result<(), Shortfall> {
        if plan.unknowns() > self.unknowns {
            Err(Shortfall::Unknowns(self.unknowns))
        } else {
            self.allows_seconds(seconds)
        }
    }

    pub fn allows_seconds(&self, seconds: f64) -> Result<(), Shortfall> {
        if self.started.elapsed().as_secs_f64() + seconds > self.seconds {
            Err(Shortfall::Seconds(self.seconds))
        } else {
            Ok(())
        }
    }
}

impl Shortfall {
    pub fn warning(&self, tolerance: f64, reached: f64) -> String {
        let reason = match self {
            Self::Unknowns(limit) => format!("the next bases exceed the budget of {limit} unknowns; raise it with --max-unknowns, or hold fewer outputs to the tolerance with --only"),
            Self::Seconds(limit) => format!("the next round would exceed the budget of {limit} s; raise it with --max-seconds, or hold fewer outputs to the tolerance with --only"),
            Self::Degree => format!("the bases cannot grow past degree {MAX_DEGREE} or the values of a discrete parameter; shorten the run, or use the method `qmc`"),
            Self::Sampling => "a sample of the expansion did not confirm it; ask for less, or leave out the observables with --only".to_owned(),
            Self::Failed(error) => format!("the next round failed: {error}"),
        };
        format!(
            "the tolerance {tolerance:e} is not met: the estimated error is {reached:.1e}, and {reason}"
        )
    }
}
