//! Bases that meet a tolerance on their own: for a plan, and for the methods that use no points.
//!
//! The bases [`grow`] term by term until they [`converge`]: the result stops changing and the model
//! itself, at seeded points, agrees. For a plan, that result then serves as the truth for those that
//! [`economise`].

mod converge;
mod economise;
mod grow;
mod importance;
mod prune;

use pwr_core::index::SubsystemId;
use pwr_core::plan::{Plan, Surroundings};

use crate::assess::estimate::{Errors, Integration, Residuals, crossings, diagnose};
use crate::assess::statistics::{Effort, Measure, Moments};
use crate::base::budget::{self, Shortfall};
use crate::base::error::Error;
use crate::base::progress::Stage;
use crate::base::settings::Relaxation;
use crate::model::problem::Problem;
use crate::solve::pilot::require_sound;
use crate::solve::{Run, Solved};
use crate::strategy::methods::Outcome;
use crate::strategy::planning::Planned;
use crate::strategy::precision;
pub(crate) use grow::enriched;

/// If the last sample contradicts the result, the search goes on this often, each time aiming
/// lower by this factor.
const RETRIES: usize = 3;
const TIGHTENING: f64 = 0.4;

/// The points of the plain function, and the further ones in SIMD lanes, that confirm a result.
const PLAIN_POINTS: usize = 8;
const FURTHER_POINTS: usize = 248;

/// A piece is merged if relaxation costs it this many times the steps of the whole in one piece.
/// Below that, threads can make up for the sweeps.
const MERGE_RATIO: usize = 4;

/// An error for each reported output at each time.
type Table = Vec<Vec<f64>>;

/// The chosen plan, and its result.
pub(crate) struct Refined {
    pub plan: Plan,
    pub outcome: Outcome,
}

/// What the bases are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// One result, which the richest bases give best.
    Result,
    /// Many runs, which should be cheap.
    Plan,
}

/// A plan with its solution.
#[derive(Clone)]
struct Trial {
    plan: Plan,
    solved: Solved,
    collocated: bool,
    /// With observables roughly sampled.
    moments: Vec<Moments>,
    /// Its likely errors; infinite while nothing is known.
    errors: Table,
}

struct Search<'a> {
    problem: &'a Problem,
    /// The error that it aims at.
    aim: f64,
    /// Terms that are predicted to matter less than this are not tried.
    negligible: f64,
    /// How the result is solved, and how the trials on the way are.
    run: Run<'a>,
    quick: Run<'a>,
    /// As it was measured at the start.
    integration: Integration,
}

pub(crate) fn refine(
    problem: &Problem,
    planned: &Planned,
    tolerance: f64,
    purpose: Purpose,
) -> Result<Refined, Error> {
    budget::enforce(&problem.settings, &problem.monitor);
    let _ = problem.monitor.begin(Stage::Refining);
    let integration = budget::with_grace(&problem.monitor, || {
        require_sound(problem)?;
        precision::for_bases(Run::of(problem), &planned.plan)
    })?;
    let run = Run::of(problem).at(integration.precision);
    let mut search = Search {
        problem,
        aim: tolerance,
        negligible: tolerance / 30.0,
        run,
        quick: run,
        integration,
    };
    let mut richest =
        budget::with_grace(&problem.monitor, || search.trial(run, planned.plan.clone()))?;
    search.choose_pieces(&mut richest);

    let given = planned.truncation.is_none().then_some(&planned.plan);
    let mut retries = 0..RETRIES;
    loop {
        let shortfall = search.converge(&mut richest).err();
        let pruned = (shortfall.is_none() && purpose == Purpose::Plan)
            .then(|| search.economise(&richest, given))
            .flatten();
        let is_pruned = pruned.is_some();
        let may_retry = shortfall.is_none() && retries.next().is_some();
        let refined = search.conclude(
            pruned.unwrap_or_else(|| richest.clone()),
            is_pruned,
            shortfall,
            tolerance,
        );
        if refined.outcome.error() <= tolerance
            || !may_retry
            || problem.monitor.begin(Stage::Refining).is_err()
        {
            return Ok(refined);
        }
        search.aim *= TIGHTENING;
        search.tighten();
    }
}

