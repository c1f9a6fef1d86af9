//! Small models on which an integrator goes wrong without a sign.

use pwr_runtime::pwr_model;

/// It falls by eight decades under a drug, and returns.
#[pwr_model(times = [28.0, 56.0, 70.0])]
pub mod viral_load {
    pub struct Params {
        #[uncertain(Uniform(0.68, 0.72))]
        pub decay: f64,
        #[uncertain(Uniform(0.68, 0.72))]
        pub growth: f64,
        #[uncertain(Uniform(8e4, 1.2e5))]
        pub capacity: f64,
    }

    pub struct State {
        pub v: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.v = p.capacity;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        dx.v = if t < 28.0 { -p.decay * x.v } else { p.growth * x.v * (1.0 - x.v / p.capacity) };
    }
}

#[pwr_model(t_end = 28.0)]
pub mod logarithm {
    pub struct Params {
        #[uncertain(Normal(0.5, 0.05))]
        pub k: f64,
    }

    pub struct State {
        pub v: f64,
    }

    pub fn init(x: &mut State) {
        x.v = 1e6;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.v = -p.k * x.v;
    }

    #[observable]
    pub fn log_load(x: &State) -> f64 {
        x.v.log10()
    }
}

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

#[pwr_model(t_end = 1000.0)]
pub mod long_swing {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
        pub v: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.x = p.a;
    }

    pub fn rhs(x: &State, dx: &mut State) {
        (dx.x, dx.v) = (x.v, -x.x);
    }
}

/// Its energy is 1 at every point, so all its spread is error.
#[pwr_model(t_end = 30.0)]
pub mod circle {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub w: f64,
    }

    pub struct State {
        pub x: f64,
        pub y: f64,
    }

    pub fn init(x: &mut State) {
        x.x = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        (dx.x, dx.y) = (p.w * x.y, -p.w * x.x);
    }

    #[observable]
    pub fn energy(x: &State) -> f64 {
        x.x * x.x + x.y * x.y
    }
}

/// It empties at t = 1 / a, and the outflow stops.
#[pwr_model(times = [0.9375, 3.0])]
pub mod drain {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn init(x: &mut State) {
        x.x = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = if x.x > 0.0 { -p.a } else { 0.0 };
    }
}

#[pwr_model(times = [1.0], check = false)]
pub mod many_dimensions {
    const N: usize = 3_200;

    pub struct Params {
        #[uncertain(|i| Normal(0.0, 1.0))]
        pub w: [f64; N],
    }

    pub struct State {
        pub x: [f64; N - 1],
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        for i in 0..N - 1 {
            dx.x[i] = p.w[i] + p.w[i + 1];
        }
    }
}

/// The charge balance of a weak acid has a root on each side of its poles.
#[pwr_model(t_end = 8.0)]
pub mod titration {
    pub struct Params {
        #[uncertain(Uniform(0.009, 0.011))]
        pub flow: f64,
        #[uncertain(Uniform(4.7, 4.8))]
        pub pk: f64,
    }

    pub struct State {
        pub n: f64,
        #[algebraic]
        pub h: f64,
    }

    pub fn init(x: &mut State) {
        (x.n, x.h) = (0.005, 0.01);
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        let k = 10_f64.powf(-p.pk);
        dx.n = p.flow;
        dx.h = x.h + x.n - 1e-14 / x.h - 0.1 * k / (k + x.h);
    }
}

/// Of each pair, rustc keeps the one that makes x' = a.
#[pwr_model(times = [1.0])]
pub mod configured {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
        #[cfg(not(test))]
        #[uncertain(Uniform(0.9, 1.1))]
        pub absent: f64,
    }

    pub struct State {
        pub x: f64,
    }

    #[cfg(test)]
    const GAIN: f64 = 1.0;
    #[cfg(not(test))]
    const GAIN: f64 = 7.0;

    pub fn rhs(p: &Params, dx: &mut State) {
        #[cfg(test)]
        let shares = [
            0.25,
            #[cfg(target_os = "none")]
            3.0,
            0.75,
        ];
        #[cfg(not(test))]
        let shares = [9.0];
        dx.x = GAIN * p.a * shares.iter().sum::<f64>() + if cfg!(test) { 0.0 } else { 2.0 };
        #[cfg(target_os = "none")]
        {
            dx.x += 5.0;
        }
    }
}

