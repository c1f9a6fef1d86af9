//! Points of the model, drawn as they are needed and summed in a fixed order.

mod controlled;
mod source;

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use pwr_core::probability::Family;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::methods::Outcome;
use crate::assess::estimate::{Estimate, Integration};
use crate::assess::statistics::{Chunk, Kept, Measure, Moments, Tally};
use crate::base::budget::Shortfall;
use crate::base::error::Error;
use crate::base::stats::Stats;
use crate::base::words::some_names;
use crate::numerics::lanes::Effort;
use crate::numerics::sampling::{Draws, Widening};
use crate::numerics::simd::{LANES, Row};
use crate::solve::Run;
pub(crate) use controlled::Controlled;
pub(crate) use source::Source;

/// The most points of a sample.
pub(crate) const MAX_POINTS: usize = 1 << 31;

/// No result rests on fewer points, if it can be helped: sixteen to a lane.
const FEWEST_POINTS: usize = 256;

/// What helps where the points that were asked for are too few.
const TOO_FEW_REMEDY: &str = "raise --samples, or give a tolerance";

/// A switch may act at few points, and still move the moments by its probability. So a sample is
/// large enough to meet an event whose probability is the aim this many times. One run in 3,000 then misses it.
const RARE_EVENTS: f64 = 8.0;

/// That costs at most this many points, so below an aim of 8e-6 such an event may be missed more often.
const MOST_FOR_RARE_EVENTS: f64 = 1e6;

/// Sobol points are stratified, so all lanes can meet a rare value equally often, and still be off by
/// this many points together. That moves a deviation by half their share of those that met it.
const UNSEEN_POINTS: f64 = 3.0;

/// Sampling goes on until its stated error is this share of what the aim leaves it. A bound at 95%
/// would otherwise be missed by one run in twenty.
const MARGIN: f64 = 0.8;

/// Sampling is always left this share of the aim, even if integration has taken more than the rest.
const LEAST_SHARE: f64 = 0.3;

/// A chunk has up to this many batches, which suits products of matrices, as far as it then takes
/// at most this many nanoseconds and rows.
const CHUNK_BATCHES: usize = 8;
const CHUNK_COST: f64 = 3e7;
const CHUNK_ROWS: usize = 1 << 17;

/// The threads wait for each other after about this many nanoseconds of work each, or after this many chunks, all of
/// which are held in memory.
const WAVE_COST: f64 = 1e7;
const WAVE_CHUNKS: f64 = 16.0;

/// The nanoseconds that a point takes for each of its variables and values, beside its integration.
const COST_PER_NUMBER: f64 = 2.0;

/// Up to this many numbers of the first points are kept for quantiles, if that is this many points.
const KEPT_NUMBERS: usize = 1 << 21;
const FEWEST_KEPT: usize = 64;

/// The numbers that a point holds.
pub(super) fn numbers(run: &Run) -> usize {
    run.network().variables.len() + run.selection.outputs.len() * run.timeline.outputs.len()
}

/// The predicted nanoseconds of a point, if a batch takes this `effort`.
pub(super) fn cost_of_point(run: &Run, effort: Effort) -> f64 {
    effort.cost() / LANES as f64 + COST_PER_NUMBER * numbers(run) as f64
}

/// The sampling error at which a sample ends, if its whole `error` may be so large, and includes a `bias`.
pub(super) fn allowed_noise(error: f64, bias: f64) -> f64 {
    MARGIN * (error - bias).max(LEAST_SHARE * error)
}

/// Whether a state or a reported observable has a jump or a kink whose place is uncertain.
fn has_uncertain_switch(run: &Run) -> bool {
    let network = run.network();
    let observables = run.selection.split().1.iter();
    let observables =
        observables.map(|&output| network.observables[output - network.states.len()].value);
    !network.variables.is_empty() && (!run.is_smooth() || network.has_uncertain_switch(observables))
}

