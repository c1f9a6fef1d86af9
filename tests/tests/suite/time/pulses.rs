//! Inputs that are shorter than a step.

use std::f64::consts::E;

use pwr_runtime::{Error, Method, Solution, pwr_model};

use super::TENTH;
use crate::truth::truth;

#[pwr_model(t_end = 48.0, intervals = 12)]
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

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        dx.a = -p.k * x.a + if p.s < t && t < p.s + 0.1 { 1000.0 } else { 0.0 };
    }
}

#[test]
fn a_short_input_at_an_uncertain_time_is_given() {
    truth(late_dose::model(), "a", 28.0, [84.837, 6.197]).is_met_by_all();
}

#[pwr_model(t_end = 100.0)]
pub mod narrow_pulse {
    pub struct Params {
        #[uncertain(Uniform(0.04, 0.06))]
        pub k: f64,
        #[uncertain(Uniform(0.8, 1.2))]
        pub dose: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn init(x: &mut State) {
        x.x = 1.0;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        let s = (t - 53.0) / 0.02;
        dx.x = -p.k * x.x + p.dose * (-0.5 * s * s).exp() / (0.02 * std::f64::consts::TAU.sqrt());
    }
}

#[test]
fn a_narrow_smooth_pulse_is_seen() {
    truth(narrow_pulse::model(), "x", 56.25, [0.91344, 0.10465]).is_met_by_all();
}

const AFTER_PULSE: [f64; 2] = [2.772_453_9, 2.772_453_9 * TENTH];

#[pwr_model(t_end = 24.0)]
pub mod implicit_pulse {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
        #[algebraic]
        pub z: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.x = p.a;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        dx.x = 10.0 * p.a * (-100.0 * (t - 10.3).powi(2)).exp();
        dx.z = x.z - x.x;
    }
}

#[test]
fn also_by_the_implicit_method() {
    truth(implicit_pulse::model(), "x", 24.0, AFTER_PULSE).is_met_by_all();
}

/// The pulse of `implicit_pulse`, on a clock of the model's own.
#[pwr_model(times = [240.0])]
pub mod own_clock {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        pub clock: f64,
        pub x: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.x = p.a;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.clock = 1.0;
        dx.x = 10.0 * p.a * (-100.0 * (x.clock - 103.0).powi(2)).exp();
    }
}

#[test]
fn also_on_a_clock_of_the_model() {
    truth(own_clock::model(), "x", 240.0, AFTER_PULSE).is_met_by_all();
}

/// Two kernels of area 1 that start at zero: one opens the run, and one follows a switch beside a state.
#[pwr_model(times = [100.0])]
pub mod kernels {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
        #[uncertain(Uniform(500.0, 2000.0))]
        pub k: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        dx.x = p.a * p.k * p.k * t * (-p.k * t).exp();
        if t > 37.0 {
            dx.x += x.x * 1e6 * (t - 37.0) * (-1e3 * (t - 37.0)).exp();
        }
    }
}

#[test]
fn also_at_the_start_and_after_a_switch() {
    truth(kernels::model(), "x", 100.0, [E, E * TENTH]).is_met_by_all();
}

/// Its integral to 100 is 1.
fn bell_on_a_wave(t: f64) -> f64 {
    use std::f64::consts::TAU;
    let s = (t - 53.0) / 0.05;
    100.0 * (TAU * t / 100.0).sin() + (-0.5 * s * s).exp() / (0.05 * TAU.sqrt())
}

/// Inputs in awkward forms. Each doubles its state.
#[pwr_model(times = [100.0])]
pub mod disguises {
    use std::f64::consts::{LN_2, PI, TAU};

    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
        #[uncertain(Uniform(0.0, 2.0))]
        pub lag: f64,
        #[fixed(0.0)]
        pub form: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.x = p.a;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        let ramp = |start: f64| ((t - p.lag - start) / 0.01).clamp(0.0, 1.0);
        let spike = || {
            pwr_runtime::series::linear(
                &[0.0, 50.0, 50.01, 50.02],
                &[0.0, 0.0, 100.0, 0.0],
                t - p.lag,
            )
        };
        dx.x = match p.form as usize {
            0 => 25.0 * LN_2 * x.x / ((t - 53.0) / 0.02).cosh().powi(2),
            1 => p.a * 50.0 * (ramp(40.0) - ramp(40.02)),
            2 => p.a * spike(),
            3 if (TAU * 50.0 * t).sin() > 0.99 => p.a * PI / 0.99_f64.acos() / 100.0,
            4 => p.a * super::bell_on_a_wave(t),
            _ => 0.0,
        };
    }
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

#[pwr_model(t_end = 24.0)]
pub mod neighbours_pulse {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        #[subsystem("source")]
        pub u: f64,
        #[subsystem("reader")]
        pub x: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.x = p.a;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        let s = 4.0 * (t - 10.3);
        dx.u = -8.0 * s * p.a * (-s * s).exp();
        dx.x = 4.0 * x.u;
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

/// A spike that no formula of the time shows: y ignites at about t = 23, and u = y (1 − y) is a pulse.
#[pwr_model(times = [100.0])]
pub mod spike {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        #[subsystem("source")]
        pub y: f64,
        #[subsystem("reader")]
        pub x: f64,
    }

    pub fn init(x: &mut State) {
        x.y = 1e-3;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.y = 40.0 * x.y * x.y * (1.0 - x.y);
        dx.x = 40.0 * p.a * x.y.powi(8) * (1.0 - x.y);
    }
}

#[test]
fn also_where_only_the_neighbours_waveform_shows_it() {
    // dx / dy = a y⁶, from 0 to 1.
    truth(spike::model(), "x", 100.0, [1.0 / 7.0, TENTH / 7.0]).is_met_by_all();
}

/// y = e^(k t) passes a band of width 1e-5 once, in which x grows by 1 / k.
#[pwr_model(times = [2.0])]
pub mod band {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub k: f64,
    }

    pub struct State {
        pub y: f64,
        pub x: f64,
    }

    pub fn init(x: &mut State) {
        x.y = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.y = p.k * x.y;
        dx.x = if (x.y - 3.0).abs() < 0.5e-5 { 1e5 * x.y } else { 0.0 };
    }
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

/// A box of area 1 that lasts a ten-thousandth of the run.
fn hidden_box(t: f64) -> f64 {
    if (61.3..61.31).contains(&t) { 100.0 } else { 0.0 }
}

#[pwr_model(times = [100.0])]
pub mod hidden_input {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(t: f64, p: &Params, dx: &mut State) {
        dx.x = p.a * super::hidden_box(t);
    }
}

#[test]
fn stops_and_a_longest_step_reveal_what_outside_code_hides() {
    let dose = truth(hidden_input::model(), "x", 100.0, [1.0, TENTH]);
    assert!(dose.error(&dose.study().solve().unwrap()) > 1.0, "the box is not hidden");
    for method in [Method::Pwr, Method::Qmc, Method::PwrCollocation] {
        let study = dose.study().method(method).tolerance(1e-2);
        for study in [
            study.clone().stops([61.3]),
            study.clone().stops([200.0, 61.305]),
            study.max_step(9e-3),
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
