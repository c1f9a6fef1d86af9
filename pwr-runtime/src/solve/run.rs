//! A problem that is being worked on.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use pwr_core::network::{Network, Observable};
use rustc_hash::FxHashMap;

use super::ensemble::{Domain, Lanes};
use super::pilot::Pilot;
use super::subject::{Subject, WithEquations};
use crate::base::decisions::Decisions;
use crate::base::error::Error;
use crate::base::progress::{Monitor, Stage};
use crate::base::settings::Settings;
use crate::model::Model;
use crate::model::problem::Problem;

/// A [`Problem`], to which it derefs, with its aim, its clock, and what has been found out about it. Copies share the last two.
#[derive(Clone)]
pub(crate) struct Run {
    problem: Problem,
    /// The tolerance, or the error that the run has chosen to aim at without one.
    pub aim: Option<f64>,
    pub monitor: Monitor,
    pub decisions: Decisions,
    /// Whether its problem differs from the one that other MPI ranks hold, so that they cannot help.
    #[cfg_attr(not(feature = "mpi"), allow(dead_code))]
    pub is_private: bool,
    pilot: Arc<OnceLock<Pilot>>,
    lanes: Arc<OnceLock<Option<Lanes>>>,
    domain: Arc<OnceLock<Domain>>,
    invariants: Arc<Mutex<FxHashMap<usize, f64>>>,
}

impl Run {
    pub fn new(model: &Model, settings: &Settings) -> Result<Self, Error> {
        let monitor = Monitor::new(settings.listener.clone(), settings.interrupt.clone());
        monitor.begin(Stage::Planning)?;
        Ok(Self {
            problem: Problem::new(model, settings)?,
            aim: settings.tolerance,
            monitor,
            decisions: Decisions::default(),
            is_private: false,
            pilot: Arc::default(),
            lanes: Arc::default(),
            domain: Arc::default(),
            invariants: Arc::default(),
        })
    }

    /// See [`Problem::at_times`].
    pub fn at_times(&self, rows: &[usize]) -> Self {
        self.on(self.problem.at_times(rows))
    }

    /// See [`Problem::reporting`].
    pub fn reporting(&self, positions: &[usize]) -> Self {
        self.on(self.problem.reporting(positions))
    }

    /// See [`Problem::untracked`].
    pub fn untracked(&self) -> Self {
        self.on(self.problem.untracked())
    }

    /// See [`Problem::observing`].
    pub fn observing(
        &self,
        make: impl FnOnce(&mut Network) -> Vec<Observable>,
    ) -> Result<Self, Error> {
        Ok(Self {
            lanes: Arc::default(),
            domain: Arc::default(),
            ..self.on(self.problem.observing(make)?)
        })
    }

    /// Frees what has been found out.
    pub fn into_problem(self) -> Problem {
        self.problem
    }

    pub fn subject(&self) -> &dyn Subject {
        self.model.assembly().map_or(&WithEquations, |assembly| assembly)
    }

    /// Refuses an `action` on black boxes.
    pub fn require_equations(&self, action: &str) -> Result<(), Error> {
        let refusal = || {
            format!(
                "black boxes have no equations to {action}; `plan` shows their bases, and `solve` estimates its error"
            )
        };
        self.subject().has_equations().then_some(()).ok_or_else(|| Error::setting(refusal()))
    }

    pub fn wants_estimate(&self) -> bool {
        !self.settings.skip_check || self.aim.is_some()
    }

    /// The model in SIMD lanes, unless it is made of black boxes.
    pub fn lanes(&self) -> Option<&Lanes> {
        self.lanes.get_or_init(|| self.subject().lanes(self)).as_ref()
    }

    pub fn domain(&self) -> &Domain {
        self.domain.get_or_init(|| Domain::of(self.network()))
    }

    pub fn pilot(&self) -> &Pilot {
        self.pilot.get_or_init(|| self.subject().pilot(self))
    }

    /// The size of each state's spread, and then of each integral's.
    pub fn scales(&self) -> &[f64] {
        &self.pilot().scales
    }

    /// The outputs whose spread has proved to be all error of integration, as that of a conserved energy is.
    /// Each has the largest spread that this can explain.
    pub fn invariants(&self) -> MutexGuard<'_, FxHashMap<usize, f64>> {
        self.invariants.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn on(&self, problem: Problem) -> Self {
        Self { problem, ..self.clone() }
    }
}

impl Deref for Run {
    type Target = Problem;

    fn deref(&self) -> &Problem {
        &self.problem
    }
}

impl DerefMut for Run {
    fn deref_mut(&mut self) -> &mut Problem {
        &mut self.problem
    }
}
