//! The choice of steps, and of the method that takes them.

use pwr_core::index::EventId;
use pwr_core::network::Network;

use super::events::{Ruling, Tracker};
use super::implicit::Factors;
use super::jumps::{Verdict, Watch};
use super::program::{Memory, Program, System};
use super::sums::Stages;
use super::task::{Course, Effort, Scheme, Stalled, Stepping, Visit};
use crate::numerics::depth::Depth;
use crate::numerics::integrate::{MAX_STEPS, Span, next_after};
use crate::numerics::simd::Row;

/// The accuracy is absolute. This only keeps it above rounding.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// The explicit method is stable for step × spectral radius up to about 3.5, and its steps hover there.
const STABILITY_LIMITED: f64 = 2.0;

/// Explicit steps between two tests for stiffness.
const TEST_INTERVAL: usize = 8;

/// A stiff run is expected to take this many implicit steps, and a few more after each switch.
const IMPLICIT_STEPS: f64 = 80.0;
const IMPLICIT_STEPS_A_SEGMENT: f64 = 4.0;

/// The next step is this share of the one that would just meet the accuracy, within these factors
/// of the last.
const SAFETY: f64 = 0.9;
const CHANGE: (f64, f64) = (0.15, 6.0);

/// The weight of the error before the last in an explicit step. It damps the swings at the limit of
/// stability (Hairer and Wanner, section IV.2).
const MEMORY: f64 = 0.04;

/// The clock is looked at after this many multiply-adds of rows, about a millisecond.
const POLL_INTERVAL: f64 = 1e6;

/// Small values are not followed in a step below this share of the time. One that reaches zero in a
/// finite time would otherwise take ever shorter steps.
const SHORTEST_FOLLOWING: f64 = 1e-9;

/// After every so many attempts, a system with jumps is tested for sliding, if the rest of the run
/// would take this many at their pace.
const SLIDING_INTERVAL: usize = 256;
const SLIDING_ATTEMPTS: f64 = 5_000.0;

/// One step to be tried.
#[derive(Clone, Copy)]
pub(super) struct TrialStep<'a> {
    pub segment: Span,
    /// Since the start of the segment, where steps may be tiny.
    pub elapsed: f64,
    pub length: f64,
    pub accuracy: &'a [f64],
    pub depths: &'a [Depth],
    pub relative: f64,
}

impl TrialStep<'_> {
    /// The time at which it begins.
    pub fn start(&self) -> f64 {
        self.segment.start + self.elapsed
    }

    /// The model's time at a share of the step.
    #[inline]
    pub fn time(&self, share: f64) -> f64 {
        self.segment.inside(self.segment.start + (self.elapsed + share * self.length))
    }
}

/// One thread's memory for a [`System`].
pub(crate) struct Integrator<'a> {
    pub(super) system: &'a System,
    network: &'a Network,
    /// The positions of the algebraic unknowns.
    pub(super) algebraic: Vec<usize>,
    pub(super) rates: Memory,
    factors: Option<Factors<'a>>,
    watch: Option<Watch<'a>>,
    tracker: Option<Box<Tracker<'a>>>,
    /// The unknowns, and those after the step that is being tried.
    pub(super) values: Vec<Row>,
    pub(super) next: Vec<Row>,
    pub(super) stages: Vec<Stages>,
    work: Vec<Row>,
}

/// What a step works on.
pub(super) struct StepRows<'a> {
    pub rates: &'a Program,
    pub memory: &'a mut Memory,
    pub values: &'a [Row],
    pub next: &'a mut [Row],
    pub stages: &'a mut [Stages],
    pub attempt: TrialStep<'a>,
}

