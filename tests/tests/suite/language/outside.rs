//! Functions and constants from outside the model's module.

use std::sync::LazyLock;

use pwr_runtime::__private::bind;
use pwr_runtime::pwr_model;

use super::agrees;

const DAY: f64 = 86_400.0;
const GAIN: f64 = 1.5;
const COUNT: usize = 3;
const LINKS: [(usize, usize); 2] = [(0, 1), (2, 0)];
static WEATHER: LazyLock<Vec<f64>> = LazyLock::new(|| vec![3.0, 1.0, 4.0, 1.0, 5.0]);
const SITE: Site = Site { latitude: 0.7 };

struct Site {
    latitude: f64,
}

impl Site {
    fn sun(&self, t: f64) -> f64 {
        (t * self.latitude).cos()
    }
}

fn schedule(t: f64) -> f64 {
    t * t
}

fn table(values: &[f64], t: f64) -> f64 {
    values[t as usize]
}

fn shift(t: f64) -> usize {
    (t > 2.0).into()
}

fn wind(name: &str, zone: usize, t: &f64) -> (f64, [f64; 2]) {
    (name.len() as f64, [zone as f64, *t])
}

fn since_one(t: f64) -> f64 {
    assert!(t >= 1.0);
    t - 1.0
}

#[pwr_model(t_end = 0.5 * DAY, check = false)]
mod forced {
    use super::{GAIN, schedule};

    const LOCAL: [f64; 4] = [2.0, 7.0, 1.0, 8.0];

    pub struct Params {
        #[uncertain(Uniform(GAIN, 2.0 * GAIN))]
        pub k: f64,
        #[uncertain(Normal(1.0, GAIN - 1.5))]
        pub certain: f64,
    }

    pub struct State {
        pub x: [f64; 4],
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        use super::table as look_up;
        dx.x[0] = GAIN * p.k * x.x[0] + schedule(t).sin() + [t, 1.0].map(schedule)[0];
        dx.x[1] = look_up(&LOCAL, t) + look_up(&super::WEATHER, t) + super::WEATHER[t as usize];
        dx.x[2] = super::SITE.latitude * super::SITE.sun(t) + LOCAL[super::shift(t)] * p.certain;
        if t >= 1.0 {
            dx.x[3] = super::since_one(t);
        }
    }
}

#[test]
fn outside_code_runs_on_certain_arguments() {
    let network = agrees(&forced::model());
    assert_eq!(network.variables.len(), 1);
    assert!(format!("{:?}", forced::model()).contains("t_end: 43200.0"));
}

#[pwr_model(check = false)]
mod shaped {
    use super::*;

    pub struct State {
        pub x: [f64; COUNT],
    }

    pub fn rhs(t: f64, x: &State, dx: &mut State) {
        for (from, to) in LINKS {
            dx.x[to] += x.x[from];
        }
        for i in 0..COUNT {
            let name = if i == 0 { "north" } else { "east" };
            let (a, [b, c]) = wind(name, i, &t);
            if i + 1 < COUNT {
                dx.x[i] += a * b + c * x.x[i + 1] / (COUNT / 2) as f64;
            }
        }
    }
}

#[test]
fn outside_code_may_decide_the_structure() {
    assert_eq!(agrees(&shaped::model()).states.len(), COUNT);
}

#[pwr_model(check = false)]
mod overrun {
    pub struct State {
        pub x: [f64; super::COUNT],
    }

    pub fn rhs(x: &State, dx: &mut State) {
        for i in 0..dx.x.len() {
            dx.x[i] = x.x[i + 1];
        }
    }
}

#[test]
fn mistake_at_start_up_names_its_line() {
    let line = line!() - 7;
    let error = bind(&overrun::model(), None, &[]).unwrap_err().to_string();
    let expected =
        format!("outside.rs:{line}: index 3 is out of range for a length of 3; indices start at 0");
    assert!(error.ends_with(&expected), "{error}");
}
