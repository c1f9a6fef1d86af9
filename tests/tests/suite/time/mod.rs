//! No result is silently wrong for its integration in time.

mod families;
mod models;

use std::f64::consts::{E, SQRT_2};

use models::*;
use pwr_runtime::{Error, Method, Solution, Study};

use crate::truth::{is_honest, truth};

/// The deviation of U(0.9, 1.1).
const TENTH: f64 = 0.057_735_027;

#[test]
fn a_state_that_falls_many_decades_returns() {
    let load = truth(viral_load::model(), "v", 56.0, [50_000.0, 12_475.0]);
    load.is_met_by_all();
    let tight = load.study().order(6).rtol(1e-12).solve().unwrap();
    assert!(load.error(&tight) < 1e-3 && tight.error_estimate() < Some(1e-3), "{tight}");
}

#[test]
fn the_logarithm_of_a_small_state_is_right() {
    use Method::*;
    let load = truth(logarithm::model(), "log_load", 28.0, [-0.080_122_7, 0.608_012]);
    load.is_met().is_met_by(&[PwrCollocation, Galerkin, Collocation, SparseGrid, Mc]);
}

#[test]
fn a_short_input_at_an_uncertain_time_is_given() {
    truth(late_dose::model(), "a", 28.0, [84.837, 6.197]).is_met_by_all();
}

#[test]
fn a_narrow_smooth_pulse_is_seen() {
    truth(narrow_pulse::model(), "x", 56.25, [0.91344, 0.10465]).is_met_by_all();
}

const AFTER_PULSE: [f64; 2] = [2.772_453_9, 2.772_453_9 * TENTH];

#[test]
fn also_by_the_implicit_method() {
    truth(implicit_pulse::model(), "x", 24.0, AFTER_PULSE).is_met_by_all();
}

#[test]
fn also_on_a_clock_of_the_model() {
    truth(own_clock::model(), "x", 240.0, AFTER_PULSE).is_met_by_all();
}

#[test]
fn also_at_the_start_and_after_a_switch() {
    truth(kernels::model(), "x", 100.0, [E, E * TENTH]).is_met_by_all();
}

#[test]
fn also_as_a_divisor_two_ramps_a_table_a_dense_train_or_outside_code() {
    let doubled = truth(disguises::model(), "x", 100.0, [2.0, 2.0 * TENTH]);
    for (form, method) in (0..5).flat_map(|form| [(form, Method::Pwr), (form, Method::Qmc)]) {
        let study = doubled.study().set(format!("form={form}")).method(method).tolerance(1e-2);
        let is_met = |own: &Solution, error: f64| own.tolerance_met() && error < 1e-2;
        assert_eq!(doubled.fault(&format!("{form}, {method:?}"), study, is_met), None);
    }
}

#[test]
fn also_from_a_neighbour() {
    let pulse = truth(neighbours_pulse::model(), "x", 24.0, AFTER_PULSE);
    pulse.is_met_by_all();
    // By then the source is back at zero, and has no spread to be measured against.
    for method in [Method::Pwr, Method::Qmc] {
        let late = pulse.study().method(method).times([24.0]).tolerance(2e-3).solve().unwrap();
        assert!(late.tolerance_met() && pulse.error(&late) < 2e-3, "{late}");
    }
}

#[test]
fn also_where_only_the_neighbours_waveform_shows_it() {
    // dx / dy = a y⁶, from 0 to 1.
    truth(spike::model(), "x", 100.0, [1.0 / 7.0, TENTH / 7.0]).is_met_by_all();
}

