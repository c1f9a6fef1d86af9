//! Parameters that are made uncertain at start-up by a pattern: `k*=10%`.

use super::error::UnrollError;
use crate::graph::{Binary, Graph, Node};
use crate::network::{Field, Variable};

/// Above this sigma, a few rare values hold all of the variance. It is far more likely a missing `%`.
const MAX_SIGMA: f64 = 3.0;

/// A pattern that matches nothing is answered with this many names.
const SUGGESTED: usize = 5;

/// For each scalar of `fields`, the sigma of the last of `texts` that matches it.
///
/// A pattern matches a scalar by its name with an index or a label, or by the name of an array around it.
///
/// # Errors
///
/// Gives the first text that cannot be read, or that matches nothing.
pub fn variations(texts: &[String], fields: &[Field]) -> Result<Vec<Option<f64>>, UnrollError> {
    let mut sigmas = vec![None; fields.last().map_or(0, |field| field.range.end)];
    for text in texts {
        let refuse = |reason: String| UnrollError::Variation { text: text.clone(), reason };
        let (patterns, sigma) = read(text).map_err(refuse)?;
        for pattern in patterns {
            let letters: Vec<char> = pattern.chars().collect();
            let mut found = fields.iter().flat_map(|field| matching(&letters, field)).peekable();
            found.peek().ok_or_else(|| refuse(no_match(pattern, fields)))?;
            found.for_each(|position| sigmas[position] = Some(sigma));
        }
    }
    Ok(sigmas)
}

/// Warns of a parameter that serves as a switch, which a wide pattern easily takes in.
pub(super) fn varied_switch(graph: &Graph, variables: &[Variable]) -> Option<String> {
    let is_steady = |side| graph.dependence(side).is_steady();
    let mut compared = graph.nodes().flat_map(|node| match node {
        Node::Binary(Binary::Equal, x, y) if x != y && is_steady(x) && is_steady(y) => {
            graph.leaves([x, y]).1
        }
        _ => Vec::new(),
    });
    let name = &variables
        [compared.find(|own| variables[own.index()].family.max_degree().is_none())?.index()]
    .name;
    Some(format!(
        "`{name}` is uncertain, so a test of it for equality never holds; if it is a switch, add --vary '{name}=0'"
    ))
}

/// The patterns, which commas outside brackets separate, and the sigma.
fn read(text: &str) -> Result<(Vec<&str>, f64), String> {
    let (patterns, share) = text.rsplit_once('=').ok_or("write `pattern=share`, as in 'k*=10%'")?;
    let (number, unit) = share.trim().strip_suffix('%').map_or((share, 1.0), |own| (own, 100.0));
    let sigma =
        match number.trim().parse::<f64>().map(|number| number / unit) {
            Ok(sigma @ 0.0..=MAX_SIGMA) => sigma,
            Ok(MAX_SIGMA..) => {
                return Err(format!(
                    "the share is at most {}%; for a percentage, add `%`",
                    100.0 * MAX_SIGMA
                ));
            }
            _ => return Err(
                "the share is zero or more, as in `10%` or `0.1`; for a distribution, use --set"
                    .to_owned(),
            ),
        };
    let mut depth = 0;
    let separates = |letter: char| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        letter == ',' && depth == 0
    };
    Ok((patterns.split(separates).map(str::trim).collect(), sigma))
}

/// The positions of the scalars of `field` that match.
fn matching(pattern: &[char], field: &Field) -> Vec<usize> {
    if matches(pattern, &field.name) {
        return field.range.clone().collect();
    } else if field.lengths.is_empty() {
        return Vec::new();
    }
    let indexed = Field { labels: None, ..field.clone() };
    let by_name = |field: &Field, position: usize| {
        let name = field.scalar_name(position);
        name.match_indices(']').any(|(end, _)| matches(pattern, &name[..=end]))
    };
    field.range.clone().filter(|&own| by_name(field, own) || by_name(&indexed, own)).collect()
}

/// `*` stands for any letters, and `?` for one.
fn matches(pattern: &[char], name: &str) -> bool {
    if !pattern.iter().any(|letter| matches!(letter, '*' | '?')) {
        return pattern.iter().copied().eq(name.chars());
    }
    // Whether the name so far matches the first so many letters of the pattern.
    let mut reached = vec![false; pattern.len() + 1];
    reached[..=pattern.iter().take_while(|&&own| own == '*').count()].fill(true);
    for letter in name.chars() {
        let mut before = std::mem::take(&mut reached[0]);
        for (position, &wanted) in pattern.iter().enumerate() {
            let now = match wanted {
                '*' => reached[position] || reached[position + 1],
                _ => before && (wanted == '?' || wanted == letter),
            };
            before = std::mem::replace(&mut reached[position + 1], now);
        }
    }
    reached[pattern.len()]
}

fn no_match(pattern: &str, fields: &[Field]) -> String {
    let stem = pattern.replace(['*', '?'], "").to_lowercase();
    let mut names: Vec<&str> = fields.iter().map(|field| field.name.as_str()).collect();
    names.sort_by_cached_key(|name| {
        let name = name.to_lowercase();
        (!name.contains(&stem), strsim::damerau_levenshtein(&stem, &name))
    });
    match &names[..names.len().min(SUGGESTED)] {
        [] => "the model has no parameter".to_owned(),
        nearest => {
            format!("no parameter matches `{pattern}`; the nearest are `{}`", nearest.join("`, `"))
        }
    }
}
