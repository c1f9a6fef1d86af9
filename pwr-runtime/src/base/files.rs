//! Writing files so that a failure or an interrupt never damages an earlier one.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::base::error::Error;

/// Linux gives up on a path after this many links.
const MAX_LINKS: usize = 40;

/// A path that has been found writable.
#[derive(Debug)]
pub(crate) struct Destination {
    path: PathBuf,
    /// Whether it is a device, a pipe or a file that is open already, which must not be replaced.
    pub is_stream: bool,
}

impl Destination {
    /// Checks `path` now, so that a long run does not end in a file that cannot be written.
    pub fn new(path: &Path) -> Result<Self, Error> {
        let refuse = |reason: String| {
            Err(Error::setting(format!("cannot write `{}`: {reason}", path.display())))
        };
        let Some(destination) = Self::behind_links(path) else {
            return refuse("its links never end; give another name".to_owned());
        };
        match destination.path.metadata() {
            Ok(metadata) if metadata.is_dir() => {
                return refuse("it is a folder; give the name of a file".to_owned());
            }
            Ok(metadata) if destination.is_stream || !metadata.is_file() => {
                return Ok(Self { is_stream: true, ..destination });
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

    /// Appends to a stream. A file is written beside its path, and then renamed.
    pub fn write(
        &self,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let write = || {
            if self.is_stream {
                let mut writer = BufWriter::new(File::options().append(true).open(&self.path)?);
                return content(&mut writer).and_then(|()| writer.flush()).or_else(unless_gone);
            }
            let file = self.temporary()?;
            // Before any content, which a private file must never show to others.
            if let Ok(earlier) = self.path.metadata() {
                file.as_file().set_permissions(earlier.permissions())?;
            }
            let mut writer = BufWriter::new(file);
            content(&mut writer)?;
            let file = writer.into_inner()?;
            file.as_file().sync_all()?;
            file.persist(&self.path).map(drop).map_err(|error| error.error)
        };
        write().map_err(Error::file(&self.path))
    }

    /// Through a link, the file that it points to is written, even if there is none yet, and the link stays.
    fn behind_links(path: &Path) -> Option<Self> {
        let mut own = Self { path: path.to_owned(), is_stream: false };
        for _ in 0..MAX_LINKS {
            // `/dev/stdout` leads to a descriptor, and from there to whatever the shell has opened.
            let folder = own.folder().canonicalize().unwrap_or_default();
            own.is_stream = folder.ends_with("fd")
                && (folder.starts_with("/proc") || folder.starts_with("/dev"));
            match own.path.read_link() {
                Ok(target) if !own.is_stream => own.path = own.folder().join(target),
                _ => return Some(own),
            }
        }
        None
    }

    fn folder(&self) -> &Path {
        self.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    /// Made as `File::create` would, and not for its owner alone.
    fn temporary(&self) -> io::Result<NamedTempFile> {
        tempfile::Builder::new()
            .prefix(".pwr-")
            .make_in(self.folder(), |path| File::create_new(path))
    }
}

/// A reader that has gone away, as `head` does, is no failure.
pub(crate) fn unless_gone(error: io::Error) -> io::Result<()> {
    if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) }
}
