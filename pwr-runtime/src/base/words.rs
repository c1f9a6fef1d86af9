//! Counts and lists in messages.

/// The most names in a message.
const NAMED: usize = 3;

/// The first few of `names` in backticks and how many follow, unless there is none.
pub(crate) fn some_names(mut names: impl Iterator<Item = String>) -> Option<String> {
    let first: Vec<String> = names.by_ref().take(NAMED).map(|name| format!("`{name}`")).collect();
    match names.count() {
        0 => Some(first.join(", ")).filter(|_| !first.is_empty()),
        more => Some(format!("{} and {more} more", first.join(", "))),
    }
}

/// A count with its noun.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Each of some `warnings` on a new line.
pub(crate) fn as_lines(warnings: &[String]) -> String {
    warnings.iter().map(|warning| format!("\nwarning: {warning}")).collect()
}
