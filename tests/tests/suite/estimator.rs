//! The default method where it chooses its own route, and the budget of a run.

use std::time::Instant;

use pwr_models::*;
use pwr_runtime::{Error, Grouping, Method, Model, Route, Solution, Study, pwr_model};
use pwr_tests::reference::{Reference, solve};

use crate::truth::warns;

/// x' = a₀ + … + a₂₉ + 3 a₀ a₁ + 2 |b|, so that x(1) is that sum.
#[pwr_model(intervals = 1)]
mod kinked {
    pub struct Params {
        #[uncertain(|i| Normal(0.0, if i < 2 { 1.0 } else { 0.25 }))]
        pub a: [f64; 30],
        #[uncertain(Uniform(-1.0, 1.0))]
        pub b: f64,
    }

    pub struct State {
        pub x: f64,
        /// The same at every point, but not at every accuracy.
        pub clock: f64,
    }

    pub fn rhs(t: f64, p: &Params, dx: &mut State) {
        dx.x = p.a.iter().sum::<f64>() + 3.0 * p.a[0] * p.a[1] + 2.0 * p.b.abs();
        dx.clock = (3.0 * t).cos();
    }

    #[observable]
    pub fn step(p: &Params) -> f64 {
        if p.a[0] + p.a[1] > 1.0 { 1.0 } else { 0.0 }
    }
}

/// 2 + 28/16 + 9 + 4/12
const KINKED_VARIANCE: f64 = 12.75 + 1.0 / 3.0;

/// A jump that one point in 500 meets.
#[pwr_model(intervals = 1)]
mod rare {
    pub struct Params {
        #[uncertain(Uniform(0.0, 1.0))]
        pub a: f64,
        #[uncertain(Uniform(0.0, 1.0))]
        pub b: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = p.a + if p.b > 0.998 { 1.0 } else { 0.0 };
    }
}

fn meets(model: Model, settings: impl FnOnce(Study) -> Study, aim: f64) -> Solution {
    let accuracy = Reference::of(model.name()).json["accuracy"].as_f64().unwrap_or(0.0);
    let (solution, error) = solve(model, settings);
    let estimate = solution.error_estimate().unwrap();
    assert!(
        error - accuracy <= aim && estimate <= aim && error <= 2.0 * estimate,
        "{solution}\n{error:e}"
    );
    assert_eq!(solution.warnings(), [""; 0]);
    solution
}

#[test]
fn published_models_need_no_flags() {
    for model in [pollu::model(), ieee39::model(), hotel::model(), spe10::model()] {
        let is_pollu = model.name() == "pollu";
        let solution = meets(model, |study| study, 1e-2);
        let stats = solution.stats();
        assert_eq!((stats.aim, stats.generated), (Some(1e-2), true));
        // Bases and points cost about the same on `pollu`, and the others are dense or kinked.
        assert!(stats.route == Route::Fitted || is_pollu, "{solution}");
        assert!(
            solution.tolerance_met() && solution.to_string().contains("aimed at an error of 1e-2")
        );
    }
}

#[test]
fn fitted_terms_save_most_of_the_points() {
    for model in [pollu::model(), ieee39::model()] {
        let fitted = meets(model.clone(), |study| study.tolerance(3e-3), 3e-3);
        let plain = meets(model, |study| study.tolerance(3e-3).method(Method::Qmc), 3e-3);
        assert!(4 * fitted.stats().samples < plain.stats().samples, "{fitted}\n{plain}");
    }
}

#[test]
fn local_influence_takes_the_galerkin_route_and_chaos_takes_points() {
    let route = |model, only: &[&str], aim: f64| {
        meets(model, |study| study.tolerance(aim).only(only.iter().copied()), aim).stats().route
    };
    assert_eq!(route(kuramoto80::model(), &["phase"], 1e-3), Route::Galerkin);
    assert_eq!(route(kuramoto80::model(), &[], 3e-3), Route::GalerkinAndPoints);
    assert_eq!(route(kuramoto80::model(), &["coherence"], 1e-2), Route::GalerkinAndPoints);
    assert_eq!(route(kraichnan_orszag::model(), &[], 1e-3), Route::Fitted);
}

#[test]
fn fitted_terms_give_indices_quantiles_and_a_surrogate_that_survive_saving() {
    let solution = Study::new(kinked::model()).tolerance(1e-2).solve().unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    solution.save(file.path()).unwrap();
    let loaded = Solution::load(file.path()).unwrap();
    assert_eq!((solution.stats().route, loaded.stats()), (Route::Fitted, solution.stats()));
    for solution in [&solution, &loaded] {
        let (x, step) = (solution.output("x").unwrap(), solution.output("step").unwrap());
        assert!((x.std()[1] / KINKED_VARIANCE.sqrt() - 1.0).abs() < 1e-2);
        let sobol = x.sobol(Grouping::Parameter).unwrap();
        for (name, first, total) in
            [("a[0]", 1.0, 10.0), ("a[1]", 1.0, 10.0), ("b", 1.0 / 3.0, 1.0 / 3.0)]
        {
            let effect = sobol.effect(name).unwrap();
            for (found, exact) in [(&effect.first, first), (&effect.total, total)] {
                assert!(
                    (found.over_time[1].unwrap() - exact / KINKED_VARIANCE).abs() < 2e-2,
                    "{effect:?}"
                );
            }
        }
        // Only the 28 small parameters may be lost in the noise.
        assert!(sobol.unexplained.over_time[1].unwrap() < 1.75 / KINKED_VARIANCE);

        let surrogate = solution.surrogate().unwrap();
        let point = surrogate.evaluate([("a[0]", 1.0), ("a[1]", -0.5), ("b", 0.5)]).unwrap();
        // The model has 0 there, and the best parabola for 2 |b| is 0.16 off.
        assert!(point.output("x").unwrap()[1].abs() < 0.3);

        // No polynomial is close to a step, so its quantiles come from the points themselves.
        let distribution = step.distribution().unwrap();
        assert_eq!([0.7, 0.8].map(|level| distribution.quantile(level)[1]), [0.0, 1.0]);
        let above = distribution.above(0.5).over_time[1];
        assert!(above.low < 0.23975 && 0.23975 < above.high && above.high - above.low < 0.03);
        assert!(step.sobol(Grouping::Parameter).unwrap().unexplained.over_time[1].unwrap() > 0.03);
        assert_eq!(solution.output("clock").unwrap().std(), [0.0; 2]);
    }
}

