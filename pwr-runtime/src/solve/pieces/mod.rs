//! The pieces that relaxation works on, and how they are connected.

mod collocation;
mod events;
mod galerkin;
mod integrated;
mod jacobian;
mod started;
mod wiring;

use pwr_core::index::{StateId, SubsystemId};
use pwr_core::limits::TooLarge;
use pwr_core::network::Network;
use pwr_core::plan::Plan;
use pwr_core::project::Projector;

use crate::model::timeline::Timeline;
use crate::numerics::depth::Depth;
use crate::numerics::integrate::{Control, Followed};
use crate::solve::Run;
use crate::solve::relax::Piece;
pub(crate) use collocation::Collocated;
pub(crate) use galerkin::Projected;
pub(crate) use started::Started;
pub(crate) use wiring::Wiring;

/// What all pieces of a run are built from.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub run: &'a Run,
    /// The model with its integrals as states.
    pub network: &'a Network,
    pub plan: &'a Plan,
    /// With the times at the plan's nodes.
    pub timeline: &'a Timeline,
    /// The local error allowed in each state, and for the first ones where that shrinks with them.
    pub accuracy: &'a [f64],
    pub depths: &'a [Depth],
    /// The share of the longest step that is allowed.
    pub stride: f64,
    /// See [`Control::max_steps`].
    pub max_steps: Option<usize>,
}

/// One subsystem, made ready for one of the forms of PWR.
pub(crate) trait Subsystem: Sized + Send + Sync {
    /// Whether several can share a piece.
    const CAN_MERGE: bool = true;

    fn new(
        context: Context<'_>,
        id: SubsystemId,
        projector: &mut Projector,
    ) -> Result<Self, TooLarge>;

    /// The states of other subsystems that it reads.
    fn inputs(&self) -> &[StateId];

    /// The number of unknowns that are integrated for each of its states.
    fn width(&self) -> usize;

    /// Roughly how many nanoseconds one evaluation of its rates takes, with the integrator's share.
    fn cost(&self) -> f64;

    /// Whether it runs on code that was emitted at build time.
    fn is_generated(&self) -> bool {
        false
    }

    /// What its own code gave as the reason for a failure.
    fn complaint(&self) -> Option<String> {
        None
    }

    /// The piece of `members`, which are those of `wiring`.
    fn piece<'a>(context: Context<'a>, members: Vec<&'a Self>, wiring: Wiring) -> impl Piece + 'a;
}

impl Context<'_> {
    /// The states of other subsystems that one reads, ascending.
    pub fn inputs(self, id: SubsystemId) -> Vec<StateId> {
        let members = self.plan.partition.members(id);
        let rates = members.iter().map(|state| self.network.states[state.index()].rate);
        let mut inputs =
            self.network.graph.leaves(rates.chain(self.network.events.values_of(members))).0;
        inputs.retain(|&input| self.plan.partition.owner(input) != id);
        inputs
    }

    /// The states of a piece, each repeated as often as `widths` says for its subsystem.
    fn repeated(self, wiring: &Wiring, widths: impl Iterator<Item = usize>) -> Vec<(usize, usize)> {
        let members = wiring.members.iter().map(|&member| self.plan.partition.members(member));
        let states = members
            .zip(widths)
            .flat_map(|(states, width)| states.iter().map(move |state| (state.index(), width)));
        states.flat_map(|(state, width)| std::iter::repeat_n((state, width), width)).collect()
    }

    /// The error allowed in each coefficient of a piece.
    pub fn coefficient_accuracy(self, wiring: &Wiring) -> Vec<f64> {
        let terms = wiring.members.iter().map(|&member| self.plan.basis(member).size());
        self.repeated(wiring, terms).into_iter().map(|(state, _)| self.accuracy[state]).collect()
    }

    /// The coefficients of a piece whose accuracy shrinks with their state.
    pub fn followed_coefficients(self, wiring: &Wiring) -> Vec<Followed> {
        let states =
            wiring.members.iter().filter(|_| !self.depths.is_empty()).flat_map(|&member| {
                let terms = self.plan.basis(member).size();
                self.plan
                    .partition
                    .members(member)
                    .iter()
                    .map(move |state| (terms, self.depths.get(state.index()).copied()))
            });
        Followed::all(states)
    }

    /// For the `unknowns` of [`repeated`](Self::repeated), each allowed a `share` of its state's error.
    fn control(self, unknowns: &[(usize, usize)], share: fn(f64) -> f64) -> Control {
        let states = unknowns.iter().map(|&(state, _)| &self.network.states[state]);
        let count = unknowns.chunk_by(|a, b| a == b).count();
        let reads_time = states.clone().any(|state| self.network.graph.dependence(state.rate).time);
        Control {
            accuracy: unknowns
                .iter()
                .map(|&(state, width)| self.accuracy[state] * share(width as f64))
                .collect(),
            algebraic: Control::mask(states.clone().map(|state| state.algebraic), 1),
            longest_step: self.stride * self.timeline.longest_step(reads_time),
            stops: self.timeline.stops.clone(),
            states: count,
            max_steps: self.max_steps,
            horizon: self.timeline.end(),
            // Among several pieces it is the windows that tell how far the run has come.
            monitor: match count == self.network.states.len() {
                true => self.run.monitor.clone(),
                false => self.run.monitor.quiet(),
            },
            ..Control::default()
        }
    }
}
