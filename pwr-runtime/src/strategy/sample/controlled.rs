//! Points with an expansion as their control variate, so that only its residual is sampled.

use rayon::prelude::*;

use super::source::{Source, evaluator};
use crate::assess::estimate::{Integration, LaneExpansion};
use crate::assess::statistics::{Moments, Tally};
use crate::base::error::Error;
use crate::numerics::sampling::Draws;
use crate::numerics::simd::{LANES, Row};
use crate::solve::Run;

/// Each thread takes up to this many batches at a time, as far as their values fit in this many rows.
const TASK_BATCHES: usize = 8;
const TASK_ROWS: usize = 1 << 15;

pub(crate) struct Controlled<'a> {
    run: &'a Run,
    source: Source<'a>,
    draws: Draws<'a>,
    /// With the moments of its reported outputs.
    control: (&'a LaneExpansion<'a>, &'a [Moments]),
    tallies: Vec<Tally>,
    /// The error that no number of points removes.
    pub bias: Integration,
    pub drawn: usize,
}

impl<'a> Controlled<'a> {
    /// Chooses the steps, and solves a batch of points.
    pub fn new(
        run: &'a Run,
        mut source: Source<'a>,
        control: (&'a LaneExpansion<'a>, &'a [Moments]),
    ) -> Result<Self, Error> {
        let draws = Draws::sobol(&run.network().variables, run.settings.seed);
        let variables = draws.batch(0);
        let (bias, batch) = source.begin(run, &variables, LANES)?;
        let tallies = vec![Tally::new(run.timeline.outputs.len()); control.1.len()];
        let mut sample = Self { run, source, draws, control, tallies, bias, drawn: 0 };
        sample.add([batch.values, evaluator(run, control.0)(&variables)]);
        Ok(sample)
    }

    /// Draws `until` there are so many points, in whole batches. After a failure, the points before it remain.
    pub fn draw(&mut self, until: usize) -> Result<(), Error> {
        let rows = self.tallies.len() * self.run.timeline.outputs.len();
        let (each, end) = ((TASK_ROWS / rows).clamp(1, TASK_BATCHES), until.div_ceil(LANES));
        while self.drawn < until {
            let first = self.drawn / LANES;
            let wave: Vec<usize> = (first..end).take(each * rayon::current_num_threads()).collect();
            let solve = |batches: &[usize]| -> Vec<Result<_, Error>> {
                let (mut solve, mut control) =
                    (self.source.solver(self.run), evaluator(self.run, self.control.0));
                let both =
                    |variables: Vec<Row>| Ok([solve(&variables, LANES)?, control(&variables)]);
                batches.iter().map(|&batch| self.draws.batch(batch)).map(both).collect()
            };
            for both in wave.par_chunks(each).flat_map_iter(solve).collect::<Vec<_>>() {
                self.add(both?);
            }
        }
        Ok(())
    }

    /// Those of the control variate, corrected by the points.
    pub fn moments(&self) -> Vec<Moments> {
        let certain = vec![false; self.run.timeline.outputs.len()];
        let pairs = self.tallies.iter().zip(self.control.1);
        pairs.map(|(tally, known)| tally.moments(&known.mean, &certain)).collect()
    }

    /// Adds a batch: the values of the source, and those of the control variate.
    fn add(&mut self, mut both: [Vec<Row>; 2]) {
        let (times, weights) = (self.run.timeline.outputs.len(), [Row::from_fn(|_| 1.0)]);
        for rows in &mut both {
            let means = self.control.1.iter().flat_map(|known| &known.mean);
            rows.iter_mut().zip(means).for_each(|(row, mean)| row.0 = row.0.map(|own| own - mean));
        }
        let outputs = both[0].chunks(times).zip(both[1].chunks(times)).zip(self.control.1);
        for (tally, ((values, control), known)) in self.tallies.iter_mut().zip(outputs) {
            let exact: Vec<[f64; 2]> = known.std.iter().map(|std| [0.0, std * std]).collect();
            tally.add_controlled(values, &weights, control, &exact);
        }
        self.drawn += LANES;
    }
}
