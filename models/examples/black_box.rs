//! Three oscillators whose simulators pwr cannot look into.
//!
//! `cargo run --release --example black_box -- --tolerance 1e-3`

use std::process::ExitCode;

use pwr_runtime::black_box::{Assembly, BlackBox, Failure, Part, Step};

/// x' = w + 0.1 Σ sin(neighbour − x), by one Runge-Kutta step a call.
struct Oscillator {
    start: f64,
    neighbors: usize,
}

impl BlackBox for Oscillator {
    fn start(&self, _parameters: &[f64], states: &mut [f64]) {
        states[0] = self.start;
    }

    fn advance(&self, step: &Step<'_>, states: &mut [f64]) -> Result<(), Failure> {
        let rate = |time: f64, x: f64| {
            let pulls = (0..self.neighbors).map(|neighbor| (step.input(neighbor, time) - x).sin());
            step.parameters()[0] + 0.1 * pulls.sum::<f64>()
        };
        let (x, time, length) = (states[0], step.start(), step.end() - step.start());
        let first = rate(time, x);
        let second = rate(time + length / 2.0, x + length / 2.0 * first);
        let third = rate(time + length / 2.0, x + length / 2.0 * second);
        let fourth = rate(time + length, x + length * third);
        states[0] += length / 6.0 * (first + 2.0 * (second + third) + fourth);
        Ok(())
    }
}

fn main() -> Result<ExitCode, pwr_runtime::Error> {
    let part = |number: usize, start: f64, inputs: &[&str]| {
        Part::new(format!("oscillator {number}"), Oscillator { start, neighbors: inputs.len() })
            .states([format!("x{number}")])
            .parameters([format!("w{number}")])
            .inputs(inputs.iter().copied())
    };
    let model = Assembly::new("black_box", 2.0)
        .parameter("w1", "Normal(1, 0.2)")
        .parameter("w2", "Normal(1.5, 0.3)")
        .parameter("w3", "Normal(0.7, 0.14)")
        .part(part(1, 0.0, &["x2"]))
        .part(part(2, 0.5, &["x1", "x3"]))
        .part(part(3, 1.0, &["x2"]))
        .model()?;
    Ok(pwr_runtime::cli::run(model))
}
