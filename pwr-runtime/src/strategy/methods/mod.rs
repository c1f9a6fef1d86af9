//! The ways of propagating uncertainty.

mod grids;
mod pointwise;
mod sampling;

use crate::assess::estimate::{self, Estimate};
use crate::assess::statistics::{Effort, Kept, Moments};
use crate::base::error::Error;
use crate::base::progress::Stage;
use crate::base::settings::Method;
use crate::model::problem::Problem;
use crate::results::solution::Stats;
use crate::solve::{Run, Solved};
use crate::strategy::planning::{self, Spectrum};
use crate::strategy::refine::{Budget, Shortfall, refine};

/// What any method finds.
#[derive(Default)]
pub(crate) struct Outcome {
    /// For each reported output.
    pub moments: Vec<Moments>,
    /// For each reported output, or empty if the check was turned off.
    pub estimates: Vec<Estimate>,
    pub stats: Stats,
    pub warnings: Vec<String>,
    pub spectrum: Spectrum,
    pub solved: Option<Solved>,
    /// Some of the points of a sampling method, for its quantiles.
    pub kept: Kept,
}

impl Outcome {
    /// From an expansion and its moments, with no estimate yet.
    pub fn expanded(solved: Solved, moments: Vec<Moments>) -> Self {
        Self {
            moments,
            stats: solved.stats.clone(),
            warnings: solved.warnings.clone(),
            solved: Some(solved),
            ..Self::default()
        }
    }

    /// The largest estimated error.
    pub fn error(&self) -> f64 {
        self.estimates.iter().map(|estimate| estimate.error).fold(0.0, f64::max)
    }
}

pub(crate) fn solve(problem: &Problem) -> Result<Outcome, Error> {
    let settings = &problem.settings;
    match settings.method {
        Method::Pwr | Method::PwrCollocation | Method::Galerkin => expand(problem),
        Method::Qmc | Method::Mc => {
            let samples = settings.samples.unwrap_or(sampling::SAMPLES);
            escalate(problem, |round| sampling::sample(problem, samples << (2 * round)))
        }
        Method::Collocation | Method::SparseGrid => {
            let order = if settings.tolerance.is_some() {
                settings.order.unwrap_or(1)
            } else {
                problem.truncation().order
            };
            escalate(problem, |round| grids::integrate(problem, order + round))
        }
    }
}

fn expand(problem: &Problem) -> Result<Outcome, Error> {
    let planned = planning::first(problem)?;
    let mut outcome = match problem.settings.tolerance {
        Some(tolerance) => refine(problem, &planned, tolerance)?.outcome,
        None => {
            problem.monitor.begin(Stage::Solving)?;
            let mut solved = Run::of(problem).solve(&planned.plan)?;
            let moments = solved.timed_moments(problem, Effort::Usual);
            if !problem.settings.skip_check {
                problem.monitor.begin(Stage::Checking)?;
            }
            let checked = (!problem.settings.skip_check)
                .then(|| estimate::check(problem, &planned, &solved, &moments));
            let (estimates, warnings) = checked.unwrap_or_default();
            let mut outcome = Outcome { estimates, ..Outcome::expanded(solved, moments) };
            outcome.warnings.extend(warnings);
            outcome
        }
    };
    outcome.warnings.splice(0..0, planned.warnings);
    Ok(Outcome { spectrum: planned.spectrum, ..outcome })
}

/// Runs round 0 of a method, and with a tolerance ever costlier rounds until it is met.
fn escalate(
    problem: &Problem,
    round: impl Fn(usize) -> Result<Outcome, Error>,
) -> Result<Outcome, Error> {
    problem.monitor.begin(Stage::Sampling)?;
    let mut outcome = round(0)?;
    let Some(tolerance) = problem.settings.tolerance else { return Ok(outcome) };
    let (budget, mut growth) = (Budget::of(problem), 4.0_f64);
    for next in 1.. {
        if outcome.error() <= tolerance {
            break;
        }
        let affordable = budget.allows_seconds(growth * outcome.stats.solve_seconds);
        match affordable.and_then(|()| round(next).map_err(Shortfall::Failed)) {
            Ok(better) => {
                growth = growth.max(better.stats.samples as f64 / outcome.stats.samples as f64);
                outcome = better;
            }
            Err(shortfall) => {
                outcome.warnings.push(shortfall.warning(tolerance, outcome.error()));
                break;
            }
        }
    }
    Ok(outcome)
}
