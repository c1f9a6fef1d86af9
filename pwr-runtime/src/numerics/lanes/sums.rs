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

on_rows! {
    /// Writes each of `values` plus its weighted stages.
    pub(super) fn advance<R>(sums: &'a mut [Row], values: &'a [Row], stages: &'a [Stages], weights: [f64; 7]) {
        for ((sum, &value), stages) in sums.iter_mut().zip(values).zip(cast_slice::<Stages, [R; 7]>(stages)) {
            *sum = cast(weighted::<R, 7>(cast(value), stages, &weights));
        }
    }
}

/// In each lane, the largest of some errors over what is allowed.
pub(super) struct Worst<'a, R> {
    attempt: Attempt<'a>,
    largest: R,
    /// It keeps a NaN, which a maximum would drop.
    sum: R,
}

impl<'a, R: Vector> Worst<'a, R> {
    #[inline(always)]
    pub fn new(attempt: Attempt<'a>) -> Self {
        Self { attempt, largest: R::splat(0.0), sum: R::splat(0.0) }
    }

    /// For an `unknown` that goes from `old` to `new`.
    #[inline(always)]
    pub fn note(&mut self, unknown: usize, error: R, old: &R, new: R) {
        let mut accuracy = R::splat(self.attempt.accuracy[unknown]);
        if let Some(depth) = self.attempt.depths.get(unknown) {
            // The larger end carries a value through zero.
            accuracy = accuracy * depth.shares(new.abs().greater(old.abs()));
        }
        let ratio = error.abs() / new.abs().mul_add(self.attempt.relative, accuracy);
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
        for (unknown, (&error, value)) in errors.iter().zip(cast_slice::<Row, R>(values)).enumerate() {
            worst.note(unknown, cast(error), value, *value);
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
