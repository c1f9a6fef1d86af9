//! Solves for the expansion of every state, given a plan.

use std::time::Instant;

use petgraph::unionfind::UnionFind;
use pwr_core::index::{StateId, SubsystemId};
use pwr_core::limits::TooLarge;
use pwr_core::network::Network;
use pwr_core::plan::{Plan, System};
use pwr_core::project::Projector;
use rayon::prelude::*;

use crate::error::{Error, Place};
use crate::integrate::Control;
use crate::pieces::{Galerkin, Integrated, Subsystem, Unchanged, Wiring};
use crate::problem::{MAX_RESULTS, Problem};
use crate::relax::{PieceId, Relaxed, Stopped, Strategy, Windows, relax};
use crate::settings::{Relaxation, Sweep};
use crate::solution::Stats;
use crate::statistics::{Expansion, Moments, observe};

/// The error that a sampled observable aims at when no tolerance is given.
pub(super) const OBSERVABLE_TARGET: f64 = 5e-4;

/// The subsystems of each piece.
type Groups = Vec<Vec<SubsystemId>>;

/// How to solve one plan.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub problem: &'a Problem,
    pub relaxation: Relaxation,
    pub rtol: f64,
}

/// The expansion that a run found.
pub(crate) struct Solved {
    pub expansion: Expansion,
    /// The model with a state for each part of an integral, if it has integrals.
    extended: Option<Network>,
    pub stats: Stats,
    pub warnings: Vec<String>,
}

impl Solved {
    /// The network whose states the expansion holds.
    pub fn network<'a>(&'a self, problem: &'a Problem) -> &'a Network {
        self.extended.as_ref().unwrap_or(problem.network())
    }

    /// The moments of the reported outputs. Observables that have to be sampled aim at `target`.
    pub fn moments(&self, problem: &Problem, target: f64) -> Vec<Moments> {
        let (network, times) = (self.network(problem), &problem.timeline.outputs);
        let of = |&output: &usize| match problem.selection.observable(output) {
            None => self.expansion.moments(StateId::new(output)),
            Some(observable) => {
                observe(
                    network,
                    &self.expansion,
                    times,
                    network.observables[observable].value,
                    target,
                    problem.settings.seed,
                )
                .0
            }
        };
        problem.selection.outputs.par_iter().map(of).collect()
    }
}

impl<'a> Run<'a> {
    /// As the settings ask.
    pub fn of(problem: &'a Problem) -> Self {
        Self { problem, relaxation: problem.settings.relaxation, rtol: problem.rtol() }
    }

    pub fn solve(self, plan: &Plan) -> Result<Solved, Error> {
        let system = System::new(self.problem.network(), plan);
        let times = self.problem.timeline.outputs.len();
        let numbers = system.plan.unknowns() as f64 * times as f64;
        TooLarge::check("the expansion at all output times", numbers, "coefficients", MAX_RESULTS)
            .map_err(Error::too_large)?;
        let subsystems = self.project(&system)?;
        let accuracy = self.accuracy(&system);
        let mut groups: Groups = match self.relaxation {
            Relaxation::None => vec![system.plan.partition.subsystems().collect()],
            _ => system.plan.partition.subsystems().map(|subsystem| vec![subsystem]).collect(),
        };

        let mut warnings = Vec::new();
        let mut seconds = 0.0;
        let relaxed = loop {
            let wirings =
                Wiring::of_all(&system.plan, &groups, |id| &subsystems[id.index()].inputs);
            let pieces = wirings
                .into_par_iter()
                .map(|wiring| self.piece(&system, &subsystems, &accuracy, wiring))
                .collect();
            let started = Instant::now();
            let outcome = relax(pieces, &self.problem.timeline, self.strategy());
            seconds += started.elapsed().as_secs_f64();
            match outcome {
                Ok(relaxed) => break relaxed,
                Err(Stopped::NoConvergence { unsettled, window, .. })
                    if self.may_merge(window.length()) =>
                {
                    let before = groups.len();
                    groups = merged(&system.plan, &subsystems, &groups, &unsettled);
                    warnings.push(format!(
                        "relaxation did not converge even in short windows, so {before} pieces were merged into {}; \
                         subsystems that are coupled this strongly are better declared as one",
                        groups.len()
                    ));
                }
                Err(stopped) => {
                    return Err(explain(&system, &groups, stopped, |subsystem| {
                        system.plan.basis(subsystem).size()
                    }));
                }
            }
        };

        let mut stats = Stats::relaxed(plan, &relaxed, seconds);
        stats.generated = subsystems.iter().all(|subsystem| subsystem.rates.is_generated());
        let Relaxed { pieces, .. } = relaxed;
        let outputs = pieces.into_iter().map(|piece| piece.outputs).collect();
        let coefficients = by_subsystem(&system.plan, &groups, outputs, times);
        let extended = match system.network {
            std::borrow::Cow::Owned(network) => Some(network),
            std::borrow::Cow::Borrowed(_) => None,
        };
        Ok(Solved {
            expansion: Expansion { plan: system.plan.into_owned(), times, coefficients },
            extended,
            stats,
            warnings,
        })
    }

