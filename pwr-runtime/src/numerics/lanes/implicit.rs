//! The Rosenbrock method RODAS of order 4 (Hairer and Wanner, section VI.4), and consistent values.
//!
//! A step takes one Jacobian, one factorisation and six solves, and has no iteration that the lanes
//! could disagree about. The method is stiffly accurate, so it also holds algebraic equations.

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::code::Code;
use super::driver::{Integrator, StepRows, TrialStep};
use super::program::{Linear, Memory};
use super::sums::{Dense, Stages, Worst, are_within, excess, largest, sanitise, weighted};
use super::task::Stalled;
use crate::numerics::simd::{Row, Vector, on_rows};

const DIAGONAL: f64 = 0.25;
const TIMES: [f64; 6] = [0.0, 0.386, 0.21, 0.63, 1.0, 1.0];

/// The weights of the derivative by time in each stage.
const DRIFTS: [f64; 6] = [0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0];

/// The weights of the earlier stages in the point at which a stage takes its rates.
const WEIGHTS: [&[f64]; 6] = [
    &[],
    &[1.544],
    &[0.9466785280815826, 0.2557011698983284],
    &[3.314825187068521, 2.896124015972201, 0.9986419139977817],
    &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895],
    &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0],
];

/// Their weights in the right-hand side of its linear system.
const COUPLINGS: [&[f64]; 6] = [
    &[],
    &[-5.6688],
    &[-2.430093356833875, -0.2063599157091915],
    &[-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    &[
        8.083246795921522,
        -7.981132988064893,
        -31.52159432874371,
        16.31930543123136,
        -6.058818238834054,
    ],
];

/// The dense output of order 3, on the [completed](Integrator::complete_stages) stages.
pub(super) const DENSE: Dense = Dense {
    are_rates: false,
    polynomials: [
        bulge(10.12623508344586, -0.6762803392801253),
        bulge(-7.487995877610167, 6.087714651680015),
        bulge(-34.80091861555747, 16.43084320892478),
        bulge(-7.992771707568823, 24.76722511418386),
        bulge(1.025137723295662, -6.594389125716872),
        [1.0, 0.0, 0.0, 0.0],
        [0.0; 4],
    ],
};

/// θ (1 − θ) (a + b θ)
const fn bulge(a: f64, b: f64) -> [f64; 4] {
    [a, b - a, -b, 0.0]
}

/// The multiply-adds of a step for each unknown, beside the rates and the linear algebra.
const ARITHMETIC: f64 = 60.0;

/// A pivot that has cancelled to this share of the shift has lost half its digits. The step is then
/// taken again shorter, which makes the diagonal dominant.
const LEAST_PIVOT: f64 = 1e-8;

/// The derivative by time is a difference over this share of the step.
const DRIFT_SHARE: f64 = 1e-4;

/// With this shift, a solve leaves the differential unknowns where they are.
const FROZEN: f64 = 1e150;

/// Newton's method is done when it moves by this share of the accuracy.
const CONVERGED: f64 = 0.01;
const MAX_ITERATIONS: usize = 100;
const MAX_HALVINGS: usize = 30;

/// One thread's Jacobian and factors, followed by the vector that is solved for.
pub(super) struct Factors<'a> {
    linear: &'a Linear,
    pub memory: Memory,
    vector: usize,
}

impl<'a> Factors<'a> {
    pub fn new(linear: &'a Linear, size: usize) -> Self {
        let mut memory = linear.jacobian.memory();
        let vector = memory.rows.len();
        memory.rows.resize(vector + size, Row::ZERO);
        Self { linear, memory, vector }
    }

    /// Factors J − shift · M, and tells whether the pivots are sound.
    ///
    /// An entry of J that is not finite, as of a root at zero, counts as zero.
    fn factor(&mut self, time: f64, values: &[Row], shift: f64) -> bool {
        let Linear { jacobian, factor, pivots, .. } = self.linear;
        self.memory.rows[..values.len()].copy_from_slice(values);
        sanitise(jacobian.run(time, &mut self.memory));
        factor.run(&mut self.memory.rows, &[1.0, -1.0, -shift]);
        are_within(&self.memory.rows, pivots, (LEAST_PIVOT * shift).recip())
    }

