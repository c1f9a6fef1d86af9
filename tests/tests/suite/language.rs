//! The model language: each model's graph must agree with its own functions, run as plain Rust.

mod branches;
mod constructs;
mod inputs;
mod networks;
mod outside;

use pwr_core::graph::{Point, Tape};
use pwr_core::index::NodeId;
use pwr_core::network::Network;
use pwr_runtime::__private::{Bound, bind};
use pwr_runtime::Model;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// Unrolls a model and holds it to its functions.
fn agrees(model: &Model) -> Network {
    let bound = bind(model, None, &[]).unwrap_or_else(|error| panic!("{error}"));
    agree(&bound);
    bound.network
}

/// Compares starts, rates and observables at times in [0, 4) and at states in [-2, 2).
fn agree(bound: &Bound) {
    let (network, mut plain) = (&bound.network, bound.plain(1).remove(0));
    let tape = |nodes: Vec<NodeId>| Tape::new(&network.graph, &nodes);
    let parameters = tape(network.parameters.clone());
    let starts = tape(network.states.iter().map(|state| state.start).collect());
    let rates = tape(network.states.iter().map(|state| state.rate).collect());
    let observables = tape(network.observables.iter().map(|output| output.value).collect());
    let mut random = Pcg64::seed_from_u64(7);
    for _ in 0..300 {
        let time = random.random_range(0.0..4.0);
        let mut draw = |count: usize| -> Vec<f64> {
            (0..count).map(|_| random.random_range(-2.0..2.0)).collect()
        };
        let (states, variables) = (draw(network.states.len()), draw(network.variables.len()));
        let point = Point { time, states: &states, variables: &variables };
        let compare = |what: &str, tape: &Tape, run: &mut dyn FnMut(&mut [f64])| {
            let unrolled = tape.values(point);
            let mut written = vec![f64::NAN; unrolled.len()];
            run(&mut written);
            for (index, (unrolled, written)) in unrolled.into_iter().zip(written).enumerate() {
                let is_close = (unrolled - written).abs() <= 1e-11 * (1.0 + written.abs());
                assert!(is_close, "{what} {index} is {unrolled}, not {written}, at {point:?}");
            }
        };
        plain.set_parameters(&parameters.values(point));
        compare("start", &starts, &mut |values| plain.init(values));
        compare("rate", &rates, &mut |values| plain.rhs(time, &states, values));
        compare("observable", &observables, &mut |values| plain.observe(time, &states, values));
    }
}
