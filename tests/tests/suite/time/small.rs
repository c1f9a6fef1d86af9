//! States that get small, and formulas that end near them.

use pwr_runtime::{Error, Method, Solution, Study, pwr_model};

use super::TENTH;
use crate::truth::{Truth, truth};

/// It falls by eight decades under a drug, and returns.
#[pwr_model(times = [28.0, 56.0, 70.0])]
pub mod viral_load {
    pub struct Params {
        #[uncertain(Uniform(0.68, 0.72))]
        pub decay: f64,
        #[uncertain(Uniform(0.68, 0.72))]
        pub growth: f64,
        #[uncertain(Uniform(8e4, 1.2e5))]
        pub capacity: f64,
    }

    pub struct State {
        pub v: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.v = p.capacity;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        dx.v = if t < 28.0 { -p.decay * x.v } else { p.growth * x.v * (1.0 - x.v / p.capacity) };
    }
}

#[test]
fn a_state_that_falls_many_decades_returns() {
    let load = truth(viral_load::model(), "v", 56.0, [50_000.0, 12_475.0]);
    load.is_met_by_all();
    let tight = load.study().order(6).rtol(1e-12).solve().unwrap();
    assert!(load.error(&tight) < 1e-3 && tight.error_estimate() < Some(1e-3), "{tight}");
}

#[pwr_model(t_end = 28.0)]
pub mod logarithm {
    pub struct Params {
        #[uncertain(Normal(0.5, 0.05))]
        pub k: f64,
    }

    pub struct State {
        pub v: f64,
    }

    pub fn init(x: &mut State) {
        x.v = 1e6;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.v = -p.k * x.v;
    }

    #[observable]
    pub fn log_load(x: &State) -> f64 {
        x.v.log10()
    }
}

#[test]
fn the_logarithm_of_a_small_state_is_right() {
    use Method::*;
    let load = truth(logarithm::model(), "log_load", 28.0, [-0.080_122_7, 0.608_012]);
    load.is_met().is_met_by(&[PwrCollocation, Galerkin, Collocation, SparseGrid, Mc]);
}

/// The charge balance of a weak acid has a root on each side of its poles.
#[pwr_model(t_end = 8.0)]
pub mod titration {
    pub struct Params {
        #[uncertain(Uniform(0.009, 0.011))]
        pub flow: f64,
        #[uncertain(Uniform(4.7, 4.8))]
        pub pk: f64,
    }

    pub struct State {
        pub n: f64,
        #[algebraic]
        pub h: f64,
    }

    pub fn init(x: &mut State) {
        (x.n, x.h) = (0.005, 0.01);
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        let k = 10_f64.powf(-p.pk);
        dx.n = p.flow;
        dx.h = x.h + x.n - 1e-14 / x.h - 0.1 * k / (k + x.h);
    }
}

#[test]
fn an_algebraic_state_stays_on_its_side_of_a_pole() {
    truth(titration::model(), "h", 8.0, [3.20649e-6, f64::NAN]).is_met_by_all();
    // Past the point of equivalence, h falls by six decades: to 1e-14 / (n − 0.1).
    for method in [Method::Pwr, Method::Qmc, Method::Mc] {
        let study = Study::new(titration::model()).method(method).samples(256);
        let h =
            study.set("flow=0.01").times([20.0]).solve().unwrap().output("h").unwrap().mean()[0];
        assert!((h * 0.105 / 1e-14 - 1.0).abs() < 1e-4, "{method:?}: {h}");
    }
}

#[pwr_model(check = false)]
pub mod clamped_root {
    pub struct Params {
        #[uncertain(Normal(1.0, 0.5))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = p.a.sqrt().clamp(0.0, 2.0);
    }
}

