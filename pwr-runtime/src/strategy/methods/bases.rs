//! One solve on given bases, and a richer one to estimate its error.

use pwr_core::graph::{Binary, Node, Unary};
use pwr_core::plan::Plan;

use super::Outcome;
use crate::assess::estimate;
use crate::assess::statistics::Thoroughness;
use crate::base::budget::{self, NANOSECONDS};
use crate::base::error::Error;
use crate::base::progress::Stage;
use crate::base::settings::Relaxation;
use crate::solve::{Precision, Recipe, Run, Solved};
use crate::strategy::planning::{self, Planned};
use crate::strategy::precision;
use crate::strategy::refine::enriched;

/// A step on richer bases may cost as much as this many plain steps, or else this many nanoseconds.
const AFFORDABLE_STEPS: f64 = 80.0;
const ALWAYS_AFFORDABLE: f64 = 30_000.0;

/// The nanoseconds of a plain operation, of a call to the mathematical library, and of the integrator's work on one state.
const ARITHMETIC_COST: f64 = 0.5;
const FUNCTION_COST: f64 = 12.0;
const STATE_COST: f64 = 4.0;

/// The cost of a step grows with this power of the terms: sums with the first, and exact products with up to the second.
const COST_EXPONENT: f64 = 1.4;

/// The richer solve is integrated to this share of the error that it is to show, so that it adds little to that.
const INTEGRATION_SHARE: f64 = 0.2;

/// Its `rtol` is at least this share of the result's, which bounds its cost, and at most this, past which the control of
/// the steps is unreliable.
const FINEST_SHARE: f64 = 0.1;
const LOOSEST: f64 = 1e-3;

/// Solves on the bases of `planned`, and estimates the error.
pub(in crate::strategy) fn on_bases(run: &Run, planned: Planned) -> Result<Outcome, Error> {
    solve_and_check(run, planned, Recipe::of(run))
}

/// The same by any `recipe`.
pub(super) fn solve_and_check(
    run: &Run,
    planned: Planned,
    recipe: Recipe,
) -> Result<Outcome, Error> {
    let settings = &run.settings;
    let is_wanted =
        (settings.listener.is_some() || settings.max_seconds.is_some()) && run.lanes().is_some();
    let seconds = is_wanted.then(|| planning::forecast(run, &planned.plan).0 / NANOSECONDS);
    if planning::are_named(run) && run.aim.is_none() {
        budget::admit(settings, &run.monitor, seconds)?;
    }
    let integration = precision::for_bases(run, recipe, &planned.plan)?;
    run.monitor.begin_predicted(Stage::Solving, seconds)?;
    let mut solved = recipe.at(integration.precision).solve(run, &planned.plan)?;
    let moments = solved.timed_moments(run, Thoroughness::Usual);
    let check = || {
        let _ = run.monitor.begin(Stage::Checking);
        estimate::check(
            run,
            &planned.plan,
            &solved,
            &moments,
            &integration,
            |fewer, own, expected| {
                richer(fewer, &planned, own, expected, integration.amplification)
            },
        )
    };
    let (estimates, warnings) = run.wants_estimate().then(check).unwrap_or_default();
    let mut outcome = Outcome { estimates, ..Outcome::expanded(solved, moments) };
    outcome.warnings.extend(warnings);
    Ok(outcome.planned_as(planned))
}

/// A solve on the next bases, unless it costs too much or fails. The error is about `expected`.
fn richer(
    run: &Run,
    planned: &Planned,
    solved: &Solved,
    expected: f64,
    amplification: f64,
) -> Option<Solved> {
    let plan = match planned.truncation {
        Some(truncation) => {
            let partition = planned.plan.partition.clone();
            Plan::truncated(run.network(), partition, truncation.raised()).ok()?
        }
        None => enriched(run, &planned.plan, solved, expected),
    };
    let growth = plan.unknowns() as f64 / planned.plan.unknowns() as f64;
    let cost = solved.work.iter().map(|&(_, cost)| cost).sum::<f64>() * growth.powf(COST_EXPONENT);
    if cost > (AFFORDABLE_STEPS * plain_cost(run)).max(ALWAYS_AFFORDABLE) {
        return None;
    }
    let finest = FINEST_SHARE * solved.precision.rtol.min(LOOSEST);
    let rtol = (INTEGRATION_SHARE * expected / amplification).clamp(finest, LOOSEST);
    let precision = Precision { rtol, ..solved.precision };
    let recipe = Recipe { relaxation: Relaxation::None, precision, ..Recipe::of(run) };
    recipe.unless_astray().solve(run, &plan).ok()
}

/// Roughly how many nanoseconds the plain function takes, with the integrator's share.
fn plain_cost(run: &Run) -> f64 {
    let network = run.network();
    let cost = |id| match network.graph.node(id) {
        Node::Unary(Unary::Neg | Unary::Abs, _) => ARITHMETIC_COST,
        Node::Unary(..)
        | Node::Call(_)
        | Node::Binary(Binary::Pow | Binary::Atan2 | Binary::Hypot, ..) => FUNCTION_COST,
        Node::State(_) => STATE_COST,
        _ => ARITHMETIC_COST,
    };
    network.graph.reachable(network.equations()).into_iter().map(cost).sum()
}
