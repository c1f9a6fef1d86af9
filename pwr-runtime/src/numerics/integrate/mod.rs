//! Time integration of one system, explicit or implicit as it needs. diffsol stays inside.

mod adapter;
mod blocks;
mod concentration;
mod consistent;
mod pattern;
mod relative;
mod stepping;
mod stiffness;

use std::ops::Range;
use std::sync::Arc;

use diffsol::{BdfState, FaerVec};

use crate::base::error::{Error, Place};
use crate::base::progress::Monitor;
pub(crate) use consistent::settle;
pub(crate) use pattern::Pattern;
pub(crate) use relative::{Followed, lifted};
pub(crate) use stepping::{MAX_STEPS, advance};
pub(crate) use stiffness::growth_rate;

/// A system `y' = f(t, y)`, in which the rate of an algebraic unknown is a residual.
pub(crate) trait Ode {
    /// Writes `f(t, y)`.
    fn rates(&mut self, time: f64, values: &[f64], rates: &mut [f64]);

    /// Where the Jacobian may be non-zero. Only called once it is needed.
    fn pattern(&mut self) -> Arc<Pattern>;

    /// The latest end of a step from `time` that still sees what its inputs do.
    fn reach(&self, _time: f64) -> f64 {
        f64::INFINITY
    }

    /// If a step between these values has passed a whole band of a jump, a share of it that lies inside.
    fn inside_band(&mut self, _step: Span, _values: [&[f64]; 2]) -> Option<f64> {
        None
    }

    /// Changes from an approximate Jacobian to the exact one, and tells whether it could. The pattern
    /// changes with it.
    fn sharpen_jacobian(&mut self) -> bool {
        false
    }

    /// Writes the entries of the Jacobian, in the order of the pattern.
    fn jacobian(&mut self, time: f64, values: &[f64], accuracy: &[f64], entries: &mut [f64]) {
        let pattern = self.pattern();
        pattern.differences(values, accuracy, entries, |values, rates| {
            self.rates(time, values, rates)
        });
    }
}

/// What an integrator is told about a system.
#[derive(Clone, Debug, Default)]
pub(crate) struct Control {
    /// The local error allowed in each unknown, in the mean square.
    pub accuracy: Vec<f64>,
    /// The number of states, each of which has about as many unknowns in a row.
    pub states: usize,
    /// A further allowance in proportion to each unknown's size, where its spread is not known.
    pub relative: f64,
    /// The unknowns whose accuracy shrinks with them.
    pub followed: Vec<Followed>,
    /// The unknowns under a root or a logarithm, each with its full accuracy.
    pub rooted: Vec<(usize, f64)>,
    /// Which unknowns are algebraic. Empty if none is.
    pub algebraic: Vec<bool>,
    /// The end of the whole run.
    pub horizon: f64,
    /// No step is longer than this, or passes one of these ascending times.
    pub longest_step: f64,
    pub stops: Arc<[f64]>,
    /// How many explicit steps an implicit run costs, beyond that of a small system.
    pub implicit_surcharge: f64,
    /// If there are any, explicit steps go from one of these times to the next where they can.
    pub schedule: Vec<f64>,
    /// The integration is cancelled if a span takes more steps than this.
    pub max_steps: Option<usize>,
    /// Is told of every step.
    pub monitor: Monitor,
}

impl Control {
    /// The `algebraic` field for states with `width` unknowns each.
    pub fn mask(states: impl Iterator<Item = bool> + Clone, width: usize) -> Vec<bool> {
        let width = if states.clone().any(|algebraic| algebraic) { width } else { 0 };
        states.flat_map(|algebraic| std::iter::repeat_n(algebraic, width)).collect()
    }

    pub fn is_algebraic(&self, unknown: usize) -> bool {
        self.algebraic.get(unknown).is_some_and(|&algebraic| algebraic)
    }
}

/// A stretch of time inside which the model does not switch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Fault {
    /// As an error at a `place`.
    pub fn at(self, place: Place) -> Error {
        match self {
            Self::NonFinite => Error::NonFinite(place),
            Self::StepCollapse => Error::StepCollapse(place),
            Self::NoRoot => Error::NoRoot(place),
            Self::Singular => Error::Singular(place),
            Self::Cancelled => Error::Cancelled,
        }
    }
}

impl Span {
    /// Times closer than this, relative to their size, are one time.
    pub const RESOLUTION: f64 = 1e-13;