    /// Projects every subsystem.
    pub fn project(self, system: &System<'_>) -> Result<Vec<Subsystem>, Error> {
        let count = system.plan.bases.len();
        // A projector builds each shape's tables once, so there is one for each thread and no more.
        let share = count.div_ceil(rayon::current_num_threads()).max(64);
        let project = |projector: &mut Projector, subsystem: usize| {
            Subsystem::new(
                &system.network,
                &system.plan,
                SubsystemId::new(subsystem),
                projector,
                self.problem.generated(),
            )
        };
        let each = (0..count).into_par_iter().with_min_len(share / 2);
        let projected: Vec<_> =
            each.map_init(|| Projector::new(self.problem.quadrature_level()), project).collect();
        projected.into_iter().collect::<Result<_, _>>().map_err(Error::too_large)
    }

    /// The local error allowed in each state. The parts of an integral share its allowance.
    fn accuracy(self, system: &System<'_>) -> Vec<f64> {
        let network = self.problem.network();
        let mut accuracy = self.problem.accuracy(self.rtol);
        let integrals = accuracy.split_off(network.states.len());
        for (field, whole) in
            system.network.state_fields[network.state_fields.len()..].iter().zip(integrals)
        {
            accuracy.extend(field.range.clone().map(|_| whole / (field.range.len() as f64).sqrt()));
        }
        accuracy
    }

    fn piece<'s>(
        self,
        system: &'s System<'_>,
        subsystems: &'s [Subsystem],
        accuracy: &[f64],
        wiring: Wiring,
    ) -> Integrated<'s, Galerkin<'s>>
    where
        'a: 's,
    {
        let (network, plan) = (&*system.network, &*system.plan);
        let members: Vec<&Subsystem> =
            wiring.members.iter().map(|member| &subsystems[member.index()]).collect();
        let states = wiring.members.iter().flat_map(|&member| {
            plan.partition
                .members(member)
                .iter()
                .map(move |state| (state.index(), plan.basis(member).size()))
        });
        let unknowns = states.flat_map(|(state, terms)| std::iter::repeat_n((state, terms), terms));
        let start = members.iter().flat_map(|member| &member.start).copied().collect();
        let driven = members.iter().any(|member| member.rates.reads_time());
        let dynamics = Galerkin::new(network, plan, self.problem.generated(), members);
        let control = Control {
            // The integrator bounds a mean over the terms, and the error of a state is their sum.
            accuracy: unknowns
                .clone()
                .map(|(state, terms)| accuracy[state] / (terms as f64).sqrt())
                .collect(),
            relative: 0.0,
            algebraic: Control::mask(
                unknowns.clone().map(|(state, _)| network.states[state].algebraic),
                1,
            ),
            horizon: self.problem.timeline.end(),
            driven,
            implicit_surcharge: dynamics.implicit_surcharge(),
        };
        let coefficient_accuracy: Vec<f64> = unknowns.map(|(state, _)| accuracy[state]).collect();
        Integrated::new(
            (dynamics, Unchanged),
            wiring,
            &self.problem.timeline,
            control,
            &coefficient_accuracy,
            start,
        )
    }

    fn strategy(self) -> Strategy {
        let windows = if let Relaxation::Fixed(count) = self.relaxation {
            Windows::Equal(count)
        } else {
            Windows::Adaptive
        };
        Strategy { windows, jacobi: self.problem.settings.sweep == Sweep::Jacobi }
    }

    fn may_merge(self, window: f64) -> bool {
        self.relaxation == Relaxation::Adaptive && window > 0.0
    }
}

