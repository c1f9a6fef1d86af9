//! Events, extremes, first times, a start time and names.

mod models;

use models::*;
use pwr_models::{dosing, thermostats};
use pwr_runtime::{Error, Format, Grouping, Method, Model, Relaxation, Solution, Study};
use pwr_tests::reference::Reference;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::truth::{Truth, truth};

/// The deviation of U(0.5, 1.5).
const UNIT: f64 = 0.288_675_134_6;

/// The mean and the deviation of the air under a thermostat at t = 8.
const AIR: [f64; 2] = [20.018, 0.600471];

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

#[test]
fn repeated_doses() {
    truth(doses::model(), "c", 70.0, [2.85487, 1.42111]).within(1e-3).is_met_by_all();
    truth(shared_doses::model(), "c", 70.0, [2.85487, 1.42111]).within(1e-3).is_met_by_all();
}

#[test]
fn a_dose_at_an_uncertain_time() {
    is_met(truth(late_dose::model(), "a", 25.5, [55.7334, 47.6967]));
    is_met(truth(late_dose::model(), "a", 28.0, [84.4472, 6.20351]));
}

#[test]
fn a_bouncing_ball() {
    is_met(truth(ball::model(), "height", 1.5, [0.365298, 0.157423]));
}

#[test]
fn a_thermostat() {
    is_met(truth(thermostat::model(), "air", 8.0, AIR));
}

#[test]
fn the_peak_of_an_epidemic_and_its_first_alarm() {
    is_met(truth(epidemic::model(), "peak", 100.0, [0.303717, 0.0296297]));
    is_met(truth(epidemic::model(), "alarm", 100.0, [12.7260, 1.27343]));
}

#[test]
fn a_thermostat_in_stiff_and_algebraic_equations() {
    for model in [sensed_thermostat::model(), stiff_thermostat::model()] {
        let study = Study::new(model).only(["air"]).times([8.0]);
        let solution = study.clone().tolerance(1e-2).solve().unwrap();
        assert!(solution.tolerance_met());
        assert_moments(&solution, "air", AIR, 1e-2 * AIR[1]);
        let [lanes, plain] = both_ways(study, 16);
        assert_moments(&lanes, "air", last(&plain, "air"), 1e-4);
    }
}

#[test]
fn doses_run_on_generated_code_and_match_full_galerkin() {
    // `sample` is drawn after the second dose, and is 200 / volume.
    let sample = 200.0 * (-2.98_f64).exp();
    for model in [shared_doses::model(), dosing::model()] {
        let study = Study::new(model.clone()).only(
            if model.name() == "dosing" { &["gut", "blood", "tissue"][..] } else { &[] }.to_vec(),
        );
        let full = study.clone().method(Method::Galerkin).solve().unwrap();
        for relaxation in [Relaxation::Adaptive, Relaxation::None, Relaxation::Fixed(5)] {
            let solution = study.clone().relaxation(relaxation).solve().unwrap();
            let error = Reference::from_solution(&full).error(&solution);
            assert!(solution.stats().generated && error < 1e-3, "{relaxation:?}: {error:e}");
            let ends_window =
                |time: f64| solution.stats().windows.iter().any(|own| own.end == time);
            assert!(
                [12.0, 24.0, 60.0].map(ends_window) == [true; 3],
                "{:?}",
                solution.stats().windows
            );
            if model.name() == "shared_doses" {
                assert_moments(
                    &solution,
                    "sample",
                    [sample, sample * 0.04_f64.exp_m1().sqrt()],
                    1e-6,
                );
                // The seventh dose is at the very end.
                assert!(
                    (last(&solution, "c")[0] + last(&solution, "cleared")[0] - 3.5 * sample).abs()
                        < 1e-4
                );
            }
        }
    }
}

#[test]
fn events_at_one_instant_run_in_source_order_and_set_each_other_off() {
    for solution in both_ways(Study::new(cascade::model()), 32) {
        assert_eq!(solution.output("log").unwrap().mean(), [5.0, 56.0, 564_231.0]);
        assert_moments(&solution, "twice", [2.0 * 564_231.0, 0.0], 1e-6);
    }
}