#[test]
fn local_errors_that_add_up_are_counted() {
    let swing = truth(long_swing::model(), "x", 1000.0, [0.562_379, 0.562_379 * TENTH]);
    // Plain points of 160 periods take too long for a test.
    use Method::*;
    swing
        .is_met()
        .is_met_by(&[PwrCollocation, Galerkin, Collocation, SparseGrid])
        .is_told_on_bases();
    for method in [Pwr, Qmc, Mc, Collocation, Galerkin] {
        let loose = swing.study().method(method).rtol(1e-2).samples(256).solve().unwrap();
        let error = swing.error(&loose);
        assert!(error > 2e-2 && is_honest(&loose, error), "{loose}");
        assert!(
            loose.warnings().concat().contains("from integration; lower --rtol"),
            "{:?}",
            loose.warnings()
        );
    }
}

#[test]
fn an_invariant_is_measured_against_its_size() {
    for method in [Method::Pwr, Method::Qmc, Method::Collocation] {
        let solution = Study::new(circle::model()).method(method).tolerance(2e-3).solve().unwrap();
        let energy = solution.output("energy").unwrap();
        assert!(solution.tolerance_met() && (energy.mean()[16] - 1.0).abs() < 2e-3, "{solution}");
    }
}

#[test]
fn a_state_that_comes_to_rest_on_a_switch_does_not_slide() {
    // The level is uniform on a range of 0.1875 that ends at 0.15625, and zero where that is negative.
    let (top, range): (f64, f64) = (0.15625, 0.1875);
    let (mean, square) = (top.powi(2) / (2.0 * range), top.powi(3) / (3.0 * range));
    let level = truth(drain::model(), "x", 0.9375, [mean, (square - mean * mean).sqrt()]);
    level.is_met().is_met_by(&[Method::Collocation, Method::Mc]).is_told_on_bases();
}

#[test]
#[ignore = "takes half a minute or more; .ci/run runs it"]
fn no_two_sobol_dimensions_agree() {
    let sum = truth(many_dimensions::model(), "x[2754]", 1.0, [0.0, SQRT_2]);
    for method in [Method::Pwr, Method::Qmc] {
        let solution =
            sum.study().method(method).only([sum.output]).tolerance(2e-2).solve().unwrap();
        assert!(solution.tolerance_met() && sum.error(&solution) < 2e-2, "{solution}");
    }
}

#[test]
fn an_algebraic_state_stays_on_its_side_of_a_pole() {
    truth(titration::model(), "h", 8.0, [3.20649e-6, f64::NAN]).is_met_by_all();
    // Past the point of equivalence, h falls by six decades: to 1e-14 / (n − 0.1).
    for method in [Method::Pwr, Method::Qmc, Method::Mc] {
        let study = Study::new(titration::model()).method(method).samples(256);
        let h =
            study.set("flow=0.01").times([20.0]).solve().unwrap().output("h").unwrap().mean()[0];
        assert!((h * 0.105 / 1e-14 - 1.0).abs() < 1e-4, "{method:?}: {h}");
    }
}

#[test]
fn the_macro_reads_what_rustc_keeps() {
    let kept = truth(configured::model(), "x", 1.0, [1.0, TENTH]);
    kept.is_met();
    assert!(kept.study().solve().unwrap().stats().generated);
}

#[test]
fn clamp_keeps_a_nan() {
    for method in [Method::Pwr, Method::Qmc, Method::Mc] {
        let study = Study::new(clamped_root::model()).method(method);
        for study in [study.clone(), study.tolerance(2e-3)] {
            let error = study.solve().unwrap_err();
            assert!(
                matches!(error, Error::NonFinite(_))
                    && error.to_string().contains("`a` can change sign"),
                "{error}"
            );
        }
    }
}

#[test]
fn a_run_spans_many_decades_of_time() {
    truth(long_kinetics::model(), "y1", 1e11, [2.25186e-8, 8.59239e-9]).is_met_by_all();
}

#[test]
fn a_fractional_power_survives_a_state_just_below_zero() {
    truth(hill::model(), "effect", 24.0, [0.010_881_8, 0.030_769_1]).is_met_by_all();
    // The level is (1 − k / 2)² at t = 1, with k / 2 uniform about 1 / 2.
    let variance = (TENTH / 2.0).powi(2);
    let level = [0.25 + variance, (variance + 0.8 * variance * variance).sqrt()];
    truth(tank::model(), "level", 1.0, level).is_met_by_all();
}

