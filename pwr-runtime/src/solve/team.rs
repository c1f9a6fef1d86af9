//! The processes that share one solve, and each one's part of it.

use pwr_core::index::{StateId, SubsystemId};
use pwr_core::project::Projector;
use rayon::prelude::*;

use super::Groups;
use crate::base::error::{Error, Place};
use crate::base::settings::Sweep;
use crate::base::stats::Stats;
use crate::solve::pieces::{Context, Subsystem, Wiring};
use crate::solve::relax::{Alone, Exchange, Finished, PieceId, Schedule, Stopped};

/// The defaults are for a process that works [`Alone`]. All members make the same calls.
pub(crate) trait Team: Exchange {
    /// Deals out the pieces, and tells which are this process's.
    fn divide(&mut self, _context: Context<'_>, groups: &Groups) -> Vec<bool> {
        vec![true; groups.0.len()]
    }

    /// Fails on all members if it has on one.
    fn agree(&mut self, own: Result<(), Error>) -> Result<(), Error> {
        own
    }

    /// Gives the first member the reports of all pieces, ascending, and the others none.
    fn collect(&mut self, own: Vec<PieceReport>, _stats: &mut Stats) -> Vec<PieceReport> {
        own
    }
}

impl Team for Alone {}

/// What is known of one piece after the run.
pub(crate) struct PieceReport {
    pub finished: Finished,
    /// The [`Subsystem::cost`] of each member.
    pub costs: Vec<f64>,
    pub generated: bool,
}

/// One process's subsystems, ready to be made into pieces.
pub(crate) struct Portion<'a, S> {
    context: Context<'a>,
    groups: &'a Groups,
    is_own: Vec<bool>,
    subsystems: Vec<Option<S>>,
    /// The states that each subsystem of another process reads.
    foreign_inputs: Vec<Vec<StateId>>,
}

impl<'a, S: Subsystem> Portion<'a, S> {
    pub fn new(
        context: Context<'a>,
        groups: &'a Groups,
        team: &mut dyn Team,
    ) -> Result<Self, Error> {
        let (is_own, labels) = (team.divide(context, groups), groups.labels());
        let (own, foreign): (Vec<_>, Vec<_>) =
            context.plan.partition.subsystems().partition(|id| is_own[labels[id.index()]]);
        // A projector builds each shape's tables once, so there are about as many as threads.
        let prepare = |ids: &[SubsystemId]| {
            let mut projector = Projector::new(context.run.quadrature_level());
            let name = |id: SubsystemId| context.plan.partition.name(id);
            let prepare = |&id| {
                context.run.monitor.poll()?;
                S::new(context, id, &mut projector)
                    .map_err(|error| Error::too_large(error.in_subsystem(name(id))))
            };
            ids.iter().map(prepare).collect::<Result<Vec<S>, Error>>()
        };
        let lots: Vec<_> = own
            .par_chunks(own.len().div_ceil(rayon::current_num_threads()).max(8))
            .map(prepare)
            .collect();
        let mut prepared = Vec::new();
        team.agree(lots.into_iter().try_for_each(|lot| lot.map(|lot| prepared.push(lot))))?;

        let mut subsystems: Vec<Option<S>> = labels.iter().map(|_| None).collect();
        own.iter()
            .zip(prepared.into_iter().flatten())
            .for_each(|(id, subsystem)| subsystems[id.index()] = Some(subsystem));
        let mut foreign_inputs = vec![Vec::new(); labels.len()];
        foreign.into_iter().for_each(|id| foreign_inputs[id.index()] = context.inputs(id));
        Ok(Self { context, groups, is_own, subsystems, foreign_inputs })
    }

    /// The members of a piece, if it is its own.
    pub fn members(&self, piece: PieceId) -> Vec<&S> {
        self.groups
            .members(piece)
            .iter()
            .filter_map(|member| self.subsystems[member.index()].as_ref())
            .collect()
    }

    /// The order of all pieces, and the wirings of its own.
    pub fn connect(&self) -> (Schedule, Vec<(PieceId, Wiring)>) {
        let sources = self.groups.sources(self.context.plan, |id| self.inputs(id));
        let mut is_shown = self.is_own.clone();
        for (_, sources) in self.is_own.iter().zip(&sources).filter(|&(&is_own, _)| is_own) {
            sources.iter().for_each(|source| is_shown[source.index()] = true);
        }
        let is_wanted = |(&is_own, sources): (&bool, &Vec<PieceId>)| {
            is_own || sources.iter().any(|source| is_shown[source.index()])
        };
        let wanted: Vec<bool> = self.is_own.iter().zip(&sources).map(is_wanted).collect();
        let wirings = PieceId::all(wanted.len()).zip(Wiring::of_all(
            self.context.plan,
            &self.groups.0,
            &wanted,
            |id| self.inputs(id),
        ));
        let schedule = Schedule::new(sources, self.context.run.settings.sweep == Sweep::Jacobi);
        (schedule, wirings.filter(|(piece, _)| self.is_own[piece.index()]).collect())
    }

    /// The groups with each of the `unsettled` pieces joined to those that it reads.
    pub fn merged(&self, unsettled: &[PieceId]) -> Groups {
        let readers = unsettled.iter().flat_map(|&piece| self.groups.members(piece));
        let links = |&reader: &SubsystemId| {
            self.inputs(reader)
                .iter()
                .map(move |&input| (reader, self.context.plan.partition.owner(input)))
        };
        self.groups.joined(readers.flat_map(links))
    }

    pub fn report(&self, finished: Finished) -> PieceReport {
        let members = self.members(finished.piece);
        PieceReport {
            costs: members.iter().map(|member| member.cost()).collect(),
            generated: members.iter().all(|member| member.is_generated()),
            finished,
        }
    }

    /// Names the subsystem and the state at which relaxation stopped, if the piece is its own.
    pub fn cause(&self, stopped: Stopped) -> Option<Error> {
        let (piece, unknown, time) = match stopped {
            Stopped::Failed { piece, failure } => (piece, failure.unknown, failure.time),
            Stopped::NoConvergence { piece, unknown, window, .. } => (piece, unknown, window.start),
        };
        let (partition, ids, members) =
            (&self.context.plan.partition, self.groups.members(piece), self.members(piece));
        let complaint = members.first()?.complaint();
        let states = ids.iter().zip(members).flat_map(|(&id, member)| {
            partition.members(id).iter().map(move |&state| (state, member.width()))
        });
        let state = states
            .flat_map(|(state, width)| std::iter::repeat_n(state, width))
            .nth(unknown)
            .unwrap_or(partition.members(ids[0])[0]);
        let place = Place::new(
            partition.name(partition.owner(state)),
            self.context.network.state_name(state),
            self.context.network.t_start + time,
        );
        Some(match (stopped, complaint) {
            (Stopped::Failed { .. }, Some(reason)) => Error::BlackBox { place, reason },
            (Stopped::Failed { failure, .. }, None) => failure.fault.at(place),
            (Stopped::NoConvergence { window, .. }, _) if window.length() == 0.0 => {
                Error::AlgebraicCoupling(place)
            }
            (Stopped::NoConvergence { .. }, _) => Error::NoConvergence(place),
        })
    }

    fn inputs(&self, id: SubsystemId) -> &[StateId] {
        self.subsystems[id.index()].as_ref().map_or(&self.foreign_inputs[id.index()], S::inputs)
    }
}
