//! One row for each output and time.

use std::borrow::Cow;
use std::io::{self, Write};

use super::{LEVELS, Report};
use crate::results::solution::Output;

pub(super) fn write(report: &Report<'_>, writer: &mut dyn Write) -> io::Result<()> {
    let shares = report.shares();
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(writer);
    let quantiles = LEVELS.map(|level| format!("q{:02.0}", 100.0 * level));
    let moments = ["output", "time", "mean", "std", "skewness", "kurtosis"].map(String::from);
    writer.write_record(moments.into_iter().chain(quantiles))?;

    let statistics = |output: Output<'_>| {
        let work = shares?.of(output);
        let distribution = output.distribution_within(work)?;
        Some((output.shape(work), LEVELS.map(|level| distribution.quantile(level))))
    };
    let finite = |number: f64| number.is_finite().then_some(number);
    for (output, statistics) in report.each(|output| (output, statistics(output))) {
        let name = as_text(output.name());
        for (row, time) in report.solution.times().iter().enumerate() {
            let (shape, quantiles) = statistics.as_ref().map_or_else(Default::default, |own| {
                let shape = own.0[row].map_or([None; 2], |shape| shape.map(Some));
                (shape, own.1.each_ref().map(|quantile| finite(quantile[row])))
            });
            let moments = [output.mean()[row], output.std()[row]].map(finite);
            writer.serialize((&name, time, moments, shape, quantiles))?;
        }
    }
    writer.flush()
}

/// A spreadsheet runs a cell that starts like a formula, quoted or not. An apostrophe stops that.
fn as_text(name: &str) -> Cow<'_, str> {
    if name.trim_start().starts_with(['=', '+', '-', '@']) || name.starts_with(['\t', '\r']) {
        format!("'{name}").into()
    } else {
        name.into()
    }
}
