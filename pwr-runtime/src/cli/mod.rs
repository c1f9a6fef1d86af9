//! The command line that every model gets.

mod arguments;
mod paths;
pub(crate) mod program;
mod watch;

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Arg, CommandFactory, FromArgMatches, Id};
use rayon::ThreadPoolBuilder;

use crate::base::error::Error;
use crate::base::files::{Destination, unless_gone};
use crate::model::Model;
use crate::model::selection::nearest;
use crate::results::report::Report;
use crate::results::solution::Solution;
use crate::study::Study;
use arguments::{Action, Arguments};
use program::{Refusal, Request};
use watch::{INTERRUPTED, catch_interrupts, with_progress};

const DONE: u8 = 0;
const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const TOLERANCE_NOT_MET: u8 = 3;

/// The flags that still have a meaning when a solution is loaded.
const AFTER_LOAD: [&str; 7] =
    ["load", "save", "output", "limit", "statistics", "no_statistics", "threads"];

/// Where the model of a run comes from.
#[derive(Clone, Copy)]
struct Loader<'a> {
    file: Option<&'a Path>,
    load: &'a dyn Fn(Request<'_>) -> Result<Model, Refusal>,
}

/// Runs `model` as the program's arguments ask. Return the result from `main`.
pub fn run(model: Model) -> ExitCode {
    let loader = Loader { file: None, load: &|_| Ok(model.clone()) };
    run_from(program_name(), std::env::args_os().skip(1).collect(), loader)
}

/// Like [`run`], for a program with several models. Its first argument names one of them.
pub fn run_one_of(models: impl IntoIterator<Item = Model>) -> ExitCode {
    let models: Vec<Model> = models.into_iter().collect();
    let mut words = std::env::args_os().skip(1);
    let wanted = words.next().unwrap_or_default().to_string_lossy().into_owned();
    let Some(model) = models.iter().find(|model| model.name() == wanted) else {
        return launch(|| None, || list_models(&models, &wanted));
    };
    let loader = Loader { file: None, load: &|_| Ok(model.clone()) };
    run_from(format!("{} {wanted}", program_name()), words.collect(), loader)
}

fn run_from(name: String, words: Vec<OsString>, loader: Loader<'_>) -> ExitCode {
    let study = || {
        let arguments = parse(String::new(), &words).ok()?;
        arguments.configure(Study::new((loader.load)(arguments.request()).ok()?)).ok()
    };
    launch(study, || run_as(name, &words, loader))
}

/// Runs `program`, unless this process is an MPI rank that only helps it with its `study`.
#[cfg(feature = "mpi")]
fn launch(study: impl FnOnce() -> Option<Study>, program: impl FnOnce() -> ExitCode) -> ExitCode {
    match crate::solve::ranks::Job::join() {
        Ok(Some(job)) if !job.leads() => {
            job.serve(|serve| {
                let study = study().ok_or("its arguments differ from those of rank 0")?;
                let served = study.run(|run| {
                    serve(run);
                    Ok(())
                });
                served.map_err(|error| error.to_string())
            });
            ExitCode::SUCCESS
        }
        Ok(_job) => program(),
        Err(error) => Refusal::failure(error).report(),
    }
}

#[cfg(not(feature = "mpi"))]
fn launch(_: impl FnOnce() -> Option<Study>, program: impl FnOnce() -> ExitCode) -> ExitCode {
    program()
}

fn list_models(models: &[Model], wanted: &str) -> ExitCode {
    let names: Vec<&str> = models.iter().map(Model::name).collect();
    let usage = format!(
        "Usage: {0} MODEL [OPTIONS]\n\nModels:\n  {1}\n\nFor the options: {0} MODEL --help",
        program_name(),
        names.join("\n  ")
    );
    match wanted {
        "--help" | "-h" | "help" => {
            return ExitCode::from(print(&usage).map_or(FAILED, |()| DONE));
        }
        _ if wanted.is_empty() || wanted.starts_with('-') => {
            eprintln!("error: name a model first\n\n{usage}")
        }
        _ => eprintln!(
            "error: there is no model `{wanted}`; {}\n\n{usage}",
            nearest(wanted, names.iter().copied())
        ),
    }
    ExitCode::from(WRONG_USAGE)
}

