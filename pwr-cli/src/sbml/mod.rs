//! SBML levels 2 and 3, translated into a `#[pwr_model]` module.
//!
//! | Stage | Result |
//! |---|---|
//! | `xml` | elements, within the limits on nesting |
//! | `document`, `mathml` | what the file says. Whatever else would change the mathematics is refused here |
//! | `drivers`, `system` | what changes each symbol, and what it is in our language: a constant, a parameter, a formula or a state |
//! | `reads`, `rates`, `starts`, `events` | what each formula reads, the order of the initial values, and that of the events |
//! | `module`, `names`, `print` | the Rust text |

mod document;
mod drivers;
mod events;
mod mathml;
mod module;
mod names;
mod print;
mod rates;
mod reads;
mod starts;
mod system;
#[cfg(test)]
mod tests;
mod values;
mod xml;

use std::path::Path;

use pwr_runtime::__private::{Interpreted, Refusal, Request};
use pwr_runtime::Model;

use document::Document;
use system::System;
pub use values::Values;

/// SBML has no end time. Without one from the user, a run is this long.
const DEFAULT_LENGTH: f64 = 10.0;

/// What the command line decides about a translation.
pub struct Choices<'a> {
    /// Symbols that are to be reported, whatever they are.
    pub only: &'a [String],
    pub values: Values<'a>,
    pub t_start: Option<f64>,
    pub t_end: Option<f64>,
    pub times: &'a [f64],
}

impl Choices<'_> {
    /// The end of the run, if the user has implied one.
    fn given_end(&self) -> Option<f64> {
        self.t_end.or(self.times.iter().copied().reduce(f64::max))
    }

    fn end(&self) -> f64 {
        self.given_end().unwrap_or(self.t_start.unwrap_or(0.0) + DEFAULT_LENGTH)
    }
}

/// A model as Rust.
pub struct Translation {
    pub source: String,
    /// The name of its module.
    pub module: String,
    /// For each line, that of the SBML which it came from.
    lines: Vec<u32>,
    pub warnings: Vec<String>,
}

/// Why there is no translation.
#[derive(Debug)]
enum Fault {
    /// Of the file, at a line.
    File(u32, String),
    /// Of the command line.
    Usage(String),
}

/// The model in a file, ready for the run that `request` describes.
pub fn load(path: &Path, request: Request<'_>) -> Result<Model, Refusal> {
    let Request { reported, set, vary, t_start, t_end, times } = request;
    let (only, values) = (&reported, Values { set, vary, are_written: false });
    let choices = Choices { only, values, t_start, t_end, times };
    // The run takes its own output times and finds their mistakes, and only needs to know that there is an end.
    let t_end = t_end.or(choices.given_end().filter(|&last| last > t_start.unwrap_or(0.0)));
    translate(path, &Choices { t_end, times: &[], ..choices })?.model(path)
}

pub fn translate(path: &Path, choices: &Choices<'_>) -> Result<Translation, Refusal> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let mut translation =
        translate_text(&crate::file::read(path)?, &stem, choices).map_err(|fault| match fault {
            Fault::File(line, message) => {
                Refusal::failure(format!("{}:{line}: {message}", path.display()))
            }
            Fault::Usage(message) => Refusal::usage(message),
        })?;
    if choices.given_end().is_none() {
        let end = choices.end();
        translation.warnings.push(format!(
            "SBML gives no end time, so the run ends at t = {end}; choose one with --t-end"
        ));
    }
    Ok(translation)
}

/// `stem` names a model that has no id.
fn translate_text(text: &str, stem: &str, choices: &Choices<'_>) -> Result<Translation, Fault> {
    let tree = xml::Tree::parse(text)?;
    let document = Document::read(tree.root())?;
    module::write(&document, &System::new(&document, choices)?, stem, choices)
}

impl Translation {
    /// The model, whose messages point into the SBML file at `path`.
    pub fn model(&self, path: &Path) -> Result<Model, Refusal> {
        let name = path.display().to_string();
        let origin = |line: usize| self.lines.get(line.saturating_sub(1)).copied().unwrap_or(1);
        let mut read = crate::rust::read_translation(&self.source, &name).map_err(|mistakes| {
            let first = &mistakes[0];
            // Its remedy is for those who write Rust.
            let (line, cause) = (origin(first.start.line), first.message.split(';').next().unwrap_or_default());
            Refusal::failure(format!("{name}:{line}: {cause}; this is past what pwr reads, so split the formula by assignment rules"))
        })?;
        read.syntax.lines.iter_mut().for_each(|line| *line = origin(*line as usize));
        Ok(Interpreted { warnings: self.warnings.clone(), ..read }.model())
    }
}
