//! Finds the cheapest method and the loosest accuracy that will do, by trying them on one batch.
//!
//! The error of integration is the difference from the same points, solved far more accurately.

use crate::assess::statistics::{Measure, Moments};
use crate::base::budget;
use crate::base::error::Error;
use crate::model::problem::Problem;
use crate::numerics::lanes::{Scheme, Stepping};
use crate::numerics::simd::{LANES, Row};
use crate::solve::ensemble::{Batch, Solver};

/// The share of the aim for the error of integration. Points cost 1 / (1 − s)² and steps s^(−1/4),
/// and the product is least near here.
const SHARE: f64 = 0.12;

/// The first `rtol` that is tried is this share of the aim, and none is looser than this.
const FIRST_SHARE: f64 = 0.5;
const LOOSEST: f64 = 0.02;

/// The reference is this many times as accurate as what it judges, and at least that many.
const REFERENCE_GAIN: f64 = 100.0;
const LEAST_GAIN: f64 = 10.0;

/// Below this `rtol`, rounding takes over.
const TIGHTEST: f64 = 1e-13;

/// The next `rtol` aims at this share of the allowed error, and is within these factors of the last.
const SAFETY: f64 = 0.7;
const CHANGE: (f64, f64) = (0.01, 8.0);

/// A looser accuracy is tried if it promises at least this factor, which saves a fifth of the steps.
const WORTH_LOOSENING: f64 = 2.5;

/// A trial is given up past this many times the work of the first batch.
const PATIENCE: f64 = 100.0;

/// Where explicit steps were limited by stability, they are also tried until they would cost this
/// many times what is expected of implicit ones.
const STUBBORN: f64 = 6.0;

/// Sets the stepping of `solver`. Returns the batch at so many `points` of `variables` on it, and the
/// error of integration in each output, in its own units.
pub(super) fn choose(
    problem: &Problem,
    solver: &mut Solver<'_>,
    variables: &[Row],
    points: usize,
) -> Result<(Batch, Vec<f64>), Error> {
    let settings = &problem.settings;
    let aim =
        problem.aim.filter(|_| solver.has_lanes() && settings.rtol.or(settings.atol).is_none());
    let rtol = aim.map_or(problem.rtol(), |aim| (FIRST_SHARE * aim).min(LOOSEST));
    solver.stepping.accuracy = problem.accuracy(rtol);
    let batch =
        budget::with_grace(&problem.monitor, || solver.solve(variables, points).complete())?;
    let max_work =
        if batch.effort.work > 0.0 { PATIENCE * batch.effort.work } else { f64::INFINITY };
    let mut tuner = Tuner { problem, solver, variables, max_work, rtol, batch };
    tuner.choose_scheme();
    let measured = match aim {
        Some(aim) => tuner.choose_accuracy(SHARE * aim),
        None if problem.wants_estimate() => {
            tuner.reference().map(|(_, own)| errors(problem, &tuner.batch, &own))
        }
        None => None,
    };
    let Tuner { solver, batch, rtol, .. } = tuner;
    solver.stepping.first_step = batch.effort.first_step;
    let assumed =
        || scales(problem, &batch, points).into_iter().map(|scale| rtol * scale).collect();
    let errors = measured.unwrap_or_else(assumed);
    Ok((batch, errors))
}

/// The best stepping so far is the solver's, and gives `batch`.
struct Tuner<'t, 'a> {
    problem: &'t Problem,
    solver: &'t mut Solver<'a>,
    variables: &'t [Row],
    max_work: f64,
    rtol: f64,
    batch: Batch,
}

impl Tuner<'_, '_> {
    fn choose_scheme(&mut self) {
        let effort = self.batch.effort;
        let stubborn = Some(Scheme::ExplicitUntil(STUBBORN)).filter(|_| effort.implicit_steps > 0);
        for scheme in [Scheme::Implicit].into_iter().chain(stubborn).filter(|_| effort.is_stiff) {
            let rival = Stepping {
                scheme,
                max_work: self.batch.effort.work,
                ..self.solver.stepping.clone()
            };
            if let Ok(batch) = self.solver.attempt(self.variables, &rival) {
                (self.solver.stepping.scheme, self.batch) = (scheme, batch);
            }
        }
    }

