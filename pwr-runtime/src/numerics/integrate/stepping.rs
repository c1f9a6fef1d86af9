//! The stepping loops: Tsitouras 5(4) until it is limited by stability, and BDF from then on.

use std::borrow::Cow;

use diffsol::{BdfState, DiffsolError, OdeEquations, OdeSolverMethod, OdeSolverState, RkState};

use super::adapter::{NoMatrix, Slice, SpanSystem, Sparse};
use super::blocks::BlockLu;
use super::concentration::StepProfile;
use super::stiffness::spectral_radius;
use super::{
    AcceptedStep, Breakdown, Control, Cursor, Fault, Ode, Span, next_after, settle, worst,
};

/// A pace of more steps than this over a span counts as a collapse.
pub(crate) const MAX_STEPS: f64 = 5e6;

/// Explicit steps between two tests for stiffness.
const TEST_INTERVAL: u32 = 24;

/// The explicit method is stable for step × spectral radius up to about 3.5.
const STABILITY_LIMITED: f64 = 1.8;

/// An implicit run on a small system costs about as much as this many explicit steps.
const IMPLICIT_COST: f64 = 300.0;

/// The first step that is tried is this part of the run.
const FIRST_STEPS: f64 = 16.0;

/// An approximate Jacobian is given up once Newton's method has failed this often in one span.
const NEWTON_FAILURES: usize = 12;

/// Explicit steps between two looks at the worst state.
const WATCH_INTERVAL: usize = 3;

/// A step is taken again if the worst state asks for less than this share of it.
const REJECTED: f64 = 0.75;

/// Integrates from `span.start`, where `cursor` stands, to `span.end`, and shows each step.
///
/// Returns the number of steps.
pub(crate) fn advance(
    ode: &mut dyn Ode,
    control: &Control,
    cursor: &mut Cursor,
    span: Span,
    observe: &mut dyn FnMut(&mut dyn AcceptedStep),
) -> Result<usize, Breakdown> {
    if cursor.step == 0.0 {
        cursor.step = control.horizon / FIRST_STEPS;
    }
    let (mut rest, mut steps, mut band) = (span, 0, None);
    let (mut is_kicked, mut may_be_kicked) =
        (false, span.start > 0.0 && !control.followed.is_empty());
    loop {
        let current = if is_kicked { Cow::Borrowed(control) } else { control.at(&cursor.values) };
        let pauses_at = is_kicked.then_some(steps + 1);
        let mut run = SpanSolver {
            given: control,
            control: &current,
            cursor,
            rest,
            steps,
            band,
            is_rewound: false,
            pauses_at,
            observe,
        };
        // A switch or an event may drive a state up from next to nothing, faster than any step can follow in relative
        // terms. Then one step is taken at the full accuracies.
        is_kicked = match run.go(ode) {
            Err(Breakdown { fault: Fault::StepCollapse, time, .. })
                if may_be_kicked && time <= span.start * (1.0 + Span::SLIVER) =>
            {
                (may_be_kicked, run.cursor.history, run.cursor.step) =
                    (false, None, control.horizon / FIRST_STEPS);
                true
            }
            outcome => outcome.map(|()| false)?,
        };
        if run.is_done() {
            return Ok(run.steps);
        }
        (rest, steps, band) = (run.rest, run.steps, run.band);
    }
}

/// The integrator gave up. diffsol's own errors do not tell why, so the cause is sought afterwards.
struct GaveUp;

impl From<DiffsolError> for GaveUp {
    fn from(_: DiffsolError) -> Self {
        Self
    }
}

struct SpanSolver<'a> {
    /// As the caller gave it, and with the accuracies that suit the present values.
    given: &'a Control,
    control: &'a Control,
    cursor: &'a mut Cursor,
    /// What is left of the span.
    rest: Span,
    steps: usize,
    /// A time inside a band that a step has passed, and whether that step has just been taken back.
    band: Option<f64>,
    is_rewound: bool,
    /// If the accuracies follow no value for once, the number of steps at which they do so again.
    pauses_at: Option<usize>,
    observe: &'a mut dyn FnMut(&mut dyn AcceptedStep),
}