/// Where the integration of one batch stands.
struct Driver<'r, 'a> {
    integrator: &'r mut Integrator<'a>,
    variables: &'r [Row],
    stepping: &'r Stepping,
    course: Course<'r>,
    visit: Visit<'r>,
    /// Present once the steps are implicit.
    factors: Option<Factors<'a>>,
    /// Present if the rates jump with the states.
    watch: Option<Watch<'a>>,
    /// Present if there are events or tracked observables.
    tracker: Option<Box<Tracker<'a>>>,
    effort: Effort,
    /// The cost of a step, the length wanted for the next, and the error of the last.
    step_cost: f64,
    wanted: f64,
    last_error: f64,
    /// The exact length of the next step, on the way to a jump or an event.
    aimed: Option<f64>,
    next_output: usize,
    next_poll: f64,
}

impl<'a> Integrator<'a> {
    /// For the `system` of `network`.
    pub fn new(system: &'a System, network: &'a Network) -> Self {
        let rows = || vec![Row::ZERO; system.size()];
        Self {
            system,
            network,
            algebraic: (0..system.size()).filter(|&row| system.algebraic[row]).collect(),
            rates: system.rates.memory(),
            factors: None,
            watch: system.margins.as_ref().map(Watch::new),
            tracker: system
                .triggers
                .as_ref()
                .map(|own| Box::new(Tracker::new(own, system.size(), network.t_start))),
            values: rows(),
            next: rows(),
            stages: vec![Stages::default(); system.size()],
            work: Vec::new(),
        }
    }

    /// The rates at `states`, which leaves out unknowns that are zero.
    pub fn rates(&mut self, time: f64, variables: &[Row], states: &[Row]) -> &[Row] {
        self.begin(variables, states);
        self.begin_explicit(time)
    }

    /// Integrates from `start`, which leaves out unknowns that start at zero. Shows the unknowns at
    /// time zero, at each output time, and at the end of each step.
    pub fn integrate(
        &mut self,
        variables: &[Row],
        start: &[Row],
        stepping: &Stepping,
        course: Course<'_>,
        visit: Visit<'_>,
    ) -> Result<Effort, Stalled> {
        self.begin(variables, start);
        self.system.rates.tolerate(&stepping.accuracy, &mut self.rates);
        let mut watch = self.watch.take();
        if let Some(Watch { margins, memory, .. }) = &mut watch {
            margins.program.set_points(variables, memory, &mut self.work);
        }
        let mut tracker = self.tracker.take();
        if let Some(tracker) = &mut tracker {
            tracker.begin(variables, &stepping.accuracy, course.outputs[course.outputs.len() - 1]);
        }
        let mut run = Driver {
            step_cost: self.explicit_cost(),
            integrator: self,
            variables,
            stepping,
            course,
            visit,
            factors: None,
            watch,
            tracker,
            aimed: None,
            effort: Effort::default(),
            wanted: stepping.first_step.unwrap_or(stepping.stride * course.first_step),
            last_error: 1.0,
            next_output: 0,
            next_poll: POLL_INTERVAL,
        };
        let outcome = run.all_segments().map(|()| run.effort);
        let Driver { factors, watch, tracker, .. } = run;
        (self.factors, self.watch, self.tracker) =
            (factors.or(self.factors.take()), watch, tracker);
        outcome
    }

    pub(super) fn step<'s>(&'s mut self, attempt: TrialStep<'s>) -> StepRows<'s> {
        let Self { system, rates: memory, values, next, stages, .. } = self;
        StepRows { rates: &system.rates, memory, values, next, stages, attempt }
    }

    fn begin(&mut self, variables: &[Row], start: &[Row]) {
        self.system.rates.set_points(variables, &mut self.rates, &mut self.work);
        self.values[..start.len()].copy_from_slice(start);
        self.values[start.len()..].fill(Row::ZERO);
    }
}

