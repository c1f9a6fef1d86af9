//! Distributions on a list of values.

use super::law::Law;
use super::{DistributionError, Standardised};
use crate::graph::Bits;

/// Probabilities that were rounded to three digits still sum to 1 within this.
const ROUNDED_SUM: f64 = 2e-3;

/// Each value with its probability.
pub fn discrete(values: &[f64], probabilities: &[f64]) -> Result<Standardised, DistributionError> {
    let refuse = |fault: String| Err(DistributionError::BadShape { name: "Discrete", fault });
    check_values("Discrete", values)?;
    if values.len() != probabilities.len() {
        return refuse(format!(
            "there are {} values and {} probabilities; give one for each",
            values.len(),
            probabilities.len()
        ));
    }
    if let Some(index) = probabilities.iter().position(|mass| !(0.0..=1.0).contains(mass)) {
        let mass = probabilities[index];
        return refuse(format!("`probabilities[{index}]` is {mass}; it must be between 0 and 1"));
    }
    let total: f64 = probabilities.iter().sum();
    if (total - 1.0).abs() > ROUNDED_SUM {
        return refuse(format!("the probabilities sum to {total:.4}; they must sum to 1"));
    }
    standardise("Discrete", values.iter().copied().zip(probabilities.iter().copied()))
}

/// The empirical distribution, in which every sample is equally likely.
pub fn samples(values: &[f64]) -> Result<Standardised, DistributionError> {
    check_values("Samples", values)?;
    standardise("Samples", values.iter().map(|&value| (value, 1.0)))
}

fn check_values(name: &'static str, values: &[f64]) -> Result<(), DistributionError> {
    let fault = match values.iter().position(|value| !value.is_finite()) {
        Some(index) => format!("`values[{index}]` is {}; it must be finite", values[index]),
        None if values.is_empty() => "there is no value; give at least one".to_owned(),
        None => return Ok(()),
    };
    Err(DistributionError::BadShape { name, fault })
}

/// Maps the values to the unit interval, and merges those that are equal there.
fn standardise(
    name: &str,
    atoms: impl Iterator<Item = (f64, f64)>,
) -> Result<Standardised, DistributionError> {
    let mut atoms: Vec<(f64, f64)> = atoms.filter(|atom| atom.1 > 0.0).collect();
    atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (low, width) = (atoms[0].0, atoms[atoms.len() - 1].0 - atoms[0].0);
    let total: f64 = atoms.iter().map(|atom| atom.1).sum();
    let place = |value: f64| (value - low) / width + 0.0;
    let merged = atoms.chunk_by(|a, b| place(a.0) == place(b.0)).map(|equal| {
        let mass: f64 = equal.iter().map(|atom| atom.1).sum();
        (Bits::new(place(equal[0].0)), Bits::new(mass / total))
    });
    Standardised::of(Law::Discrete(merged.collect()), low, width)
        .ok_or_else(|| DistributionError::Overflow { call: format!("{name}(…)") })
}
