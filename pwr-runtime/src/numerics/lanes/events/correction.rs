//! Moves the end of a step to where its events have taken it, and finds the error of that.
//!
//! An event changes some states at once, and the rates that read them by g, for the time ℓ that is left of the
//! step. The lanes have added g ℓ. Here the Jacobian times g ℓ² / 2 is added, and three errors are measured: what
//! the rates differ by beyond g, the Jacobian times that last term, and a share of the term itself.

use super::path::Bend;
use crate::numerics::lanes::driver::{Integrator, TrialStep};
use crate::numerics::lanes::implicit::Factors;
use crate::numerics::lanes::sums::{excess, largest};
use crate::numerics::simd::Row;

/// The terms of the second order are trusted to this share of their size, since not all of the third are
/// measured. Across a jump of the rates they are not trusted at all.
const TRUST: f64 = 0.01;

/// One unknown in one lane, as events have left it at the end of a step.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub unknown: usize,
    pub lane: usize,
    pub value: f64,
    pub bend: Bend,
}

/// One step's correction.
pub(super) struct Correction<'c, 'a> {
    pub integrator: &'c mut Integrator<'a>,
    pub attempt: TrialStep<'c>,
    pub ends: &'c [End],
    /// In each lane, the time from its first event to the end of the step.
    pub lateness: Row,
    pub scratch: &'c mut [Vec<Row>; 3],
}

impl Correction<'_, '_> {
    /// Returns the error over what is allowed. The last stage is left with the rates at the new end.
    pub fn apply(mut self, factors: Option<&mut Factors<'_>>) -> f64 {
        if factors.is_some() {
            self.integrator.find_last_rates(self.attempt.time(1.0));
        }
        let expected = &mut self.scratch[0];
        expected.clear();
        expected.extend(self.integrator.stages.iter().map(|stages| stages[6]));
        for &End { unknown, lane, value, bend } in self.ends {
            self.integrator.next[unknown].0[lane] = value;
            expected[unknown].0[lane] += bend.last_slope;
        }
        match factors.filter(|_| !self.integrator.algebraic.is_empty()) {
            Some(factors) => self.with_algebraic_states(factors),
            None => self.second_order(),
        }
    }

    /// Those would have to be solved for at every evaluation, so the first order has to do.
    fn with_algebraic_states(&mut self, factors: &mut Factors<'_>) -> f64 {
        if self.integrator.settle_next(factors, self.attempt).is_err() {
            return f64::INFINITY;
        }
        self.find_rates(1, |_| 0.0);
        for &row in &self.integrator.algebraic {
            self.scratch[0][row] = self.scratch[1][row];
        }
        self.error(0, 1)
    }

    fn second_order(&mut self) -> f64 {
        let length = self.attempt.length;
        self.find_rates(1, |bend| -bend.travel);
        let unexplained = self.error(0, 1);
        // Now the rates as the slopes alone would have them.
        self.ends.iter().for_each(|end| {
            self.scratch[1][end.unknown].0[end.lane] += end.bend.slope - end.bend.last_slope
        });
        self.find_rates(2, |_| 0.0);
        let first_order = self.error(1, 2);
        self.find_rates(1, |bend| bend.area / length);
        let [term, moved, rates] = &mut *self.scratch;
        for ((term, next), (moved, rate)) in
            term.iter_mut().zip(&mut self.integrator.next).zip(moved.iter().zip(&*rates))
        {
            *term = Row::from_fn(|lane| length * (moved.0[lane] - rate.0[lane]));
            *next = Row::from_fn(|lane| next.0[lane] + term.0[lane]);
        }
        let second_order =
            first_order.max(largest(excess(term, &self.integrator.next, self.attempt)));
        self.find_rates(1, |_| 0.0);
        self.integrator
            .stages
            .iter_mut()
            .zip(&self.scratch[1])
            .for_each(|(stages, rate)| stages[6] = *rate);
        let trust = if self.integrator.system.margins.is_some() { 1.0 } else { TRUST };
        unexplained.max(trust * second_order).max(self.error(2, 1))
    }

    /// Writes to a row of `scratch` the rates at the end of the step, with each changed unknown moved by `shift`.
    fn find_rates(&mut self, row: usize, shift: impl Fn(Bend) -> f64) {
        let Integrator { system, rates, next, .. } = &mut *self.integrator;
        rates.rows[..next.len()].copy_from_slice(next);
        self.ends.iter().for_each(|end| rates.rows[end.unknown].0[end.lane] += shift(end.bend));
        system.rates.run(self.attempt.time(1.0), rates)[..].clone_into(&mut self.scratch[row]);
    }

    /// The error of having taken one row of rates for another, which differ more and more from the first event on.
    /// The first row is lost.
    fn error(&mut self, taken: usize, found: usize) -> f64 {
        let Ok([taken, found]) = self.scratch.get_disjoint_mut([taken, found]) else { return 0.0 };
        for (taken, found) in taken.iter_mut().zip(&*found) {
            *taken =
                Row::from_fn(|lane| (found.0[lane] - taken.0[lane]) * self.lateness.0[lane] / 2.0);
        }
        largest(excess(taken, &self.integrator.next, self.attempt))
    }
}
