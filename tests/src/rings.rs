//! Rings of any size in the pattern of `kuramoto80`.

use std::path::Path;

use pwr_runtime::Study;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

/// A data file. Every twentieth pair is bound by `rare`, and the others by 2.
pub fn file(oscillators: usize, rare: f64) -> NamedTempFile {
    let oscillator = |i: usize| {
        let frequency = 1.0 + 0.5 * (1.7 * i as f64 + 0.3).sin();
        json!({"frequency": frequency, "std": if i.is_multiple_of(2) { 0.2 * frequency } else { 0.0 }, "start": 0.8 * (2.3 * i as f64).cos()})
    };
    let link = |from: usize, ahead: usize, k: f64| json!({"from": from, "to": (from + ahead) % oscillators, "k": k});
    let pair =
        |i: usize| [link(i, 1, if i.is_multiple_of(40) { rare } else { 2.0 }), link(i + 1, 1, 0.1)];
    let chords = (0..oscillators).step_by(4).map(|i| link(i, 14, 0.1));
    let links: Vec<Value> = (0..oscillators).step_by(2).flat_map(pair).chain(chords).collect();
    let data = json!({"oscillators": (0..oscillators).map(oscillator).collect::<Vec<_>>(), "links": links});
    let file = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
    std::fs::write(file.path(), data.to_string()).unwrap();
    file
}

/// The model `ring` on `data`, at four times, on one thread and with no estimate.
pub fn study(data: impl AsRef<Path>, t_end: f64) -> Study {
    Study::new(pwr_models::ring::model())
        .threads(1)
        .check(false)
        .data(data.as_ref())
        .times([0.25, 0.5, 0.75, 1.0].map(|share| share * t_end))
}
