//! The emitted check must notice a generated system that is wrong.

use std::sync::atomic::{AtomicUsize, Ordering};

use pwr_runtime::__private::kernel::{Frame, GeneratedKernel};
use pwr_runtime::__private::{Definition, Shim, check, definition};
use pwr_runtime::{Model, Study, pwr_model};

fn original(model: &Model) -> Definition {
    *definition(model).unwrap()
}

/// The model, with `run` for its first generated right-hand side.
fn with_kernel(model: &Model, run: fn(Frame<'_>)) -> Model {
    let kernels = vec![GeneratedKernel { run, ..original(model).kernels[0] }].leak();
    Box::leak(Box::new(Definition { kernels, ..original(model) })).model()
}

/// The model, whose compiler reads zero from all outside code. Its plain functions see what is there.
fn deceived(model: &Model) -> Model {
    let zero: Shim = |call| call.reply(|give| Some(give(&0.0)));
    let outside = vec![zero; original(model).outside.len()].leak();
    Box::leak(Box::new(Definition { outside, ..original(model) })).model()
}

fn report(model: Model) -> String {
    Study::new(model).verify().unwrap().to_string()
}

#[pwr_model(order = 3)]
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
    let run = original(model).kernels[0].run;
    run(Frame { states, inputs, numbers, signals, factors, work, results: &mut *results });
    results[2] += 1e-4 * states[1];
}

#[test]
#[should_panic(expected = "quadrature of the plain `rhs`: FAILED")]
fn the_emitted_check_fails_on_a_wrong_coefficient() {
    check(with_kernel(&logistic::model(), |frame| tamper(&logistic::model(), frame)));
}

static CALLS: AtomicUsize = AtomicUsize::new(0);

fn impure() -> f64 {
    CALLS.fetch_add(1, Ordering::Relaxed) as f64
}

#[pwr_model(check = false)]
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

#[pwr_model]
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
    let report = report(six::model());
    assert!(
        report.contains("1 subsystem checked, 1 on generated code\n   1 on slices"),
        "{report}"
    );
    assert!(report.contains("2. is left out"), "{report}");

    let model = with_kernel(&six::model(), |frame| tamper(&six::model(), frame));
    assert!(!Study::new(model).order(3).verify().unwrap().passed());
}

fn lie(cell: usize) -> f64 {
    f64::from(cell == LYING_CELL.load(Ordering::Relaxed))
}

static LYING_CELL: AtomicUsize = AtomicUsize::new(usize::MAX);

#[pwr_model(order = 2, check = false)]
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
            let lie = if super::lie(i) == 0.0 { 0.0 } else { 1e-4 };
            dx.x[i] = (1.0 + lie) * p.inputs[6 * i..6 * i + 6].iter().product::<f64>() - x.x[i];
        }
    }
}

#[test]
fn a_fault_is_found_in_any_of_many_like_subsystems() {
    let [honest, lying] = [usize::MAX, 37].map(|cell| {
        LYING_CELL.store(cell, Ordering::Relaxed);
        report(deceived(&chain::model()))
    });
    assert!(!honest.contains("FAILED"), "{honest}");
    assert!(lying.contains("quadrature of the plain `rhs`: FAILED"), "{lying}");
    assert!(lying.contains("in `x[37]`, where rounding"), "{lying}");
}

fn minus_one() -> f64 {
    -1.0
}

#[pwr_model(order = 2, check = false)]
mod undefined {
    pub struct Params {
        #[uncertain(Normal(0.0, 1.0))]
        pub a: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = p.a + super::minus_one().sqrt();
    }
}

#[test]
fn a_check_that_cannot_run_does_not_pass() {
    let report = report(deceived(&undefined::model()));
    assert!(report.contains("so it could not be checked"), "{report}");
    assert!(report.contains("one of the two is not finite"), "{report}");
    assert_eq!(report.matches("FAILED").count(), 2, "{report}");
}

/// Like [`lie`], for one event and one condition at a time.
fn fib(place: usize) -> f64 {
    f64::from(place == FIBBING.load(Ordering::Relaxed))
}

static FIBBING: AtomicUsize = AtomicUsize::new(0);

#[pwr_model(order = 2, check = false)]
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
    let [sound, event, condition] = [0, 1, 2].map(|place| {
        FIBBING.store(place, Ordering::Relaxed);
        report(deceived(&refills::model()))
    });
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
