//! The files that the macro's arguments name.

use std::fs;
use std::path::{Path, PathBuf};

use pwr_core::data::{DataError, Source};
use pwr_core::syntax::Model;
use pwr_core::unroll::Data;
use syn::LitStr;

use crate::parse::Parsed;
use crate::report::Report;

/// A text file that is compiled into the model.
pub struct File {
    /// Where it lies.
    pub path: PathBuf,
    /// Its contents.
    pub text: String,
}

/// Those of one model.
pub struct Files {
    /// The file or the folder of `data`.
    pub data_source: Option<Source>,
    /// The contents of `data_source`.
    pub data: Option<Data>,
    /// The file of `plan`.
    pub plan_file: Option<File>,
}

impl Files {
    /// Reads them relative to `package`, the folder of the user's Cargo.toml.
    pub fn read(parsed: &Parsed, package: &Path, report: &mut Report) -> Self {
        let arguments = &parsed.arguments;
        let data = arguments
            .data
            .as_ref()
            .and_then(|name| read_data(name, package, &parsed.model, report));
        let (data_source, data) = data.unzip();
        let plan_file = arguments.plan.as_ref().and_then(|name| File::read(name, package, report));
        Self { data_source, data, plan_file }
    }
}

fn read_data(
    name: &LitStr,
    package: &Path,
    model: &Model,
    report: &mut Report,
) -> Option<(Source, Data)> {
    let source = Source::open(&package.join(name.value()), model);
    match source.and_then(|source| source.read(model).map(|data| (source, data))) {
        Ok(found) => return Some(found),
        Err(error @ DataError::Read { .. }) => {
            report.add(name, format!("{error}; the path is relative to Cargo.toml"))
        }
        Err(error) => report.add(name, error),
    }
    None
}

impl File {
    fn read(name: &LitStr, package: &Path, report: &mut Report) -> Option<Self> {
        let path = package.join(name.value());
        match fs::read_to_string(&path) {
            Ok(text) => Some(Self { path, text }),
            Err(error) => {
                let path = path.display();
                report.add(
                    name,
                    format!("cannot read `{path}`: {error}; the path is relative to Cargo.toml"),
                );
                None
            }
        }
    }
}
