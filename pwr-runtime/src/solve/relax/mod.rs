//! Waveform relaxation: pieces of a system are integrated on their own, each reading the others'
//! latest waveforms, until those stop changing.

mod exchange;
mod schedule;
mod sweep;
mod waveform;
mod window;

use pwr_core::index::EventId;
use pwr_core::network::Network;

use crate::base::progress::Monitor;
use crate::base::stats::{Stats, Window};
use crate::model::timeline::Timeline;
use crate::numerics::integrate::{Breakdown, Span};
pub(crate) use exchange::{Alone, Exchange, SweepOutcome};
pub(crate) use schedule::Schedule;
use sweep::Sweeper;
pub(crate) use waveform::Waveform;

pwr_core::index_type! {
    /// A part of the system that has an integrator of its own: one subsystem, or a few merged.
    PieceId
}

/// The [`Strategy::patience`] for pieces that cannot be merged.
pub(crate) const PATIENCE: usize = 60;

/// A window of given length gives up after this many sweeps.
const FIXED_SWEEPS: usize = 500;

/// The first window's share of the time scale.
const FIRST_WINDOW: f64 = 1.0 / 8.0;

/// Where an integrator fails, windows shrink to this share of it before the failure stands.
const FAILING_WINDOW: f64 = 1e-4;

/// What relaxation needs of a piece.
pub(crate) trait Piece: Send {
    /// The error allowed in each component of its waveform.
    fn export_accuracy(&self) -> &[f64];

    /// Its waveform at time zero.
    fn opening(&self) -> Waveform;

    /// Integrates over `window` from the last accepted time, and writes its waveform.
    ///
    /// Over a window of no length it solves its algebraic equations.
    fn attempt(
        &mut self,
        window: Span,
        inputs: &[Waveform],
        output: &mut Waveform,
    ) -> Result<Attempt, Breakdown>;

    /// Applies some ascending `events`, none of which reads what another changes, to the last accepted values.
    /// An attempt over no time has to follow.
    fn jump(&mut self, _time: f64, _events: &[EventId], _inputs: &[Waveform]) {}

    /// Whether the last attempt was only a cheap start, which has to be followed by another.
    fn is_provisional(&self) -> bool {
        false
    }

    /// Its logarithmic norm, in the direction in which the last two attempts differ.
    fn growth_rate(&mut self, window: Span, inputs: &[Waveform]) -> f64;

    /// The unknown in which the last two attempts differ most.
    fn most_changed(&self) -> usize;

    /// Makes the last attempt final.
    fn accept(&mut self, model_switches: bool);

    /// Its coefficients at one output time after another.
    fn into_outputs(self) -> Vec<f64>;
}

/// The outcome of integrating one piece over one window.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Attempt {
    /// How far any unknown ended from the attempt before, in units of its accuracy.
    pub end_change: f64,
    pub steps: usize,
}

/// How the run is cut into windows. They also end wherever the model switches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Windows {
    Adaptive,
    Equal(usize),
}

/// How to relax.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Strategy {
    pub windows: Windows,
    /// The time of which the first and the shortest window are shares: the run, unless it is long.
    pub time_scale: f64,
    /// An adaptive window that needs more sweeps than this is tried again, shorter.
    pub patience: usize,

    /// A window is accepted after this many sweeps, converged or not.
    pub sweep_limit: usize,
}

/// Counts of what was done, rejected windows included.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub solves: usize,
    pub steps: usize,
}

/// A window that has converged.
#[derive(Clone, Debug)]
pub(crate) struct Converged {
    pub span: Span,
    pub sweeps: usize,
}

/// What one piece found.
pub(crate) struct Finished {
    pub piece: PieceId,
    /// Those of all its attempts.
    pub steps: usize,
    pub outputs: Vec<f64>,
}

/// What the pieces found, and how they got there.
pub(crate) struct Relaxed {
    /// This process's, ascending.
    pub pieces: Vec<Finished>,
    pub windows: Vec<Converged>,
    pub work: Counts,
}

/// Why relaxation ended early.
#[derive(Clone, Debug)]
pub(crate) enum Stopped {
    Failed {
        piece: PieceId,
        failure: Breakdown,
    },
    /// `piece` is the worst of those `unsettled`. A window of no length means an algebraic coupling.
    NoConvergence {
        piece: PieceId,
        unknown: usize,
        window: Span,
        unsettled: Vec<PieceId>,
    },
}

