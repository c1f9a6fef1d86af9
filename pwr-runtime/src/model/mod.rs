//! A model as the macro hands it over, and its binding to data and settings.

pub mod black_box;
pub(crate) mod definition;
pub(crate) mod flat;
pub(crate) mod interpreted;
mod plain;
pub(crate) mod problem;
pub(crate) mod selection;
pub mod series;
pub(crate) mod timeline;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use pwr_core::data::{DataError, Source};
use pwr_core::network::Network;
use pwr_core::syntax::{self, Options};
use pwr_core::unroll::{self, Data, Inputs, UnrollError};

use crate::base::error::Error;
use crate::base::settings::Settings;
use crate::model::black_box::Assembly;
use crate::numerics::kernel::generated::GeneratedKernel;
use crate::numerics::lanes::generated::GeneratedBlock;
use definition::Definition;
use interpreted::{Formulas, Interpreted};
pub use plain::Plain;

/// A model, from the `model()` function that `#[pwr_model]` adds to a module, or from an
/// [`Assembly`] of black boxes.
#[derive(Clone)]
pub struct Model(Origin);

#[derive(Clone)]
enum Origin {
    Macro(&'static Definition, Arc<syntax::Model>),
    Interpreted(Arc<Interpreted>),
    Assembly(Arc<Assembly>),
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

impl Error {
    pub(crate) fn model(error: ModelError) -> Self {
        match error {
            ModelError::Data(DataError::Read { path, source }) => Self::File { path, source },
            ModelError::Unroll(
                UnrollError::Override { .. }
                | UnrollError::Variation { .. }
                | UnrollError::MissingData,
            ) => Self::Setting(error.to_string()),
            _ => Self::Model(error.to_string()),
        }
    }
}

/// A model with its data and overrides.
#[derive(Clone)]
pub struct Bound {
    /// Its scalar equations.
    pub network: Network,
    /// Present if rustc has compiled its functions.
    written: Option<(&'static Definition, Arc<Data>)>,
}

impl Model {
    /// The name of the model's module.
    pub fn name(&self) -> &str {
        match &self.0 {
            Origin::Macro(_, syntax) => &syntax.name,
            Origin::Interpreted(own) => &own.syntax.name,
            Origin::Assembly(assembly) => &assembly.name,
        }
    }

    pub(crate) fn assembled(assembly: Assembly) -> Self {
        Self(Origin::Assembly(Arc::new(assembly)))
    }

    pub(crate) fn assembly(&self) -> Option<&Assembly> {
        match &self.0 {
            Origin::Macro(..) | Origin::Interpreted(_) => None,
            Origin::Assembly(assembly) => Some(assembly),
        }
    }

    /// The arguments of the macro.
    pub(crate) fn options(&self) -> &Options {
        match &self.0 {
            Origin::Macro(_, syntax) => &syntax.options,
            Origin::Interpreted(own) => &own.syntax.options,
            Origin::Assembly(assembly) => &assembly.options,
        }
    }

    /// The code that the macro generated.
    pub(crate) fn kernels(&self) -> &'static [GeneratedKernel] {
        self.definition().map_or(&[], |definition| definition.kernels)
    }

    /// The code that it generated for points.
    pub(crate) fn lanes(&self) -> &'static [GeneratedBlock] {
        self.definition().map_or(&[], |definition| definition.lanes)
    }

    /// Whether the file at `path` holds data that the macro was given.
    #[cfg(feature = "cli")]
    pub(crate) fn has_data_at(&self, path: &Path) -> bool {
        match &self.0 {
            Origin::Macro(own, _) => own.data.is_some_and(|source| source().is_stored_at(path)),
            Origin::Interpreted(own) => own.data_source.iter().any(|own| own.is_stored_at(path)),
            Origin::Assembly(_) => false,
        }
    }

    /// The text of the plan file that the macro was given.
    pub(crate) fn plan(&self) -> Option<&str> {
        match &self.0 {
            Origin::Interpreted(own) => own.plan.as_deref(),
            _ => self.definition()?.plan,
        }
    }

    /// Whether rustc has compiled its functions, which are then a check on its formulas.
    pub(crate) fn is_compiled(&self) -> bool {
        self.definition().is_some()
    }

    /// The model's equations, with the data and the parameters that `settings` give.
    pub(crate) fn bind(&self, settings: &Settings, span: [f64; 2]) -> Result<Bound, Error> {
        let Settings { overrides, variations, data, .. } = settings;
        let inputs = Inputs { overrides, variations, span: Some(span), ..Inputs::default() };
        let read = |syntax: &syntax::Model| {
            let data = data.as_ref().map(|path| Source::open(path, syntax)?.read(syntax));
            data.transpose().map_err(|error| Error::model(error.into()))
        };
        match &self.0 {
            Origin::Macro(definition, syntax) => {
                Bound::compiled(definition, syntax, read(syntax)?, inputs).map_err(Error::model)
            }
            Origin::Interpreted(own) => {
                let given = read(&own.syntax)?;
                let inputs = Inputs {
                    data: given.as_ref().or(own.data.as_ref()),
                    outside: Some(&[]),
                    ..inputs
                };
                let mut network = unrolled(&own.syntax, &inputs).map_err(Error::model)?;
                network.warnings.extend_from_slice(&own.warnings);
                Ok(Bound { network, written: None })
            }
            Origin::Assembly(_) if data.is_some() => {
                Err(Error::setting("black boxes read no data file; drop it"))
            }
            Origin::Assembly(_) if span[0] != 0.0 => Err(Error::setting(
                "black boxes start at the time zero; add the offset inside their simulators",
            )),
            Origin::Assembly(assembly) => {
                Ok(Bound { network: assembly.network(overrides, variations)?, written: None })
            }
        }
    }

    fn definition(&self) -> Option<&'static Definition> {
        match self.0 {
            Origin::Macro(definition, _) => Some(definition),
            Origin::Interpreted(_) | Origin::Assembly(_) => None,
        }
    }
}

