//! Narrow bumps in outside code, which has no bounds and is known only on a grid.
//!
//! It may be the sum of anything, so a small pulse can ride on a large cycle. What shows it is its
//! curvature.

use super::signal::SignalAt;

/// A bump bends this many times as sharply as the function mostly does.
const SHARPER: f64 = 30.0;

/// Its second difference is also at least this share of the function's range. A bell with less is
/// wider than the longest step, or next to nothing.
const LEAST_BEND: f64 = 1e-4;

/// The times of the sharpest bends, on a grid of so many `intervals` up to `end`.
pub(super) fn find(mut probe: SignalAt<'_>, end: f64, intervals: usize) -> Vec<f64> {
    let time = |position: usize| end * position as f64 / intervals as f64;
    let values: Vec<f64> = (0..=intervals).map(|position| probe.read(time(position))[0]).collect();
    let (low, high) =
        values.iter().fold((f64::MAX, f64::MIN), |(low, high), &own| (low.min(own), high.max(own)));
    let bends: Vec<f64> =
        values.windows(3).map(|own| (own[0] - 2.0 * own[1] + own[2]).abs()).collect();
    let usual = *bends.clone().select_nth_unstable_by(bends.len() / 2, f64::total_cmp).1;
    let rounding = 4.0 * f64::EPSILON * low.abs().max(high.abs());
    let least = (SHARPER * (usual + rounding)).max(LEAST_BEND * (high - low));
    let is_sharpest =
        |(_, own): &(usize, &[f64])| own[1] > least && own[1] > own[0] && own[1] >= own[2];
    bends.windows(3).enumerate().filter(is_sharpest).map(|(first, _)| time(first + 2)).collect()
}
