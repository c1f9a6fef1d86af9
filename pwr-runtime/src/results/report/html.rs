//! One self-contained page. Its size is bounded, whatever the size of the solution.
//!
//! The verdict and the warnings are plain HTML. `page.js` draws the rest from the embedded data.

use std::io::{self, Write};

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::json::{LimitEntry, processes};
use super::{LEVELS, Limit, Report, Shares};
use crate::assess::estimate::WARNING_LEVEL;
use crate::base::stats::Route;
use crate::base::words::counted;
use crate::results::solution::{
    Crossing, Distribution, EventSummary, Grouping, Output, Share, Solution, Work, duration,
};

/// The most output times that are drawn.
const MAX_TIMES: usize = 49;

/// All outputs are shown in detail if their number times that of the drawn times is at most this.
const DETAILED_CELLS: usize = 4_200;

/// Otherwise this many are, and the rest get a mean and a deviation at fewer times.
const DETAILED_OF_MANY: usize = 48;
const BRIEF_CELLS: usize = 60_000;
const MAX_OUTPUTS: usize = 12_000;

const MAX_EFFECTS: usize = 6;
const MAX_WINDOWS: usize = 500;
const MAX_LISTED: usize = 40;
const BINS: usize = 32;

pub(super) fn write(report: &Report<'_>, writer: &mut dyn Write) -> io::Result<()> {
    let solution = report.solution;
    // Inside a script element only `<` can end the data early.
    let data = data(report).to_string().replace('<', "\\u003c");
    write!(
        writer,
        include_str!("page.html"),
        model = escaped(&solution.model),
        method = solution.method.name(),
        facts = facts(solution),
        warnings = warnings(solution),
        style = include_str!("page.css"),
        data = data,
        charts = include_str!("charts.js"),
        script = include_str!("page.js"),
    )
}

fn facts(solution: &Solution) -> String {
    let (stats, level) = (solution.stats(), solution.tolerance.unwrap_or(WARNING_LEVEL));
    let (class, error) = match solution.error_estimate() {
        Some(error) => (if error <= level { "good" } else { "bad" }, format!("{error:.1e}")),
        None => ("unknown", "not checked".to_owned()),
    };
    let mut facts = vec![(class, "estimated error, of the peak std", error)];
    facts.extend(solution.tolerance.map(|tolerance| {
        let verdict = if solution.tolerance_met() { "met" } else { "not met" };
        (class, "tolerance", format!("{tolerance:e} {verdict}"))
    }));
    facts.push(("", "outputs", solution.outputs().len().to_string()));
    if matches!(stats.route, Route::Galerkin | Route::GalerkinAndPoints) {
        facts.push(("", "subsystems", stats.subsystems.to_string()));
        facts.push(("", "unknowns", stats.unknowns.to_string()));
    }
    let counts = [("points", stats.samples), ("fitted terms", stats.fitted_terms)];
    facts.extend(
        counts.iter().filter(|own| own.1 > 0).map(|(label, count)| ("", *label, count.to_string())),
    );
    facts.push(("", "in all", duration(stats.total_seconds)));
    let card = |(class, label, value)| format!("<li class=\"{class}\"><b>{value}</b>{label}</li>");
    facts.into_iter().map(card).collect()
}

