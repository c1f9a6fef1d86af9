//! Projected formulas, ready to run: on code generated at build time, or from tables.

mod batch;
pub mod generated;
mod tables;
#[cfg(test)]
mod tests;

use std::cell::RefCell;

use pwr_core::graph::Point;
use pwr_core::project::{Circuit, Program, Projected};

use crate::numerics::simd::{Pack, dispatch};
pub(crate) use batch::BatchFormulas;
use generated::{Frame, GeneratedKernel};

/// One subsystem's projected formulas.
#[derive(Clone)]
pub(crate) struct Kernel {
    projected: Projected,
    generated: Option<fn(Frame<'_>)>,
}

/// Memory that grows to the largest kernel that a thread has run, and is then reused.
#[derive(Default)]
struct Scratch {
    work: Vec<Pack>,
    signals: Vec<f64>,
    tape: Vec<f64>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// Applies a transform to each row of `from`, whose rows have `width` numbers. Missing ones are zero.
pub(crate) fn transform_rows(circuit: &Circuit, from: &[f64], width: usize, to: &mut [f64]) {
    SCRATCH.with_borrow_mut(|Scratch { work, .. }| {
        let size = circuit.inputs + circuit.slots + circuit.outputs.len();
        work.resize(work.len().max(size), Pack::ZERO);
        dispatch(tables::Rows { circuit, from, width, to, work });
    });
}

impl Kernel {
    /// Uses the code among `generated` that was made for this shape, if there is any.
    pub fn new(projected: Projected, generated: &[GeneratedKernel]) -> Self {
        let fingerprint = projected.program.fingerprint;
        Self {
            generated: generated
                .iter()
                .find(|code| code.fingerprint == fingerprint)
                .map(|code| code.run),
            projected,
        }
    }

    pub fn program(&self) -> &Program {
        &self.projected.program
    }

    pub fn is_generated(&self) -> bool {
        self.generated.is_some()
    }

    /// Writes the coefficients of the results. All slices hold one row of terms after another.
    #[inline]
    pub fn run(&self, time: f64, states: &[f64], inputs: &[f64], results: &mut [f64]) {
        let Projected { program, numbers, signals: formulas, factors } = &self.projected;
        SCRATCH.with_borrow_mut(|Scratch { work, signals, tape }| {
            if work.len() < program.work {
                work.resize(program.work, Pack::ZERO);
            }
            if !formulas.is_empty() {
                signals.clear();
                signals.extend(formulas.evaluate(Point { time, ..Point::default() }, tape));
            }
            let frame = Frame { states, inputs, numbers, signals, factors, work, results };
            match self.generated {
                Some(run) => run(frame),
                None => dispatch(tables::TableTask { program, frame }),
            }
        });
    }
}
