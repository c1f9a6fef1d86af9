//! The arithmetic of a step.

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::driver::TrialStep;
use crate::numerics::simd::{Row, Vector, on_rows};

/// The stages of one unknown lie together, so that a pass over the unknowns reads memory in order.
pub(super) type Stages = [Row; 7];

/// A method's dense output: the first values of a step plus its stages, each times a polynomial in the share θ.
pub(super) struct Dense {
    /// For each stage, the coefficients of θ to θ⁴.
    pub polynomials: [[f64; 4]; 7],
    /// Whether the stages are rates, which take the length of the step as a factor.
    pub are_rates: bool,
}

impl Dense {
    /// The weights of the stages at a `share` of a step of this `length`.
    pub fn weights(&self, length: f64, share: f64) -> [f64; 7] {
        let factor = if self.are_rates { length } else { 1.0 };
        self.polynomials
            .map(|powers| factor * powers.iter().rfold(0.0, |sum, term| share * (sum + term)))
    }

    /// The coefficients of θ to θ⁴ in one `lane` of an unknown.
    #[inline]
    pub fn powers(&self, length: f64, stages: &Stages, lane: usize) -> [f64; 4] {
        let (factor, mut powers) = (if self.are_rates { length } else { 1.0 }, [0.0; 4]);
        for (stage, polynomial) in stages.iter().zip(&self.polynomials) {
            (0..4).for_each(|power| powers[power] += factor * stage.0[lane] * polynomial[power]);
        }
        powers
    }
}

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
    attempt: TrialStep<'a>,
    largest: R,
    /// It keeps a NaN, which a maximum would drop.
    sum: R,
}

impl<'a, R: Vector> Worst<'a, R> {
    #[inline(always)]
    pub fn new(attempt: TrialStep<'a>) -> Self {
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
    pub(super) fn excess<R>(errors: &'a [Row], values: &'a [Row], attempt: TrialStep<'a>) -> Row {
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