fn warnings(solution: &Solution) -> String {
    let (listed, rest) = solution.warnings().split_at(solution.warnings().len().min(MAX_LISTED));
    let more = (!rest.is_empty()).then(|| format!("and {}", counted(rest.len(), "more warning")));
    listed
        .iter()
        .chain(&more)
        .chain(&solution.floor_note())
        .map(|warning| format!("<li>{}</li>", escaped(warning)))
        .collect()
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn data(report: &Report<'_>) -> Value {
    let solution = report.solution;
    let outputs: Vec<Output<'_>> = solution.outputs().collect();
    let rows = thinned(solution.times().len(), MAX_TIMES);
    let detailed = detailed(report, &outputs, rows.len());
    let is_detailed = |output: &Output<'_>| detailed.contains(output.name());
    let chosen: Vec<Output<'_>> = outputs.iter().copied().filter(is_detailed).collect();
    let shares = Shares::new(Work::USUAL.0, chosen.into_iter());
    let few_rows = (BRIEF_CELLS / outputs.len()).clamp(5, MAX_TIMES);
    let few_rows = thinned(solution.times().len(), few_rows);

    let entry = |(position, &output): (usize, &Output<'_>)| match is_detailed(&output) {
        true => Some(entry(output, &rows, Some(shares.of(output)))),
        false => (position < MAX_OUTPUTS).then(|| entry(output, &few_rows, None)),
    };
    let entries: Vec<Value> = outputs.par_iter().enumerate().filter_map(entry).collect();
    let limit = |(limit, crossing): &(Limit, Option<Crossing>)| {
        let shown = |own: &Crossing| Crossing { over_time: pick(&own.over_time, &rows), ..*own };
        json!(LimitEntry::new(limit, crossing.as_ref().map(shown).as_ref()))
    };
    let event = |own: &EventSummary| {
        let marks = own.times.as_ref().filter(|times| times.len() <= MAX_LISTED);
        json!({ "name": own.name, "occasion": own.occasion().replace('`', ""), "changes": own.changes.join(", "), "marks": marks })
    };
    let windows = &solution.stats().windows;
    let merged = windows.chunks(windows.len().div_ceil(MAX_WINDOWS).max(1)).map(|run| {
        json!([run[0].start, run[run.len() - 1].end, run.iter().map(|own| own.sweeps).max()])
    });
    json!({
        "times": pick(solution.times(), &rows),
        "fewTimes": pick(solution.times(), &few_rows),
        "omitted": outputs.len() - entries.len(),
        "outputs": entries,
        "limits": report.limits.iter().take(MAX_LISTED).map(limit).collect::<Value>(),
        "network": solution.topology(),
        "windows": merged.collect::<Value>(),
        "allWindows": windows.len(),
        "events": solution.events.iter().take(MAX_LISTED).map(event).collect::<Value>(),
        "processes": processes(solution).take(MAX_LISTED).collect::<Vec<_>>(),
    })
}

/// Of many outputs: those with a limit, the observables, the least accurate, and an even spread.
fn detailed<'a>(
    report: &'a Report<'_>,
    outputs: &[Output<'a>],
    times: usize,
) -> FxHashSet<&'a str> {
    if outputs.len() * times <= DETAILED_CELLS && outputs.len() <= super::FEW_OUTPUTS {
        return outputs.iter().map(|output| output.name()).collect();
    }
    let error = |output: &Output<'_>| output.error_estimate().unwrap_or(0.0);
    let worst = outputs.iter().max_by(|a, b| error(a).total_cmp(&error(b)));
    let observables = outputs.iter().filter(|output| output.is_observable());
    let spread = outputs.iter().step_by(outputs.len().div_ceil(DETAILED_OF_MANY));
    let limited = report.limits.iter().map(|(limit, _)| limit.output.as_str());
    let others = observables.chain(worst).chain(spread).map(|output| output.name());
    limited.chain(others).take(2 * DETAILED_OF_MANY).collect()
}

/// A list, since the keys of 10,000 objects would be most of the page: the name, the error, the
/// means, the deviations, and with `work` the details.
fn entry(output: Output<'_>, rows: &[usize], work: Option<Work>) -> Value {
    let peak = |values: &[f64]| values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    let resolution = (1e-3 * peak(output.std())).max(1e-12 * peak(output.mean()));
    let curve = |values: &[f64]| rows.iter().map(|&row| rounded(values[row], resolution)).collect();
    let error = output.error_estimate().map(|error| rounded(error, error / 10.0));
    let mut entry =
        vec![json!(output.name()), json!(error), curve(output.mean()), curve(output.std())];
    entry.extend(work.map(|work| {
        let distribution = output.distribution_within(work);
        let quantiles = |own: &Distribution| LEVELS.map(|level| curve(&own.quantile(level)));
        let histograms =
            |own: &Distribution| -> Value { rows.iter().map(|&row| histogram(own, row)).collect() };
        let shapes = pick(&output.shape(work), rows).into_iter();
        let shapes = shapes.map(|shape| Some(shape?.map(|moment| rounded(moment, 1e-2))));
        json!({
            "points": distribution.as_ref().map(Distribution::points),
            "quantiles": distribution.as_ref().map(quantiles),
            "histograms": distribution.as_ref().map(histograms),
            "shapes": shapes.collect::<Vec<_>>(),
            "parameter": effects(output, Grouping::Parameter, rows, work),
            "subsystem": effects(output, Grouping::Subsystem, rows, work),
        })
    }));
    entry.into()
}

