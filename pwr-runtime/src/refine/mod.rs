//! Bases that meet a tolerance.
//!
//! The bases [`grow`] until the result stops changing and the model itself, at seeded points,
//! agrees. That result then serves as the truth against which a [`prune`]d plan is measured.

mod budget;
mod grow;
mod importance;
mod prune;

use std::time::Instant;

use pwr_core::index::SubsystemId;
use pwr_core::limits::MAX_DEGREE;
use pwr_core::plan::{Plan, Surroundings};

use crate::error::Error;
use crate::estimate::{Errors, Residuals, crossings, diagnose};
use crate::methods::{Outcome, Run, Solved};
use crate::planning::Planned;
use crate::problem::Problem;
use crate::progress::Stage;
use crate::settings::Relaxation;
use crate::statistics::{Effort, Measure, Moments};
pub(crate) use budget::{Budget, Shortfall};
pub(crate) use grow::enriched;
use importance::Importance;

/// The shares of the tolerance for the error of the richest bases, and for that of the pruned ones.
const RICHEST_SHARE: f64 = 0.3;
const TOTAL_SHARE: f64 = 0.9;

/// The share for the final sampling of an observable, whose noise adds in the square.
const SAMPLING_SHARE: f64 = 0.2;

/// The shares for the sampled correction of an observable, and for its standard error.
const OBSERVABLE_SHARE: f64 = 0.45;
const RESOLUTION_SHARE: f64 = 0.08;

/// The points of the plain function, and the further ones in SIMD lanes, that confirm a result.
const PLAIN_POINTS: usize = 8;
const FURTHER_POINTS: usize = 248;

/// After this many halvings of what may be pruned, nothing is.
const MAX_HALVINGS: i32 = 15;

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

/// A plan with its solution.
struct Trial {
    plan: Plan,
    solved: Solved,
    /// With observables roughly sampled.
    moments: Vec<Moments>,
    seconds: f64,
}

struct Search<'a> {
    problem: &'a Problem,
    tolerance: f64,
    budget: Budget,
    /// How the result is solved, and how the trials on the way are.
    run: Run<'a>,
    quick: Run<'a>,
}

/// What is known of the richest trial: for each output and time, its likely error.
struct Evidence {
    remaining: Table,
    shortfall: Option<Shortfall>,
}

pub(crate) fn refine(
    problem: &Problem,
    planned: &Planned,
    tolerance: f64,
) -> Result<Refined, Error> {
    problem.monitor.begin(Stage::Refining)?;
    let run = Run::of(problem);
    let mut search = Search { problem, tolerance, budget: Budget::of(problem), run, quick: run };
    let mut first = search.trial(run, planned.plan.clone())?;
    let pieces = search.choose_pieces(&first);
    let given = planned.truncation.is_none().then(|| planned.plan.clone());
    first.plan.pieces = pieces;

    let (richest, Evidence { remaining, shortfall }) = search.converge(first);
    let pruned =
        shortfall.is_none().then(|| search.economise(&richest, &remaining, given)).flatten();
    // What a pruned basis leaves out has been measured, and needs no estimate from a sample.
    let is_measured = pruned.is_some();
    let (Trial { plan, mut solved, .. }, remaining) = pruned.unwrap_or((richest, remaining));
    let reachable =
        if shortfall.is_some() { largest(&remaining).max(tolerance) } else { tolerance };
    let moments = solved.timed_moments(
        problem,
        Effort::Until(SAMPLING_SHARE * reachable.min(0.1), problem.deadline()),
    );
    problem.monitor.begin(Stage::Checking)?;
    let residuals = search.sample(&solved, &moments);
    let errors = Errors::new(&moments, &residuals.measure, |output, time| {
        let finding = residuals.finding(output, time);
        remaining[output][time].max(if is_measured {
            finding.beyond_doubt()
        } else {
            finding.established()
        })
    });

    let mut warnings = residuals.warnings();
    let reached = largest(&errors.0);
    if reached > tolerance {
        warnings.push(shortfall.unwrap_or(Shortfall::Sampling).warning(tolerance, reached));
        warnings.extend(diagnose(problem, &solved, &residuals, &errors, tolerance));
    }
    warnings.extend(crossings(problem, &plan));
    Ok(Refined {
        plan,
        outcome: Outcome {
            estimates: errors.estimates(&residuals),
            warnings,
            ..Outcome::expanded(solved, moments)
        },
    })
}

