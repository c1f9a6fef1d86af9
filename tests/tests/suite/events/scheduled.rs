//! Events at certain times, and a run that starts at any.

use pwr_models::{dosing, thermostats};
use pwr_runtime::{Error, Method, Relaxation, Study, pwr_model};
use pwr_tests::reference::Reference;

use super::located::ball;
use super::names::wave;
use super::{UNIT, assert_moments, both_ways, is_met, last};
use crate::truth::truth;

#[pwr_model(times = [0.0, 12.0, 70.0])]
pub mod doses {
    pub struct Params {
        #[uncertain(LogNormal(-2.3, 0.3))]
        pub k: f64,
        #[uncertain(LogNormal(3.0, 0.2))]
        pub volume: f64,
    }
    pub struct State {
        pub c: f64,
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.c = -p.k * x.c;
    }
    #[event(at = [0.0, 12.0, 24.0, 36.0, 48.0, 60.0])]
    pub fn dose(x: &mut State, p: &Params) {
        x.c += 100.0 / p.volume;
    }
}

/// The same doses by a condition on the time, in two subsystems, with a transfer between them and one at the very end.
#[pwr_model(order = 6, neighbor_order = 6, times = [12.0, 70.0, 72.0])]
pub mod shared_doses {
    pub struct Params {
        #[uncertain(LogNormal(-2.3, 0.3))]
        pub k: f64,
        #[uncertain(LogNormal(3.0, 0.2))]
        pub volume: f64,
    }
    pub struct State {
        #[subsystem("body")]
        pub c: f64,
        #[subsystem("kidney")]
        pub cleared: f64,
        #[subsystem("laboratory")]
        pub sample: f64,
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.c = -p.k * x.c;
        dx.cleared = p.k * x.c;
    }
    pub fn is_due(t: f64) -> bool {
        t % 12.0 < 1.0
    }
    #[event(when = is_due)]
    pub fn dose(x: &mut State, p: &Params) {
        x.c += 100.0 / p.volume;
    }
    #[event(at = 12.0)]
    pub fn draw(x: &mut State) {
        x.sample = x.c + x.cleared;
    }
}

#[test]
fn repeated_doses() {
    truth(doses::model(), "c", 70.0, [2.85487, 1.42111]).within(1e-3).is_met_by_all();
    truth(shared_doses::model(), "c", 70.0, [2.85487, 1.42111]).within(1e-3).is_met_by_all();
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

/// Each event appends its digit to a log. `start` sets off `second` and `third`, and `third` sets off `first`.
#[pwr_model(times = [0.0, 0.3, 2.0])]
pub mod cascade {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub speed: f64,
    }
    pub struct State {
        pub way: f64,
        pub log: f64,
        pub stage: f64,
        #[algebraic]
        pub twice: f64,
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.way = p.speed;
        dx.twice = x.twice - 2.0 * x.log;
    }
    pub fn is_last(x: &State) -> bool {
        x.stage == 2.0
    }
    pub fn is_started(x: &State) -> bool {
        x.stage == 1.0
    }
    pub fn is_far(x: &State) -> bool {
        x.way > 0.9
    }
    #[event(when = is_last)]
    pub fn first(x: &mut State) {
        x.log = 10.0 * x.log + 1.0;
    }
    #[event(when = is_started)]
    pub fn second(x: &mut State) {
        x.log = 10.0 * x.log + 2.0;
    }
    #[event(when = is_started)]
    pub fn third(before: &State, x: &mut State) {
        x.stage = 2.0;
        x.log = 10.0 * x.log + 2.0 + before.stage;
    }
    #[event(when = is_far)]
    pub fn start(x: &mut State) {
        (x.log, x.stage) = (10.0 * x.log + 4.0, 1.0);
    }
    #[event(at = [0.0, 3.0 * 0.1])]
    pub fn mark(x: &mut State, i: usize) {
        x.log = 10.0 * x.log + 5.0 + i as f64;
    }
}

#[test]
fn events_at_one_instant_run_in_source_order_and_set_each_other_off() {
    for solution in both_ways(Study::new(cascade::model()), 32) {
        assert_eq!(solution.output("log").unwrap().mean(), [5.0, 56.0, 564_231.0]);
        assert_moments(&solution, "twice", [2.0 * 564_231.0, 0.0], 1e-6);
    }
}

