//! Monte Carlo and quasi-Monte Carlo.

use std::time::Instant;

use pwr_core::limits::TooLarge;
use rayon::prelude::*;

use super::Outcome;
use super::pointwise::{Integrator, Sums};
use crate::assess::estimate::Estimate;
use crate::assess::statistics::{GROUPS, Kept, Measure, pool};
use crate::base::error::Error;
use crate::base::settings::Method;
use crate::model::problem::Problem;
use crate::numerics::sampling::{Points, group_seed};
use crate::results::solution::Stats;

/// The default number of samples.
pub(super) const SAMPLES: usize = 4_096;

/// The points are one sequence, cut into groups whose scatter gives the sampling error. For Sobol
/// points that overstates the error, since the whole sequence is more even than its parts.
pub(super) fn sample(problem: &Problem, samples: usize) -> Result<Outcome, Error> {
    TooLarge::check("the sample", samples as f64, "points", 1 << 31).map_err(Error::too_large)?;
    let (settings, variables) = (&problem.settings, &problem.network().variables);
    let quasi = settings.method == Method::Qmc;
    problem.pilot();
    problem.monitor.begin_round(samples)?;
    let started = Instant::now();
    let seed = group_seed(settings.seed, 0);
    let sequence = if quasi {
        Points::sobol(variables.len(), seed)
    } else {
        Points::random(variables.len(), seed)
    };
    let integrator = Integrator::new(
        problem,
        quasi && !settings.skip_generated,
        problem.rtol(),
        sequence.variables(0, variables),
    )?;
    let count = GROUPS.min(samples);
    let keep = Kept::allowed(
        samples / count,
        problem.selection.outputs.len() * problem.timeline.outputs.len(),
    );
    let group = |group: usize| {
        let indices = group * samples / count..(group + 1) * samples / count;
        integrator.sum(indices.len(), keep, |index| {
            (sequence.variables(indices.start + index, variables), 1.0)
        })
    };
    let groups: Vec<Result<Sums, Error>> = (0..count).into_par_iter().map(group).collect();
    let mut groups: Vec<Sums> = groups.into_iter().collect::<Result<_, _>>()?;
    let kept = Kept(groups.iter_mut().flat_map(|group| std::mem::take(&mut group.kept)).collect());
    let total = groups.iter().fold(integrator.empty(), Sums::add);
    let unbiased = if quasi { 1.0 } else { samples as f64 / (samples - 1) as f64 };
    let moments = integrator.moments(|position| {
        let (mean, variance) = total.moments(position);
        let (.., noise) =
            pool(&groups.iter().map(|group| group.moments(position)).collect::<Vec<_>>());
        (mean, (unbiased * variance.max(0.0)).sqrt(), noise)
    });
    let stats = Stats::pointwise(problem, samples, started);

    let scales = Measure::of(problem, &moments).scales;
    let errors = moments
        .iter()
        .zip(scales)
        .map(|(moments, scale)| moments.peak_noise() / scale + problem.rtol());
    let estimates = errors.filter(|_| problem.wants_estimate()).map(Estimate::new).collect();
    Ok(Outcome { moments, estimates, stats, kept, ..Outcome::default() })
}
