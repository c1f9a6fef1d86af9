//! The error of an expansion. `docs/accuracy.md` says what is bounded and what is estimated.
//!
//! Two kinds of evidence are combined. The model itself, solved at a few points, shares nothing
//! with the projection but is noisy. A solve on richer bases is sharp, but misses what both lack. The
//! error of [`integration`] is added to theirs.

mod check_points;
mod crossing;
mod integration;
mod lane_expansion;
mod residual;
mod warning;

use pwr_core::plan::Plan;

use crate::assess::statistics::{Measure, Moments};
use crate::solve::{Run, Solved};
pub(crate) use check_points::CheckPoints;
pub(crate) use crossing::crossings;
pub(crate) use integration::Integration;
pub(crate) use lane_expansion::LaneExpansion;
pub(crate) use residual::Residuals;
pub(crate) use warning::{WARNING_LEVEL, diagnose};

/// The number of points at which the plain function is integrated.
const PLAIN_POINTS: usize = 20;

/// The first of them are integrated at least this accurately. See [`Residuals::loosen_and_sample`] for the rest.
const PLAIN_RTOL: f64 = 1e-5;

/// After this many, it is known how accurately the others need to be integrated.
const FIRST_POINTS: usize = 4;

/// An error above this stands so far out of the sample that it needs no other evidence.
const EVIDENT: f64 = 0.3;

/// Where richer bases cost too much, this many further points are integrated in SIMD lanes.
const FURTHER_POINTS: usize = 96;

/// Bases are compared at the ends of about this many intervals.
const COMPARED_TIMES: usize = 4;

/// The richer solution has an error of its own, so its difference counts this many times.
const SAFETY: f64 = 1.5;

/// The errors of one output, as shares of its scale.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Estimate {
    /// In its mean or its standard deviation, at the worst time.
    pub error: f64,
    /// In its value at a point, in the mean square, at the worst time.
    pub residual: Option<f64>,
}

impl Estimate {
    pub fn new(error: f64) -> Self {
        Self { error: if error.is_nan() { f64::INFINITY } else { error }, residual: None }
    }
}

/// The estimated error of each reported output at each time.
pub(crate) struct Errors(pub Vec<Vec<f64>>);

impl Errors {
    /// Adds the noise of sampled observables and the `integration` to the error `of` an output and a time.
    pub fn new(
        moments: &[Moments],
        measure: &Measure,
        integration: &Integration,
        of: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let at = |output: usize, time: usize| {
            let own = &moments[output];
            let error = of(output, time)
                .hypot(own.noise.get(time).map_or(0.0, |noise| noise / measure.scales[output]))
                + integration.share(output, measure);
            if error.is_nan() || !(own.mean[time] + own.std[time]).is_finite() {
                f64::INFINITY
            } else {
                error
            }
        };
        Self(
            (0..moments.len())
                .map(|output| {
                    (0..moments[output].mean.len()).map(|time| at(output, time)).collect()
                })
                .collect(),
        )
    }

    pub fn estimates(&self, residuals: &Residuals) -> Vec<Estimate> {
        let estimate = |(output, errors): (usize, &Vec<f64>)| Estimate {
            error: errors.iter().copied().fold(0.0, f64::max),
            residual: Some(residuals.peak(output)).filter(|own| !own.is_nan()),
        };
        self.0.iter().enumerate().map(estimate).collect()
    }
}

/// The estimates of a run without a tolerance, and its warnings. `richer` solves a run with fewer output times on the next
/// bases, if it can, given the present solve and about how far off that is.
pub(crate) fn check(
    run: &Run,
    plan: &Plan,
    solved: &Solved,
    moments: &[Moments],
    integration: &Integration,
    richer: impl FnOnce(&Run, &Solved, f64) -> Option<Solved>,
) -> (Vec<Estimate>, Vec<String>) {
    let precision = integration.precision;
    let mut residuals =
        Residuals::new(run, moments, precision.scaled((PLAIN_RTOL / precision.rtol).min(1.0)));
    residuals.sample(run, solved, FIRST_POINTS);
    residuals.loosen_and_sample(
        run,
        solved,
        PLAIN_POINTS - FIRST_POINTS,
        integration.amplification,
    );
    let established = residuals.established();
    let rows = compared_times(&residuals, run.timeline.outputs.len());
    let compare = || {
        let (fewer, own) = (run.at_times(&rows), solved.at_times(&rows));
        let richer = richer(&fewer, &own, established)?;
        Some(own.errors(&fewer, &richer, &residuals.measure, f64::INFINITY))
    };
    let changes = (established <= EVIDENT).then(compare).flatten();
    if changes.is_none() && established <= EVIDENT {
        residuals.extend(run, solved, FURTHER_POINTS);
    }
    let known = Errors::new(moments, &residuals.measure, integration, |output, time| {
        let change = changes
            .as_ref()
            .and_then(|changes| Some(changes[output][rows.binary_search(&time).ok()?]));
        residuals.finding(output, time).established().max(SAFETY * change.unwrap_or(0.0))
    });
    let mut warnings = residuals.warnings();
    // Only what is established is warned of, since the bound below can overstate tenfold.
    warnings.extend(diagnose(run, solved, (&residuals, integration), &known, WARNING_LEVEL));
    let bound = |output: usize, time: usize| residuals.finding(output, time).likely_bound();
    let errors = if changes.is_some() {
        known
    } else {
        Errors::new(moments, &residuals.measure, integration, bound)
    };
    warnings.extend(crossings(run, plan));
    (errors.estimates(&residuals), warnings)
}

/// The output times at which bases are compared: a few even ones, and the sample's worst.
fn compared_times(residuals: &Residuals, times: usize) -> Vec<usize> {
    let worst = (0..times)
        .map(|time| (residuals.established_at(time), time))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let even = (0..times).rev().step_by((times - 1).div_ceil(COMPARED_TIMES).max(1));
    let mut rows: Vec<usize> = even.chain(worst.map(|(_, time)| time)).collect();
    rows.sort_unstable();
    rows.dedup();
    rows
}