/// Its ends, its peak density, and each bin in hundredths of that.
fn histogram(distribution: &Distribution, row: usize) -> Option<Value> {
    let histogram = distribution.histogram(row, BINS)?;
    let (low, high) = (histogram.edges[0], *histogram.edges.last()?);
    let peak = histogram.densities.iter().copied().fold(0.0, f64::max);
    let bins = histogram.densities.iter().map(|density| (100.0 * density / peak).round() as u8);
    let [low, high] = [low, high].map(|end| rounded(end, 1e-3 * (high - low)));
    Some(json!([low, high, rounded(peak, 1e-2 * peak), bins.collect::<Value>()]))
}

/// The strongest effects, in thousandths: each share at the drawn times, and then weighted.
fn effects(output: Output<'_>, grouping: Grouping, rows: &[usize], work: Work) -> Option<Value> {
    let mut sobol = output.sobol_within(grouping, work)?;
    let weighted = |share: &Share| share.weighted.unwrap_or(0.0);
    sobol.effects.sort_by(|a, b| weighted(&b.total).total_cmp(&weighted(&a.total)));
    let thousandths = |share: &Share| -> Value {
        let all = pick(&share.over_time, rows).into_iter().chain([share.weighted]);
        all.map(|share| share.map(|share| (1e3 * share).round() as u16)).collect()
    };
    let strongest = sobol.effects.iter().take(MAX_EFFECTS);
    let strongest =
        strongest.map(|own| json!([own.name, thousandths(&own.first), thousandths(&own.total)]));
    let noise = rounded(sobol.noise, 1e-3);
    Some(
        json!({ "effects": strongest.collect::<Value>(), "all": sobol.effects.len(), "noise": noise, "unexplained": rounded(weighted(&sobol.unexplained), 1e-3) }),
    )
}

/// At most `limit` of `count` positions, evenly spaced, with the first and the last.
fn thinned(count: usize, limit: usize) -> Vec<usize> {
    let stride = (count - 1).div_ceil(limit - 1).max(1);
    (0..count - 1).step_by(stride).chain([count - 1]).collect()
}

fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| values[row]).collect()
}

/// Without the digits below `resolution`, but with three at least. It goes on past a last digit 5, which the page would
/// round again, and half the time the wrong way.
fn rounded(value: f64, resolution: f64) -> f64 {
    let fewest = ((value.abs() / resolution).log10().ceil() as usize).clamp(2, 16);
    let is_tie = |text: &String| {
        text.split_once('e').is_some_and(|(digits, _)| digits.trim_end_matches('0').ends_with('5'))
    };
    let mut texts = (fewest..=16).map(|decimals| format!("{value:.decimals$e}"));
    texts.find(|text| !is_tie(text)).and_then(|text| text.parse().ok()).unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::rounded;

    #[test]
    fn fewer_digits_of_a_rounded_value_are_those_of_the_value() {
        for value in (0..20_000).map(|step| 1.0 + f64::from(step) / 2_227.0) {
            let short = rounded(value, 1e-2);
            assert_eq!(format!("{short:.2}"), format!("{value:.2}"));
            assert!((short - value).abs() <= 5e-4);
        }
        assert_eq!(rounded(1.234_567, 1e-2), 1.2346);
    }
}
