//! The paper's worked example: three weakly coupled oscillators with uncertain frequencies.

#[pwr_runtime::pwr_model(order = 4, neighbor_order = 2, t_end = 2.0)]
pub mod three_oscillators {
    pub struct Params {
        #[uncertain(Normal(1.0, 0.2))]
        pub w1: f64,
        #[uncertain(Normal(1.5, 0.3))]
        pub w2: f64,
        #[uncertain(Normal(0.7, 0.14))]
        pub w3: f64,
        #[fixed(0.1)]
        pub k: f64,
    }

    pub struct State {
        #[subsystem(1)]
        pub x1: f64,
        #[subsystem(2)]
        pub x2: f64,
        #[subsystem(3)]
        pub x3: f64,
    }

    pub fn init(x: &mut State) {
        x.x2 = 0.5;
        x.x3 = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x1 = p.w1 + p.k * (x.x1 - x.x2).sin();
        dx.x2 = p.w2 + p.k * (x.x1 - x.x2).sin() + p.k * (x.x3 - x.x2).sin();
        dx.x3 = p.w3 + p.k * (x.x2 - x.x3).sin();
    }
}
