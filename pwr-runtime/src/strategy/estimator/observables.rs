//! Nonlinear observables, beside states that bases have settled.
//!
//! They have no small expansion, so they are sampled: on the expansion of the states where that is
//! close enough and cheaper, and otherwise on the model. They depend on how distant states vary
//! together, which can converge far more slowly in the bases than the states' own moments do. So only
//! points of the model can tell whether the expansion may stand in for it.

use super::points;
use crate::assess::estimate::{Estimate, LaneExpansion, Residuals};
use crate::assess::statistics::{Moments, Thoroughness};
use crate::base::budget::Shortfall;
use crate::base::error::Error;
use crate::numerics::simd::LANES;
use crate::solve::{Run, Solved};
use crate::strategy::methods::{Outcome, Terms};
use crate::strategy::sample::{Sample, Source};

/// The points of the model that first judge the expansion.
const FIRST_POINTS: usize = 4 * LANES;

/// They are doubled up to this many over the aim: a tenth of what the model itself is expected to take.
const MOST_POINTS: f64 = 1.0;

/// They are enough once the expansion's error is known to be within the first share of the aim. Past
/// the second, the points that this costs would use up the gain.
const SHARES: (f64, f64) = (0.12, 0.4);

/// The expansion stands in if one of its points costs at most this share of the model's.
const CHEAPER: f64 = 0.5;

/// Adds the reported outputs at the positions `open`, from points, to an `outcome` of the others.
pub(super) fn add(run: &Run, aim: f64, mut outcome: Outcome, open: &[usize]) -> Outcome {
    let Some(Terms::Solved(solved)) = outcome.terms.as_ref().filter(|_| !open.is_empty()) else {
        return outcome;
    };
    let observed = &run.reporting(open);
    let rough = solved.moments(observed, Thoroughness::Rough);
    let mut residuals = Residuals::new(observed, &rough, solved.precision);
    residuals.extend(observed, solved, FIRST_POINTS);
    let mut sampled = sample(observed, solved, aim, &mut residuals).unwrap_or_else(|error| {
        // The states are not lost for that.
        let estimate = |(place, own): (usize, &Moments)| {
            Estimate::new(
                own.peak_noise() / residuals.measure.scales[place] + residuals.bound(place),
            )
        };
        let estimates = rough.iter().enumerate().map(estimate).collect();
        let mut outcome = Outcome { moments: rough, estimates, ..Outcome::default() };
        outcome.fall_short(observed, &Shortfall::of(error, &observed.monitor));
        outcome
    });
    for (place, estimate) in sampled.estimates.iter_mut().enumerate() {
        // Their surrogate is their formula on the expansion, so that is what has a residual.
        estimate.residual = Some(residuals.peak(place)).filter(|residual| !residual.is_nan());
    }
    outcome.insert_sampled(open, sampled, true);
    outcome
}

fn sample(
    run: &Run,
    solved: &Solved,
    aim: f64,
    residuals: &mut Residuals,
) -> Result<Outcome, Error> {
    let surrogate = LaneExpansion::new(run, solved);
    let source = stand_in(run, (solved, &surrogate), aim, residuals);
    let cheaply = source.map(|source| points::meet_on(run, aim, source)).transpose()?;
    // Far out, a polynomial can leave the domain of a formula where the model does not.
    let cheaply = cheaply.filter(|own| own.moments.iter().all(Moments::is_finite));
    cheaply.map_or_else(|| points::meet(run, aim), Ok)
}

/// The expansion as a source of points, if it will do.
fn stand_in<'a>(
    run: &'a Run,
    (solved, surrogate): (&Solved, &'a LaneExpansion<'a>),
    aim: f64,
    residuals: &mut Residuals,
) -> Option<Source<'a>> {
    let is_cheaper = surrogate.effort().cost() <= CHEAPER * run.pilot().effort?.cost();
    // A few points would not see how the expansion does at a rare event.
    if !is_cheaper || Sample::points_for_rare_events(run, aim) > 0 {
        return None;
    }
    let outputs = 0..run.selection.outputs.len();
    for points in std::iter::successors(Some(FIRST_POINTS), |points| Some(2 * points)) {
        let errors: Vec<f64> = outputs.clone().map(|output| residuals.bound(output)).collect();
        let are_within = |share: f64| errors.iter().all(|&error| error <= share * aim);
        let is_last = (2 * points) as f64 > MOST_POINTS / aim || run.monitor.check().is_err();
        if residuals.has_failed() || residuals.established() > SHARES.1 * aim {
            break;
        } else if are_within(if is_last { SHARES.1 } else { SHARES.0 }) {
            let scales = errors.iter().zip(&residuals.measure.scales);
            return Some(Source::StandIn(
                surrogate,
                scales.map(|(error, scale)| error * scale).collect(),
            ));
        } else if is_last {
            break;
        }
        residuals.extend(run, solved, points);
    }
    None
}