pub(crate) struct Sample<'a> {
    pub run: &'a Run,
    source: Source<'a>,
    draws: Draws<'a>,
    /// That of the points to come. It is dropped unless the model has borne all so far.
    pub widening: Widening,
    may_widen: bool,
    started: Instant,
    /// The predicted nanoseconds of one point.
    pub point_cost: f64,
    /// The error that no number of points removes.
    bias: Integration,
    /// For each output at each time: the value at the first point, and whether no point of any batch
    /// has differed from its fellows. Batches differ by their steps, which is no variance.
    origins: Vec<f64>,
    certain: Vec<bool>,
    /// Of each output, with no control variate.
    tallies: Vec<Tally>,
    /// The first points.
    kept: Vec<Arc<Chunk>>,
    pub drawn: usize,
}

impl<'a> Sample<'a> {
    /// Chooses the steps, and solves up to a batch of `points`. Also returns those.
    pub fn new(
        run: &'a Run,
        mut source: Source<'a>,
        draws: Draws<'a>,
        points: usize,
    ) -> Result<(Self, Arc<Chunk>), Error> {
        let (started, variables, points) = (Instant::now(), draws.batch(0), points.min(LANES));
        let (bias, batch) = source.begin(run, &variables, points)?;
        let mut sample = Self {
            point_cost: cost_of_point(run, batch.effort),
            origins: batch.values.iter().map(|row| row.0[0]).collect(),
            certain: vec![true; batch.values.len()],
            tallies: vec![Tally::new(run.timeline.outputs.len()); run.selection.outputs.len()],
            kept: Vec::new(),
            drawn: 0,
            widening: Widening::default(),
            may_widen: true,
            run,
            source,
            draws,
            started,
            bias,
        };
        let mut chunk = sample.empty_chunk(points);
        chunk.set(0, (&variables, Row::from_fn(|_| 1.0)), &batch.values, &sample.origins);
        let chunk = sample.absorb(chunk);
        Ok((sample, chunk))
    }

    /// The fewest points on which it may be said that `aim` is met.
    pub fn fewest_points(run: &Run, aim: f64) -> usize {
        FEWEST_POINTS.max(Self::points_for_rare_events(run, aim))
    }

    /// The points that it takes to meet the rarest event that matters; none if there is no such event.
    ///
    /// That is a switch whose place is uncertain, or a far value of a variable. The kurtosis of a
    /// variable is about the inverse of that value's probability.
    pub fn points_for_rare_events(run: &Run, aim: f64) -> usize {
        let (network, switches) = (run.network(), has_uncertain_switch(run));
        let families: FxHashSet<&Family> =
            network.variables.iter().map(|own| &own.family).collect();
        let varying = families.into_iter().filter(|family| family.max_degree() != Some(0));
        let for_values = |family: &Family| {
            let rarity = family.kurtosis(1);
            let is_rare_value =
                family.max_degree().is_some() && RARE_EVENTS * rarity > FEWEST_POINTS as f64;
            rarity
                * if is_rare_value {
                    RARE_EVENTS.max(UNSEEN_POINTS / (2.0 * aim))
                } else {
                    RARE_EVENTS
                }
        };
        let points =
            varying.map(for_values).fold(if switches { RARE_EVENTS / aim } else { 0.0 }, f64::max);
        Some(points.min(MOST_FOR_RARE_EVENTS) as usize)
            .filter(|&points| switches || points > FEWEST_POINTS)
            .unwrap_or(0)
    }

