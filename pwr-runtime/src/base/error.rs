//! What can go wrong.

use std::path::PathBuf;

use pwr_core::graph::Graph;
use pwr_core::index::{EventId, NodeId, StateId};
use pwr_core::limits::TooLarge;
use pwr_core::network::Network;

/// The subsystem of a failure at a point.
pub(crate) const WHOLE_MODEL: &str = "whole model";

/// Where and when a solve stopped.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Place {
    /// The subsystem's name.
    pub subsystem: String,
    /// The state that is most to blame, named as in the source.
    pub state: String,
    /// The time.
    pub time: f64,
    /// Sentences that follow the message, each after a full stop.
    pub(crate) advice: String,
}

impl Place {
    pub(crate) fn new(subsystem: &str, state: String, time: f64) -> Self {
        Self { subsystem: subsystem.to_owned(), state, time, advice: String::new() }
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let time = Graph::display_number(self.time);
        write!(formatter, "`{}` in subsystem `{}` at t = {time}", self.state, self.subsystem)
    }
}

/// Why there is no result. Every message names a cause and a remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range, or contradicts another.
    #[error("{0}")]
    Setting(String),

    /// The model does not fit its data, its plan or a parameter that was set.
    #[error("{0}")]
    Model(String),

    /// A basis or a table would not fit. Nothing was allocated for it.
    #[error("{0}")]
    TooLarge(String),

    /// A rate is infinite or NaN.
    #[error(
        "the rate of {} is not finite; look for a division by zero, or the root or logarithm of a negative number{}", .0, .0.advice
    )]
    NonFinite(Place),

    /// The integrator's steps shrank to nothing.
    #[error(
        "the step size collapsed on {}; the solution probably grows without bound there, or switches back and forth{}", .0, .0.advice
    )]
    StepCollapse(Place),

    /// The rates on both sides of a switch drive the solution back to it.
    #[error(
        "{location}: by t = {} the solution slides along this switch, since the rates on both sides drive it back, \
         and it would switch without end. Make the switch a steep ramp, as in `((limit - x) / 0.01).clamp(0.0, 1.0)`",
        Graph::display_number(*time)
    )]
    #[non_exhaustive]
    Sliding {
        /// The file and the line of the switch.
        location: String,
        /// A time at which it slides.
        time: f64,
    },

    /// An event happens infinitely often in a finite time.
    #[error(
        "{location}: the event `{event}` happens infinitely often by t = {}: its intervals shrink to nothing, or it sets \
         itself off. End the run before that, let the motion come to rest once it is slow (a mode that the rates read), \
         or put a dead band between events that undo each other",
        Graph::display_number(*time)
    )]
    #[non_exhaustive]
    EndlessEvent {
        /// The name of its function, with the element's index if it takes one.
        event: String,
        /// Its file and line.
        location: String,
        /// About when, at the first point that was seen to do so.
        time: f64,
    },

    /// The sweeps over a window did not settle.
    #[error(
        "relaxation does not converge on {0}; use shorter windows, or the relaxation `adaptive` or `none`"
    )]
    NoConvergence(Place),

    /// The sweeps over algebraic equations of different subsystems did not settle.
    #[error(
        "the algebraic coupling of {0} does not contract, and no window is short enough to cure that; \
         put the coupled algebraic states in one subsystem, or use the relaxation `none`"
    )]
    AlgebraicCoupling(Place),

    /// Newton's method found no solution of the algebraic equations.
    #[error(
        "no value of {0} satisfies its algebraic equation; give a better first guess in `init`, or narrow the distributions"
    )]
    NoRoot(Place),

    /// The algebraic equations do not determine the algebraic states.
    #[error(
        "the algebraic equations do not determine {0}, since their Jacobian is singular. Either the index of the system is \
         above 1, and a constraint must be differentiated until it holds an algebraic state of its own subsystem, \
         or the first guess in `init` is a singular point"
    )]
    Singular(Place),

    /// The simulator of a black box failed.
    #[error(
        "the simulator failed on {place}: {reason}. It must accept the outermost nodes too; lower the order, or bound the distributions"
    )]
    #[non_exhaustive]
    BlackBox {
        /// Where.
        place: Place,
        /// What it said.
        reason: String,
    },

    /// The function given to [`Study::progress`](crate::Study::progress) asked to stop.
    #[error("the run was cancelled by its progress function")]
    Cancelled,

    /// The budget of time ended before there was any result.
    #[error(
        "there was no result within the budget of {seconds} s; raise it with --max-seconds{}",
        if *has_cheaper_route { ", or let the method `pwr` choose its route: name no bases, or give a --tolerance" } else { "" }
    )]
    #[non_exhaustive]
    OutOfTime {
        /// That budget.
        seconds: f64,
        /// Whether the settings kept pwr from choosing the route.
        has_cheaper_route: bool,
    },

    /// The run was interrupted before there was any result.
    #[error("the run was interrupted before it had any result")]
    Interrupted,

    /// A file is no saved solution, is damaged, or comes from a later release.
    #[error("cannot load `{}`: {reason}", path.display())]
    #[non_exhaustive]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What is wrong with it, and what to do.
        reason: String,
    },

    /// Another MPI rank has failed.
    #[error("on rank {rank}: {message}")]
    #[non_exhaustive]
    Rank {
        /// Which.
        rank: usize,
        /// Its error.
        message: String,
    },
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What the system reported.
        source: std::io::Error,
    },
}

impl Error {
    pub(crate) fn setting(message: impl Into<String>) -> Self {
        Self::Setting(message.into())
    }

    pub(crate) fn panicked(payload: &(dyn std::any::Any + Send)) -> Self {
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Self::Model(format!(
            "the run panicked ({message}). If the place printed above is in the model, make that code accept \
             every time and every value of the parameters; otherwise this is a fault of pwr"
        ))
    }

    pub(crate) fn sliding(network: &Network, jump: NodeId, time: f64) -> Self {
        let line = network.jump_lines.get(&jump).map_or(String::new(), |line| format!(":{line}"));
        Self::Sliding { location: format!("{}{line}", network.file), time: network.t_start + time }
    }

    pub(crate) fn endless(network: &Network, event: EventId, time: f64) -> Self {
        let event = network.events.get(event);
        let location = format!("{}:{}", network.file, event.line);
        Self::EndlessEvent { event: event.name.clone(), location, time: network.t_start + time }
    }

    /// For an event that leaves a state infinite or NaN.
    pub(crate) fn spoiled(network: &Network, event: EventId, state: StateId, time: f64) -> Self {
        let (event, time) =
            (network.events.get(event), Graph::display_number(network.t_start + time));
        Self::Model(format!(
            "{}:{}: at t = {time} the event `{}` sets `{}` to a value that is not finite; look for a division by zero, or \
             the root or logarithm of a negative number",
            network.file,
            event.line,
            event.name,
            network.state_name(state)
        ))
    }

    pub(crate) fn too_large(error: TooLarge) -> Self {
        Self::TooLarge(error.to_string())
    }

    pub(crate) fn file(path: impl Into<PathBuf>) -> impl FnOnce(std::io::Error) -> Self {
        |source| Self::File { path: path.into(), source }
    }
}
