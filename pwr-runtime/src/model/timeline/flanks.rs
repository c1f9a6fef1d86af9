//! The steep flanks of a continuous signal that follow a quiet stretch.
//!
//! Steps grow while nothing happens, and only then can one pass a whole pulse. A step that ends on the
//! flank sees it, and from there the error control takes over. The first step is a guess, so it must
//! also end on any steep change that opens the run.

use pwr_core::graph::Interval;

use super::signal::{SignalAt, earliest};
use super::survey::Found;
use crate::numerics::integrate::Span;

/// A signal is followed in changes of this share of its range, so a flank has three or four.
const LEVEL: f64 = 0.25;

/// A change is steep if it takes less than this share of the run, which is a quarter of the longest step.
const STEEP: f64 = 0.01;

/// A stretch is quiet if it is this many times as long as the change after it: ten deviations of a bell.
/// A half-wave of a sine, which no step overlooks, has 12.
const QUIET: f64 = 24.0;

/// A feature goes on while its changes take at most this many times as long as the first.
const ONGOING: f64 = 8.0;

/// The most stops on one feature: enough for both flanks of a pulse.
const MAX_STOPS: usize = 8;

/// The most cells that are halved in one round. A signal with more is busy throughout.
const MAX_CELLS: usize = 1 << 15;

/// A change below this share of the values is rounding.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy)]
struct FlankSample {
    time: f64,
    value: f64,
}

/// Adds the times on the flanks. `cuts` ascend from zero to the end of the run.
pub(super) fn find(mut probe: SignalAt<'_>, cuts: &[f64], found: &mut Found) {
    let Some((readings, level)) = resolve(&mut probe, cuts) else { return };
    let mut changes = vec![readings[0]];
    for reading in readings {
        let last = changes[changes.len() - 1].value;
        changes.extend(((reading.value - last).abs() > level).then_some(reading));
    }
    let (times, end): (Vec<f64>, _) =
        (changes.iter().map(|own| own.time).collect(), cuts[cuts.len() - 1]);
    found.openings.extend(times.get(1).filter(|&&first| first < STEEP * end));
    let stops = &mut found.stops;
    for onset in 1..times.len().saturating_sub(1) {
        let (before, rise) = (times[onset] - times[onset - 1], times[onset + 1] - times[onset]);
        if rise < STEEP * end && before > QUIET * rise {
            let feature =
                times[onset..].windows(2).take_while(|pair| pair[1] - pair[0] <= ONGOING * rise);
            stops.push(times[onset]);
            stops.extend(feature.map(|pair| pair[1]).take(MAX_STOPS - 1));
        }
    }
}

/// Readings between which the signal changes by less than a level, and that level.
///
/// `None` if it overflows, as the exponential in a logistic curve does; the curve is a signal too.
fn resolve(probe: &mut SignalAt<'_>, cuts: &[f64]) -> Option<(Vec<FlankSample>, f64)> {
    let read =
        |probe: &mut SignalAt<'_>, time: f64| FlankSample { time, value: probe.read(time)[0] };
    let mut readings: Vec<FlankSample> = cuts.iter().map(|&time| read(probe, time)).collect();
    let mut cells: Vec<[FlankSample; 2]> =
        readings.windows(2).map(|pair| [pair[0], pair[1]]).collect();
    let (most, earliest) = (MAX_CELLS + cells.len(), earliest(cuts[cuts.len() - 1]));
    loop {
        readings.retain(|reading| !reading.value.is_nan());
        let Interval { low, high } = Interval::around(readings.iter().map(|reading| reading.value));
        let level = LEVEL * (high - low) + ROUNDING * low.abs().max(high.abs());
        level.is_finite().then_some(())?;
        if cells.is_empty() || cells.len() > most {
            readings.sort_unstable_by(|a, b| a.time.total_cmp(&b.time));
            return Some((readings, level));
        }
        for [before, after] in std::mem::take(&mut cells) {
            let is_long = after.time - before.time > earliest.max(Span::RESOLUTION * after.time);
            if !is_long || (before.value.is_nan() && after.value.is_nan()) {
                continue;
            }
            let [bounds, _] = probe.enclose(before.time, after.time);
            if bounds.high - bounds.low > level {
                let middle = read(probe, before.time.midpoint(after.time));
                readings.push(middle);
                cells.extend([[before, middle], [middle, after]]);
            }
        }
    }
}