fn run_as(name: String, words: &[OsString], loader: Loader<'_>) -> ExitCode {
    let arguments = match parse(name, words) {
        Ok(arguments) => arguments,
        Err(error) => {
            let status = error.print().or_else(unless_gone).map_or(FAILED, |()| DONE);
            return ExitCode::from(if error.use_stderr() { WRONG_USAGE } else { status });
        }
    };
    let status = (loader.load)(arguments.request())
        .and_then(|model| Ok(act(&arguments, model, loader.file)?));
    status.map_or_else(Refusal::report, ExitCode::from)
}

fn parse(name: String, words: &[OsString]) -> Result<Arguments, clap::Error> {
    let command = Arguments::command().bin_name(name).no_binary_name(true);
    let flags = command.get_arguments().filter(|flag| !flag.is_positional());
    let of_the_solve: Vec<Id> =
        flags.map(Arg::get_id).filter(|id| !AFTER_LOAD.contains(&id.as_str())).cloned().collect();
    let command = command.mut_arg("load", |load| load.conflicts_with_all(of_the_solve));
    Arguments::from_arg_matches(&command.try_get_matches_from(words)?)
}

/// Returns the exit status.
fn act(arguments: &Arguments, model: Model, file: Option<&Path>) -> Result<u8, Error> {
    let mut study = arguments.configure(Study::new(model.clone()))?;
    study.settings.validate()?;
    paths::check(arguments, &model, file)?;
    let has_partial_results =
        matches!(arguments.action, Action::Solve | Action::Plan) && arguments.load.is_none();
    let was_interrupted = has_partial_results.then(|| catch_interrupts(&mut study));
    let status = |tolerance_met: bool| match tolerance_met {
        false => TOLERANCE_NOT_MET,
        true if was_interrupted.as_ref().is_some_and(|test| test()) => INTERRUPTED,
        true => DONE,
    };
    match arguments.action {
        Action::Solve => {
            let solution = match &arguments.load {
                Some(path) => Solution::load(path)?,
                None => with_progress(study, |study| study.solve())?,
            };
            let report = || report(&solution, arguments);
            let pool = ThreadPoolBuilder::new().num_threads(arguments.threads.unwrap_or(0)).build();
            pool.map_or_else(|_| report(), |pool| pool.install(report))?;
            Ok(status(solution.tolerance_met()))
        }
        Action::Plan => {
            let plan = with_progress(study, |study| study.plan())?;
            warn(plan.warnings());
            arguments.output.iter().try_for_each(|path| plan.save(path))?;
            let text = if arguments.output.is_empty() { plan.to_json() } else { plan.to_string() };
            summarise(&text, arguments.output.iter())?;
            Ok(status(plan.tolerance_met()))
        }
        Action::Verify => {
            let verification = with_progress(study, |study| study.verify())?;
            print(&verification.to_string())?;
            Ok(if verification.passed() { DONE } else { FAILED })
        }
        Action::Explain => {
            print(with_progress(study, |study| study.explain())?.trim_end())?;
            Ok(DONE)
        }
    }
}

fn report(solution: &Solution, arguments: &Arguments) -> Result<(), Error> {
    let mut report =
        arguments.limit.iter().cloned().try_fold(solution.report(), Report::with_limit)?;
    if arguments.statistics || arguments.no_statistics {
        report = report.statistics(arguments.statistics);
    }
    let printed = summarise(&report.to_string(), arguments.output.iter().chain(&arguments.save));
    warn(solution.warnings());
    // A file that fails must not cost the others.
    let saved = arguments.save.iter().map(|path| solution.save(path));
    let written: Vec<_> =
        saved.chain(arguments.output.iter().map(|path| report.save(path))).collect();
    written.into_iter().chain([printed]).collect()
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
}

fn print(text: &str) -> Result<(), Error> {
    writeln!(std::io::stdout(), "{text}")
        .or_else(unless_gone)
        .map_err(Error::file("standard output"))
}

/// Prints a summary of what was written to `paths`. Beside a stream it goes to standard error, since
/// that may be standard output.
fn summarise<'a>(text: &str, mut paths: impl Iterator<Item = &'a PathBuf>) -> Result<(), Error> {
    if paths.any(|path| Destination::new(path).is_ok_and(|own| own.is_stream)) {
        eprintln!("{text}");
        return Ok(());
    }
    print(text)
}

fn program_name() -> String {
    let path = std::env::args_os().next().unwrap_or_default();
    Path::new(&path).file_name().unwrap_or_default().to_string_lossy().into_owned()
}
