//! The model in SIMD lanes, which every point runs on, against the plain function.

use pwr_core::index::StateId;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::events;
use crate::numerics::sampling::Draws;
use crate::numerics::simd::{LANES, Row};
use crate::solve::Run;
use crate::solve::ensemble::{Worker, Written, equation_name};

/// What is allowed for rounding, relative to the largest value in any lane.
pub(super) const ROUNDING: f64 = 1e-7;

/// States are moved off the path by up to this share, so that their rates do not cancel.
pub(super) const SHAKE: f64 = 0.1;

/// The rates are compared at about this many times.
pub(super) const SNAPSHOTS: usize = 6;

/// The largest relative difference in a start, a rate or an event, and its name. It is infinite for a rate
/// that was never finite, and so never compared.
pub(super) fn check(run: &Run) -> (f64, String) {
    let (Some(lanes), network) = (run.lanes(), run.network()) else {
        return Default::default();
    };
    let (variables, states) = (Draws::random(&network.variables, 0).batch(0), network.states.len());
    let (mut worker, mut written) = (Worker::new(run, lanes), Written::new(run, LANES));
    for lane in 0..LANES {
        written.set_point(lane, &variables.iter().map(|row| row.0[lane]).collect::<Vec<_>>());
    }
    let mut plain = vec![Row::ZERO; lanes.system.size()];
    written.start(bytemuck::cast_slice_mut(&mut plain[..states]));
    let mut gaps: Vec<(f64, usize)> =
        differences(&worker.start(&variables), &plain, |_| 0.0).collect();

    let (path, random) = (&run.pilot().path, &mut Pcg64::seed_from_u64(0));
    let floor =
        |equation: usize| run.scales()[equation] / run.timeline.end().max(f64::MIN_POSITIVE.sqrt());
    let algebraic: Vec<usize> =
        (0..states).filter(|&state| network.states[state].algebraic).collect();
    let mut is_compared = vec![false; states];
    let mut named = Vec::new();
    for (turn, (time, centre)) in
        path.iter().step_by(path.len().div_ceil(SNAPSHOTS).max(1)).enumerate()
    {
        let shaken =
            |value: &f64| Row::from_fn(|_| value * (1.0 + random.random_range(-SHAKE..SHAKE)));
        let point: Vec<Row> = centre[..states].iter().map(shaken).collect();
        written.rates(*time, bytemuck::cast_slice(&point), bytemuck::cast_slice_mut(&mut plain));
        is_compared
            .iter_mut()
            .zip(&plain)
            .for_each(|(own, row)| *own |= row.0.iter().any(|rate| rate.is_finite()));
        let mut compiled = worker.rates(*time, &variables, &point).to_vec();
        [&mut compiled, &mut plain].into_iter().for_each(|rates| sort_residuals(rates, &algebraic));
        if network.has_events_or_tracks() {
            // Modes only make sense at the values that events give them.
            let exact = |state: usize| {
                if network.is_mode(StateId::new(state)) {
                    Row::from_fn(|_| centre[state])
                } else {
                    point[state]
                }
            };
            let point: Vec<Row> = (0..states).map(exact).collect();
            named.extend(events::compare(run, &mut written, (*time, turn), [&variables, &point]));
        }
        let is_rate = |equation: usize| algebraic.binary_search(&equation).is_err();
        gaps.extend(differences(&compiled, &plain, |equation| {
            if is_rate(equation) { floor(equation) } else { 0.0 }
        }));
    }
    gaps.extend(is_compared.iter().position(|&own| !own).map(|equation| (f64::INFINITY, equation)));
    let worst = gaps.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
    named.extend(worst.map(|(gap, equation)| (gap, equation_name(network, equation))));
    named.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
}

/// For each equation, the largest difference over the size of its values and its `floor`.
pub(super) fn differences<'a>(
    compiled: &'a [Row],
    plain: &'a [Row],
    floor: impl Fn(usize) -> f64 + 'a,
) -> impl Iterator<Item = (f64, usize)> + 'a {
    compiled.iter().zip(plain).enumerate().map(move |(equation, (compiled, plain))| {
        let finite = plain.0.iter().filter(|value| value.is_finite());
        let size = finite.fold(floor(equation), |size, value| size.max(value.abs()));
        let gap = |(own, plain): (&f64, &f64)| match (own.is_finite(), plain.is_finite()) {
            (true, true) if own != plain => (own - plain).abs() / size,
            (true, true) | (false, false) => 0.0,
            _ => f64::INFINITY,
        };
        (compiled.0.iter().zip(&plain.0).map(gap).fold(0.0, f64::max), equation)
    })
}

/// The lanes may have exchanged the residuals of algebraic states, so they are compared by rank.
fn sort_residuals(rates: &mut [Row], algebraic: &[usize]) {
    for lane in 0..LANES {
        let mut residuals: Vec<f64> = algebraic.iter().map(|&row| rates[row].0[lane]).collect();
        residuals.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::NAN);
        residuals.sort_unstable_by(f64::total_cmp);
        algebraic.iter().zip(residuals).for_each(|(&row, residual)| rates[row].0[lane] = residual);
    }
}
