//! A first run at a few points. It gives the [`scales`] of the states, which of them get [`small`], and
//! what a point costs.

mod log;
mod scales;
mod small;

use bytemuck::cast_slice;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::base::error::Error;
use crate::numerics::depth::Depth;
use crate::numerics::integrate::Ode;
use crate::numerics::lanes::{Effort, Stalled, Stepping};
use crate::numerics::simd::{LANES, Row};
use crate::solve::Run;
use crate::solve::ensemble::{Ensemble, Lanes, Worker};
use log::{Log, Seen};
use small::Floors;
pub(crate) use small::Small;

/// The pilot's points are the centre, and others about one deviation from it in every variable. They
/// fill the lanes, or are this many where the user's own code has to run.
pub(super) const PLAIN_POINTS: usize = 4;

/// Past this many states a batch outgrows the caches, and a few points of compiled code are far cheaper.
const MAX_STATES_IN_LANES: usize = 640;

/// Then a step in lanes is taken to cost this many multiply-adds of rows for each node of the graph.
const ROWS_PER_NODE: f64 = 16.0;

/// The pilot's relative accuracy. Its points share their steps, so their differences are far better.
const PILOT_ACCURACY: f64 = 1e-4;

/// That holds down to this share of what a state's size was guessed to be.
const RELATIVE_RANGE: f64 = 1e-4;

/// A run that follows small values may take this many times the steps of the first, and this many more.
/// Past that it is following rounding.
const PATIENCE: (usize, usize) = (10, 5_000);

/// It is tried this often, each time with fewer states.
const DEEP_RUNS: usize = 3;

/// A state that is below this share of its peak at every output time may be nothing but the error of
/// integration there. It is, if a run of the second share of that error leaves under the third.
const RESIDUE: (f64, f64, f64) = (1e-3, 1e-2, 0.1);

/// Errors do not cancel to below this share of the peak, so what is smaller has decayed.
const LEAST_RESIDUE: f64 = 1e-12;

/// A run of more explicit steps than this counts as long.
const MANY_STEPS: f64 = 256.0;

/// The pilot's findings.
#[derive(Clone, Default)]
pub(crate) struct Pilot {
    /// For each state and then each integral observable; all positive.
    pub scales: Vec<f64>,
    /// Their largest spreads at the output times, which may be far below those.
    pub spreads: Vec<f64>,
    pub small: Small,
    /// The unknowns that vary during the run but are zero at every output time, ascending. Only their
    /// spread during the run can be their scale.
    pub vanished: Vec<usize>,
    /// The length of the run, or the time that [`MANY_STEPS`] take if that is less.
    pub time_scale: f64,
    /// Times with the states of the centre.
    pub path: Vec<(f64, Vec<f64>)>,
    /// What a batch of points takes, if the model has equations and the pilot reached the end.
    pub effort: Option<Effort>,
    /// Why its first run did not end, if it did not.
    pub stalled: Option<Stalled>,
}

/// One run of the pilot's points.
struct Flight {
    log: Log,
    outcome: Result<Effort, Stalled>,
}

/// Runs the pilot.
///
/// If the model fails on the way, what was seen so far serves, and the real run reports the failure.
pub(crate) fn pilot(run: &Run) -> Pilot {
    let (network, points) = (run.network(), points(run));
    let (mut floors, mut flight) = (Floors::new(network), fly(run, &points, (&[], 1.0), None));
    let (first, mut depths) = (flight.outcome, Vec::new());
    if let Some(deeper) = recover(run, &points, &flight, &mut floors) {
        (flight, depths) = deeper;
    }
    let vanished =
        vanished(&flight, || fly(run, &points, (&depths, RESIDUE.1), flight.outcome.ok()));
    for &unknown in &vanished {
        flight.log.seen[unknown].spread_at_outputs = flight.log.seen[unknown].spread;
    }
    let mut small = floors.conclude(&flight.log.seen);
    small.are_magnified |= first.is_err() && flight.outcome.is_ok();
    let effort = if small.are_magnified { flight.outcome } else { first }.ok();
    let steps = effort.filter(|effort| effort.implicit_steps == 0).map_or(0, |effort| effort.steps);
    Pilot {
        scales: scales::scales(network, &flight.log.seen),
        spreads: flight.log.seen.iter().map(|seen| seen.spread_at_outputs).collect(),
        time_scale: run.timeline.end() * (MANY_STEPS / steps as f64).min(1.0),
        path: flight.log.path,
        stalled: first.err(),
        small,
        vanished,
        effort,
    }
}

/// Fails if the pilot has found what bases would hide, or take long to find: a sliding switch, an endless event, or a
/// root of a negative state, past which their formulas are continued.
pub(crate) fn require_sound(run: &Run) -> Result<(), Error> {
    let (pilot, network) = (run.pilot(), run.network());
    if let Some(error) = pilot.stalled.and_then(|stalled| stalled.error(network)) {
        return Err(error);
    }
    if pilot.effort.is_none() && !network.graph.rooted_states(network.equations()).is_empty() {
        Ensemble::new(run, &points(run)[..1]).outputs(&run.stepping(run.precision()))?;
    }
    Ok(())
}

