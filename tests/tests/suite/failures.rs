//! Hard models get the right answer, or an error that says where and why.

use pwr_models::kuramoto80;
use pwr_runtime::{Error, Method, Relaxation, Study, pwr_model};

/// Each fixed weight turns on one kind of trouble in the second subsystem.
#[pwr_model(order = 2, t_end = 2.0, check = false)]
mod troubled {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub k: f64,
        #[fixed(0.0)]
        pub square: f64,
        #[fixed(0.0)]
        pub root: f64,
        #[fixed(0.0)]
        pub spin: f64,
    }

    pub struct State {
        #[subsystem("calm")]
        pub clock: f64,
        #[subsystem("wild")]
        pub y: f64,
    }

    pub fn init(x: &mut State) {
        x.y = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.clock = 1.0 + p.spin * x.y;
        dx.y =
            p.square * p.k * x.y * x.y + p.root * (1.5 - x.clock).sqrt() - p.spin * p.k * x.clock;
    }
}

#[pwr_model(order = 1, t_end = 2.0)]
mod pulse {
    pub struct Params {
        #[uncertain(Uniform(18.0, 22.0))]
        pub height: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn init(x: &mut State) {
        x.x = 1.0;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        dx.x = if 1.0 < t && t < 1.05 { p.height - x.x } else { -x.x };
    }
}

#[test]
fn a_blow_up_names_its_subsystem_state_and_time() {
    for relaxation in [Relaxation::Adaptive, Relaxation::None] {
        let error = Study::new(troubled::model())
            .set("square=1")
            .relaxation(relaxation)
            .solve()
            .unwrap_err();
        let (Error::StepCollapse(place) | Error::NonFinite(place)) = &error else {
            panic!("{error}")
        };
        assert_eq!((place.subsystem.as_str(), place.state.as_str()), ("wild", "y"));
        // y = 1 / (1 − k t) has its pole in this range.
        assert!((1.0 / 1.1..1.0 / 0.9).contains(&place.time), "{error}");
    }
}

#[test]
fn the_root_of_a_negative_number_is_reported_where_it_happens() {
    for method in [Method::Pwr, Method::Qmc, Method::Mc] {
        let error = Study::new(troubled::model()).set("root=1").method(method).solve().unwrap_err();
        let Error::NonFinite(place) = &error else { panic!("{error}") };
        assert!(place.state == "y" && (place.time - 1.5).abs() < 1e-3, "{error}");
    }
}

#[test]
fn plain_relaxation_gives_up_where_adaptive_windows_succeed() {
    let study = Study::new(troubled::model()).set("spin=150").set("k=1").order(0).times([2.0]);
    let error = study.clone().relaxation(Relaxation::Fixed(1)).solve().unwrap_err();
    assert!(matches!(error, Error::NoConvergence(_)), "{error}");
    // With u = y + 1 / spin, (clock, u) turns at the rate `spin`.
    let expected = (1.0 + 1.0 / 150.0) * f64::cos(300.0) - 1.0 / 150.0;
    let found = study.solve().unwrap().output("y").unwrap().mean()[0];
    assert!((found - expected).abs() < 1e-4, "{found} for {expected}");
}

#[test]
fn a_basis_that_cannot_fit_is_refused_with_its_size() {
    let error =
        Study::new(kuramoto80::model()).method(Method::Galerkin).order(6).solve().unwrap_err();
    assert!(matches!(&error, Error::TooLarge(message) if message.contains("9366819")), "{error}");
}

#[test]
fn a_short_pulse_is_not_stepped_over() {
    let solution = Study::new(pulse::model()).times([2.0]).solve().unwrap();
    let x = solution.output("x").unwrap();
    assert!((x.mean()[0] - 0.5125669289).abs() < 1e-6);
    assert!((x.std()[0].powi(2) / 0.000474345715 - 1.0).abs() < 1e-5);
}