impl Relaxed {
    /// Its windows, and what they took.
    pub fn stats(&self) -> Stats {
        let window = |&Converged { span, sweeps }: &Converged| Window {
            start: span.start,
            end: span.end,
            sweeps,
        };
        let windows = self.windows.iter().map(window).collect();
        Stats { solves: self.work.solves, steps: self.work.steps, windows, ..Stats::default() }
    }
}

/// Relaxes this process's `pieces`, which are ascending, over the whole run.
pub(crate) fn relax<P: Piece>(
    pieces: Vec<(PieceId, P)>,
    schedule: &Schedule,
    exchange: &mut dyn Exchange,
    (network, timeline): (&Network, &Timeline),
    strategy: Strategy,
    monitor: &Monitor,
) -> Result<Relaxed, Stopped> {
    let horizon = timeline.end();
    let coupled = schedule.sources.iter().any(|sources| !sources.is_empty());
    let adaptive = coupled && strategy.windows == Windows::Adaptive;
    let mut sweeper = Sweeper::new(pieces, schedule, strategy.sweep_limit, exchange);
    let mut windows = Vec::new();
    let mut length = FIRST_WINDOW * strategy.time_scale;
    let mut growth_rate = 0.0;

    for segment in timeline.segments() {
        let start = Span::instant(segment.start);
        let settled = sweeper.converge(start, 0, FIXED_SWEEPS)?;
        sweeper.accept(true);
        let lead =
            if segment.start > 0.0 { Span::lead(segment.start, network.t_start) } else { 0.0 };
        for round in network.rounds(timeline.events_at(segment)) {
            sweeper.jump((start, segment.start + lead), round, FIXED_SWEEPS)?;
            sweeper.accept(true);
        }
        if settled.changes.len() > 1 {
            windows.push(Converged { span: start, sweeps: settled.changes.len() });
        }

        let mut time = segment.start;
        let mut guess_degree = 0;
        while time < segment.end {
            let end = match strategy.windows {
                Windows::Adaptive if coupled => balanced_end(time, length, segment.end),
                Windows::Adaptive => segment.end,
                Windows::Equal(count) => next_multiple(time, horizon / count as f64, segment.end),
            };
            let window = Span { start: time, end };
            let max_sweeps = if adaptive { strategy.patience } else { FIXED_SWEEPS };
            let mut observed = match sweeper.converge(window, guess_degree, max_sweeps) {
                Ok(observed) => observed,
                Err(stopped)
                    if adaptive && stopped.may_pass_in_shorter(window, strategy.time_scale) =>
                {
                    (length, guess_degree) = (window.length() / 4.0, 0);
                    continue;
                }
                Err(stopped) => return Err(stopped),
            };
            if adaptive {
                // It changes slowly, and costs two evaluations of every piece.
                if windows.len() % 4 == 0 {
                    growth_rate = sweeper.growth_rate(window);
                }
                observed.growth_rate = growth_rate;
                let proposed = observed.next_length(strategy.time_scale);
                // A window that a switch cut short is no reason for a short one after it.
                length = if end == segment.end && proposed >= 2.0 * window.length() {
                    proposed.max(length)
                } else {
                    proposed
                };
                guess_degree = 3;
            }
            sweeper.accept(false);
            windows.push(Converged { span: window, sweeps: observed.changes.len() });
            time = end;
            monitor.reach(time / horizon).map_err(|_| Stopped::Failed {
                piece: PieceId::new(0),
                failure: Breakdown::cancelled(time),
            })?;
        }
    }
    Ok(Relaxed { work: sweeper.work, pieces: sweeper.finish(), windows })
}

impl Stopped {
    /// Poor first guesses can make a piece fail, or the sweeps diverge, in a long window.
    fn may_pass_in_shorter(&self, window: Span, time_scale: f64) -> bool {
        let shortest = if matches!(self, Self::Failed { .. }) {
            FAILING_WINDOW
        } else {
            window::SHORTEST / 2.0
        };
        window.length() > shortest * time_scale
    }
}

/// The end of a window of about `length`, such that no sliver is left before `limit`.
fn balanced_end(start: f64, length: f64, limit: f64) -> f64 {
    match (limit - start) / length {
        ..=1.25 => limit,
        ..=2.0 => start.midpoint(limit),
        _ => start + length,
    }
}

/// The first multiple of `length` after `start`, or `limit` if that comes first.
fn next_multiple(start: f64, length: f64, limit: f64) -> f64 {
    const SLACK: f64 = 1e-6;
    let end = ((start / length + SLACK).floor() + 1.0) * length;
    if end > limit - SLACK * length { limit } else { end }
}
