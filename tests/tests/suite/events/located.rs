//! Events whose time is found for each point.

use pwr_models::{dosing, thermostats};
use pwr_runtime::{Error, Format, Method, Model, Solution, Study, pwr_model};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::extremes::crests;
use super::{UNIT, assert_moments, both_ways, is_met, last, through_file};
use crate::truth::truth;

/// The mean and the deviation of the air under a thermostat at t = 8.
const AIR: [f64; 2] = [20.018, 0.600471];

#[pwr_model(times = [25.5, 28.0])]
pub mod late_dose {
    pub struct Params {
        #[uncertain(Uniform(0.08, 0.12))]
        pub k: f64,
        #[uncertain(Uniform(24.5, 26.5))]
        pub s: f64,
    }
    pub struct State {
        pub a: f64,
    }
    pub fn init(x: &mut State) {
        x.a = 100.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.a = -p.k * x.a;
    }
    pub fn is_due(t: f64, p: &Params) -> bool {
        t >= p.s
    }
    #[event(when = is_due)]
    pub fn dose(x: &mut State) {
        x.a += 100.0;
    }
}

#[test]
fn a_dose_at_an_uncertain_time() {
    is_met(truth(late_dose::model(), "a", 25.5, [55.7334, 47.6967]));
    is_met(truth(late_dose::model(), "a", 28.0, [84.4472, 6.20351]));
}

#[pwr_model(t_end = 1.5)]
pub mod ball {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub start: f64,
        #[uncertain(Uniform(0.7, 0.9))]
        pub restitution: f64,
        #[fixed(0.0)]
        pub floor: f64,
    }
    pub struct State {
        pub height: f64,
        pub speed: f64,
    }
    pub fn init(p: &Params, x: &mut State) {
        x.height = p.floor + p.start;
    }
    pub fn rhs(x: &State, dx: &mut State) {
        dx.height = x.speed;
        dx.speed = -9.81;
    }
    pub fn has_landed(x: &State, p: &Params) -> bool {
        x.height <= p.floor
    }
    #[event(when = has_landed)]
    pub fn bounce(x: &mut State, p: &Params) {
        x.speed *= -p.restitution;
    }
}

#[test]
fn a_bouncing_ball() {
    is_met(truth(ball::model(), "height", 1.5, [0.365298, 0.157423]));
}

#[pwr_model(t_end = 8.0)]
pub mod thermostat {
    pub struct Params {
        #[uncertain(Uniform(4.5, 5.5))]
        pub power: f64,
        #[uncertain(Uniform(0.08, 0.12))]
        pub k: f64,
        #[fixed(1.0)]
        pub band: f64,
    }
    pub struct State {
        pub air: f64,
        pub on: f64,
    }
    pub fn init(x: &mut State) {
        x.air = 10.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.air = p.power * x.on - p.k * x.air;
    }
    pub fn is_cold(x: &State, p: &Params) -> bool {
        x.air < 20.0 - p.band
    }
    pub fn is_warm(x: &State, p: &Params) -> bool {
        x.air > 20.0 + p.band
    }
    #[event(when = is_cold)]
    pub fn switch_on(x: &mut State) {
        x.on = 1.0;
    }
    #[event(when = is_warm)]
    pub fn switch_off(x: &mut State) {
        x.on = 0.0;
    }
    #[observable(max)]
    pub fn warmest(x: &State) -> f64 {
        x.air
    }
}

#[test]
fn a_thermostat() {
    is_met(truth(thermostat::model(), "air", 8.0, AIR));
}

/// The same thermostat, with an algebraic sensor and an algebraic heater.
#[pwr_model(t_end = 8.0)]
pub mod sensed_thermostat {
    pub struct Params {
        #[uncertain(Uniform(4.5, 5.5))]
        pub power: f64,
        #[uncertain(Uniform(0.08, 0.12))]
        pub k: f64,
    }
    pub struct State {
        pub air: f64,
        pub on: f64,
        #[algebraic]
        pub heat: f64,
        #[algebraic]
        pub reading: f64,
    }
    pub fn init(x: &mut State) {
        x.air = 10.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.air = x.heat - p.k * x.air;
        dx.heat = x.heat - p.power * x.on;
        dx.reading = x.reading + x.reading.powi(3) - (x.air - 20.0) - (x.air - 20.0).powi(3);
    }
    pub fn is_cold(x: &State) -> bool {
        x.reading < -1.0
    }
    pub fn is_warm(x: &State) -> bool {
        x.reading > 1.0
    }
    #[event(when = is_cold)]
    pub fn switch_on(x: &mut State) {
        x.on = 1.0;
    }
    #[event(when = is_warm)]
    pub fn switch_off(x: &mut State) {
        x.on = 0.0;
    }
}

