//! The part of an error that comes from integrating in time.

use crate::assess::statistics::Measure;
use crate::base::budget::Shortfall;
use crate::solve::Precision;

/// Integration is blamed once it makes up this share of an estimate. That is under half, since the points that check bases
/// count it a second time.
const BLAME: f64 = 0.4;

/// What a solve at some precision is off by.
#[derive(Clone, Debug)]
pub(crate) struct Integration {
    pub precision: Precision,
    /// For each reported output, in its own units. All are infinite if no reference could be solved.
    pub errors: Vec<f64>,
    /// The largest of those over its scale, in local errors; at least 1.
    pub amplification: f64,
}

impl Integration {
    pub fn is_measured(&self) -> bool {
        self.errors.iter().any(|error| error.is_finite())
    }

    /// The error of an output, as a share of its scale.
    pub fn share(&self, output: usize, measure: &Measure) -> f64 {
        self.errors[output] / measure.scales[output]
    }

    /// The shortfall of a result with this `error`, if that is to blame on integration.
    pub fn blame(&self, error: f64, measure: &Measure) -> Option<Shortfall> {
        let worst =
            (0..self.errors.len()).map(|output| self.share(output, measure)).fold(0.0, f64::max);
        let cause = if self.is_measured() { Shortfall::Integration } else { Shortfall::Unmeasured };
        (worst >= BLAME * error).then_some(cause)
    }
}
