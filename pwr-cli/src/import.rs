//! `pwr import`: an SBML file, written as a `#[pwr_model]` module.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

use clap::Parser;
use pwr_runtime::__private::{Refusal, check_model, write_file};

use crate::sbml::{self, Choices, Values};

/// Writes an SBML file as a #[pwr_model] module, for `cargo build` and `cargo test`.
#[derive(Parser)]
#[command(name = "pwr import", no_binary_name = true, allow_negative_numbers = true)]
struct Arguments {
    /// The SBML file
    model: PathBuf,
    /// Make the matching parameters lognormal about their values, as in 'k*=10%'; may be repeated
    #[arg(long, value_name = "PATTERN=SHARE")]
    vary: Vec<String>,
    /// Give a parameter a number or a distribution, as in 'k=Uniform(1, 2)'; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// Also report these parameters, compartments, reactions or species references
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    only: Vec<String>,
    /// The start of the run [default: 0]
    #[arg(long, value_name = "T")]
    t_start: Option<f64>,
    /// The end of the run [default: the last of --times, or 10 after the start]
    #[arg(long, value_name = "T")]
    t_end: Option<f64>,
    /// The output times
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', allow_hyphen_values = true)]
    times: Vec<f64>,
    /// The .rs file to write; main.rs, or one in a folder `bin`, gets a `main` too [default: standard output]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(words: Vec<OsString>) -> Result<ExitCode, Refusal> {
    let arguments = Arguments::try_parse_from(words).unwrap_or_else(|error| error.exit());
    let Arguments { model, vary, set, only, t_start, t_end, times, output } = &arguments;
    let values = Values { set, vary, are_written: true };
    let translation =
        sbml::translate(model, &Choices { only, values, t_start: *t_start, t_end: *t_end, times })?;
    check_model(translation.model(model)?)?;
    translation.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));

    let mut source = translation.source;
    if output.as_deref().is_some_and(is_program) {
        source += &format!(
            "\nfn main() -> std::process::ExitCode {{\n    pwr_runtime::cli::run({}::model())\n}}\n",
            translation.module
        );
    }
    let folder = output.as_deref().and_then(Path::parent).filter(|folder| folder.is_dir());
    let source = formatted(&source, folder).unwrap_or_else(|| {
        eprintln!("warning: rustfmt did not run, so long lines are not wrapped; run `cargo fmt`");
        source
    });
    match output {
        Some(path) => write_file(path, model, &source)?,
        None => match std::io::stdout().write_all(source.as_bytes()) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                return Err(Refusal::failure(format!("standard output: {error}")));
            }
            _ => {}
        },
    }
    Ok(ExitCode::SUCCESS)
}

/// Whether cargo takes this file for a program.
fn is_program(path: &Path) -> bool {
    path.ends_with("main.rs") || path.parent().is_some_and(|folder| folder.ends_with("bin"))
}

/// By the user's rustfmt, with the settings that hold in `folder`.
fn formatted(source: &str, folder: Option<&Path>) -> Option<String> {
    let mut command = Command::new("rustfmt");
    command
        .args(["--edition", "2024"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    folder.inspect(|folder| _ = command.current_dir(folder));
    let mut child = command.spawn().ok()?;
    // It reads all of its input before it writes.
    let written = child.stdin.take()?.write_all(source.as_bytes());
    let output = child
        .wait_with_output()
        .ok()
        .filter(|output| output.status.success() && written.is_ok())?;
    String::from_utf8(output.stdout).ok().filter(|text| !text.is_empty())
}
