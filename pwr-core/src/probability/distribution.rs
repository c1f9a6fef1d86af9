//! Distributions as users write them: checked, then standardised.

use std::fmt;

use super::density::Density;
use super::law::Law;
use super::{DistributionError, Family};
use crate::graph::Bits;

/// A parameter as a function of a standardised variable ξ.
#[derive(Clone, Debug, PartialEq)]
pub enum Standardised {
    /// The distribution has no width.
    Fixed(f64),
    /// `location + scale · ξ`
    Affine {
        /// The distribution of ξ.
        family: Family,
        /// The mean.
        location: f64,
        /// The standard deviation.
        scale: f64,
    },
    /// `exp(location + scale · ξ)`. A lognormal's own polynomials are not complete, so it is
    /// expanded in those of its logarithm.
    Exponential {
        /// The distribution of ξ.
        family: Family,
        /// The mean of the logarithm.
        location: f64,
        /// The standard deviation of the logarithm.
        scale: f64,
    },
}

/// A named distribution with valid arguments.
#[derive(Clone, Debug, PartialEq)]
pub struct Distribution {
    call: Call,
    standardised: Standardised,
}

macro_rules! distributions {
    ($($name:ident($($argument:ident),+);)+) => {
        const SIGNATURES: &[(&str, &[&str])] =
            &[$((stringify!($name), &[$(stringify!($argument)),+])),+];

        impl Distribution {
            /// The name of every distribution. With their arguments, they are:
            ///
            $(#[doc = concat!("- `", stringify!($name($($argument),+)), "`")])+
            pub const NAMES: &[&str] = &[$(stringify!($name)),+];
        }
    };
}

distributions! {
    Normal(mean, std);
    Uniform(low, high);
    LogNormal(mu, sigma);
    Beta(alpha, beta, low, high);
    Gamma(shape, scale);
    TruncatedNormal(mean, std, low, high);
    Triangular(low, mode, high);
    Exponential(rate);
    Bernoulli(probability);
}

impl Distribution {
    /// Checks a name, and gives it back with the names of its arguments.
    pub fn check_name(
        name: &str,
    ) -> Result<(&'static str, &'static [&'static str]), DistributionError> {
        SIGNATURES.iter().copied().find(|known| known.0 == name).ok_or_else(|| {
            DistributionError::UnknownName { name: name.to_owned(), nearest: nearest_name(name) }
        })
    }

    /// Checks a name and its arguments.
    pub fn new(name: &str, arguments: &[f64]) -> Result<Self, DistributionError> {
        let (name, labels) = Self::check_name(name)?;
        if arguments.len() != labels.len() {
            return Err(DistributionError::WrongCount {
                name,
                expected: labels,
                found: arguments.len(),
            });
        }
        let call = Call { name, labels, arguments: arguments.to_vec() };
        call.check()?;
        let standardised = call.standardise()?;
        Ok(Self { call, standardised })
    }

    /// The parameter as a function of a standardised variable.
    pub fn standardised(&self) -> Standardised {
        self.standardised.clone()
    }
}

impl fmt::Display for Distribution {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.call.text())
    }
}

fn nearest_name(name: &str) -> Option<&'static str> {
    let name = name.to_lowercase();
    if name.starts_with("gauss") {
        return Some("Normal");
    }
    let likeness =
        |known: &str| strsim::normalized_damerau_levenshtein(&name, &known.to_lowercase());
    let candidates = Distribution::NAMES.iter().copied();
    let nearest = candidates.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    nearest.filter(|nearest| likeness(nearest) >= 0.5)
}

/// A known name with the right number of arguments.
#[derive(Clone, Debug, PartialEq)]
struct Call {
    name: &'static str,
    labels: &'static [&'static str],
    arguments: Vec<f64>,
}

impl Call {
    /// The call as it would be written, with the shortest digits that give back each argument.
    fn text(&self) -> String {
        let number = |x: &f64| format!("{x:?}").trim_end_matches(".0").to_owned();
        let arguments: Vec<String> = self.arguments.iter().map(number).collect();
        format!("{}({})", self.name, arguments.join(", "))
    }

