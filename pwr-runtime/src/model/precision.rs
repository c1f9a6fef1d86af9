//! How accurately a problem is integrated.

use super::problem::Problem;
use crate::numerics::depth::Depth;
use crate::numerics::lanes::Stepping;

/// The default integration tolerance, relative to each state's spread.
const RTOL: f64 = 1e-6;

/// Until it is measured what is needed, the local error is this share of a tolerance.
const RTOL_SHARE: f64 = 1.0 / 30.0;

/// A state that is followed loosely may be off by this share of itself in each step.
const LOOSE: f64 = 1e-3;

/// Whether the local error shrinks with a state as it gets small.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Following {
    Not,
    /// Only so that it is not lost. That costs little, and shows whether it matters.
    Loosely,
    /// So that it keeps the relative accuracy that it has near its peak.
    Fully,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Precision {
    /// The local error, as a share of each state's spread and in its own units.
    pub rtol: f64,
    pub atol: f64,
    pub following: Following,
    /// The share of the longest step that is allowed.
    pub stride: f64,
}

impl Precision {
    /// With the local error times `factor`.
    pub fn scaled(self, factor: f64) -> Self {
        Self { rtol: factor * self.rtol, atol: factor * self.atol, ..self }
    }

    /// With at least this `following`.
    pub fn following(self, following: Following) -> Self {
        Self { following: self.following.max(following), ..self }
    }
}

impl Problem {
    pub fn rtol(&self) -> f64 {
        self.settings.rtol.or(self.aim.map(|aim| RTOL_SHARE * aim)).unwrap_or(RTOL)
    }

    /// What the settings ask for, before any error is measured.
    pub fn precision(&self) -> Precision {
        let following =
            if self.pilot().small.are_magnified { Following::Fully } else { Following::Not };
        let precision = Precision {
            rtol: self.rtol(),
            atol: self.settings.atol.unwrap_or(0.0),
            following,
            stride: 1.0,
        };
        if self.wants_estimate() { precision } else { self.keeping_returns(precision) }
    }

    /// For a solve that nothing will check, so that it must not lose a state that returns.
    pub fn keeping_returns(&self, precision: Precision) -> Precision {
        precision.following(if self.pilot().small.may_return {
            Following::Loosely
        } else {
            Following::Not
        })
    }

    /// The same with small values followed fully, if that changes anything.
    pub fn following_fully(&self, precision: Precision) -> Option<Precision> {
        let changes =
            precision.following < Following::Fully && !self.pilot().small.depths.is_empty();
        changes.then(|| precision.following(Following::Fully))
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
        let depths = &self.pilot().small.depths;
        let loosened = |(&depth, accuracy): (&Depth, f64)| match depth {
            Depth::NONE => depth,
            _ => Depth { ceiling: depth.ceiling.min(accuracy / LOOSE), ..depth },
        };
        match precision.following {
            Following::Not => Vec::new(),
            Following::Loosely => {
                depths.iter().zip(self.accuracy(precision)).map(loosened).collect()
            }
            Following::Fully => depths.clone(),
        }
    }

    /// For a batch of points.
    pub fn stepping(&self, precision: Precision) -> Stepping {
        let depths = self.depths(precision);
        Stepping { depths, stride: precision.stride, ..Stepping::new(self.accuracy(precision)) }
    }
}
