//! The command line that every model gets.

mod arguments;

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};

use crate::error::Error;
use crate::files::Destination;
use crate::model::Model;
use crate::selection::nearest;
use crate::study::Study;
use arguments::{Action, Arguments};

const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const TOLERANCE_NOT_MET: u8 = 3;

/// Runs `model` as the program's arguments ask. Return the result from `main`.
pub fn run(model: Model) -> ExitCode {
    run_as(program_name(), model, std::env::args_os().skip(1))
}

/// Like [`run`], for a program with several models. Its first argument names one of them.
pub fn run_one_of(models: impl IntoIterator<Item = Model>) -> ExitCode {
    let models: Vec<Model> = models.into_iter().collect();
    let mut arguments = std::env::args_os().skip(1);
    let wanted = arguments.next().unwrap_or_default().to_string_lossy().into_owned();
    if let Some(model) = models.iter().find(|model| model.name() == wanted) {
        return run_as(format!("{} {wanted}", program_name()), model.clone(), arguments);
    }
    let names: Vec<&str> = models.iter().map(Model::name).collect();
    let usage = format!(
        "Usage: {0} MODEL [OPTIONS]\n\nModels:\n  {1}\n\nFor the options: {0} MODEL --help",
        program_name(),
        names.join("\n  ")
    );
    match wanted.as_str() {
        "--help" | "-h" | "help" => {
            print(&usage);
            return ExitCode::SUCCESS;
        }
        _ if wanted.is_empty() || wanted.starts_with('-') => {
            eprintln!("error: name a model first\n\n{usage}")
        }
        _ => eprintln!(
            "error: there is no model `{wanted}`; {}\n\n{usage}",
            nearest(&wanted, names.iter().copied())
        ),
    }
    ExitCode::from(WRONG_USAGE)
}

fn run_as(name: String, model: Model, words: impl Iterator<Item = OsString>) -> ExitCode {
    let matches =
        Arguments::command().bin_name(name).no_binary_name(true).try_get_matches_from(words);
    let arguments = match matches.and_then(|matches| Arguments::from_arg_matches(&matches)) {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(if error.use_stderr() { WRONG_USAGE } else { 0 });
        }
    };
    act(&arguments, model).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(if matches!(error, Error::Setting(_)) { WRONG_USAGE } else { FAILED })
    })
}

fn act(arguments: &Arguments, model: Model) -> Result<ExitCode, Error> {
    let study = arguments.configure(Study::new(model))?;
    if !arguments.output.is_empty() && matches!(arguments.action, Action::Verify | Action::Explain)
    {
        return Err(Error::setting(
            "`verify` and `explain` print to standard output; drop --output, and redirect that",
        ));
    }
    match arguments.action {
        Action::Solve => {
            let destinations = arguments
                .output
                .iter()
                .map(|path| Destination::for_results(path))
                .collect::<Result<Vec<_>, _>>()?;
            let solution = study.solve()?;
            print(&solution.to_string());
            solution.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
            // A file that fails must not cost the others.
            let written: Vec<Result<(), Error>> = destinations
                .iter()
                .map(|destination| destination.write_results(&solution))
                .collect();
            written.into_iter().collect::<Result<(), _>>()?;
            if !solution.tolerance_met() {
                return Ok(ExitCode::from(TOLERANCE_NOT_MET));
            }
        }
        Action::Plan => {
            arguments.output.iter().try_for_each(|path| Destination::new(path).map(drop))?;
            let plan = study.plan()?;
            plan.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
            arguments.output.iter().try_for_each(|path| plan.save(path))?;
            print(&if arguments.output.is_empty() { plan.to_json() } else { plan.to_string() });
            if !plan.tolerance_met() {
                return Ok(ExitCode::from(TOLERANCE_NOT_MET));
            }
        }
        Action::Verify => {
            let verification = study.verify()?;
            print(&verification.to_string());
            if !verification.passed() {
                return Ok(ExitCode::from(FAILED));
            }
        }
        Action::Explain => print(study.explain()?.trim_end()),
    }
    Ok(ExitCode::SUCCESS)
}

/// A reader that has gone away, as `head` does, is no failure.
fn print(text: &str) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

fn program_name() -> String {
    let path = std::env::args_os().next().unwrap_or_default();
    Path::new(&path).file_name().unwrap_or_default().to_string_lossy().into_owned()
}
