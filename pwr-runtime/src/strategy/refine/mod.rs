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
use crate::assess::statistics::{Measure, Moments, Thoroughness};
use crate::base::budget::{self, Shortfall};
use crate::base::error::Error;
use crate::base::progress::Stage;
use crate::base::settings::Relaxation;
use crate::solve::pilot::require_sound;
use crate::solve::{Recipe, Run, Solved};
use crate::strategy::methods::Outcome;
use crate::strategy::planning::Planned;
use crate::strategy::precision;
pub(crate) use grow::enriched;

/// If the last sample contradicts the result, the search goes on this often, each time aiming
/// lower by this factor.
const RETRIES: usize = 3;
const TIGHTENING: f64 = 0.4;

/// The points of the plain function, and the further ones in SIMD lanes, that the search starts with.
const PLAIN_POINTS: usize = 8;
const FURTHER_POINTS: usize = 248;

/// The bases have grown until those agreed, so as many again confirm the result.
const UNSEEN_POINTS: usize = PLAIN_POINTS + FURTHER_POINTS;

/// A piece is merged if relaxation costs it this many times the steps of the whole in one piece.
/// Below that, threads can make up for the sweeps.
const MERGE_RATIO: usize = 4;

/// At first, terms below this share of the tolerance are not tried. Some twenty of them fit into the share of the richest bases.
const NEGLIGIBLE_SHARE: f64 = 1.0 / 30.0;

/// The points that confirm a result have this share of its local error, so that a residual is the result's and not theirs.
const CHECK_RTOL_SHARE: f64 = 0.1;

/// After a fault, so little is negligible that only the size of a round limits the new terms.
const NEGLIGIBLE_AFTER_FAULT: f64 = 1e-4;

/// The local error is also scaled by this, which costs a third more steps.
const RTOL_AFTER_FAULT: f64 = 1.0 / 3.0;

/// That stops at this share of the aim, where integration is no longer a suspect.
const FINEST_RTOL_SHARE: f64 = 1e-4;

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
    run: &'a Run,
    /// The error that it works towards: the aim, or less after a fault.
    goal: f64,
    /// Terms that are predicted to matter less than this are not tried.
    negligible: f64,
    /// How the result is solved, and how the trials on the way are.
    recipe: Recipe,
    quick: Recipe,
    /// As it was last measured.
    integration: Integration,
    /// These include every point that has shown a fault, so that none is forgotten.
    further_points: usize,
}

pub(crate) fn refine(
    run: &Run,
    planned: &Planned,
    aim: f64,
    purpose: Purpose,
) -> Result<Refined, Error> {
    budget::enforce(&run.settings, &run.monitor);
    let _ = run.monitor.begin(Stage::Refining);
    let integration = budget::with_grace(&run.monitor, || {
        require_sound(run)?;
        precision::for_bases(run, Recipe::of(run), &planned.plan)
    })?;
    let recipe = Recipe::of(run).at(integration.precision);
    let mut search = Search {
        run,
        goal: aim,
        negligible: NEGLIGIBLE_SHARE * aim,
        recipe,
        quick: recipe,
        integration,
        further_points: FURTHER_POINTS,
    };
    let mut richest =
        budget::with_grace(&run.monitor, || search.trial(recipe, planned.plan.clone()))?;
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
        let refined =
            search.conclude(pruned.unwrap_or_else(|| richest.clone()), is_pruned, shortfall, aim);
        if refined.outcome.error() <= aim
            || !may_retry
            || run.monitor.begin(Stage::Refining).is_err()
        {
            return Ok(refined);
        }
        search.goal *= TIGHTENING;
        search.further_points += UNSEEN_POINTS;
        search.tighten(&richest.plan);
    }
}