    /// An argument's label decides its range, whichever distribution it belongs to.
    fn check(&self) -> Result<(), DistributionError> {
        let arguments = || self.labels.iter().copied().zip(self.arguments.iter().copied());
        let value = |label: &str| arguments().find(|found| found.0 == label).map(|found| found.1);
        let (low, high) = (value("low"), value("high"));
        if low.zip(high).is_some_and(|(low, high)| low > high) {
            return Err(DistributionError::ReversedBounds { call: self.text() });
        }
        let cut = self.name == "TruncatedNormal";
        for (argument, x) in arguments() {
            let outside = low.is_some_and(|low| x < low) || high.is_some_and(|high| x > high);
            let requirement = match argument {
                _ if x.is_nan() => "a number, not NaN",
                "low" if cut && x < 0.0 => continue,
                "high" if cut && x > 0.0 => continue,
                _ if x.is_infinite() => "finite",
                "std" | "sigma" | "scale" if x < 0.0 => "positive, or zero for a fixed value",
                "alpha" | "beta" | "shape" | "rate" if x <= 0.0 => "positive",
                "probability" if !(0.0..=1.0).contains(&x) => "between 0 and 1",
                "mode" if outside => "between `low` and `high`",
                "mean" if outside && value("std") == Some(0.0) => {
                    "between `low` and `high` when `std` is zero"
                }
                _ => continue,
            };
            return Err(DistributionError::BadArgument {
                call: self.text(),
                argument,
                requirement,
            });
        }
        Ok(())
    }

    fn standardise(&self) -> Result<Standardised, DistributionError> {
        // Adding zero turns −0 into 0, so that equal shapes have equal bits.
        let bits = |x: f64| Bits::new(x + 0.0);
        // The parameter is `offset + unit · x`, where x follows `law`.
        let (law, offset, unit) = match (self.name, &self.arguments[..]) {
            ("LogNormal", &[mu, sigma]) => return self.log_normal(mu, sigma),
            ("Normal", &[mean, std])
            | ("TruncatedNormal", &[mean, std, f64::NEG_INFINITY, f64::INFINITY]) => {
                (Law::Normal, mean, std)
            }
            ("Uniform", &[low, high]) | ("Beta", &[1.0, 1.0, low, high]) => {
                (Law::Uniform, low, high - low)
            }
            ("Beta", &[alpha, beta, low, high]) => {
                (Law::Beta(bits(alpha), bits(beta)), low, high - low)
            }
            ("Gamma", &[shape, scale]) => (Law::Gamma(bits(shape)), 0.0, scale),
            ("Exponential", &[rate]) => (Law::Gamma(bits(1.0)), 0.0, rate.recip()),
            ("TruncatedNormal", &[mean, std, low, high]) => {
                let mode = mean.clamp(low, high);
                let density = Density::TruncatedNormal {
                    peak: bits((mode - mean) / std),
                    low: bits((low - mode) / std),
                    high: bits((high - mode) / std),
                };
                let unit = if low == high { 0.0 } else { std };
                (Law::Density(density), mode, unit)
            }
            ("Triangular", &[low, mode, high]) => {
                let peak = bits((mode - low) / (high - low));
                (Law::Density(Density::Triangular { peak }), low, high - low)
            }
            ("Bernoulli", &[probability]) => {
                let atoms = [(0.0, 1.0 - probability), (1.0, probability)];
                if atoms.iter().any(|atom| atom.1 == 0.0) {
                    return Ok(Standardised::Fixed(probability));
                }
                let atoms = atoms.map(|(x, mass)| (bits(x), bits(mass)));
                (Law::Discrete(atoms.into()), 0.0, 1.0)
            }
            _ => unreachable!("every signature has an arm"),
        };
        if unit == 0.0 {
            return Ok(Standardised::Fixed(offset));
        }
        let family = Family::new(law);
        let location = offset + unit * family.moments().mean;
        let scale = unit * family.moments().deviation;
        if !(location.is_finite() && scale.is_finite()) {
            return Err(DistributionError::Overflow { call: self.text() });
        }
        Ok(match scale {
            0.0 => Standardised::Fixed(location),
            _ => Standardised::Affine { family, location, scale },
        })
    }

    fn log_normal(&self, mu: f64, sigma: f64) -> Result<Standardised, DistributionError> {
        let mean_square = (2.0 * (mu + sigma * sigma)).exp();
        if mean_square.is_infinite() && mu > 0.0 {
            let variance = (sigma / mu).powi(2).ln_1p();
            return Err(DistributionError::NotOfTheLogarithm {
                call: self.text(),
                mu: mu.ln() - 0.5 * variance,
                sigma: variance.sqrt(),
            });
        }
        if mean_square.is_infinite() {
            return Err(DistributionError::BadArgument {
                call: self.text(),
                argument: "sigma",
                requirement: "smaller, or the variance overflows: \
                              the arguments are those of the logarithm",
            });
        }
        Ok(match sigma {
            0.0 => Standardised::Fixed(mu.exp()),
            _ => Standardised::Exponential { family: Family::normal(), location: mu, scale: sigma },
        })
    }
}
