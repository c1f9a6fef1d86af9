//! Gaussian processes as Karhunen-Loève expansions: X(s) = Σₖ modeₖ(s) ξₖ with standard normal ξₖ.
//!
//! A mode is an eigenfunction of the covariance times the root of its eigenvalue. Everything here
//! lives on the unit interval: s is the time divided by the length of the run.

mod check;
mod exponential;
mod panels;

use std::sync::Arc;

/// The covariances that a model can name, with their arguments.
pub const COVARIANCES: [(&str, &str); 3] =
    [("Exponential", "std, time"), ("SquaredExponential", "std, time"), ("Covariance", "|t, s| …")];

/// The most modes of one process.
pub const MAX_MODES: usize = 200;

/// A function on the unit interval.
pub type Mode = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

/// Where an expansion ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Truncation {
    /// After this many modes.
    Modes(usize),
    /// After the fewest modes that hold this share of the variance.
    Share(f64),
}

/// The leading modes of a process.
pub struct Expansion {
    /// In order of falling variance.
    pub modes: Vec<Mode>,
    /// The share of the variance, integrated over time, that they hold.
    pub share: f64,
    /// An estimate of their largest error, relative to the standard deviation.
    pub error: f64,
}

/// Why a process cannot be expanded.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[expect(missing_docs, reason = "the messages say what each field is")]
pub enum ProcessError {
    #[error("the covariance is {value} at the times {first} and {second}; it must be finite")]
    NotFinite { first: f64, second: f64, value: f64 },
    #[error(
        "the covariance is not symmetric: it is {forward} at the times {first} and {second}, but \
         {backward} with the two swapped; write `(t - s).abs()` for a distance"
    )]
    Asymmetric { first: f64, second: f64, forward: f64, backward: f64 },
    #[error("the covariance gives the negative variance {variance} at the time {time}")]
    NegativeVariance { time: f64, variance: f64 },
    #[error(
        "the covariance is not positive semi-definite, so no process has it: an eigenvalue is \
         {ratio:.2e} times the largest; build it from sums and products of known covariances, \
         such as `f(t) * f(s) * (-(t - s).abs() / time).exp()`"
    )]
    Indefinite { ratio: f64 },
    #[error(
        "{MAX_MODES} modes, the most there can be, hold only {:.1}% of the variance; ask for less, \
         or shorten the run",
        100.0 * reached
    )]
    TooManyModes { reached: f64 },
}

impl Truncation {
    /// How many of the falling `shares` are kept, and their sum.
    fn apply(self, shares: impl Iterator<Item = f64>) -> Result<(usize, f64), ProcessError> {
        let mut reached = 0.0;
        for (count, share) in (1..=MAX_MODES).zip(shares) {
            reached += share;
            let is_enough = match self {
                Self::Modes(modes) => count == modes,
                Self::Share(wanted) => reached >= wanted,
            };
            if is_enough {
                return Ok((count, reached.min(1.0)));
            }
        }
        Err(ProcessError::TooManyModes { reached })
    }
}

impl Expansion {
    /// For the covariance exp(−|s − s′| / `length`).
    pub fn exponential(length: f64, truncation: Truncation) -> Result<Self, ProcessError> {
        exponential::expand(length, truncation)
    }

    /// For the covariance exp(−(s − s′)² / 2 `length`²).
    pub fn squared_exponential(length: f64, truncation: Truncation) -> Result<Self, ProcessError> {
        panels::expand(&mut |s, other| (-0.5 * ((s - other) / length).powi(2)).exp(), truncation)
    }

    /// For any covariance of two times between zero and `t_end`. It may have a kink where they meet.
    pub fn general(
        mut covariance: impl FnMut(f64, f64) -> f64,
        t_end: f64,
        truncation: Truncation,
    ) -> Result<Self, ProcessError> {
        check::covariance(&mut covariance, t_end)?;
        let mut fault = None;
        let mut scaled = |s: f64, other: f64| {
            check::finite(&mut covariance, s * t_end, other * t_end).unwrap_or_else(|error| {
                fault = Some(error);
                0.0
            })
        };
        let expansion = panels::expand(&mut scaled, truncation);
        fault.map_or(expansion, Err)
    }
}
