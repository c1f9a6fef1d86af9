//! The emitted check must notice a generated system that is wrong.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::{check, points, projection};
use crate::numerics::kernel::generated::{Frame, GeneratedKernel};
use crate::strategy::planning;
use crate::{Model, Study};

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
fn tamper(model: &Model, frame: Frame<'_>) {
    let Frame { states, inputs, numbers, signals, factors, work, results } = frame;
    let run = model.kernels()[0].run;
    run(Frame { states, inputs, numbers, signals, factors, work, results: &mut *results });
    results[2] += 1e-4 * states[1];
}

#[test]
#[should_panic(expected = "quadrature of the plain `rhs`: FAILED")]
fn the_emitted_check_fails_on_a_wrong_coefficient() {
    let (model, tampered) =
        (logistic::model(), |frame: Frame<'_>| tamper(&logistic::model(), frame));
    check(model.with_kernels(vec![GeneratedKernel { run: tampered, ..model.kernels()[0] }]));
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

#[crate::pwr_model]
mod six {
    pub struct Params {
        #[uncertain(|i| Uniform(0.9, 1.1))]
        pub inputs: [f64; 6],
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = p.inputs.iter().sum::<f64>() - x.x;
    }
}

#[test]
fn a_subsystem_with_many_parameters_is_checked_on_slices_and_not_against_itself() {
    let report = Study::new(six::model()).verify().unwrap().to_string();
    assert!(
        report.contains("1 subsystem checked, 1 on generated code\n   1 on slices"),
        "{report}"
    );
    assert!(report.contains("2. is left out"), "{report}");

    let tampered = |frame: Frame<'_>| tamper(&six::model(), frame);
    let model = six::model()
        .with_kernels(vec![GeneratedKernel { run: tampered, ..six::model().kernels()[0] }]);
    assert!(!Study::new(model).order(3).verify().unwrap().passed());
}

/// It is 1 in `rhs` as written, and 0 as the compiler has read it.
fn lies(cell: usize) -> f64 {
    f64::from(cell == 37 && LYING.load(Ordering::Relaxed))
}

static LYING: AtomicBool = AtomicBool::new(false);

#[crate::pwr_model(order = 2, check = false)]
mod chain {
    pub struct Params {
        #[uncertain(|i| Uniform(0.9, 1.1))]
        pub inputs: [f64; 300],
    }

    pub struct State {
        #[subsystem(|i| i)]
        pub x: [f64; 50],
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        for i in 0..50 {
            let lie = if super::lies(i) == 0.0 { 0.0 } else { 1e-4 };
            dx.x[i] = (1.0 + lie) * p.inputs[6 * i..6 * i + 6].iter().product::<f64>() - x.x[i];
        }
    }
}

#[test]
fn a_fault_is_found_in_any_of_many_like_subsystems() {
    let checked = Study::new(chain::model()).run(|run| {
        let plan = planning::first(&run)?.plan;
        let honest = projection::check(&run, &plan)?;
        LYING.store(true, Ordering::Relaxed);
        Ok([honest, projection::check(&run, &plan)?])
    });
    let [honest, lying] = checked.unwrap();
    assert!(honest.holds() && !lying.holds(), "{honest:?} {lying:?}");
    assert_eq!(lying.closest.unwrap().state.index(), 37);
}

#[crate::pwr_model(order = 2, check = false)]
mod undefined {
    pub struct Params {
        #[uncertain(Normal(0.0, 1.0))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = (-1.0 - p.a * p.a).sqrt();
    }
}

#[test]
fn a_check_that_cannot_run_does_not_pass() {
    let checked = Study::new(undefined::model()).run(|run| {
        Ok((projection::check(&run, &planning::first(&run)?.plan)?, points::check(&run).0))
    });
    let (agreement, difference) = checked.unwrap();
    assert!(agreement.unchecked.is_some() && !agreement.holds() && difference > points::ROUNDING);
}

/// Like [`lies`], for one event and one condition at a time.
fn fib(place: usize) -> f64 {
    f64::from(place == FIBBING.load(Ordering::Relaxed))
}

static FIBBING: AtomicUsize = AtomicUsize::new(0);

#[crate::pwr_model(order = 2, check = false)]
mod refills {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub size: f64,
    }

    pub struct State {
        pub level: f64,
    }

    pub fn rhs(x: &State, dx: &mut State) {
        dx.level = -x.level;
    }

    #[event(at = [0.0, 0.5])]
    pub fn refill(x: &mut State, p: &Params) {
        x.level += p.size * if super::fib(1) == 0.0 { 1.0 } else { 1.0001 };
    }

    #[observable(first)]
    pub fn is_low(x: &State) -> bool {
        x.level < if super::fib(2) == 0.0 { 0.1 } else { 10.0 }
    }
}

#[test]
fn an_event_and_a_condition_are_held_to_their_plain_functions() {
    let report = |place: usize| {
        let verify = |mut run| {
            FIBBING.store(place, Ordering::Relaxed);
            super::verify(&mut run)
        };
        FIBBING.store(0, Ordering::Relaxed);
        Study::new(refills::model()).run(verify).unwrap().to_string()
    };
    let [sound, event, condition] = [0, 1, 2].map(report);
    assert!(!sound.contains("FAILED"), "{sound}");
    assert!(
        event.matches("and events: FAILED").count() == 2 && event.contains("in `refill`"),
        "{event}"
    );
    assert!(
        condition.matches("FAILED").count() == 1 && condition.contains("in `is_low`"),
        "{condition}"
    );
}
