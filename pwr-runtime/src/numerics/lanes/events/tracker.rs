//! The events of all lanes: which lanes have any in a step, and whether the step can stand with them.

use std::cmp::Reverse;

use pwr_core::index::EventId;
use pwr_core::lanes::Purpose;

use super::Triggers;
use super::correction::{Correction, End};
use super::lane::{Agenda, Findings, Firing, Halt, INSTANT, Lane, Pending};
use super::path::{Curves, Path, Times, Undisturbed};
use crate::numerics::integrate::Span;
use crate::numerics::lanes::driver::{Integrator, TrialStep};
use crate::numerics::lanes::implicit::Factors;
use crate::numerics::lanes::program::Memory;
use crate::numerics::lanes::sums::{Dense, advance, largest};
use crate::numerics::lanes::task::Stalled;
use crate::numerics::lanes::{explicit, implicit};
use crate::numerics::rhythm::Rhythm;
use crate::numerics::search::{MAX_PERIODS, higher, may_peak};
use crate::numerics::simd::{LANES, Row, on_rows};

/// An event is placed to this share of its step.
const RESOLUTION: f64 = 1e-10;

/// Times are told apart no more finely than they are at this share of the run.
const EARLIEST: f64 = 1e-9;

/// A step that has to end at an event may pass it by this share of the usual step.
const OVERSHOOT: f64 = 1e-7;

/// The time from the first event to the end of a step aims at this share of what would just be allowed.
/// It shrinks by at most this factor at once.
const SAFETY: f64 = 0.8;
const STEEPEST: f64 = 0.01;

/// The multiply-adds of rows that take as long as one step of a tape in one lane.
const TAPE_COST: f64 = 5.0;

/// A correction takes so many evaluations of the rates, and so many multiply-adds for each unknown.
const CORRECTION_COST: (f64, f64) = (4.0, 30.0);

/// What becomes of a step whose own error is acceptable.
#[derive(Clone, Copy)]
pub(in super::super) enum Ruling {
    /// It stands as it is.
    Quiet,
    /// It stands, and events have changed its end. The next should be no longer than this.
    Changed(f64),
    /// It stands, and events are due at its end.
    Due,
    /// It is to be taken again with this length.
    Shorten(f64),
}

/// One thread's memory for [`Triggers`].
pub(in super::super) struct Tracker<'a> {
    pub triggers: &'a Triggers,
    memory: Memory,
    variables: Vec<Row>,
    /// The model's own first time, and the length of the run.
    t_start: f64,
    horizon: f64,
    /// The formulas of the probes at the start, the middle and the end of a step.
    readings: [Vec<Row>; 3],
    /// Before the step, and after it.
    findings: Findings,
    tentative: Findings,
    rhythms: Vec<[Rhythm; LANES]>,
    /// For each lane.
    suspects: [Vec<usize>; LANES],
    pending: [Pending; LANES],
    curves: Curves,
    tape_work: Vec<f64>,
    agenda: Agenda,
    ends: Vec<End>,
    scratch: [Vec<Row>; 3],
    /// The longest step that follows the waves, as far as the last one tells.
    pub reach: f64,
    /// The multiply-adds of rows since this was last taken.
    pub work: f64,
}

impl<'a> Tracker<'a> {
    /// For a system of so many `unknowns`, in a model whose own time begins at `t_start`.
    pub fn new(triggers: &'a Triggers, unknowns: usize, t_start: f64) -> Self {
        Self {
            triggers,
            memory: triggers.program.memory(),
            variables: Vec::new(),
            t_start,
            horizon: 0.0,
            readings: Default::default(),
            findings: Findings::default(),
            tentative: Findings::default(),
            rhythms: Vec::new(),
            suspects: Default::default(),
            pending: Default::default(),
            curves: Curves::new(unknowns),
            tape_work: Vec::new(),
            agenda: Agenda::default(),
            ends: Vec::new(),
            scratch: Default::default(),
            reach: f64::INFINITY,
            work: 0.0,
        }
    }

