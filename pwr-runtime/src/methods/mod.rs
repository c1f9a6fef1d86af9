//! The ways of propagating uncertainty.

mod chaos;
mod pointwise;

use crate::error::Error;
use crate::planning;
use crate::problem::Problem;
use crate::settings::Method;
use crate::solution::Stats;
use crate::statistics::Moments;
pub(crate) use chaos::{Run, Solved};

/// What any method finds.
pub(crate) struct Outcome {
    /// For each reported output.
    pub moments: Vec<Moments>,
    pub stats: Stats,
    pub warnings: Vec<String>,
    pub solved: Option<Solved>,
}

pub(crate) fn solve(problem: &Problem) -> Result<Outcome, Error> {
    match problem.settings.method {
        Method::Pwr | Method::Galerkin => {
            let solved = Run::of(problem).solve(&planning::plan(problem)?)?;
            let moments = solved.moments(problem, chaos::OBSERVABLE_TARGET);
            Ok(Outcome {
                moments,
                stats: solved.stats.clone(),
                warnings: solved.warnings.clone(),
                solved: Some(solved),
            })
        }
        Method::Qmc | Method::Mc => pointwise::sample(problem),
    }
}
