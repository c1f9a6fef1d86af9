//! Whole runs on networks from public data, with about a thousand uncertain parameters each.

// Each file holds a module of the model's name, whose fields are documented by the equations.
#![allow(clippy::module_inception, missing_docs)]

mod chip;
mod pegase;

use pwr_models::{chlorine, pack};
use pwr_runtime::{Choice, Model, Solution, Study};
use pwr_tests::reference::Reference;

/// The seconds that `pegase` gets, which show what it spends before it samples.
const DENSE_BUDGET: f64 = 60.0;

pub fn compare() {
    println!(
        "| Network | Tolerance | Route | Unknowns | Error | Estimate | Whole run | From tables | Two threads |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for tolerance in [1e-2, 1e-3] {
        for model in [chlorine::model(), chip::chip::model(), pack::model()] {
            row(model, tolerance);
        }
    }
    let solution =
        Study::new(pegase::pegase::model()).threads(1).max_seconds(DENSE_BUDGET).solve().unwrap();
    let stats = solution.stats();
    let tries = stats.decisions.iter().filter(|own| own.choice != Choice::Points);
    println!(
        "\n`pegase` takes the route {:?} after {:.2} s, and is at an estimated {:.1e} after {:.0} s.",
        stats.route,
        tries.map(|own| own.seconds).sum::<f64>(),
        solution.error_estimate().unwrap(),
        stats.total_seconds
    );
}

fn row(model: Model, tolerance: f64) {
    let (name, truth) = (model.name().to_owned(), Reference::of(model.name()));
    let study = truth.study(model).threads(1).tolerance(tolerance);
    let [own, tables, two] =
        [study.clone(), study.clone().generated(false), study.threads(2)].map(|own| fastest(&own));
    println!(
        "| `{name}` | {tolerance:e} | {:?} | {} | {:.1e} | {:.1e} | {:.2} s | {:.2} s | {:.2} s |",
        own.stats().route,
        own.stats().unknowns,
        truth.error(&own),
        own.error_estimate().unwrap(),
        own.stats().total_seconds,
        tables.stats().total_seconds,
        two.stats().total_seconds
    );
}

/// Of three runs, or of one that is long.
fn fastest(study: &Study) -> Solution {
    let first = study.solve().unwrap();
    let repeats = if first.stats().total_seconds < 5.0 { 2 } else { 0 };
    let runs = (0..repeats).map(|_| study.solve().unwrap()).chain([first]);
    runs.min_by(|a, b| a.stats().total_seconds.total_cmp(&b.stats().total_seconds)).unwrap()
}
