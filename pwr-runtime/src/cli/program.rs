//! What the program `pwr` needs of the command line. It is no part of the public interface.

use std::ffi::OsString;
use std::fmt::Display;
use std::path::Path;
use std::process::ExitCode;

pub use super::arguments::Request;
use super::watch::INTERRUPTED;
use super::{FAILED, Loader, WRONG_USAGE, paths, run_from};
use crate::base::error::Error;
use crate::base::files::Destination;
use crate::model::Model;
use crate::study::Study;

/// Why a program ends without a result, and with which status.
#[derive(Debug)]
pub struct Refusal {
    message: String,
    status: u8,
}

impl Refusal {
    /// The command line is at fault.
    pub fn usage(message: impl Display) -> Self {
        Self { message: message.to_string(), status: WRONG_USAGE }
    }

    /// Anything else is.
    pub fn failure(message: impl Display) -> Self {
        Self { message: message.to_string(), status: FAILED }
    }

    /// Prints it.
    pub fn report(self) -> ExitCode {
        eprintln!("error: {}", self.message);
        ExitCode::from(self.status)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match error {
            Error::Setting(_) => Self::usage(error),
            Error::Interrupted => Self { status: INTERRUPTED, ..Self::failure(error) },
            _ => Self::failure(error),
        }
    }
}

/// Like [`run`](super::run), for the model that `load` reads from a `file` once the `words` have been understood.
pub fn run_file(
    name: String,
    words: Vec<OsString>,
    file: &Path,
    load: &dyn Fn(Request<'_>) -> Result<Model, Refusal>,
) -> ExitCode {
    run_from(name, words, Loader { file: Some(file), load })
}

/// Finds the mistakes that any run of a model would end with, and solves nothing.
pub fn check_model(model: Model) -> Result<(), Refusal> {
    Ok(Study::new(model).run(|_| Ok(()))?)
}

/// Writes a file that was made from an `input`, so that a failure damages neither.
pub fn write_file(path: &Path, input: &Path, content: &str) -> Result<(), Refusal> {
    paths::spare("the model", input, path)?;
    Ok(Destination::new(path)?.write(|writer| writer.write_all(content.as_bytes()))?)
}
