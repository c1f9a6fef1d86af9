//! Bases that follow influence: on real networks, against closed forms, and what a run says of them.

use pwr_models::{chlorine, kuramoto80, pack};
use pwr_runtime::{Choice, Format, Method, Route, Solution, Study, pwr_model};
use pwr_tests::reference::{Reference, solve};

/// Stiff tanks that are fed through an algebraic valve, with a dose of uncertain size at t = 1.
#[pwr_model(t_end = 2.0, intervals = 4)]
mod tanks {
    pub const COUNT: usize = 120;

    pub struct Params {
        #[uncertain(Normal(1.0, 0.1))]
        pub feed: f64,
        #[uncertain(Uniform(0.5, 1.5))]
        pub dose: f64,
        #[uncertain(Uniform(0.7, 1.3))]
        pub drain: [f64; COUNT],
    }

    pub struct State {
        pub level: [f64; COUNT],
        pub gauge: [f64; COUNT],
        #[algebraic]
        pub flow: f64,
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        dx.flow = p.feed * t.cos() - x.flow;
        for i in 0..COUNT {
            dx.level[i] = x.flow - p.drain[i] * x.level[i];
            dx.gauge[i] = 1e8 * (x.level[i] - x.gauge[i]);
        }
    }

    #[event(at = [1.0])]
    pub fn add(x: &mut State, p: &Params) {
        for i in 0..COUNT {
            x.level[i] += p.dose;
            x.gauge[i] += p.dose;
        }
    }

    #[observable]
    pub fn total(x: &State) -> f64 {
        x.level.iter().sum()
    }
}

/// An epidemic on which the Galerkin system of the default bases blows up.
#[pwr_model(t_end = 100.0, intervals = 4, check = false)]
mod epidemic {
    pub struct Params {
        #[uncertain(Around(0.6, 0.1))]
        pub infection: f64,
        #[uncertain(Around(0.2, 0.1))]
        pub onset: f64,
        #[uncertain(Around(0.1, 0.1))]
        pub recovery: f64,
    }

    pub struct State {
        pub susceptible: f64,
        pub exposed: f64,
        pub infectious: f64,
    }

    pub fn init(x: &mut State) {
        (x.susceptible, x.infectious) = (1.0, 1e-6);
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        let caught = p.infection * x.susceptible * x.infectious;
        dx.susceptible = -caught;
        dx.exposed = caught - p.onset * x.exposed;
        dx.infectious = p.onset * x.exposed - p.recovery * x.infectious;
    }
}

fn choices(solution: &Solution) -> Vec<Choice> {
    solution.stats().decisions.iter().map(|own| own.choice).collect()
}

/// A level is feed × a(drain) + dose × b(drain), and the drains are integrated by the midpoint rule.
fn tanks_truth() -> Reference {
    let times = vec![0.5, 1.0, 1.5, 2.0];
    let mean = |f: &dyn Fn(f64) -> f64| {
        (0..2_000).map(|k| f(0.7 + 0.6 * (f64::from(k) + 0.5) / 2e3)).sum::<f64>() / 2e3
    };
    let at = |&t: &f64| {
        let a = |k: f64| (k * t.cos() + t.sin() - k * (-k * t).exp()) / (1.0 + k * k);
        let b = |k: f64| if t >= 1.0 { (-k * (t - 1.0)).exp() } else { 0.0 };
        let (fed, dosed) = (mean(&a), mean(&b));
        let variance = mean(&|k| (a(k) + b(k)).powi(2) + 0.01 * a(k).powi(2) + b(k).powi(2) / 12.0)
            - (fed + dosed).powi(2);
        (fed + dosed, variance, 0.01 * fed * fed + dosed * dosed / 12.0)
    };
    let moments: Vec<(f64, f64, f64)> = times.iter().map(at).collect();
    let (means, stds): (Vec<f64>, Vec<f64>) =
        moments.iter().map(|own| (own.0, own.1.sqrt())).unzip();
    let names = (0..tanks::COUNT).flat_map(|i| [format!("level[{i}]"), format!("gauge[{i}]")]);
    let mut outputs: Vec<_> = names.map(|name| (name, means.clone(), stds.clone())).collect();
    let count = tanks::COUNT as f64;
    let total = moments.iter().map(|&(mean, own, shared)| {
        (count * mean, (count * own + count * (count - 1.0) * shared).sqrt())
    });
    let (means, stds) = total.unzip();
    outputs.push(("total".to_owned(), means, stds));
    Reference { json: serde_json::Value::Null, times, outputs }
}

