//! The emitted check must notice a generated system that is wrong.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::check;
use crate::numerics::kernel::generated::{Frame, Generated};

#[crate::pwr_model(order = 3)]
mod logistic {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub rate: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn init(x: &mut State) {
        x.x = 0.2;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = p.rate * x.x * (1.0 - x.x);
    }
}

/// The generated right-hand side, with one of its coefficients off by a ten-thousandth.
fn tampered(frame: Frame<'_>) {
    let Frame { states, inputs, numbers, signals, factors, work, results } = frame;
    let run = logistic::model().kernels()[0].run;
    run(Frame { states, inputs, numbers, signals, factors, work, results: &mut *results });
    results[2] += 1e-4 * states[1];
}

#[test]
#[should_panic(expected = "quadrature of the plain `rhs`: FAILED")]
fn the_emitted_check_fails_on_a_wrong_coefficient() {
    let model = logistic::model();
    check(model.with_kernels(vec![Generated { run: tampered, ..model.kernels()[0] }]));
}

static CALLS: AtomicUsize = AtomicUsize::new(0);

fn impure() -> f64 {
    CALLS.fetch_add(1, Ordering::Relaxed) as f64
}

#[crate::pwr_model(check = false)]
mod drifting {
    pub struct Params {
        #[uncertain(|i| Uniform(0.5, 1.5))]
        pub rate: [f64; 60],
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = super::impure() + (p.rate.iter().sum::<f64>() * x.x).sin();
    }
}

#[test]
#[should_panic(expected = "lanes against the plain `rhs`: FAILED")]
fn the_emitted_check_fails_where_the_points_solve_another_model() {
    check(drifting::model());
}
