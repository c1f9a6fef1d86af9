//! One lane's states within a step: the dense output, with what events have done to it so far.

use pwr_core::graph::Tape;

use super::correction::End;
use crate::numerics::integrate::Span;
use crate::numerics::lanes::sums::{Dense, Stages};
use crate::numerics::simd::Row;

/// A step as if nothing happened in it.
#[derive(Clone, Copy)]
pub(super) struct Undisturbed<'a> {
    pub values: &'a [Row],
    pub stages: &'a [Stages],
    pub dense: &'a Dense,
    pub variables: &'a [Row],
    pub times: Times,
}

/// The times of a step. Those within it are offsets from its start.
#[derive(Clone, Copy)]
pub(super) struct Times {
    pub start: f64,
    pub length: f64,
    /// The formulas are read this much later, but no later than that, so that what happens at a time is
    /// seen there, unless it belongs to the next segment.
    pub lead: f64,
    pub latest: f64,
}

/// One unknown in one lane. From its `offset` on it is `value`, plus what the dense output has gained since,
/// plus a slope times the time since. So it is exactly what an event has set it to.
#[derive(Clone, Copy, Default)]
pub(super) struct Curve {
    /// It is valid while this is that of its [`Curves`].
    visit: u64,
    /// The coefficients of the first four powers of the step's share in the dense output.
    powers: [f64; 4],
    offset: f64,
    value: f64,
    gained: f64,
    bend: Bend,
    is_changed: bool,
    /// When an event last set it.
    last_set: Option<f64>,
}

/// What events have done to the rate of an unknown.
#[derive(Clone, Copy, Default)]
pub(super) struct Bend {
    /// Its change on average, and at the end of the step.
    pub slope: f64,
    pub last_slope: f64,
    /// What that adds up to the end of the step, and the integral of that.
    pub travel: f64,
    pub area: f64,
}

/// The curves of one lane after another. Each is made when it is first read.
pub(super) struct Curves {
    all: Vec<Curve>,
    visit: u64,
    /// The unknowns that events have changed.
    changed: Vec<usize>,
}

/// See the module.
pub(super) struct Path<'a> {
    pub step: Undisturbed<'a>,
    pub lane: usize,
    pub curves: &'a mut Curves,
    pub work: &'a mut Vec<f64>,
    /// The steps of all tapes that have been evaluated.
    pub operations: usize,
}

impl Times {
    /// For the step of a `length` from `start`, in a model whose own time begins at `t_start`.
    pub fn new(segment: Span, start: f64, length: f64, t_start: f64) -> Self {
        let latest = if length > 0.0 { segment.latest(t_start) } else { f64::INFINITY };
        Self { start, length, lead: Span::lead(start + length, t_start), latest }
    }

    /// The time at which the formulas are read.
    pub fn at(self, offset: f64) -> f64 {
        (self.start + offset + self.lead).min(self.latest)
    }

    fn share(self, offset: f64) -> f64 {
        if offset > 0.0 { offset / self.length } else { 0.0 }
    }
}

impl Curves {
    pub fn new(unknowns: usize) -> Self {
        Self { all: vec![Curve::default(); unknowns], visit: 0, changed: Vec::new() }
    }

    /// Turns to another lane.
    pub fn begin(&mut self) {
        self.visit += 1;
        self.changed.clear();
    }

    #[inline]
    fn get(&mut self, step: &Undisturbed<'_>, (unknown, lane): (usize, usize)) -> &mut Curve {
        let curve = &mut self.all[unknown];
        if curve.visit != self.visit {
            let stages = (step.times.length > 0.0).then(|| &step.stages[unknown]);
            let powers = stages
                .map_or([0.0; 4], |stages| step.dense.powers(step.times.length, stages, lane));
            *curve = Curve {
                visit: self.visit,
                powers,
                value: step.values[unknown].0[lane],
                ..Curve::default()
            };
        }
        curve
    }
}

impl Curve {
    #[inline]
    fn gain(&self, share: f64) -> f64 {
        let [a, b, c, d] = self.powers;
        share * (a + share * (b + share * (c + share * d)))
    }

    #[inline]
    fn at(&self, offset: f64, share: f64) -> f64 {
        self.value + ((self.gain(share) - self.gained) + self.bend.slope * (offset - self.offset))
    }
}

impl Path<'_> {
    /// Evaluates `tape` at an `offset`, which is not before the last change.
    pub fn read(&mut self, tape: &Tape, offset: f64, results: &mut Vec<f64>) {
        let Self { step, lane, curves, work, .. } = self;
        let share = step.times.share(offset);
        tape.evaluate_with(
            step.times.at(offset),
            |state| curves.get(step, (state.index(), *lane)).at(offset, share),
            |variable| step.variables[variable.index()].0[*lane],
            [work, results],
        );
        self.operations += tape.len();
    }

    /// Sets an unknown at an `offset`.
    pub fn set(&mut self, unknown: usize, offset: f64, value: f64) {
        let curve = self.change(unknown, offset);
        (curve.value, curve.last_set) = (value, Some(offset));
    }

    /// When an unknown was last set in this step.
    pub fn last_set(&mut self, unknown: usize) -> Option<f64> {
        self.curves.get(&self.step, (unknown, self.lane)).last_set
    }

    /// Adds `slope` to the rate of an unknown from an `offset` on. At the end of the step, that change is `last_slope`.
    pub fn bend(&mut self, unknown: usize, offset: f64, [slope, last_slope]: [f64; 2]) {
        let rest = self.step.times.length - offset;
        let bend = &mut self.change(unknown, offset).bend;
        (bend.slope, bend.last_slope) = (bend.slope + slope, bend.last_slope + last_slope);
        (bend.travel, bend.area) =
            (bend.travel + slope * rest, bend.area + slope * rest * rest / 2.0);
    }

    /// Each unknown that was changed.
    pub fn ends(&self) -> impl Iterator<Item = End> {
        let times = self.step.times;
        self.curves.changed.iter().map(move |&unknown| {
            let curve = &self.curves.all[unknown];
            End {
                unknown,
                lane: self.lane,
                value: curve.at(times.length, times.share(times.length)),
                bend: curve.bend,
            }
        })
    }

    /// The curve of an unknown, made to begin at `offset`.
    fn change(&mut self, unknown: usize, offset: f64) -> &mut Curve {
        if !std::mem::replace(
            &mut self.curves.get(&self.step, (unknown, self.lane)).is_changed,
            true,
        ) {
            self.curves.changed.push(unknown);
        }
        let (curve, share) = (&mut self.curves.all[unknown], self.step.times.share(offset));
        *curve =
            Curve { offset, value: curve.at(offset, share), gained: curve.gain(share), ..*curve };
        curve
    }
}
