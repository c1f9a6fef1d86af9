//! Solves for the expansion of every state, given a plan.

use std::borrow::Cow;
use std::time::Instant;

use pwr_core::index::StateId;
use pwr_core::limits::TooLarge;
use pwr_core::network::Network;
use pwr_core::plan::{Plan, System};

use rayon::prelude::*;

use super::{Groups, Report, Share, Team};
use crate::assess::statistics::{Effort, Expansion, Measure, Moments, Observed};
use crate::base::error::Error;
use crate::base::settings::{Method, Relaxation};
use crate::model::black_box::Boxed;
use crate::model::precision::Precision;
use crate::model::problem::{MAX_RESULTS, Problem};
use crate::numerics::depth::Depth;
use crate::results::solution::Stats;
use crate::solve::pieces::{Collocated, Context, Projected, Subsystem};
use crate::solve::relax::{Alone, PATIENCE, Stopped, Strategy, Windows, relax};

/// A projected system that takes this many times the pilot's steps, and this many, has gone astray.
const STRAY_STEPS: (usize, usize) = (40, 2_000);

/// That is at this `rtol`. At a finer one, stiff steps grow in number with its cube root, and following
/// small values takes up to this many times as many.
const STRAY_RTOL: f64 = 1e-4;
const STRAY_FOLLOWING: f64 = 4.0;

/// The local error allowed in each state, and for the first ones where that shrinks with them.
pub(crate) type Allowance<'a> = (&'a [f64], &'a [Depth]);

/// How to solve one plan.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub problem: &'a Problem,
    /// Whether subsystems are solved at nodes, and not projected.
    pub collocate: bool,
    pub relaxation: Relaxation,
    pub precision: Precision,
    /// See [`Strategy::time_scale`].
    pub time_scale: f64,
    /// The run is cancelled if a piece takes more steps than this in one window.
    pub max_steps: Option<usize>,
    /// Whether pieces are merged as needed without a word, as they are to meet a tolerance.
    pub must_settle: bool,
    /// Whether the problem differs from the one that other ranks hold, so that they cannot help.
    #[cfg_attr(not(feature = "mpi"), expect(dead_code))]
    pub is_private: bool,
}

/// The expansion that a run found.
#[derive(Clone)]
pub(crate) struct Solved {
    pub expansion: Expansion,
    /// The model with a state for each part of an integral, if it has integrals.
    pub extended: Option<Network>,
    pub groups: Groups,
    pub precision: Precision,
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

    /// The predicted nanoseconds of one evaluation of the rates for each step that it took.
    pub fn stepping_cost(&self) -> f64 {
        self.work.iter().map(|&(steps, cost)| steps as f64 * cost).sum()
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
            precision: self.precision,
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
        self.moments_of(problem, &problem.selection.outputs, effort)
    }

    /// Like [`moments`](Self::moments), and counts the states' part towards the time of the solve.
    pub fn timed_moments(&mut self, problem: &Problem, effort: Effort) -> Vec<Moments> {
        let (states, observables) = problem.selection.split();
        let started = Instant::now();
        let mut moments = self.moments_of(problem, states, effort);
        self.stats.solve_seconds += started.elapsed().as_secs_f64();
        moments.extend(self.moments_of(problem, observables, effort));
        moments
    }

    fn moments_of(&self, problem: &Problem, outputs: &[usize], effort: Effort) -> Vec<Moments> {
        let of = |&output: &usize| match self.observed(problem, output) {
            None => self.expansion.moments(StateId::new(output)),
            Some(observed) => observed.moments(effort),
        };
        outputs.par_iter().map(of).collect()
    }