impl Search<'_> {
    fn trial(&self, recipe: Recipe, plan: Plan) -> Result<Trial, Error> {
        let solved = recipe.solve(self.run, &plan)?;
        let moments = solved.moments(self.run, Thoroughness::Rough);
        let errors = vec![vec![f64::INFINITY; solved.expansion.times]; moments.len()];
        Ok(Trial { plan, solved, collocated: recipe.collocate, moments, errors })
    }

    fn compare(&self, trial: &Trial, truth: &Trial) -> Table {
        trial.solved.errors(
            self.run,
            &truth.solved,
            &Measure::of(self.run, &truth.moments),
            self.goal,
        )
    }

    /// At the first points of one sequence: those of the plain function, and so many `further` ones.
    fn sample(&self, solved: &Solved, moments: &[Moments], further: usize) -> Residuals {
        let mut residuals =
            Residuals::new(self.run, moments, self.recipe.precision.scaled(CHECK_RTOL_SHARE));
        residuals.sample(self.run, solved, PLAIN_POINTS);
        residuals.extend(self.run, solved, further);
        residuals
    }

    /// A sample has found a fault: the prediction has missed something, or the integration has.
    fn tighten(&mut self, plan: &Plan) {
        self.negligible *= NEGLIGIBLE_AFTER_FAULT;
        if !self.run.has_fixed_precision()
            && self.recipe.precision.rtol > FINEST_RTOL_SHARE * self.goal
        {
            self.recipe.precision = self.recipe.precision.scaled(RTOL_AFTER_FAULT);
            if let Ok(integration) = precision::for_bases(self.run, self.recipe, plan) {
                (self.recipe.precision, self.integration) = (integration.precision, integration);
            }
            self.quick.precision = self.recipe.precision;
        }
    }

    /// Compares a relaxed trial with the same in one piece, and merges what relaxes slowly.
    fn choose_pieces(&mut self, relaxed: &mut Trial) {
        if self.recipe.relaxation == Relaxation::None || relaxed.plan.bases.len() == 1 {
            return;
        }
        let in_one = Recipe { relaxation: Relaxation::None, ..self.recipe };
        let Ok(whole) = self.trial(in_one, relaxed.plan.clone()) else {
            return;
        };
        let (plan, work) = (&relaxed.plan, &relaxed.solved.work);
        if whole.solved.stepping_cost() <= relaxed.solved.stepping_cost() {
            self.quick = in_one;
        }
        let is_slow = |subsystem: SubsystemId| {
            self.recipe.relaxation == Relaxation::Adaptive
                && work[subsystem.index()].0 > MERGE_RATIO * whole.solved.stats.steps
        };
        let readers = plan
            .partition
            .subsystems()
            .zip(Surroundings::of_all(self.run.network(), &plan.partition));
        let links = readers.filter(|&(reader, _)| is_slow(reader)).flat_map(|(reader, around)| {
            around.neighbors.into_iter().map(move |source| (reader, source))
        });
        let groups = relaxed.solved.groups.joined(links);
        let mut pieces = groups.labels();
        pieces.truncate(if groups.0.len() < pieces.len() { plan.bases.len() } else { 0 });
        relaxed.plan.pieces = pieces;
    }

    /// Holds the result to the points of the search, and to some that it has not seen.
    fn conclude(
        &self,
        trial: Trial,
        is_pruned: bool,
        shortfall: Option<Shortfall>,
        aim: f64,
    ) -> Refined {
        let (run, Trial { plan, solved, collocated, errors: known, mut moments }) =
            (self.run, trial);
        // What is judged here is the bases, and not how roughly an observable was sampled on them.
        moments.iter_mut().for_each(|moments| moments.noise.clear());
        let _ = run.monitor.begin(Stage::Checking);
        let residuals = self.sample(&solved, &moments, self.further_points + UNSEEN_POINTS);
        // Without time for the sample, the bases can still tell that they miss, but not that they meet.
        let is_cut_short = run.monitor.check().is_err() && largest(&known) > aim;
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
        if reached > aim {
            let cause = self.integration.blame(reached, &residuals.measure);
            let stopped = run.monitor.check().err();
            let stopped = stopped.map(|error| Shortfall::of(error.into(), &run.monitor));
            warnings.push(
                cause.or(shortfall).or(stopped).unwrap_or(Shortfall::Contradicted).warning(
                    &run.settings,
                    aim,
                    reached,
                ),
            );
            warnings.extend(diagnose(run, &solved, (&residuals, &self.integration), &errors, aim));
        }
        if collocated && !self.recipe.collocate {
            warnings.push("this result is by collocation, since the projection failed or took too long; use the method `pwr-collocation` with its plan".to_owned());
        }
        warnings.extend(crossings(run, &plan));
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
