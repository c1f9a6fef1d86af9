//! The Kraichnan-Orszag three-mode problem. Polynomial chaos fails on it after t ≈ 5.

#[pwr_runtime::pwr_model(order = 6, t_end = 30.0, intervals = 30)]
pub mod kraichnan_orszag {
    pub struct Params {
        #[uncertain(Uniform(-0.1, 0.1))]
        pub y2_start: f64,
    }

    pub struct State {
        pub y1: f64,
        pub y2: f64,
        pub y3: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.y1 = 1.0;
        x.y2 = p.y2_start;
    }

    pub fn rhs(x: &State, dx: &mut State) {
        dx.y1 = x.y1 * x.y3;
        dx.y2 = -x.y2 * x.y3;
        dx.y3 = x.y2 * x.y2 - x.y1 * x.y1;
    }
}