#[pwr_model(check = false)]
pub mod clamped_root {
    pub struct Params {
        #[uncertain(Normal(1.0, 0.5))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = p.a.sqrt().clamp(0.0, 2.0);
    }
}

#[pwr_model(times = [1e11])]
pub mod long_kinetics {
    pub struct Params {
        #[uncertain(Uniform(0.03, 0.05))]
        pub k1: f64,
        #[uncertain(Uniform(8e3, 1.2e4))]
        pub k3: f64,
    }

    pub struct State {
        pub y1: f64,
        pub y2: f64,
        pub y3: f64,
    }

    pub fn init(x: &mut State) {
        x.y1 = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.y1 = -p.k1 * x.y1 + p.k3 * x.y2 * x.y3;
        dx.y3 = 3e7 * x.y2 * x.y2;
        dx.y2 = -dx.y1 - dx.y3;
    }
}

#[pwr_model(t_end = 24.0)]
pub mod hill {
    pub struct Params {
        #[uncertain(LogNormal(-1.2, 0.3))]
        pub k: f64,
    }

    pub struct State {
        pub c: f64,
        pub effect: f64,
    }

    pub fn init(x: &mut State) {
        x.c = 10.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.c = -p.k * x.c;
        dx.effect = x.c.powf(1.5) / (1.0 + x.c.powf(1.5)) - x.effect;
    }
}

/// Torricelli's tank is empty from t = 2 / k on.
#[pwr_model(times = [1.0, 4.0])]
pub mod tank {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub k: f64,
    }

    pub struct State {
        pub level: f64,
    }

    pub fn init(x: &mut State) {
        x.level = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.level = -p.k * x.level.sqrt();
    }
}

/// With a `ramp` above zero it is the remedy that its message gives.
#[pwr_model(t_end = 8.0, intervals = 8, check = false)]
pub mod heater {
    pub struct Params {
        #[uncertain(Uniform(4.5, 5.5))]
        pub power: f64,
        #[uncertain(Uniform(0.08, 0.12))]
        pub k: f64,
        #[fixed(0.0)]
        pub ramp: f64,
    }

    pub struct State {
        pub air: f64,
    }

    pub fn init(x: &mut State) {
        x.air = 10.0;
    }

    pub const LINE_OF_SWITCH: u32 = line!() + 5;

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.air = -p.k * x.air;
        if p.ramp == 0.0 {
            dx.air += if x.air < 20.0 { p.power } else { 0.0 };
        } else {
            dx.air += p.power * ((20.0 - x.air) / p.ramp).clamp(0.0, 1.0);
        }
    }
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

/// Its integral to 100 is 1.
fn bell_on_a_wave(t: f64) -> f64 {
    use std::f64::consts::TAU;
    let s = (t - 53.0) / 0.05;
    100.0 * (TAU * t / 100.0).sin() + (-0.5 * s * s).exp() / (0.05 * TAU.sqrt())
}

/// A box of area 1 that lasts a hundred-thousandth of the run.
fn hidden_box(t: f64) -> f64 {
    if (61.3..61.301).contains(&t) { 1000.0 } else { 0.0 }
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

#[pwr_model(times = [60.0], check = false)]
pub mod lorenz {
    pub struct Params {
        #[uncertain(Uniform(27.0, 29.0))]
        pub rho: f64,
    }

    pub struct State {
        pub x: f64,
        pub y: f64,
        pub z: f64,
    }

    pub fn init(x: &mut State) {
        (x.x, x.y, x.z) = (1.0, 1.0, 1.0);
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = 10.0 * (x.y - x.x);
        dx.y = x.x * (p.rho - x.z) - x.y;
        dx.z = x.x * x.y - 8.0 / 3.0 * x.z;
    }
}

/// A bulk species, a trace, and one that is certain. It names the runtime as a renamed dependency would.
#[pwr_model(crate = crate::time::models::renamed)]
pub mod traces {
    use crate::time::models::renamed::series::steps;

    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        pub y: [f64; 3],
    }

    pub fn rhs(t: f64, p: &Params, dx: &mut State) {
        dx.y = [p.a, 1e-6 * p.a, steps(&[0.0, 0.5], &[1.0, 2.0], t)];
    }
}

pub(crate) use pwr_runtime as renamed;
