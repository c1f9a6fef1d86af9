//! Solves for the expansion of every state, given a plan.

use std::borrow::Cow;
use std::time::Instant;

use pwr_core::limits::TooLarge;
use pwr_core::network::Network;
use pwr_core::plan::{Plan, System};
use rayon::prelude::*;

use super::{Expansion, Groups, PieceReport, Portion, Recipe, Solved, Team};
use crate::base::error::Error;
use crate::base::settings::Relaxation;
use crate::base::stats::Stats;
use crate::model::problem::MAX_RESULTS;
use crate::numerics::depth::Depth;
use crate::solve::Run;
use crate::solve::pieces::{Context, Subsystem};
use crate::solve::relax::{Alone, PATIENCE, Stopped, Strategy, Windows, relax};

/// Where pieces can be merged, that is faster than a window with over this many sweeps for each digit, within these bounds.
const SWEEPS_PER_DIGIT: f64 = 2.0;
const MERGING_PATIENCE: (f64, f64) = (10.0, 30.0);

/// The local error allowed in each state, and for the first ones where that shrinks with them.
pub(crate) type Allowance<'a> = (&'a [f64], &'a [Depth]);

/// The pieces as they ended, their reports, and the costs.
pub(crate) type PiecesDone = (Groups, Vec<PieceReport>, Stats);

impl Recipe {
    pub fn solve(self, run: &Run, plan: &Plan) -> Result<Solved, Error> {
        run.require_no_located_event()?;
        run.monitor.begin_round(0)?;
        let system = System::new(run.network(), plan);
        let times = run.timeline.outputs.len();
        TooLarge::check(
            "the expansion at all output times",
            system.plan.unknowns() as f64 * times as f64,
            "coefficients",
            MAX_RESULTS,
        )
        .map_err(Error::too_large)?;
        let accuracy = self.accuracy(run, &system.network);
        let (depths, states) = (run.depths(self.precision), run.network().states.len());
        let allowance = (&accuracy[..], &depths[..depths.len().min(states)]);
        let (groups, reports, mut stats) =
            self.relax(run, &system, allowance, &mut *self.call_team(run, plan, allowance)?)?;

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

    /// Does this process's part of a solve.
    pub fn relax(
        self,
        run: &Run,
        system: &System<'_>,
        (accuracy, depths): Allowance<'_>,
        team: &mut dyn Team,
    ) -> Result<PiecesDone, Error> {
        let level = run.quadrature_level();
        let context = Context {
            timeline: &run.timeline.at_nodes(&system.network, &system.plan, level),
            depths,
            stride: self.precision.stride,
            run,
            network: &system.network,
            plan: &system.plan,
            accuracy,
            max_steps: self.max_steps(run),
        };
        run.subject().relax(self, context, team)
    }

    /// The same, with subsystems of one kind.
    pub fn relax_as<S: Subsystem>(
        self,
        context: Context<'_>,
        team: &mut dyn Team,
    ) -> Result<PiecesDone, Error> {
        let Context { plan, run, .. } = context;
        let mut groups = if self.relaxation == Relaxation::None && S::CAN_MERGE {
            Groups::one(plan)
        } else {
            Groups::of(plan)
        };
        let mut seconds = 0.0;
        loop {
            let share = Portion::<S>::new(context, &groups, team)?;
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
                self.strategy::<S>(run),
                &run.monitor,
            ) {
                Ok(relaxed) => {
                    let mut stats = relaxed.stats();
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
    fn call_team(
        self,
        run: &Run,
        plan: &Plan,
        allowance: Allowance<'_>,
    ) -> Result<Box<dyn Team>, Error> {
        match crate::solve::ranks::Ranks::running()
            .filter(|_| self.relaxation != Relaxation::None && !run.is_private)
        {
            Some(ranks) => Ok(Box::new(ranks.order(run, self, plan, allowance)?)),
            None => Ok(Box::new(Alone)),
        }
    }

    #[cfg(not(feature = "mpi"))]
    fn call_team(self, _: &Run, _: &Plan, _: Allowance<'_>) -> Result<Box<dyn Team>, Error> {
        Ok(Box::new(Alone))
    }

    /// The local error allowed in each state. The parts of an integral share its allowance.
    fn accuracy(self, run: &Run, extended: &Network) -> Vec<f64> {
        let network = run.network();
        let mut accuracy = run.accuracy(self.precision);
        let integrals = accuracy.split_off(network.states.len());
        for (field, whole) in
            extended.state_fields[network.state_fields.len()..].iter().zip(integrals)
        {
            accuracy.extend(field.range.clone().map(|_| whole / (field.range.len() as f64).sqrt()));
        }
        accuracy
    }

    fn strategy<S: Subsystem>(self, run: &Run) -> Strategy {
        let windows = if let Relaxation::Fixed(count) = self.relaxation {
            Windows::Equal(count)
        } else {
            Windows::Adaptive
        };
        let patience = if S::CAN_MERGE {
            let digits = 1.0 - self.precision.rtol.log10();
            (SWEEPS_PER_DIGIT * digits).clamp(MERGING_PATIENCE.0, MERGING_PATIENCE.1) as usize
        } else {
            PATIENCE
        };
        Strategy {
            windows,
            time_scale: self.time_scale,
            patience,
            sweep_limit: run.settings.max_sweeps.unwrap_or(usize::MAX),
        }
    }

    /// An algebraic coupling that does not contract is only mended unasked to meet a tolerance.
    fn may_merge(self, window: f64) -> bool {
        self.relaxation == Relaxation::Adaptive && (window > 0.0 || self.must_settle)
    }
}
