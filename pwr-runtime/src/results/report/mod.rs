//! A solution as JSON, CSV or a web page.

mod csv;
mod html;
mod json;
mod limit;

use std::fmt;
use std::io::{self, Write};
use std::path::Path;

use rayon::prelude::*;

use crate::base::error::Error;
use crate::base::files::Destination;
use crate::results::solution::{Crossing, Output, Solution, Work};
pub(crate) use limit::Limit;

/// The quantiles that every format holds.
const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

/// Statistics beyond the mean and the deviation are written unasked for up to this many outputs.
const FEW_OUTPUTS: usize = 300;

/// The operations that one statistic of all outputs may take unasked, and at least of each.
const UNASKED_WORK: f64 = 4e8;
const LEAST_WORK: f64 = 4e5;

/// This many outputs are worked on at once, which bounds the memory.
const BATCH: usize = 256;

const NOT_BETWEEN: &str = "\nCrossings between the output times were not counted. To count them, \
    solve with this limit by the method `qmc`, or put the limit on an `#[observable(max)]` or `min`.";

/// A format of results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Everything, for programs.
    Json,
    /// One row for each output and time, for data frames and spreadsheets.
    Csv,
    /// One page that needs no network, for people.
    Html,
}

impl Format {
    /// The format that a file's extension names.
    pub(crate) fn of(path: &Path) -> Result<Self, Error> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        match extension.as_str() {
            "json" => Ok(Self::Json),
            "csv" => Ok(Self::Csv),
            "html" | "htm" => Ok(Self::Html),
            _ => Err(Error::setting(format!(
                "the format of `{}` is unknown; end its name with .json, .csv or .html",
                path.display()
            ))),
        }
    }
}

/// What to write of a solution, from [`Solution::report`]. It prints as a short table.
#[derive(Clone, Debug)]
#[must_use]
pub struct Report<'a> {
    solution: &'a Solution,
    statistics: Option<bool>,
    /// With no crossing if the output has no distribution.
    limits: Vec<(Limit, Option<Crossing>)>,
}

impl Solution {
    /// Starts a report, as in `solution.report().save("result.html")`.
    pub fn report(&self) -> Report<'_> {
        Report { solution: self, statistics: None, limits: Vec::new() }
    }
}

impl<'a> Report<'a> {
    /// Whether JSON and CSV hold more than means and standard deviations.
    ///
    /// Default: for up to 300 outputs, on samples that take a fraction of a second in all.
    pub fn statistics(mut self, statistics: bool) -> Self {
        self.statistics = Some(statistics);
        self
    }

    /// Adds the probability of crossing a limit, such as `"x>3"` or `"angle[2] <= -0.5"`.
    ///
    /// A crossing between two output times only counts if the study had [that limit](crate::Study::limit) too.
    pub fn limit(self, limit: &str) -> Result<Self, Error> {
        self.with_limit(limit.parse().map_err(Error::setting)?)
    }

    /// Writes a `.json`, `.csv` or `.html` file. A failure leaves an earlier file as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let format = Format::of(path.as_ref())?;
        Destination::new(path.as_ref())?.write(|writer| self.write(format, writer))
    }

    /// Writes to any writer, which should be buffered.
    pub fn write(&self, format: Format, mut writer: impl Write) -> io::Result<()> {
        match format {
            Format::Json => json::write(self, &mut writer),
            Format::Csv => csv::write(self, &mut writer),
            Format::Html => html::write(self, &mut writer),
        }
    }

    pub(crate) fn with_limit(mut self, mut limit: Limit) -> Result<Self, Error> {
        let names = self.solution.outputs().map(Output::name);
        let output = self.solution.output(&limit.output).ok_or_else(|| limit.misses(names))?;
        let crossing = output.distribution().map(|distribution| limit.crossing(&distribution));
        output.name().clone_into(&mut limit.output);
        self.limits.push((limit, crossing));
        Ok(self)
    }

    /// What a statistic of each output may take, unless there are to be none.
    fn shares(&self) -> Option<Shares> {
        let outputs = self.solution.outputs();
        match self.statistics {
            Some(true) => Some(Shares::new(Work::USUAL.0, outputs)),
            None if outputs.len() <= FEW_OUTPUTS => Some(Shares::new(UNASKED_WORK, outputs)),
            _ => None,
        }
    }

    /// Something of each output, in order, computed in parallel.
    fn each<T: Send>(&self, of: impl Fn(Output<'a>) -> T + Sync) -> impl Iterator<Item = T> {
        let mut outputs = self.solution.outputs();
        let batch = move || Some(outputs.by_ref().take(BATCH).collect::<Vec<_>>());
        std::iter::from_fn(batch)
            .take_while(|batch| !batch.is_empty())
            .flat_map(move |batch| batch.into_par_iter().map(&of).collect::<Vec<T>>())
    }
}

/// The solution's table, and a line for each limit.
impl fmt::Display for Report<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.solution)?;
        for (limit, crossing) in &self.limits {
            match crossing {
                Some(Crossing { ever, between_outputs, .. }) => write!(
                    formatter,
                    "\nP({limit} at {}) = {:.5}, between {:.5} and {:.5}",
                    if *between_outputs { "any time" } else { "some output time" },
                    ever.estimate,
                    ever.low,
                    ever.high
                ),
                None => write!(
                    formatter,
                    "\nP({limit}) is unknown, for want of an expansion or a kept sample; use the method `pwr`, or `qmc` with --only"
                ),
            }?;
        }
        let is_partial =
            self.limits.iter().any(|(_, own)| own.as_ref().is_some_and(|own| !own.between_outputs));
        formatter.write_str(if is_partial { NOT_BETWEEN } else { "" })
    }
}

/// An amount of work for all states, and as much for all observables, which are few and costly.
#[derive(Clone, Copy)]
struct Shares {
    state: Work,
    observable: Work,
}

impl Shares {
    fn new<'a>(work: f64, outputs: impl ExactSizeIterator<Item = Output<'a>>) -> Self {
        let (all, observables) = (outputs.len(), outputs.filter(|own| own.is_observable()).count());
        let share = |count: usize| Work((work / count.max(1) as f64).max(LEAST_WORK));
        Self { state: share(all - observables), observable: share(observables) }
    }

    fn of(self, output: Output<'_>) -> Work {
        if output.is_observable() { self.observable } else { self.state }
    }
}
