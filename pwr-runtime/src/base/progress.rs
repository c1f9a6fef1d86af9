//! Reports of how far a run has come, and what ends it early.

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
    /// Reading the data, and choosing subsystems, bases and the accuracy of their integration.
    #[default]
    Planning,
    /// Solving for the expansion.
    Solving,
    /// Solving on ever better bases, to meet a tolerance.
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
    /// Roughly how long this stage will take on one thread, where that is known in advance.
    pub predicted_seconds: Option<f64>,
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

/// The run has to end. Every later call of its [`Monitor`] says so again, at once.
#[derive(Debug)]
pub(crate) struct Cancelled;

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

/// Why a run has to end. Only the listener forbids a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Listener,
    Interrupt,
    Deadline,
}

/// One run's line to the listener and to the clock.
#[derive(Clone, Debug, Default)]
pub(crate) struct Monitor {
    shared: Option<Arc<Shared>>,
    /// Whether its holder's progress says nothing about the round's.
    is_quiet: bool,
}

#[derive(Debug)]
struct Shared {
    listener: Option<Listener>,
    progress: Mutex<Progress>,
    started: Instant,
    cancelled: AtomicBool,
    interrupt: Arc<AtomicBool>,
    /// The microsecond at which the budget of time ends, and whether that has been seen to pass.
    deadline: AtomicU64,
    is_late: AtomicBool,
    /// The parts that were reported, and the microsecond of the next heartbeat. These are read
    /// without the lock, so threads do not queue up between reports.
    parts: AtomicUsize,
    due: AtomicU64,
    /// The points that this round has solved, and has to.
    points: [AtomicUsize; 2],
}

impl Monitor {
    pub fn new(listener: Option<Listener>, interrupt: Option<Arc<AtomicBool>>) -> Self {
        let shared = Shared {
            listener,
            progress: Mutex::default(),
            started: Instant::now(),
            cancelled: AtomicBool::new(false),
            interrupt: interrupt.unwrap_or_default(),
            deadline: AtomicU64::new(u64::MAX),
            is_late: AtomicBool::new(false),
            parts: AtomicUsize::new(0),
            due: AtomicU64::new(0),
            points: Default::default(),
        };
        Self { shared: Some(Arc::new(shared)), is_quiet: false }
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

    /// The seconds after its beginning at which the run has to end.
    pub fn deadline(&self) -> f64 {
        1e-6 * self.shared.as_ref().map_or(u64::MAX, |shared| shared.deadline.load(Relaxed)) as f64
    }

    /// Has the run end so many `seconds` after it began, whatever was set before.
    pub fn set_deadline(&self, seconds: f64) {
        if let Some(shared) = &self.shared {
            shared.deadline.store((1e6 * seconds) as u64, Relaxed);
            shared.is_late.store(shared.started.elapsed().as_secs_f64() >= seconds, Relaxed);
            shared.due.store(0, Relaxed);
        }
    }

    pub fn begin(&self, stage: Stage) -> Result<(), Cancelled> {
        self.begin_predicted(stage, None)
    }

    pub fn begin_predicted(&self, stage: Stage, seconds: Option<f64>) -> Result<(), Cancelled> {
        let begun = Progress { stage, predicted_seconds: seconds, ..Progress::default() };
        self.report(|progress| *progress = begun)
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

    /// Looks at the clock, and gives the listener a chance to cancel.
    pub fn poll(&self) -> Result<(), Cancelled> {
        self.reach(0.0)
    }

    /// Fails if the run is known to have to end.
    pub fn check(&self) -> Result<(), Cancelled> {
        self.stop().map_or(Ok(()), |_| Err(Cancelled))
    }

    pub fn stop(&self) -> Option<Stop> {
        let shared = self.shared.as_ref()?;
        let flags = [
            (&shared.cancelled, Stop::Listener),
            (&*shared.interrupt, Stop::Interrupt),
            (&shared.is_late, Stop::Deadline),
        ];
        flags.into_iter().find(|(flag, _)| flag.load(Relaxed)).map(|(_, stop)| stop)
    }

    fn report(&self, update: impl FnOnce(&mut Progress)) -> Result<(), Cancelled> {
        let Some(shared) = &self.shared else { return Ok(()) };
        let mut progress = shared.progress.lock().unwrap_or_else(PoisonError::into_inner);
        self.check()?;
        update(&mut progress);
        let (now, deadline) = (shared.started.elapsed(), shared.deadline.load(Relaxed));
        shared.parts.store((PARTS * progress.fraction) as usize, Relaxed);
        shared.due.store(deadline.min((now + HEARTBEAT).as_micros() as u64), Relaxed);
        shared.is_late.store(now.as_micros() as u64 >= deadline, Relaxed);
        if let Some(listener) = &shared.listener {
            let mut callback = listener.0.lock().unwrap_or_else(PoisonError::into_inner);
            shared.cancelled.store(callback(*progress).is_break(), Relaxed);
        }
        self.check()
    }
}