/// The same again with a stiff coil, and an algebraic loss that no event reads.
#[pwr_model(t_end = 8.0)]
pub mod stiff_thermostat {
    pub struct Params {
        #[uncertain(Uniform(4.5, 5.5))]
        pub power: f64,
        #[uncertain(Uniform(0.08, 0.12))]
        pub k: f64,
    }
    pub struct State {
        pub air: f64,
        pub on: f64,
        pub coil: f64,
        #[algebraic]
        pub loss: f64,
    }
    pub fn init(x: &mut State) {
        x.air = 10.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.air = x.coil - x.loss;
        dx.coil = 1e7 * (if x.on > 0.5 { p.power } else { 0.0 } - x.coil);
        dx.loss = x.loss - p.k * x.air;
    }
    pub fn is_due(x: &State) -> bool {
        (x.on == 0.0 && x.air < 19.0) || (x.on == 1.0 && x.air > 21.0)
    }
    #[event(when = is_due)]
    pub fn toggle(x: &mut State) {
        x.on = 1.0 - x.on;
    }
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

/// Two events that undo each other. With a negative `height`, the first gives NaN.
#[pwr_model(t_end = 2.0, check = false)]
pub mod quarrel {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub speed: f64,
        #[fixed(1.0)]
        pub height: f64,
    }
    pub struct State {
        pub way: f64,
        pub flag: f64,
    }
    pub fn rhs(p: &Params, dx: &mut State) {
        dx.way = p.speed;
    }
    pub fn is_down(x: &State) -> bool {
        x.way > 0.9 && x.flag < 0.5
    }
    pub fn is_up(x: &State) -> bool {
        x.flag > 0.5
    }
    #[event(when = is_down)]
    pub fn raise(x: &mut State, p: &Params) {
        x.flag = p.height.sqrt();
    }
    #[event(when = is_up)]
    pub fn lower(x: &mut State) {
        x.flag = 0.0;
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
                error.to_string().contains(name) && error.to_string().contains("located.rs:"),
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

/// A ring of neurons that fire and reset. A spike kicks the next one, which may then fire at the same instant.
#[pwr_model(t_end = 6.0, intervals = 3)]
pub mod neurons {
    const N: usize = 6;

    pub struct Params {
        #[uncertain(|i| Uniform(1.5, 2.0 + 0.2 * i as f64))]
        pub drive: [f64; N],
    }
    pub struct State {
        pub v: [f64; N],
        pub synapse: [f64; N],
        pub spikes: f64,
    }
    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        for i in 0..N {
            dx.v[i] = p.drive[i] * (1.0 + 0.2 * t.sin()) - x.v[i] - 0.2 * x.v[i].powi(3)
                + x.synapse[i] * (2.0 - x.v[i]);
            dx.synapse[i] = -3.0 * x.synapse[i];
        }
    }
    pub fn is_over(x: &State) -> [bool; N] {
        x.v.map(|v| v >= 1.0)
    }
    #[event(when = is_over)]
    pub fn spike(x: &mut State, i: usize) {
        x.v[i] = 0.0;
        x.v[(i + 1) % N] += 0.02;
        x.synapse[(i + 2) % N] += 0.1;
        x.spikes += 1.0;
    }
    #[observable(integral)]
    pub fn charge(x: &State) -> f64 {
        x.v.iter().sum()
    }
    #[observable(integral)]
    pub fn balance(t: f64) -> f64 {
        t.cos()
    }
    #[observable(max)]
    pub fn strongest(x: &State) -> f64 {
        x.synapse[0] + x.v[0]
    }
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

/// A timer that its own event sets again.
#[pwr_model(times = [3.0, 50.0])]
pub mod timer {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub dose: f64,
    }
    pub struct State {
        pub due: f64,
        pub given: f64,
        pub level: f64,
    }
    pub fn init(x: &mut State) {
        x.due = 1.0;
    }
    pub fn rhs(x: &State, dx: &mut State) {
        (dx.due, dx.given, dx.level) = (0.0, 0.0, -x.level);
    }
    pub fn is_due(t: f64, x: &State) -> bool {
        t >= x.due
    }
    #[event(when = is_due)]
    pub fn give(t: f64, x: &mut State, p: &Params) {
        x.given += p.dose;
        x.level += p.dose;
        x.due = t + 1.0;
    }
}

#[test]
fn a_timer_that_is_set_from_its_own_time_does_not_fall_behind() {
    is_met(truth(timer::model(), "given", 3.0, [3.0, 3.0 * UNIT]));
    for solution in both_ways(Study::new(timer::model()).set("dose=1"), 16) {
        assert_eq!(solution.output("given").unwrap().mean(), [3.0, 50.0]);
    }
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