    /// Starts a run of this length at other points.
    pub fn begin(&mut self, variables: &[Row], accuracy: &[f64], horizon: f64) {
        let Triggers { program, probes, tracks, .. } = self.triggers;
        program.set_points(variables, &mut self.memory, &mut self.scratch[0]);
        program.tolerate(accuracy, &mut self.memory);
        variables.clone_into(&mut self.variables);
        self.horizon = horizon;
        self.findings = Findings {
            holds: probes.iter().map(|probe| mask(|_| probe.has_held)).collect(),
            tracked: vec![Row::from_fn(|_| f64::NEG_INFINITY); *tracks],
        };
        for probe in probes {
            if let Purpose::First(track) = probe.purpose {
                self.findings.tracked[track] = Row::from_fn(|_| f64::INFINITY);
            }
        }
        self.rhythms.clear();
        self.rhythms.resize(probes.len(), [Rhythm::default(); LANES]);
        self.pending.iter_mut().for_each(Pending::clear);
    }

    /// See [`Findings::tracked`].
    pub fn tracked(&self) -> &[Row] {
        &self.findings.tracked
    }

    /// Runs the `scheduled` events at the start of `attempt`, and those whose conditions have turned true,
    /// until no more do.
    pub fn instant(
        &mut self,
        integrator: &mut Integrator<'_>,
        mut factors: Option<&mut Factors<'_>>,
        attempt: TrialStep<'_>,
        scheduled: &[EventId],
    ) -> Result<(), Stalled> {
        let times = Times::new(attempt.segment, attempt.start(), 0.0, self.t_start);
        self.pending
            .iter_mut()
            .for_each(|own| own.extend(scheduled.iter().map(|&event| Reverse((event, None)))));
        self.tentative.clone_from(&self.findings);
        // At the start, a condition counts both at that very time and just after it.
        for times in
            [Times { lead: 0.0, ..times }, times].into_iter().skip(usize::from(times.start > 0.0))
        {
            while self.round(integrator, times)? {
                if let Some(factors) =
                    factors.as_deref_mut().filter(|_| !integrator.algebraic.is_empty())
                {
                    integrator.settle(factors, attempt)?;
                }
            }
        }
        for probe in &self.triggers.probes {
            if let Purpose::Peak(track) = probe.purpose {
                let (record, value) =
                    (self.tentative.tracked[track], self.readings[0][probe.rows.start]);
                self.tentative.tracked[track] =
                    Row::from_fn(|lane| higher(record.0[lane], value.0[lane]));
            }
        }
        std::mem::swap(&mut self.findings, &mut self.tentative);
        Ok(())
    }

    /// Looks for events in the step that was last attempted, and lets them change its end. Steps are
    /// otherwise of the `usual` length.
    pub fn judge(
        &mut self,
        integrator: &mut Integrator<'_>,
        factors: Option<&mut Factors<'_>>,
        attempt: TrialStep<'_>,
        usual: f64,
    ) -> Result<Ruling, Stalled> {
        let times = Times::new(attempt.segment, attempt.start(), attempt.length, self.t_start);
        let dense = if factors.is_some() { &implicit::DENSE } else { &explicit::DENSE };
        if factors.is_some() {
            integrator.complete_stages();
        }
        let mut middle = std::mem::take(&mut self.scratch[0]);
        middle.resize(integrator.values.len(), Row::ZERO);
        advance(
            &mut middle,
            &integrator.values,
            &integrator.stages,
            dense.weights(times.length, 0.5),
        );
        self.read(1, times.at(times.length / 2.0), &middle);
        self.read(2, times.at(times.length), &integrator.next);
        self.scratch[0] = middle;
        let periods = self.periods();
        self.reach = SAFETY * times.length * MAX_PERIODS / periods;
        if periods > MAX_PERIODS && times.length > INSTANT * self.resolution(times) {
            return Ok(Ruling::Shorten(self.reach.max(STEEPEST * times.length)));
        }
        self.tentative.clone_from(&self.findings);
        self.suspects.iter_mut().for_each(Vec::clear);
        screen(self.triggers, &self.readings, &mut self.tentative, &mut self.suspects);

        let (resolution, mut due) = (self.resolution(times), f64::INFINITY);
        self.agenda.firings.clear();
        self.ends.clear();
        for lane in 0..LANES {
            let suspects = std::mem::take(&mut self.suspects[lane]);
            let crossed = (!suspects.is_empty()).then(|| {
                self.in_lane(integrator, (times, dense), lane, |lane| lane.cross(&suspects))
            });
            self.suspects[lane] = suspects;
            match crossed {
                Some(Err(Halt::Due(offset))) => due = due.min(offset),
                Some(Err(Halt::Between(offset))) => {
                    self.pending[lane].clear();
                    return Ok(Ruling::Shorten(offset));
                }
                Some(Err(Halt::Endless(event, offset))) => {
                    return Err(Stalled::Endless(event, times.start + offset));
                }
                _ => {}
            }
        }
        let overshoot = (OVERSHOOT * usual.min(self.horizon)).max(2.0 * INSTANT * resolution);
        let ruling = match self.agenda.firings.is_empty() {
            _ if due < times.length - overshoot => Ruling::Shorten(due + overshoot / 2.0),
            true if due.is_finite() => Ruling::Due,
            true => Ruling::Quiet,
            false => self.correct(integrator, factors, attempt, resolution)?,
        };
        match ruling {
            Ruling::Shorten(_) => return Ok(ruling),
            Ruling::Changed(_) => self.read(0, times.at(times.length), &integrator.next),
            Ruling::Quiet | Ruling::Due => self.readings.swap(0, 2),
        }
        std::mem::swap(&mut self.findings, &mut self.tentative);
        self.keep_time(times).map(|()| ruling)
    }

