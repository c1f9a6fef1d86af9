//! The moments of a solve on bases, and its distance from another.

use std::time::Instant;

use pwr_core::index::StateId;
use rayon::prelude::*;

use super::{Measure, Moments, Observed, Thoroughness};
use crate::solve::{Expansion, Run, Solved};

/// Sampled observables are compared to this share of a tolerance, so that their noise decides nothing.
const RESOLUTION_SHARE: f64 = 1.0 / 15.0;

impl Expansion {
    pub fn moments(&self, state: StateId) -> Moments {
        Moments::of((0..self.times).map(|time| self.state(state, time)))
    }
}

impl Solved {
    /// An output of the expansion, unless it is a state.
    pub fn observed<'a>(&'a self, run: &'a Run, output: usize) -> Option<Observed<'a>> {
        let network = self.network(run);
        let formula = network.observables[run.selection.observable(output)?].value;
        Some(Observed {
            network,
            expansion: &self.expansion,
            times: &run.timeline.outputs,
            formula,
            seed: run.settings.seed,
            monitor: &run.monitor,
        })
    }

    /// The moments of the reported outputs. `thoroughness` is for observables that have to be sampled.
    pub fn moments(&self, run: &Run, thoroughness: Thoroughness) -> Vec<Moments> {
        self.moments_of(run, &run.selection.outputs, thoroughness)
    }

    /// Like [`moments`](Self::moments), and counts the states' part towards the time of the solve.
    pub fn timed_moments(&mut self, run: &Run, thoroughness: Thoroughness) -> Vec<Moments> {
        let (states, observables) = run.selection.split();
        let started = Instant::now();
        let mut moments = self.moments_of(run, states, thoroughness);
        self.stats.solve_seconds += started.elapsed().as_secs_f64();
        moments.extend(self.moments_of(run, observables, thoroughness));
        moments
    }

    fn moments_of(&self, run: &Run, outputs: &[usize], thoroughness: Thoroughness) -> Vec<Moments> {
        let of = |&output: &usize| match self.observed(run, output) {
            None => self.expansion.moments(StateId::new(output)),
            Some(observed) => observed.moments(thoroughness),
        };
        outputs.par_iter().map(of).collect()
    }

    /// The error of each reported output at each time, if `truth` is the truth.
    ///
    /// Sampled observables are only compared closely if the states are within `tolerance`.
    pub fn errors(
        &self,
        run: &Run,
        truth: &Self,
        measure: &Measure,
        tolerance: f64,
    ) -> Vec<Vec<f64>> {
        let (mut table, mut resolution) = (Vec::<Vec<f64>>::new(), RESOLUTION_SHARE * tolerance);
        for (&output, scale) in run.selection.outputs.iter().zip(&measure.scales) {
            let mut gaps = match self.observed(run, output).zip(truth.observed(run, output)) {
                Some((own, truth)) => own.distance(truth, resolution * scale),
                None => {
                    let [own, truth] =
                        [self, truth].map(|solved| solved.expansion.moments(StateId::new(output)));
                    own.distance(&truth).collect()
                }
            };
            gaps.iter_mut()
                .for_each(|gap| *gap = if gap.is_nan() { f64::INFINITY } else { *gap / scale });
            if gaps.iter().any(|&gap| gap > tolerance) {
                resolution = f64::INFINITY;
            }
            table.push(gaps);
        }
        table
    }
}
