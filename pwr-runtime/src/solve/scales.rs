//! The size against which each state's integration error is measured.
//!
//! That size is the state's spread. A wall at 293 K ± 0.02 K needs far more than 1e-6 of its mean,
//! and a concentration of 1e-6 more than any fixed absolute tolerance. The spread is not known in
//! advance, so a pilot run estimates it from a few points.

use bytemuck::cast_slice;
use pwr_core::network::Network;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::model::black_box;
use crate::model::problem::Problem;
use crate::numerics::integrate::Ode;
use crate::numerics::lanes::{Effort, Stepping};
use crate::numerics::simd::{LANES, Row};
use crate::solve::ensemble::{Ensemble, Lanes, Worker};

/// The pilot's points are the centre, and others about one deviation from it in every variable. They
/// fill the lanes, or are this many where the user's own code has to run.
const PLAIN_POINTS: usize = 4;

/// Past this many states a batch outgrows the caches, and the few plain points are far cheaper.
const MAX_STATES_IN_LANES: usize = 640;

/// Then a step in lanes is taken to cost this many multiply-adds of rows for each node of the graph.
const ROWS_PER_NODE: f64 = 16.0;

/// The pilot's relative accuracy. Its points share their steps, so their differences are far better.
const PILOT_ACCURACY: f64 = 1e-4;

/// A first rate below this share of the largest in its array counts as none.
const AT_REST: f64 = 1e-5;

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
    /// What a batch of points takes, if the model has equations and the pilot reached the end.
    pub effort: Option<Effort>,
    /// Whether it ran in lanes, as a few points of this model best do.
    pub has_lanes: bool,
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
    let points: Vec<Vec<f64>> = (0..LANES).map(point).collect();
    if problem.model.assembly().is_some() {
        return black_box::pilot(problem, &points[..PLAIN_POINTS]);
    }
    let lanes = (network.states.len() <= MAX_STATES_IN_LANES).then(|| problem.lanes()).flatten();
    // Exchanging pivots may get through where the lanes do not.
    lanes
        .and_then(|lanes| in_lanes(problem, lanes, &points))
        .unwrap_or_else(|| as_written(problem, &points[..PLAIN_POINTS]))
}

fn in_lanes(problem: &Problem, lanes: &Lanes, points: &[Vec<f64>]) -> Option<Pilot> {
    let (mut worker, variables) = (Worker::new(problem, lanes), Row::transposed(points));
    let mut start = worker.start(&variables);
    start.resize(lanes.system.size(), Row::ZERO);
    let rates = worker.rates(0.0, &variables, &start);
    let mut log = Log::new(problem, cast_slice(&start), cast_slice(rates), LANES);
    let stepping = Stepping { relative: PILOT_ACCURACY, ..Stepping::new(log.accuracy()) };
    let mut visit = |time, output, values: &[Row]| log.note(time, output, cast_slice(values));
    let effort = worker.integrate(&variables, &stepping, &mut visit).ok()?;
    Some(Pilot { has_lanes: true, ..log.conclude(problem, Some(effort)) })
}

fn as_written(problem: &Problem, points: &[Vec<f64>]) -> Pilot {
    let mut ensemble = Ensemble::new(problem, points);
    let start = ensemble.start();
    let mut rates = vec![0.0; start.len()];
    ensemble.rates(0.0, &start, &mut rates);
    let mut log = Log::new(problem, &start, &rates, points.len());
    let outcome =
        ensemble.integrate(&log.accuracy(), PILOT_ACCURACY, &mut |time, output, values| {
            log.note(time, output, values);
        });
    let (steps, is_stiff, network) = (ensemble.steps, ensemble.was_implicit, problem.network());
    let effort = Effort {
        work: steps as f64 * (ROWS_PER_NODE * network.graph.len() as f64),
        implicit_steps: if is_stiff { steps } else { 0 },
        first_step: None,
        steps,
        is_stiff,
    };
    log.conclude(problem, outcome.ok().map(|()| effort))
}

/// What the pilot has seen so far.
struct Log {
    /// The start of the centre, and a guess of each unknown's size.
    start: Vec<f64>,
    guesses: Vec<f64>,
    horizon: f64,
    seen: Vec<Seen>,
    path: Vec<(f64, Vec<f64>)>,
}

impl Log {
    /// `start` and `rates` hold a row of so many `points` for each unknown, the centre first.
    fn new(problem: &Problem, start: &[f64], rates: &[f64], points: usize) -> Self {
        let horizon = problem.timeline.end();
        Self {
            start: start.iter().step_by(points).copied().collect(),
            guesses: guess_magnitudes(
                problem.network(),
                start.chunks_exact(points).zip(rates.chunks_exact(points)),
                horizon,
            ),
            seen: vec![Seen::default(); start.len() / points],
            path: Vec::new(),
            horizon,
        }
    }

    /// What is allowed beside [`PILOT_ACCURACY`] of each value.
    fn accuracy(&self) -> Vec<f64> {
        self.guesses.iter().map(|guess| 1e-4 * PILOT_ACCURACY * guess).collect()
    }

    fn conclude(self, problem: &Problem, effort: Option<Effort>) -> Pilot {
        let steps =
            effort.filter(|effort| effort.implicit_steps == 0).map_or(0, |effort| effort.steps);
        let time_scale = self.horizon * (MANY_STEPS / steps as f64).min(1.0);
        let scales = scales(problem.network(), &self.seen, &self.guesses);
        Pilot { scales, time_scale, path: self.path, effort, has_lanes: false }
    }

    fn note(&mut self, time: f64, output: Option<usize>, values: &[f64]) {
        let points = values.len() / self.seen.len();
        for ((seen, row), start) in
            self.seen.iter_mut().zip(values.chunks_exact(points)).zip(&self.start)
        {
            let squares: f64 = row.iter().map(|value| (value - row[0]).powi(2)).sum();
            let spread = (squares / (points - 1) as f64).sqrt();
            seen.magnitude = seen.magnitude.max(row[0].abs() + spread);
            seen.travel = seen.travel.max((row[0] - start).abs());
            seen.spread = seen.spread.max(spread);
            if output.is_some() {
                seen.spread_at_outputs = seen.spread_at_outputs.max(spread);
            }
        }
        if self.path.last().is_none_or(|&(last, _)| (time - last) * SNAPSHOTS > self.horizon) {
            self.path.push((time, values.iter().step_by(points).copied().collect()));
        }
    }
}

/// A state's size at the start, or else how far its rate would take it, or else the smallest known.
fn guess_magnitudes<'a>(
    network: &Network,
    rows: impl Iterator<Item = (&'a [f64], &'a [f64])>,
    horizon: f64,
) -> Vec<f64> {
    let peak = |row: &[f64]| {
        Some(row.iter().fold(0.0, |peak: f64, value| peak.max(value.abs())))
            .filter(|peak| peak.is_normal())
    };
    let (starts, mut travels): (Vec<_>, Vec<_>) = rows
        .map(|(start, rates)| {
            (peak(start), peak(rates).and_then(|own| peak(&[own * 1e-3 * horizon])))
        })
        .unzip();
    // At an equilibrium most rates are rounding, and those states will follow the others of their array.
    for field in &network.state_fields {
        let travels = &mut travels[field.range.clone()];
        let widest = travels.iter().flatten().copied().fold(0.0, f64::max);
        for travel in travels.iter_mut().flatten().filter(|own| **own < AT_REST * widest) {
            *travel = 1e-3 * widest;
        }
    }
    let own: Vec<Option<f64>> =
        starts.into_iter().zip(travels).map(|(start, travel)| start.or(travel)).collect();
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
