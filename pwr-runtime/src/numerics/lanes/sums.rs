//! The arithmetic of a step.

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::driver::Attempt;
use crate::numerics::simd::{Row, Vector, on_rows};

/// The stages of one unknown lie together, so that a pass over the unknowns reads memory in order.
pub(super) type Stages = [Row; 7];

/// `base` plus the first `TERMS` stages, each times its weight.
#[inline(always)]
pub(super) fn weighted<R: Vector, const TERMS: usize>(
    base: R,
    stages: &[R; 7],
    weights: &[f64],
) -> R {
    let mut sum = base;
    for term in 0..TERMS {
        sum = stages[term].mul_add(weights[term], sum);
    }
    sum
}

/// In each lane, the largest of some errors over what is allowed.
pub(super) struct Worst<R> {
    relative: f64,
    largest: R,
    /// It keeps a NaN, which a maximum would drop.
    sum: R,
}

impl<R: Vector> Worst<R> {
    #[inline(always)]
    pub fn new(attempt: Attempt<'_>) -> Self {
        Self { relative: attempt.relative, largest: R::splat(0.0), sum: R::splat(0.0) }
    }

    #[inline(always)]
    pub fn note(&mut self, error: R, value: R, accuracy: f64) {
        let ratio = error.abs() / value.abs().mul_add(self.relative, accuracy);
        (self.largest, self.sum) = (self.largest.greater(ratio), self.sum + ratio);
    }

    /// NaN is infinite.
    #[inline(always)]
    pub fn row(self) -> Row {
        cast(self.sum.equals(self.sum).blend(self.largest, R::splat(f64::INFINITY)))
    }
}

on_rows! {
    /// The [`Worst`] of `errors` at `values`.
    pub(super) fn excess<R>(errors: &'a [Row], values: &'a [Row], attempt: Attempt<'a>) -> Row {
        let mut worst = Worst::<R>::new(attempt);
        for ((&error, &value), &accuracy) in errors.iter().zip(values).zip(attempt.accuracy) {
            worst.note(cast(error), cast(value), accuracy);
        }
        worst.row()
    }
}

on_rows! {
    /// Replaces what is not finite by zero.
    pub(super) fn sanitise<R>(rows: &'a mut [Row]) {
        for row in cast_slice_mut::<Row, R>(rows) {
            *row = row.abs().below(f64::INFINITY) & *row;
        }
    }
}

on_rows! {
    /// Whether the rows at `positions` are within `limit` of zero.
    pub(super) fn are_within<R>(rows: &'a [Row], positions: &'a [u32], limit: f64) -> bool {
        let (rows, mut holds) = (cast_slice::<Row, R>(rows), R::splat(0.0).equals(0.0));
        for &position in positions {
            holds = holds & rows[position as usize].abs().at_most(limit);
        }
        holds.all()
    }
}

pub(super) fn largest(row: Row) -> f64 {
    row.0.into_iter().fold(0.0, |largest, value| if value > largest { value } else { largest })
}
