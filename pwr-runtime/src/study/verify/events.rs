//! The formulas of the events and of the tracked observables against the plain functions. It is part of check 3.

use bytemuck::{cast_slice, cast_slice_mut};
use pwr_core::graph::Tape;
use pwr_core::index::{NodeId, StateId};

use super::points::differences;
use crate::numerics::simd::{LANES, Row};
use crate::solve::Run;
use crate::solve::ensemble::Written;

/// Calling an event costs the whole state, so the elements of a long array take turns, about this many at a time.
const EVENTS_AT_ONCE: usize = 512;

/// The largest relative difference of each at one `time` and some `states`, with its name. `turn` counts the calls.
pub(super) fn compare(
    run: &Run,
    written: &mut Written,
    (time, turn): (f64, usize),
    [variables, states]: [&[Row]; 2],
) -> Vec<(f64, String)> {
    let (network, mut gaps) = (run.network(), Vec::new());
    let compiled = |formulas: &[NodeId]| -> Vec<Row> {
        let (tape, mut work, mut results) =
            (Tape::new(&network.graph, formulas), Vec::new(), Vec::new());
        let mut rows = vec![Row::ZERO; formulas.len()];
        for lane in 0..LANES {
            tape.evaluate_with(
                time,
                |id| states[id.index()].0[lane],
                |id| variables[id.index()].0[lane],
                [&mut work, &mut results],
            );
            rows.iter_mut().zip(&results).for_each(|(row, &result)| row.0[lane] = result);
        }
        rows
    };
    let (conditional, conditions): (Vec<_>, Vec<NodeId>) =
        network.events.iter().filter_map(|(_, event)| Some((event, event.condition()?))).unzip();
    let mut plain = vec![Row::ZERO; conditions.len()];
    written.conditions(time, cast_slice(states), cast_slice_mut(&mut plain));
    gaps.extend(
        differences(&compiled(&conditions), &plain, |_| 1.0)
            .map(|(gap, at)| (gap, conditional[at].cause.clone())),
    );

    let mut observed = vec![Row::ZERO; network.observables.len()];
    written.observe(time, cast_slice(states), cast_slice_mut(&mut observed));
    for (observable, plain) in
        network.observables.iter().zip(observed).filter(|(own, _)| own.is_tracked())
    {
        gaps.extend(
            differences(&compiled(&[observable.value]), &[plain], |_| 0.0)
                .map(|(gap, _)| (gap, observable.name.clone())),
        );
    }

    let stride = network.events.iter().len().div_ceil(EVENTS_AT_ONCE).max(1);
    for (_, event) in network.events.iter().skip(turn % stride).step_by(stride) {
        let (mut plain, mut expected) = (states.to_vec(), states.to_vec());
        (0..LANES).for_each(|lane| written.fire(lane, event, time, cast_slice_mut(&mut plain)));
        let changed = event.assignments.iter().map(|&(state, _)| state).map(StateId::index);
        changed
            .zip(compiled(&event.values().collect::<Vec<_>>()))
            .for_each(|(state, row)| expected[state] = row);
        let gap = differences(&expected, &plain, |state| run.scales()[state])
            .map(|(gap, _)| gap)
            .fold(0.0, f64::max);
        gaps.push((gap, event.name.clone()));
    }
    gaps
}
