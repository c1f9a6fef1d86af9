//! From expansions to the moments of states and observables.

mod chunk;
mod evaluator;
mod measure;
mod observables;
mod sampled;
mod solved;
mod tally;

pub(crate) use chunk::{Chunk, Kept};
pub(crate) use evaluator::POINTS;
pub(crate) use measure::Measure;
pub(crate) use observables::{Observed, Series, is_linear};
pub(crate) use sampled::in_own_states;
pub(crate) use sampled::{Observer, Thoroughness};
pub(crate) use tally::{STANDARD_ERRORS, Tally, clearance};

/// The mean and standard deviation of one output at each time.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Moments {
    pub mean: Vec<f64>,
    pub std: Vec<f64>,
    /// Where they come from samples, the uncertainty of the worse of the two at each time.
    pub noise: Vec<f64>,
}

impl Moments {
    /// From the coefficients at each time.
    pub fn of<'a>(coefficients: impl Iterator<Item = &'a [f64]>) -> Self {
        // The basis is orthonormal, so the variance sums the squares of all terms but the first.
        let moments = |terms: &[f64]| {
            (terms[0], terms[1..].iter().fold(0.0, |sum, term| sum + term * term).sqrt())
        };
        let (mean, std) = coefficients.map(moments).unzip();
        Self { mean, std, noise: Vec::new() }
    }

    /// From the means and variances of independent groups of samples at each time.
    pub fn pooled(times: impl Iterator<Item = Vec<(f64, f64)>>) -> Self {
        let (mean, std, noise) = times.map(|groups| pool(&groups)).collect();
        Self { mean, std, noise }
    }

    /// The larger difference in the mean or the standard deviation at each time.
    pub fn distance<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = f64> + 'a {
        (0..self.mean.len()).map(|time| self.distance_at(other, time))
    }

    pub fn distance_at(&self, other: &Self, time: usize) -> f64 {
        let gaps = [self.mean[time] - other.mean[time], self.std[time] - other.std[time]];
        if gaps.iter().any(|gap| gap.is_nan()) {
            f64::INFINITY
        } else {
            gaps[0].abs().max(gaps[1].abs())
        }
    }

    pub fn is_finite(&self) -> bool {
        self.mean.iter().chain(&self.std).all(|moment| moment.is_finite())
    }

    pub fn peak_noise(&self) -> f64 {
        self.noise.iter().copied().fold(0.0, f64::max)
    }

    pub fn peak_size(&self) -> f64 {
        self.mean.iter().fold(0.0, |size, mean| size.max(mean.abs()))
    }

    pub fn peak_std(&self) -> f64 {
        self.std.iter().copied().fold(0.0, f64::max)
    }
}

/// The number of independent groups in which samples are drawn, so that their error can be told.
pub(crate) const GROUPS: usize = 8;

/// A sampling error is stated as this many standard errors: Student's 97.5% point for 8 groups.
pub(crate) const COVERAGE: f64 = 2.36;

/// Pools the mean and variance that equal, independent groups of samples give.
///
/// Returns the mean, the standard deviation, and the uncertainty of the worse of the two.
pub(crate) fn pool(groups: &[(f64, f64)]) -> (f64, f64, f64) {
    let count = groups.len() as f64;
    let mean = groups.iter().map(|group| group.0).sum::<f64>() / count;
    let second = |&(own_mean, variance): &(f64, f64)| variance + (own_mean - mean).powi(2);
    let std = (groups.iter().map(second).sum::<f64>() / count).max(0.0).sqrt();
    let spread = |gap: &dyn Fn(&(f64, f64)) -> f64| {
        groups.iter().map(|group| gap(group).powi(2)).sum::<f64>()
    };
    let worse =
        spread(&|group| group.0 - mean).max(spread(&|group| second(group).max(0.0).sqrt() - std));
    (mean, std, COVERAGE * (worse / (count * (count - 1.0))).sqrt())
}
