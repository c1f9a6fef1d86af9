//! Robertson's kinetics as a DAE: conservation of mass takes the place of the third rate.

#[pwr_runtime::pwr_model(order = 4, times = [0.0, 0.4, 4.0, 40.0, 400.0, 4000.0])]
pub mod robertson_dae {
    const NOMINAL: [f64; 3] = [0.04, 3e7, 1e4];

    pub struct Params {
        #[uncertain(|i| Uniform(0.8 * NOMINAL[i], 1.2 * NOMINAL[i]))]
        pub k: [f64; 3],
    }

    pub struct State {
        pub y1: f64,
        pub y2: f64,
        #[algebraic]
        pub y3: f64,
    }

    pub fn init(x: &mut State) {
        x.y1 = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.y1 = -p.k[0] * x.y1 + p.k[2] * x.y2 * x.y3;
        dx.y2 = -dx.y1 - p.k[1] * x.y2 * x.y2;
        dx.y3 = x.y1 + x.y2 + x.y3 - 1.0;
    }
}
