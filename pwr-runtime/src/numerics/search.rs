//! Roots and peaks of a function of time, within one step.

/// A time, and the function's value there.
pub(crate) type TimedValue = (f64, f64);

/// Three samples show the roots and the peaks of a wave over this many of its periods.
pub(crate) const MAX_PERIODS: f64 = 0.25;

/// A bracket that this many secants have not halved is bisected.
const PATIENCE: usize = 3;

/// Whether a function rises from an end is seen at these shares of the way to the middle. The later ones
/// are for a change that is lost in rounding.
const EDGES: [f64; 3] = [1e-6, 1e-3, 3e-2];

/// A peak is placed to this share of the stretch, so a smooth one is right to its square.
const PEAK_RESOLUTION: f64 = 1e-5;
const MAX_PEAK_TRIALS: usize = 60;

/// The smaller part of the golden section.
const GOLDEN: f64 = 0.381_966;

/// A parabola through three samples may hide a peak if its vertex is within this many of their spacings.
const VERTEX_REACH: f64 = 2.0;

/// A time at most `resolution` after the one at which `function` changes between negative and not. It does
/// so between `before` and `after`.
///
/// It is the Illinois method, which bisects where that stalls.
pub(crate) fn crossing(
    mut function: impl FnMut(f64) -> f64,
    [mut before, mut after]: [TimedValue; 2],
    resolution: f64,
) -> f64 {
    let was_negative = before.1 < 0.0;
    let (mut last_side, mut stalls, mut width) = (None, 0, after.0 - before.0);
    while after.0 - before.0 > resolution {
        let secant = before.0 + (after.0 - before.0) * before.1 / (before.1 - after.1);
        let time = if stalls < PATIENCE && secant.is_finite() {
            secant
        } else {
            before.0.midpoint(after.0)
        };
        let time = time.max(before.0 + resolution / 2.0).min(after.0 - resolution / 2.0);
        let value = function(time);
        let is_before = (value < 0.0) == was_negative;
        let (moved, kept) =
            if is_before { (&mut before, &mut after) } else { (&mut after, &mut before) };
        *moved = (time, value);
        if last_side.replace(is_before) == Some(is_before) {
            kept.1 /= 2.0;
        }
        stalls += 1;
        if after.0 - before.0 <= width / 2.0 {
            (stalls, width) = (0, after.0 - before.0);
        }
    }
    after.0
}

/// The larger of a `record` and a `value`. Unlike `max`, it keeps a NaN.
#[inline]
pub(crate) fn higher(record: f64, value: f64) -> f64 {
    if value <= record || record.is_nan() { record } else { value }
}

/// Whether a function with these three equally spaced values may pass all of them, and `record`, in between.
#[inline]
pub(crate) fn may_peak([first, middle, last]: [f64; 3], record: f64, has_kinks: bool) -> bool {
    let bulge = 2.0 * middle - first - last;
    (bulge > 0.0)
        & (first.max(middle).max(last) + bulge > record)
        & (has_kinks | ((last - first).abs() <= 2.0 * VERTEX_REACH * bulge))
}

/// The highest point of `function` from the first of three samples to the last, or any that is above `enough`.
///
/// Parabolas close in on it, and golden sections where they do not.
pub(crate) fn peak(
    mut function: impl FnMut(f64) -> f64,
    [mut left, mut best, mut right]: [TimedValue; 3],
    enough: f64,
) -> TimedValue {
    let resolution = PEAK_RESOLUTION * (right.0 - left.0);
    let mut sample = |time: f64| (time, function(time));
    if best.1 <= left.1.max(right.1) {
        let (end, middle) = (if left.1 >= right.1 { left } else { right }, best);
        let mut inside = EDGES.into_iter().map(|share| sample(end.0 + share * (middle.0 - end.0)));
        match inside.find(|own| own.1 != end.1) {
            Some(higher) if higher.1 > end.1 => best = higher,
            _ => return end,
        }
        (left, right) = if end.0 < middle.0 { (end, middle) } else { (middle, end) };
    }
    let mut widths = [f64::INFINITY; 2];
    for _ in 0..MAX_PEAK_TRIALS {
        let (behind, ahead) = (left.0 - best.0, right.0 - best.0);
        if best.1 > enough || ahead - behind <= 3.0 * resolution {
            break;
        }
        let [from_left, from_right] = [ahead * (best.1 - left.1), behind * (best.1 - right.1)];
        let vertex = (ahead * from_left - behind * from_right) / (2.0 * (from_left - from_right));
        let wider = if ahead > -behind { ahead } else { behind };
        let step = match vertex {
            _ if vertex.abs() < resolution => resolution.copysign(wider),
            _ if behind < vertex && vertex < ahead && ahead - behind < widths[0] / 2.0 => vertex,
            _ => GOLDEN * wider,
        };
        widths = [widths[1], ahead - behind];
        let trial = sample(best.0 + step);
        match (trial.1 > best.1, step > 0.0) {
            (true, true) => (left, best) = (best, trial),
            (true, false) => (right, best) = (best, trial),
            (false, true) => right = trial,
            (false, false) => left = trial,
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crossing_is_passed_by_no_more_than_the_resolution() {
        let functions: [fn(f64) -> f64; 3] = [
            |t| (5.0 * t).exp() - 1.5_f64.exp(),
            |t| (0.3 - t).powi(9),
            |t| if t < 0.3 { -1.0 } else { 1e9 },
        ];
        for function in functions {
            let time = crossing(function, [0.0, 1.0].map(|t| (t, function(t))), 1e-10);
            assert!((-1e-15..=1.1e-10).contains(&(time - 0.3)), "{time}");
        }
    }

    #[test]
    fn a_peak_is_found_anywhere_in_the_stretch() {
        for place in [0.001, 0.2, 0.5, 0.93] {
            let top = |function: &dyn Fn(f64) -> f64| {
                peak(function, [0.0, 0.5, 1.0].map(|t| (t, function(t))), f64::INFINITY).1
            };
            assert!(top(&|t| (2.0 * (t - place)).cos()) > 1.0 - 1e-8);
            assert!(top(&|t| -(t - place).abs()) > -3e-5);
        }
    }
}
