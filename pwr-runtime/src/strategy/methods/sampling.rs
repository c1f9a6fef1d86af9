//! Monte Carlo and quasi-Monte Carlo.

use super::Outcome;
use crate::assess::statistics::Moments;
use crate::base::budget::Shortfall;
use crate::base::error::Error;
use crate::base::progress::Stage;
use crate::base::settings::Method;
use crate::numerics::sampling::Draws;
use crate::numerics::simd::LANES;
use crate::solve::Run;
use crate::solve::ensemble::Solver;
use crate::strategy::sample::{MAX_POINTS, Sample, Source};

/// The default number of points without a tolerance.
const SAMPLES: usize = 4_096;

/// Solves at the points that the settings ask for, and with a tolerance doubles them until it is met.
pub(super) fn solve(run: &Run) -> Result<Outcome, Error> {
    let (settings, variables) = (&run.settings, &run.network().variables);
    let mut points = match run.aim {
        Some(aim) => Sample::fewest_points(run, aim)
            .next_power_of_two()
            .max(settings.samples.unwrap_or(0))
            .next_multiple_of(LANES),
        None => settings.samples.unwrap_or(SAMPLES),
    };
    let is_quasi = settings.method == Method::Qmc;
    let draws = if is_quasi {
        Draws::sobol(variables, settings.seed)
    } else {
        Draws::random(variables, settings.seed)
    };
    let solver = match is_quasi && !settings.skip_generated {
        true => Solver::in_lanes(run, run.precision()),
        false => Solver::plain(run, run.precision()),
    };
    let (mut sample, _) = Sample::new(run, Source::Model(solver), draws, points)?;
    let _ = run.monitor.begin(Stage::Sampling);
    loop {
        let shortfall = match sample.draw(points, |_| (), |_, ()| ()) {
            Err(error) if run.monitor.check().is_ok() => return Err(error),
            Err(error) => Some(Shortfall::of(error, &run.monitor)),
            Ok(()) => None,
        };
        let outputs = 0..run.selection.outputs.len();
        let moments: Vec<Moments> = outputs.map(|output| sample.uncontrolled(output)).collect();
        let misses = |aim: f64| sample.excesses(&moments, aim).iter().any(|&excess| excess > 1.0);
        let wants_more = shortfall.is_none() && run.aim.is_some_and(misses);
        if wants_more && 2 * points <= MAX_POINTS {
            points *= 2;
            continue;
        }
        let cut_short = shortfall.as_ref().filter(|_| run.aim.is_none()).map(|shortfall| {
            format!(
                "only {} of the {points} points were solved, since {}",
                sample.drawn,
                shortfall.reason(settings)
            )
        });
        let mut outcome =
            sample.conclude(moments, shortfall.or(wants_more.then_some(Shortfall::Points)));
        outcome.warnings.extend(cut_short);
        return Ok(outcome);
    }
}
