//! Errors that add up over a run, and what the user is told of them.

use pwr_runtime::{Method, Study, pwr_model};

use super::TENTH;
use super::small::hill;
use crate::truth::{is_honest, truth};

#[pwr_model(t_end = 1000.0)]
pub mod long_swing {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
        pub v: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.x = p.a;
    }

    pub fn rhs(x: &State, dx: &mut State) {
        (dx.x, dx.v) = (x.v, -x.x);
    }
}

#[test]
fn local_errors_that_add_up_are_counted() {
    let swing = truth(long_swing::model(), "x", 1000.0, [0.562_379, 0.562_379 * TENTH]);
    // Plain points of 160 periods take too long for a test.
    use Method::*;
    swing
        .is_met()
        .is_met_by(&[PwrCollocation, Galerkin, Collocation, SparseGrid])
        .is_told_on_bases();
    for method in [Pwr, Qmc, Mc, Collocation, Galerkin] {
        let loose = swing.study().method(method).rtol(1e-2).samples(256).solve().unwrap();
        let error = swing.error(&loose);
        assert!(error > 2e-2 && is_honest(&loose, error), "{loose}");
        assert!(
            loose.warnings().concat().contains("from integration; lower --rtol"),
            "{:?}",
            loose.warnings()
        );
    }
}

/// Its energy is 1 at every point, so all its spread is error.
#[pwr_model(t_end = 30.0)]
pub mod circle {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub w: f64,
    }

    pub struct State {
        pub x: f64,
        pub y: f64,
    }

    pub fn init(x: &mut State) {
        x.x = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        (dx.x, dx.y) = (p.w * x.y, -p.w * x.x);
    }

    #[observable]
    pub fn energy(x: &State) -> f64 {
        x.x * x.x + x.y * x.y
    }
}

#[test]
fn an_invariant_is_measured_against_its_size() {
    for method in [Method::Pwr, Method::Qmc, Method::Collocation] {
        let solution = Study::new(circle::model()).method(method).tolerance(2e-3).solve().unwrap();
        let energy = solution.output("energy").unwrap();
        assert!(solution.tolerance_met() && (energy.mean()[16] - 1.0).abs() < 2e-3, "{solution}");
    }
}

#[pwr_model(times = [60.0], check = false)]
pub mod lorenz {
    pub struct Params {
        #[uncertain(Uniform(27.0, 29.0))]
        pub rho: f64,
    }

    pub struct State {
        pub x: f64,
        pub y: f64,
        pub z: f64,
    }

    pub fn init(x: &mut State) {
        (x.x, x.y, x.z) = (1.0, 1.0, 1.0);
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = 10.0 * (x.y - x.x);
        dx.y = x.x * (p.rho - x.z) - x.y;
        dx.z = x.x * x.y - 8.0 / 3.0 * x.z;
    }
}

#[test]
fn advice_names_what_can_help() {
    let chaos = Study::new(lorenz::model()).method(Method::Qmc).tolerance(0.1).solve().unwrap();
    assert!(
        !chaos.tolerance_met() && chaos.warnings().concat().contains("is chaotic"),
        "{chaos:?}"
    );
    let few = Study::new(hill::model()).method(Method::Mc).samples(64).solve().unwrap();
    assert!(few.warnings().concat().contains("raise --samples"), "{few:?}");
    let cramped =
        Study::new(hill::model()).method(Method::Galerkin).tolerance(1e-4).max_unknowns(5);
    let warnings = cramped.solve().unwrap().warnings().concat();
    assert!(warnings.contains("--max-unknowns") && !warnings.contains("a tolerance"), "{warnings}");
}
