//! Reports of how far a run has come, and its cancellation.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::base::error::Error;

/// A round is reported in this many parts.
const PARTS: f64 = 100.0;

/// Between two parts, the listener is asked this often whether to go on.
const HEARTBEAT: Duration = Duration::from_millis(50);

/// What a run is busy with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Reading the data, and choosing subsystems and bases.
    #[default]
    Planning,
    /// Solving for the expansion.
    Solving,
    /// Solving on ever better bases, to meet the tolerance.
    Refining,
    /// Solving the model at sampled points, or at the nodes of a grid.
    Sampling,
    /// Estimating the error.
    Checking,
}

impl fmt::Display for Stage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Planning => "planning",
            Self::Solving => "solving",
            Self::Refining => "refining",
            Self::Sampling => "sampling",
            Self::Checking => "checking",
        })
    }
}

/// How far a run has come, as [`Study::progress`](crate::Study::progress) reports it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What it is busy with.
    pub stage: Stage,
    /// How many solves or samples this stage has begun. Their number is not known in advance.
    pub round: usize,
    /// The share of this round's time span, or of its points, that is done: from 0 to 1.
    pub fraction: f64,
}

type Callback = dyn FnMut(Progress) -> ControlFlow<()> + Send;

/// The user's function.
#[derive(Clone)]
pub(crate) struct Listener(Arc<Mutex<Callback>>);

impl Listener {
    pub fn new(callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(callback)))
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Listener")
    }
}

/// The run was cancelled. Every later call of its [`Monitor`] says so again, at once.
#[derive(Debug)]
pub(crate) struct Cancelled;

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

/// One run's line to the listener. Without a listener each call is one untaken branch.
#[derive(Clone, Debug, Default)]
pub(crate) struct Monitor {
    shared: Option<Arc<Shared>>,
    /// Whether its holder's progress says nothing about the round's.
    is_quiet: bool,
}

#[derive(Debug)]
struct Shared {
    listener: Listener,
    progress: Mutex<Progress>,
    started: Instant,
    cancelled: AtomicBool,
    /// The parts that were reported, and the microsecond of the next heartbeat. These are read
    /// without the lock, so threads do not queue up between reports.
    parts: AtomicUsize,
    due: AtomicU64,
    /// The points that this round has solved, and has to.
    points: [AtomicUsize; 2],
}

impl Monitor {
    pub fn new(listener: Option<Listener>) -> Self {
        let share = |listener| Shared {
            listener,
            progress: Mutex::default(),
            started: Instant::now(),
            cancelled: AtomicBool::new(false),
            parts: AtomicUsize::new(0),
            due: AtomicU64::new(0),
            points: Default::default(),
        };
        Self { shared: listener.map(share).map(Arc::new), is_quiet: false }
    }

    /// For work outside any run.
    pub fn idle() -> &'static Self {
        static IDLE: Monitor = Monitor { shared: None, is_quiet: false };
        &IDLE
    }

    /// A copy that can be cancelled, but whose [`reach`](Self::reach) moves nothing.
    pub fn quiet(&self) -> Self {
        Self { shared: self.shared.clone(), is_quiet: true }
    }

    pub fn begin(&self, stage: Stage) -> Result<(), Cancelled> {
        self.report(|progress| *progress = Progress { stage, ..Progress::default() })
    }

    /// Begins a solve of the expansion, or of the model at so many `points`.
    pub fn begin_round(&self, points: usize) -> Result<(), Cancelled> {
        if let Some(shared) = &self.shared {
            shared.points[0].store(0, Relaxed);
            shared.points[1].store(points, Relaxed);
        }
        self.report(|progress| (progress.round, progress.fraction) = (progress.round + 1, 0.0))
    }

    /// Counts further points of the round as solved.
    pub fn count(&self, points: usize) -> Result<(), Cancelled> {
        let Some(shared) = &self.shared else { return Ok(()) };
        let [solved, all] = &shared.points;
        self.reach((solved.fetch_add(points, Relaxed) + points) as f64 / all.load(Relaxed) as f64)
    }

    /// Notes that this share of the round is done.
    #[inline]
    pub fn reach(&self, fraction: f64) -> Result<(), Cancelled> {
        let Some(shared) = &self.shared else { return Ok(()) };
        let fraction = if self.is_quiet { 0.0 } else { fraction.min(1.0) };
        if (PARTS * fraction) as usize > shared.parts.load(Relaxed)
            || shared.started.elapsed().as_micros() as u64 >= shared.due.load(Relaxed)
        {
            return self.report(|progress| progress.fraction = progress.fraction.max(fraction));
        }
        self.check()
    }

    /// Gives the listener a chance to cancel.
    pub fn poll(&self) -> Result<(), Cancelled> {
        self.reach(0.0)
    }

    /// Fails if the listener has cancelled.
    pub fn check(&self) -> Result<(), Cancelled> {
        match &self.shared {
            Some(shared) if shared.cancelled.load(Relaxed) => Err(Cancelled),
            _ => Ok(()),
        }
    }

    fn report(&self, update: impl FnOnce(&mut Progress)) -> Result<(), Cancelled> {
        let Some(shared) = &self.shared else { return Ok(()) };
        let mut progress = shared.progress.lock().unwrap_or_else(PoisonError::into_inner);
        self.check()?;
        update(&mut progress);
        shared.parts.store((PARTS * progress.fraction) as usize, Relaxed);
        shared.due.store((shared.started.elapsed() + HEARTBEAT).as_micros() as u64, Relaxed);
        let mut callback = shared.listener.0.lock().unwrap_or_else(PoisonError::into_inner);
        shared.cancelled.store(callback(*progress).is_break(), Relaxed);
        self.check()
    }
}