/// Joins each unsettled piece with the pieces that it reads.
fn merged(plan: &Plan, subsystems: &[Subsystem], groups: &Groups, unsettled: &[PieceId]) -> Groups {
    let mut sets = UnionFind::new(subsystems.len());
    for group in groups {
        for member in group {
            sets.union(group[0].index(), member.index());
        }
    }
    for member in unsettled.iter().flat_map(|piece| &groups[piece.index()]) {
        for &input in &subsystems[member.index()].inputs {
            sets.union(member.index(), plan.partition.owner(input).index());
        }
    }
    let joined = pwr_core::plan::Partition::from_labels(sets.into_labeling());
    let members = |group| {
        joined.members(group).iter().map(|member| SubsystemId::new(member.index())).collect()
    };
    joined.subsystems().map(members).collect()
}

/// Splits the outputs of each piece among its subsystems.
fn by_subsystem(
    plan: &Plan,
    groups: &Groups,
    outputs: Vec<Vec<f64>>,
    times: usize,
) -> Vec<Vec<f64>> {
    let mut coefficients = vec![Vec::new(); plan.bases.len()];
    for (members, outputs) in groups.iter().zip(outputs) {
        if let [member] = members[..] {
            coefficients[member.index()] = outputs;
            continue;
        }
        let mut offset = 0;
        for &member in members {
            let size = plan.partition.members(member).len() * plan.basis(member).size();
            let rows = outputs.chunks_exact(outputs.len() / times);
            coefficients[member.index()] =
                rows.flat_map(|row| &row[offset..][..size]).copied().collect();
            offset += size;
        }
    }
    coefficients
}

/// Names the subsystem and the state at which relaxation stopped. A state has `width` unknowns.
fn explain(
    system: &System<'_>,
    groups: &Groups,
    stopped: Stopped,
    width: impl Fn(SubsystemId) -> usize,
) -> Error {
    let partition = &system.plan.partition;
    let locate = |piece: PieceId, unknown: usize| {
        let states = groups[piece.index()].iter().flat_map(|&member| partition.members(member));
        let mut unknowns =
            states.flat_map(|&state| std::iter::repeat_n(state, width(partition.owner(state))));
        let state = unknowns.nth(unknown).unwrap_or(partition.members(groups[piece.index()][0])[0]);
        (partition.name(partition.owner(state)), system.network.state_name(state))
    };
    match stopped {
        Stopped::Failed { piece, failure } => {
            let (subsystem, state) = locate(piece, failure.unknown);
            Error::failed(failure, subsystem, state)
        }
        Stopped::NoConvergence { piece, unknown, window, .. } => {
            let (subsystem, state) = locate(piece, unknown);
            let place = Place { subsystem: subsystem.to_owned(), state, time: window.start };
            if window.length() == 0.0 {
                Error::AlgebraicCoupling(place)
            } else {
                Error::NoConvergence(place)
            }
        }
    }
}
