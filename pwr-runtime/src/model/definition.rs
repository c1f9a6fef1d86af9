//! What the macro leaves in a program, and how the tests and the benchmarks look into that.

use std::path::Path;
use std::sync::Arc;

use pwr_core::data::Source;
use pwr_core::network::Network;
use pwr_core::syntax;
use pwr_core::unroll::{self, Data, Shim, UnrollError};

use super::{Bound, Model, ModelError, Origin, Plain};
use crate::numerics::kernel::generated::GeneratedKernel;
use crate::numerics::lanes::generated::GeneratedBlock;

/// Makes the user's functions callable, or gives `None` if the data do not fit them.
pub type MakePlain = fn(&Network, &Data) -> Option<Box<dyn Plain>>;

/// Everything that the macro leaves in the program about one model.
#[derive(Clone, Copy)]
pub struct Definition {
    /// `pwr_core::syntax::Model`, as JSON.
    pub syntax: &'static str,
    /// The data file or folder.
    pub data: Option<fn() -> Source>,
    /// Where the package was built, if that is a folder.
    pub package: Option<&'static str>,
    /// The text of the plan file.
    pub plan: Option<&'static str>,
    /// The first time, if only rustc could evaluate it.
    pub t_start: Option<fn() -> f64>,
    /// The final time, if only rustc could evaluate it.
    pub t_end: Option<fn() -> f64>,
    /// The output times, if only rustc could evaluate them.
    pub times: Option<fn() -> Vec<f64>>,
    /// The model's uses of outside code.
    pub outside: &'static [Shim],
    /// The user's own functions.
    pub plain: MakePlain,
    /// The projected right-hand sides and Jacobians.
    pub kernels: &'static [GeneratedKernel],
    /// The rates, the Jacobian and the LU of the model itself.
    pub lanes: &'static [GeneratedBlock],
}

impl Definition {
    /// The body of a model's `model()`.
    pub fn model(&'static self) -> Model {
        let mut syntax: syntax::Model = serde_json::from_str(self.syntax)
            .expect("the macro and the runtime are of one version");
        let options = &mut syntax.options;
        if let Some(times) = self.times {
            options.times = times();
            options.t_end = options.times.iter().copied().fold(options.t_end, f64::max);
        }
        if let Some(t_start) = self.t_start {
            options.t_start = t_start();
        }
        if let Some(t_end) = self.t_end {
            options.t_end = t_end();
        }
        Model(Origin::Macro(self, Arc::new(syntax)))
    }
}

/// Reads a data file or folder for [`bind`].
pub fn read_data(model: &Model, path: &Path) -> Result<Data, ModelError> {
    let Origin::Macro(_, syntax) = &model.0 else { return Err(UnrollError::Deferred.into()) };
    Ok(Source::open(path, syntax)?.read(syntax)?)
}

/// Unrolls a model, so that the end-to-end tests can hold its graph to its plain functions.
pub fn bind(model: &Model, data: Option<Data>, overrides: &[String]) -> Result<Bound, ModelError> {
    let Origin::Macro(definition, syntax) = &model.0 else {
        return Err(UnrollError::Deferred.into());
    };
    Bound::compiled(definition, syntax, data, unroll::Inputs { overrides, ..Default::default() })
}

/// What the macro left of a model, so that the benchmarks can time its code alone, and the tests can tamper with it.
pub fn definition(model: &Model) -> Option<&'static Definition> {
    model.definition()
}
