//! How accurately a problem is integrated.

use super::problem::Problem;
use crate::numerics::depth::Depth;
use crate::numerics::lanes::Stepping;

/// The default integration tolerance, relative to each state's spread.
const RTOL: f64 = 1e-6;

/// Until it is measured what is needed, the local error is this share of a tolerance.
const RTOL_SHARE: f64 = 1.0 / 30.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Precision {
    /// The local error, as a share of each state's spread and in its own units.
    pub rtol: f64,
    pub atol: f64,
    /// Whether that error shrinks with a state as it gets small.
    pub follows: bool,
    /// The share of the longest step that is allowed.
    pub stride: f64,
}

impl Precision {
    /// With the local error times `factor`.
    pub fn scaled(self, factor: f64) -> Self {
        Self { rtol: factor * self.rtol, atol: factor * self.atol, ..self }
    }

    pub fn following(self) -> Self {
        Self { follows: true, ..self }
    }
}

impl Problem {
    pub fn rtol(&self) -> f64 {
        self.settings.rtol.or(self.aim.map(|aim| RTOL_SHARE * aim)).unwrap_or(RTOL)
    }

    /// What the settings ask for, before any error is measured.
    pub fn precision(&self) -> Precision {
        let small = &self.pilot().small;
        Precision {
            rtol: self.rtol(),
            atol: self.settings.atol.unwrap_or(0.0),
            follows: small.are_magnified || (small.may_return && !self.wants_estimate()),
            stride: 1.0,
        }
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
    pub fn depths(&self, precision: Precision) -> &[Depth] {
        if precision.follows { &self.pilot().small.depths } else { &[] }
    }

    /// For a batch of points.
    pub fn stepping(&self, precision: Precision) -> Stepping {
        let depths = self.depths(precision).to_vec();
        Stepping { depths, stride: precision.stride, ..Stepping::new(self.accuracy(precision)) }
    }
}
