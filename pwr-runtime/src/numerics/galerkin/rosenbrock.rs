//! The Rosenbrock method ROS34PW2 of Rang and Angermann (2005), for stiff and algebraic unknowns.
//!
//! It is a W-method: it keeps its third order with any matrix in place of the Jacobian. So the mean
//! Jacobian serves, and that of the Galerkin system is never formed. The stages are those of Hairer and
//! Wanner's transformation, which needs no product with that matrix:
//!
//! (M / (γ h) − J) uᵢ = f(t + αᵢ h, y + Σ aᵢⱼ uⱼ) + M Σ cᵢⱼ uⱼ / h + γᵢ h ∂f/∂t.

use std::sync::LazyLock;

use super::March;
use super::march::{Stride, combine};
use crate::numerics::lanes::Stalled;
use crate::numerics::simd::Pack;

const STAGES: usize = 4;

/// The stages, and the derivative of the rates by the time.
pub(super) const VECTORS: usize = STAGES + 1;

/// The published tables: the arguments α and the couplings γ of the stages, and the weights of both solutions.
const GAMMA: f64 = 0.435866521508459;
const ARGUMENTS: [[f64; STAGES]; STAGES] = [
    [0.0; STAGES],
    [0.871733043016918, 0.0, 0.0, 0.0],
    [0.8445706001536942, -0.11299064236484185, 0.0, 0.0],
    [0.0, 0.0, 1.0, 0.0],
];
const COUPLINGS: [[f64; STAGES]; STAGES] = [
    [GAMMA, 0.0, 0.0, 0.0],
    [-0.871733043016918, GAMMA, 0.0, 0.0],
    [-0.9033805701304408, 0.054180672388095326, GAMMA, 0.0],
    [0.24212380706095346, -1.2232505839045147, 0.5452602553351021, GAMMA],
];
const SOLUTION: [f64; STAGES] =
    [0.24212380706095346, -1.2232505839045147, 1.545260255335102, GAMMA];
const EMBEDDED: [f64; STAGES] = [0.3781090314536937, -0.09604229221242318, 0.5, 0.2179332607542295];

/// The derivative by the time is a difference over this share of the step.
const TIME_DIFFERENCE: f64 = 1e-4;

/// Newton's method for the algebraic unknowns ends at this share of their accuracy, or fails after so many rounds.
const SETTLED: f64 = 0.3;
const NEWTON_ROUNDS: usize = 40;

/// With this on their diagonal, the differential unknowns stay as they are.
const FROZEN: f64 = 1e40;

/// The weights of the transformed stages.
struct Transformed {
    arguments: [[f64; STAGES]; STAGES],
    couplings: [[f64; STAGES]; STAGES],
    solution: [f64; STAGES],
    error: [f64; STAGES],
}

static TRANSFORMED: LazyLock<Transformed> = LazyLock::new(|| {
    // A row times the inverse of the couplings, by back substitution.
    let divided = |mut row: [f64; STAGES]| {
        for column in (0..STAGES).rev() {
            let known: f64 =
                (column + 1..STAGES).map(|own| row[own] * COUPLINGS[own][column]).sum();
            row[column] = (row[column] - known) / GAMMA;
        }
        row
    };
    let negative_unit = |stage: usize| std::array::from_fn(|own| -f64::from(own == stage));
    Transformed {
        arguments: ARGUMENTS.map(divided),
        couplings: std::array::from_fn(|stage| divided(negative_unit(stage))),
        solution: divided(SOLUTION),
        error: divided(std::array::from_fn(|stage| SOLUTION[stage] - EMBEDDED[stage])),
    }
});

impl March<'_> {
    /// Leaves the new values as the unknowns of the evaluation, and returns the error over what is allowed.
    pub(super) fn implicit_step(&mut self, stride: Stride) -> f64 {
        let Self { evaluation, solver: Some(solver), values, stages, error, .. } = self else {
            return f64::NAN;
        };
        let (projection, tables, step) = (evaluation.projection, &*TRANSFORMED, stride.length);
        let (stages, drift) = stages.split_at_mut(STAGES);
        let (shift, moves) = ((GAMMA * step).recip(), projection.compiled.is_driven());
        for stage in 0..STAGES {
            let (earlier, later) = stages.split_at_mut(stage);
            combine(evaluation.unknowns(), Some(values), 1.0, &tables.arguments[stage], earlier);
            if stage == 0 && moves {
                drift[0].copy_from_slice(evaluation.rates(stride.time(TIME_DIFFERENCE)));
            }
            let rates = evaluation.rates(stride.time(ARGUMENTS[stage].iter().sum()));
            if stage == 0 && moves {
                combine(error, Some(rates), -1.0, &[1.0], drift);
                std::mem::swap(error, &mut drift[0]);
            }
            let own = &mut later[0];
            combine(own, Some(rates), step.recip(), &tables.couplings[stage], earlier);
            projection
                .algebraic()
                .for_each(|range| own[range.clone()].copy_from_slice(&rates[range]));
            if moves {
                combine(
                    error,
                    Some(own),
                    -TIME_DIFFERENCE.recip(),
                    &[COUPLINGS[stage].iter().sum()],
                    drift,
                );
                std::mem::swap(error, own);
            }
            if stage == 0 {
                solver.factor(&evaluation.slopes, shift);
            }
            solver.solve(own);
        }
        combine(evaluation.unknowns(), Some(values), 1.0, &tables.solution, stages);
        // The embedded solution does not damp stiff components, so its error is passed through the solve.
        combine(error, None, shift, &tables.error, stages);
        projection.algebraic().for_each(|range| error[range].fill(Pack::ZERO));
        solver.solve(error);
        self.excess()
    }

    /// Solves the algebraic equations.
    pub(super) fn settle(&mut self, time: f64) -> Result<(), Stalled> {
        let projection = self.evaluation.projection;
        if projection.algebraic().next().is_none() {
            return Ok(());
        }
        for _ in 0..NEWTON_ROUNDS {
            let Self { evaluation, solver: Some(solver), values, error, .. } = self else { break };
            evaluation.unknowns().copy_from_slice(values);
            error.copy_from_slice(evaluation.rates(time));
            solver.factor(&evaluation.slopes, FROZEN);
            solver.solve(error);
            combine(values, Some(evaluation.unknowns()), 1.0, &[1.0], std::slice::from_ref(error));
            if self.excess() <= SETTLED {
                return Ok(());
            }
        }
        Err(Stalled::Failed)
    }
}
