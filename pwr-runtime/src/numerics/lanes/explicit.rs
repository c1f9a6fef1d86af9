//! The Runge-Kutta pair 5(4) of Tsitouras (2011).

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::driver::{Integrator, StepRows, TrialStep};
use super::program::{Memory, Program};
use super::sums::{Dense, Stages, Worst, advance, largest, weighted};
use crate::numerics::simd::{Row, Vector, on_rows};

pub(crate) const TIMES: [f64; 6] = [0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0];

/// The last row gives the solution, whose rate is the first stage of the next step.
pub(crate) const WEIGHTS: [&[f64]; 6] = [
    &[0.161],
    &[-0.008480655492356989, 0.335480655492357],
    &[2.8971530571054935, -6.359448489975075, 4.362295432869581],
    &[5.325864828439257, -11.74888356406283, 7.495539342889836, -0.09249506636175525],
    &[
        5.86145544294642,
        -12.92096931784711,
        8.159367898576159,
        -0.071584973281401,
        -0.02826905039406838,
    ],
    &[
        0.09646076681806523,
        0.01,
        0.4798896504144996,
        1.379008574103742,
        -3.290069515436081,
        2.324710524099774,
    ],
];

pub(crate) const ERROR: [f64; 7] = [
    -0.001780011052225777,
    -0.0008164344596567469,
    0.007880878010261995,
    -0.1447110071732629,
    0.5823571654525552,
    -0.45808210592918697,
    0.015151515151515152,
];

pub(super) const DENSE: Dense = Dense {
    are_rates: true,
    polynomials: [
        [1.0, -2.763706197274826, 2.9132554618219126, -1.0530884977290216],
        [0.0, 0.1317, -0.2234, 0.1017],
        [0.0, 3.9302962368947516, -5.941033872131505, 2.490627285651253],
        [0.0, -12.411077166933676, 30.33818863028232, -16.548102889244902],
        [0.0, 37.50931341651104, -88.1789048947664, 47.37952196281928],
        [0.0, -27.896526289197286, 65.09189467479366, -34.87065786149661],
        [0.0, 1.5, -4.0, 2.5],
    ],
};

/// The multiply-adds of a step for each unknown, beside the rates.
const ARITHMETIC: f64 = 45.0;

impl Integrator<'_> {
    pub(super) fn explicit_cost(&self) -> f64 {
        6.0 * self.system.rates.cost() + ARITHMETIC * self.values.len() as f64
    }

    /// Finds the first stage, where the last step has not left it.
    pub(super) fn begin_explicit(&mut self, time: f64) -> &[Row] {
        self.rates.rows[..self.values.len()].copy_from_slice(&self.values);
        let rates = self.system.rates.run(time, &mut self.rates);
        self.stages.iter_mut().zip(&*rates).for_each(|(stages, rate)| stages[0] = *rate);
        rates
    }

    /// Leaves the new values in `next`, and returns the error over what is allowed.
    pub(super) fn explicit_step(&mut self, attempt: TrialStep<'_>) -> f64 {
        largest(step(self.step(attempt)))
    }

    /// Makes the rates at `next` the last stage.
    pub(super) fn find_last_rates(&mut self, time: f64) {
        self.rates.rows[..self.next.len()].copy_from_slice(&self.next);
        let rates = self.system.rates.run(time, &mut self.rates);
        self.stages.iter_mut().zip(&*rates).for_each(|(stages, rate)| stages[6] = *rate);
    }

    /// Makes the last stage of an accepted step the first of the next.
    pub(super) fn carry_last_stage(&mut self) {
        self.stages.iter_mut().for_each(|stages| stages[0] = stages[6]);
    }

    /// The values at a `share` of the step that was last attempted.
    pub(super) fn interpolate(&mut self, step: f64, share: f64) -> &[Row] {
        let values = &mut self.rates.rows[..self.values.len()];
        advance(values, &self.values, &self.stages, DENSE.weights(step, share));
        values
    }

    /// The last step times the spectral radius, from its last two stages, which share their time
    /// (Hairer and Wanner, section IV.2).
    pub(super) fn stiffness(&self, attempt: TrialStep<'_>) -> f64 {
        largest(stiffness(&self.values, &self.stages, attempt))
    }
}

on_rows! {
    fn step<R>(step: StepRows<'a>) -> Row {
        let StepRows { rates, memory, values, next, stages, attempt } = step;
        let (values, stages) = (cast_slice::<Row, R>(values), cast_slice_mut::<Stages, [R; 7]>(stages));
        stage::<R, 1>(rates, memory, values, stages, attempt);
        stage::<R, 2>(rates, memory, values, stages, attempt);
        stage::<R, 3>(rates, memory, values, stages, attempt);
        stage::<R, 4>(rates, memory, values, stages, attempt);
        stage::<R, 5>(rates, memory, values, stages, attempt);
        stage::<R, 6>(rates, memory, values, stages, attempt);
        let (points, results) = rates.points_and_results::<R>(memory);
        let (mut worst, unknowns) = (Worst::new(attempt), points.iter().zip(results).zip(values).enumerate());
        for ((stages, next), (unknown, ((&point, &rate), value))) in stages.iter_mut().zip(next).zip(unknowns) {
            (stages[6], *next) = (rate, cast(point));
            worst.note(unknown, weighted::<R, 7>(R::splat(0.0), stages, &ERROR) * attempt.length, value, point);
        }
        worst.row()
    }
}

/// Stores the rates that the last stage has left, and finds those of the stage after `KNOWN` others.
#[inline(always)]
fn stage<R: Vector, const KNOWN: usize>(
    rates: &Program,
    memory: &mut Memory,
    values: &[R],
    stages: &mut [[R; 7]],
    attempt: TrialStep<'_>,
) {
    let weights: [f64; KNOWN] = std::array::from_fn(|own| attempt.length * WEIGHTS[KNOWN - 1][own]);
    let (points, results) = rates.points_and_results::<R>(memory);
    for ((point, &rate), (&value, stages)) in
        points.iter_mut().zip(results).zip(values.iter().zip(stages))
    {
        if KNOWN > 1 {
            stages[KNOWN - 1] = rate;
        }
        *point = weighted::<R, KNOWN>(value, stages, &weights);
    }
    rates.run(attempt.time(TIMES[KNOWN - 1]), memory);
}

on_rows! {
    fn stiffness<R>(values: &'a [Row], stages: &'a [Stages], attempt: TrialStep<'a>) -> Row {
        let weights: [f64; 6] = std::array::from_fn(|own| WEIGHTS[5][own] - WEIGHTS[4].get(own).unwrap_or(&0.0));
        let (mut moved, mut changed) = (Worst::new(attempt), Worst::new(attempt));
        let unknowns = cast_slice::<Row, R>(values).iter().enumerate();
        for ((unknown, value), stages) in unknowns.zip(cast_slice::<Stages, [R; 7]>(stages)) {
            moved.note(unknown, weighted::<R, 6>(R::splat(0.0), stages, &weights), value, *value);
            changed.note(unknown, stages[6] - stages[5], value, *value);
        }
        cast(cast::<Row, R>(changed.row()) / cast::<Row, R>(moved.row()))
    }
}
