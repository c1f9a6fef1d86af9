//! How accurately a run is integrated.

use serde::{Deserialize, Serialize};

use crate::numerics::depth::Depth;
use crate::numerics::lanes::Stepping;
use crate::solve::Run;

/// The default integration tolerance, relative to each state's spread.
const RTOL: f64 = 1e-6;

/// Until it is measured what is needed, the local error is this share of a tolerance.
const RTOL_SHARE: f64 = 1.0 / 30.0;

/// A state that has no spread takes this share of its travel or its size for one.
pub(crate) const CERTAIN_SHARE: f64 = 1e-3;

/// A state that is followed is off by at most this share of itself in each step. That costs little, and
/// keeps it from being lost.
const LOOSEST_RELATIVE: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Precision {
    /// The local error, as a share of each state's spread and in its own units.
    pub rtol: f64,
    pub atol: f64,
    /// If small values are followed, the local error is also within this share of each value.
    pub relative: Option<f64>,
    /// The share of the longest step that is allowed.
    pub stride: f64,
}

impl Precision {
    /// Below this `rtol`, rounding takes over.
    pub const TIGHTEST: f64 = 1e-13;

    /// With the local error times `factor`.
    pub fn scaled(self, factor: f64) -> Self {
        let relative = self.relative.map(|own| factor * own);
        Self { rtol: factor * self.rtol, atol: factor * self.atol, relative, ..self }
    }

    /// With small values held to `rtol` of themselves.
    fn following(self) -> Self {
        let rtol = if self.rtol > 0.0 { self.rtol } else { RTOL };
        Self { relative: Some(rtol.min(LOOSEST_RELATIVE)), ..self }
    }
}

impl Run {
    pub fn rtol(&self) -> f64 {
        // With no spread at all, the aim is a share of each state's size.
        let size = if self.network().variables.is_empty() { CERTAIN_SHARE.recip() } else { 1.0 };
        self.settings.rtol.or(self.aim.map(|aim| RTOL_SHARE * aim * size)).unwrap_or(RTOL)
    }

    /// What the settings ask for, before any error is measured.
    pub fn precision(&self) -> Precision {
        self.precision_at(self.rtol())
    }

    /// The same at another `rtol`.
    pub fn precision_at(&self, rtol: f64) -> Precision {
        let precision = Precision {
            rtol,
            atol: self.settings.atol.unwrap_or(0.0),
            relative: None,
            stride: 1.0,
        };
        match (self.pilot().small.are_magnified, self.wants_estimate()) {
            (true, _) => precision.following(),
            (false, true) => precision,
            (false, false) => self.keeping_returns(precision),
        }
    }

    /// For a solve that nothing will check, so that it must not lose a state that returns.
    pub fn keeping_returns(&self, precision: Precision) -> Precision {
        let guard = self.pilot().small.may_return.then_some(LOOSEST_RELATIVE);
        Precision { relative: precision.relative.or(guard), ..precision }
    }

    /// The same with small values followed, if they are not and there are any.
    pub fn following(&self, precision: Precision) -> Option<Precision> {
        (precision.relative.is_none() && !self.pilot().small.floors.is_empty())
            .then(|| precision.following())
    }

    /// Whether the user has chosen the local error, which is then never changed.
    pub fn has_fixed_precision(&self) -> bool {
        self.settings.rtol.or(self.settings.atol).is_some()
    }

    /// The local error allowed in each state, and then in each integral.
    pub fn accuracy(&self, precision: Precision) -> Vec<f64> {
        self.scales().iter().map(|scale| precision.atol + precision.rtol * scale).collect()
    }

    /// Where that shrinks with them. Empty if it does not.
    pub fn depths(&self, precision: Precision) -> Vec<Depth> {
        let Some(relative) = precision.relative else { return Vec::new() };
        let depth = |(floor, accuracy): (&Option<f64>, f64)| {
            floor.map_or(Depth::NONE, |floor| Depth { ceiling: accuracy / relative, floor })
        };
        self.pilot().small.floors.iter().zip(self.accuracy(precision)).map(depth).collect()
    }

    /// For a batch of points.
    pub fn stepping(&self, precision: Precision) -> Stepping {
        let depths = self.depths(precision);
        Stepping { depths, stride: precision.stride, ..Stepping::new(self.accuracy(precision)) }
    }
}