    /// The most periods of any wave in the step that has been read.
    fn periods(&self) -> f64 {
        let (waves, mut most) = (&self.triggers.waves, 0.0_f64);
        for (row, wave) in (self.readings[0].len() - waves.len()..).zip(waves) {
            for lane in 0..LANES {
                most = most.max(wave.periods(self.readings.each_ref().map(|own| own[row].0[lane])));
            }
        }
        most
    }

    /// At an instant, runs the events that are due in each lane. Tells whether there were any.
    fn round(&mut self, integrator: &mut Integrator<'_>, times: Times) -> Result<bool, Stalled> {
        self.read(0, times.at(0.0), &integrator.values);
        self.suspects.iter_mut().for_each(Vec::clear);
        for (position, probe) in self
            .triggers
            .probes
            .iter()
            .enumerate()
            .filter(|(_, own)| !matches!(own.purpose, Purpose::Peak(_)))
        {
            let truth = &self.readings[0][probe.rows.start];
            lanes_of(mask(|lane| truth.0[lane] != 0.0) ^ self.tentative.holds[position])
                .for_each(|lane| self.suspects[lane].push(position));
        }
        self.agenda.firings.clear();
        self.ends.clear();
        let (mut has_fired, at_once) = (false, !self.triggers.ends_steps);
        for lane in 0..LANES {
            let changed = std::mem::take(&mut self.suspects[lane]);
            let fire = |lane: &mut Lane<'_>| {
                changed.iter().for_each(|&probe| lane.flip(probe, 0.0));
                has_fired |= lane.fire_next(0.0)?;
                while at_once && lane.fire_next(0.0)? {}
                Ok(())
            };
            if let Err(Halt::Endless(event, _)) =
                self.in_lane(integrator, (times, &explicit::DENSE), lane, fire)
            {
                return Err(Stalled::Endless(event, times.start));
            }
            self.suspects[lane] = changed;
        }
        self.ends.iter().for_each(|end| integrator.values[end.unknown].0[end.lane] = end.value);
        if self.ends.iter().any(|end| !end.value.is_finite()) {
            return Err(Stalled::Failed);
        }
        self.keep_time(times).map(|()| has_fired)
    }

    /// Does `work` in one lane, and notes what becomes of its unknowns.
    fn in_lane(
        &mut self,
        integrator: &Integrator<'_>,
        (times, dense): (Times, &Dense),
        lane: usize,
        work: impl FnOnce(&mut Lane<'_>) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let resolution = self.resolution(times);
        let step = Undisturbed {
            values: &integrator.values,
            stages: &integrator.stages,
            dense,
            variables: &self.variables,
            times,
        };
        self.curves.begin();
        self.agenda.begin(self.triggers.probes.len());
        let mut own = Lane {
            triggers: self.triggers,
            path: Path {
                step,
                lane,
                curves: &mut self.curves,
                work: &mut self.tape_work,
                operations: 0,
            },
            agenda: &mut self.agenda,
            pending: &mut self.pending[lane],
            tracked: &self.findings.tracked,
            findings: &mut self.tentative,
            resolution,
        };
        let outcome = work(&mut own);
        self.ends.extend(own.path.ends());
        self.work += TAPE_COST * own.path.operations as f64;
        outcome
    }

    /// Lets the events change the end of the step, unless they are too long before it.
    fn correct(
        &mut self,
        integrator: &mut Integrator<'_>,
        factors: Option<&mut Factors<'_>>,
        attempt: TrialStep<'_>,
        resolution: f64,
    ) -> Result<Ruling, Stalled> {
        let (length, mut lateness) = (attempt.length, Row::ZERO);
        for &Firing { lane, offset, .. } in &self.agenda.firings {
            lateness.0[lane] = lateness.0[lane].max(length - offset);
        }
        self.work += CORRECTION_COST.0 * integrator.system.rates.cost()
            + CORRECTION_COST.1 * integrator.values.len() as f64;
        let error = match self.ends.iter().all(|end| end.value.is_finite()) {
            true => Correction {
                integrator,
                attempt,
                ends: &self.ends,
                lateness,
                scratch: &mut self.scratch,
            }
            .apply(factors),
            false => f64::INFINITY,
        };
        // The error is of the second order in the lateness or of the third, so this is the more cautious.
        let (lateness, factor) = (largest(lateness), error.sqrt().max(error.cbrt()).recip());
        let suitable = length - lateness + lateness * (SAFETY * factor).max(STEEPEST);
        match error {
            ..=1.0 => Ok(Ruling::Changed(suitable.max(SAFETY * length))),
            _ if lateness > INSTANT * resolution => Ok(Ruling::Shorten(suitable)),
            f64::INFINITY => Err(Stalled::Failed),
            _ => Ok(Ruling::Changed(f64::INFINITY)),
        }
    }

    /// Adds the firings to the past of their events.
    fn keep_time(&mut self, times: Times) -> Result<(), Stalled> {
        for &Firing { probe, lane, offset } in &self.agenda.firings {
            let time = times.start + offset;
            if self.rhythms[probe][lane].is_endless_after(time, self.horizon)
                && let Purpose::Event(event) = self.triggers.probes[probe].purpose
            {
                return Err(Stalled::Endless(event, time));
            }
        }
        Ok(())
    }

    fn resolution(&self, times: Times) -> f64 {
        let end = times.start + times.length;
        (RESOLUTION * times.length).max(Span::RESOLUTION * end.max(EARLIEST * self.horizon))
    }

    /// Evaluates the probes into one of the `readings`.
    fn read(&mut self, reading: usize, time: f64, values: &[Row]) {
        self.memory.rows[..values.len()].copy_from_slice(values);
        self.triggers.program.run(time, &mut self.memory)[..]
            .clone_into(&mut self.readings[reading]);
        self.work += self.triggers.program.cost() + 2.0 * values.len() as f64;
    }
}

