//! Subsystems that are simulators.

use pwr_runtime::black_box::{Assembly, BlackBox, Failure, Part, Step};
use pwr_runtime::{Error, Method, Study};
use pwr_tests::reference::Reference;

/// One of the three oscillators: x' = w + 0.1 Σ sign · sin(neighbour − x), by the midpoint rule.
struct Oscillator(f64, &'static [f64]);

impl BlackBox for Oscillator {
    fn start(&self, _: &[f64], states: &mut [f64]) {
        states[0] = self.0;
    }

    fn advance(&self, step: &Step<'_>, states: &mut [f64]) -> Result<(), Failure> {
        if step.parameters()[0] < -1.0 {
            return Err("it runs backwards".into());
        }
        let rate = |time: f64, x: f64| {
            let pulls = self
                .1
                .iter()
                .enumerate()
                .map(|(input, sign)| sign * (step.input(input, time) - x).sin());
            step.parameters()[0] + 0.1 * pulls.sum::<f64>()
        };
        let length = (step.end() - step.start()) / 4.0;
        for time in (0..4).map(|part| step.start() + f64::from(part) * length) {
            states[0] += length
                * rate(time + length / 2.0, states[0] + length / 2.0 * rate(time, states[0]));
        }
        Ok(())
    }
}

fn assembly() -> Assembly {
    Assembly::new("three_oscillators", 2.0)
        .parameter("w1", "Normal(1, 0.2)")
        .parameter("w2", "Normal(1.5, 0.3)")
        .parameter("w3", "Normal(0.7, 0.14)")
        .part(
            Part::new("a", Oscillator(0.0, &[-1.0]))
                .states(["x1"])
                .parameters(["w1"])
                .inputs(["x2"]),
        )
        .part(
            Part::new("b", Oscillator(0.5, &[1.0, 1.0]))
                .states(["x2"])
                .parameters(["w2"])
                .inputs(["x3", "x1"]),
        )
        .part(
            Part::new("c", Oscillator(1.0, &[1.0]))
                .states(["x3"])
                .parameters(["w3"])
                .inputs(["x2"]),
        )
}

#[test]
fn simulators_give_the_moments_of_the_equations_that_they_hide() {
    let reference = Reference::of("three_oscillators");
    let study = reference.study(assembly().model().unwrap());
    let studies = [
        study.clone().order(4).neighbor_order(2),
        study.clone().tolerance(2e-4),
        study.method(Method::Collocation),
    ];
    for study in studies {
        let solution = study.solve().unwrap();
        let error = reference.error(&solution);
        assert!(
            error < 2e-4
                && solution.error_estimate().unwrap() > error / 2.0
                && solution.tolerance_met(),
            "{solution}\n{error:e}"
        );
    }
}

#[test]
fn mistakes_and_failures_are_named() {
    let misspelt =
        assembly().part(Part::new("d", Oscillator(0.0, &[])).states(["x4"]).parameters(["W3"]));
    assert!(misspelt.model().unwrap_err().to_string().contains("did you mean `w3`"));
    assert!(
        assembly().parameter("w4", "Uniform(2, 1)").model().unwrap_err().to_string().contains("w4")
    );
    for name in [" w1", "w1=2", "w[0]"] {
        let error = assembly().parameter(name, "1").model().unwrap_err();
        assert!(error.to_string().contains("cannot name a parameter"), "{error}");
    }

    let study = Study::new(assembly().model().unwrap());
    let error = study.clone().set("w3=Normal(0.7, 1)").solve().unwrap_err();
    assert!(
        matches!(&error, Error::BlackBox { place, reason, .. } if place.subsystem == "c" && reason == "it runs backwards"),
        "{error}"
    );
    assert!(matches!(study.method(Method::Galerkin).solve(), Err(Error::Setting(_))));
}