    /// Switches closer than this are merged.
    pub const BLUR: f64 = 8.0 * Self::RESOLUTION;

    /// A step below this share of the time is not worth taking to reach a stop.
    pub const SLIVER: f64 = 1e-11;

    pub fn instant(time: f64) -> Self {
        Self { start: time, end: time }
    }

    pub fn length(self) -> f64 {
        self.end - self.start
    }

    /// The positions of the ascending `times` after its start and up to its end. An instant has those that
    /// cannot be told from it.
    pub fn positions(self, times: &[f64]) -> Range<usize> {
        let up_to = |end: f64| times.partition_point(|&time| time <= end);
        if self.length() > 0.0 {
            return up_to(self.start)..up_to(self.end);
        }
        let blur = Self::BLUR * self.start;
        up_to((self.start - blur).next_down())..up_to(self.start + blur)
    }

    /// How long after a `time` it is sure to have passed, in a model whose own time adds `t_start` to it.
    pub fn lead(time: f64, t_start: f64) -> f64 {
        2.0 * Self::RESOLUTION * time + 2.0 * f64::EPSILON * t_start.abs() + 1e-100
    }

    /// The last time that is sure to be before its end, in such a model.
    pub fn latest(self, t_start: f64) -> f64 {
        (self.end - Self::lead(self.end, t_start)).max(self.inside(self.start))
    }

    /// Moves a time off the ends, so that a switch at either end is seen from inside.
    #[inline]
    pub fn inside(self, time: f64) -> f64 {
        let margin = 2.0 * Self::RESOLUTION;
        time.min(self.end * (1.0 - margin)).max(self.start * (1.0 + margin) + 1e-100)
    }
}

/// The first of some ascending `times` that is clearly after `now`, or else infinity.
pub(crate) fn next_after(times: &[f64], now: f64) -> f64 {
    let passed = times.partition_point(|&time| time <= now * (1.0 + Span::SLIVER));
    times.get(passed).copied().unwrap_or(f64::INFINITY)
}

/// Where an integration stands. A copy is a point to rewind to.
#[derive(Default)]
pub(crate) struct Cursor {
    pub values: Vec<f64>,
    /// The step to try next; zero before the first.
    pub step: f64,
    /// Set once explicit steps are limited by stability, until the model switches.
    pub stiff: bool,
    steps_since_test: u32,
    /// The past steps of the multistep method.
    history: Option<Box<BdfState<FaerVec<f64>>>>,
}

impl Cursor {
    pub fn new(values: Vec<f64>) -> Self {
        Self { values, ..Self::default() }
    }

    /// Becomes a copy of `other`, in the memory that it has.
    pub fn rewind_to(&mut self, other: &Self) {
        self.values.clone_from(&other.values);
        self.history.clone_from(&other.history);
        (self.step, self.stiff, self.steps_since_test) =
            (other.step, other.stiff, other.steps_since_test);
    }

    /// Forgets the past steps, since the values have jumped.
    pub fn forget(&mut self) {
        self.history = None;
    }

    /// Forgets what was learnt before the model switched.
    pub fn restart(&mut self) {
        (self.history, self.stiff) = (None, false);
    }
}

/// One accepted step, with its dense output.
pub(crate) trait AcceptedStep {
    fn span(&self) -> Span;

    /// The unknowns at a time within the step.
    fn at(&mut self, time: f64) -> &[f64];

    /// Ends the integration at a time within the step.
    fn end_at(&mut self, time: f64);
}

/// Why an integration stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    NonFinite,
    StepCollapse,
    /// Newton's method finds no values for the algebraic unknowns.
    NoRoot,
    /// The algebraic equations do not determine the algebraic unknowns.
    Singular,
    Cancelled,
}

/// A fault, with when it happened and the unknown most to blame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Breakdown {
    pub fault: Fault,
    pub unknown: usize,
    pub time: f64,
}

impl Breakdown {
    pub fn cancelled(time: f64) -> Self {
        Self { fault: Fault::Cancelled, unknown: 0, time }
    }
}

/// The position of the entry that is largest for its accuracy, or of the first that is not finite.
pub(crate) fn worst(values: &[f64], accuracy: &[f64]) -> usize {
    let size = |position: usize| (values[position] / accuracy[position]).abs();
    let largest = || (0..values.len()).max_by(|&a, &b| size(a).total_cmp(&size(b)));
    values.iter().position(|value| !value.is_finite()).or_else(largest).unwrap_or(0)
}
