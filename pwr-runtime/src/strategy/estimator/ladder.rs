//! The approximate Galerkin system on ever richer bases of the paper's rule.
//!
//! The rule gives like subsystems like bases, so a large network has few shapes to project.

use pwr_core::plan::{Partition, Plan, Truncation};

use super::room::TRIFLE;
use crate::assess::estimate::{Errors, Integration, Residuals, crossings};
use crate::assess::statistics::{Moments, Thoroughness, is_linear};
use crate::base::budget::{self, NANOSECONDS};
use crate::base::error::Error;
use crate::base::progress::Stage;
use crate::base::settings::Relaxation;
use crate::numerics::simd::LANES;
use crate::solve::{Recipe, Run};
use crate::strategy::methods::Outcome;
use crate::strategy::planning::{self, LINEAR, Spectrum};
use crate::strategy::precision;

/// The ladder may cost this share of what sampling is predicted to, or of the budget, which is lost if it fails.
/// Measuring the integration on the first rung comes on top.
const SHARE: f64 = 0.5;

/// For an aim from this on, the first rung has the linear terms of each subsystem and its neighbours.
/// For a finer one they would never be close enough to judge the next.
const LINEAR_AIM: f64 = 5e-3;

/// The rung after that, unless the user has named higher bases.
const QUADRATIC: Truncation = Truncation::new(2, 1, 1);

/// Clustering is only worth its time for a network with at least this many states. The first rungs are so small that
/// one subsystem serves for longer than it does on the default bases.
const CLUSTERED_STATES: usize = 100;

/// The changes still to come are taken to be this share of the last, as if each were a third of the
/// one before. Where they shrink more slowly, the residual is large, and counts too.
const TO_COME: f64 = 0.5;

/// Bases whose error shrinks by less than this factor are not converging.
const STALLED: f64 = 0.6;

/// A rung is held to the model at points that cost this share of it, or a trifle, within these counts.
const CHECK_SHARE: f64 = 0.2;
const CHECK_POINTS: (usize, usize) = (LANES, 256);

/// A network that is too large for the caches is held to this many points of the plain function.
const PLAIN_POINTS: usize = 8;

pub(super) enum Climb {
    /// The outcome of all reported outputs but the observables at these positions.
    Reached(Box<Outcome>, Vec<usize>),
    /// The best outcome, if there is one for all outputs.
    Short(Option<Box<Outcome>>),
}

/// Climbs while that costs well below `sampling`, the predicted nanoseconds of the points.
pub(super) fn climb(run: &Run, aim: f64, sampling: f64) -> Result<Climb, Error> {
    let Some((partition, spectrum)) = partition(run)? else { return Ok(Climb::Short(None)) };
    let (closed, open) = split_outputs(run);
    if closed.is_empty() {
        return Ok(Climb::Short(None));
    }
    let run = &run.reporting(&closed);
    let named = Some(run.truncation()).filter(|named| planning::are_named(run) && named.order > 1);
    let higher =
        std::iter::successors(Some(named.unwrap_or(QUADRATIC)), |rule| Some(rule.raised()));
    let max_unknowns = budget::unknowns(&run.settings, run.network().states.len());
    let mut allowance = SHARE * sampling.min(NANOSECONDS * budget::seconds(&run.settings));
    let mut plans =
        (aim >= LINEAR_AIM).then_some(LINEAR).into_iter().chain(higher).map_while(|rule| {
            let plan = Plan::truncated(run.network(), partition.clone(), rule).ok()?;
            let (cost, _) = planning::forecast(run, &plan);
            allowance -= (1.0 + CHECK_SHARE) * cost;
            (allowance >= 0.0 && plan.unknowns() <= max_unknowns).then_some((plan, cost))
        });
    // One rung alone says too little of its error.
    let Some(first) = plans.next().and_then(|first| Some([first, plans.next()?])) else {
        return Ok(Climb::Short(None));
    };
    let _ = run.monitor.begin(Stage::Refining);
    let mut recipe = Recipe::of(run).unless_astray(run);
    recipe.relaxation =
        run.settings.relaxation.unwrap_or_else(|| cheaper_relaxation(run, recipe, &partition));

    let [(lowest, _), second] = first;
    let measured = precision::on_plan(run, recipe, &lowest).ok().filter(|own| own.0.is_measured());
    let Some((integration, lowest)) = measured else { return Ok(Climb::Short(None)) };
    let recipe = recipe.at(run, integration.precision);
    let mut best: Option<Outcome> = None;
    for (plan, cost) in [second].into_iter().chain(plans) {
        let below = best.as_ref().map_or(&lowest, |best| &best.moments);
        let Some(mut rung) = rung(run, recipe, &integration, (&plan, cost), below) else { break };
        if rung.error() <= aim {
            rung.warnings.extend(crossings(run, &plan));
            return Ok(Climb::Reached(Box::new(Outcome { spectrum, ..rung }), open));
        }
        let (error, before) = (rung.error(), best.as_ref().map_or(f64::INFINITY, Outcome::error));
        if error <= before {
            best = Some(rung);
        }
        if error > STALLED * before {
            break;
        }
    }
    Ok(Climb::Short(best.filter(|_| open.is_empty()).map(Box::new)))
}

