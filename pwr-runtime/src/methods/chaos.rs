//! Solves for the expansion of every state, given a plan.

use std::borrow::Cow;
use std::time::Instant;

use pwr_core::index::{StateId, SubsystemId};
use pwr_core::limits::TooLarge;
use pwr_core::network::Network;
use pwr_core::plan::{Plan, System};
use pwr_core::project::Projector;
use rayon::prelude::*;

use super::Groups;
use crate::black_box::Boxed;
use crate::error::{Error, Place};
use crate::pieces::{Collocated, Context, Projected, Subsystem, Wiring};
use crate::problem::{MAX_RESULTS, Problem};
use crate::relax::{PieceId, Stopped, Strategy, Windows, relax};
use crate::settings::{Method, Relaxation, Sweep};
use crate::solution::Stats;
use crate::statistics::{Effort, Expansion, Measure, Moments, Observed};

/// How to solve one plan.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub problem: &'a Problem,
    /// Whether subsystems are solved at nodes, and not projected.
    pub collocate: bool,
    pub relaxation: Relaxation,
    pub rtol: f64,
}

/// The expansion that a run found.
pub(crate) struct Solved {
    pub expansion: Expansion,
    /// The model with a state for each part of an integral, if it has integrals.
    pub extended: Option<Network>,
    pub groups: Groups,
    /// For each subsystem, the steps of its piece and its [`Subsystem::cost`].
    pub work: Vec<(usize, f64)>,
    pub stats: Stats,
    pub warnings: Vec<String>,
}

impl Solved {
    /// The network whose states the expansion holds.
    pub fn network<'a>(&'a self, problem: &'a Problem) -> &'a Network {
        self.extended.as_ref().unwrap_or(problem.network())
    }

    /// The same with only some of its output times.
    pub fn at_times(&self, rows: &[usize]) -> Self {
        let Expansion { plan, .. } = &self.expansion;
        let of = |subsystem| {
            rows.iter().flat_map(|&row| self.expansion.subsystem(subsystem, row)).copied().collect()
        };
        Self {
            expansion: Expansion {
                plan: plan.clone(),
                times: rows.len(),
                coefficients: plan.partition.subsystems().map(of).collect(),
            },
            extended: self.extended.clone(),
            groups: self.groups.clone(),
            work: self.work.clone(),
            stats: Stats::default(),
            warnings: Vec::new(),
        }
    }

    /// An output of the expansion, unless it is a state.
    pub fn observed<'a>(&'a self, problem: &'a Problem, output: usize) -> Option<Observed<'a>> {
        let network = self.network(problem);
        let formula = network.observables[problem.selection.observable(output)?].value;
        Some(Observed {
            network,
            expansion: &self.expansion,
            times: &problem.timeline.outputs,
            formula,
            seed: problem.settings.seed,
            monitor: &problem.monitor,
        })
    }

    /// The moments of the reported outputs. `effort` is for observables that have to be sampled.
    pub fn moments(&self, problem: &Problem, effort: Effort) -> Vec<Moments> {
        let of = |&output: &usize| match self.observed(problem, output) {
            None => self.expansion.moments(StateId::new(output)),
            Some(observed) => observed.moments(effort),
        };
        problem.selection.outputs.par_iter().map(of).collect()
    }

    /// The error of each reported output at each time, if `truth` is the truth.
    ///
    /// Sampled observables are compared to a tenth of `tolerance`, if the states are within it.
    pub fn errors(
        &self,
        problem: &Problem,
        truth: &Self,
        measure: &Measure,
        tolerance: f64,
    ) -> Vec<Vec<f64>> {
        let (mut table, mut resolution) = (Vec::<Vec<f64>>::new(), tolerance / 10.0);
        for (&output, scale) in problem.selection.outputs.iter().zip(&measure.scales) {
            let mut gaps = match self.observed(problem, output).zip(truth.observed(problem, output))
            {
                Some((own, truth)) => own.distance(truth, resolution * scale, problem.deadline()),
                None => {
                    let [own, truth] =
                        [self, truth].map(|solved| solved.expansion.moments(StateId::new(output)));
                    own.distance(&truth).collect()
                }
            };
            gaps.iter_mut()
                .for_each(|gap| *gap = if gap.is_nan() { f64::INFINITY } else { *gap / scale });
            if gaps.iter().any(|&gap| gap > tolerance) {
                resolution = f64::INFINITY;
            }
            table.push(gaps);
        }
        table
    }
}

