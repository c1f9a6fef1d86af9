//! The paper's other methods and examples: collocation, algebraic and stiff systems, processes.

use pwr_models::*;
use pwr_runtime::{Error, Method, Relaxation, Solution, Study, pwr_model};
use pwr_tests::reference::{Reference, solve};
use pwr_tests::rings;

const BOTH_FORMS: [Method; 2] = [Method::Pwr, Method::PwrCollocation];

fn sweeps(solution: &Solution) -> usize {
    solution.stats().windows.iter().map(|window| window.sweeps).sum()
}

#[test]
fn collocation_on_subsystems_solves_the_oscillators() {
    for relaxation in [Relaxation::Adaptive, Relaxation::Fixed(1), Relaxation::None] {
        let (_, error) = solve(kuramoto80::model(), |study| {
            study.method(Method::PwrCollocation).relaxation(relaxation).only(["phase"]).check(false)
        });
        assert!(error <= 2e-3, "{relaxation:?}: {error:e}");
    }
}

#[test]
fn a_stronger_algebraic_coupling_takes_more_sweeps() {
    for method in BOTH_FORMS {
        let [weak, strong] = [stability_weak::model(), stability_strong::model()]
            .map(|model| solve(model, |study| study.method(method)));
        assert!(weak.1 <= 3e-2 && strong.1 <= 3e-2, "{:e}, {:e}", weak.1, strong.1);
        assert!(sweeps(&strong.0) > sweeps(&weak.0));
        let (_, error) =
            solve(stability_weak::model(), |study| study.method(method).only(["x1", "x2"]));
        assert!(error <= 1e-3, "{error:e}");
    }
}

#[test]
fn robertson_needs_no_solver_named() {
    for model in [robertson::model(), robertson_dae::model()] {
        for method in [Method::Pwr, Method::PwrCollocation, Method::Collocation, Method::SparseGrid]
        {
            let (solution, error) = solve(model.clone(), |study| study.method(method).check(false));
            assert!(error <= 1e-3 && solution.stats().steps < 1_000, "{solution}\n{error:e}");
        }
    }
}

#[test]
fn a_large_stiff_piece_on_the_mean_jacobian_agrees_with_small_ones_on_the_exact() {
    let file = rings::file(400, 1e5);
    let [whole, relaxed] = [Relaxation::None, Relaxation::Adaptive].map(|relaxation| {
        rings::study(&file, 2.0).rtol(1e-6).relaxation(relaxation).solve().unwrap()
    });
    let error = Reference::from_solution(&relaxed).error(&whole);
    assert!(error < 1e-4 && whole.stats().steps < 500, "{error:e}\n{:?}", whole.stats());
}

#[test]
fn six_zone_is_solved_by_both_forms() {
    for method in BOTH_FORMS {
        let (solution, error) =
            solve(six_zone::model(), |study| study.method(method).reach(3).check(false));
        assert!(error <= 5e-3, "{method:?}: {error:e}");
        assert!(
            solution.output("energy").is_some()
                && solution.to_string().contains("% of its variance")
        );
    }
}

#[test]
#[ignore = "takes half a minute or more; .ci/run runs it"]
fn a_sparse_grid_solves_grid118() {
    let (_, error) = solve(grid118::model(), |study| study.method(Method::SparseGrid).check(false));
    assert!(error <= 2e-3, "{error:e}");
}

#[test]
fn every_example_passes_its_emitted_check() {
    let unchecked = ["grid118", "kuramoto80_strong", "six_zone"];
    for model in all().into_iter().filter(|model| !unchecked.contains(&model.name())) {
        pwr_runtime::__private::check(model);
    }
}

#[test]
fn both_back_ends_agree_to_rounding_on_every_example() {
    let mut generated = Vec::new();
    // Without generated code its points run the plain functions, which `events` compares.
    let models: Vec<_> = all().into_iter().filter(|model| model.name() != "thermostats").collect();
    for model in &models {
        let study = Study::new(model.clone()).check(false);
        let study = match model.name() {
            "kraichnan_orszag" => study.t_end(5.0),
            // A few hundred points run all their code.
            "hotel" => study.t_end(5.0).tolerance(0.1),
            "spe10" => study.t_end(0.05).tolerance(0.1),
            _ => study,
        };
        let [code, tables] =
            [true, false].map(|generated| study.clone().generated(generated).solve().unwrap());
        let error = Reference::from_solution(&code).error(&tables);
        assert!(error < 1e-8 && !tables.stats().generated, "{}: {error:e}", model.name());
        generated.extend(code.stats().generated.then(|| model.name().to_owned()));
    }
    // The other two declare no subsystems, and are planned at start-up.
    assert_eq!(generated.len(), models.len() - 2, "{generated:?}");
}

#[test]
fn a_network_from_data_is_the_one_from_constants() {
    let (from_data, _) = solve(kuramoto80::model(), |study| study.only(["phase"]).check(false));
    let data = concat!(env!("CARGO_MANIFEST_DIR"), "/../models/data/ring80.json");
    let solution =
        Reference::of("kuramoto80").study(ring::model()).data(data).check(false).solve().unwrap();
    assert!(
        solution.stats().generated && Reference::from_solution(&from_data).error(&solution) < 1e-9
    );
}

/// With `gain` above 1 the two constraints drive each other apart. With `direct` 0 the index is 2.
#[pwr_model(order = 1, check = false)]
mod constrained {
    pub struct Params {
        #[uncertain(Uniform(1.0, 2.0))]
        pub source: f64,
        #[fixed(0.5)]
        pub gain: f64,
        #[fixed(1.0)]
        pub direct: f64,
    }

    pub struct State {
        #[subsystem("left")]
        pub x: f64,
        #[algebraic]
        #[subsystem("left")]
        pub y: f64,
        #[algebraic]
        #[subsystem("right")]
        pub z: f64,
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = x.y;
        dx.y = p.direct * (x.y - p.gain * x.z) + x.x - p.source;
        dx.z = x.z - p.gain * x.y;
    }
}

#[test]
fn a_dae_across_subsystems_follows_its_closed_form_or_names_the_cause() {
    // x = source (1 − exp(−t / (1 − gain²)))
    let mean = |gain: f64| 1.5 * (1.0 - (-1.0 / (1.0 - gain * gain)).exp());
    for method in BOTH_FORMS {
        let study = Study::new(constrained::model()).method(method).times([1.0]);
        let x = |study: Study| study.solve().unwrap().output("x").unwrap().mean()[0];
        assert!((x(study.clone()) - mean(0.5)).abs() < 1e-5);

        let error = study.clone().set("gain=2").solve().unwrap_err();
        assert!(matches!(error, Error::AlgebraicCoupling(_)), "{error}");
        let error = study.clone().set("direct=0").solve().unwrap_err();
        assert!(error.to_string().contains("index of the system is above 1"), "{error}");
    }
    let merged = Study::new(constrained::model())
        .times([1.0])
        .set("gain=2")
        .tolerance(1e-3)
        .solve()
        .unwrap();
    assert!((merged.output("x").unwrap().mean()[0] - mean(2.0)).abs() < 1e-4);
}
