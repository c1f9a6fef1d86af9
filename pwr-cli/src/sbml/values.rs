//! The values of the parameters, as the command line changes them.

use pwr_core::network::Field;
use pwr_core::probability::{Argument, Standardised};
use pwr_core::unroll::{suggestion, variations};

use super::Fault;

/// What `--set` and `--vary` say.
#[derive(Clone, Copy, Default)]
pub struct Values<'a> {
    pub set: &'a [String],
    pub vary: &'a [String],
    /// Whether they are written into the module. Otherwise the run applies them, and it only matters here that what
    /// they name is in `Params`.
    pub are_written: bool,
}

/// A distribution with numbers for its arguments.
pub(super) struct Distribution {
    pub name: String,
    pub arguments: Vec<f64>,
}

/// What an attribute of `Params` gives.
pub(super) enum Value {
    Fixed(f64),
    Uncertain(Distribution),
}

impl<'a> Values<'a> {
    /// Each name that is set, with its value as text.
    pub(super) fn settings(self) -> impl DoubleEndedIterator<Item = (&'a str, &'a str)> {
        self.set
            .iter()
            .map(|text| text.split_once('=').unwrap_or((text, "")))
            .map(|(name, value)| (name.trim(), value.trim()))
    }

    /// The patterns of all variations.
    pub(super) fn patterns(self) -> impl Iterator<Item = &'a str> {
        self.vary
            .iter()
            .filter_map(|text| text.rsplit_once('='))
            .flat_map(|(patterns, _)| patterns.split(',').map(str::trim))
    }

    /// Changes the `parameters`, if that is to be written.
    pub(super) fn apply(self, parameters: &mut [(String, Value)]) -> Result<(), Fault> {
        let Self { vary, are_written: true, .. } = self else { return Ok(()) };
        for (name, text) in self.settings() {
            let hint = || {
                suggestion(name, parameters.iter().map(|own| own.0.as_str()))
                    .unwrap_or_else(|| "see the ids in the file".to_owned())
            };
            let position = parameters
                .iter()
                .position(|own| own.0 == name)
                .ok_or_else(|| format!("there is no parameter `{name}`; {}", hint()));
            let set = position.and_then(|position| {
                Value::parse(text).map(|value| parameters[position].1 = value)
            });
            set.map_err(|reason| Fault::Usage(format!("cannot set `{name}={text}`: {reason}")))?;
        }
        let field = |(position, (name, _)): (usize, &(String, Value))| {
            Field::new(name.clone(), Vec::new(), position)
        };
        let fields: Vec<Field> = parameters.iter().enumerate().map(field).collect();
        let sigmas = variations(vary, &fields).map_err(|error| Fault::Usage(error.to_string()))?;
        for ((_, value), sigma) in parameters.iter_mut().zip(sigmas) {
            if let Some((sigma, centre)) =
                sigma.zip(value.centre()).filter(|&(_, centre)| centre != 0.0)
            {
                *value = Value::Uncertain(Distribution {
                    name: "Around".to_owned(),
                    arguments: vec![centre, sigma],
                });
            }
        }
        Ok(())
    }
}

impl Value {
    fn parse(text: &str) -> Result<Self, String> {
        let number = |text: &str| {
            text.trim().parse::<f64>().map_err(|_| {
                "write a number, or a distribution of numbers such as `Uniform(1, 2)`".to_owned()
            })
        };
        let Some((name, arguments)) = text.strip_suffix(')').and_then(|call| call.split_once('('))
        else {
            return number(text).and_then(|value| {
                if value.is_finite() {
                    Ok(Self::Fixed(value))
                } else {
                    Err(format!("a parameter cannot be {value}"))
                }
            });
        };
        let distribution = Distribution {
            name: name.trim().to_owned(),
            arguments: arguments.split(',').map(number).collect::<Result<_, _>>()?,
        };
        distribution.standardised().map(|_| Self::Uncertain(distribution))
    }

    fn centre(&self) -> Option<f64> {
        match self {
            Self::Fixed(value) => Some(*value),
            Self::Uncertain(distribution) => {
                distribution.standardised().ok().map(|form| form.centre())
            }
        }
    }
}

impl Distribution {
    fn standardised(&self) -> Result<Standardised, String> {
        let arguments: Vec<Argument> =
            self.arguments.iter().copied().map(Argument::Number).collect();
        Standardised::new(&self.name, &arguments).map_err(|error| error.to_string())
    }
}
