//! The paper's two starting steps of non-intrusive PWR.
//!
//! The first guess of the neighbours is certain, so the first sweep needs only the grid of a
//! subsystem's own parameters. The second reads those expansions, on the whole grid.

use pwr_core::index::EventId;

use crate::numerics::integrate::{Breakdown, Span};
use crate::solve::relax::{Attempt, Piece, Waveform};

/// A piece whose first attempt is made by a cheaper one.
pub(crate) struct Started<P> {
    first: Option<Box<P>>,
    main: P,
    /// Whether there is anything to solve at time zero itself.
    algebraic: bool,
    provisional: bool,
}

impl<P> Started<P> {
    pub fn new(first: Option<P>, main: P, algebraic: bool) -> Self {
        Self { first: first.map(Box::new), main, algebraic, provisional: false }
    }
}

impl<P: Piece> Piece for Started<P> {
    fn export_accuracy(&self) -> &[f64] {
        self.main.export_accuracy()
    }

    fn opening(&self) -> Waveform {
        self.main.opening()
    }

    fn attempt(
        &mut self,
        window: Span,
        inputs: &[Waveform],
        output: &mut Waveform,
    ) -> Result<Attempt, Breakdown> {
        let first = self.first.take_if(|_| self.algebraic || window.length() > 0.0);
        let started = first.and_then(|mut first| first.attempt(window, inputs, output).ok());
        self.provisional = started.is_some();
        started.map_or_else(|| self.main.attempt(window, inputs, output), Ok)
    }

    fn jump(&mut self, time: f64, events: &[EventId], inputs: &[Waveform]) {
        if let Some(first) = &mut self.first {
            first.jump(time, events, inputs);
            first.accept(true);
        }
        self.main.jump(time, events, inputs);
    }

    fn is_provisional(&self) -> bool {
        self.provisional
    }

    fn growth_rate(&mut self, window: Span, inputs: &[Waveform]) -> f64 {
        self.main.growth_rate(window, inputs)
    }

    fn most_changed(&self) -> usize {
        self.main.most_changed()
    }

    fn accept(&mut self, model_switches: bool) {
        self.main.accept(model_switches);
    }

    fn into_outputs(self) -> Vec<f64> {
        self.main.into_outputs()
    }
}