impl Search<'_> {
    fn trial(&self, run: Run<'_>, plan: Plan) -> Result<Trial, Error> {
        let started = Instant::now();
        let solved = run.solve(&plan)?;
        let moments = solved.moments(self.problem, Effort::Rough);
        Ok(Trial { plan, solved, moments, seconds: started.elapsed().as_secs_f64() })
    }

    fn errors(&self, trial: &Trial, truth: &Trial) -> Table {
        trial.solved.errors(
            self.problem,
            &truth.solved,
            &Measure::of(self.problem, &truth.moments),
            self.tolerance,
        )
    }

    fn sample(&self, solved: &Solved, moments: &[Moments]) -> Residuals {
        let mut residuals =
            Residuals::sample(self.problem, solved, moments, self.run.rtol / 10.0, PLAIN_POINTS);
        residuals.extend(self.problem, solved, FURTHER_POINTS);
        residuals
    }

    /// Compares a relaxed trial with the same in one piece, and merges what relaxes slowly.
    fn choose_pieces(&mut self, relaxed: &Trial) -> Vec<usize> {
        let in_one = Run { relaxation: Relaxation::None, ..self.run };
        let (plan, work) = (&relaxed.plan, &relaxed.solved.work);
        let whole = (self.run.relaxation != Relaxation::None && plan.bases.len() > 1)
            .then(|| in_one.solve(plan).ok());
        let Some(whole) = whole.flatten() else { return plan.pieces.clone() };
        let total = |work: &[(usize, f64)]| {
            work.iter().map(|&(steps, cost)| steps as f64 * cost).sum::<f64>()
        };
        if total(&whole.work) < total(work) {
            self.quick = in_one;
        }
        let is_slow = |subsystem: SubsystemId| {
            self.run.relaxation == Relaxation::Adaptive
                && work[subsystem.index()].0 > MERGE_RATIO * whole.stats.steps
        };
        let links = plan
            .partition
            .subsystems()
            .zip(Surroundings::of_all(self.problem.network(), &plan.partition));
        let links = links.filter(|&(reader, _)| is_slow(reader)).flat_map(|(reader, around)| {
            around.neighbors.into_iter().map(move |source| (reader, source))
        });
        let groups = relaxed.solved.groups.joined(links);
        let mut pieces = groups.labels();
        pieces.truncate(if groups.0.len() < pieces.len() { plan.bases.len() } else { 0 });
        pieces
    }

    /// Grows the bases until two in a row agree and the sample finds no fault.
    fn converge(&mut self, mut current: Trial) -> (Trial, Evidence) {
        let target = RICHEST_SHARE * self.tolerance;
        let mut remaining =
            vec![vec![f64::INFINITY; self.problem.timeline.outputs.len()]; current.moments.len()];
        let (mut negligible, mut last_change) = (self.tolerance / 30.0, f64::INFINITY);
        let mut complete_rounds = 0;
        let shortfall = loop {
            let plan = grow::grow(
                self.problem,
                &current.plan,
                &Importance::of(self.problem, &current.solved),
                negligible,
            );
            // With few-valued parameters a basis can be complete. Then only the integration can improve.
            complete_rounds += usize::from(plan.unknowns() == current.plan.unknowns());
            if complete_rounds > 3 || (complete_rounds > 0 && plan.order() >= MAX_DEGREE) {
                break Some(Shortfall::Degree);
            }
            let affordable = self.budget.allows(&plan, 4.0 * current.seconds);
            let next = match affordable
                .and_then(|()| self.trial(self.quick, plan).map_err(Shortfall::Failed))
            {
                Ok(next) => next,
                Err(shortfall) => break Some(shortfall),
            };
            let mut changes = self.errors(&current, &next);
            // Changes that shrink by ρ each round have ρ / (1 − ρ) times the last still to come.
            let change = largest(&changes);
            let ratio = (change / last_change).min(0.75);
            changes
                .iter_mut()
                .flatten()
                .for_each(|change| *change *= (ratio / (1.0 - ratio)).max(1.0));
            (current, remaining, last_change, negligible) =
                (next, changes, change, negligible / 3.0);
            if largest(&remaining) > target {
                continue;
            }
            let mut residuals = self.sample(&current.solved, &current.moments);
            if residuals.established() <= target {
                let (resolution, limit) =
                    (RESOLUTION_SHARE * self.tolerance, OBSERVABLE_SHARE * self.tolerance);
                for (output, corrections) in
                    residuals.resolve_observables(self.problem, &current.solved, resolution, limit)
                {
                    remaining[output]
                        .iter_mut()
                        .zip(corrections)
                        .for_each(|(error, correction)| *error = error.max(correction));
                }
                if largest(&remaining) <= limit {
                    break None;
                }
                continue;
            }
            // The prediction has missed something, or the integration is at fault.
            negligible *= 1e-4;
            if self.problem.settings.rtol.is_none() {
                self.run.rtol = (self.run.rtol / 3.0).max(1e-4 * self.tolerance);
                self.quick.rtol = self.run.rtol;
            }
        };
        (current, Evidence { remaining, shortfall })
    }

    /// A small plan that is close enough to `richest`, with its errors: the `given` one, or else a
    /// pruning of the richest.
    fn economise(
        &self,
        richest: &Trial,
        remaining: &Table,
        given: Option<Plan>,
    ) -> Option<(Trial, Table)> {
        if let Some(found) = given.and_then(|plan| self.attempt(self.run, plan, richest, remaining))
        {
            return Some(found);
        }
        let importance = Importance::of(self.problem, &richest.solved);
        let pruned = |halvings: i32| {
            let plan = match halvings {
                MAX_HALVINGS => richest.plan.clone(),
                _ => prune::prune(
                    self.problem,
                    &richest.plan,
                    &importance,
                    2.0 * self.tolerance * 0.5_f64.powi(halvings),
                ),
            };
            self.budget.allows(&plan, richest.seconds).ok()?;
            self.attempt(self.quick, plan, richest, remaining)
        };
        let confirmed =
            |(quick, errors): (Trial, Table)| match self.quick.relaxation == self.run.relaxation {
                true => Some((quick, errors)),
                false => self.attempt(self.run, quick.plan.clone(), &quick, &errors),
            };
        // Small plans are cheap to try, and larger ones are tried in double steps.
        for halvings in (0..3).chain((3..=MAX_HALVINGS).step_by(2)) {
            let Some(found) = pruned(halvings) else { continue };
            let smaller = (halvings > 3).then(|| pruned(halvings - 1)).flatten();
            if let Some(found) = smaller.and_then(confirmed).or_else(|| confirmed(found)) {
                return Some(found);
            }
        }
        None
    }

    /// Solves `plan`, and keeps it if it is close enough to `truth`, whose own errors are `inherited`.
    fn attempt(
        &self,
        run: Run<'_>,
        plan: Plan,
        truth: &Trial,
        inherited: &Table,
    ) -> Option<(Trial, Table)> {
        let trial = self.trial(run, plan).ok()?;
        let mut errors = self.errors(&trial, truth);
        errors
            .iter_mut()
            .flatten()
            .zip(inherited.iter().flatten())
            .for_each(|(error, inherited)| *error += inherited);
        (largest(&errors) <= TOTAL_SHARE * self.tolerance).then_some((trial, errors))
    }
}

fn largest(table: &[Vec<f64>]) -> f64 {
    table.iter().flatten().copied().fold(0.0, f64::max)
}
