//! Distributions as users write them: checked, then standardised.

use super::density::Density;
use super::extreme::Extreme;
use super::law::Law;
use super::{DistributionError, Family, empirical, interpolant};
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
    /// `±exp(location + scale · ξ)`. A lognormal's own polynomials are not complete, so it is
    /// expanded in those of its logarithm. So are others that span decades.
    Exponential {
        /// The distribution of ξ.
        family: Family,
        /// The mean of the logarithm.
        location: f64,
        /// The standard deviation of the logarithm.
        scale: f64,
        /// Whether the sign is minus.
        is_negative: bool,
    },
}

/// What a distribution is given.
pub enum Argument {
    /// Most arguments.
    Number(f64),
    /// Values or probabilities.
    List(Vec<f64>),
    /// A density.
    Function(Box<dyn Fn(f64) -> f64>),
}

/// The name of a distribution, and those of its arguments.
pub type Signature = (&'static str, &'static [&'static str]);

/// Every distribution.
pub const DISTRIBUTIONS: [Signature; 16] = [
    ("Normal", &["mean", "std"]),
    ("Uniform", &["low", "high"]),
    ("LogNormal", &["mu", "sigma"]),
    ("Around", &["value", "sigma"]),
    ("LogUniform", &["low", "high"]),
    ("Weibull", &["shape", "scale"]),
    ("Gumbel", &["location", "scale"]),
    ("Beta", &["alpha", "beta", "low", "high"]),
    ("Gamma", &["shape", "scale"]),
    ("TruncatedNormal", &["mean", "std", "low", "high"]),
    ("Triangular", &["low", "mode", "high"]),
    ("Exponential", &["rate"]),
    ("Bernoulli", &["probability"]),
    ("Discrete", &["values", "probabilities"]),
    ("Samples", &["values"]),
    ("Density", &["function", "low", "high"]),
];

/// The distribution with this name.
pub fn signature(name: &str) -> Result<Signature, DistributionError> {
    DISTRIBUTIONS.into_iter().find(|known| known.0 == name).ok_or_else(|| {
        DistributionError::UnknownName { name: name.to_owned(), nearest: nearest_name(name) }
    })
}

impl Standardised {
    /// Checks a distribution's name and arguments, and standardises it.
    pub fn new(name: &str, arguments: &[Argument]) -> Result<Self, DistributionError> {
        use Argument::{Function, List, Number};
        let (name, labels) = signature(name)?;
        if arguments.len() != labels.len() {
            return Err(DistributionError::WrongCount {
                name,
                expected: labels,
                found: arguments.len(),
            });
        }
        let wrong_kind =
            |fault: &str| DistributionError::BadShape { name, fault: fault.to_owned() };
        match (name, arguments) {
            ("Discrete", [List(values), List(masses)]) => empirical::discrete(values, masses),
            ("Discrete", _) => {
                Err(wrong_kind("write two lists, as in `Discrete([1.0, 2.0], [0.3, 0.7])`"))
            }
            ("Samples", [List(values)]) => empirical::samples(values),
            ("Samples", _) => Err(wrong_kind("write a list, as in `Samples([0.9, 1.3, 1.1])`")),
            ("Density", [Function(function), Number(low), Number(high)]) => {
                interpolant::density(function, *low, *high)
            }
            ("Density", _) => Err(wrong_kind(
                "write a closure in the model's source, as in `Density(|x| x * x, 0.0, 1.0)`",
            )),
            _ => {
                let numbers = arguments.iter().map(|argument| match argument {
                    Number(number) => Ok(*number),
                    _ => {
                        Err(wrong_kind("every argument is one number; for an array write `|i| …`"))
                    }
                });
                let call = Call { name, labels, arguments: numbers.collect::<Result<_, _>>()? };
                call.check()?;
                call.standardise()
            }
        }
    }

    /// `value · exp(sigma · ξ)`, where ξ is normal.
    pub fn around(value: f64, sigma: f64) -> Self {
        if value == 0.0 || sigma == 0.0 {
            return Self::Fixed(value);
        }
        let (location, is_negative) = (value.abs().ln(), value < 0.0);
        Self::Exponential { family: Family::normal(), location, scale: sigma, is_negative }
    }

    /// Its value where ξ is zero: its mean, or the geometric mean of an exponential.
    pub fn centre(&self) -> f64 {
        match *self {
            Self::Fixed(location) | Self::Affine { location, .. } => location,
            Self::Exponential { location, is_negative: false, .. } => location.exp(),
            Self::Exponential { location, .. } => -location.exp(),
        }
    }

    /// The parameter `offset + unit · x`, where x follows `law`, unless that overflows.
    pub(super) fn of(law: Law, offset: f64, unit: f64) -> Option<Self> {
        if unit == 0.0 || !unit.is_finite() {
            return (unit == 0.0).then_some(Self::Fixed(offset));
        }
        let family = Family::new(law);
        let location = offset + unit * family.moments().mean;
        let scale = unit * family.moments().deviation;
        (location.is_finite() && scale.is_finite()).then_some(match scale {
            0.0 => Self::Fixed(location),
            _ => Self::Affine { family, location, scale },
        })
    }
}

fn nearest_name(name: &str) -> Option<&'static str> {
    let name = name.to_lowercase();
    if name.starts_with("gauss") {
        return Some("Normal");
    }
    let likeness =
        |known: &str| strsim::normalized_damerau_levenshtein(&name, &known.to_lowercase());
    let candidates = DISTRIBUTIONS.iter().map(|known| known.0);
    let nearest = candidates.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    nearest.filter(|nearest| likeness(nearest) >= 0.5)
}

/// A known name with the right number of arguments.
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
                "low" if self.name == "LogUniform" && x <= 0.0 => {
                    "positive: the bounds are those of the value itself"
                }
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
            ("Around", &[value, sigma]) => {
                let form = Standardised::around(value, sigma);
                let is_finite = (value * (sigma * sigma).exp()).powi(2).is_finite();
                return is_finite
                    .then_some(form)
                    .ok_or_else(|| DistributionError::Overflow { call: self.text() });
            }
            ("LogUniform", &[low, high]) if low == high => (Law::Uniform, low, 0.0),
            ("LogUniform", &[low, high]) => {
                return self.exponential(Law::Uniform, low.ln(), high.ln() - low.ln());
            }
            ("Gumbel", &[location, scale]) => (Law::Extreme(Extreme::Maximum), location, scale),
            ("Weibull", &[1.0, scale]) => (Law::Gamma(bits(1.0)), 0.0, scale),
            // The polynomials of so heavy a tail converge slowly, and below a shape of ½ not at all.
            ("Weibull", &[shape @ ..1.0, scale]) if scale > 0.0 => {
                return self.exponential(Law::Extreme(Extreme::Minimum), scale.ln(), shape.recip());
            }
            ("Weibull", &[shape, scale]) => {
                (Law::Extreme(Extreme::Weibull(bits(shape))), scale, scale / shape)
            }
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
        Standardised::of(law, offset, unit)
            .ok_or_else(|| DistributionError::Overflow { call: self.text() })
    }

    /// The parameter `exp(offset + unit · x)`, where x follows `law`.
    fn exponential(
        &self,
        law: Law,
        offset: f64,
        unit: f64,
    ) -> Result<Standardised, DistributionError> {
        match Standardised::of(law, offset, unit) {
            Some(Standardised::Affine { family, location, scale }) => {
                Ok(Standardised::Exponential { family, location, scale, is_negative: false })
            }
            Some(_) => Ok(Standardised::Fixed(offset.exp())),
            None => Err(DistributionError::Overflow { call: self.text() }),
        }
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
            _ => Standardised::Exponential {
                family: Family::normal(),
                location: mu,
                scale: sigma,
                is_negative: false,
            },
        })
    }
}
