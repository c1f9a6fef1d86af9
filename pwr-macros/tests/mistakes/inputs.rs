extern crate self as pwr_runtime;
pub struct Model;

#[pwr_macros::pwr_model]
mod inputs {
    #[correlated(first, secnd, 0.5)]
    #[correlated(first, second, 1.5)]
    pub struct Params {
        #[uncertain(Gaussian(1.0, 0.1))]
        pub first: f64,
        #[uncertain(Uniform(2.0, 1.0))]
        pub second: f64,
        #[uncertain(LogNormal(500.0, 270.0))]
        pub misread: f64,
        #[uncertain(Discrete([1.0, 2.0], [0.5, 0.4]))]
        pub levels: f64,
        #[uncertain(Density(|x| x.sin(), 0.0, 4.0))]
        pub shaped: f64,
        #[uncertain(Normal(0.0, 1.0))]
        #[correlated(-0.6)]
        pub opposed: [f64; 3],
        #[process(Exponential(0.1, 0.5))]
        pub no_size: f64,
        #[process(Exponential(0.1, 0.5), variance = 90)]
        pub percent: f64,
        #[process(Matern(0.1, 0.5), modes = 2)]
        pub unknown: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = p.first;
    }
}

fn main() {}
