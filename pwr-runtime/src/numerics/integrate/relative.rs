//! Accuracies that shrink with the unknowns, and rates that survive an unknown just below zero.
//!
//! diffsol's relative tolerance is one for all unknowns, and would hold each coefficient of an expansion
//! to its own size. So the absolute ones are set anew whenever a state has changed its size.

use std::borrow::Cow;
use std::ops::Range;

use pwr_core::domain::JUST_POSITIVE;

use super::{Control, Ode};
use crate::numerics::depth::{BELOW_ZERO, Depth};

/// The accuracies are set anew when one is off by this factor. Each time costs a new solver.
const STALE: f64 = 8.0;

/// The unknowns of one state, or of one state at one point, whose errors shrink with the largest of them.
#[derive(Clone, Debug)]
pub(crate) struct Followed {
    pub unknowns: Range<usize>,
    pub depth: Depth,
}

impl Followed {
    /// For runs of unknowns, one after another, that each have a length and a depth.
    pub fn all(runs: impl IntoIterator<Item = (usize, Option<Depth>)>) -> Vec<Self> {
        let mut end = 0;
        let followed = |(length, depth): (usize, Option<Depth>)| {
            end += length;
            Some(Self {
                unknowns: end - length..end,
                depth: depth.filter(|&own| own != Depth::NONE)?,
            })
        };
        runs.into_iter().filter_map(followed).collect()
    }

    /// The share of their accuracy that is left at `values`. Exact zeros have no size yet.
    pub fn share(&self, values: &[f64]) -> f64 {
        let size =
            values[self.unknowns.clone()].iter().fold(0.0, |size: f64, own| size.max(own.abs()));
        if size > 0.0 { self.depth.share(size) } else { 1.0 }
    }

    /// Shrinks the `accuracy` of all `followed` unknowns to what is left at `values`.
    pub fn shrink(followed: &[Self], values: &[f64], accuracy: &mut [f64]) {
        for own in followed {
            let share = own.share(values);
            accuracy[own.unknowns.clone()].iter_mut().for_each(|accuracy| *accuracy *= share);
        }
    }
}

impl Control {
    /// With the accuracies that suit `values`.
    pub fn at(&self, values: &[f64]) -> Cow<'_, Self> {
        let mut control = Cow::Borrowed(self);
        if !self.followed.is_empty() {
            Followed::shrink(&self.followed, values, &mut control.to_mut().accuracy);
        }
        control
    }

    /// Whether `current`, which [`at`](Self::at) gave, no longer suits `values`.
    pub(super) fn has_outgrown(&self, current: &Self, values: &[f64]) -> bool {
        self.followed.iter().any(|own| {
            let first = own.unknowns.start;
            let ratio = current.accuracy[first] / (self.accuracy[first] * own.share(values));
            !(STALE.recip()..=STALE).contains(&ratio)
        })
    }

    /// The rates of `ode`, if need be at the [`lifted`] values.
    pub(super) fn rates(&self, ode: &mut dyn Ode, time: f64, values: &[f64], rates: &mut [f64]) {
        ode.rates(time, values, rates);
        if let Some(lifted) = lifted(&self.rooted, values, rates) {
            ode.rates(time, &lifted, rates);
        }
    }
}

/// If one of `results` is NaN, the `values` with those under a root that are just below zero just above it.
/// `rooted` is as in [`Control`].
pub(crate) fn lifted(rooted: &[(usize, f64)], values: &[f64], results: &[f64]) -> Option<Vec<f64>> {
    let sunk = rooted
        .iter()
        .filter(|&&(unknown, accuracy)| (-BELOW_ZERO * accuracy..0.0).contains(&values[unknown]));
    (sunk.clone().next().is_some() && results.iter().any(|result| result.is_nan())).then(|| {
        let mut lifted = values.to_vec();
        sunk.for_each(|&(unknown, _)| lifted[unknown] = JUST_POSITIVE);
        lifted
    })
}