impl SpanSolver<'_> {
    /// Steps until it [pauses](Self::pauses).
    fn go(&mut self, ode: &mut dyn Ode) -> Result<(), Breakdown> {
        if !self.cursor.stiff && self.control.algebraic.is_empty() {
            let outcome = self.explicit(ode);
            self.cursor.stiff = !self.pauses();
            if outcome.is_err() && self.diagnose(ode).fault == Fault::NonFinite {
                return Err(self.diagnose(ode));
            }
        }
        // A history that no longer fits the inputs can stall the method, and a fresh start cures that.
        let mut fresh_starts = 0;
        while !self.pauses() {
            if self.control.monitor.check().is_err() || self.is_spent() {
                return Err(Breakdown::cancelled(self.rest.start));
            }
            if self.cursor.history.is_none() {
                if fresh_starts == 2 {
                    return Err(self.diagnose(ode));
                }
                fresh_starts += 1;
                settle(ode, self.given, self.cursor, self.rest.start)?;
            }
            if self.implicit(ode).is_err() {
                self.cursor.history = None;
                fresh_starts -= usize::from(ode.sharpen_jacobian() && fresh_starts > 0);
            }
        }
        Ok(())
    }

    /// Whether it is done, or needs a new solver: for other accuracies, or to take a step again.
    fn pauses(&self) -> bool {
        self.is_done()
            || self.is_rewound
            || match self.pauses_at {
                None => self.given.has_outgrown(self.control, &self.cursor.values),
                Some(steps) => self.steps >= steps,
            }
    }

    /// The time after the start of `span` at which the next step has to end, if that is before its end.
    fn stop(&self, ode: &dyn Ode, span: Span) -> Option<f64> {
        let now = self.rest.start;
        let stop = next_after(&self.control.stops, now)
            .min(next_after(self.band.as_slice(), now))
            .min(ode.reach(now));
        (stop < span.end * (1.0 - Span::SLIVER)).then_some(stop - span.start)
    }

    fn is_done(&self) -> bool {
        self.rest.length() <= Span::RESOLUTION * self.rest.end
    }

    fn is_spent(&self) -> bool {
        self.control.max_steps.is_some_and(|most| self.steps > most)
    }

    /// Takes back a step to the time `to` with these `values` if it has passed a band, and tells so.
    fn rewinds(&mut self, ode: &mut dyn Ode, (span, to): (Span, f64), values: &[f64]) -> bool {
        let step = Span { start: span.inside(self.rest.start), end: span.inside(span.start + to) };
        let inside = ode
            .inside_band(step, [&self.cursor.values, values])
            .map(|share| step.start + share * step.length());
        let clear = step.start * (1.0 + 2.0 * Span::SLIVER)..step.end * (1.0 - 2.0 * Span::SLIVER);
        if let Some(time) = inside.filter(|time| clear.contains(time)) {
            (self.band, self.is_rewound) = (Some(time), true);
        }
        self.is_rewound
    }

    /// Steps to the end, or to where an implicit method would be cheaper.
    fn explicit(&mut self, ode: &mut dyn Ode) -> Result<(), GaveUp> {
        let (span, start) = (self.rest, self.cursor.values.clone());
        let problem = SpanSystem::<NoMatrix>::problem(ode, self.control, span, &start)?;
        let mut solver = problem.tsit45_solver(RkState::new_without_initialise(&problem)?)?;
        let mut buffer = solver.state().y.clone();
        let (mut first_rates, mut factor) = (Vec::new(), 1.0);
        while !self.pauses() {
            let stop = self.stop(*problem.eqn.ode.borrow(), span);
            let wanted = self.cursor.step.min(self.control.longest_step);
            let left = stop.unwrap_or(span.length()) - solver.state().t;
            let (schedule, now) = (&self.control.schedule, self.rest.start);
            let step = match next_after(schedule, now) {
                // Equal steps to the end leave no sliver there.
                f64::INFINITY => left / (left / wanted - 0.05).ceil().max(1.0),
                next => left.min(next - now),
            };
            *solver.state_mut().h = step;
            let is_watched = self.control.is_crowded()
                && schedule.is_empty()
                && self.steps.is_multiple_of(WATCH_INTERVAL);
            if is_watched {
                solver.state().dy.slice().clone_into(&mut first_rates);
            }
            let from = self.step(&mut solver, span)?;
            let taken = solver.state().t - from;
            if self.rewinds(
                *problem.eqn.ode.borrow_mut(),
                (span, solver.state().t),
                solver.state().y.slice(),
            ) {
                break;
            }
            if is_watched {
                solver.interpolate_inplace(from + taken / 2.0, &mut buffer)?;
                let (end, last_rates) = (solver.state().y.slice(), solver.state().dy.slice());
                let values = [&self.cursor.values[..], buffer.slice(), end];
                factor = self.control.step_factor(&StepProfile {
                    values,
                    rates: [&first_rates, last_rates],
                    length: taken,
                });
            }
            let proposed = factor * solver.state().h;
            if is_watched && proposed < REJECTED * taken {
                let state = solver.state_mut();
                state.y.slice_mut().copy_from_slice(&self.cursor.values);
                state.dy.slice_mut().copy_from_slice(&first_rates);
                (*state.t, self.cursor.step) = (from, proposed);
                continue;
            }
            self.show(&solver, span, from, &mut buffer);
            // A step that the end of the span cut short says little about the next.
            let was_cut = stop.is_none() && proposed > 5.0 * factor * step;
            self.cursor.step = if was_cut { proposed.max(wanted) } else { proposed };

            self.cursor.steps_since_test += 1;
            let steps_left = (self.control.horizon - self.rest.start) / taken;
            if self.cursor.steps_since_test >= TEST_INTERVAL
                && steps_left > IMPLICIT_COST + self.control.implicit_surcharge
            {
                self.cursor.steps_since_test = 0;
                let (mut ode, time) = (problem.eqn.ode.borrow_mut(), span.inside(self.rest.start));
                if taken * spectral_radius(*ode, time, &self.cursor.values, &self.control.accuracy)
                    > STABILITY_LIMITED
                {
                    break;
                }
            }
        }
        Ok(())
    }

    fn implicit(&mut self, ode: &mut dyn Ode) -> Result<(), GaveUp> {
        let (span, start) = (self.rest, self.cursor.values.clone());
        let problem = SpanSystem::<Sparse>::problem(ode, self.control, span, &start)?;
        let state = match self.cursor.history.take() {
            Some(mut history) => {
                *OdeSolverState::as_mut(&mut *history).t = 0.0;
                *history
            }
            None => {
                let mut state = BdfState::new_without_initialise(&problem)?;
                let fields = state.as_mut();
                let rates = fields.dy.slice_mut().iter_mut().zip(&self.control.algebraic);
                rates
                    .filter(|&(_, &algebraic)| algebraic)
                    .for_each(|(residual, _)| *residual = 0.0);
                *fields.h = 1e-3 * self.cursor.step.min(span.length());
                state
            }
        };
        let mut solver = problem.bdf_solver::<BlockLu>(state)?;
        let mut buffer = solver.state().y.clone();
        // A stop time limits the step without costing the history, as a change of the state would.
        let longest = self.control.longest_step;
        while !self.pauses() {
            let (now, step) = (solver.state().t, solver.state().h);
            let goal = self.stop(*problem.eqn.ode.borrow(), span).unwrap_or(span.length());
            let steps = if step > longest { ((goal - now) / longest - 0.05).ceil() } else { 1.0 };
            solver.set_stop_time(if steps > 1.0 { now + (goal - now) / steps } else { goal })?;
            let from = self.step(&mut solver, span)?;
            if self.rewinds(
                *problem.eqn.ode.borrow_mut(),
                (span, solver.state().t),
                solver.state().y.slice(),
            ) {
                return Ok(());
            }
            self.cursor.step = solver.state().t - from;
            self.show(&solver, span, from, &mut buffer);
            if solver.get_statistics().number_of_nonlinear_solver_fails > NEWTON_FAILURES
                && problem.eqn.ode.borrow_mut().sharpen_jacobian()
            {
                break;
            }
        }
        self.cursor.history = Some(Box::new(solver.into_state()));
        Ok(())
    }

    /// Takes one step, and returns the solver's time before it.
    fn step<'p, E, S>(&mut self, solver: &mut S, span: Span) -> Result<f64, GaveUp>
    where
        E: OdeEquations<T = f64, V: Slice> + 'p,
        S: OdeSolverMethod<'p, E>,
    {
        self.control.monitor.reach(self.rest.start / self.control.horizon).map_err(|_| GaveUp)?;
        let from = solver.state().t;
        solver.step()?;
        let to = solver.state().t;
        self.steps += 1;
        let collapsed = to - from <= 4.0 * f64::EPSILON * to
            || self.steps as f64 > MAX_STEPS * (0.02 + to / span.length());
        if collapsed
            || self.is_spent()
            || solver.state().y.slice().iter().any(|value| !value.is_finite())
        {
            return Err(GaveUp);
        }
        Ok(from)
    }

    /// Shows the step that began at `from`, and moves the cursor to its end.
    fn show<'p, E, S>(&mut self, solver: &S, span: Span, from: f64, buffer: &mut E::V)
    where
        E: OdeEquations<T = f64, V: Slice> + 'p,
        S: OdeSolverMethod<'p, E>,
    {
        let to = solver.state().t;
        let start = std::mem::replace(&mut self.rest.start, span.start + to);
        if self.is_done() {
            self.rest.start = span.end;
        }
        let taken = Span { start, end: self.rest.start };
        let mut interpolate = |time: f64, values: &mut E::V| {
            // Inside the last step this cannot fail.
            let _ = solver.interpolate_inplace((time - span.start).clamp(from, to), values);
        };
        let ends = [&self.cursor.values[..], solver.state().y.slice()];
        let mut step =
            Accepted { span: taken, ends, buffer, interpolate: &mut interpolate, end: None };
        (self.observe)(&mut step);
        match step.end {
            Some(time) => {
                (self.cursor.values, self.rest) = (step.at(time).to_vec(), Span::instant(time))
            }
            None => self.cursor.values.copy_from_slice(solver.state().y.slice()),
        }
    }

    /// Looks for a rate that is not finite, here or just ahead. Failing that, blames the fastest.
    fn diagnose(&self, ode: &mut dyn Ode) -> Breakdown {
        let (time, values, accuracy) =
            (self.rest.start, &self.cursor.values, &self.control.accuracy);
        let (mut here, mut ahead) = (vec![0.0; values.len()], vec![0.0; values.len()]);
        self.control.rates(ode, self.rest.inside(time), values, &mut here);
        let fastest = worst(&here, accuracy);
        let small_move = (accuracy[fastest] / here[fastest].abs()).min(1e-6 * self.control.horizon);
        for step in [0.0, small_move, 1e3 * small_move] {
            let rate = |unknown: usize| {
                if step == 0.0 || self.control.is_algebraic(unknown) { 0.0 } else { here[unknown] }
            };
            let moved: Vec<f64> =
                (0..values.len()).map(|unknown| values[unknown] + step * rate(unknown)).collect();
            self.control.rates(ode, self.rest.inside(time + step), &moved, &mut ahead);
            if let Some(unknown) = ahead.iter().position(|rate| !rate.is_finite()) {
                return Breakdown { fault: Fault::NonFinite, unknown, time };
            }
        }
        Breakdown { fault: Fault::StepCollapse, unknown: fastest, time }
    }
}

struct Accepted<'a, V> {
    span: Span,
    ends: [&'a [f64]; 2],
    buffer: &'a mut V,
    interpolate: &'a mut dyn FnMut(f64, &mut V),
    end: Option<f64>,
}

impl<V: Slice> AcceptedStep for Accepted<'_, V> {
    fn span(&self) -> Span {
        self.span
    }

    fn at(&mut self, time: f64) -> &[f64] {
        if time <= self.span.start || time >= self.span.end {
            return self.ends[usize::from(time >= self.span.end)];
        }
        (self.interpolate)(time, self.buffer);
        self.buffer.slice()
    }

    fn end_at(&mut self, time: f64) {
        self.end = Some(time);
    }
}