#[test]
fn algebraic_states_are_consistent_after_each_event() {
    let study = Study::new(breaker::model());
    let on_bases = [Method::Pwr, Method::PwrCollocation, Method::Galerkin]
        .map(|method| study.clone().method(method).solve().unwrap());
    for solution in on_bases.into_iter().chain(both_ways(study, 1024)) {
        let (current, meter) =
            (solution.output("current").unwrap(), solution.output("meter").unwrap());
        assert!(
            (current.mean()[0] - 0.375).abs() < 1e-3 && (meter.mean()[0] - 1.25 * 1.5).abs() < 2e-3,
            "{solution}"
        );
        assert_moments(&solution, "meter", [2.25, 1.5 * UNIT], 2e-3);
    }
}

/// The height at `time`, unless the ball has bounced infinitely often by then. `None` near that moment too.
fn ball_height(restitution: f64, time: f64) -> Option<Option<f64>> {
    let (fall, gravity) = ((2.0_f64 / 9.81).sqrt(), 9.81);
    let rest = fall * (1.0 + restitution) / (1.0 - restitution);
    if time > rest * (1.0 - 1e-3) {
        return (time > rest).then_some(None);
    }
    let (mut top, mut half_flight) = (0.0, fall);
    while time > top + half_flight {
        (top, half_flight) = (top + half_flight * (1.0 + restitution), half_flight * restitution);
    }
    Some(Some(gravity * (half_flight.powi(2) - (time - top).powi(2)) / 2.0))
}

#[test]
fn no_ball_falls_through_the_floor() {
    let mut random = Pcg64::seed_from_u64(12);
    for _ in 0..40 {
        let (restitution, floor) =
            (random.random_range(0.05..0.97), [0.0, -3.0, 200.0][random.random_range(0..3)]);
        let time = 0.45 * (1.0 + restitution) / (1.0 - restitution) * random.random_range(0.3..1.4);
        let Some(expected) = ball_height(restitution, time) else { continue };
        let study = Study::new(ball::model())
            .set("start=1")
            .set(format!("restitution={restitution}"))
            .set(format!("floor={floor}"));
        for method in [Method::Qmc, Method::Mc] {
            match (
                study.clone().times([time]).method(method).samples(2).check(false).solve(),
                expected,
            ) {
                (Ok(solution), Some(height)) => {
                    assert_moments(&solution, "height", [floor + height, 0.0], 1e-6)
                }
                (Err(Error::EndlessEvent { event, time: found, .. }), None) => {
                    assert!(event == "bounce" && found <= time)
                }
                (other, _) => panic!("{restitution} on {floor} to {time} by {method:?}: {other:?}"),
            }
        }
    }
}

#[test]
fn endless_events_are_named_with_their_time() {
    let cases = [
        (Study::new(ball::model()).t_end(10.0), "`bounce`", 2.4..9.0),
        (Study::new(thermostat::model()).set("band=0"), "`switch_o", 2.0..4.0),
        (Study::new(quarrel::model()), "`raise`", 0.6..1.8),
    ];
    for (study, name, times) in cases {
        for method in [Method::Pwr, Method::Qmc, Method::Mc] {
            let error = study.clone().method(method).solve().unwrap_err();
            assert!(
                matches!(&error, Error::EndlessEvent { time, .. } if times.contains(time)),
                "{error}"
            );
            assert!(
                error.to_string().contains(name) && error.to_string().contains("models.rs:"),
                "{error}"
            );
        }
    }
    let error = Study::new(quarrel::model()).set("height=-1").solve().unwrap_err().to_string();
    assert!(
        error.contains("the event `raise` sets `flag` to a value that is not finite"),
        "{error}"
    );
}

#[test]
fn bases_say_why_they_cannot_hold_an_uncertain_time() {
    let study = Study::new(late_dose::model());
    let methods = [Method::Galerkin, Method::PwrCollocation]
        .map(|method| study.clone().method(method).tolerance(1e-2));
    for named in methods.into_iter().chain([study.clone().order(3)]) {
        let error = named.solve().unwrap_err().to_string();
        assert!(
            error.contains("bases cannot hold the event `dose`") && error.contains("--tolerance"),
            "{error}"
        );
    }
    assert!(
        study.plan().is_err()
            && study.clone().order(3).tolerance(1e-2).solve().unwrap().tolerance_met()
    );
    // Once it is certain, they can. The output at that time is taken after it.
    let solution = study.set("s=28").order(4).solve().unwrap();
    assert!(
        (last(&solution, "a")[0] - 100.0 - 100.0 * ((-2.24_f64).exp() - (-3.36_f64).exp()) / 1.12)
            .abs()
            < 1e-4
    );
}

