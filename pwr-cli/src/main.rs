//! The program `pwr`. It runs a model file with no build, and turns SBML into Rust.
//!
//! There is one front end. SBML is translated into the text of a `#[pwr_model]` module, and that text is read
//! by the macro's own parser, as a `.rs` file is.
//!
//!     SBML ─`sbml`→ module ─`rust`→ model ─`pwr_runtime::cli`→ results
//!                     └─`import`→ file

mod file;
mod import;
mod rust;
mod sbml;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use pwr_runtime::__private::{Refusal, Request, run_file};
use pwr_runtime::Model;

/// Parsers recurse. The limits on nesting keep them within this much stack, of which little is ever touched.
const STACK_BYTES: usize = 1 << 30;

const USAGE: &str = "\
Propagates the uncertainty of a model's parameters to its states and observables.

Usage: pwr MODEL.xml [ACTION] [OPTIONS]          run an SBML file
       pwr MODEL.rs [MODULE] [ACTION] [OPTIONS]  run a #[pwr_model] module
       pwr import MODEL.xml [OPTIONS]            write an SBML file as such a module

Example:
  pwr model.xml --vary 'k*=10%' --t-end 100 --output report.html

For the options: pwr MODEL.xml --help, or pwr import --help";

fn main() -> ExitCode {
    let mut words: Vec<OsString> = std::env::args_os().skip(1).collect();
    let first = if words.is_empty() { OsString::new() } else { words.remove(0) };
    match &*first.to_string_lossy() {
        "--help" | "-h" | "help" => println!("{USAGE}"),
        "--version" | "-V" => println!("pwr {}", env!("CARGO_PKG_VERSION")),
        "import" => return on_large_stack(|| import::run(words)).unwrap_or_else(Refusal::report),
        word if word.is_empty() || word.starts_with('-') => {
            return Refusal::usage(format!("name a model file first\n\n{USAGE}")).report();
        }
        _ => return run(Path::new(&first), words),
    }
    ExitCode::SUCCESS
}

fn run(path: &Path, mut words: Vec<OsString>) -> ExitCode {
    let is_rust = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("rs"));
    let names_module = |word: &OsString| {
        let word = word.to_string_lossy();
        is_rust
            && !word.starts_with('-')
            && !["solve", "plan", "verify", "explain"].contains(&&*word)
    };
    let module = words
        .first()
        .is_some_and(names_module)
        .then(|| words.remove(0).to_string_lossy().into_owned());
    let load = |request: Request<'_>| -> Result<Model, Refusal> {
        on_large_stack(|| {
            if is_rust { rust::load(path, module.as_deref()) } else { sbml::load(path, request) }
        })
    };
    run_file(format!("pwr {}", path.display()), words, path, &load)
}

fn on_large_stack<T: Send>(work: impl FnOnce() -> Result<T, Refusal> + Send) -> Result<T, Refusal> {
    std::thread::scope(|scope| {
        let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let worker = worker.map_err(|error| {
            Refusal::failure(format!("cannot start a thread to read the model: {error}"))
        })?;
        worker.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload))
    })
}