    fn vector(&mut self) -> &mut [Row] {
        &mut self.memory.rows[self.vector..]
    }

    fn solve(&mut self) -> &[Row] {
        self.linear.solve.run(&mut self.memory.rows, &[]);
        self.vector()
    }
}

impl Integrator<'_> {
    /// After an implicit step, makes its whole change the sixth stage.
    pub(super) fn complete_stages(&mut self) {
        for (stages, (value, next)) in
            self.stages.iter_mut().zip(self.values.iter().zip(&self.next))
        {
            (stages[5], stages[6]) = (Row::from_fn(|lane| next.0[lane] - value.0[lane]), Row::ZERO);
        }
    }

    /// Does what [`settle`](Self::settle) does, for the values at the end of `attempt`.
    pub(super) fn settle_next(
        &mut self,
        factors: &mut Factors<'_>,
        attempt: TrialStep<'_>,
    ) -> Result<(), Stalled> {
        let start = std::mem::replace(&mut self.values, self.next.clone());
        let settled = self
            .settle(factors, TrialStep { elapsed: attempt.elapsed + attempt.length, ..attempt });
        self.next = std::mem::replace(&mut self.values, start);
        settled
    }

    pub(super) fn implicit_cost(&self, linear: &Linear) -> f64 {
        linear.jacobian.cost()
            + linear.factor.cost
            + 6.0 * (self.system.rates.cost() + linear.solve.cost)
            + ARITHMETIC * self.values.len() as f64
    }

    /// Leaves the new values in `next`, and returns the error over what is allowed.
    pub(super) fn implicit_step(
        &mut self,
        factors: &mut Factors<'_>,
        attempt: TrialStep<'_>,
    ) -> f64 {
        let (start, nudged) = (attempt.time(0.0), attempt.time(DRIFT_SHARE));
        if !factors.factor(start, &self.values, (DIAGONAL * attempt.length).recip()) {
            return f64::INFINITY;
        }
        self.rates.rows[..self.values.len()].copy_from_slice(&self.values);
        let drifts = self.system.clock().is_continuous() && nudged > start;
        if drifts {
            self.next.copy_from_slice(self.system.rates.run(nudged, &mut self.rates));
        }
        let solves = StepSystems {
            code: &factors.linear.solve,
            rows: &mut factors.memory.rows,
            vector: factors.vector,
            algebraic: &self.system.algebraic,
            drift: drifts.then(|| attempt.length / (nudged - start)),
        };
        largest(step(self.step(attempt), solves))
    }

    /// Solves for the algebraic unknowns at the start of `attempt`, with the others held.
    ///
    /// Each lane damps its step until the next full step would be shorter (Deuflhard's test).
    pub(super) fn settle(
        &mut self,
        factors: &mut Factors<'_>,
        attempt: TrialStep<'_>,
    ) -> Result<(), Stalled> {
        for _ in 0..MAX_ITERATIONS {
            factors.factor(attempt.time(0.0), &self.values, FROZEN);
            self.next.clone_from(&self.values);
            let length = self.newton_step(factors, attempt);
            let step = factors.vector().to_vec();
            let (mut damping, mut halvings) = (Row::from_fn(|_| 1.0), 0..MAX_HALVINGS);
            loop {
                halvings.next().filter(|_| largest(length).is_finite()).ok_or(Stalled::Failed)?;
                for &row in &self.algebraic {
                    let (value, step) = (self.values[row].0, step[row].0);
                    self.next[row] =
                        Row::from_fn(|lane| value[lane] - damping.0[lane] * step[lane]);
                }
                let (next, tried) = (self.newton_step(factors, attempt), damping);
                for (lane, damping) in damping.0.iter_mut().enumerate() {
                    let allowed = CONVERGED.max((1.0 - *damping / 4.0) * length.0[lane]);
                    *damping *= if next.0[lane] <= allowed { 1.0 } else { 0.5 };
                }
                if damping == tried {
                    break;
                }
            }
            std::mem::swap(&mut self.values, &mut self.next);
            if largest(length) < CONVERGED {
                return Ok(());
            }
        }
        Err(Stalled::Failed)
    }

    /// Solves for Newton's step from `next`, and returns its length in accuracies.
    fn newton_step(&mut self, factors: &mut Factors<'_>, attempt: TrialStep<'_>) -> Row {
        self.rates.rows[..self.next.len()].copy_from_slice(&self.next);
        let residuals = self.system.rates.run(attempt.time(0.0), &mut self.rates);
        factors.vector().fill(Row::ZERO);
        self.algebraic.iter().for_each(|&row| factors.vector()[row] = residuals[row]);
        excess(factors.solve(), &self.values, attempt)
    }
}

