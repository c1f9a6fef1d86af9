//! The cost of events against the size of the network.

use pwr_models::{dosing, thermostats};
use pwr_runtime::{Method, Study};

use crate::measure::least;

/// The points that are timed at each size, and their local error: about what a tolerance of 1e-2 takes.
const POINTS: usize = 64;
const RTOL: f64 = 1e-2;

pub fn compare() {
    let folder = tempfile::tempdir().unwrap();
    println!(
        "| Zones | A point | For each zone | Whole run to 1e-2 | Points |\n|---|---|---|---|---|"
    );
    for zones in [20, 200, 2_000] {
        let data = folder.path().join("building.json");
        std::fs::write(&data, format!(r#"{{"floors": {}, "rooms": 10}}"#, zones / 10)).unwrap();
        let study = Study::new(thermostats::model()).data(&data).only(["energy"]).threads(1);
        let sample = study.clone().method(Method::Qmc).samples(POINTS).rtol(RTOL).check(false);
        let point = least(&sample, |solution| solution.stats().solve_seconds) / POINTS as f64;
        let whole = study.tolerance(1e-2).max_seconds(900.0).solve().unwrap();
        assert!(whole.tolerance_met());
        let stats = whole.stats();
        println!(
            "| {zones} | {:.2} ms | {:.0} µs | {:.1} s | {} |",
            1e3 * point,
            1e6 * point / f64::from(zones),
            stats.total_seconds,
            stats.samples
        );
    }

    println!("\n| `dosing`, its states at 1e-3 | Whole run |\n|---|---|");
    let study =
        Study::new(dosing::model()).only(["gut", "blood", "tissue"]).tolerance(1e-3).threads(1);
    for method in [Method::Pwr, Method::Qmc] {
        let seconds =
            least(&study.clone().method(method), |solution| solution.stats().total_seconds);
        println!("| `{}` | {:.1} ms |", method.name(), 1e3 * seconds);
    }
}
