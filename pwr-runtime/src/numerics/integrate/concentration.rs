//! Keeps one fast state from hiding its error among many slow ones.
//!
//! diffsol bounds the root mean square of the error over all unknowns, which allows one state in n
//! an error √n times too large. Its estimate is private, but the step's quartic term is spread over
//! the states in the same way, and that is seen in how the dense output departs from a cubic.

use super::Control;

/// Up to this many states, the mean square is close enough to the largest.
const FEW_STATES: usize = 12;

/// The worst state may have this many times the mean error.
const ALLOWED: f64 = 2.0;

/// The values of a step at its start, middle and end, and its rates at the ends.
pub(super) struct StepProfile<'a> {
    pub values: [&'a [f64]; 3],
    pub rates: [&'a [f64]; 2],
    pub length: f64,
}

impl Control {
    /// Whether there are enough states for one to hide.
    pub(super) fn is_crowded(&self) -> bool {
        self.states > FEW_STATES
    }

    /// The factor on a step of order five that brings the worst state within its accuracy.
    pub(super) fn step_factor(&self, shape: &StepProfile<'_>) -> f64 {
        let StepProfile { values: [start, middle, end], rates: [first, last], length } = *shape;
        let width = self.accuracy.len().div_ceil(self.states);
        let (mut total, mut largest) = (0.0, 0.0_f64);
        for block in (0..start.len()).step_by(width) {
            let quartic = |i: usize| {
                middle[i] - start[i].midpoint(end[i]) - length * (first[i] - last[i]) / 8.0
            };
            let squares: f64 = (block..start.len().min(block + width))
                .map(|i| (quartic(i) / self.accuracy[i]).powi(2))
                .sum();
            (total, largest) = (total + squares, largest.max(squares));
        }
        let ratio = (largest / total * start.len() as f64 / width as f64).sqrt();
        (ratio / ALLOWED).max(1.0).powf(-0.2)
    }

    /// The factor on the accuracy of the multistep method, whose steps cannot be corrected like
    /// that. It lies halfway between one state with all the error and an even spread.
    pub(super) fn implicit_margin(&self) -> f64 {
        (self.states as f64 / FEW_STATES as f64).max(1.0).powf(-0.25)
    }
}
