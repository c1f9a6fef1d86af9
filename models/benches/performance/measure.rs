//! Timing, and the search for each method's cheapest settings.

use std::time::Instant;

use pwr_runtime::{Method, Solution, Study};
use pwr_tests::reference::Reference;

const RTOLS: [f64; 9] = [1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7];

/// One setting of one method.
#[derive(Clone)]
pub struct Timed {
    pub seconds: f64,
    pub error: f64,
    pub setting: String,
}

/// On one thread, and with no estimate.
pub fn bare(study: Study) -> Study {
    study.threads(1).check(false)
}

/// The least of `seconds` over the runs that fit in two seconds, and at least one.
pub fn least(study: &Study, seconds: fn(&Solution) -> f64) -> f64 {
    let started = Instant::now();
    let runs = (0..).take_while(|&run| run == 0 || started.elapsed().as_secs_f64() < 2.0);
    runs.map(|_| seconds(&study.solve().unwrap())).fold(f64::INFINITY, f64::min)
}

pub fn solve_seconds(study: &Study) -> f64 {
    least(study, |solution| solution.stats().solve_seconds)
}

/// The study at the loosest integration tolerance that meets `target`.
pub fn loosest(study: &Study, truth: &Reference, target: f64) -> Option<Timed> {
    RTOLS.into_iter().filter(|&rtol| rtol <= 10.0 * target).find_map(|rtol| {
        let study = study.clone().rtol(rtol);
        let solution = study.solve().unwrap();
        let (error, stats) = (truth.error(&solution), solution.stats());
        let size = if stats.samples > 0 {
            format!("{} points", stats.samples)
        } else {
            format!("{} unknowns", stats.unknowns)
        };
        let code = if stats.samples > 0 || stats.generated { "" } else { " on tables" };
        let seconds = || {
            if stats.solve_seconds > 5.0 {
                stats.solve_seconds
            } else {
                solve_seconds(&study).min(stats.solve_seconds)
            }
        };
        (error <= target).then(|| Timed {
            seconds: seconds(),
            error,
            setting: format!("{size}{code}, rtol {rtol:e}"),
        })
    })
}

/// The fewest Sobol points, a power of two, that meet `target` for most of so many `seeds`.
pub fn fewest_points(study: &Study, truth: &Reference, target: f64, seeds: u64) -> Timed {
    let mut samples = 256;
    loop {
        let seeded = |seed: u64| study.clone().method(Method::Qmc).samples(samples).seed(seed);
        let error =
            |seed: u64| truth.error(&seeded(seed).threads(2).rtol(target / 100.0).solve().unwrap());
        let first = error(0);
        let is_good = |&seed: &u64| {
            if seed == 0 { first <= target } else { first < 2.0 * target && error(seed) <= target }
        };
        let good: Vec<u64> = (0..seeds).filter(is_good).collect();
        if 2 * good.len() as u64 > seeds {
            return loosest(&seeded(good[0]), truth, target).unwrap();
        }
        samples *= 2;
    }
}

/// A table of methods, with how many times faster each is than the `rival`.
pub fn table(title: &str, rival: &Timed, rows: &[(&str, Option<Timed>)]) {
    println!("| {title} | Setting | Error | Solve | Faster than `qmc` |\n|---|---|---|---|---|");
    for (name, timed) in rows.iter().cloned().chain([("`qmc`", Some(rival.clone()))]) {
        match timed {
            Some(Timed { seconds, error, setting }) => {
                println!(
                    "| {name} | {setting} | {error:.1e} | {:.2} ms | {:.1}× |",
                    1e3 * seconds,
                    rival.seconds / seconds
                );
            }
            None => println!("| {name} | does not reach it | | | |"),
        }
    }
    println!();
}