/// If the `first` flight has failed or lost a state, one that follows small values, with its depths.
fn recover(
    run: &Run,
    points: &[Vec<f64>],
    first: &Flight,
    floors: &mut Floors,
) -> Option<(Flight, Vec<Depth>)> {
    let runs = match first.outcome {
        Ok(_) if first.log.seen.iter().any(Seen::is_lost) => DEEP_RUNS,
        Err(Stalled::Failed) => 1,
        _ => 0,
    };
    for _ in 0..runs {
        let depths = floors.for_pilot(&first.log.seen);
        let deep = fly(run, points, (&depths, 1.0), first.outcome.ok());
        if deep.outcome.is_ok() {
            return Some((deep, depths));
        }
        (run.monitor.check().is_ok() && floors.give_up(&deep.log.seen)).then_some(())?;
    }
    None
}

/// See [`Pilot::vanished`]. `closer` repeats `flight` more accurately.
fn vanished(flight: &Flight, closer: impl FnOnce() -> Flight) -> Vec<usize> {
    let seen = &flight.log.seen;
    let is_suspect = |&unknown: &usize| {
        let Seen { size_at_outputs, peak, .. } = seen[unknown];
        (LEAST_RESIDUE * peak..RESIDUE.0 * peak).contains(&size_at_outputs)
    };
    let mut suspects: Vec<usize> = (0..seen.len()).filter(is_suspect).collect();
    let closer = (flight.outcome.is_ok() && !suspects.is_empty())
        .then(closer)
        .filter(|own| own.outcome.is_ok());
    suspects.retain(|&unknown| {
        let size = seen[unknown].size_at_outputs;
        closer.as_ref().is_some_and(|own| own.log.seen[unknown].size_at_outputs < RESIDUE.2 * size)
    });
    suspects
}

pub(super) fn points(run: &Run) -> Vec<Vec<f64>> {
    let mut random = Pcg64::seed_from_u64(0);
    let mut level = |point: usize| match (point, random.random_range(0.08..0.3), random.random()) {
        (0, ..) => 0.5,
        (_, level, true) => level,
        (_, level, false) => 1.0 - level,
    };
    let variables = &run.network().variables;
    let point = |point: usize| {
        variables.iter().map(|variable| variable.family.quantile(level(point))).collect()
    };
    (0..LANES).map(point).collect()
}

/// At some `depths`, with a `share` of the usual error, and with a budget from an `earlier` flight.
fn fly(
    run: &Run,
    points: &[Vec<f64>],
    (depths, share): (&[Depth], f64),
    earlier: Option<Effort>,
) -> Flight {
    let max_steps = earlier.map(|own| PATIENCE.0 * own.steps + PATIENCE.1);
    let max_work =
        earlier.zip(max_steps).map(|(own, steps)| own.work * steps as f64 / own.steps as f64);
    let stepping = |log: &Log| Stepping {
        relative: share * PILOT_ACCURACY,
        depths: depths.to_vec(),
        max_work: max_work.unwrap_or(f64::INFINITY),
        ..Stepping::new(
            log.seen
                .iter()
                .map(|own| share * RELATIVE_RANGE * PILOT_ACCURACY * own.guess)
                .collect(),
        )
    };
    // Only the lanes locate jumps, and many events in a step.
    let network = run.network();
    let suits = network.states.len() <= MAX_STATES_IN_LANES
        || !run.model.is_compiled()
        || network.has_jumps()
        || !network.events.is_empty();
    let flight =
        suits.then(|| run.lanes()).flatten().map(|lanes| in_lanes(run, lanes, points, &stepping));
    // Exchanging pivots may get through where the lanes do not.
    let flight = flight.filter(|own| !matches!(own.outcome, Err(Stalled::Failed)));
    flight.unwrap_or_else(|| as_written(run, &points[..PLAIN_POINTS], &stepping, max_steps))
}

fn in_lanes(
    run: &Run,
    lanes: &Lanes,
    points: &[Vec<f64>],
    stepping: &dyn Fn(&Log) -> Stepping,
) -> Flight {
    let (mut worker, variables) = (Worker::new(run, lanes), Row::transposed(points));
    let mut start = worker.start(&variables);
    start.resize(lanes.system.size(), Row::ZERO);
    let rates = worker.rates(0.0, &variables, &start);
    let mut log = Log::new(run, cast_slice(&start), cast_slice(rates), LANES);
    let stepping = stepping(&log);
    let mut visit =
        |time, output, values: &[Row], _: &[Row]| log.note(time, output, cast_slice(values));
    let outcome = worker.integrate(&variables, &stepping, &mut visit);
    Flight { log, outcome }
}

fn as_written(
    run: &Run,
    points: &[Vec<f64>],
    stepping: &dyn Fn(&Log) -> Stepping,
    max_steps: Option<usize>,
) -> Flight {
    let mut ensemble = Ensemble::new(run, points);
    let start = ensemble.start();
    let mut rates = vec![0.0; start.len()];
    ensemble.rates(0.0, &start, &mut rates);
    let mut log = Log::new(run, &start, &rates, points.len());
    ensemble.max_steps = max_steps;
    let outcome = ensemble
        .integrate(&stepping(&log), &mut |time, output, values, _| log.note(time, output, values));
    let (steps, is_stiff) = (ensemble.steps, ensemble.was_implicit);
    let effort = Effort {
        work: steps as f64 * (ROWS_PER_NODE * run.network().graph.len() as f64),
        implicit_steps: if is_stiff { steps } else { 0 },
        first_step: None,
        steps,
        is_stiff,
    };
    Flight { log, outcome: outcome.map(|()| effort).map_err(|_| Stalled::Failed) }
}
