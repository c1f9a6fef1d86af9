//! What can be wrong with a distribution.

use super::DISTRIBUTIONS;

/// Why a name and its arguments describe no distribution.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum DistributionError {
    /// The name is not among [`DISTRIBUTIONS`].
    #[error("unknown distribution `{name}`; {}", match nearest {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => format!("use one of {}", DISTRIBUTIONS.map(|known| known.0).join(", ")),
    })]
    UnknownName {
        /// What was written.
        name: String,
        /// A known name that is close to it.
        nearest: Option<&'static str>,
    },
    /// There are too few or too many arguments.
    #[error(
        "wrong number of arguments: expected {}, found {found}; write `{name}({})`",
        expected.len(),
        expected.join(", ")
    )]
    WrongCount {
        /// The distribution.
        name: &'static str,
        /// The names of its arguments.
        expected: &'static [&'static str],
        /// How many were given.
        found: usize,
    },
    /// An argument is out of its range.
    #[error("in `{call}`, `{argument}` must be {requirement}")]
    BadArgument {
        /// The distribution as written.
        call: String,
        /// The name of the argument.
        argument: &'static str,
        /// What it must be.
        requirement: &'static str,
    },
    /// A list or a function describes no distribution, or stands in the wrong place.
    #[error("in `{name}(…)`, {fault}")]
    BadShape {
        /// The distribution.
        name: &'static str,
        /// The cause and its remedy.
        fault: String,
    },
    /// The lower bound exceeds the upper.
    #[error("in `{call}`, `low` is above `high`; swap them")]
    ReversedBounds {
        /// The distribution as written.
        call: String,
    },
    /// A lognormal overflows, most likely because it was given its own mean and deviation.
    #[error(
        "`{call}` overflows: the arguments are those of the logarithm; \
         for that mean and standard deviation write `LogNormal({mu:.6}, {sigma:.6})`"
    )]
    NotOfTheLogarithm {
        /// The distribution as written.
        call: String,
        /// The mean of the logarithm that was probably meant.
        mu: f64,
        /// The standard deviation of the logarithm that was probably meant.
        sigma: f64,
    },
    /// The mean or the spread is beyond the range of `f64`.
    #[error("`{call}` is beyond the range of f64; express the parameter in other units")]
    Overflow {
        /// The distribution as written.
        call: String,
    },
}