#[test]
fn many_events_in_one_step_agree_with_the_plain_functions() {
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path().join("building.json");
    std::fs::write(&data, r#"{"floors": 2, "rooms": 4}"#).unwrap();
    let studies = [
        (Study::new(thermostats::model()).data(&data), "energy"),
        (Study::new(neurons::model()), "charge"),
    ];
    for (study, output) in studies {
        let [lanes, plain] = both_ways(study.clone().rtol(1e-9), 16);
        for name in plain.outputs().map(|own| own.name()) {
            assert_moments(&lanes, name, last(&plain, name), 1e-5);
        }
        // Here most steps hold many events.
        let loose = study.method(Method::Qmc).samples(16).check(false).rtol(1e-4).solve().unwrap();
        assert_moments(&loose, output, last(&plain, output), 1e-3 * last(&plain, output)[1]);
    }
}

#[test]
fn extremes_and_first_times_are_found_between_the_output_times() {
    let study = Study::new(crests::model());
    // The crest passes 1 if a > 1, at asin(1 / a).
    let passes =
        103.0 + 1.5 * (1.0_f64 / 1.5).asin() + 1.5_f64.acosh() - std::f64::consts::FRAC_PI_2;
    let on_bases =
        [Method::Pwr, Method::Galerkin].map(|method| study.clone().method(method).solve().unwrap());
    for solution in on_bases.into_iter().chain(both_ways(study, 2048)) {
        assert_moments(&solution, "lowest[x]", [-1.0, UNIT], 1e-3);
        assert_moments(&solution, "lowest[1]", [-1.0, UNIT], 1e-3);
        assert_moments(&solution, "nearest", [1.0, UNIT], 1e-3);
        assert!((last(&solution, "passes")[0] - passes).abs() < 1e-2, "{solution}");
        assert_eq!(solution.output("passes").unwrap().mean()[0], 100.0);
        assert!((solution.output("lowest[v]").unwrap().mean()[1] - 1.0_f64.cos()).abs() < 1e-3);
        if let Some(surrogate) = solution.surrogate() {
            let point = surrogate.evaluate([("a", 1.2)]).unwrap();
            assert!(
                (point.output("nearest").unwrap()[2] - 1.2).abs() < 1e-2
                    && (point.output("x").unwrap()[1] - 1.2 * 1.0_f64.sin()).abs() < 1e-4
            );
        }
    }
}

#[test]
fn a_run_starts_at_any_time() {
    for method in [Method::Pwr, Method::Qmc, Method::Mc] {
        let solution = Study::new(wave::model()).method(method).set("a[unused]=3").solve().unwrap();
        assert_eq!(solution.times(), [100.0, 103.0, 106.0]);
        assert_moments(&solution, "clock", [104.0, 0.0], 1e-6);
        assert_moments(&solution, "gap", [3.0, 0.0], 1e-4);
    }
    let solution = Study::new(wave::model()).solve().unwrap();
    let point = solution.surrogate().unwrap();
    assert!(
        (point.evaluate([("a[0]", 1.3), ("a[unused]", 0.7)]).unwrap().output("gap").unwrap()[1]
            - 0.7)
            .abs()
            < 1e-4
    );

    // The doses before the start are passed over, and the one at it is not.
    let mean_dose = 100.0 * (-2.98_f64).exp();
    for (start, doses) in [(-5.5, 1.0), (0.1, 0.0), (12.0, 1.0)] {
        let solution =
            Study::new(doses::model()).t_start(start).times([start.max(0.0)]).solve().unwrap();
        assert!((last(&solution, "c")[0] - doses * mean_dose).abs() < 1e-3, "{start}: {solution}");
    }
    let error = |study: Study| study.solve().unwrap_err().to_string();
    assert!(error(Study::new(wave::model()).times([99.0])).contains("before the start at 100"));
    assert!(error(Study::new(wave::model()).t_start(200.0)).contains("after the start at 200"));
    assert!(
        matches!(Study::new(ball::model()).t_start(-50.0).solve(), Err(Error::EndlessEvent { time, .. }) if time < -40.0)
    );
}

fn through_file(solution: &Solution) -> Solution {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.pwr");
    solution.save(&path).and_then(|()| Solution::load(&path)).unwrap()
}

#[test]
fn an_index_serves_wherever_a_name_does() {
    let study = Study::new(wave::model());
    let solution = through_file(
        &study
            .clone()
            .only(["y[1]", "y[x]"])
            .set("a[1]=0")
            .set("a[rise]=Uniform(1, 3)")
            .solve()
            .unwrap(),
    );
    assert_eq!(
        solution.outputs().map(|own| own.name()).collect::<Vec<_>>(),
        ["y[x]", "y[v, dotted]"]
    );
    assert!((solution.output("y[1]").unwrap().mean()[0] - 2.0).abs() < 1e-12);
    let sobol = solution.output("y[0]").unwrap().sobol(Grouping::Parameter).unwrap();
    assert_eq!(sobol.effect("a[0]").unwrap().name, "a[rise]");
    assert!(
        solution.report().limit("y[1]>2").unwrap().to_string().contains("P(y[v, dotted] > 2 at")
    );
    assert!(
        study
            .clone()
            .set("a[rose]=1")
            .solve()
            .unwrap_err()
            .to_string()
            .contains("did you mean `rise`?")
    );

    let folder = tempfile::tempdir().unwrap();
    let (path, plan) = (folder.path().join("plan.json"), study.plan().unwrap().to_json());
    for text in [plan.clone(), plan.replace("y[0]", "y[x]").replace("a[0]", "a[rise]")] {
        std::fs::write(&path, text).unwrap();
        assert_moments(
            &study.clone().plan_file(&path).solve().unwrap(),
            "y[1]",
            [6.0_f64.cos(), UNIT * 6.0_f64.cos()],
            1e-5,
        );
    }
}

#[test]
fn a_limit_counts_crossings_between_output_times_or_says_that_it_did_not() {
    let study = Study::new(wave::model()).limit("y[0]>1.25").limit("y[x]<-1");
    let crossing =
        |solution: &Solution| solution.output("y[x]").unwrap().distribution().unwrap().above(1.25);
    for method in [Method::Qmc, Method::Mc] {
        let solution = through_file(&study.clone().method(method).solve().unwrap());
        let (above, below) = (
            crossing(&solution),
            solution.output("y[x]").unwrap().distribution().unwrap().below(-1.0),
        );
        assert!(above.between_outputs && above.over_time.iter().all(|at| at.estimate == 0.0));
        assert!(
            (above.ever.low..above.ever.high).contains(&0.25)
                && above.ever.high < 0.26
                && (below.ever.estimate - 0.5).abs() < 1e-2
        );
        assert!(
            solution
                .report()
                .limit("y[x]>1.25")
                .unwrap()
                .to_string()
                .contains("at any time) = 0.2")
        );
    }
    let solution = study.solve().unwrap();
    assert!(!crossing(&solution).between_outputs && crossing(&solution).ever.estimate == 0.0);
    assert!(
        solution
            .report()
            .limit("y[x]>1.25")
            .unwrap()
            .to_string()
            .contains("between the output times were not counted")
    );

    // An integral, which first rises and then falls.
    let solution = Study::new(neurons::model())
        .limit("balance>0.9")
        .only(["balance"])
        .times([6.0])
        .solve()
        .unwrap();
    assert!(
        (solution.output("balance").unwrap().distribution().unwrap().above(0.9).ever.estimate
            - 1.0)
            .abs()
            < 1e-9
    );
}

#[test]
fn a_short_pulse_between_two_events_acts_through_an_algebraic_state() {
    is_met(truth(valve::model(), "level", 24.0, [1.0, UNIT]));
}

#[test]
fn steps_follow_the_waves_in_conditions_and_extremes() {
    for solution in both_ways(Study::new(wheel::model()), 16) {
        for count in ["by_sine", "by_remainder", "by_parity"] {
            assert_moments(&solution, count, [100.0, 0.0], 1e-9);
        }
    }
    is_met(truth(beats::model(), "top", 100.0, [1.0, UNIT]));
}

#[test]
fn a_timer_that_is_set_from_its_own_time_does_not_fall_behind() {
    is_met(truth(timer::model(), "given", 3.0, [3.0, 3.0 * UNIT]));
    for solution in both_ways(Study::new(timer::model()).set("dose=1"), 16) {
        assert_eq!(solution.output("given").unwrap().mean(), [3.0, 50.0]);
    }
}

#[test]
fn events_read_the_time_alike_in_every_method_and_far_from_zero() {
    truth(stamp::model(), "x", 10.0, [3.0, 3.0 * UNIT]).within(1e-3).is_met_by_all();
    is_met(truth(calendar::model(), "x", 2001.0, [2.0, 2.0 * UNIT]));
}

#[test]
fn an_event_can_pass_over_the_start_and_flags_go_by_public_names() {
    let study = Study::new(second_time::model());
    for solution in both_ways(study.clone().set("wave.height=3"), 16) {
        assert_eq!(solution.output("by-state").unwrap().mean(), [0.0, 3.0]);
        assert_eq!(solution.output("sum.both").unwrap().mean(), [0.0, 6.0]);
    }
    // −2 exp(0.2 ξ)
    let solution = study.vary("wave.*=20%").tolerance(1e-3).solve().unwrap();
    let mean = -2.0 * 0.02_f64.exp();
    assert_moments(&solution, "by_time", [mean, -mean * 0.04_f64.exp_m1().sqrt()], 4e-4);
}

#[test]
fn a_limit_sees_a_short_pulse_in_an_observable() {
    let solution = Study::new(stamp::model()).method(Method::Qmc).limit("flash>8").solve().unwrap();
    let above = solution.output("flash").unwrap().distribution().unwrap().above(8.0);
    assert!(above.between_outputs && above.ever.estimate == 1.0);
}

#[test]
fn results_do_not_depend_on_threads_and_survive_a_file() {
    let json = |solution: &Solution| {
        let (mut bytes, name) = (Vec::new(), solution.outputs().next().unwrap().name());
        solution
            .report()
            .limit(&format!("{name}>20"))
            .unwrap()
            .write(Format::Json, &mut bytes)
            .unwrap();
        let mut all: serde_json::Value = serde_json::from_slice(&bytes).unwrap();
        all["stats"].take();
        all
    };
    let cases: [(Model, &str); 3] =
        [(thermostat::model(), "air>20"), (dosing::model(), "gut>20"), (crests::model(), "x>20")];
    for (model, limit) in cases {
        let [one, three] = [1, 3].map(|threads| {
            Study::new(model.clone()).limit(limit).threads(threads).solve().unwrap()
        });
        assert!(
            json(&one) == json(&three) && json(&one) == json(&through_file(&three)),
            "{}",
            model.name()
        );
        assert_eq!(
            json(&one)["events"].as_array().unwrap().len(),
            usize::from(limit == "gut>20") + 2 * usize::from(limit == "air>20")
        );
    }
}

#[test]
fn the_extreme_laws_survive_a_file() {
    let study = Study::new(late_dose::model()).set("s=26").order(4);
    for (law, value) in [
        ("Weibull(9, 0.1)", 0.09),
        ("Weibull(0.9, 0.001)", 0.001),
        ("Gumbel(0.1, 0.003)", 0.11),
        ("LogUniform(0.08, 0.12)", 0.1),
    ] {
        let solution = through_file(&study.clone().set(format!("k={law}")).solve().unwrap());
        let surrogate = solution.surrogate().unwrap();
        let found = surrogate.evaluate([("k", value)]).unwrap().output("a").unwrap()[0];
        assert!((found - 100.0 * (-25.5 * value).exp()).abs() < 0.2, "{law}: {found}");
    }
}

#[test]
fn explain_shows_events_and_extremes() {
    let text = Study::new(dosing::model()).explain().unwrap();
    for expected in [
        "Event `swallow`: at t = 0, 12, 24, 36, 48, 60",
        "gut ← gut + ",
        "`swallow` is projected too; runs on generated code",
        "peak = the largest",
    ] {
        assert!(text.contains(expected), "{expected}\n{text}");
    }
    let text = Study::new(thermostats::model()).explain().unwrap();
    for expected in [
        "when `is_cold` turns true for one of 20 elements, located",
        "when air[F1R1] < target - 1",
        "`night`: at t = 22",
    ] {
        assert!(text.contains(expected), "{expected}\n{text}");
    }
}