impl Search<'_> {
    fn trial(&self, run: Run<'_>, plan: Plan) -> Result<Trial, Error> {
        let solved = run.solve(&plan)?;
        let moments = solved.moments(self.problem, Effort::Rough);
        let errors = vec![vec![f64::INFINITY; solved.expansion.times]; moments.len()];
        Ok(Trial { plan, solved, collocated: run.collocate, moments, errors })
    }

    fn compare(&self, trial: &Trial, truth: &Trial) -> Table {
        trial.solved.errors(
            self.problem,
            &truth.solved,
            &Measure::of(self.problem, &truth.moments),
            self.aim,
        )
    }

    fn sample(&self, solved: &Solved, moments: &[Moments]) -> Residuals {
        let mut residuals = Residuals::new(self.problem, moments, self.run.precision.scaled(0.1));
        residuals.sample(self.problem, solved, PLAIN_POINTS);
        residuals.extend(self.problem, solved, FURTHER_POINTS);
        residuals
    }

    /// A sample has found a fault: the prediction has missed something, or the integration has.
    fn tighten(&mut self) {
        self.negligible *= 1e-4;
        if !self.problem.has_fixed_precision() && self.run.precision.rtol > 1e-4 * self.aim {
            self.run.precision = self.run.precision.scaled(1.0 / 3.0);
            self.quick.precision = self.run.precision;
        }
    }

    /// Compares a relaxed trial with the same in one piece, and merges what relaxes slowly.
    fn choose_pieces(&mut self, relaxed: &mut Trial) {
        if self.run.relaxation == Relaxation::None || relaxed.plan.bases.len() == 1 {
            return;
        }
        let in_one = Run { relaxation: Relaxation::None, ..self.run };
        let Ok(whole) = self.trial(in_one, relaxed.plan.clone()) else {
            return;
        };
        let (plan, work) = (&relaxed.plan, &relaxed.solved.work);
        if whole.solved.stepping_cost() <= relaxed.solved.stepping_cost() {
            self.quick = in_one;
        }
        let is_slow = |subsystem: SubsystemId| {
            self.run.relaxation == Relaxation::Adaptive
                && work[subsystem.index()].0 > MERGE_RATIO * whole.solved.stats.steps
        };
        let readers = plan
            .partition
            .subsystems()
            .zip(Surroundings::of_all(self.problem.network(), &plan.partition));
        let links = readers.filter(|&(reader, _)| is_slow(reader)).flat_map(|(reader, around)| {
            around.neighbors.into_iter().map(move |source| (reader, source))
        });
        let groups = relaxed.solved.groups.joined(links);
        let mut pieces = groups.labels();
        pieces.truncate(if groups.0.len() < pieces.len() { plan.bases.len() } else { 0 });
        relaxed.plan.pieces = pieces;
    }

    /// Holds the result to the model once more.
    fn conclude(
        &self,
        trial: Trial,
        is_pruned: bool,
        shortfall: Option<Shortfall>,
        tolerance: f64,
    ) -> Refined {
        let (problem, Trial { plan, solved, collocated, errors: known, mut moments }) =
            (self.problem, trial);
        // What is judged here is the bases, and not how roughly an observable was sampled on them.
        moments.iter_mut().for_each(|moments| moments.noise.clear());
        let _ = problem.monitor.begin(Stage::Checking);
        let residuals = self.sample(&solved, &moments);
        // Without time for the sample, the bases can still tell that they miss, but not that they meet.
        let is_cut_short = problem.monitor.check().is_err() && largest(&known) > tolerance;
        let errors =
            Errors::new(&moments, &residuals.measure, &self.integration, |output, time| {
                let (known, finding) = (known[output][time], residuals.finding(output, time));
                match (known.is_finite(), is_pruned) {
                    (true, _) if is_cut_short => known,
                    // What a pruned basis leaves out has been measured, and needs no guess from its size.
                    (true, true) => known.max(finding.beyond_doubt()),
                    (true, false) => known.max(finding.established()),
                    (false, _) => finding.likely_bound(),
                }
            });

        let mut warnings = residuals.warnings();
        let reached = largest(&errors.0);
        if reached > tolerance {
            let cause = self.integration.blame(reached, &residuals.measure);
            let stopped = problem.monitor.check().err();
            let stopped = stopped.map(|error| Shortfall::of(error.into(), &problem.monitor));
            warnings.push(
                cause.or(shortfall).or(stopped).unwrap_or(Shortfall::Contradicted).warning(
                    &problem.settings,
                    tolerance,
                    reached,
                ),
            );
            warnings.extend(diagnose(
                problem,
                &solved,
                (&residuals, &self.integration),
                &errors,
                tolerance,
            ));
        }
        if collocated && !self.run.collocate {
            warnings.push("this result is by collocation, since the projection failed or took too long; use the method `pwr-collocation` with its plan".to_owned());
        }
        warnings.extend(crossings(problem, &plan));
        Refined {
            plan,
            outcome: Outcome {
                estimates: errors.estimates(&residuals),
                warnings,
                ..Outcome::expanded(solved, moments)
            },
        }
    }
}

fn largest(table: &[Vec<f64>]) -> f64 {
    table.iter().flatten().copied().fold(0.0, f64::max)
}
