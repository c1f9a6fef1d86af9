//! The files that the macro's arguments name.

use std::path::{Path, PathBuf};
use std::{env, fs};

use pwr_core::unroll::Data;
use syn::LitStr;

use crate::parse::Parsed;
use crate::report::Report;

/// A text file that is compiled into the model.
pub struct File {
    pub path: PathBuf,
    pub text: String,
}

pub struct Files {
    pub data_file: Option<File>,
    /// The contents of `data_file`.
    pub data: Option<Data>,
    pub plan_file: Option<File>,
}

impl Files {
    pub fn read(parsed: &Parsed, report: &mut Report) -> Self {
        let (data_name, plan_name) =
            (parsed.arguments.data.as_ref(), parsed.arguments.plan.as_ref());
        let data_file = data_name.and_then(|name| File::read(name, report));
        let plan_file = plan_name.and_then(|name| File::read(name, report));
        let data = data_name.zip(data_file.as_ref()).and_then(|(name, file)| {
            let data = Data::from_json(&file.text);
            data.map_err(|error| report.add(name, format!("this file is not valid JSON: {error}")))
                .ok()
        });
        Self { data_file, data, plan_file }
    }
}

impl File {
    fn read(name: &LitStr, report: &mut Report) -> Option<Self> {
        let package = env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default();
        let path = Path::new(&package).join(name.value());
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