    /// Tightens until the error is within `allowed`, or loosens once if it is far within.
    fn choose_accuracy(&mut self, allowed: f64) -> Option<Vec<f64>> {
        let (mut exact_rtol, mut exact) = self.reference()?;
        let scales = scales(self.problem, &exact, LANES);
        let judge = |batch: &Batch, exact: &Batch| {
            let errors = errors(self.problem, batch, exact);
            let worst =
                errors.iter().zip(&scales).map(|(error, scale)| error / scale).fold(0.0, f64::max);
            (errors, allowed / worst)
        };
        let (mut errors, mut room) = judge(&self.batch, &exact);
        let looser = (self.rtol * (SAFETY * room).min(CHANGE.1)).min(LOOSEST);
        if looser >= WORTH_LOOSENING * self.rtol
            && let Some(batch) =
                self.attempt(looser).filter(|own| own.effort.work < self.batch.effort.work)
            && let (looser_errors, 1.0..) = judge(&batch, &exact)
        {
            self.adopt(looser, batch);
            return Some(looser_errors);
        }
        while room < 1.0 && self.rtol > LEAST_GAIN * TIGHTEST {
            let tighter = self.rtol * (SAFETY * room).max(CHANGE.0);
            let Some(batch) = self.attempt(tighter) else { break };
            self.adopt(tighter, batch);
            if tighter < LEAST_GAIN * exact_rtol {
                let Some(reference) = self.reference() else { break };
                (exact_rtol, exact) = reference;
            }
            (errors, room) = judge(&self.batch, &exact);
        }
        Some(errors)
    }

    fn reference(&self) -> Option<(f64, Batch)> {
        let rtol = self.rtol / REFERENCE_GAIN;
        let accuracy =
            self.solver.stepping.accuracy.iter().map(|own| own / REFERENCE_GAIN).collect();
        Some((rtol, self.attempt_with(accuracy)?))
    }

    fn attempt(&self, rtol: f64) -> Option<Batch> {
        self.attempt_with(self.problem.accuracy(rtol))
    }

    fn attempt_with(&self, accuracy: Vec<f64>) -> Option<Batch> {
        let stepping =
            Stepping { accuracy, max_work: self.max_work, ..self.solver.stepping.clone() };
        self.solver.attempt(self.variables, &stepping).ok()
    }

    fn adopt(&mut self, rtol: f64, batch: Batch) {
        (self.solver.stepping.accuracy, self.rtol, self.batch) =
            (self.problem.accuracy(rtol), rtol, batch);
    }
}

fn mean_and_std(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let shift = values.iter().map(|value| value - values[0]).sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - values[0] - shift).powi(2)).sum();
    (values[0] + shift, (squares / count).sqrt())
}

/// The scale of each output, as far as the first `points` of a batch tell.
fn scales(problem: &Problem, batch: &Batch, points: usize) -> Vec<f64> {
    let moments = |rows: &[Row]| {
        let (mean, std) = rows.iter().map(|row| mean_and_std(&row.0[..points])).unzip();
        Moments { mean, std, noise: Vec::new() }
    };
    let moments: Vec<Moments> =
        batch.values.chunks(problem.timeline.outputs.len()).map(moments).collect();
    Measure::of(problem, &moments).scales
}

/// For each output, the largest change in the batch's mean or deviation.
///
/// Errors that differ from point to point mostly cancel in a large sample, but this batch may have
/// been lucky, so half their size counts too.
fn errors(problem: &Problem, batch: &Batch, exact: &Batch) -> Vec<f64> {
    let error = |(own, exact): (&Row, &Row)| {
        let (bias, scatter) = mean_and_std(&Row::from_fn(|lane| own.0[lane] - exact.0[lane]).0);
        let widening = mean_and_std(&own.0).1 - mean_and_std(&exact.0).1;
        bias.abs().max(widening.abs()).max(scatter / 2.0)
    };
    let times = problem.timeline.outputs.len();
    let outputs = batch.values.chunks(times).zip(exact.values.chunks(times));
    outputs.map(|(own, exact)| own.iter().zip(exact).map(error).fold(0.0, f64::max)).collect()
}
