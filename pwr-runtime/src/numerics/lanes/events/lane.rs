//! One lane's events within a step, or at an instant, in order of time and then of the source.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pwr_core::index::EventId;
use pwr_core::lanes::Purpose;

use super::path::Path;
use super::{Change, Triggers};
use crate::numerics::rhythm::PACE;
use crate::numerics::search::{crossing, higher, may_peak, peak};
use crate::numerics::simd::Row;

/// Changes within this many resolutions happen at one instant.
pub(super) const INSTANT: f64 = 16.0;

/// A condition's margins are followed through this many changes of sign that leave it as it is.
const MAX_CROSSINGS: usize = 64;

/// What is known of the probes in all lanes.
#[derive(Clone, Default)]
pub(super) struct Findings {
    /// For each probe, a bit for each lane in which it holds.
    pub holds: Vec<u16>,
    /// For each tracked observable: its peak, or its first time, or infinity until then.
    pub tracked: Vec<Row>,
}

/// An event in one lane.
#[derive(Clone, Copy)]
pub(super) struct Firing {
    pub probe: usize,
    pub lane: usize,
    pub offset: f64,
}

/// Why a lane is not gone through to the end of its step.
pub(super) enum Halt {
    /// The step has to end just after this offset, where an event is due.
    Due(f64),
    /// It has to end at this one, between two events. Between two times of one event, ever shorter intervals
    /// stay resolved that way. Between two changes of a state, the correction sees what no effect holds.
    Between(f64),
    /// This event sets itself off without end, at this offset.
    Endless(EventId, f64),
}

/// What the lane in hand knows of one probe.
#[derive(Clone, Copy, Default)]
struct Note {
    /// It is valid while this is the agenda's.
    visit: u64,
    /// When a condition changes next, or up to when a peak has been sought.
    offset: f64,
    /// When it last set off its event, and how often at that instant.
    fired: Option<(f64, u32)>,
    is_stale: bool,
}

/// The events of one lane that are due now, each with its probe unless it is scheduled.
pub(super) type Pending = BinaryHeap<Reverse<(EventId, Option<usize>)>>;

/// Memory that one lane after another uses.
#[derive(Default)]
pub(super) struct Agenda {
    notes: Vec<Note>,
    visit: u64,
    /// Offsets by their bits, which order as they do, with their probes. An entry counts if its note agrees.
    changes: BinaryHeap<Reverse<(u64, usize)>>,
    /// The probes whose states have changed at this instant, and the peaks that have a note.
    stale: Vec<usize>,
    peaks: Vec<usize>,
    readings: [Vec<f64>; 4],
    effects: [[Vec<f64>; 2]; 2],
    /// Those of all lanes in this step.
    pub firings: Vec<Firing>,
}

/// See the module.
pub(super) struct Lane<'a> {
    pub triggers: &'a Triggers,
    pub path: Path<'a>,
    pub agenda: &'a mut Agenda,
    pub pending: &'a mut Pending,
    /// The tracked observables before the step, and all findings after it.
    pub tracked: &'a [Row],
    pub findings: &'a mut Findings,
    /// Times are found to this.
    pub resolution: f64,
}

impl Agenda {
    /// Turns to another lane, in a system of so many `probes`.
    pub fn begin(&mut self, probes: usize) {
        self.notes.resize(probes, Note::default());
        self.visit += 1;
        self.changes.clear();
        self.stale.clear();
        self.peaks.clear();
    }
}