/// The linear systems of one step.
struct StepSystems<'a> {
    code: &'a Code,
    rows: &'a mut [Row],
    vector: usize,
    algebraic: &'a [bool],
    /// If the rates drift, the step over the time after which `next` holds them.
    drift: Option<f64>,
}

on_rows! {
    fn step<R>(step: StepRows<'a>, solves: StepSystems<'a>) -> Row {
        let (mut step, mut solves) = (step, solves);
        stage::<R, 0>(&mut step, &mut solves);
        stage::<R, 1>(&mut step, &mut solves);
        stage::<R, 2>(&mut step, &mut solves);
        stage::<R, 3>(&mut step, &mut solves);
        stage::<R, 4>(&mut step, &mut solves);
        stage::<R, 5>(&mut step, &mut solves);
        // The last stage corrects an embedded solution of order 3, so it is the estimate of the error.
        let (mut worst, points) = (Worst::<R>::new(step.attempt), cast_slice::<Row, R>(&step.memory.rows));
        let corrections = cast_slice::<Row, R>(&solves.rows[solves.vector..]).iter().zip(cast_slice::<Row, R>(step.values));
        for (unknown, ((next, &point), (&correction, value))) in step.next.iter_mut().zip(points).zip(corrections).enumerate() {
            *next = cast(point + correction);
            worst.note(unknown, correction, value, point);
        }
        worst.row()
    }
}

/// Stores the last solution, and solves for the stage after `KNOWN` others.
///
/// The seventh place among the stages holds the step times the derivative by time.
#[inline(always)]
fn stage<R: Vector, const KNOWN: usize>(step: &mut StepRows<'_>, solves: &mut StepSystems<'_>) {
    let stages = cast_slice_mut::<Stages, [R; 7]>(step.stages);
    let vector = cast_slice_mut::<Row, R>(&mut solves.rows[solves.vector..]);
    if KNOWN > 0 {
        let (points, _) = step.rates.points_and_results::<R>(step.memory);
        for ((point, &value), (stages, &solved)) in
            points.iter_mut().zip(step.values).zip(stages.iter_mut().zip(&*vector))
        {
            stages[KNOWN - 1] = solved;
            *point = weighted::<R, KNOWN>(cast(value), stages, WEIGHTS[KNOWN]);
        }
    }
    let rates =
        cast_slice_mut::<Row, R>(step.rates.run(step.attempt.time(TIMES[KNOWN]), step.memory));
    if let Some(factor) = solves.drift {
        for ((rate, stages), &later) in rates.iter_mut().zip(&mut *stages).zip(&*step.next) {
            if KNOWN == 0 {
                stages[6] = (cast::<Row, R>(later) - *rate) * factor;
            }
            *rate = stages[6].mul_add(DRIFTS[KNOWN], *rate);
        }
    }
    // The factors are those of the method's matrix negated, so its right-hand side is too.
    let weights: [f64; KNOWN] =
        std::array::from_fn(|own| -COUPLINGS[KNOWN][own] / step.attempt.length);
    for ((side, &rate), (stages, &is_algebraic)) in
        vector.iter_mut().zip(&*rates).zip(stages.iter().zip(solves.algebraic))
    {
        *side = if is_algebraic { -rate } else { weighted::<R, KNOWN>(-rate, stages, &weights) };
    }
    solves.code.run(solves.rows, &[]);
}
