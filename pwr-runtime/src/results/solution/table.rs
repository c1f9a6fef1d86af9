//! A solution as a short table.

use std::fmt;

use pwr_core::graph::Graph;

use super::Solution;
use crate::base::stats::Route;
use crate::base::words::{counted, some_names};

/// A longer table shows its first and last rows.
const MAX_ROWS: usize = 12;

const CERTAIN: &str =
    "No parameter is uncertain, so this is a plain simulation. To change that, try --vary '*=10%'.";

/// The outputs at the last time, with a line on what was done.
impl fmt::Display for Solution {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (stats, last) = (&self.stats, self.times.len() - 1);
        write!(formatter, "{} by {}: ", self.model, self.method.name())?;
        let points = counted(stats.samples, "point");
        let bases = match stats.has_basis_for_each_output() {
            true => {
                format!("{} on bases that follow influence", counted(stats.unknowns, "unknown"))
            }
            false => {
                let counts = [
                    (stats.subsystems, "subsystem"),
                    (stats.unknowns, "unknown"),
                    (stats.windows.len(), "window"),
                ];
                counts.map(|(count, noun)| counted(count, noun)).join(", ")
            }
        };
        let code = if stats.generated { "generated code" } else { "tables" };
        let is_simulation = stats.route == Route::Fitted && self.network.variables.is_empty();
        match stats.route {
            _ if is_simulation => writeln!(formatter, "1 point, on {code}\n{CERTAIN}")?,
            Route::Galerkin => writeln!(formatter, "{bases}, on {code}")?,
            Route::GalerkinAndPoints if stats.has_basis_for_each_output() => {
                writeln!(formatter, "{bases}, on {code}, and {points}")?;
            }
            Route::GalerkinAndPoints => {
                writeln!(formatter, "{bases}, on {code}; observables from {points}")?;
            }
            Route::Fitted => {
                let terms = counted(stats.fitted_terms, "fitted term");
                writeln!(formatter, "{points} and {terms}, on {code}")?;
            }
            Route::Points => writeln!(formatter, "{points}")?,
        }
        if let Some(aim) = stats.aim {
            writeln!(
                formatter,
                "The default bases do not suit this model, so the run aimed at an error of {aim:e}."
            )?;
        }
        self.spectrum.describe().map_or(Ok(()), |line| writeln!(formatter, "{line}"))?;
        for process in &self.network.processes {
            let (name, modes) = (&process.name, counted(process.modes, "mode"));
            writeln!(
                formatter,
                "process `{name}`: {modes}, {:.1}% of its variance",
                100.0 * process.share
            )?;
        }
        let heading = format!("at t = {}", Graph::display_number(self.times[last]));
        let width = self
            .outputs()
            .map(|output| output.name().chars().count())
            .fold(heading.len(), usize::max);
        writeln!(formatter, "\n{heading:width$}  {:>13}  {:>13}  {:>8}", "mean", "std", "error")?;
        let hidden = MAX_ROWS - 4..self.records.len().saturating_sub(3);
        for (row, output) in self.outputs().enumerate() {
            if hidden.len() > 1 && hidden.contains(&row) {
                if row == hidden.start {
                    writeln!(formatter, "({} more)", hidden.len())?;
                }
                continue;
            }
            let error =
                output.error_estimate().map_or("-".to_owned(), |error| format!("{error:.0e}"));
            let (mean, std) = (number(output.mean()[last]), number(output.std()[last]));
            writeln!(formatter, "{:width$}  {mean:>13}  {std:>13}  {error:>8}", output.name())?;
        }

        writeln!(formatter)?;
        self.floor_note().map_or(Ok(()), |note| writeln!(formatter, "{note}"))?;
        if let Some(error) = self.error_estimate() {
            let scale = if is_simulation { "each output's size" } else { "the peak std" };
            write!(formatter, "estimated error {error:.1e} of {scale}; ")?;
        }
        write!(
            formatter,
            "solved in {}, {} in all",
            duration(stats.solve_seconds),
            duration(stats.total_seconds)
        )
    }
}

impl Solution {
    /// Names the outputs that were judged against the floor of their array.
    pub(crate) fn floor_note(&self) -> Option<String> {
        let floored = self.outputs().filter(|output| output.is_floored());
        let names = some_names(floored.map(|output| output.name().to_owned()))?;
        Some(format!(
            "Judged against 1% of the widest std in their array: {names}. Name one with --only to hold it to its own."
        ))
    }
}

fn number(value: f64) -> String {
    if value == 0.0 || (1e-2..1e5).contains(&value.abs()) {
        format!("{value:.6}")
    } else {
        format!("{value:.5e}")
    }
}

pub(crate) fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", 1e3 * seconds) } else { format!("{seconds:.2} s") }
}
