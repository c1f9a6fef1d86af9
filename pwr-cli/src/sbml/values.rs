//! The values of the parameters, as the command line changes them.

use pwr_core::network::Field;
use pwr_core::probability::{Argument, Stated};
use pwr_core::unroll::restate;

use super::{Fault, print};

/// What `--set` and `--vary` say.
#[derive(Clone, Copy, Default)]
pub struct Values<'a> {
    pub set: &'a [String],
    pub vary: &'a [String],
    /// Whether they are written into the module. Otherwise the run applies them, and it only matters here that what
    /// they name is in `Params`.
    pub are_written: bool,
}

impl<'a> Values<'a> {
    /// Each name that is set.
    pub(super) fn names(self) -> impl Iterator<Item = &'a str> {
        self.set.iter().map(|text| text.split('=').next().unwrap_or_default().trim())
    }

    /// The patterns of all variations.
    pub(super) fn patterns(self) -> impl Iterator<Item = &'a str> {
        self.vary
            .iter()
            .filter_map(|text| text.rsplit_once('='))
            .flat_map(|(patterns, _)| patterns.split(',').map(str::trim))
    }

    /// Changes the `parameters`, if that is to be written.
    pub(super) fn apply(self, parameters: &mut [(String, Stated)]) -> Result<(), Fault> {
        let Self { set, vary, are_written: true } = self else { return Ok(()) };
        let field = |(position, (name, value)): (usize, &(String, Stated))| {
            (Field::new(name.clone(), Vec::new(), position), value.clone())
        };
        let (fields, mut values): (Vec<_>, Vec<_>) =
            parameters.iter().enumerate().map(field).unzip();
        restate(&mut values, &fields, set, vary)
            .map_err(|error| Fault::Usage(error.to_string()))?;
        parameters.iter_mut().zip(values).for_each(|(parameter, value)| parameter.1 = value);
        Ok(())
    }
}

/// The attribute of a field of `Params`.
pub(super) fn attribute(value: &Stated) -> String {
    let Some((name, arguments)) = value.call.as_deref() else {
        return format!("#[fixed({})]", print::number(value.form.centre()));
    };
    let write = |argument: &Argument| match argument {
        Argument::Number(number) => print::number(*number),
        Argument::List(numbers) => print::list(numbers),
        Argument::Function(_) => unreachable!("a command line cannot state a closure"),
    };
    format!("#[uncertain({name}({}))]", arguments.iter().map(write).collect::<Vec<_>>().join(", "))
}
