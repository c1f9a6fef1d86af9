//! What an integration in lanes is given, and what it tells.

use pwr_core::index::{EventId, NodeId};
use pwr_core::network::Network;

use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::numerics::depth::Depth;
use crate::numerics::integrate::Span;
use crate::numerics::simd::Row;

/// The nanoseconds of a multiply-add of rows, with its loads and its store.
const ROW_COST: f64 = 0.9;

/// Which method takes the steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scheme {
    /// The explicit one, until it is limited by stability and the rest of the run would cost it this
    /// many times what is expected of the implicit one.
    ExplicitUntil(f64),
    Implicit,
}

/// How a batch is integrated.
#[derive(Clone, Debug)]
pub(crate) struct Stepping {
    /// The local error allowed in each unknown, in every lane.
    pub accuracy: Vec<f64>,
    /// Where that shrinks with the unknown. Empty if it does for none.
    pub depths: Vec<Depth>,
    /// A further allowance in proportion to each unknown's size.
    pub relative: f64,
    pub scheme: Scheme,
    /// The step to try first, if one is known to suit.
    pub first_step: Option<f64>,
    /// If there are any, steps go from one of these times to the next where they can.
    pub schedule: Vec<f64>,
    /// The share of the longest step of the course that is allowed.
    pub stride: f64,
    /// The integration is given up past this [`Effort::work`].
    pub max_work: f64,
}

impl Stepping {
    /// For a system of which nothing is known.
    pub fn new(accuracy: Vec<f64>) -> Self {
        Self {
            accuracy,
            depths: Vec::new(),
            relative: 0.0,
            scheme: Scheme::ExplicitUntil(1.0),
            first_step: None,
            schedule: Vec::new(),
            stride: 1.0,
            max_work: f64::INFINITY,
        }
    }
}

/// The times of a run.
#[derive(Clone, Copy)]
pub(crate) struct Course<'a> {
    /// The stretches between switches, each with the events that are scheduled for its start.
    pub segments: &'a [(Span, &'a [EventId])],
    /// Ascending.
    pub outputs: &'a [f64],
    /// No step passes one of these ascending times, or is longer than this.
    pub stops: &'a [f64],
    pub longest_step: f64,
    /// The step to try first, unless one is known to suit.
    pub first_step: f64,
    pub monitor: &'a Monitor,
}

/// What the integration of a batch took.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effort {
    /// Multiply-adds of rows, roughly.
    pub work: f64,
    /// Those that were accepted, and how many of them were implicit.
    pub steps: usize,
    pub implicit_steps: usize,
    pub first_step: Option<f64>,
    /// Whether explicit steps were limited by stability.
    pub is_stiff: bool,
}

impl Effort {
    /// The predicted nanoseconds for the whole batch, on the nominal processor of all forecasts.
    pub fn cost(&self) -> f64 {
        ROW_COST * self.work
    }
}

/// Why an integration did not end. Whoever needs the cause solves the points one by one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stalled {
    Failed,
    /// Along this jump of the network, at this time.
    Sliding(NodeId, f64),
    /// This event happens without end at this time.
    Endless(EventId, f64),
    OverBudget,
    Stopped,
}

/// Is shown a time, its number if it is an output time, the unknowns there, and the records of the tracked
/// observables. An output time is shown again after its events.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(f64, Option<usize>, &[Row], &[Row]);

impl Stalled {
    /// The fault of the model, if that is the cause.
    pub fn error(self, network: &Network) -> Option<Error> {
        match self {
            Self::Sliding(jump, time) => Some(Error::sliding(network, jump, time)),
            Self::Endless(event, time) => Some(Error::endless(network, event, time)),
            Self::Failed | Self::OverBudget | Self::Stopped => None,
        }
    }
}
