//! The steps in time of the Galerkin system: Tsitouras' explicit pair, or a [Rosenbrock method](super::rosenbrock).

use super::{Evaluation, NODES_AT_ONCE, TermSolver};
use crate::numerics::integrate::{Span, next_after};
use crate::numerics::lanes::explicit::{ERROR, TIMES, WEIGHTS};
use crate::numerics::lanes::{Course, Stalled, Stepping};
use crate::numerics::search::higher;
use crate::numerics::simd::{Pack, Simd, Task, dispatch};

/// A step aims at this share of the length that would just be accepted, and changes by a factor within these.
const SAFETY: f64 = 0.9;
const CHANGE: (f64, f64) = (0.15, 6.0);

/// Sums of vectors are taken in blocks of this many coefficients, which stay in the nearest cache.
const BLOCK: usize = 128;

/// Is shown the number of an output time, and the coefficients there of the unknowns and of the observed formulas.
pub(crate) type ShowCoefficients<'a> = &'a mut dyn FnMut(usize, [&[Pack]; 2]);

/// One thread's integrator.
pub(crate) struct March<'a> {
    pub(super) evaluation: Evaluation<'a>,
    /// The steps are implicit if there is one.
    pub(super) solver: Option<TermSolver<'a>>,
    stepping: &'a Stepping,
    pub(super) values: Vec<Pack>,
    pub(super) error: Vec<Pack>,
    pub(super) stages: Vec<Vec<Pack>>,
    /// The steps that were tried.
    pub attempts: usize,
    /// The times at which the accepted ones ended. With these as its schedule, another march takes the same steps.
    pub ends: Vec<f64>,
    /// The largest [strain](Evaluation::strain) at an output time.
    pub strain: f64,
}

/// A step that is tried.
#[derive(Clone, Copy)]
pub(super) struct Stride {
    pub segment: Span,
    pub start: f64,
    pub length: f64,
}

impl Stride {
    /// The time at which a `share` of it has passed.
    pub fn time(self, share: f64) -> f64 {
        self.segment.inside(self.start + share * self.length)
    }
}

impl<'a> March<'a> {
    /// Algebraic unknowns need a `solver`.
    pub fn new(
        evaluation: Evaluation<'a>,
        solver: Option<TermSolver<'a>>,
        stepping: &'a Stepping,
    ) -> Self {
        let vector = vec![Pack::ZERO; evaluation.projection.unknowns()];
        let stages = if solver.is_some() { super::rosenbrock::VECTORS } else { ERROR.len() };
        Self {
            evaluation,
            solver,
            stepping,
            stages: vec![vector.clone(); stages],
            error: vector.clone(),
            values: vector,
            attempts: 0,
            ends: Vec::new(),
            strain: 0.0,
        }
    }

    /// Integrates over the `course`, in at most so many attempts. The events of a segment happen all at once.
    pub fn integrate(
        &mut self,
        course: Course<'_>,
        max_attempts: usize,
        show: ShowCoefficients<'_>,
    ) -> Result<(), Stalled> {
        let [starts, _] = self.evaluation.starts_and_observed(0.0);
        self.values.copy_from_slice(starts);
        let (schedule, end) =
            (&self.stepping.schedule[..], course.outputs[course.outputs.len() - 1]);
        let (stops, mut wanted) = if schedule.is_empty() {
            (course.stops, course.first_step)
        } else {
            (schedule, f64::MAX)
        };
        let mut next_output = 0;
        for &(segment, events) in course.segments {
            if !events.is_empty() {
                self.settle(segment.inside(segment.start))?;
                self.evaluation.unknowns().copy_from_slice(&self.values);
                self.evaluation.assign(segment.inside(segment.start), events, &mut self.values);
            }
            // An output time is shown again after its events.
            let instant = Span::instant(segment.start).positions(course.outputs);
            let again = if events.is_empty() { 0..0 } else { instant };
            next_output = if again.is_empty() { next_output } else { again.start };
            let (mut time, mut is_fresh, mut was_rejected) = (segment.start, true, false);
            loop {
                let is_due = |output: usize| {
                    again.contains(&output)
                        || course.outputs.get(output).is_some_and(|&own| own <= time)
                };
                if is_fresh || is_due(next_output) {
                    self.settle(segment.inside(time))?;
                }
                while is_due(next_output) {
                    self.show(course.outputs[next_output], next_output, show);
                    next_output += 1;
                }
                if time >= segment.end {
                    break;
                }
                let output = course.outputs.get(next_output).map_or(f64::MAX, |&own| own);
                let (goal, stop) = (output.min(segment.end), next_after(stops, time));
                let goal = if stop < goal * (1.0 - Span::SLIVER) { stop } else { goal };
                // Equal steps to the goal leave no sliver there.
                let parts =
                    ((goal - time) / wanted.min(course.longest_step) - 0.05).ceil().max(1.0);
                let stride = Stride { segment, start: time, length: (goal - time) / parts };
                self.attempts += 1;
                course.monitor.reach(time / end).map_err(|_| Stalled::Stopped)?;
                if self.attempts > max_attempts {
                    return Err(Stalled::OverBudget);
                } else if time + stride.length == time {
                    return Err(Stalled::Failed);
                }
                let (error, order) = match self.solver {
                    Some(_) => (self.implicit_step(stride), 3.0),
                    None => (self.explicit_step(stride, is_fresh), 5.0),
                };
                let error = match error.is_nan() {
                    true => f64::INFINITY,
                    false => {
                        if schedule.is_empty() {
                            error
                        } else {
                            0.0
                        }
                    }
                };
                let most = if was_rejected { 1.0 } else { CHANGE.1 };
                let change = (SAFETY * error.powf(-1.0 / order)).clamp(CHANGE.0, most);
                // A step that its goal cut short says little about the next.
                wanted =
                    (change * stride.length).max(if change == CHANGE.1 { wanted } else { 0.0 });
                (is_fresh, was_rejected) = (false, error > 1.0);
                if !was_rejected {
                    self.values.copy_from_slice(self.evaluation.unknowns());
                    self.stages.swap(0, if self.solver.is_none() { ERROR.len() - 1 } else { 0 });
                    time = if parts == 1.0 { goal } else { time + stride.length };
                    self.ends.push(time);
                }
            }
        }
        Ok(())
    }