    /// Draws `until` there are so many points. Each chunk is shown to `inspect` on the thread that
    /// solved it, and then handed to `take`, in order. After a failure, the points before it remain.
    pub fn draw<T: Send>(
        &mut self,
        until: usize,
        inspect: impl Fn(&Chunk) -> T + Sync,
        mut take: impl FnMut(Arc<Chunk>, T),
    ) -> Result<(), Error> {
        self.run.monitor.begin_round(until.saturating_sub(self.drawn))?;
        if !self.may_widen {
            self.widening = Widening::default();
        }
        let batch_cost = LANES as f64 * self.point_cost;
        let batches = ((CHUNK_COST / batch_cost) as usize).min(CHUNK_ROWS / self.origins.len());
        let batches = if self.source.has_lanes() { batches.clamp(1, CHUNK_BATCHES) } else { 1 };
        let size = LANES << batches.ilog2();
        let each = (WAVE_COST / (size as f64 * self.point_cost)).clamp(1.0, WAVE_CHUNKS) as usize;
        let threads = rayon::current_num_threads();
        let wave = if threads == 1 { 1 } else { threads * each };
        while self.drawn < until {
            let starts =
                std::iter::successors(Some(self.drawn), |start| Some((start / size + 1) * size));
            let ranges = starts.take(wave).map(|start| start..until.min((start / size + 1) * size));
            let ranges: Vec<Range<usize>> = ranges.filter(|range| !range.is_empty()).collect();
            let solve =
                |range| self.solve(range).map(|(chunk, bore)| (inspect(&chunk), chunk, bore));
            for solved in ranges.into_par_iter().map(solve).collect::<Vec<_>>() {
                let (inspected, chunk, bore_widening) = solved?;
                self.may_widen &= bore_widening;
                take(self.absorb(chunk), inspected);
            }
        }
        Ok(())
    }

    /// The moments of an output from all points, with no control variate.
    pub fn uncontrolled(&self, output: usize) -> Moments {
        self.moments(output, &self.tallies[output])
    }

    pub fn moments(&self, output: usize, tally: &Tally) -> Moments {
        let times = self.run.timeline.outputs.len();
        let range = output * times..(output + 1) * times;
        tally.moments(&self.origins[range.clone()], &self.certain[range])
    }

    /// Each output's sampling error over what it may be for `aim`; NaN if the output is not finite.
    pub fn excesses(&self, moments: &[Moments], aim: f64) -> Vec<f64> {
        let scales = Measure::of(self.run, moments).scales;
        let excess = |((moments, scale), bias): ((&Moments, f64), &f64)| {
            let allowed = allowed_noise(aim * scale, *bias);
            if moments.is_finite() { moments.peak_noise() / allowed } else { f64::NAN }
        };
        moments.iter().zip(scales).zip(&self.bias.errors).map(excess).collect()
    }

    /// The result with these `moments`. If it misses the aim, the warning gives the `shortfall`, unless
    /// more points would not have helped.
    pub fn conclude(self, moments: Vec<Moments>, shortfall: Option<Shortfall>) -> Outcome {
        let run = self.run;
        let measure = Measure::of(run, &moments);
        let error = |((moments, scale), bias): ((&Moments, &f64), &f64)| {
            Estimate::new(if moments.is_finite() {
                (moments.peak_noise() + bias) / scale
            } else {
                f64::NAN
            })
        };
        let estimates = moments.iter().zip(&measure.scales).zip(&self.bias.errors).map(error);
        let mut outcome = Outcome {
            estimates: estimates.filter(|_| run.wants_estimate()).collect(),
            stats: Stats::pointwise(
                run.network().states.len(),
                self.source.is_generated(),
                self.drawn,
                self.started,
            ),
            kept: self.kept(),
            stepping: self.source.stepping(),
            moments,
            ..Outcome::default()
        };
        let cause = match outcome.moments.iter().all(Moments::is_finite) {
            true => self.bias.blame(outcome.error(), &measure),
            false => Some(Shortfall::NotFinite),
        };
        match (run.aim, cause) {
            (Some(_), cause) => {
                outcome.fall_short(run, &cause.or(shortfall).unwrap_or(Shortfall::Integration))
            }
            (None, cause) => {
                let subject = format!("with {} points the result", self.drawn);
                outcome.warn_if_rough(run, &subject, cause, TOO_FEW_REMEDY);
                outcome.warnings.extend(self.doubt_of_agreement());
            }
        }
        outcome
    }

