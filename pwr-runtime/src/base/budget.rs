//! What a run may spend, and what is said when that is not enough.

use pwr_core::limits::MAX_DEGREE;

use super::error::Error;
use super::progress::{Cancelled, Monitor, Stage, Stop};
use super::settings::Settings;

/// In a second. Costs are predicted in these.
pub(crate) const NANOSECONDS: f64 = 1e9;

/// The default budget of a run that chooses its own effort.
const MAX_SECONDS: f64 = 120.0;
const MAX_UNKNOWNS: usize = 2_000_000;

/// A large network may have this many unknowns for each state, which is room for cubic local bases.
const UNKNOWNS_PER_STATE: usize = 50;

/// Work ends at this share of the budget. The rest is for the step under way, and for summing up.
const WORKING_SHARE: f64 = 0.98;

/// A first batch of points may end this factor after the deadline, or these seconds after it.
const GRACE: (f64, f64) = (1.1, 1.0);

/// A forecast is good to a factor of a few, so one of this many times the budget will not be kept.
const HOPELESS: f64 = 10.0;

pub(crate) fn seconds(settings: &Settings) -> f64 {
    settings.max_seconds.unwrap_or(MAX_SECONDS)
}

pub(crate) fn unknowns(settings: &Settings, states: usize) -> usize {
    settings.max_unknowns.unwrap_or(MAX_UNKNOWNS.max(UNKNOWNS_PER_STATE * states))
}

/// Has `monitor` end the run within its budget.
pub(crate) fn enforce(settings: &Settings, monitor: &Monitor) {
    monitor.set_deadline(WORKING_SHARE * seconds(settings));
}

/// Ends a run at once whose predicted `seconds` on one thread are hopeless, since the projection of a
/// large basis cannot be interrupted. The listener hears that prediction first.
pub(crate) fn admit(
    settings: &Settings,
    monitor: &Monitor,
    seconds: Option<f64>,
) -> Result<(), Cancelled> {
    let threads = rayon::current_num_threads() as f64;
    let limit = settings.max_seconds.map(|budget| (HOPELESS * budget * threads).max(GRACE.1));
    if seconds.zip(limit).is_some_and(|(seconds, limit)| seconds > limit) {
        monitor.begin_predicted(Stage::Solving, seconds)?;
        monitor.set_deadline(0.0);
    }
    monitor.check()
}

/// Does `work` with a little time past the deadline, for a run that has no result yet.
pub(crate) fn with_grace<T>(monitor: &Monitor, work: impl FnOnce() -> T) -> T {
    let deadline = monitor.deadline();
    monitor.set_deadline((GRACE.0 * deadline).max(deadline + GRACE.1));
    let result = work();
    monitor.set_deadline(deadline);
    result
}

/// Why an error was not reached.
pub(crate) enum Shortfall {
    /// With the budget of them.
    Unknowns(usize),
    Seconds,
    Interrupted,
    /// No term is left to add.
    Degree,
    /// The bases are good enough, but a sample contradicts them.
    Contradicted,
    /// Most of the error is from integration.
    Integration,
    /// The solve that should have measured that has failed.
    Unmeasured,
    /// The model fails at some of the points that check the result.
    Unsolvable,
    /// An output is infinite or NaN at some points.
    NotFinite,
    /// There are as many points as a sequence has.
    Points,
    /// Fitted terms are too coarsely rounded.
    TooFineForPoints,
    Failed(Error),
}

impl Shortfall {
    /// The cause of `error`, which may only be that the run had to end.
    pub fn of(error: Error, monitor: &Monitor) -> Self {
        match monitor.stop() {
            Some(Stop::Deadline) => Self::Seconds,
            Some(_) => Self::Interrupted,
            None => Self::Failed(error),
        }
    }

    /// For a run that `reached` some error, and whose `aim` may be the user's tolerance.
    pub fn warning(&self, settings: &Settings, aim: f64, reached: f64) -> String {
        let goal = if settings.tolerance.is_some() { "the tolerance" } else { "the aim of" };
        // Enough digits to show that it is above the aim.
        let shown = (1..16).map(|digits| format!("{reached:.digits$e}"));
        let shown = shown.clone().find(|text| text.parse().is_ok_and(|read: f64| read > aim));
        let shown = shown.unwrap_or_else(|| format!("{reached:e}"));
        format!(
            "{goal} {aim:e} is not met: the estimated error is {shown}, and {}",
            self.reason(settings)
        )
    }

    pub fn reason(&self, settings: &Settings) -> String {
        const FEWER: &str = "or hold fewer outputs to it with --only";
        match self {
            Self::Unknowns(budget) => format!(
                "the next bases exceed the budget of {budget} unknowns; raise that with --max-unknowns, {FEWER}"
            ),
            Self::Seconds => format!(
                "the budget of {} s is spent; raise that with --max-seconds, {FEWER}",
                seconds(settings)
            ),
            Self::Interrupted => "the run was interrupted".to_owned(),
            Self::Degree => format!(
                "the bases cannot grow past degree {MAX_DEGREE} or the values of a discrete parameter; \
                 shorten the run, or solve by the method `pwr` with this tolerance and no plan"
            ),
            Self::Contradicted => {
                "a sample of the model did not confirm the expansion; ask for less".to_owned()
            }
            Self::Integration if settings.max_sweeps.is_some() => {
                "most of the error is from unfinished sweeps; raise --max-sweeps, or leave it out".to_owned()
            }
            Self::Integration if settings.rtol.or(settings.atol).is_some() => {
                "most of the error is from integration; lower --rtol and --atol, or leave them out".to_owned()
            }
            Self::Integration => {
                "most of the error is from integration, and shorter steps do not cure that; if the model is chaotic, shorten the run".to_owned()
            }
            Self::Unmeasured => {
                "the error of integration is not known, since a more accurate solve fails; smooth any switch on a state, or shorten the run".to_owned()
            }
            Self::Unsolvable => "the model fails at some points; narrow its distributions".to_owned(),
            Self::NotFinite => {
                "an output is not finite at some points; mend its formula, or leave it out with --only".to_owned()
            }
            Self::Points => "no more points can be drawn; ask for less".to_owned(),
            Self::TooFineForPoints => {
                "only bases get further, which here cannot be used, do not converge, or exceed --max-unknowns; ask for less".to_owned()
            }
            Self::Failed(error) => format!("the next round failed: {error}"),
        }
    }
}