    fn show(&mut self, time: f64, output: usize, show: ShowCoefficients<'_>) {
        self.evaluation.unknowns().copy_from_slice(&self.values);
        if self.evaluation.strain.is_none() && !self.evaluation.projection.compiled.is_quadratic() {
            self.evaluation.strain = Some(self.strain);
            self.evaluation.rates(time);
            self.strain = self.evaluation.strain.take().unwrap_or(0.0);
        }
        if self.evaluation.projection.observed().is_empty() {
            return show(output, [&self.values, &[]]);
        }
        show(output, [&self.values, self.evaluation.starts_and_observed(time)[1]]);
    }

    /// Leaves the new values as the unknowns of the evaluation, and returns the error over what is allowed.
    /// The first stage is the last of the step before, unless a segment `is_fresh`.
    fn explicit_step(&mut self, stride: Stride, is_fresh: bool) -> f64 {
        let Self { evaluation, values, stages, error, .. } = self;
        if is_fresh {
            evaluation.unknowns().copy_from_slice(values);
            stages[0].copy_from_slice(evaluation.rates(stride.time(0.0)));
        }
        for (stage, (weights, share)) in (1..).zip(WEIGHTS.into_iter().zip(TIMES)) {
            combine(evaluation.unknowns(), Some(values), stride.length, weights, stages);
            stages[stage].copy_from_slice(evaluation.rates(stride.time(share)));
        }
        combine(error, None, stride.length, &ERROR, stages);
        self.excess()
    }

    /// The largest error of an unknown over what is allowed. It is the root mean square over all variables.
    pub(super) fn excess(&self) -> f64 {
        let terms = &self.evaluation.projection.bases.terms;
        let size = |coefficients: &[Pack]| {
            let add = |Pack(sums): Pack, Pack(own): &Pack| {
                Pack(std::array::from_fn(|node| sums[node] + own[node] * own[node]))
            };
            let squares = coefficients.iter().fold(Pack::ZERO, add).0;
            (squares.iter().sum::<f64>() / NODES_AT_ONCE as f64).sqrt()
        };
        let excess = |(unknown, accuracy): (usize, &f64)| {
            let (own, depth) = (terms.range(unknown), self.stepping.depths.get(unknown));
            let share = depth.map_or(1.0, |depth| depth.share(size(&self.values[own.clone()])));
            size(&self.error[own]) / (share * accuracy)
        };
        self.stepping.accuracy.iter().enumerate().map(excess).fold(0.0, higher)
    }
}

/// Sets `sum` to `base` and `scale` times the first `vectors` with their `weights`.
pub(super) fn combine(
    sum: &mut [Pack],
    base: Option<&[Pack]>,
    scale: f64,
    weights: &[f64],
    vectors: &[Vec<Pack>],
) {
    dispatch(Combination { sum, base, scale, weights, vectors });
}

struct Combination<'a> {
    sum: &'a mut [Pack],
    base: Option<&'a [Pack]>,
    scale: f64,
    weights: &'a [f64],
    vectors: &'a [Vec<Pack>],
}

impl Task for Combination<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        for (block, first) in self.sum.chunks_mut(BLOCK).zip((0..).step_by(BLOCK)) {
            match self.base {
                Some(base) => block.copy_from_slice(&base[first..][..block.len()]),
                None => block.fill(Pack::ZERO),
            }
            for (weight, vector) in self.weights.iter().zip(self.vectors) {
                let weight = Pack::splat(self.scale * weight);
                for (sum, &own) in block.iter_mut().zip(&vector[first..]) {
                    *sum = simd.mul_add(weight, own, *sum);
                }
            }
        }
    }
}