    /// The error of each reported output at each time, if `truth` is the truth.
    ///
    /// Sampled observables are compared to a fifteenth of `tolerance`, if the states are within it.
    pub fn errors(
        &self,
        problem: &Problem,
        truth: &Self,
        measure: &Measure,
        tolerance: f64,
    ) -> Vec<Vec<f64>> {
        let (mut table, mut resolution) = (Vec::<Vec<f64>>::new(), tolerance / 15.0);
        for (&output, scale) in problem.selection.outputs.iter().zip(&measure.scales) {
            let mut gaps = match self.observed(problem, output).zip(truth.observed(problem, output))
            {
                Some((own, truth)) => own.distance(truth, resolution * scale),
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
            relaxation: settings.relaxation.unwrap_or_default(),
            precision: problem.precision(),
            time_scale: problem.pilot().time_scale,
            max_steps: None,
            must_settle: problem.aim.is_some(),
            is_private: false,
        }
    }

    /// The same, given up where it takes far more steps than the model does.
    pub fn unless_astray(self) -> Self {
        let steps = self.problem.pilot().effort.map_or(0, |effort| effort.steps);
        let following = if self.precision.relative.is_some() { STRAY_FOLLOWING } else { 1.0 };
        let refinement = following * (STRAY_RTOL / self.precision.rtol).clamp(1.0, 1e9).cbrt();
        Self {
            max_steps: Some((refinement * (STRAY_STEPS.0 * steps + STRAY_STEPS.1) as f64) as usize),
            ..self
        }
    }

    /// The same at another precision.
    pub fn at(self, precision: Precision) -> Self {
        let run = Self { precision, ..self };
        if self.max_steps.is_some() { run.unless_astray() } else { run }
    }

    pub fn solve(self, plan: &Plan) -> Result<Solved, Error> {
        self.problem.require_no_located_event()?;
        self.problem.monitor.begin_round(0)?;
        let system = System::new(self.problem.network(), plan);
        let times = self.problem.timeline.outputs.len();
        TooLarge::check(
            "the expansion at all output times",
            system.plan.unknowns() as f64 * times as f64,
            "coefficients",
            MAX_RESULTS,
        )
        .map_err(Error::too_large)?;
        let accuracy = self.accuracy(&system.network);
        let (depths, states) =
            (self.problem.depths(self.precision), self.problem.network().states.len());
        let allowance = (&accuracy[..], &depths[..depths.len().min(states)]);
        let (groups, reports, mut stats) =
            self.relax(&system, allowance, &mut *self.call_team(plan, allowance)?)?;

        let started = Instant::now();
        (stats.subsystems, stats.unknowns) = (plan.bases.len(), plan.unknowns());
        stats.generated = reports.iter().all(|report| report.generated);
        let mut work = vec![(0, 0.0); system.plan.bases.len()];
        for (members, report) in groups.0.iter().zip(&reports) {
            members
                .iter()
                .zip(&report.costs)
                .for_each(|(member, &cost)| work[member.index()] = (report.finished.steps, cost));
        }
        let coefficients = groups.split(
            &system.plan,
            reports.into_iter().map(|report| report.finished.outputs),
            times,
        );
        stats.solve_seconds += started.elapsed().as_secs_f64();

        let (before, after) = (Groups::of(&system.plan).0.len(), groups.0.len());
        let is_unasked = after < before && self.relaxation != Relaxation::None && !self.must_settle;
        let warnings = Vec::from_iter(is_unasked.then(|| format!(
            "relaxation did not converge even in short windows, so {before} pieces were merged into {after}; \
             subsystems that are coupled this strongly are better declared as one"
        )));
        let extended = if let Cow::Owned(network) = system.network { Some(network) } else { None };
        Ok(Solved {
            expansion: Expansion { plan: system.plan.into_owned(), times, coefficients },
            extended,
            groups,
            precision: self.precision,
            work,
            stats,
            warnings,
        })
    }

    /// Does this process's part of a solve. Returns the pieces, their reports and the costs.
    pub fn relax(
        self,
        system: &System<'_>,
        (accuracy, depths): Allowance<'_>,
        team: &mut dyn Team,
    ) -> Result<(Groups, Vec<Report>, Stats), Error> {
        let level = self.problem.quadrature_level();
        let context = Context {
            timeline: &self.problem.timeline.at_nodes(&system.network, &system.plan, level),
            depths,
            stride: self.precision.stride,
            problem: self.problem,
            network: &system.network,
            plan: &system.plan,
            accuracy,
            max_steps: self.max_steps,
        };
        match (self.problem.model.assembly(), self.collocate) {
            (Some(_), _) => self.relax_as::<Boxed>(context, team),
            (None, true) => self.relax_as::<Collocated>(context, team),
            (None, false) => self.relax_as::<Projected>(context, team),
        }
    }

    fn relax_as<S: Subsystem>(
        self,
        context: Context<'_>,
        team: &mut dyn Team,
    ) -> Result<(Groups, Vec<Report>, Stats), Error> {
        let Context { plan, problem, .. } = context;
        let mut groups = if self.relaxation == Relaxation::None && S::CAN_MERGE {
            Groups::one(plan)
        } else {
            Groups::of(plan)
        };
        let mut seconds = 0.0;
        loop {
            let share = Share::<S>::new(context, &groups, team)?;
            let (schedule, wirings) = share.connect();
            let pieces = wirings
                .into_par_iter()
                .map(|(id, wiring)| (id, S::piece(context, share.members(id), wiring)))
                .collect();
            team.agree(Ok(()))?;
            let started = Instant::now();
            groups = match relax(
                pieces,
                &schedule,
                team,
                (context.network, context.timeline),
                self.strategy(),
                &problem.monitor,
            ) {
                Ok(relaxed) => {
                    let mut stats = Stats::relaxed(&relaxed);
                    let reports = team.collect(
                        relaxed.pieces.into_iter().map(|finished| share.report(finished)).collect(),
                        &mut stats,
                    );
                    stats.solve_seconds = seconds + started.elapsed().as_secs_f64();
                    return Ok((groups.clone(), reports, stats));
                }
                Err(Stopped::NoConvergence { unsettled, window, .. })
                    if S::CAN_MERGE && self.may_merge(window.length()) =>
                {
                    share.merged(&unsettled)
                }
                Err(stopped) => {
                    team.agree(share.cause(stopped).map_or(Ok(()), Err))?;
                    unreachable!("every piece is some member's own");
                }
            };
            seconds += started.elapsed().as_secs_f64();
        }
    }

    /// Sets the other ranks to work on this solve, if there are any and it is relaxed.
    #[cfg(feature = "mpi")]
    fn call_team(self, plan: &Plan, allowance: Allowance<'_>) -> Result<Box<dyn Team>, Error> {
        match crate::solve::ranks::Ranks::running()
            .filter(|_| self.relaxation != Relaxation::None && !self.is_private)
        {
            Some(ranks) => Ok(Box::new(ranks.order(self, plan, allowance)?)),
            None => Ok(Box::new(Alone)),
        }
    }

    #[cfg(not(feature = "mpi"))]
    fn call_team(self, _: &Plan, _: Allowance<'_>) -> Result<Box<dyn Team>, Error> {
        Ok(Box::new(Alone))
    }

    /// The local error allowed in each state. The parts of an integral share its allowance.
    fn accuracy(self, extended: &Network) -> Vec<f64> {
        let network = self.problem.network();
        let mut accuracy = self.problem.accuracy(self.precision);
        let integrals = accuracy.split_off(network.states.len());
        for (field, whole) in
            extended.state_fields[network.state_fields.len()..].iter().zip(integrals)
        {
            accuracy.extend(field.range.clone().map(|_| whole / (field.range.len() as f64).sqrt()));
        }
        accuracy
    }

    fn strategy(self) -> Strategy {
        let windows = if let Relaxation::Fixed(count) = self.relaxation {
            Windows::Equal(count)
        } else {
            Windows::Adaptive
        };
        // Where pieces can be merged, that is faster than a window with over two sweeps for each digit.
        let patience = if self.problem.model.assembly().is_none() {
            (2.0 - 2.0 * self.precision.rtol.log10()).clamp(10.0, 30.0) as usize
        } else {
            PATIENCE
        };
        Strategy {
            windows,
            time_scale: self.time_scale,
            patience,
            sweep_limit: self.problem.settings.max_sweeps.unwrap_or(usize::MAX),
        }
    }

    /// An algebraic coupling that does not contract is only mended unasked to meet a tolerance.
    fn may_merge(self, window: f64) -> bool {
        self.relaxation == Relaxation::Adaptive && (window > 0.0 || self.must_settle)
    }
}