    /// A few points that agree have no scatter, and so state no error. But across a switch, or with a
    /// discrete variable, they may agree by chance.
    fn doubt_of_agreement(&self) -> Option<String> {
        let (run, network) = (self.run, self.run.network());
        let is_discrete = |family: &Family| family.max_degree().is_some_and(|degree| degree > 0);
        if self.drawn >= FEWEST_POINTS
            || !run.wants_estimate()
            || !(has_uncertain_switch(run)
                || network.variables.iter().any(|own| is_discrete(&own.family)))
        {
            return None;
        }
        let outputs = run.selection.outputs.iter();
        let agreed = outputs
            .zip(self.certain.chunks(run.timeline.outputs.len()))
            .filter(|(_, certain)| certain.iter().all(|&certain| certain));
        let names = some_names(agreed.map(|(&output, _)| run.selection.name(network, output)))?;
        Some(format!(
            "all {} points agree on {names}, which may be chance, so the stated error may be far too low; \
             {TOO_FEW_REMEDY}",
            self.drawn
        ))
    }

    fn empty_chunk(&self, points: usize) -> Chunk {
        let (variables, times) =
            (self.run.network().variables.len(), self.run.timeline.outputs.len());
        Chunk::new(points, variables, self.tallies.len(), times)
    }

    /// Also tells whether the model bore the widening. If it fails so far out, the points are drawn as they are.
    fn solve(&self, range: Range<usize>) -> Result<(Chunk, bool), Error> {
        let solved = match self.solve_widened(range.clone(), &self.widening) {
            Ok(chunk) if self.widening.is_none() || chunk.is_finite(&self.origins) => (chunk, true),
            Err(error) if self.widening.is_none() => return Err(error),
            _ => (self.solve_widened(range.clone(), &Widening::default())?, false),
        };
        // A chunk that is complete counts, even if the run has to end now.
        let _ = self.run.monitor.count(range.len());
        Ok(solved)
    }

    fn solve_widened(&self, range: Range<usize>, widening: &Widening) -> Result<Chunk, Error> {
        let (mut chunk, mut solve) = (self.empty_chunk(range.len()), self.source.solver(self.run));
        for (batch, first) in range.clone().step_by(LANES).enumerate() {
            let (variables, weights) = self.draws.widened(first / LANES, widening);
            let values = solve(&variables, (range.end - first).min(LANES))?;
            chunk.set(batch, (&variables, weights), &values, &self.origins);
        }
        Ok(chunk)
    }

    fn absorb(&mut self, chunk: Chunk) -> Arc<Chunk> {
        let (times, in_lanes) = (self.run.timeline.outputs.len(), self.source.has_lanes());
        for (output, (tally, certain)) in
            self.tallies.iter_mut().zip(self.certain.chunks_mut(times)).enumerate()
        {
            tally.add(chunk.output(output), &chunk.weights);
            let agree = |(batch, row): (usize, &Row)| {
                let first = if in_lanes { row.0[0] } else { 0.0 };
                row.0.iter().take(chunk.points - LANES * batch).all(|&value| value == first)
            };
            for (certain, column) in
                certain.iter_mut().zip(chunk.output(output).chunks_exact(chunk.batches))
            {
                *certain = *certain && column.iter().enumerate().all(agree);
            }
        }
        let chunk = Arc::new(chunk);
        self.kept.extend((self.drawn < LANES * self.kept_batches()).then(|| chunk.clone()));
        self.drawn += chunk.points;
        chunk
    }

    /// The most batches that are kept. Sobol points are most even in powers of two.
    fn kept_batches(&self) -> usize {
        let batches = KEPT_NUMBERS / (LANES * self.origins.len());
        if LANES * batches < FEWEST_KEPT { 0 } else { 1 << batches.ilog2() }
    }

    fn kept(&self) -> Kept {
        match self.kept_batches().min(self.drawn / LANES) {
            batches if LANES * batches < FEWEST_KEPT => Kept::default(),
            batches => Kept::new(self.kept.clone(), batches, self.origins.clone()),
        }
    }
}
