//! Whole runs, as a user waits for them: the default method beside `qmc` with the same tolerance.

use pwr_models::*;
use pwr_runtime::{Method, Model, Route, Study};
use pwr_tests::reference::Reference;

/// Runs take up to this many seeds, as far as they fit in these seconds.
const SEEDS: u64 = 5;
const SECONDS: f64 = 10.0;

/// No run of `qmc` is cut short.
const BUDGET: f64 = 1e4;

pub fn published() {
    head();
    for model in [pollu::model(), ieee39::model()] {
        [1e-2, 1e-3].into_iter().for_each(|tolerance| row(&model, &[], tolerance));
    }
    for model in [hotel::model(), spe10::model()] {
        row(&model, &[], 1e-2);
    }
}

pub fn examples() {
    head();
    row(&kuramoto80::model(), &["phase"], 1e-3);
    for model in [
        kuramoto80::model(),
        kuramoto80_strong::model(),
        six_zone::model(),
        kraichnan_orszag::model(),
    ] {
        row(&model, &[], 1e-3);
    }
    // At 1e-3, `qmc` would take many minutes.
    row(&grid118::model(), &[], 1e-2);
}

fn head() {
    println!("| Model | Tolerance | Route | Points | Error | Whole run | `qmc` | Gain |");
    println!("|---|---|---|---|---|---|---|---|");
}

fn row(model: &Model, only: &[&str], tolerance: f64) {
    let truth = Reference::of(model.name());
    let study = truth.study(model.clone()).threads(1).only(only.iter().copied());
    let study = study.tolerance(tolerance).max_seconds(BUDGET);
    let [own, rival] =
        [Method::Pwr, Method::Qmc].map(|method| median(&study.clone().method(method), &truth));
    println!(
        "| `{}` {} | {tolerance:e} | {:?} | {} | {:.1e} | {:.3} s | {:.3} s | {:.1}× |",
        model.name(),
        only.join(" "),
        own.route,
        own.points,
        own.error,
        own.seconds,
        rival.seconds,
        rival.seconds / own.seconds
    );
}

#[derive(Clone, Copy)]
struct Run {
    seconds: f64,
    error: f64,
    points: usize,
    route: Route,
}

/// The run of the median time, with the worst error of all.
fn median(study: &Study, truth: &Reference) -> Run {
    let mut runs: Vec<Run> = Vec::new();
    for seed in 0..SEEDS {
        let solution = study.clone().seed(seed).solve().unwrap();
        assert!(solution.tolerance_met(), "{solution}");
        let (stats, error) = (solution.stats(), truth.error(&solution));
        runs.push(Run {
            seconds: stats.total_seconds,
            error,
            points: stats.samples,
            route: stats.route,
        });
        if runs.iter().map(|run| run.seconds).sum::<f64>() > SECONDS {
            break;
        }
    }
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Run { error: runs.iter().map(|run| run.error).fold(0.0, f64::max), ..runs[runs.len() / 2] }
}
