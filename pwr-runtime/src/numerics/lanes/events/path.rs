//! One lane's states within a step: the dense output, with what events have done to it so far.

use pwr_core::graph::Tape;

use crate::numerics::integrate::Span;
use crate::numerics::lanes::sums::Stages;
use crate::numerics::simd::Row;

/// The dense output of a step: its first values plus its stages, each times a weight.
#[derive(Clone, Copy)]
pub(super) struct Dense<'a> {
    pub values: &'a [Row],
    pub stages: &'a [Stages],
    /// From the length of the step and a share of it.
    pub weights: fn(f64, f64) -> [f64; 7],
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

/// How events have changed one unknown. From its `offset` on it is `value`, plus what the dense output has
/// gained since, plus `slope` times the time since. So it is exactly what an event has set it to.
#[derive(Clone, Copy, Default)]
pub(super) struct Change {
    offset: f64,
    value: f64,
    gained: f64,
    pub slope: f64,
    /// The integral of what the slope adds, up to the end of the step.
    pub area: f64,
}

/// The changes of one lane after another.
pub(super) struct Changes {
    /// For each unknown.
    all: Vec<Option<Change>>,
    /// Those that have one.
    changed: Vec<usize>,
    work: Vec<f64>,
}

/// See the module.
pub(super) struct Path<'a> {
    pub dense: Dense<'a>,
    pub lane: usize,
    pub changes: &'a mut Changes,
    /// The steps of all tapes that have been evaluated.
    pub operations: usize,
}

impl Times {
    /// For the step of a `length` from `start`, in a model whose own time begins at `t_start`.
    pub fn new(segment: Span, start: f64, length: f64, t_start: f64) -> Self {
        let end = start + length;
        let latest = if length > 0.0 { segment.inside(segment.end) } else { f64::INFINITY };
        Self { start, length, lead: Span::lead(end, t_start), latest }
    }

    /// The time at which the formulas are read.
    pub fn at(self, offset: f64) -> f64 {
        (self.start + offset + self.lead).min(self.latest)
    }
}

impl Changes {
    pub fn new(unknowns: usize) -> Self {
        Self { all: vec![None; unknowns], changed: Vec::new(), work: Vec::new() }
    }

    /// Forgets the last lane's.
    pub fn clear(&mut self) {
        self.changed.drain(..).for_each(|unknown| self.all[unknown] = None);
    }
}

impl Dense<'_> {
    fn weights_at(&self, offset: f64) -> Option<[f64; 7]> {
        (offset > 0.0).then(|| (self.weights)(self.times.length, offset / self.times.length))
    }

    #[inline]
    fn gain(&self, (unknown, lane): (usize, usize), weights: Option<&[f64; 7]>) -> f64 {
        let gain = |weights: &[f64; 7]| {
            self.stages[unknown]
                .iter()
                .zip(weights)
                .map(|(stage, weight)| weight * stage.0[lane])
                .sum()
        };
        weights.map_or(0.0, gain)
    }
}

impl Change {
    #[inline]
    fn at(self, offset: f64, gain: f64) -> f64 {
        self.value + ((gain - self.gained) + self.slope * (offset - self.offset))
    }
}

impl Path<'_> {
    /// Evaluates `tape` at an `offset`, which is not before the last change.
    pub fn read(&mut self, tape: &Tape, offset: f64, results: &mut Vec<f64>) {
        let (dense, lane, weights) = (&self.dense, self.lane, self.dense.weights_at(offset));
        let Changes { all, work, .. } = &mut *self.changes;
        let state = |unknown: usize| {
            let gain = dense.gain((unknown, lane), weights.as_ref());
            all[unknown]
                .map_or(dense.values[unknown].0[lane] + gain, |change| change.at(offset, gain))
        };
        let variable = |variable: usize| dense.variables[variable].0[lane];
        tape.evaluate_with(
            dense.times.at(offset),
            |id| state(id.index()),
            |id| variable(id.index()),
            [work, results],
        );
        self.operations += tape.len();
    }

    /// Sets an unknown at an `offset`.
    pub fn set(&mut self, unknown: usize, offset: f64, value: f64) {
        self.anchor(unknown, offset).value = value;
    }

    /// Adds `slope` to the rate of an unknown from an `offset` on.
    pub fn bend(&mut self, unknown: usize, offset: f64, slope: f64) {
        let rest = self.dense.times.length - offset;
        let change = self.anchor(unknown, offset);
        change.slope += slope;
        change.area += slope * rest * rest / 2.0;
    }

    /// Each unknown that was changed, with its value at the end of the step and that change.
    pub fn ends(&self) -> impl Iterator<Item = (usize, f64, Change)> {
        let length = self.dense.times.length;
        let weights = self.dense.weights_at(length);
        self.changes.changed.iter().filter_map(move |&unknown| {
            let change = self.changes.all[unknown]?;
            Some((
                unknown,
                change.at(length, self.dense.gain((unknown, self.lane), weights.as_ref())),
                change,
            ))
        })
    }

    /// The change of an unknown, moved up to `offset`.
    fn anchor(&mut self, unknown: usize, offset: f64) -> &mut Change {
        let gained = self.dense.gain((unknown, self.lane), self.dense.weights_at(offset).as_ref());
        let Changes { all, changed, .. } = &mut *self.changes;
        let change = all[unknown].get_or_insert_with(|| {
            changed.push(unknown);
            Change { value: self.dense.values[unknown].0[self.lane], ..Change::default() }
        });
        *change = Change { offset, value: change.at(offset, gained), gained, ..*change };
        change
    }
}
