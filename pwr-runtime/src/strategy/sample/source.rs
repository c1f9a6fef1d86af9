//! What gives the values at points: the model, or an expansion that stands in for it.

use crate::assess::estimate::{Integration, LaneExpansion};
use crate::base::error::Error;
use crate::numerics::lanes::Stepping;
use crate::numerics::simd::Row;
use crate::solve::Run;
use crate::solve::ensemble::{Batch, Solver};
use crate::strategy::precision;

pub(crate) enum Source<'a> {
    Model(Solver<'a>),
    /// With the error of each output's moments, in its own units.
    StandIn(&'a LaneExpansion<'a>, Vec<f64>),
}

impl Source<'_> {
    /// Whether the points of a batch go through the same operations.
    pub(super) fn has_lanes(&self) -> bool {
        match self {
            Self::Model(solver) => solver.has_lanes(),
            Self::StandIn(..) => true,
        }
    }

    pub(super) fn stepping(&self) -> Option<Stepping> {
        if let Self::Model(solver) = self { Some(solver.stepping.clone()) } else { None }
    }

    pub(super) fn is_generated(&self) -> bool {
        matches!(self, Self::Model(solver) if solver.is_generated())
    }

    /// The first batch, on which the steps are chosen. Also returns the error that no number of points
    /// removes.
    pub(super) fn begin(
        &mut self,
        run: &Run,
        variables: &[Row],
        points: usize,
    ) -> Result<(Integration, Batch), Error> {
        match self {
            Self::Model(solver) => precision::for_sample(run, solver, variables, points),
            Self::StandIn(surrogate, errors) => {
                let values = evaluator(run, surrogate)(variables);
                let batch = Batch { values, effort: surrogate.effort(), failures: Vec::new() };
                Ok((
                    Integration {
                        precision: run.precision(),
                        errors: errors.clone(),
                        amplification: 1.0,
                    },
                    batch,
                ))
            }
        }
    }

    /// A function from a batch of variables, and the number of its lanes that count, to its values.
    pub(super) fn solver(&self, run: &Run) -> impl FnMut(&[Row], usize) -> Result<Vec<Row>, Error> {
        let mut evaluate = None;
        move |variables, count| match self {
            Self::Model(solver) => Ok(solver.solve(variables, count).complete()?.values),
            Self::StandIn(surrogate, _) => {
                run.monitor.poll()?;
                Ok(evaluate.get_or_insert_with(|| evaluator(run, surrogate))(variables))
            }
        }
    }
}

/// A function from a batch of variables to each reported output at one time after another.
pub(super) fn evaluator(
    run: &Run,
    surrogate: &LaneExpansion<'_>,
) -> impl FnMut(&[Row]) -> Vec<Row> {
    let (times, mut scratch) = (run.timeline.outputs.len(), surrogate.scratch());
    move |variables| {
        let mut values = vec![Row::ZERO; run.selection.outputs.len() * times];
        surrogate.visit(variables, &mut scratch, &mut |output, time, row| {
            values[output * times + time] = *row;
        });
        values
    }
}
