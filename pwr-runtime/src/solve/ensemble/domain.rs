//! The edges and the jumps of the user's own functions, as the formulas show them.

use std::ops::Range;

use pwr_core::graph::{Point, Tape};
use pwr_core::index::{NodeId, StateId};
use pwr_core::lanes::{Jumps, Wave};
use pwr_core::network::Network;

/// Threads share it.
pub(crate) struct Domain {
    /// The states under a root or a logarithm, in a rate or in an observable.
    pub(super) rooted: Vec<StateId>,
    /// The denominators of the residuals, and the sign that each has to keep.
    denominators: Tape,
    sides: Vec<f64>,
    /// See [`Jumps`].
    pub(super) margins: Tape,
    pub(super) bands: Vec<Range<usize>>,
    /// Those of what is watched, and their arguments.
    pub(super) waves: Vec<Wave>,
    pub(super) arguments: Tape,
}

impl Domain {
    pub fn of(network: &Network) -> Self {
        let formulas = network.equations().chain(network.observables.iter().map(|own| own.value));
        let poles = network.poles(StateId::all(network.states.len()));
        let (denominators, sides): (Vec<NodeId>, _) =
            poles.iter().map(|pole| (pole.denominator, pole.side)).unzip();
        let rooted = network.graph.rooted_states(formulas);
        let jumps = Jumps::of(network).map(|own| (Tape::new(&own.graph, &own.margins), own.bands));
        let (margins, bands) = jumps.unwrap_or_default();
        let waves = Wave::all(network);
        let arguments: Vec<NodeId> = waves.iter().map(|wave| wave.argument).collect();
        Self {
            arguments: Tape::new(&network.graph, &arguments),
            waves,
            margins,
            bands,
            rooted,
            denominators: Tape::new(&network.graph, &denominators),
            sides,
        }
    }

    pub(super) fn has_poles(&self) -> bool {
        !self.sides.is_empty()
    }

    /// Whether a `point` lies across a pole from the first guess. `work` is scratch space.
    pub(super) fn is_across_pole(&self, point: Point<'_>, work: &mut Vec<f64>) -> bool {
        self.denominators
            .evaluate(point, work)
            .zip(&self.sides)
            .any(|(value, side)| value * side < 0.0)
    }
}