/// An algebraic state that jumps with a scheduled event, and a second event at that instant which reads it.
#[pwr_model(order = 3, neighbor_order = 3, times = [1.0, 2.0])]
pub mod breaker {
    pub struct Params {
        #[uncertain(Uniform(1.0, 2.0))]
        pub source: f64,
    }
    pub struct State {
        #[subsystem(0)]
        pub load: f64,
        #[subsystem(1)]
        #[algebraic]
        pub current: f64,
        #[subsystem(2)]
        pub meter: f64,
    }
    pub fn init(x: &mut State) {
        x.load = 1.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.current = x.load * x.current - p.source;
        dx.meter = x.current;
    }
    #[event(at = 1.0)]
    pub fn trip(x: &mut State) {
        x.load = 4.0;
    }
    #[event(at = 1.0)]
    pub fn read(x: &mut State) {
        x.meter += x.current;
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

/// A valve that is open for a moment, and acts through an algebraic state.
#[pwr_model(times = [24.0])]
pub mod valve {
    pub struct Params {
        #[uncertain(Uniform(5.0, 15.0))]
        pub start: f64,
        #[uncertain(Uniform(0.5, 1.5))]
        pub size: f64,
    }
    pub struct State {
        pub valve: f64,
        #[algebraic]
        pub flow: f64,
        pub level: f64,
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.valve = 0.0;
        dx.flow = x.flow - 100.0 * p.size * x.valve;
        dx.level = x.flow;
    }
    pub fn opens(t: f64, p: &Params) -> bool {
        t >= p.start
    }
    pub fn shuts(t: f64, p: &Params) -> bool {
        t >= p.start + 0.01
    }
    #[event(when = opens)]
    pub fn open(x: &mut State) {
        x.valve = 1.0;
    }
    #[event(when = shuts)]
    pub fn shut(x: &mut State) {
        x.valve = 0.0;
    }
}

#[test]
fn a_short_pulse_between_two_events_acts_through_an_algebraic_state() {
    is_met(truth(valve::model(), "level", 24.0, [1.0, UNIT]));
}

/// Two events at one time of a calendar, of which the first reads that time.
#[pwr_model(t_start = 2000.0, times = [2001.0])]
pub mod calendar {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub gift: f64,
    }
    pub struct State {
        pub x: f64,
    }
    pub fn rhs(dx: &mut State) {
        dx.x = 0.0;
    }
    #[event(at = [2000.5])]
    pub fn add(x: &mut State, p: &Params) {
        x.x += p.gift;
    }
    pub fn is_summer(t: f64, x: &State) -> bool {
        t >= 2000.5 && x.x > -1.0
    }
    #[event(when = is_summer)]
    pub fn double(x: &mut State) {
        x.x *= 2.0;
    }
}

/// An event that rounds its own time, and an observable with a short pulse.
#[pwr_model(times = [10.0])]
pub mod stamp {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub size: f64,
    }
    pub struct State {
        pub x: f64,
    }
    pub fn rhs(dx: &mut State) {
        dx.x = 0.0;
    }
    #[event(at = [0.3])]
    pub fn stamp(t: f64, x: &mut State, p: &Params) {
        x.x += p.size * (t / 0.1).floor();
    }
    #[observable]
    pub fn flash(t: f64, x: &State) -> f64 {
        x.x + if (5.3..5.32).contains(&t) { 10.0 } else { 0.0 }
    }
}

#[test]
fn events_read_the_time_alike_in_every_method_and_far_from_zero() {
    truth(stamp::model(), "x", 10.0, [3.0, 3.0 * UNIT]).within(1e-3).is_met_by_all();
    is_met(truth(calendar::model(), "x", 2001.0, [2.0, 2.0 * UNIT]));
}

/// A condition that holds from the start, fails, and holds again. Its names are not those of the source.
#[pwr_model(times = [0.0, 10.0])]
pub mod second_time {
    pub struct Params {
        #[name("wave.height")]
        #[fixed(-2.0)]
        pub height: f64,
    }
    pub struct State {
        pub phase: f64,
        #[name("by-state")]
        pub by_state: f64,
        pub by_time: f64,
    }
    pub fn rhs(dx: &mut State) {
        dx.phase = 1.0;
    }
    pub fn is_up(x: &State) -> bool {
        x.phase.cos() > 0.0
    }
    pub fn is_day(t: f64) -> bool {
        t.cos() > 0.0
    }
    #[event(when = is_up, at_start = false)]
    pub fn by_state(x: &mut State, p: &Params) {
        x.by_state += p.height;
    }
    #[event(when = is_day, at_start = false)]
    pub fn by_time(x: &mut State, p: &Params) {
        x.by_time += p.height;
    }
    #[observable]
    #[name("sum.both")]
    pub fn both(x: &State) -> f64 {
        x.by_state + x.by_time
    }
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
