//! The files that a run is to write, checked before it starts.

use std::path::{Path, PathBuf};

use pwr_core::unroll::sample_files;

use super::arguments::{Action, Arguments};
use crate::base::error::Error;
use crate::base::files::Destination;
use crate::model::Model;
use crate::results::report::Format;

/// `file` is the one that the model is read from, if there is one.
pub(super) fn check(
    arguments: &Arguments,
    model: &Model,
    file: Option<&Path>,
) -> Result<(), Error> {
    let Arguments { action, output, save, .. } = arguments;
    let for_results = [
        ("--save", save.is_some()),
        ("--load", arguments.load.is_some()),
        ("--limit", !arguments.limit.is_empty()),
        ("--statistics", arguments.statistics),
    ];
    if let Some((flag, _)) = for_results.iter().find(|own| own.1 && *action != Action::Solve) {
        return Err(Error::setting(format!("{flag} goes with `solve`; drop it, or the action")));
    }
    if !output.is_empty() && matches!(action, Action::Verify | Action::Explain) {
        return Err(Error::setting(
            "`verify` and `explain` print to standard output; drop --output, and redirect that",
        ));
    }
    if *action == Action::Solve {
        output.iter().try_for_each(|path| Format::of(path).map(drop))?;
    }
    let inputs = [
        ("the input of --data", arguments.data.as_deref()),
        ("the input of --plan", arguments.plan.as_deref()),
        ("the input of --load", arguments.load.as_deref()),
        ("the model", file),
    ];
    for path in output.iter().chain(save) {
        Destination::new(path)?;
        for (role, input) in inputs {
            input.map_or(Ok(()), |input| spare(role, input, path))?;
        }
        sample_files(&arguments.set)
            .try_for_each(|input| spare("the samples of --set", input, path))?;
        if model.has_data_at(path) {
            return Err(refusal("the model's data", path));
        }
    }
    match save.iter().find(|save| output.iter().any(|path| resolved(path) == resolved(save))) {
        Some(path) => Err(Error::setting(format!(
            "`{}` is given to both --save and --output; give another name",
            path.display()
        ))),
        None => Ok(()),
    }
}

/// Refuses to write a `path` that would change an `input`, which has this `role`.
pub(super) fn spare(role: &str, input: &Path, path: &Path) -> Result<(), Error> {
    if holds(input, path) { Err(refusal(role, path)) } else { Ok(()) }
}

fn refusal(role: &str, path: &Path) -> Error {
    Error::setting(format!("writing `{}` would change {role}; give another name", path.display()))
}

/// Whether `path` is the file `input`, or one of the tables in that folder.
fn holds(input: &Path, path: &Path) -> bool {
    let (input, path) = (resolved(input), resolved(path));
    let is_table = path.exists() && Format::of(&path).is_ok_and(|format| format == Format::Csv);
    path == input || (is_table && path.parent() == Some(&input))
}

/// Without links and dots, even if only its folder exists.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || {
        let absolute = std::path::absolute(path).ok()?;
        Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?))
    };
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
}