impl Lane<'_> {
    /// Goes through the step, in which only the `suspects` can change of their own accord.
    pub fn cross(&mut self, suspects: &[usize]) -> Result<(), Halt> {
        for &probe in suspects {
            match self.triggers.probes[probe].purpose {
                Purpose::Peak(_) => _ = self.note(probe),
                _ => {
                    let change = self.first_change(probe);
                    self.expect(probe, change);
                }
            }
        }
        while let Some(now) = self.next_instant() {
            if self.triggers.ends_steps && !self.pending.is_empty() {
                self.pending.clear();
                self.leave_to_instant();
                self.seek_peaks(self.path.step.times.length);
                return Err(Halt::Due(now));
            }
            while self.fire_next(now)? {}
            while let Some(probe) = self.agenda.stale.pop() {
                self.note(probe).is_stale = false;
                if !matches!(self.triggers.probes[probe].purpose, Purpose::Peak(_)) {
                    let change = self.next_change(probe, now, self.holds(probe));
                    self.expect(probe, change);
                }
            }
        }
        self.seek_peaks(self.path.step.times.length);
        Ok(())
    }

    /// Notes that a condition has changed at `offset`.
    pub fn flip(&mut self, probe: usize, offset: f64) {
        self.findings.holds[probe] ^= 1 << self.path.lane;
        match self.triggers.probes[probe].purpose {
            _ if !self.holds(probe) => {}
            Purpose::Event(event) => self.pending.push(Reverse((event, Some(probe)))),
            Purpose::First(track) => {
                let first = &mut self.findings.tracked[track].0[self.path.lane];
                *first = first.min(self.path.step.times.start + offset);
            }
            Purpose::Peak(_) => {}
        }
    }

    /// Runs the first of the pending events, and tells whether there was one.
    pub fn fire_next(&mut self, now: f64) -> Result<bool, Halt> {
        let Some(Reverse((event, probe))) = self.pending.pop() else { return Ok(false) };
        probe.map_or(Ok(()), |probe| self.count(event, probe, now))?;
        let (triggers, length) = (self.triggers, self.path.step.times.length);
        let action = &triggers.actions[event.index()];
        for &unknown in &action.unforeseen {
            if let Some(last) = self.path.last_set(unknown).filter(|&last| now > last + self.blur())
            {
                return Err(Halt::Between(last.midpoint(now)));
            }
        }
        let affected = if now < length { &action.affected[..] } else { &[] };
        for &probe in
            action.changed.iter().chain(affected).flat_map(|&unknown| &triggers.readers[unknown])
        {
            self.make_stale(probe, now);
        }
        self.apply(action, affected, now);
        for &probe in action
            .changed
            .iter()
            .flat_map(|&unknown| &triggers.readers[unknown])
            .filter(|_| !triggers.ends_steps)
        {
            if !matches!(triggers.probes[probe].purpose, Purpose::Peak(_))
                && (self.read(probe, now, 0) != 0.0) != self.holds(probe)
            {
                self.flip(probe, now);
            }
        }
        Ok(true)
    }

    /// Sets what an `action` changes, and bends the `affected` unknowns. The change of a rate counts at the middle of
    /// the time that it acts for.
    fn apply(&mut self, action: &Change, affected: &[usize], now: f64) {
        let (end, path, agenda) = (self.path.step.times.length, &mut self.path, &mut *self.agenda);
        let (values, [before, after]) = (&mut agenda.readings[0], &mut agenda.effects);
        let read_effects = |path: &mut Path<'_>, [middle, last]: &mut [Vec<f64>; 2]| {
            if !affected.is_empty() {
                path.read(&action.effects, now.midpoint(end), middle);
                path.read(&action.effects, end, last);
            }
        };
        path.read(&action.values, now, values);
        read_effects(path, before);
        action
            .changed
            .iter()
            .zip(&*values)
            .for_each(|(&unknown, &value)| path.set(unknown, now, value));
        read_effects(path, after);
        for (row, &unknown) in affected.iter().enumerate() {
            path.bend(
                unknown,
                now,
                [after[0][row] - before[0][row], after[1][row] - before[1][row]],
            );
        }
    }

    /// Events that set each other off stay within this time.
    fn blur(&self) -> f64 {
        4.0 * INSTANT * self.resolution
    }

    fn holds(&self, probe: usize) -> bool {
        self.findings.holds[probe] >> self.path.lane & 1 == 1
    }

    /// One of a probe's formulas.
    fn read(&mut self, probe: usize, offset: f64, formula: usize) -> f64 {
        let reading = &mut self.agenda.readings[3];
        self.path.read(&self.triggers.probes[probe].tape, offset, reading);
        reading[formula]
    }

    fn note(&mut self, probe: usize) -> &mut Note {
        let Agenda { notes, visit, peaks, .. } = &mut *self.agenda;
        if notes[probe].visit != *visit {
            notes[probe] = Note { visit: *visit, ..Note::default() };
            // What the lanes found together is of a path without events.
            if let Purpose::Peak(track) = self.triggers.probes[probe].purpose {
                self.findings.tracked[track].0[self.path.lane] =
                    self.tracked[track].0[self.path.lane];
                peaks.push(probe);
            }
        }
        &mut notes[probe]
    }

    fn expect(&mut self, probe: usize, change: Option<f64>) {
        self.note(probe).offset = change.unwrap_or(f64::INFINITY);
        self.agenda.changes.extend(change.map(|offset| Reverse((offset.to_bits(), probe))));
    }

    /// Is told before a probe's states change.
    fn make_stale(&mut self, probe: usize, now: f64) {
        if self.path.step.times.length > 0.0
            && !std::mem::replace(&mut self.note(probe).is_stale, true)
        {
            self.agenda.stale.push(probe);
            self.seek_peak(probe, now);
            let may_have_ended =
                self.holds(probe) && self.note(probe).offset == self.path.step.times.length;
            if may_have_ended && self.read(probe, now, 0) == 0.0 {
                self.flip(probe, now);
            }
        }
    }

    /// Flips the conditions that change next, and returns when.
    fn next_instant(&mut self) -> Option<f64> {
        let (mut instant, blur) = (None::<(f64, f64)>, INSTANT * self.resolution);
        while let Some(&Reverse((bits, probe))) = self.agenda.changes.peek() {
            let offset = f64::from_bits(bits);
            if instant.is_some_and(|(first, _)| offset > first + blur) {
                break;
            }
            self.agenda.changes.pop();
            if self.note(probe).offset == offset {
                self.note(probe).offset = f64::INFINITY;
                instant = Some((instant.map_or(offset, |(first, _)| first), offset));
                self.flip(probe, offset);
                self.make_stale(probe, offset);
            }
        }
        instant.map(|(_, last)| last)
    }

    /// Takes back the changes that have set off events, so that the instant at the end of the step finds them.
    fn leave_to_instant(&mut self) {
        for &probe in &self.agenda.stale {
            if matches!(self.triggers.probes[probe].purpose, Purpose::Event(_)) {
                self.findings.holds[probe] &= !(1 << self.path.lane);
            }
        }
    }

    fn count(&mut self, event: EventId, probe: usize, now: f64) -> Result<(), Halt> {
        let blur = self.blur();
        let count = match self.note(probe).fired {
            Some((last, _)) if now > last + blur => {
                return Err(Halt::Between(last.midpoint(now)));
            }
            Some((_, count)) if count > PACE.0 => return Err(Halt::Endless(event, now)),
            earlier => earlier.map_or(1, |(_, count)| count + 1),
        };
        self.note(probe).fired = Some((now, count));
        self.agenda.firings.push(Firing { probe, lane: self.path.lane, offset: now });
        Ok(())
    }

    /// The correction at the end of the last step may have moved a condition across its edge. That only counts
    /// if it stays there, or an event would be repeated.
    fn first_change(&mut self, probe: usize) -> Option<f64> {
        let holds = self.holds(probe);
        match self.next_change(probe, 0.0, holds) {
            Some(0.0) => self
                .next_change(probe, 0.0, !holds)
                .map_or(Some(0.0), |back| self.next_change(probe, back, holds)),
            change => change,
        }
    }

    /// The first offset `from` one on at which a condition is not what it `was`.
    fn next_change(&mut self, probe: usize, mut from: f64, was: bool) -> Option<f64> {
        let (tape, end) = (&self.triggers.probes[probe].tape, self.path.step.times.length);
        for _ in 0..MAX_CROSSINGS {
            let offsets = [from, from.midpoint(end), end];
            for (position, offset) in offsets.into_iter().enumerate() {
                self.path.read(tape, offset, &mut self.agenda.readings[position]);
                if position == 0 && (self.agenda.readings[0][0] != 0.0) != was {
                    return Some(from);
                } else if from == end {
                    return None;
                }
            }
            // Nothing happens when a condition stops holding, so that can wait until it is asked.
            if was && self.agenda.readings[1][0] == 0.0 && self.agenda.readings[2][0] == 0.0 {
                return Some(end);
            }
            let mut first = None::<(f64, usize)>;
            for margin in 1..self.agenda.readings[0].len() {
                let values = [0, 1, 2].map(|position| self.agenda.readings[position][margin]);
                let crossing = self.crossing((probe, margin), offsets, values);
                let crossing = crossing.map(|offset| (offset, margin));
                first = first.into_iter().chain(crossing).min_by(|a, b| a.0.total_cmp(&b.0));
            }
            match first {
                Some((offset, margin))
                    if self.triggers.probes[probe].are_timers[margin]
                        && (self.read(probe, offset, 0) != 0.0) != was =>
                {
                    return Some(self.exact_change(probe, [from, offset], was));
                }
                // The margin of a band or a rounding agrees with its condition only to rounding.
                Some((offset, _)) => from = (offset + self.resolution).min(end),
                None => break,
            }
        }
        let (side, resolution) = (|truth: f64| 0.5 - truth, self.resolution);
        let last = self.agenda.readings[2][0];
        let ends = [(from, side(f64::from(was))), (end, side(last))];
        ((last != 0.0) != was)
            .then(|| crossing(|offset| side(self.read(probe, offset, 0)), ends, resolution))
    }

    /// The very first time at which a condition is not what it `was`, from one that is just after it. A timer
    /// that is set from the time of its own event would else fall behind with every round.
    fn exact_change(&mut self, probe: usize, [from, mut after]: [f64; 2], was: bool) -> f64 {
        let (times, mut before) = (self.path.step.times, from.max(after - self.resolution));
        while let Some(middle) = Some(before.midpoint(after))
            .filter(|&own| times.at(before) < times.at(own) && times.at(own) < times.at(after))
        {
            let has_changed = (self.read(probe, middle, 0) != 0.0) != was;
            *(if has_changed { &mut after } else { &mut before }) = middle;
        }
        after
    }

    /// Where a margin with these `values` first changes sign, even if it changes back.
    fn crossing(
        &mut self,
        (probe, margin): (usize, usize),
        offsets: [f64; 3],
        values: [f64; 3],
    ) -> Option<f64> {
        let (resolution, was_negative) = (self.resolution, values[0] < 0.0);
        let sample = |position: usize| (offsets[position], values[position]);
        let mut read = |offset: f64| self.read(probe, offset, margin);
        let ends = match (1..3).find(|&position| (values[position] < 0.0) != was_negative) {
            Some(position) => [sample(position - 1), sample(position)],
            None => {
                let sign = if was_negative { 1.0 } else { -1.0 };
                may_peak(values.map(|value| sign * value), 0.0, true).then_some(())?;
                let samples =
                    [0, 1, 2].map(|position| (offsets[position], sign * values[position]));
                let (offset, top) = peak(|offset| sign * read(offset), samples, 0.0);
                ((sign * top < 0.0) != was_negative).then_some([sample(0), (offset, sign * top)])?
            }
        };
        Some(crossing(read, ends, resolution))
    }

    fn seek_peaks(&mut self, until: f64) {
        (0..self.agenda.peaks.len())
            .for_each(|position| self.seek_peak(self.agenda.peaks[position], until));
    }

    /// If a probe is a peak, follows it `until` an offset.
    fn seek_peak(&mut self, probe: usize, until: f64) {
        let Purpose::Peak(track) = self.triggers.probes[probe].purpose else { return };
        let from = std::mem::replace(&mut self.note(probe).offset, until);
        let samples =
            [from, from.midpoint(until), until].map(|offset| (offset, self.read(probe, offset, 0)));
        let (values, record) =
            (samples.map(|(_, value)| value), self.findings.tracked[track].0[self.path.lane]);
        let mut top = values.into_iter().fold(record, higher);
        if may_peak(values, record, self.triggers.probes[probe].has_kinks) {
            top = higher(top, peak(|offset| self.read(probe, offset, 0), samples, f64::INFINITY).1);
        }
        self.findings.tracked[track].0[self.path.lane] = top;
    }
}
