//! Events, extremes and first times of the user's own functions.
//!
//! This shares no search with the lanes, and knows a condition only by its truth. Each step is probed at a
//! few times, and at more if it passes a wave. Where a condition has turned true, bisection finds the time, and the integrator starts afresh there.

use pwr_core::index::{EventId, StateId};
use pwr_core::network::{Network, Reduction, Trigger};

use super::{Domain, Written};
use crate::base::error::Error;
use crate::numerics::integrate::{AcceptedStep, Span};
use crate::numerics::rhythm::Rhythm;
use crate::numerics::search::{MAX_PERIODS, higher, may_peak, peak};

/// A step is probed at the ends of this many equal parts, for each [`MAX_PERIODS`] of a wave up to this many.
const PARTS: usize = 8;
const MAX_STRETCHES: f64 = 1e6;

/// A condition that holds after an event may be false for just a moment, as when a ball leaves the floor. So
/// the first part after an event is also probed at a quarter, a sixteenth and so on, this many times.
const RUNGS: i32 = 16;

/// What is known of the events and the tracked observables of some points. Lists hold one row of points
/// after another.
pub(super) struct Hunter<'a> {
    network: &'a Network,
    domain: &'a Domain,
    functions: Written,
    horizon: f64,
    /// The events that have a condition, and the positions of the observables that are tracked.
    conditional: Vec<EventId>,
    firsts: Vec<usize>,
    extremes: Vec<usize>,
    /// Whether each of those conditions held, and then each of the `firsts`.
    holds: Vec<bool>,
    rhythms: Vec<Rhythm>,
    /// For every observable: its first time, or its peak, which is negated for a minimum.
    pub records: Vec<f64>,
    /// The events that are due, each with its point and the position of its condition.
    pending: Vec<(EventId, usize, Option<usize>)>,
    is_fresh: bool,
    truths: Vec<f64>,
    observed: Vec<f64>,
}

impl<'a> Hunter<'a> {
    /// For a run of this length, which may be one that `tracks` no observables.
    pub fn new(
        (network, domain): (&'a Network, &'a Domain),
        functions: Written,
        horizon: f64,
        tracks: bool,
    ) -> Self {
        let (observables, points) = (&network.observables, functions.points());
        let conditional = network.events.iter().filter(|(_, event)| event.condition().is_some());
        let conditional: Vec<EventId> = conditional.map(|(id, _)| id).collect();
        let tracked =
            (0..observables.len()).filter(|&position| tracks && observables[position].is_tracked());
        let (firsts, extremes): (Vec<_>, _) =
            tracked.partition(|&position| observables[position].reduction == Reduction::First);
        let unknown = |position: usize| match observables[position / points].reduction {
            Reduction::First => f64::INFINITY,
            _ => f64::NEG_INFINITY,
        };
        let held = conditional.iter().map(|&id| !network.events.get(id).at_start);
        let held = held.chain(firsts.iter().map(|_| false));
        Self {
            holds: held.flat_map(|own| std::iter::repeat_n(own, points)).collect(),
            rhythms: vec![Rhythm::default(); conditional.len() * points],
            records: (0..observables.len() * points).map(unknown).collect(),
            truths: vec![0.0; conditional.len() * points],
            observed: vec![0.0; observables.len() * points],
            pending: Vec::new(),
            is_fresh: false,
            network,
            domain,
            functions,
            horizon,
            conditional,
            firsts,
            extremes,
        }
    }

    /// Makes those of the `scheduled` events due that have no condition to tell.
    pub fn schedule(&mut self, scheduled: &[EventId]) {
        let timed = scheduled
            .iter()
            .filter(|&&id| matches!(self.network.events.get(id).trigger, Trigger::At(_)));
        self.pending.extend(
            timed.flat_map(|&id| (0..self.functions.points()).map(move |point| (id, point, None))),
        );
    }

    /// Runs the first event that is due at `time`, and tells whether there was one. The functions are given the
    /// time `read`.
    pub fn fire_next(
        &mut self,
        (time, read): (f64, f64),
        values: &mut [f64],
    ) -> Result<bool, Error> {
        let (truths, points) = (self.truths(read, values), self.functions.points());
        for position in
            (0..truths.len()).filter(|&position| truths[position] && !self.holds[position])
        {
            let (row, point) = (position / points, position % points);
            match self.conditional.get(row) {
                Some(&event) => self.pending.push((event, point, Some(position))),
                None => {
                    let first = &mut self.records
                        [self.firsts[row - self.conditional.len()] * points + point];
                    *first = first.min(time);
                }
            }
        }
        (self.holds, self.is_fresh) = (truths, true);
        let next = (0..self.pending.len()).min_by_key(|&position| self.pending[position]);
        let Some((id, point, condition)) = next.map(|position| self.pending.swap_remove(position))
        else {
            return Ok(false);
        };
        if condition
            .is_some_and(|position| self.rhythms[position].is_endless_after(time, self.horizon))
        {
            return Err(Error::endless(self.network, id, time));
        }
        let (event, states) = (self.network.events.get(id), self.network.states.len());
        self.functions.fire(point, event, read, &mut values[..states * points]);
        match StateId::all(states).find(|state| !values[state.index() * points + point].is_finite())
        {
            Some(state) => Err(Error::spoiled(self.network, id, state, time)),
            None => Ok(true),
        }
    }