on_rows! {
    /// Lists the probes that may change in each lane. The peaks of `findings` get the values that were read.
    fn screen(triggers: &'a Triggers, readings: &'a [Vec<Row>; 3], findings: &'a mut Findings, suspects: &'a mut [Vec<usize>; LANES]) {
        let [first, middle, last] = readings;
        for (position, probe) in triggers.probes.iter().enumerate() {
            let (row, mut lanes) = (probe.rows.start, 0);
            if let Purpose::Peak(track) = probe.purpose {
                let record = &mut findings.tracked[track].0;
                let values = |lane: usize| [first[row].0[lane], middle[row].0[lane], last[row].0[lane]];
                lanes = mask(|lane| may_peak(values(lane), record[lane], probe.has_kinks));
                (0..LANES).for_each(|lane| record[lane] = values(lane)[1..].iter().copied().fold(record[lane], higher));
            } else {
                for margin in row + 1..probe.rows.end {
                    let (first, middle, last) = (&first[margin].0, &middle[margin].0, &last[margin].0);
                    lanes |= mask(|lane| may_cross([first[lane], middle[lane], last[lane]]));
                }
                lanes |= mask(|lane| last[row].0[lane] != 0.0) ^ findings.holds[position];
            }
            lanes_of(lanes).for_each(|lane| suspects[lane].push(position));
        }
    }
}

/// Whether a margin with these values changes sign, or bends so much that it may.
#[inline(always)]
fn may_cross([first, middle, last]: [f64; 3]) -> bool {
    let bulge = 2.0 * middle - first - last;
    let sides =
        [first + bulge, middle + bulge, last + bulge, middle, last].map(|value| value < 0.0);
    sides.into_iter().fold(false, |any, side| any | (side != (first < 0.0)))
}

/// A bit for each lane in which `test` holds.
#[inline(always)]
fn mask(test: impl Fn(usize) -> bool) -> u16 {
    (0..LANES).fold(0, |bits, lane| bits | u16::from(test(lane)) << lane)
}

#[inline(always)]
fn lanes_of(mut mask: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(lane)
    })
}
