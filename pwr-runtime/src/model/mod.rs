//! A model as the macro hands it over, and its binding to data and settings.

mod flat;
mod plain;
pub mod private;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use pwr_core::data::{DataError, Source};
use pwr_core::network::Network;
use pwr_core::syntax::{self, Options};
use pwr_core::unroll::{self, Data, UnrollError};

pub use plain::Plain;
use private::Definition;

/// A model, as made by the `model()` function that `#[pwr_model]` adds to a module.
#[derive(Clone)]
pub struct Model {
    definition: &'static Definition,
    syntax: Arc<syntax::Model>,
}

/// Why a model cannot be set up with the given inputs.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// A data file cannot be read.
    #[error(transparent)]
    Data(#[from] DataError),
    /// The model, its data or an override has a mistake.
    #[error(transparent)]
    Unroll(#[from] UnrollError),
}

/// A model with its data and overrides.
#[derive(Clone)]
pub struct Bound {
    /// Its scalar equations.
    pub network: Network,
    definition: &'static Definition,
    data: Arc<Data>,
}

impl Model {
    /// The name of the model's module.
    pub fn name(&self) -> &str {
        &self.syntax.name
    }

    /// The arguments of the macro.
    pub(crate) fn options(&self) -> &Options {
        &self.syntax.options
    }

    /// The code that the macro generated.
    pub(crate) fn kernels(&self) -> &'static [private::kernel::Generated] {
        self.definition.kernels
    }

    /// The same model with other generated code.
    #[cfg(test)]
    pub(crate) fn with_kernels(&self, kernels: Vec<private::kernel::Generated>) -> Self {
        let definition = Definition { kernels: kernels.leak(), ..*self.definition };
        Self { definition: Box::leak(Box::new(definition)), syntax: self.syntax.clone() }
    }

    /// Whether the model has a `Data` struct and no file for it.
    pub(crate) fn lacks_data(&self) -> bool {
        let bound = self.bind(None, &[], self.options().t_end);
        matches!(bound, Err(ModelError::Unroll(UnrollError::MissingData)))
    }

    /// The text of the plan file that the macro was given.
    pub(crate) fn plan(&self) -> Option<&'static str> {
        self.definition.plan
    }

    /// Reads a JSON file, a CSV file or a folder of CSV files.
    pub(crate) fn read_data(&self, path: &Path) -> Result<Data, ModelError> {
        Ok(Source::open(path, &self.syntax)?.read(&self.syntax)?)
    }

    /// Unrolls the model. Without `data`, it uses the file that the macro was given.
    pub(crate) fn bind(
        &self,
        data: Option<Data>,
        overrides: &[String],
        t_end: f64,
    ) -> Result<Bound, ModelError> {
        let data = match (data, self.definition.data) {
            (None, Some(source)) => Some(source().read(&self.syntax)?),
            (data, _) => data,
        };
        let inputs = unroll::Inputs {
            data: data.as_ref(),
            overrides,
            t_end: Some(t_end),
            outside: Some(self.definition.outside),
        };
        let network = unroll::unroll(&self.syntax, &inputs)?;
        Ok(Bound { network, definition: self.definition, data: Arc::new(data.unwrap_or_default()) })
    }
}

impl Bound {
    /// The user's own functions, with their own copy of the data.
    pub fn plain(&self) -> Box<dyn Plain> {
        (self.definition.plain)(&self.network, &self.data).expect("unrolling has checked the data")
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Model")
            .field("name", &self.name())
            .field("options", self.options())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Bound {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Bound")
            .field("states", &self.network.state_fields)
            .finish_non_exhaustive()
    }
}
