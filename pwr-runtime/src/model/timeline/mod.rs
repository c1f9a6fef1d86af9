//! The times of a run: when results are wanted, when the model switches or has an event, and what no step may
//! pass. All count from the start.
//!
//! An integrator only samples its inputs, so it can step over a short one without a trace. The formulas
//! are known, so they are searched beforehand, with interval arithmetic: for their [`switches`], and
//! for the [`flanks`] of narrow features. Where such a time is uncertain, that is done for each point.

mod bumps;
mod event_times;
mod flanks;
mod signal;
mod survey;
mod switches;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use pwr_core::index::EventId;
use pwr_core::network::Network;
use pwr_core::plan::Plan;

use crate::base::error::Error;
use crate::base::settings::Settings;
use crate::numerics::integrate::Span;
use event_times::EventTimes;
use signal::Signal;
use survey::{Found, Survey};

/// The most switches that a run may have.
const MAX_SWITCHES: usize = 1_000_000;

/// A system that reads the time takes at least this many steps, so that it sees all broad features.
const DRIVEN_STEPS: f64 = 24.0;

/// Of the stops that open a run, each is at least this many times as late as the last.
const OPENING_RATIO: f64 = 2.0;

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    /// Ascending. The run ends at the last.
    pub outputs: Vec<f64>,
    /// Ascending, and strictly inside the run. An integrator starts afresh at each.
    switches: Vec<f64>,
    /// Ascending. A step ends at each.
    pub stops: Arc<[f64]>,
    schedule: Arc<EventTimes>,
    /// Whether anything can happen at the last time itself.
    has_last_instant: bool,
    /// The user's limit on all steps.
    max_step: f64,
    /// The formulas whose times depend on the variables, if there are any.
    uncertain: Option<Arc<Survey>>,
}

impl Timeline {
    /// With the times that are the same at all points.
    pub fn new(network: &Network, settings: &Settings, outputs: Vec<f64>) -> Result<Self, Error> {
        let end = outputs.last().copied().unwrap_or(0.0);
        let max_step = settings.max_step.unwrap_or(f64::INFINITY);
        if end / max_step > MAX_SWITCHES as f64 {
            return Err(Error::setting(format!(
                "a run of length {end} takes more than {MAX_SWITCHES} steps of {max_step}; raise the longest step, \
                 and name the times that need care as stops"
            )));
        }
        let (survey, mut found) = Survey::new(network, Signal::all(network), end, settings);
        let schedule = EventTimes::new(network, settings, &outputs, &mut found.switches);
        if found.switches.len() > MAX_SWITCHES {
            return Err(Error::setting(format!(
                "the model switches more than {MAX_SWITCHES} times in a run of length {end}; shorten the run, or average the switching input"
            )));
        }
        let uncertain = survey.is_uncertain().then(|| Arc::new(survey));
        let bare = Self {
            outputs,
            switches: settings.stops.iter().map(|&time| network.elapsed(time)).collect(),
            schedule: Arc::new(schedule),
            has_last_instant: end > 0.0 && network.has_events_or_tracks(),
            stops: Arc::default(),
            max_step,
            uncertain: None,
        };
        Ok(Self { uncertain, ..bare.with(found) })
    }

    /// Whether the time of a switch or of a narrow feature depends on the variables.
    pub fn is_uncertain(&self) -> bool {
        self.uncertain.is_some()
    }

    /// With the times of these `points` too, each given by the values of all variables.
    pub fn at<P: AsRef<[f64]>>(&self, points: impl IntoIterator<Item = P>) -> Cow<'_, Self> {
        let Some(survey) = &self.uncertain else { return Cow::Borrowed(self) };
        let mut found = Found::default();
        points.into_iter().for_each(|point| survey.add_times_at(point.as_ref(), &mut found));
        Cow::Owned(self.with(found))
    }

    /// With the times at the nodes at which a `plan` is projected or collocated, so many degrees above it.
    pub fn at_nodes(&self, network: &Network, plan: &Plan, level: usize) -> Cow<'_, Self> {
        let found =
            self.uncertain.as_ref().and_then(|survey| survey.times_at_nodes(network, plan, level));
        found.map_or(Cow::Borrowed(self), |found| Cow::Owned(self.with(found)))
    }

    pub fn end(&self) -> f64 {
        self.outputs.last().copied().unwrap_or(0.0)
    }

    /// The longest step of a system, which may read the time.
    pub fn longest_step(&self, reads_time: bool) -> f64 {
        if reads_time { self.max_step.min(self.end() / DRIVEN_STEPS) } else { self.max_step }
    }

    /// The step to try before anything is known.
    pub fn first_step(&self) -> f64 {
        self.longest_step(true)
    }

    /// The stretches between switches. The last has no length if events can happen at the end, or if that is the start.
    pub fn segments(&self) -> impl Iterator<Item = Span> + '_ {
        let starts = [0.0].into_iter().chain(self.switches.iter().copied());
        let stretches = starts
            .zip(self.switches.iter().copied().chain([self.end()]))
            .map(|(start, end)| Span { start, end });
        stretches.chain(self.has_last_instant.then(|| Span::instant(self.end())))
    }

    /// The events that are scheduled for the start of a `segment`, in source order.
    pub fn events_at(&self, segment: Span) -> &[EventId] {
        let before = |end: f64| self.schedule.times.partition_point(|&time| time < end);
        let end = if segment.length() > 0.0 { segment.end } else { f64::INFINITY };
        &self.schedule.events[before(segment.start)..before(end)]
    }

    /// The time of each scheduled event, ascending.
    pub fn scheduled(&self) -> impl Iterator<Item = (f64, EventId)> + '_ {
        self.schedule.times.iter().copied().zip(self.schedule.events.iter().copied())
    }

    /// The outputs after the start of `span` and up to its end. An instant has those at its time, if that is the
    /// start or events can change them.
    pub fn outputs_in(&self, span: Span) -> Range<usize> {
        let is_passed = span.length() == 0.0 && span.start > 0.0 && !self.has_last_instant;
        if is_passed { 0..0 } else { span.positions(&self.outputs) }
    }

    fn with(&self, mut found: Found) -> Self {
        found.openings.sort_unstable_by(f64::total_cmp);
        found.openings.dedup_by(|later, earlier| *later < OPENING_RATIO * *earlier);
        found.stops.append(&mut found.openings);
        let end = self.end();
        let joined = |own: &[f64], mut times: Vec<f64>| {
            let apart = |earlier: f64, later: f64| later - earlier > Span::BLUR * later;
            times.extend(own);
            times.retain(|&time| time > signal::earliest(end) && apart(time, end));
            times.sort_unstable_by(f64::total_cmp);
            times.dedup_by(|later, earlier| !apart(*earlier, *later));
            times
        };
        Self {
            outputs: self.outputs.clone(),
            switches: joined(&self.switches, found.switches),
            stops: joined(&self.stops, found.stops).into(),
            schedule: self.schedule.clone(),
            has_last_instant: self.has_last_instant,
            max_step: self.max_step,
            uncertain: None,
        }
    }
}
