//! Events, extremes, first times, a start time and names.

mod extremes;
mod located;
mod names;
mod scheduled;

use pwr_runtime::{Method, Solution, Study};

use crate::truth::Truth;

/// The deviation of U(0.5, 1.5).
const UNIT: f64 = 0.288_675_134_6;

/// With no flags, and at 1e-3 by `pwr` and `qmc`. The plain function meets what random points can.
#[track_caller]
fn is_met(truth: Truth) {
    truth.within(1e-3).is_met().is_met_by(&[Method::Mc]);
}

fn last(solution: &Solution, output: &str) -> [f64; 2] {
    let output = solution.output(output).unwrap();
    [output.mean(), output.std()].map(|values| values[values.len() - 1])
}

#[track_caller]
fn assert_moments(solution: &Solution, output: &str, expected: [f64; 2], allowed: f64) {
    let found = last(solution, output);
    assert!(
        (0..2).all(|moment| (found[moment] - expected[moment]).abs() <= allowed),
        "{output}: {found:?}\n{solution}"
    );
}

/// The same few points, in lanes and by the plain functions.
fn both_ways(study: Study, points: usize) -> [Solution; 2] {
    [true, false].map(|generated| {
        study
            .clone()
            .method(Method::Qmc)
            .samples(points)
            .check(false)
            .generated(generated)
            .solve()
            .unwrap()
    })
}

fn through_file(solution: &Solution) -> Solution {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.pwr");
    solution.save(&path).and_then(|()| Solution::load(&path)).unwrap()
}