#[test]
fn clamp_keeps_a_nan() {
    for method in [Method::Pwr, Method::Qmc, Method::Mc] {
        let study = Study::new(clamped_root::model()).method(method);
        for study in [study.clone(), study.tolerance(2e-3)] {
            let error = study.solve().unwrap_err();
            assert!(
                matches!(error, Error::NonFinite(_))
                    && error.to_string().contains("`a` can change sign"),
                "{error}"
            );
        }
    }
}

#[pwr_model(times = [1e11])]
pub mod long_kinetics {
    pub struct Params {
        #[uncertain(Uniform(0.03, 0.05))]
        pub k1: f64,
        #[uncertain(Uniform(8e3, 1.2e4))]
        pub k3: f64,
    }

    pub struct State {
        pub y1: f64,
        pub y2: f64,
        pub y3: f64,
    }

    pub fn init(x: &mut State) {
        x.y1 = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.y1 = -p.k1 * x.y1 + p.k3 * x.y2 * x.y3;
        dx.y3 = 3e7 * x.y2 * x.y2;
        dx.y2 = -dx.y1 - dx.y3;
    }
}

fn late_kinetics() -> Truth {
    truth(long_kinetics::model(), "y1", 1e11, [2.25186e-8, 8.59239e-9])
}

#[test]
fn a_run_spans_many_decades_of_time() {
    late_kinetics().is_met();
}

#[test]
#[ignore = "takes a quarter of a minute; .ci/run runs it"]
fn every_method_spans_many_decades_of_time() {
    late_kinetics().is_met_by_all();
}

#[pwr_model(t_end = 24.0)]
pub mod hill {
    pub struct Params {
        #[uncertain(LogNormal(-1.2, 0.3))]
        pub k: f64,
    }

    pub struct State {
        pub c: f64,
        pub effect: f64,
    }

    pub fn init(x: &mut State) {
        x.c = 10.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.c = -p.k * x.c;
        dx.effect = x.c.powf(1.5) / (1.0 + x.c.powf(1.5)) - x.effect;
    }
}

/// Torricelli's tank is empty from t = 2 / k on.
#[pwr_model(times = [1.0, 4.0])]
pub mod tank {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub k: f64,
    }

    pub struct State {
        pub level: f64,
    }

    pub fn init(x: &mut State) {
        x.level = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.level = -p.k * x.level.sqrt();
    }
}

#[test]
fn a_fractional_power_survives_a_state_just_below_zero() {
    truth(hill::model(), "effect", 24.0, [0.010_881_8, 0.030_769_1]).is_met_by_all();
    // The level is (1 − k / 2)² at t = 1, with k / 2 uniform about 1 / 2.
    let variance = (TENTH / 2.0).powi(2);
    let level = [0.25 + variance, (variance + 0.8 * variance * variance).sqrt()];
    truth(tank::model(), "level", 1.0, level).is_met_by_all();
}

/// A bulk species, a trace, and one that is certain. It names the runtime as a renamed dependency would.
#[pwr_model(crate = crate::time::small::renamed)]
pub mod traces {
    use crate::time::small::renamed::series::steps;

    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
    }

    pub struct State {
        pub y: [f64; 3],
    }

    pub fn rhs(t: f64, p: &Params, dx: &mut State) {
        dx.y = [p.a, 1e-6 * p.a, steps(&[0.0, 0.5], &[1.0, 2.0], t)];
    }
}

#[test]
fn outputs_that_are_judged_against_their_array_are_named() {
    let solution = Study::new(traces::model()).tolerance(1e-2).solve().unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    solution.save(file.path()).unwrap();
    for own in [solution, Solution::load(file.path()).unwrap()] {
        assert_eq!(
            own.outputs().map(|output| output.is_floored()).collect::<Vec<_>>(),
            [false, true, false]
        );
        assert!(own.to_string().contains("widest std in their array: `y[1]`."), "{own}");
    }
    let alone = Study::new(traces::model()).only(["y[1]"]).solve().unwrap();
    assert!(!alone.output("y[1]").unwrap().is_floored());
}

pub(crate) use pwr_runtime as renamed;
