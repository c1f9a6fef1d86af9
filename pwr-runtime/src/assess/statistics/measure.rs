//! The error measure.

use rustc_hash::FxHashMap;

use super::Moments;
use crate::solve::Run;

/// An output's scale is at least this share of the widest in its array.
const FIELD_FLOOR: f64 = 0.01;

/// A spread below this share of an output's size is rounding.
const ROUNDING: f64 = 1e-10;

/// The scale of each reported output: its peak standard deviation over time, with a floor.
///
/// An error is a difference in a mean or a standard deviation, over that scale.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    pub scales: Vec<f64>,
    /// Which outputs vary, but so little that the floor of their array is their scale.
    pub is_floored: Vec<bool>,
}

/// The largest error of a result, and where it is.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gap {
    pub error: f64,
    /// A position among the reported outputs.
    pub output: usize,
    /// A position among the output times.
    pub time: usize,
}

impl Measure {
    /// With the scales of `moments`, which are those of the reported outputs.
    pub fn of(run: &Run, moments: &[Moments]) -> Self {
        Self::new(run, run.selection.outputs.iter().copied(), moments)
    }

    /// With the scales of `moments`, which are those of `outputs`.
    ///
    /// An output with no spread at all has no such scale, and is measured against its size.
    pub fn new(run: &Run, outputs: impl Iterator<Item = usize>, moments: &[Moments]) -> Self {
        let (network, pilot) = (run.network(), run.pilot());
        let invariants = run.invariants();
        let peak = |(output, moments): (usize, &Moments)| {
            let has_vanished =
                output < network.states.len() && pilot.vanished.binary_search(&output).is_ok();
            let least = if has_vanished { pilot.scales[output] } else { 0.0 };
            let peak = Some(moments.peak_std())
                .filter(|peak| invariants.get(&output).is_none_or(|noise| peak > noise));
            (run.selection.field(network, output), peak.unwrap_or(0.0).max(least))
        };
        let peaks: Vec<(usize, f64)> = outputs.zip(moments).map(peak).collect();
        let mut widest: FxHashMap<usize, f64> = FxHashMap::default();
        for &(field, peak) in &peaks {
            widest.entry(field).and_modify(|widest| *widest = widest.max(peak)).or_insert(peak);
        }
        let scale = |(&(field, peak), moments): (&(usize, f64), &Moments)| {
            let scale = peak.max(FIELD_FLOOR * widest[&field]);
            let size = moments.peak_size();
            if scale > ROUNDING * size {
                scale
            } else if size > 0.0 {
                size
            } else {
                1.0
            }
        };
        let is_floored =
            |&(field, peak): &(usize, f64)| 0.0 < peak && peak < FIELD_FLOOR * widest[&field];
        Self {
            scales: peaks.iter().zip(moments).map(scale).collect(),
            is_floored: peaks.iter().map(is_floored).collect(),
        }
    }

    /// Whether an output has no spread beyond rounding.
    pub fn is_certain(moments: &Moments) -> bool {
        moments.peak_std() <= ROUNDING * moments.peak_size()
    }

    /// The error of one output at each time.
    pub fn errors<'a>(
        &self,
        output: usize,
        result: &'a Moments,
        truth: &'a Moments,
    ) -> impl Iterator<Item = f64> + use<'a> {
        let scale = self.scales[output];
        result.distance(truth).map(move |gap| gap / scale)
    }

    /// The largest error of all outputs.
    pub fn gap(&self, result: &[Moments], truth: &[Moments]) -> Gap {
        let of_output = |output: usize| {
            self.errors(output, &result[output], &truth[output])
                .enumerate()
                .map(move |(time, error)| Gap { error, output, time })
        };
        (0..truth.len())
            .flat_map(of_output)
            .max_by(|a, b| a.error.total_cmp(&b.error))
            .unwrap_or_default()
    }
}
