extern crate self as pwr_runtime;
pub struct Model;

fn friction(speed: f64) -> f64 {
    speed * speed
}

#[pwr_macros::pwr_model]
mod equations {
    pub struct State {
        pub x: [f64; 4],
    }

    pub fn rhs(x: &State, dx: &mut State) {
        for i in 0..4 {
            dx.x[i] = x.x[i + 1];
        }
        dx.x[0] += super::friction(x.x[0]);
        dx.x[1] += x.x[1].to_bits() as f64;
        dx.x[2] += (x.x[2] as f32) as f64;
        let mut rest = x.x[3];
        while rest > 1.0 {
            rest /= 2.0;
        }
        dx.x[3] += rest;
    }
}

fn main() {}
