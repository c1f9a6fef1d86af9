//! A solution in a file, exactly. `docs/command-line.md` describes the format.
//!
//! A line with the format's name and version, a line of JSON, all numbers as little-endian `f64`,
//! and a CRC-32 of everything before it. The numbers follow in the order of the [`Header`]'s fields.

mod formulas;
mod read;
mod write;

use std::path::Path;

use pwr_core::network::{Labels, Reduction};
use serde::{Deserialize, Serialize};

use super::inputs::VariableGroups;
use super::{EventSummary, Solution, Stats, Topology};
use crate::base::error::Error;
use crate::base::files::Destination;
use crate::strategy::extremes::Extremes;
use formulas::SavedNode;

const SIGNATURE: &str = "pwr-solution ";
const FORMAT_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Header {
    model: String,
    method: String,
    tolerance: Option<f64>,
    seed: u64,
    warnings: Vec<String>,
    stats: Stats,
    /// The name, the number of modes and the kept share of each.
    processes: Vec<(String, usize, f64)>,
    eigenvalues: Vec<f64>,
    gap: Option<usize>,
    topology: Topology,
    /// How many there are. Numbers: the times.
    times: usize,
    /// Numbers, for each: its means, its deviations, and its error, residual and misfit, of which
    /// those that are not known are NaN.
    outputs: Vec<OutputEntry>,
    /// How many points were kept. Numbers, for each: all outputs, time by time.
    kept: usize,
    expansion: Option<ExpansionEntry>,
    #[serde(default, skip_serializing_if = "is_zero")]
    t_start: f64,
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    output_labels: Labels,
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    parameter_labels: Labels,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    events: Vec<EventSummary>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    extremes: Vec<Extremes>,
}

fn is_zero(number: &f64) -> bool {
    *number == 0.0
}

#[derive(Serialize, Deserialize)]
struct OutputEntry {
    name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    state: Option<usize>,
    /// A position among the steps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    formula: Option<usize>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    floored: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tracked: Option<Reduction>,
}

#[derive(Serialize, Deserialize)]
struct ExpansionEntry {
    /// Each with its kind, and the count of its numbers.
    families: Vec<(String, usize)>,
    /// Each with its name, its family, and the step that is its parameter.
    variables: Vec<(String, usize, Option<usize>)>,
    by_subsystem: VariableGroups,
    /// The subsystem of each state. Numbers: the local error allowed in each.
    owners: Vec<usize>,
    /// Numbers: those of the constants and the tables.
    steps: Vec<SavedNode>,
    /// Lists of terms, each a list of axes with their degrees.
    sets: Vec<Vec<Vec<(usize, usize)>>>,
    /// Numbers, for each: its coefficients, time by time, state by state, term by term.
    subsystems: Vec<SubsystemEntry>,
}

#[derive(Serialize, Deserialize)]
struct SubsystemEntry {
    name: String,
    /// The variable of each axis.
    variables: Vec<usize>,
    set: usize,
}

/// Why bytes are no solution.
#[derive(Debug, thiserror::Error)]
enum Unreadable {
    #[error("it is not a saved solution; write one with `--save` or `Solution::save`")]
    Foreign,
    #[error(
        "it has format version {0}, and this release reads up to {FORMAT_VERSION}; update pwr-runtime"
    )]
    Version(u32),
    #[error("it is damaged ({0}); copy it again, or solve and save anew")]
    Damaged(String),
}

/// Refuses `what` unless it is sound.
fn require(is_sound: bool, what: &str) -> Result<(), Unreadable> {
    found(is_sound.then_some(()), what)
}

fn found<T>(value: Option<T>, what: &str) -> Result<T, Unreadable> {
    value.ok_or_else(|| Unreadable::Damaged(format!("{what} is not valid")))
}

/// The numbers that are left to read. Nothing is allocated for numbers that are not there.
struct Numbers<'a>(&'a [[u8; 8]]);

impl Numbers<'_> {
    /// As many as the product of `counts`.
    fn take(&mut self, counts: &[usize]) -> Result<Vec<f64>, Unreadable> {
        let count = counts.iter().try_fold(1, |product: usize, &count| product.checked_mul(count));
        let taken = count.and_then(|count| self.0.split_off(..count));
        Ok(found(taken, "its length")?.iter().copied().map(f64::from_le_bytes).collect())
    }
}

impl Solution {
    /// Writes a file from which [`load`](Self::load) restores this solution exactly, without the
    /// model. A failure leaves an earlier file as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        Destination::new(path.as_ref())?.write(|writer| write::write(self, writer))
    }

    /// Reads a file that [`save`](Self::save) wrote, in this release or an earlier one.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let unreadable = |reason: Unreadable| Error::Unreadable {
            path: path.to_owned(),
            reason: reason.to_string(),
        };
        // A device or a pipe may never end.
        if !path.metadata().map_err(Error::file(path))?.is_file() {
            return Err(unreadable(Unreadable::Foreign));
        }
        read::read(&std::fs::read(path).map_err(Error::file(path))?).map_err(unreadable)
    }
}
