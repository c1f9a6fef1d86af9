//! Fetching files, within the limit on their size.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use super::{DataError, Fault, File, MAX_FILE_BYTES, Source, is_named, is_table};
use crate::syntax::Model;

impl Source {
    /// Fetches a file, or those files of a folder that the `Data` of `model` needs.
    pub fn open(path: &Path, model: &Model) -> Result<Self, DataError> {
        if !path.is_dir() {
            return read(path).map(Self::File);
        }
        let members = model.data.map_or(&[][..], |record| &model.record(record).members);
        let mut files = Vec::new();
        for entry in path.read_dir().map_err(refused(path))? {
            let path = entry.map_err(refused(path))?.path();
            // An editor's lock file or a backup, such as `._lines.csv`, is no second table.
            let is_hidden =
                path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(['.', '~']));
            if is_table(&path)
                && !is_hidden
                && members.iter().any(|member| is_named(&path, &member.name))
            {
                files.push(read(&path)?);
            }
        }
        files.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(Self::Folder(path.to_owned(), files))
    }
}

pub fn read(path: &Path) -> Result<File, DataError> {
    let file = fs::File::open(path).map_err(refused(path))?;
    let stated = file.metadata().map_err(refused(path))?.len();
    let mut bytes = Vec::new();
    // A pipe states no size.
    if stated <= MAX_FILE_BYTES {
        file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(refused(path))?;
    }
    if stated.max(bytes.len() as u64) > MAX_FILE_BYTES {
        let limit = MAX_FILE_BYTES >> 20;
        let reason = format!(
            "it is larger than the limit of {limit} MiB; remove what the model does not read"
        );
        return Err(Fault::new(reason).of(path));
    }
    Ok(File { path: path.to_owned(), bytes: bytes.into() })
}

fn refused(path: &Path) -> impl Fn(io::Error) -> DataError {
    move |source| DataError::Read { path: path.to_owned(), source }
}