impl<'a> Run<'a> {
    /// As the settings ask.
    pub fn of(problem: &'a Problem) -> Self {
        let settings = &problem.settings;
        Self {
            problem,
            collocate: settings.method == Method::PwrCollocation,
            relaxation: settings.relaxation,
            rtol: problem.rtol(),
        }
    }

    pub fn solve(self, plan: &Plan) -> Result<Solved, Error> {
        self.problem.monitor.begin_round(0)?;
        let system = System::new(self.problem.network(), plan);
        let numbers = system.plan.unknowns() as f64 * self.problem.timeline.outputs.len() as f64;
        TooLarge::check("the expansion at all output times", numbers, "coefficients", MAX_RESULTS)
            .map_err(Error::too_large)?;
        let accuracy = self.accuracy(&system.network);
        let context = Context {
            problem: self.problem,
            network: &system.network,
            plan: &system.plan,
            accuracy: &accuracy,
        };
        let mut solved = if self.problem.model.assembly().is_some() {
            self.relax::<Boxed>(context)
        } else if self.collocate {
            self.relax::<Collocated>(context)
        } else {
            self.relax::<Projected>(context)
        }?;
        (solved.stats.subsystems, solved.stats.unknowns) = (plan.bases.len(), plan.unknowns());
        if let Cow::Owned(network) = system.network {
            solved.extended = Some(network);
        }
        Ok(solved)
    }

    fn relax<S: Subsystem>(self, context: Context<'_>) -> Result<Solved, Error> {
        let Context { plan, problem, .. } = context;
        let subsystems: Vec<S> = prepare(context)?;
        let inputs = |id: SubsystemId| subsystems[id.index()].inputs();
        let mut groups = if self.relaxation == Relaxation::None && S::CAN_MERGE {
            Groups::one(plan)
        } else {
            Groups::of(plan)
        };
        let (before, mut seconds) = (groups.0.len(), 0.0);
        let relaxed = loop {
            let piece = |wiring: Wiring| {
                S::piece(
                    context,
                    wiring.members.iter().map(|member| &subsystems[member.index()]).collect(),
                    wiring,
                )
            };
            let pieces =
                Wiring::of_all(plan, &groups.0, inputs).into_par_iter().map(piece).collect();
            let started = Instant::now();
            let outcome = relax(pieces, &problem.timeline, self.strategy(), &problem.monitor);
            seconds += started.elapsed().as_secs_f64();
            match outcome {
                Ok(relaxed) => break relaxed,
                Err(Stopped::NoConvergence { unsettled, window, .. })
                    if S::CAN_MERGE && self.may_merge(window.length()) =>
                {
                    let readers = unsettled.iter().flat_map(|&piece| groups.members(piece));
                    let links = |&reader: &SubsystemId| {
                        inputs(reader)
                            .iter()
                            .map(move |&input| (reader, plan.partition.owner(input)))
                    };
                    groups = groups.joined(readers.flat_map(links));
                }
                Err(stopped) => {
                    return Err(name_cause(context, &subsystems, &groups, stopped));
                }
            }
        };

        let started = Instant::now();
        let merged = (groups.0.len() < before && problem.settings.tolerance.is_none()).then(|| format!(
            "relaxation did not converge even in short windows, so {before} pieces were merged into {}; \
             subsystems that are coupled this strongly are better declared as one",
            groups.0.len()
        ));
        let mut stats = Stats::relaxed(&relaxed);
        stats.generated = subsystems.iter().all(S::is_generated);
        let work = groups
            .labels()
            .into_iter()
            .zip(&subsystems)
            .map(|(piece, subsystem)| (relaxed.pieces[piece].1, subsystem.cost()))
            .collect();
        let times = problem.timeline.outputs.len();
        let coefficients =
            groups.split(plan, relaxed.pieces.into_iter().map(|(outputs, _)| outputs), times);
        stats.solve_seconds = seconds + started.elapsed().as_secs_f64();
        let expansion = Expansion { plan: plan.clone(), times, coefficients };
        Ok(Solved {
            expansion,
            extended: None,
            groups,
            work,
            stats,
            warnings: merged.into_iter().collect(),
        })
    }

