//! Two weakly coupled algebraic equations, and the stability of their root.

#[pwr_runtime::pwr_model(order = 4, neighbor_order = 2)]
pub mod stability_weak {
    pub struct Params {
        #[uncertain(Normal(10.0, 2.0))]
        pub a: f64,
        #[uncertain(Normal(12.0, 2.4))]
        pub b: f64,
        #[fixed(0.1)]
        pub c: f64,
    }

    pub struct State {
        #[algebraic]
        #[subsystem(1)]
        pub x1: f64,
        #[algebraic]
        #[subsystem(2)]
        pub x2: f64,
    }

    /// A first guess, which picks the positive root.
    pub fn init(x: &mut State) {
        x.x1 = 1.0;
        x.x2 = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, residual: &mut State) {
        residual.x1 = p.a * x.x1.powi(2) + p.c * x.x2.powi(2) - 10.0;
        residual.x2 = p.c * x.x1.powi(2) + p.b * x.x2.powi(2) - 10.0;
    }

    /// The larger eigenvalue of the Jacobian.
    #[observable]
    pub fn lambda_max(x: &State, p: &Params) -> f64 {
        let (first, second) = (p.a * x.x1, p.b * x.x2);
        first + second + ((first - second).powi(2) + 4.0 * p.c.powi(2) * x.x1 * x.x2).sqrt()
    }
}
