//! The extremes over the whole run of the outputs that have a limit, so that a crossing between output times counts.

use pwr_core::index::StateId;
use pwr_core::network::{Observable, Reduction};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::methods::Outcome;
use crate::numerics::sampling::Draws;
use crate::numerics::simd::LANES;
use crate::solve::Run;
use crate::solve::ensemble::Solver;

/// The fewest and the most batches. Between those it is the run's own number, or what takes this many nanoseconds.
const BATCHES: (usize, usize) = (16, 1_024);
const CHEAP: f64 = 2e8;

/// The largest or the smallest value of one output at each of some points.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Extremes {
    /// A position among the reported outputs.
    pub output: usize,
    pub is_maximum: bool,
    /// Lane by lane, as in a kept sample. `None` is not finite.
    pub values: Vec<Option<f64>>,
}

/// Those of the `wanted` positions and sides, if `outcome` rests on points of the model that can be solved again in time.
pub(crate) fn extremes(
    run: &Run,
    outcome: &Outcome,
    wanted: &[(usize, bool)],
) -> Option<Vec<Extremes>> {
    let stepping = outcome.stepping.clone().filter(|_| !wanted.is_empty())?;
    let (wanted, observing) = observe(run, wanted)?;
    let mut solver = Solver::in_lanes(&observing, run.precision());
    solver.stepping = stepping;
    let draws = Draws::sobol(&run.network().variables, run.settings.seed);
    let solve = |batch: usize| solver.attempt(&draws.batch(batch), &solver.stepping).ok();
    let first = solve(0)?;
    let count = (outcome.stats.samples / LANES)
        .max((CHEAP / first.effort.cost()) as usize)
        .clamp(BATCHES.0, BATCHES.1);
    let batches: Vec<_> =
        (0..1_usize << count.ilog2()).into_par_iter().map(solve).collect::<Option<_>>()?;
    let extremes = |(position, (output, is_maximum)): (usize, (usize, bool))| {
        let values = (0..LANES)
            .flat_map(|lane| batches.iter().map(move |batch| batch.values[position].0[lane]));
        Extremes {
            output,
            is_maximum,
            values: values.map(|value| value.is_finite().then_some(value)).collect(),
        }
    };
    Some(wanted.into_iter().enumerate().map(extremes).collect())
}

/// The run that reports only those extremes. Left out are outputs that are tracked, which move one way.
fn observe(run: &Run, wanted: &[(usize, bool)]) -> Option<(Vec<(usize, bool)>, Run)> {
    let mut wanted = wanted.to_vec();
    let tracked = run.split_tracked().1;
    wanted.retain(|(position, _)| !tracked.contains(position));
    wanted.sort_unstable();
    wanted.dedup();
    let observing = run.observing(|network| {
        let observable = |&(position, is_maximum): &(usize, bool)| {
            let output = run.selection.outputs[position];
            let (earlier, own) =
                network.observables.split_at(run.selection.observable(output).unwrap_or(0));
            // Integrals are the unknowns after the states.
            let integral =
                network.states.len() + earlier.iter().filter(|own| own.is_integral()).count();
            let value = match run.selection.observable(output).map(|_| &own[0]) {
                Some(own) if !own.is_integral() => own.value,
                Some(_) => network.graph.state(StateId::new(integral)),
                None => network.graph.state(StateId::new(output)),
            };
            Observable {
                name: String::new(),
                value,
                reduction: if is_maximum { Reduction::Max } else { Reduction::Min },
            }
        };
        wanted.iter().map(observable).collect()
    });
    Some((wanted, observing.ok()?))
}
