//! What a run did, and how long it took.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::decisions::{Choice, Decision};

/// The size and cost of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Stats {
    /// How the moments were found.
    pub route: Route,
    /// The error that the run aimed at because neither bases nor a tolerance were given.
    pub aim: Option<f64>,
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
    /// The number of points that the moments rest on.
    pub samples: usize,
    /// The most terms that were fitted to those points for any output.
    pub fitted_terms: usize,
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
    /// What the run chose to do, in order, if the route was left to it.
    pub decisions: Vec<Decision>,
}

/// How the moments of a run were found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Route {
    /// From the expansion of the states on their bases, projected or collocated.
    #[default]
    Galerkin,
    /// From that and from points. Nonlinear observables are sampled on the expansion or on the model, and
    /// points of the model correct what the bases miss.
    GalerkinAndPoints,
    /// From points of the model, with terms that were fitted to them as a control variate.
    Fitted,
    /// From points of the model alone: a sample, or the nodes of a grid.
    Points,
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
    /// Whether the subsystems of the expansion are single states or groups of fitted outputs, and so say nothing of the network.
    pub(crate) fn has_basis_for_each_output(&self) -> bool {
        let has_searched = self.decisions.iter().any(|own| own.choice == Choice::Check);
        self.route == Route::Fitted || (has_searched && self.windows.is_empty())
    }

    /// Of so many `samples` of a model with so many `unknowns`.
    pub(crate) fn pointwise(
        unknowns: usize,
        generated: bool,
        samples: usize,
        started: Instant,
    ) -> Self {
        let solve_seconds = started.elapsed().as_secs_f64();
        Self {
            route: Route::Points,
            generated,
            subsystems: 1,
            unknowns,
            samples,
            solve_seconds,
            ..Self::default()
        }
    }
}
