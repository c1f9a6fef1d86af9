extern crate self as pwr_runtime;
pub struct Model;

#[pwr_macros::pwr_model(oder = 2, t_end = -1.0)]
mod fields {
    pub struct Params {
        #[uncertian(Normal(1.0, 0.1))]
        pub misspelt: f64,
        pub bare: f64,
        #[fixed(1.0)]
        pub no_length: Vec<f64>,
    }

    pub struct State {
        #[subsystem(0)]
        pub x: f64,
        #[fixed(1.0)]
        pub y: f64,
    }

    pub fn rhs(x: &State, dx: &mut State) {
        dx.x = x.y;
    }
}

#[pwr_macros::pwr_model]
mod empty {}

#[pwr_macros::pwr_model]
fn no_module() {}

// A model with mistakes still has its function, so no further errors follow.
fn main() {
    let _ = (fields::model(), empty::model(), no_module());
}
