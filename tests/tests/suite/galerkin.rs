//! The Galerkin systems and their relaxation, against independent references.

use pwr_models::{kuramoto80, three_oscillators, two_zone};
use pwr_runtime::{Method, Model, Relaxation, Study, Sweep};
use pwr_tests::reference::{Reference, numbers, solve};

/// The largest error of a final coefficient, relative to the size of its state.
fn coefficient_error(model: Model, method: Method, system: &str, quadrature_level: usize) -> f64 {
    let reference = Reference::of(model.name());
    let (solution, _) = solve(model, |study| {
        study.method(method).rtol(1e-10).quadrature_level(quadrature_level).check(false)
    });
    let (expected, parameters) =
        (&reference.json[system], reference.json["parameters"].as_array().unwrap());
    assert_eq!(solution.stats().unknowns as u64, expected["unknowns"].as_u64().unwrap());
    let mut worst: f64 = 0.0;
    for output in solution.outputs() {
        let terms = output.terms(solution.times().len() - 1).unwrap();
        let expected = expected["coefficients"][output.name()].as_array().unwrap();
        let size =
            expected.iter().map(|term| term["value"].as_f64().unwrap().powi(2)).sum::<f64>().sqrt();
        for term in expected {
            let named = parameters
                .iter()
                .zip(numbers(&term["degrees"]))
                .filter(|&(_, degree)| degree > 0.0);
            let degrees: Vec<(String, usize)> = named
                .map(|(name, degree)| (name.as_str().unwrap().to_owned(), degree as usize))
                .collect();
            let found = terms.iter().find(|term| term.degrees == degrees).unwrap();
            worst = worst.max((found.coefficient - term["value"].as_f64().unwrap()).abs() / size);
        }
    }
    println!("{system}: {worst:.1e}");
    worst
}

#[test]
fn the_coefficients_of_two_zone_match_both_references() {
    assert!(coefficient_error(two_zone::model(), Method::Pwr, "approximate_galerkin", 0) < 1e-8);
    assert!(coefficient_error(two_zone::model(), Method::Galerkin, "full_galerkin", 0) < 1e-8);
}

#[test]
fn the_coefficients_of_three_oscillators_match_both_references() {
    assert!(
        coefficient_error(three_oscillators::model(), Method::Pwr, "approximate_galerkin", 6)
            < 1e-6
    );
    assert!(
        coefficient_error(three_oscillators::model(), Method::Galerkin, "full_galerkin", 6) < 1e-6
    );
}

fn cases() -> [(Model, &'static [&'static str], f64); 3] {
    [
        (three_oscillators::model(), &[], 2e-4),
        (two_zone::model(), &[], 2e-3),
        (kuramoto80::model(), &["phase"], 1e-3),
    ]
}

#[test]
fn the_defaults_meet_their_accuracy_on_generated_code() {
    for (model, only, limit) in cases() {
        let (solution, error) = solve(model, |study| study.only(only.iter().copied()));
        assert!(error <= limit, "{solution}\n{error:e}");
        assert!(solution.stats().generated);
    }
}

#[test]
fn every_relaxation_agrees_to_the_integration_tolerance() {
    for (model, only, _) in cases() {
        let study = Study::new(model).only(only.iter().copied()).check(false);
        let truth = Reference::from_solution(
            &study.clone().relaxation(Relaxation::None).rtol(1e-11).solve().unwrap(),
        );
        for rtol in [1e-4, 1e-7] {
            for relaxation in
                [Relaxation::Adaptive, Relaxation::Fixed(1), Relaxation::Fixed(7), Relaxation::None]
            {
                for sweep in [Sweep::GaussSeidel, Sweep::Jacobi] {
                    let solution = study
                        .clone()
                        .relaxation(relaxation)
                        .sweep(sweep)
                        .rtol(rtol)
                        .solve()
                        .unwrap();
                    let error = truth.error(&solution);
                    assert!(
                        error < 10.0 * rtol,
                        "{relaxation:?}, {sweep:?}: {error:e} at {rtol:e}\n{solution}"
                    );
                }
            }
        }
    }
}

#[test]
fn no_result_depends_on_the_number_of_threads() {
    for method in [Method::Pwr, Method::Qmc, Method::Mc] {
        let study = Study::new(kuramoto80::model()).method(method).samples(600).times([0.5, 1.0]);
        let [one, two] = [1, 2].map(|threads| study.clone().threads(threads).solve().unwrap());
        assert_eq!(Reference::from_solution(&one).outputs, Reference::from_solution(&two).outputs);
        assert_eq!(one.error_estimate(), two.error_estimate());
    }
}

#[test]
fn sampling_converges_and_knows_its_error() {
    for (method, generated, limit) in
        [(Method::Qmc, true, 2e-3), (Method::Qmc, false, 2e-3), (Method::Mc, false, 5e-2)]
    {
        let (solution, error) = solve(three_oscillators::model(), |study| {
            study.method(method).generated(generated).samples(16_384)
        });
        assert!(error < limit, "{method:?}: {error:e}");
        assert!(solution.error_estimate().unwrap() > error / 2.0);
    }
}
