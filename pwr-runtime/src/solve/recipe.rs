//! How a plan is to be solved.

use serde::{Deserialize, Serialize};

use super::{Precision, Run};
use crate::base::settings::{Method, Relaxation};

/// A projected system that takes this many times the pilot's steps, and this many, has gone astray.
const STRAY_STEPS: (usize, usize) = (40, 2_000);

/// That is at this `rtol`. At a finer one, stiff steps grow in number with its cube root, and following
/// small values takes up to this many times as many.
const STRAY_RTOL: f64 = 1e-4;
const STRAY_FOLLOWING: f64 = 4.0;

/// All that the strategy changes from one solve to the next, but for the plan. It is what MPI ranks are sent.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Recipe {
    /// Whether subsystems are solved at nodes, and not projected.
    pub collocate: bool,
    #[serde(with = "SentRelaxation")]
    pub relaxation: Relaxation,
    pub precision: Precision,
    /// See [`Strategy::time_scale`](super::relax::Strategy::time_scale).
    pub time_scale: f64,
    /// The solve is cancelled if a piece takes this share of the steps that show it to have gone astray, in one window.
    pub patience: Option<f64>,
    /// Whether pieces are merged as needed without a word, as they are to meet a tolerance.
    pub must_settle: bool,
}

/// Keeps serde out of the public type.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Relaxation")]
enum SentRelaxation {
    Adaptive,
    Fixed(usize),
    None,
}

impl Recipe {
    /// As the settings ask.
    pub fn of(run: &Run) -> Self {
        Self {
            collocate: run.settings.method == Method::PwrCollocation,
            relaxation: run.settings.relaxation.unwrap_or_default(),
            precision: run.precision(),
            time_scale: run.pilot().time_scale,
            patience: None,
            must_settle: run.aim.is_some(),
        }
    }

    /// The same, given up where it takes far more steps than the model does.
    pub fn unless_astray(self) -> Self {
        Self { patience: Some(1.0), ..self }
    }

    /// The most steps of a piece in one window.
    pub fn max_steps(self, run: &Run) -> Option<usize> {
        let patience = self.patience?;
        let steps = run.pilot().effort.map_or(0, |effort| effort.steps);
        let following = if self.precision.relative.is_some() { STRAY_FOLLOWING } else { 1.0 };
        let rtol = self.precision.rtol.clamp(Precision::TIGHTEST, STRAY_RTOL);
        let usual = (STRAY_STEPS.0 * steps + STRAY_STEPS.1) as f64;
        Some((patience * following * (STRAY_RTOL / rtol).cbrt() * usual) as usize)
    }

    /// The same at another precision.
    pub fn at(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }
}
