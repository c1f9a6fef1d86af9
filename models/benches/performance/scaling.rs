//! Time and memory against the size of the network, the length of the run and the threads.

use std::path::Path;
use std::process::Command;

use pwr_tests::rings;

use crate::measure::solve_seconds;
use crate::plot;

/// The word that makes this program solve one ring, so that its peak memory is that ring's.
pub const CHILD: &str = "one-ring";

/// Loose enough for an error of 1e-3.
const RTOL: f64 = 1e-4;

/// What is asked of a run: its own bases alone, those with the error estimate, or a tolerance.
const BARE: &str = "bare";
const CHECKED: &str = "checked";
const TOLERANCE: &str = "1e-3";

pub fn child(data: &str, t_end: f64, asked: &str) {
    let study = rings::study(data, t_end).check(asked != BARE);
    let study = match asked.parse() {
        Ok(tolerance) => study.tolerance(tolerance),
        Err(_) => study.rtol(RTOL),
    };
    let solution = study.solve().unwrap();
    assert!(solution.tolerance_met());
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok()
    });
    println!(
        "{} {} {}",
        solution.stats().solve_seconds,
        solution.stats().total_seconds,
        peak.unwrap_or(f64::NAN) / 1024.0
    );
}

/// The solve time, the total time and the peak memory in MiB; the least of three runs.
fn run(data: &Path, t_end: f64, asked: &str) -> [f64; 3] {
    let once = || {
        let output = Command::new(std::env::current_exe().unwrap())
            .arg(CHILD)
            .arg(data)
            .args([&t_end.to_string(), asked])
            .output();
        String::from_utf8(output.unwrap().stdout)
            .unwrap()
            .split_whitespace()
            .map(|word| word.parse().unwrap())
            .collect::<Vec<f64>>()
    };
    let runs = [once(), once(), once()];
    std::array::from_fn(|figure| runs.iter().map(|run| run[figure]).fold(f64::INFINITY, f64::min))
}

pub fn sizes() {
    let mut lines = [
        ("solve", Vec::new()),
        ("with reading and planning", Vec::new()),
        ("with the error estimate", Vec::new()),
        ("whole run to 1e-3", Vec::new()),
    ];
    println!(
        "| Oscillators | Solve | With planning | Memory | With the estimate | Memory | To 1e-3 | Memory |\n|---|---|---|---|---|---|---|---|"
    );
    for size in [80, 800, 8_000, 80_000] {
        let file = rings::file(size, 2.0);
        let [[solve, total, memory], [_, checked, checked_memory], [_, whole, whole_memory]] =
            [BARE, CHECKED, TOLERANCE].map(|asked| run(file.path(), 2.0, asked));
        println!(
            "| {size} | {solve:.4} s | {total:.4} s | {memory:.0} MiB | {checked:.3} s | {checked_memory:.0} MiB | {whole:.3} s | {whole_memory:.0} MiB |"
        );
        lines
            .iter_mut()
            .zip([solve, total, checked, whole])
            .for_each(|((_, points), seconds)| points.push((size as f64, seconds)));
    }
    plot::save("scaling", "oscillators", "time, s", &lines);
}

pub fn lengths() {
    let file = rings::file(800, 2.0);
    for t_end in [2.0, 20.0, 200.0, 2_000.0] {
        println!("800 oscillators to t = {t_end}: {:.0} MiB", run(file.path(), t_end, BARE)[2]);
    }
}

pub fn threads() {
    let file = rings::file(8_000, 2.0);
    let seconds =
        |threads: usize| solve_seconds(&rings::study(&file, 2.0).rtol(RTOL).threads(threads));
    let [one, two] =
        (0..3).fold([f64::INFINITY; 2], |[one, two], _| [one.min(seconds(1)), two.min(seconds(2))]);
    println!(
        "8,000 oscillators: {one:.3} s on one thread and {two:.3} s on two, {:.2}× as fast.",
        one / two
    );
}