    /// The first time in a step of `segment` at which a condition turns true, if any does.
    pub fn search(&mut self, segment: Span, step: &mut dyn AcceptedStep) -> Option<f64> {
        (!self.holds.is_empty()).then_some(())?;
        let (span, t_start) = (step.span(), self.network.t_start);
        let rungs = if std::mem::take(&mut self.is_fresh) && self.holds.contains(&true) {
            RUNGS
        } else {
            0
        };
        let count = PARTS * self.stretches(span, step);
        let parts = (1..=rungs)
            .rev()
            .map(|rung| 0.25_f64.powi(rung))
            .chain((1..=count).map(|part| part as f64));
        let mut turns_at = |this: &mut Self, time: f64| {
            let truths = this.truths(reading_time(segment, time, t_start), step.at(time));
            let has_turned = truths.iter().zip(&this.holds).any(|(&now, &before)| now && !before);
            if !has_turned {
                this.holds = truths;
            }
            has_turned
        };
        let mut before = span.start;
        for part in parts {
            let mut after = span.end.min(span.start + span.length() * part / count as f64);
            if turns_at(self, after) {
                while let Some(middle) =
                    Some(before.midpoint(after)).filter(|&own| before < own && own < after)
                {
                    *(if turns_at(self, middle) { &mut after } else { &mut before }) = middle;
                }
                return Some(after);
            }
            before = after;
        }
        None
    }

    /// Follows the extremes over a `span` of a step of `segment`.
    pub fn follow(&mut self, segment: Span, span: Span, step: &mut dyn AcceptedStep) {
        let pairs =
            if self.extremes.is_empty() { 0 } else { PARTS / 2 * self.stretches(span, step) };
        let (points, t_start) = (self.functions.points(), self.network.t_start);
        let mut heights = |this: &mut Self, time: f64| {
            this.heights(reading_time(segment, time, t_start), step.at(time))
        };
        for pair in 0..pairs {
            let times = [0.0, 0.5, 1.0]
                .map(|part| span.start + span.length() * (pair as f64 + part) / pairs as f64);
            let [first, middle, last] = times.map(|time| heights(self, time));
            for (position, &first) in first.iter().enumerate() {
                let slot = self.extremes[position / points] * points + position % points;
                let (values, record) =
                    ([first, middle[position], last[position]], self.records[slot]);
                let samples = [0, 1, 2].map(|part| (times[part], values[part]));
                let inside = may_peak(values, record, true)
                    .then(|| peak(|time| heights(self, time)[position], samples, f64::INFINITY).1);
                self.records[slot] = values.into_iter().chain(inside).fold(record, higher);
            }
        }
    }

    /// Lets the extremes see the `values` after an instant.
    pub fn note(&mut self, time: f64, values: &[f64]) {
        let points = self.functions.points();
        for (position, height) in self.heights(time, values).into_iter().enumerate() {
            let record =
                &mut self.records[self.extremes[position / points] * points + position % points];
            *record = higher(*record, height);
        }
    }

    /// Into how many a `span` of a step has to be cut, so that each follows the waves.
    fn stretches(&mut self, span: Span, step: &mut dyn AcceptedStep) -> usize {
        if self.domain.waves.is_empty() {
            return 1;
        }
        let arguments = [span.start, span.start.midpoint(span.end), span.end]
            .map(|time| self.functions.formulas(&self.domain.arguments, time, step.at(time)));
        let periods = (0..arguments[0].len()).map(|position| {
            let wave = self.domain.waves[position / self.functions.points()];
            wave.periods(arguments.each_ref().map(|own| own[position]))
        });
        (periods.fold(0.0, f64::max) / MAX_PERIODS).ceil().clamp(1.0, MAX_STRETCHES) as usize
    }

    fn truths(&mut self, time: f64, values: &[f64]) -> Vec<bool> {
        let points = self.functions.points();
        let states = &values[..self.network.states.len() * points];
        self.functions.conditions(time, states, &mut self.truths);
        if !self.firsts.is_empty() {
            self.functions.observe(time, states, &mut self.observed);
        }
        let firsts =
            self.firsts.iter().flat_map(|&first| &self.observed[first * points..][..points]);
        self.truths.iter().chain(firsts).map(|&truth| truth != 0.0).collect()
    }

    /// The extremes' formulas, negated for a minimum.
    fn heights(&mut self, time: f64, values: &[f64]) -> Vec<f64> {
        let points = self.functions.points();
        if !self.extremes.is_empty() {
            self.functions.observe(
                time,
                &values[..self.network.states.len() * points],
                &mut self.observed,
            );
        }
        let row = |&extreme: &usize| {
            let sign = if self.network.observables[extreme].reduction == Reduction::Min {
                -1.0
            } else {
                1.0
            };
            self.observed[extreme * points..][..points].iter().map(move |value| sign * value)
        };
        self.extremes.iter().flat_map(row).collect()
    }
}

/// What happens at a `time` is seen there, unless it belongs to the next segment.
pub(super) fn reading_time(segment: Span, time: f64, t_start: f64) -> f64 {
    let latest = if time > segment.start { segment.latest(t_start) } else { f64::INFINITY };
    (time + Span::lead(time, t_start)).min(latest)
}
