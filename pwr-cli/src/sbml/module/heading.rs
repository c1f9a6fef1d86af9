//! What stands before the items of the module: its notes, its lints and its times.

use super::text::Text;
use crate::sbml::document::Document;
use crate::sbml::{Choices, Fault, print};

/// Without output times there are this many equal intervals, which draw a smooth curve.
const INTERVALS: usize = 50;

/// The warnings that head the module.
const MAX_NOTES: usize = 10;

/// The whole `module` of these `items`.
pub(super) fn enclose(
    items: Text,
    document: &Document,
    warnings: &[String],
    module: &str,
    choices: &Choices<'_>,
) -> Result<Text, Fault> {
    let mut lints = vec!["non_snake_case", "non_upper_case_globals", "clippy::all"];
    if items.source.contains(&print::number(f64::NAN)) {
        lints.push("invalid_nan_comparisons");
    }
    let mut text = Text::from_line(document.line);
    text.comment(0, document.title.as_deref().or(document.id.as_deref()));
    text.comment(0, Some("Translated from SBML by `pwr import`."));
    for warning in warnings.iter().take(MAX_NOTES) {
        text.comment(0, Some(&format!("Note: {warning}.")));
    }
    text.line(0, "");
    text.comment(0, Some("Names, numbers and formulas are as the file has them."));
    text.line(0, &format!("#[allow({})]", lints.join(", ")));
    text.line(0, &format!("#[pwr_runtime::pwr_model({})]", times(choices)?));
    text.line(0, &format!("pub mod {module} {{"));
    text.source.extend([items.source.trim_end(), "\n}\n"]);
    text.lines.extend(items.lines);
    Ok(text)
}

/// The arguments of the macro.
fn times(choices: &Choices<'_>) -> Result<String, Fault> {
    let t_start = choices.t_start.unwrap_or(0.0);
    let t_end = choices.end();
    let mut times = choices.times.to_vec();
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
    if !((t_end - t_start).is_finite()
        && t_end > t_start
        && times.iter().all(|time| (t_start..=t_end).contains(time)))
    {
        return Err(Fault::Usage(format!(
            "the run starts at {t_start}, so it must end later, at a finite time, and its output times must lie in between"
        )));
    }
    let arguments = [
        choices.t_start.map(|time| format!("t_start = {time:?}")),
        Some(format!("t_end = {t_end:?}")),
        Some(match times.is_empty() {
            true => format!("intervals = {INTERVALS}"),
            false => format!("times = {}", print::list(&times)),
        }),
    ];
    Ok(arguments.into_iter().flatten().collect::<Vec<_>>().join(", "))
}
