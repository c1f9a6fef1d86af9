//! Data files as users keep them: JSON, a CSV file, or a folder of CSV files.
//!
//! The macro and the runtime read the same bytes in the same way. CSV has no types, so the model's
//! `Data` guides its reading. `disk` is the only part of this crate that does I/O.

mod disk;
mod layout;
mod number;
mod table;
mod text;

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::syntax::{Model, Type};
use crate::unroll::Data;
use layout::Reader;

/// The most bytes of one file.
pub const MAX_FILE_BYTES: u64 = 256 << 20;

/// The contents of a data file or folder.
#[derive(Clone, Debug)]
pub enum Source {
    /// JSON, or CSV if its name says so.
    File(File),
    /// A folder, and those of its CSV files that are named after a field of `Data`.
    Folder(PathBuf, Vec<File>),
}

/// One file.
#[derive(Clone, Debug)]
pub struct File {
    /// Its name decides what it holds.
    pub path: PathBuf,
    /// Its contents, in any encoding.
    pub bytes: Cow<'static, [u8]>,
}

/// Why data cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum DataError {
    /// The system refuses a file or a folder.
    #[error("cannot read `{}`: {source}", path.display())]
    Read {
        /// The file or the folder.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// Something is wrong with its contents.
    #[error("`{}`{fault}", path.display())]
    Contents {
        /// The file or the folder.
        path: PathBuf,
        /// What is wrong, and where.
        fault: Fault,
    },
}

/// What is wrong in a file.
#[derive(Debug)]
pub struct Fault {
    /// Counted from 1, as an editor or a spreadsheet shows it.
    line: Option<usize>,
    /// The cause and its remedy.
    reason: String,
}

impl Fault {
    fn new(reason: impl Into<String>) -> Self {
        Self { line: None, reason: reason.into() }
    }

    /// A fault on the line that starts with or holds the byte at `offset`.
    fn at(text: &[u8], offset: usize, reason: impl Into<String>) -> Self {
        let earlier = text.iter().take(offset).filter(|&&byte| byte == b'\n').count();
        Self { line: Some(earlier + 1), reason: reason.into() }
    }

    fn of(self, path: &Path) -> DataError {
        DataError::Contents { path: path.to_owned(), fault: self }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(formatter, ", line {line}: {}", self.reason),
            None => write!(formatter, ": {}", self.reason),
        }
    }
}

impl Source {
    /// The value that the files give to the `Data` of `model`.
    pub fn read(&self, model: &Model) -> Result<Data, DataError> {
        let reader = Reader(&model.records);
        let (Self::File(File { path, .. }) | Self::Folder(path, _)) = self;
        let Some(record) = model.data else {
            return Err(Fault::new("the model has no `struct Data` to hold this").of(path));
        };
        match self {
            Self::File(file) if is_table(path) => {
                reader.whole(record, &file.bytes).map_err(|fault| fault.of(path))
            }
            Self::File(file) => text::json(&file.bytes).map_err(|fault| fault.of(path)),
            Self::Folder(_, files) => {
                let members = model.record(record).members.iter();
                let values = members.map(|member| {
                    let name = &member.name;
                    let named: Vec<&File> =
                        files.iter().filter(|file| is_named(&file.path, name)).collect();
                    let reason = match (&named[..], &member.declared) {
                        ([file], declared) => {
                            return reader
                                .field(name, declared, &file.bytes)
                                .map_err(|fault| fault.of(&file.path));
                        }
                        ([], Type::Optional(_)) => return Ok(Data::Null),
                        ([], _) => {
                            format!("there is no `{name}.csv`; each field of `Data` needs a file")
                        }
                        _ => format!("several files are named like `{name}`; keep one"),
                    };
                    Err(Fault::new(reason).of(path))
                });
                values.collect::<Result<_, _>>().map(Data::List)
            }
        }
    }
}

/// The numbers in the column `name` of a CSV file, or in its only column.
pub fn read_column(path: &Path, name: Option<&str>) -> Result<Vec<f64>, DataError> {
    let list = Type::List(Box::new(Type::Float), None);
    let (reader, bytes) = (Reader(&[]), disk::read(path)?.bytes);
    let column = match name {
        Some(name) => reader.column(name, &Type::Float, &bytes),
        None => reader.field("samples", &list, &bytes),
    };
    let column = column.map_err(|fault| fault.of(path))?;
    Ok(column.items().into_iter().flatten().filter_map(Data::number).collect())
}

fn is_table(path: &Path) -> bool {
    path.extension().is_some_and(|found| {
        ["csv", "tsv", "txt"].iter().any(|known| found.eq_ignore_ascii_case(known))
    })
}

fn is_named(path: &Path, field: &str) -> bool {
    path.file_stem().is_some_and(|stem| key(&stem.to_string_lossy()) == key(field))
}

/// A name without its case, spaces and punctuation: `Solar area` is `solar_area`.
fn key(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