#[test]
fn a_sliding_switch_is_named_and_its_remedy_works() {
    let heated = truth(heater::model(), "air", 3.0, [19.7945, 0.3641]);
    for study in [heated.study(), heated.study().order(3)] {
        for method in [Method::Pwr, Method::Qmc, Method::Mc, Method::Collocation] {
            let error = study.clone().method(method).solve().unwrap_err();
            let line = format!("models.rs:{}:", heater::LINE_OF_SWITCH);
            assert!(
                matches!(error, Error::Sliding { .. }) && error.to_string().contains(&line),
                "{error}"
            );
        }
    }
    let ramped = heated.study().set("ramp=1e-4").tolerance(2e-3).solve().unwrap();
    assert!(ramped.tolerance_met() && heated.error(&ramped) < 2e-3, "{ramped}");
}

#[test]
fn a_narrow_band_of_a_state_is_not_stepped_over() {
    // The moments of 1 / k.
    let mean = (1.1_f64 / 0.9).ln() / 0.2;
    let passage = truth(band::model(), "x", 2.0, [mean, (1.0 / 0.99 - mean * mean).sqrt()]);
    passage
        .is_met()
        .is_met_by(&[Method::Collocation, Method::SparseGrid, Method::Mc])
        .is_told_on_bases();
}

#[test]
fn stops_and_a_longest_step_reveal_what_outside_code_hides() {
    let dose = truth(hidden_input::model(), "x", 100.0, [1.0, TENTH]);
    for method in [Method::Pwr, Method::Qmc, Method::PwrCollocation] {
        let study = dose.study().method(method).tolerance(1e-2);
        for study in [
            study.clone().stops([61.3]),
            study.clone().stops([200.0, 61.3005]),
            study.max_step(9e-4),
        ] {
            assert_eq!(
                dose.fault(&format!("{method:?}"), study, |own, error| own.tolerance_met()
                    && error < 1e-2),
                None
            );
        }
    }
    for study in
        [dose.study().max_step(0.0), dose.study().max_step(1e-9), dose.study().stops([f64::NAN])]
    {
        assert!(matches!(study.solve(), Err(Error::Setting(_))));
    }
}

#[test]
fn outputs_that_are_judged_against_their_array_are_named() {
    let solution = Study::new(traces::model()).tolerance(1e-2).solve().unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    solution.save(file.path()).unwrap();
    for own in [solution, Solution::load(file.path()).unwrap()] {
        assert_eq!(
            own.outputs().map(|output| output.is_floored()).collect::<Vec<_>>(),
            [false, true, false]
        );
        assert!(own.to_string().contains("widest std in their array: `y[1]`."), "{own}");
    }
    let alone = Study::new(traces::model()).only(["y[1]"]).solve().unwrap();
    assert!(!alone.output("y[1]").unwrap().is_floored());
}

#[test]
fn advice_names_what_can_help() {
    let chaos = Study::new(lorenz::model()).method(Method::Qmc).tolerance(0.1).solve().unwrap();
    assert!(
        !chaos.tolerance_met() && chaos.warnings().concat().contains("is chaotic"),
        "{chaos:?}"
    );
    let few = Study::new(hill::model()).method(Method::Mc).samples(64).solve().unwrap();
    assert!(few.warnings().concat().contains("raise --samples"), "{few:?}");
    let cramped =
        Study::new(hill::model()).method(Method::Galerkin).tolerance(1e-4).max_unknowns(5);
    let warnings = cramped.solve().unwrap().warnings().concat();
    assert!(warnings.contains("--max-unknowns") && !warnings.contains("a tolerance"), "{warnings}");
}
