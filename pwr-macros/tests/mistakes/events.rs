extern crate self as pwr_runtime;
pub struct Model;

fn delayed(value: f64, _by: f64) -> f64 {
    value
}

#[pwr_macros::pwr_model(t_start = 6.0)]
mod events {
    pub struct State {
        #[names(["a", "a"])]
        pub twins: [f64; 2],
        #[names([1, 2])]
        pub buses: [f64; 2],
        #[names(["one"])]
        pub single: f64,
        #[delay(2.0)]
        pub late: f64,
    }

    pub fn rhs(x: &State, dx: &mut State) {
        dx.late = super::delayed(x.late, 2.0);
    }

    pub fn is_high(x: &State) -> bool {
        x.single > 1.0
    }

    pub fn are_high(x: &State) -> [bool; 2] {
        x.twins.map(|twin| twin > 1.0)
    }

    pub fn is_noon(t: f64) -> bool {
        t == 12.0
    }

    pub fn height(x: &State) -> f64 {
        x.single
    }

    #[event(when = is_hihg)]
    #[event(when = |x| x.single > 1.0)]
    #[event(when = height)]
    #[event(when = are_high)]
    #[event(when = is_noon)]
    #[event(every = 1.0)]
    #[event(delay = 1.0)]
    #[event(at = [1.0, f64::NAN])]
    pub fn reset(x: &mut State) {
        x.single = 0.0;
    }

    #[event(when = is_high)]
    pub fn indexed(x: &mut State, i: usize) {
        x.twins[i] = 0.0;
    }

    #[evnt(at = 7.0)]
    pub fn idle(_x: &State) {}

    #[observable(first)]
    pub fn when(x: &State) -> f64 {
        x.single
    }

    #[observable(max)]
    pub fn most(x: &State) -> bool {
        x.single > 0.0
    }

    #[observable(mean)]
    pub fn average(x: &State) -> f64 {
        x.single
    }
}

fn main() {}

#[pwr_macros::pwr_model]
mod public_names {
    pub struct State {
        #[name("a b")]
        pub a: f64,
        #[name("a")]
        pub b: f64,
    }
    pub fn rhs(dx: &mut State) {
        dx.a = 1.0;
    }
    #[event(at = 1.0, at_start = false)]
    pub fn reset(x: &mut State) {
        x.b = 0.0;
    }
}