impl<'r> Driver<'r, '_> {
    fn all_segments(&mut self) -> Result<(), Stalled> {
        if self.stepping.scheme == Scheme::Implicit || !self.integrator.algebraic.is_empty() {
            self.turn_implicit()?;
        }
        for &(segment, scheduled) in self.course.segments {
            let attempt = self.attempt(segment, 0.0, 0.0);
            if let Some(factors) =
                self.factors.as_mut().filter(|_| !self.integrator.algebraic.is_empty())
            {
                self.integrator.settle(factors, attempt)?;
            }
            self.restart(attempt, scheduled)?;
            self.cross(segment)?;
        }
        Ok(())
    }

    /// Runs the events at the start of `attempt`, shows what they leave, and prepares the steps from there.
    fn restart(&mut self, attempt: TrialStep<'_>, scheduled: &[EventId]) -> Result<(), Stalled> {
        let (time, outputs) = (attempt.start(), self.course.outputs);
        if let Some(tracker) = &mut self.tracker {
            tracker.instant(self.integrator, self.factors.as_mut(), attempt, scheduled)?;
        }
        if self.factors.is_none() {
            self.integrator.begin_explicit(attempt.time(0.0));
        }
        if let Some(watch) = &mut self.watch {
            watch.begin(attempt.time(0.0), &self.integrator.values);
        }
        if time == 0.0 || self.tracker.is_some() {
            let (shown, tracked) = (
                Span::instant(time).positions(outputs),
                self.tracker.as_ref().map_or(&[][..], |own| own.tracked()),
            );
            self.next_output = self.next_output.max(shown.end);
            if shown.is_empty() {
                (self.visit)(time, None, &self.integrator.values, tracked);
            }
            shown.for_each(|output| {
                (self.visit)(outputs[output], Some(output), &self.integrator.values, tracked)
            });
        }
        Ok(())
    }

    fn cross(&mut self, segment: Span) -> Result<(), Stalled> {
        let (mut elapsed, mut attempts, mut was_rejected) = (0.0, 0_usize, false);
        let mut last_test = 0.0;
        while elapsed < segment.length() {
            let (length, end, meets_stop) = self.next_step(segment, elapsed);
            attempts += 1;
            if end <= elapsed * (1.0 + 4.0 * f64::EPSILON) + f64::MIN_POSITIVE
                || attempts as f64 > MAX_STEPS * (0.02 + elapsed / segment.length())
            {
                return Err(Stalled::Failed);
            }
            self.spend()?;
            let attempt = self.attempt(segment, elapsed, length);
            if attempts.is_multiple_of(SLIDING_INTERVAL) {
                let travel = elapsed - std::mem::replace(&mut last_test, elapsed);
                self.refuse_sliding(attempt.time(0.0), travel / SLIDING_INTERVAL as f64)?;
            }
            let Verdict { error, next } = self.try_step(attempt);
            let is_due =
                error <= 1.0 && self.factors.is_none() && self.effort.steps % TEST_INTERVAL == 1;
            let gives_way = is_due && self.gives_way(attempt);
            let ruling = if error <= 1.0 { self.judge_events(attempt)? } else { Ruling::Quiet };
            if let Ruling::Shorten(length) = ruling {
                self.aimed = Some(length);
                continue;
            }
            self.adapt(length, error, was_rejected);
            (self.aimed, was_rejected) = (next, error > 1.0);
            if was_rejected {
                continue;
            }
            self.accept(attempt, end);
            elapsed = end;
            self.wanted =
                self.tracker.iter().fold(self.wanted, |wanted, own| wanted.min(own.reach));
            match ruling {
                Ruling::Changed(longest) => {
                    (self.wanted, self.aimed) = (self.wanted.min(longest), None)
                }
                Ruling::Due => self.restart(self.attempt(segment, elapsed, 0.0), &[])?,
                Ruling::Quiet | Ruling::Shorten(_) => {}
            }
            if meets_stop && self.stepping.schedule.is_empty() {
                // The steps before a narrow feature are no guide to those in it.
                self.wanted = self.wanted.min(CHANGE.1 * length);
            }
            if gives_way {
                self.turn_implicit()?;
            }
        }
        Ok(())
    }

    /// What the events make of a step that is otherwise good.
    fn judge_events(&mut self, attempt: TrialStep<'_>) -> Result<Ruling, Stalled> {
        let Some(tracker) = self.tracker.as_mut().filter(|own| own.triggers.has_probes()) else {
            return Ok(Ruling::Quiet);
        };
        let ruling = tracker.judge(self.integrator, self.factors.as_mut(), attempt, self.wanted)?;
        self.effort.work += std::mem::take(&mut tracker.work);
        match (ruling, &mut self.watch) {
            (Ruling::Shorten(_), Some(watch)) => {
                watch.begin(attempt.time(0.0), &self.integrator.values)
            }
            (Ruling::Changed(_), Some(watch)) => {
                watch.begin(attempt.time(1.0), &self.integrator.next)
            }
            _ => {}
        }
        Ok(ruling)
    }

    fn try_step(&mut self, attempt: TrialStep<'_>) -> Verdict {
        let error = match &mut self.factors {
            Some(factors) => self.integrator.implicit_step(factors, attempt),
            None => self.integrator.explicit_step(attempt),
        };
        let Some(watch) = &mut self.watch else { return Verdict { error, next: None } };
        self.effort.work += watch.margins.program.cost();
        watch.judge((attempt.time(1.0), &self.integrator.next), attempt.length, error)
    }

    /// Fails if attempts advance by only this `pace` because a lane slides along a jump.
    fn refuse_sliding(&mut self, time: f64, pace: f64) -> Result<(), Stalled> {
        let left = self.course.outputs[self.course.outputs.len() - 1] - time;
        let watch = self.watch.as_mut().filter(|_| left > SLIDING_ATTEMPTS * pace);
        let jump = watch.and_then(|watch| self.integrator.sliding(watch, time, pace));
        jump.map_or(Ok(()), |jump| Err(Stalled::Sliding(jump, time)))
    }

    fn attempt(&self, segment: Span, elapsed: f64, length: f64) -> TrialStep<'r> {
        let Stepping { accuracy, depths, relative, .. } = self.stepping;
        let follows = length == 0.0 || length > SHORTEST_FOLLOWING * elapsed;
        let depths = if follows { &depths[..] } else { &[] };
        TrialStep { segment, elapsed, length, accuracy, depths, relative: relative.max(ROUNDING) }
    }

    /// The length of the next step, the elapsed time at its end, and whether that is a stop.
    fn next_step(&self, segment: Span, elapsed: f64) -> (f64, f64, bool) {
        let Course { outputs, stops, longest_step, .. } = self.course;
        let (schedule, now) = (&self.stepping.schedule, segment.start + elapsed);
        // No dense output holds for stiff states or past an event, so such steps end at outputs.
        let has_probes = self.tracker.as_ref().is_some_and(|own| own.triggers.has_probes());
        let output = outputs.get(self.next_output).filter(|_| self.factors.is_some() || has_probes);
        let goal = output.map_or(segment.end, |&time| time.min(segment.end));
        let stop = next_after(stops, now).min(next_after(schedule, now));
        let has_stop = stop < goal * (1.0 - Span::SLIVER);
        let goal = if has_stop { stop } else { goal } - segment.start;
        let longest =
            if schedule.is_empty() { self.stepping.stride * longest_step } else { f64::MAX };
        let left = goal - elapsed;
        let length = match self.aimed {
            Some(aimed) => aimed.min(longest),
            // Equal steps to the goal leave no sliver there.
            None => left / (left / self.wanted.min(longest) - 0.05).ceil().max(1.0),
        };
        if length < left * (1.0 - Span::SLIVER) {
            (length, elapsed + length, false)
        } else {
            (left, goal, has_stop)
        }
    }

    fn spend(&mut self) -> Result<(), Stalled> {
        self.effort.work += self.step_cost;
        if self.effort.work > self.next_poll {
            self.next_poll = self.effort.work + POLL_INTERVAL;
            self.course.monitor.poll().map_err(|_| Stalled::Stopped)?;
        }
        if self.effort.work > self.stepping.max_work { Err(Stalled::OverBudget) } else { Ok(()) }
    }

    fn adapt(&mut self, length: f64, error: f64, was_rejected: bool) {
        let factor = match self.factors {
            Some(_) => error.sqrt().sqrt().recip(),
            None => (MEMORY * self.last_error.ln() - (0.2 - 0.75 * MEMORY) * error.ln()).exp(),
        };
        let most = if was_rejected || error > 1.0 { 1.0 } else { CHANGE.1 };
        let proposed = length * (SAFETY * factor).clamp(CHANGE.0, most);
        if error > 1.0 {
            self.wanted = proposed;
            return;
        }
        self.last_error = error.max(1e-4);
        self.wanted = match proposed {
            _ if !self.stepping.schedule.is_empty() => f64::MAX,
            // A step that its goal cut short says little about the next.
            _ if proposed >= CHANGE.1 * length => proposed.max(self.wanted),
            _ => proposed,
        };
    }

    /// Shows the step, and moves to its `end`.
    fn accept(&mut self, attempt: TrialStep<'_>, end: f64) {
        let TrialStep { segment, elapsed, length, .. } = attempt;
        let (integrator, tracked) =
            (&mut *self.integrator, self.tracker.as_ref().map_or(&[][..], |own| own.tracked()));
        while let Some(&time) = self.course.outputs.get(self.next_output)
            && time - segment.start <= end
        {
            let values = match time - segment.start {
                within if within < end => {
                    integrator.interpolate(length, (within - elapsed) / length)
                }
                _ => &integrator.next,
            };
            (self.visit)(time, Some(self.next_output), values, tracked);
            self.next_output += 1;
        }
        std::mem::swap(&mut integrator.values, &mut integrator.next);
        if self.factors.is_none() {
            integrator.carry_last_stage();
        }
        (self.visit)(segment.start + end, None, &integrator.values, tracked);
        self.effort.steps += 1;
        self.effort.implicit_steps += usize::from(self.factors.is_some());
        self.effort.first_step.get_or_insert(length);
    }

    /// Whether the implicit method should take over after this explicit step.
    fn gives_way(&mut self, attempt: TrialStep<'_>) -> bool {
        let Scheme::ExplicitUntil(ratio) = self.stepping.scheme else { return true };
        let Course { segments, outputs, .. } = self.course;
        let left = outputs[outputs.len() - 1] - attempt.time(1.0);
        let (explicit_steps, implicit_steps) = (
            left / attempt.length,
            IMPLICIT_STEPS + IMPLICIT_STEPS_A_SEGMENT * segments.len() as f64,
        );
        if explicit_steps < implicit_steps / 2.0
            || self.integrator.stiffness(attempt) < STABILITY_LIMITED
        {
            return false;
        }
        self.effort.is_stiff = true;
        let Integrator { system, network, .. } = *self.integrator;
        let implicit_steps = ratio * implicit_steps.max((outputs.len() - self.next_output) as f64);
        explicit_steps > implicit_steps
            && system.linear(network).is_some_and(|linear| {
                explicit_steps * self.step_cost
                    > implicit_steps * self.integrator.implicit_cost(linear)
            })
    }

    fn turn_implicit(&mut self) -> Result<(), Stalled> {
        let integrator = &mut *self.integrator;
        let linear = integrator.system.linear(integrator.network).ok_or(Stalled::Failed)?;
        let size = integrator.values.len();
        let mut factors = integrator.factors.take().unwrap_or_else(|| Factors::new(linear, size));
        linear.jacobian.set_points(self.variables, &mut factors.memory, &mut integrator.work);
        (self.factors, self.step_cost) = (Some(factors), integrator.implicit_cost(linear));
        Ok(())
    }
}
