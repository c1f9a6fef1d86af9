//! The size against which each state's integration error is measured.
//!
//! That size is the state's spread. A wall at 293 K ± 0.02 K needs far more than 1e-6 of its mean,
//! and a concentration of 1e-6 more than any fixed absolute tolerance. The spread is not known in
//! advance, so a pilot run estimates it from a few points.

use pwr_core::network::Network;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::model::black_box;
use crate::model::problem::Problem;
use crate::numerics::integrate::Ode;
use crate::solve::ensemble::{Ensemble, Written};

/// The pilot's points: the centre, and the rest about one deviation from it in every variable.
const POINTS: usize = 4;

/// The pilot's relative accuracy. Its points share their steps, so their differences are far better.
const PILOT_ACCURACY: f64 = 1e-4;

/// About this many points of the central path are kept.
const SNAPSHOTS: f64 = 32.0;

/// A run of more explicit steps than this counts as long.
const MANY_STEPS: f64 = 256.0;

/// What the pilot saw of one state or integral.
#[derive(Clone, Copy, Debug, Default)]
struct Seen {
    magnitude: f64,
    /// The furthest that the centre moved from its start.
    travel: f64,
    spread: f64,
    spread_at_outputs: f64,
}

/// The pilot's findings.
#[derive(Clone)]
pub(crate) struct Pilot {
    /// For each state and then each integral observable; all positive.
    pub scales: Vec<f64>,
    /// The length of the run, or the time that [`MANY_STEPS`] take if that is less.
    pub time_scale: f64,
    /// Times with the states of the centre.
    pub path: Vec<(f64, Vec<f64>)>,
}

/// Runs the pilot.
///
/// If the model fails on the way, what was seen so far serves, and the real run reports the failure.
pub(crate) fn pilot(problem: &Problem) -> Pilot {
    let network = problem.network();
    let mut random = Pcg64::seed_from_u64(0);
    let mut level = |point: usize| match (point, random.random_range(0.08..0.3), random.random()) {
        (0, ..) => 0.5,
        (_, level, true) => level,
        (_, level, false) => 1.0 - level,
    };
    let point = |point: usize| {
        network.variables.iter().map(|variable| variable.family.quantile(level(point))).collect()
    };
    let points: Vec<Vec<f64>> = (0..POINTS).map(point).collect();
    if problem.model.assembly().is_some() {
        return black_box::pilot(problem, &points);
    }
    let mut ensemble = Ensemble::new(problem, Written::new(problem, POINTS));
    ensemble.set_points(&points);
    let start = ensemble.start();
    let mut rates = vec![0.0; start.len()];
    ensemble.rates(0.0, &start, &mut rates);
    let guesses = guess_magnitudes(&start, &rates, problem.timeline.end());

    let mut seen = vec![Seen::default(); guesses.len()];
    let mut path: Vec<(f64, Vec<f64>)> = Vec::new();
    let mut visit = |time: f64, output: Option<usize>, values: &[f64]| {
        for ((seen, row), start) in
            seen.iter_mut().zip(values.chunks_exact(POINTS)).zip(start.iter().step_by(POINTS))
        {
            let spread = (row.iter().map(|value| (value - row[0]).powi(2)).sum::<f64>()
                / (POINTS - 1) as f64)
                .sqrt();
            seen.magnitude = seen.magnitude.max(row[0].abs() + spread);
            seen.travel = seen.travel.max((row[0] - start).abs());
            seen.spread = seen.spread.max(spread);
            if output.is_some() {
                seen.spread_at_outputs = seen.spread_at_outputs.max(spread);
            }
        }
        let due = |&(last, _): &(f64, Vec<f64>)| (time - last) * SNAPSHOTS > problem.timeline.end();
        if path.last().is_none_or(due) {
            path.push((time, values.iter().step_by(POINTS).copied().collect()));
        }
    };
    let accuracy: Vec<f64> = guesses.iter().map(|guess| 1e-4 * PILOT_ACCURACY * guess).collect();
    let _ = ensemble.integrate(&accuracy, PILOT_ACCURACY, &mut visit);
    let steps = if ensemble.was_implicit { 0.0 } else { ensemble.steps as f64 };
    let time_scale = problem.timeline.end() * (MANY_STEPS / steps).min(1.0);
    Pilot { scales: scales(network, &seen, &guesses), path, time_scale }
}

/// A state's size at the start, or else how far its rate would take it, or else the smallest known.
fn guess_magnitudes(start: &[f64], rates: &[f64], horizon: f64) -> Vec<f64> {
    let peak = |row: &[f64]| {
        Some(row.iter().fold(0.0, |peak: f64, value| peak.max(value.abs())))
            .filter(|peak| peak.is_normal())
    };
    let rows = start.chunks_exact(POINTS).zip(rates.chunks_exact(POINTS));
    let own: Vec<Option<f64>> =
        rows.map(|(start, rates)| peak(start).or(peak(&[peak(rates)? * 1e-3 * horizon]))).collect();
    let smallest = own.iter().flatten().copied().reduce(f64::min).unwrap_or(1e-6);
    // A start that is tiny by accident, such as cos(π/2), says nothing about size.
    let floor = 1e-10 * own.iter().flatten().copied().fold(0.0, f64::max);
    own.into_iter().map(|guess| guess.unwrap_or(smallest).max(floor)).collect()
}

fn scales(network: &Network, seen: &[Seen], guesses: &[f64]) -> Vec<f64> {
    let mut scales: Vec<f64> =
        seen.iter().map(|seen| seen.spread_at_outputs.max(1e-4 * seen.spread)).collect();
    // As in the error measure, an entry of an array need not be much finer than the array's widest.
    for field in &network.state_fields {
        let widest = scales[field.range.clone()].iter().copied().fold(0.0, f64::max);
        for position in field.range.clone() {
            let own = if seen[position].magnitude > 0.0 {
                0.01 * seen[position].magnitude
            } else {
                widest
            };
            scales[position] = scales[position].max((0.01 * widest).min(own));
        }
    }
    let settled = |((scale, seen), guess): ((f64, &Seen), &f64)| {
        let certain = [1e-3 * seen.travel, 1e-3 * seen.magnitude, *guess];
        let usable = |scale: &f64| scale.is_normal() && *scale > 1e-12 * seen.magnitude;
        [scale].into_iter().chain(certain).find(usable).unwrap_or(1.0)
    };
    scales.into_iter().zip(seen).zip(guesses).map(settled).collect()
}