impl Bound {
    /// Unrolls a model. Without `data`, it uses the file that the macro was given.
    fn compiled(
        definition: &'static Definition,
        syntax: &syntax::Model,
        data: Option<Data>,
        inputs: Inputs<'_>,
    ) -> Result<Self, ModelError> {
        let mut new_files = Vec::new();
        let data = match (data, definition.data) {
            (None, Some(source)) => {
                let mut source = source();
                if let Some(package) = definition.package {
                    new_files = source.add_new_files(Path::new(package), syntax);
                }
                Some(source.read(syntax)?)
            }
            (data, _) => data,
        };
        let inputs = Inputs { data: data.as_ref(), outside: Some(definition.outside), ..inputs };
        let mut network = unrolled(syntax, &inputs)?;
        network.warnings.extend(new_files.iter().map(|path| {
            format!("`{}` is newer than this program, and was read at start-up; touch the model's source to compile it in", path.display())
        }));
        Ok(Self { network, written: Some((definition, Arc::new(data.unwrap_or_default()))) })
    }

    /// Frees the data, which only the user's own functions need.
    #[cfg(feature = "mpi")]
    pub(crate) fn keep_only_network(&mut self) {
        self.written = None;
    }

    /// Copies of the user's own functions, each with its own data. Where none were compiled, the formulas serve.
    pub fn plain(&self, copies: usize) -> Vec<Box<dyn Plain>> {
        let Some((definition, data)) = &self.written else {
            let all = std::iter::repeat_n(Formulas::of(&self.network), copies);
            return all.map(|own| Box::new(own) as Box<dyn Plain>).collect();
        };
        let copy =
            |_| (definition.plain)(&self.network, data).expect("unrolling has checked the data");
        (0..copies).map(copy).collect()
    }
}

fn unrolled(syntax: &syntax::Model, inputs: &Inputs<'_>) -> Result<Network, ModelError> {
    let mut network = unroll::unroll(syntax, inputs)?;
    // Integrals add nodes later, and must come out as they did at build time.
    if !network.observables.iter().any(|observable| observable.is_integral()) {
        network.graph.shrink();
    }
    Ok(network)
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