#[test]
fn real_networks_take_the_galerkin_route_on_generated_code() {
    for (model, route) in
        [(chlorine::model(), Route::Galerkin), (pack::model(), Route::GalerkinAndPoints)]
    {
        let (solution, error) = solve(model, |study| study);
        let (stats, estimate) = (solution.stats(), solution.error_estimate().unwrap());
        assert!(
            stats.route == route && stats.generated && solution.warnings().is_empty(),
            "{solution}"
        );
        assert!(
            error <= 1e-2 && (error / 2.0..=1e-2).contains(&estimate),
            "{error} for {estimate}"
        );
        assert_eq!(
            choices(&solution)[..4],
            [Choice::Influence, Choice::Bases, Choice::Bases, Choice::Check]
        );
    }
}

#[test]
fn stiff_and_algebraic_states_with_a_dose_agree_with_their_closed_form() {
    let truth = tanks_truth();
    for tolerance in [1e-2, 1e-4] {
        let solution = truth.study(tanks::model()).tolerance(tolerance).solve().unwrap();
        assert!(
            solution.stats().route == Route::Galerkin && solution.tolerance_met(),
            "{solution}"
        );
        assert!(truth.error(&solution) <= tolerance, "{}", truth.error(&solution));
    }
}

#[test]
fn they_agree_with_full_galerkin_and_give_its_sobol_indices() {
    let study = Study::new(pwr_models::three_oscillators::model());
    let [own, full] =
        [study.clone().tolerance(1e-4), study.method(Method::Galerkin).order(8).rtol(1e-9)]
            .map(|own| own.solve().unwrap());
    assert!(choices(&own).contains(&Choice::Check) && own.stats().route != Route::Fitted);
    assert!(Reference::from_solution(&full).error(&own) <= 1e-4);
    let [own, full] = [own, full].map(|solution| {
        let mut text = Vec::new();
        solution.report().write(Format::Json, &mut text).unwrap();
        serde_json::from_slice::<serde_json::Value>(&text).unwrap()
    });
    for (name, output) in full["outputs"].as_object().unwrap() {
        for (parameter, index) in output["sobol"]["weighted_total"].as_object().unwrap() {
            let found =
                own["outputs"][name]["sobol"]["weighted_total"][parameter].as_f64().unwrap_or(0.0);
            assert!((found - index.as_f64().unwrap()).abs() < 1e-3, "{name} by {parameter}");
        }
    }
}

#[test]
fn one_output_only_gets_the_terms_that_it_needs() {
    let [all, one] = [&[][..], &["level[7]"]].map(|only| {
        tanks_truth()
            .study(tanks::model())
            .only(only.iter().copied())
            .tolerance(1e-3)
            .solve()
            .unwrap()
    });
    assert!(3 * one.stats().unknowns < all.stats().unknowns);
    assert!(one.stats().route == Route::Galerkin && tanks_truth().error(&one) <= 1e-3);
}

#[test]
fn threads_do_not_change_the_result() {
    let study = Study::new(kuramoto80::model()).tolerance(3e-3);
    let [one, two] = [1, 2].map(|threads| study.clone().threads(threads).solve().unwrap());
    assert!(choices(&one).contains(&Choice::Observables));
    assert_eq!(Reference::from_solution(&one).error(&two), 0.0);
}

#[test]
fn default_bases_that_blow_up_leave_time_for_points() {
    let solution = Study::new(epidemic::model()).solve().unwrap();
    let truth =
        Study::new(epidemic::model()).method(Method::Collocation).order(12).solve().unwrap();
    assert!(
        choices(&solution)[0] == Choice::GivenBases && solution.warnings().is_empty(),
        "{solution}"
    );
    assert!(Reference::from_solution(&truth).error(&solution) <= 1e-2);
}

#[test]
fn explain_and_verify_tell_of_them() {
    let study = Study::new(tanks::model());
    let (explained, verified) = (study.explain().unwrap(), study.verify().unwrap());
    for (number, decision) in (1..).zip(&study.solve().unwrap().stats().decisions) {
        let sentence = decision.to_string();
        assert!(
            explained.contains(&format!("{number}. {}", sentence.split(" (").next().unwrap())),
            "{explained}"
        );
    }
    assert!(
        verified.passed() && verified.to_string().contains("on generated code; the difference"),
        "{verified}"
    );
}
