//! Writing files so that a failure or an interrupt never damages an earlier one.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::base::error::Error;

/// A path that has been found writable.
#[derive(Debug)]
pub(crate) struct Destination {
    path: PathBuf,
}

impl Destination {
    /// Checks `path` now, so that a long run does not end in a file that cannot be written.
    pub fn new(path: &Path) -> Result<Self, Error> {
        let refuse = |reason: String| {
            Err(Error::setting(format!("cannot write `{}`: {reason}", path.display())))
        };
        // Through a link, the file that it points to is replaced, and the link stays.
        let destination = Self { path: path.canonicalize().unwrap_or_else(|_| path.to_owned()) };
        match destination.path.metadata() {
            Ok(metadata) if !metadata.is_file() => {
                return refuse("it is not a regular file; give another name".to_owned());
            }
            Ok(metadata) if metadata.permissions().readonly() => {
                return refuse("it is read-only; give another name".to_owned());
            }
            _ if !destination.folder().is_dir() => {
                return refuse(format!(
                    "there is no folder `{}`; create it",
                    destination.folder().display()
                ));
            }
            _ => {}
        }
        match destination.temporary() {
            Ok(_) => Ok(destination),
            Err(error) => refuse(format!("its folder takes no new file ({})", error.kind())),
        }
    }

    /// Writes beside the path, and then renames.
    pub fn write(
        &self,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let write = || {
            let mut writer = BufWriter::new(self.temporary()?);
            content(&mut writer)?;
            let file = writer.into_inner()?;
            file.as_file().sync_all()?;
            if let Ok(earlier) = self.path.metadata() {
                file.as_file().set_permissions(earlier.permissions())?;
            }
            file.persist(&self.path).map(drop).map_err(|error| error.error)
        };
        write().map_err(Error::file(&self.path))
    }

    fn folder(&self) -> &Path {
        self.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    /// Made as `File::create` would, and not for its owner alone.
    fn temporary(&self) -> io::Result<NamedTempFile> {
        tempfile::Builder::new()
            .prefix(".pwr-")
            .make_in(self.folder(), |path| std::fs::File::create_new(path))
    }
}