/// The positions of the reported outputs that bases can settle, and of the nonlinear observables.
pub(super) fn split_outputs(run: &Run) -> (Vec<usize>, Vec<usize>) {
    let (network, selection) = (run.network(), &run.selection);
    let has_terms = |&position: &usize| {
        selection.observable(selection.outputs[position]).is_none_or(|observable| {
            let observable = &network.observables[observable];
            observable.is_integral() || is_linear(network, observable.value)
        })
    };
    (0..selection.outputs.len()).partition(has_terms)
}

/// The subsystems, unless the ladder has no chance.
fn partition(run: &Run) -> Result<Option<(Partition, Spectrum)>, Error> {
    let (network, settings) = (run.network(), &run.settings);
    if settings.partitioning.is_some() || settings.subsystems.is_some() {
        return planning::partition(run).map(|found| Some(found).filter(|_| can_climb(run)));
    }
    if !can_climb(run) {
        return Ok(None);
    }
    match Partition::declared(network) {
        Some(declared) => Ok(Some((declared, Spectrum::default()))),
        None if network.states.len() < CLUSTERED_STATES => {
            Ok(Some((Partition::whole(network), Spectrum::default())))
        }
        None => planning::partition(run).map(Some),
    }
}

/// Across a kink, two bases in a row can agree and both be far off.
fn can_climb(run: &Run) -> bool {
    run.pilot().effort.is_some() && run.is_smooth()
}

/// One piece is several times cheaper, unless a few subsystems hold up the steps of all. Only a run of
/// many steps can gain from that, and then the linear terms are solved both ways to see.
fn cheaper_relaxation(run: &Run, recipe: Recipe, partition: &Partition) -> Relaxation {
    let is_stiff = run.pilot().effort.is_some_and(|effort| effort.is_stiff);
    let may_gain = is_stiff && partition.subsystems().len() > 1;
    let linear = may_gain.then(|| Plan::truncated(run.network(), partition.clone(), LINEAR));
    let Some(Ok(linear)) = linear else { return Relaxation::None };
    let cost = |relaxation| {
        Recipe { relaxation, ..recipe }
            .solve(run, &linear)
            .map_or(f64::INFINITY, |own| own.stepping_cost())
    };
    if cost(Relaxation::Adaptive) < cost(Relaxation::None) {
        Relaxation::Adaptive
    } else {
        Relaxation::None
    }
}

/// The outcome on bases that were predicted to have this `cost`, given the moments on those `below`.
/// `None` if they or the model fail.
fn rung(
    run: &Run,
    recipe: Recipe,
    integration: &Integration,
    (plan, cost): (&Plan, f64),
    below: &[Moments],
) -> Option<Outcome> {
    let mut solved = recipe.solve(run, plan).ok()?;
    let moments = solved.timed_moments(run, Thoroughness::Rough);
    let affordable = TRIFLE.max(CHECK_SHARE * cost) / super::points::point_cost(run);
    let points = (affordable as usize).clamp(CHECK_POINTS.0, CHECK_POINTS.1) / LANES * LANES;
    let mut residuals = Residuals::new(run, &moments, recipe.precision);
    if run.pilot().has_lanes {
        residuals.extend(run, &solved, points);
    } else {
        residuals.sample(run, &solved, PLAIN_POINTS);
    }
    if residuals.has_failed() || run.monitor.check().is_err() {
        return None;
    }
    let errors = Errors::new(&moments, &residuals.measure, integration, |output, time| {
        let finding = residuals.finding(output, time);
        let change =
            moments[output].distance_at(&below[output], time) / residuals.measure.scales[output];
        (TO_COME * change).min(finding.sure_bound()) + finding.established()
    });
    Some(Outcome { estimates: errors.estimates(&residuals), ..Outcome::expanded(solved, moments) })
}
