//! The forms of relaxation beside each other, and the cost of the error estimate.

use pwr_models::{grid118, kuramoto80, six_zone, three_oscillators, two_zone};
use pwr_runtime::{Method, Relaxation, Solution, Study, Sweep};
use pwr_tests::reference::Reference;
use pwr_tests::rings;

use crate::measure::{bare, least, loosest, solve_seconds};

pub fn compare() {
    let study = bare(Study::new(two_zone::model()));
    let row = |name: &str, study: &Study, other: Relaxation, target: f64| {
        let truth = Reference::from_solution(
            &study.clone().relaxation(Relaxation::None).rtol(1e-9).check(false).solve().unwrap(),
        );
        let [other, adaptive] = [other, Relaxation::Adaptive].map(|relaxation| {
            loosest(&study.clone().relaxation(relaxation), &truth, target).unwrap().seconds
        });
        println!(
            "| {name} | {target:e} | {:.2} ms | {:.2} ms | {:.1}× |",
            1e3 * other,
            1e3 * adaptive,
            other / adaptive
        );
    };
    println!("| Case | Error | Other | Adaptive | Gain |\n|---|---|---|---|---|");
    row("two_zone against plain relaxation", &study, Relaxation::Fixed(1), 1e-4);
    row(
        "the same by Jacobi sweeps",
        &study.clone().sweep(Sweep::Jacobi),
        Relaxation::Fixed(1),
        1e-4,
    );
    row(
        "the same with a shared wall 100 times as conductive",
        &study.sweep(Sweep::Jacobi).set("shared=50"),
        Relaxation::Fixed(1),
        1e-4,
    );
    for (name, rare) in [("fast", 200.0), ("stiff", 1e5)] {
        let file = rings::file(800, rare);
        row(
            &format!("800 oscillators, every twentieth pair {name}, against one piece"),
            // Unchecked, the phases would be followed through zero, which slows one piece most.
            &rings::study(&file, 2.0).check(true),
            Relaxation::None,
            1e-3,
        );
    }
}

pub fn check() {
    println!("| Model | Plain solve | Estimate | In plain solves |\n|---|---|---|---|");
    let total = |solution: &Solution| solution.stats().total_seconds;
    let cases = [
        (kuramoto80::model(), &["phase"][..]),
        (kuramoto80::model(), &[]),
        (six_zone::model(), &[]),
        (grid118::model(), &[]),
        (two_zone::model(), &[]),
        (three_oscillators::model(), &[]),
    ];
    for (model, only) in cases {
        let study = bare(Study::new(model.clone())).only(only.iter().copied());
        let plain = solve_seconds(&study.clone().method(Method::Mc).samples(64)) / 65.0;
        let added = least(&study.clone().check(true), total) - least(&study, total);
        println!(
            "| {} {} | {:.3} ms | {:.1} ms | {:.0} |",
            model.name(),
            only.join(" "),
            1e3 * plain,
            1e3 * added,
            added / plain
        );
    }
}
