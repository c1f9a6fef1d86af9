//! The model's expression graph, in SIMD lanes.

use pwr_core::index::NodeId;
use pwr_core::network::Network;

use super::{Functions, equations};
use crate::numerics::kernel::Batch;

#[derive(Clone)]
pub(crate) struct Compiled {
    points: usize,
    starts: Batch,
    rates: Batch,
    observables: Batch,
}

impl Compiled {
    pub fn new(network: &Network, points: usize) -> Self {
        let batch = |results: Vec<NodeId>, states: usize| {
            Batch::new(&network.graph, &results, states, points)
        };
        let observed = if network.observables.is_empty() { 0 } else { network.states.len() };
        Self {
            points,
            starts: batch(network.states.iter().map(|state| state.start).collect(), 0),
            rates: batch(equations(network).collect(), network.states.len()),
            observables: batch(
                network.observables.iter().map(|observable| observable.value).collect(),
                observed,
            ),
        }
    }
}

impl Functions for Compiled {
    fn points(&self) -> usize {
        self.points
    }

    fn set_point(&mut self, point: usize, variables: &[f64]) {
        for batch in [&mut self.starts, &mut self.rates, &mut self.observables] {
            batch.set_point(point, variables);
        }
    }

    fn start(&mut self, states: &mut [f64]) {
        self.starts.run(0.0, [], states);
    }

    fn rates(&mut self, time: f64, states: &[f64], rates: &mut [f64]) {
        self.rates.run(time, [states], rates);
    }

    fn observe(&mut self, time: f64, states: &[f64], values: &mut [f64]) {
        self.observables.run(time, [states], values);
    }
}
