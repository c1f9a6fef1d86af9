//! States that rest or slide on a switch.

use pwr_runtime::{Error, Method, pwr_model};

use crate::truth::truth;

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

#[test]
fn a_state_that_comes_to_rest_on_a_switch_does_not_slide() {
    // The level is uniform on a range of 0.1875 that ends at 0.15625, and zero where that is negative.
    let (top, range): (f64, f64) = (0.15625, 0.1875);
    let (mean, square) = (top.powi(2) / (2.0 * range), top.powi(3) / (3.0 * range));
    let level = truth(drain::model(), "x", 0.9375, [mean, (square - mean * mean).sqrt()]);
    level.is_met().is_met_by(&[Method::Collocation, Method::Mc]).is_told_on_bases();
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

#[test]
fn a_sliding_switch_is_named_and_its_remedy_works() {
    let heated = truth(heater::model(), "air", 3.0, [19.7945, 0.3641]);
    for study in [heated.study(), heated.study().order(3)] {
        for method in [Method::Pwr, Method::Qmc, Method::Mc, Method::Collocation] {
            let error = study.clone().method(method).solve().unwrap_err();
            let line = format!("switches.rs:{}:", heater::LINE_OF_SWITCH);
            assert!(
                matches!(error, Error::Sliding { .. }) && error.to_string().contains(&line),
                "{error}"
            );
        }
    }
    let ramped = heated.study().set("ramp=1e-4").tolerance(2e-3).solve().unwrap();
    assert!(ramped.tolerance_met() && heated.error(&ramped) < 2e-3, "{ramped}");
}