#[test]
fn a_jump_that_is_as_rare_as_the_tolerance_is_met() {
    let std = f64::sqrt(1.0 / 12.0 + 0.002 * 0.998);
    for (method, seed) in [Method::Pwr, Method::Qmc]
        .into_iter()
        .flat_map(|method| (0..8).map(move |seed| (method, seed)))
    {
        let solution =
            Study::new(rare::model()).method(method).seed(seed).tolerance(2e-3).solve().unwrap();
        let x = solution.output("x").unwrap();
        let error = (x.mean()[1] - 0.502).abs().max((x.std()[1] - std).abs()) / std;
        assert!(solution.tolerance_met() && error < 2e-3, "{solution}");
    }
}

#[test]
fn a_rare_value_of_a_parameter_is_met() {
    let std = 50.0 * f64::sqrt(0.002 * 0.998);
    for (method, seed) in [Method::Pwr, Method::Qmc].into_iter().zip(0..) {
        let study = Study::new(rare::model()).set("a=Discrete([0, 50], [0.998, 0.002])").set("b=0");
        let solution = study.method(method).seed(seed).tolerance(1e-2).solve().unwrap();
        assert!((solution.output("x").unwrap().std()[1] / std - 1.0).abs() < 1e-2, "{solution}");
    }
}

/// A lognormal number, and a root whose argument is negative from 4.6 deviations on.
#[pwr_model(intervals = 1)]
mod tailed {
    pub struct Params {
        #[uncertain(Normal(0.0, 0.8))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(dx: &mut State) {
        dx.x = 1.0;
    }

    #[observable]
    pub fn grown(p: &Params) -> f64 {
        p.a.exp()
    }

    #[observable]
    pub fn root(p: &Params) -> f64 {
        (3.7 + p.a).sqrt()
    }
}

#[test]
fn a_heavy_tail_is_met_and_a_domain_far_out_is_not_left() {
    let std = f64::sqrt(0.64_f64.exp_m1() * 0.64_f64.exp());
    let mut met = 0;
    for seed in 0..50 {
        let study = Study::new(tailed::model()).seed(seed).tolerance(1e-3);
        let solution = study.only(["grown"]).solve().unwrap();
        let grown = solution.output("grown").unwrap();
        let error = (grown.std()[1] / std - 1.0).abs();
        met += usize::from(error < 1e-3);
        assert!(error < 2e-3, "{solution}");
        assert!((grown.distribution().unwrap().quantile(0.5)[1] - 1.0).abs() < 0.05);
    }
    assert!(met >= 45, "{met}");
    let solution = Study::new(tailed::model()).only(["root"]).tolerance(1e-3).solve().unwrap();
    assert!(solution.tolerance_met(), "{solution}");
}

#[test]
fn the_estimate_of_qmc_covers_its_error_and_is_not_far_above() {
    let ratio = |seed: u64| {
        let (solution, error) =
            solve(two_zone::model(), |study| study.method(Method::Qmc).samples(1024).seed(seed));
        solution.error_estimate().unwrap() / error
    };
    let mut ratios: Vec<f64> = (0..40).map(ratio).collect();
    ratios.sort_unstable_by(f64::total_cmp);
    assert!(ratios[4] > 1.0 && ratios[20] < 2.5, "{ratios:?}");
}

#[test]
fn no_route_depends_on_the_number_of_threads() {
    let studies = [
        Study::new(pollu::model()),
        Study::new(hotel::model()).t_end(8.0).tolerance(3e-2),
        Study::new(kuramoto80::model()).tolerance(5e-3),
        Study::new(ieee39::model()).method(Method::Qmc).samples(1000),
    ];
    for study in studies {
        let [one, three] = [1, 3].map(|threads| study.clone().threads(threads).solve().unwrap());
        for (one, three) in one.outputs().zip(three.outputs()) {
            assert_eq!(
                (one.mean(), one.std(), one.error_estimate()),
                (three.mean(), three.std(), three.error_estimate())
            );
        }
    }
}

/// The limit on the time only tells a run that ends from one that does not.
#[test]
fn a_budget_of_time_ends_every_run() {
    let (started, study) = (Instant::now(), Study::new(hotel::model()).max_seconds(0.3));
    for (study, is_met) in [
        (study.clone(), true),
        (study.clone().tolerance(1e-5), false),
        (study.clone().method(Method::Qmc).samples(1 << 30), true),
    ] {
        let solution = study.solve().unwrap();
        let error = Reference::of("hotel").error(&solution);
        assert!(
            warns(&solution, "budget of 0.3 s is spent") && solution.tolerance_met() == is_met,
            "{:?}",
            solution.warnings()
        );
        assert!(error < 2.0 * solution.error_estimate().unwrap());
    }
    assert!(matches!(study.order(4).solve(), Err(Error::OutOfTime { .. })));
    assert!(started.elapsed().as_secs() < 120);
}
