//! Fetching files, within the limit on their size.

use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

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

    /// Whether the file at `path` is one of these, or a copy. A built program cannot tell that by the path.
    pub fn is_stored_at(&self, path: &Path) -> bool {
        let files = match self {
            Self::File(file) => std::slice::from_ref(file),
            Self::Folder(_, files) => files,
        };
        let size = fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|own| own.len());
        let mut alike = files.iter().filter(|file| size == Some(file.bytes.len() as u64));
        alike.any(|file| fs::read(path).is_ok_and(|bytes| bytes == *file.bytes))
    }

    /// Adds the files that this folder has gained since it was compiled in, and returns their names.
    /// It lies within `package`, if that is still there.
    ///
    /// Cargo only watches the files that a build has read, so it does not notice a new one.
    pub fn add_new_files(&mut self, package: &Path, model: &Model) -> Vec<PathBuf> {
        let Self::Folder(folder, files) = self else { return Vec::new() };
        let members = model.data.map_or(&[][..], |record| &model.record(record).members);
        let is_known = |name: &str| files.iter().any(|file| is_named(&file.path, name));
        if members.iter().all(|member| is_known(&member.name)) {
            return Vec::new();
        }
        let Ok(Self::Folder(_, mut found)) = Self::open(&package.join(folder), model) else {
            return Vec::new();
        };
        found.retain(|new| {
            members.iter().any(|own| !is_known(&own.name) && is_named(&new.path, &own.name))
        });
        let names = found.iter().map(|file| file.path.clone()).collect();
        files.extend(found);
        names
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
