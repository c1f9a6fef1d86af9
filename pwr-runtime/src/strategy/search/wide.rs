//! How each state bends in the few variables that much of the network feels.
//!
//! Sensitivities cannot tell: ahead of a front a state hardly feels its speed, and yet all its variance is
//! from that. So one batch of points takes each of these variables to three Gauss nodes, with all others at their means.

use pwr_core::index::VariableId;

use crate::numerics::galerkin::FAINTEST_SPREAD;
use crate::numerics::simd::{LANES, Row};
use crate::solve::Run;
use crate::solve::ensemble::Solver;
use crate::solve::unit_system::NodeGrid;

const NODES: usize = 3;

/// The points share their steps, so that their differences are far more accurate than this share of a spread.
const RTOL: f64 = 3e-2;

/// The shares of a state's variance that the linear term of a variable has, and its square, each at its worst time.
#[derive(Clone, Copy, Default)]
pub(super) struct Response {
    pub linear: f64,
    pub square: f64,
}

impl Response {
    pub fn bend(self) -> f64 {
        if self.square > 0.0 { (2.0 * self.square / self.linear).min(1.0) } else { 0.0 }
    }
}

/// The first few of `variables`, each with the response of every state, whose spreads are about `scales`.
/// There are none if the model fails at one of the points.
pub(super) fn responses(
    run: &Run,
    variables: &[VariableId],
    scales: &[f64],
) -> Vec<(VariableId, Vec<Response>)> {
    let (network, times) = (run.network(), run.timeline.outputs.len());
    let grid = |&variable: &VariableId| NodeGrid::new(&[(variable, NODES)], &network.variables);
    let grids: Vec<NodeGrid> =
        variables.iter().map(grid).filter(|own| own.size() == NODES).take(LANES / NODES).collect();
    if grids.is_empty() {
        return Vec::new();
    }
    let mut points = vec![Row::ZERO; network.variables.len()];
    for (position, grid) in grids.iter().enumerate() {
        let axis = &grid.axes[0];
        points[axis.variable.index()].0[NODES * position..][..NODES].copy_from_slice(&axis.nodes);
    }
    let mut all = run.clone();
    all.selection.outputs = (0..network.states.len()).collect();
    let solver = Solver::in_lanes(&all, run.precision_at(RTOL));
    let Ok(batch) = solver.attempt(&points, &solver.stepping) else { return Vec::new() };

    let transforms: Vec<Vec<Vec<f64>>> = grids.iter().map(NodeGrid::transform).collect();
    let mut found = vec![vec![Response::default(); network.states.len()]; grids.len()];
    let mut squares = vec![[0.0; 2]; grids.len()];
    for (state, (rows, scale)) in batch.values.chunks(times).zip(scales).enumerate() {
        for row in rows {
            for ((squares, transform), values) in
                squares.iter_mut().zip(&transforms).zip(row.0.chunks(NODES))
            {
                let coefficient = |degree: usize| {
                    transform[degree].iter().zip(values).map(|(a, b)| a * b).sum::<f64>()
                };
                *squares = [1, 2].map(|degree| coefficient(degree).powi(2));
            }
            // A share of the variance now moves the deviation more, the smaller that is.
            let spread = squares.as_flattened().iter().sum::<f64>().sqrt();
            let variance = spread.max(*scale) * spread.max(FAINTEST_SPREAD * scale);
            for (own, [linear, square]) in found.iter_mut().zip(&squares) {
                let own = &mut own[state];
                (own.linear, own.square) =
                    (own.linear.max(linear / variance), own.square.max(square / variance));
            }
        }
    }
    grids.iter().map(|grid| grid.axes[0].variable).zip(found).collect()
}