    /// The local error allowed in each state. The parts of an integral share its allowance.
    fn accuracy(self, extended: &Network) -> Vec<f64> {
        let network = self.problem.network();
        let mut accuracy = self.problem.accuracy(self.rtol);
        let integrals = accuracy.split_off(network.states.len());
        for (field, whole) in
            extended.state_fields[network.state_fields.len()..].iter().zip(integrals)
        {
            accuracy.extend(field.range.clone().map(|_| whole / (field.range.len() as f64).sqrt()));
        }
        accuracy
    }

    fn strategy(self) -> Strategy {
        let settings = &self.problem.settings;
        let windows = if let Relaxation::Fixed(count) = self.relaxation {
            Windows::Equal(count)
        } else {
            Windows::Adaptive
        };
        Strategy {
            windows,
            jacobi: settings.sweep == Sweep::Jacobi,
            sweep_limit: settings.max_sweeps,
        }
    }

    /// An algebraic coupling that does not contract is only mended unasked to meet a tolerance.
    fn may_merge(self, window: f64) -> bool {
        self.relaxation == Relaxation::Adaptive
            && (window > 0.0 || self.problem.settings.tolerance.is_some())
    }
}

pub(crate) fn prepare<S: Subsystem>(context: Context<'_>) -> Result<Vec<S>, Error> {
    let count = context.plan.bases.len();
    // A projector builds each shape's tables once, so there are about as many as threads.
    let share = count.div_ceil(rayon::current_num_threads()).max(8);
    let prepare_share = |first: usize| {
        let mut projector = Projector::new(context.problem.quadrature_level());
        (first..count.min(first + share))
            .map(SubsystemId::new)
            .map(move |id| {
                S::new(context, id, &mut projector).map_err(|error| {
                    Error::too_large(error.in_subsystem(context.plan.partition.name(id)))
                })
            })
            .collect::<Result<Vec<S>, Error>>()
    };
    let shares: Vec<_> = (0..count).into_par_iter().step_by(share).map(prepare_share).collect();
    Ok(shares.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

/// Names the subsystem and the state at which relaxation stopped.
pub(crate) fn name_cause(
    context: Context<'_>,
    subsystems: &[impl Subsystem],
    groups: &Groups,
    stopped: Stopped,
) -> Error {
    let width = |id: SubsystemId| subsystems[id.index()].width();
    let partition = &context.plan.partition;
    let locate = |piece: PieceId, unknown: usize| {
        let states = groups.members(piece).iter().flat_map(|&member| partition.members(member));
        let mut unknowns =
            states.flat_map(|&state| std::iter::repeat_n(state, width(partition.owner(state))));
        let state = unknowns.nth(unknown).unwrap_or(partition.members(groups.members(piece)[0])[0]);
        (partition.name(partition.owner(state)), context.network.state_name(state))
    };
    match stopped {
        Stopped::Failed { piece, failure } => {
            let (subsystem, state) = locate(piece, failure.unknown);
            match subsystems[groups.members(piece)[0].index()].complaint() {
                Some(reason) => Error::BlackBox {
                    place: Place { subsystem: subsystem.to_owned(), state, time: failure.time },
                    reason,
                },
                None => Error::failed(failure, subsystem, state),
            }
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
