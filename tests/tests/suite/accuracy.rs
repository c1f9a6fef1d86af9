//! The error estimate, its warnings, and the search for a tolerance.

use pwr_models::*;
use pwr_runtime::{Method, Model, Study, pwr_model};
use pwr_tests::reference::{Reference, solve};

use crate::truth::warns;

/// x' = −(a k + b k²) x
#[pwr_model(order = 5, check = false)]
mod decay {
    pub struct Params {
        #[uncertain(Uniform(-1.0, 1.0))]
        pub k: f64,
        #[fixed(0.0)]
        pub a: f64,
        #[fixed(1.0)]
        pub b: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn init(x: &mut State) {
        x.x = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = -(p.a + p.b * p.k) * p.k * x.x;
    }
}

#[test]
fn the_estimate_is_at_least_half_the_error_and_warns_of_the_cause() {
    let cases = [
        (three_oscillators::model(), None),
        (two_zone::model(), None),
        (kuramoto80::model(), None),
        (robertson::model(), None),
        (robertson_dae::model(), None),
        (six_zone::model(), None),
        (kuramoto80_strong::model(), Some("distant parameter is missing")),
        (grid118::model(), Some("distant parameter is missing")),
        (kraichnan_orszag::model(), Some("broken down")),
    ];
    for (model, cause) in cases {
        let (solution, error) = solve(model, |study| study);
        let estimate = solution.error_estimate().unwrap();
        assert!(
            error / 2.0 <= estimate && estimate <= 10.0 * error.max(1e-5),
            "{solution}\n{error:e}"
        );
        assert!(
            cause.map_or(solution.warnings().is_empty(), |cause| warns(&solution, cause)),
            "{:?}",
            solution.warnings()
        );
    }
}

#[test]
fn false_certainty_is_warned_of_and_a_tolerance_mends_it() {
    let study = Study::new(decay::model()).times([100.0]);
    let solution = study.clone().solve().unwrap();
    assert!((solution.output("x").unwrap().std()[0].powi(2) / 2.8e-6 - 1.0).abs() < 0.02);
    assert!(warns(&solution, "`x` may be off") && solution.error_estimate().unwrap() > 0.5);

    // E[x²] = √(π / 200) / 2 and E[x] = √(π / 100) / 2
    let std = (f64::sqrt(std::f64::consts::PI / 200.0) / 2.0 - std::f64::consts::PI / 400.0).sqrt();
    let solution = study.tolerance(1e-3).solve().unwrap();
    assert!(
        solution.tolerance_met()
            && (solution.output("x").unwrap().std()[0] / std - 1.0).abs() < 1e-3
    );
}

#[test]
fn too_low_an_order_and_a_node_across_zero_are_told_apart() {
    let study = Study::new(decay::model()).set("a=1").set("b=0").set("k=Normal(1, 0.4)");
    let low = study.clone().order(1).times([2.0]).solve().unwrap();
    assert!(warns(&low, "order is too low") && !warns(&low, "across zero"), "{:?}", low.warnings());
    assert!(warns(&study.order(8).times([2.0]).solve().unwrap(), "takes `k` across zero"));
}

fn meets(model: Model, tolerance: f64) {
    let (solution, error) = solve(model, |study| study.tolerance(tolerance).max_seconds(1e4));
    println!("{solution}\ntrue error {error:.1e} for {tolerance:e}\n");
    assert!(solution.tolerance_met() && error <= tolerance, "{error:e}, {:?}", solution.warnings());
}

/// The unknowns of a plan whose bases meet the tolerance on their own.
fn planned(model: Model, tolerance: f64, only: &[&str]) -> usize {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (solution, error) = solve(model, |study| {
        let study = study.only(only.iter().copied());
        let plan = study.clone().tolerance(tolerance).max_seconds(1e4).plan().unwrap();
        assert!(plan.tolerance_met(), "{:?}", plan.warnings());
        plan.save(file.path()).unwrap();
        study.plan_file(file.path()).check(false)
    });
    assert!(error <= tolerance, "{error:e}");
    solution.stats().unknowns
}

#[test]
fn the_smaller_cases_meet_each_tolerance() {
    for model in [
        three_oscillators::model(),
        two_zone::model(),
        kuramoto80::model(),
        six_zone::model(),
        robertson::model(),
        robertson_dae::model(),
    ] {
        for tolerance in [1e-2, 1e-3] {
            meets(model.clone(), tolerance);
        }
    }
    assert!(planned(kuramoto80::model(), 1e-4, &["phase"]) <= 4_000);
}

#[test]
fn the_strongly_coupled_ring_gets_its_distant_terms() {
    meets(kuramoto80_strong::model(), 3e-3);
    assert!(planned(kuramoto80_strong::model(), 3e-3, &["phase"]) <= 15_000);
}

#[test]
#[ignore = "takes half a minute or more; .ci/run runs it"]
fn every_load_reaches_every_bus() {
    meets(grid118::model(), 1e-3);
    assert!(planned(grid118::model(), 1e-3, &[]) <= 60_000);
}

#[test]
fn a_tolerance_past_breakdown_or_the_budget_is_reported_as_missed() {
    let (solution, error) =
        solve(kraichnan_orszag::model(), |study| study.method(Method::Galerkin).tolerance(1e-2));
    assert!(
        !solution.tolerance_met()
            && warns(&solution, "is not met")
            && solution.error_estimate().unwrap() > error / 2.0
    );

    let early = Reference::of("kraichnan_orszag").until(3.0);
    let solution = early.study(kraichnan_orszag::model()).tolerance(1e-3).solve().unwrap();
    assert!(solution.tolerance_met() && early.error(&solution) <= 1e-3);

    let (solution, _) = solve(kuramoto80_strong::model(), |study| {
        study.method(Method::PwrCollocation).tolerance(1e-3).max_unknowns(3_000)
    });
    assert!(
        !solution.tolerance_met()
            && solution.stats().unknowns <= 3_000
            && warns(&solution, "3000 unknowns")
    );
}

#[test]
fn the_other_methods_follow_a_tolerance_too() {
    for method in [
        Method::PwrCollocation,
        Method::Galerkin,
        Method::Collocation,
        Method::SparseGrid,
        Method::Qmc,
    ] {
        let (solution, error) =
            solve(two_zone::model(), |study| study.method(method).tolerance(1e-3));
        assert!(solution.tolerance_met() && error <= 1e-3, "{method:?}: {error:e}");
    }
}

/// Three rooms in a row. The mean over them needs the product of the far room's leak and the outside.
#[pwr_runtime::pwr_model(order = 3, times = [12.0])]
mod rooms {
    pub struct Params {
        #[uncertain(Uniform(0.04, 0.08))]
        pub leak: [f64; 3],
        #[uncertain(Normal(-2.0, 2.0))]
        pub outside: f64,
    }
    pub struct State {
        #[subsystem(|i| i)]
        pub air: [f64; 3],
    }
    pub fn init(x: &mut State) {
        x.air = [20.0; 3];
    }
    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        for i in 0..3 {
            let doors = x.air[i.max(1) - 1] + x.air[i.min(1) + 1] - 2.0 * x.air[i];
            dx.air[i] = p.leak[i] * (p.outside - x.air[i]) + 0.03 * doors;
        }
        dx.air[0] += if t > 8.0 { 2.0 } else { 0.0 };
    }
    #[observable]
    pub fn average(x: &State) -> f64 {
        x.air.iter().sum::<f64>() / 3.0
    }
}

#[test]
fn ever_richer_bases_do_not_agree_on_a_wrong_limit() {
    // From the matrix exponential on a Gauss grid.
    const STD: f64 = 1.357_189;
    for tolerance in [1e-4, 3e-5, 1e-5, 3e-6] {
        let solution = Study::new(rooms::model()).tolerance(tolerance).solve().unwrap();
        let error = (solution.output("average").unwrap().std()[0] / STD - 1.0).abs();
        assert!(solution.tolerance_met() && error <= tolerance, "{error:e}\n{solution}");
    }
}
