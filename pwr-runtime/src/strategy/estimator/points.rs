//! Sobol points of the model, with terms that were fitted to earlier points as a control variate.
//!
//! The sample doubles from stage to stage. The terms of a stage are fitted to the points before it and
//! stay fixed, so every point judges terms that have not seen it, and each stage is an unbiased estimate
//! whatever the terms are. An output takes the pooled stages or the plain sample, whichever is sharper.
//! Between stages, the [`tails`] of the variables that matter are given more points.

use std::sync::Arc;

use rayon::prelude::*;

use super::room::{Prospect, Size, TRIFLE};
use super::tails;
use crate::assess::fit::{self, Fit, Group, Training, choose_terms};
use crate::assess::statistics::{Chunk, Measure, Moments, STANDARD_ERRORS, Tally, clearance};
use crate::base::budget::Shortfall;
use crate::base::error::Error;
use crate::base::progress::Stage;
use crate::base::stats::Route;
use crate::numerics::sampling::Draws;
use crate::numerics::simd::LANES;
use crate::solve::Run;
use crate::solve::ensemble::Solver;
use crate::strategy::methods::{Outcome, Terms};
use crate::strategy::sample::{MAX_POINTS, Sample, Source, cost_of_point, numbers};

/// Terms are evaluated in single precision, which biases a result by up to this share of its deviation.
const FIT_ROUNDING: f64 = f32::EPSILON as f64;

/// Points aim no lower than this, which leaves room for that. Only bases reach a finer aim.
pub(super) const FINEST_AIM: f64 = 1e-6;

/// The points of the first fit, which has room for the linear terms of some forty variables.
const FIRST_POINTS: usize = 128;

/// The fewest points whose scatter may judge a fit: four to a lane.
const FEWEST_JUDGING: usize = 64;

/// Fits have proved their worth once they have cut the error by this factor.
const PROOF: f64 = 1.2;

/// Fits that help no output at this many points are no longer evaluated.
const TRIAL_POINTS: usize = 8_192;

/// A rough fit is only believed if it cuts the error by this factor. It swings wide where no point
/// falls, which its exact mean square includes and the scatter of the points does not show.
const ROUGH_GAIN: f64 = 2.0;

/// An output needs no more terms once its error is this share of what it may be. It is below one, so
/// that an output does not leave on a lucky estimate.
const SETTLED: f64 = 0.6;

/// Points are stored for the fits up to this many numbers, or up to this many points and that many numbers.
const STORED_NUMBERS: usize = 1 << 25;
const WANTED_POINTS: usize = 8_192;
const MAX_STORED_NUMBERS: usize = 1 << 27;

/// The points that an aim is expected to take, times the aim: with fitted terms, and without. The first is about
/// what the published models take; docs/performance.md has their points.
const FITTED_POINTS: f64 = 10.0;
const UNFITTED_POINTS: f64 = 300.0;

/// So many variables take as many points again, since each has terms to fit, up to this factor in all.
/// The real networks take five times as many with their thousand.
const DOUBLING_VARIABLES: f64 = 300.0;
const MAX_BREADTH: f64 = 10.0;

/// Fitting, and choosing the steps, are expected to make a point cost this many times as much.
const OVERHEAD: f64 = 2.0;

/// Fits only save points if this many can be stored, which is room for two more after the first.
const FEWEST_STORED: usize = 4 * FIRST_POINTS;

/// Whatever a point costs, choosing the steps and the first fits take about these nanoseconds.
const SETUP_COST: f64 = 5.0 * TRIFLE;

/// The error is looked at after a half of each stage, and then after each quarter. Shorter runs of points would be less even.
const STAGE_PARTS: (usize, usize) = (2, 4);

/// The moments of fewer outputs are not worth a thread.
const OUTPUTS_PER_TASK: usize = 64;

/// The predicted nanoseconds of a point, from the pilot.
pub(in crate::strategy) fn point_cost(run: &Run) -> f64 {
    cost_of_point(run, run.pilot().effort.unwrap_or_default())
}

/// The predicted nanoseconds of meeting `aim` by points.
pub(super) fn forecast(run: &Run, aim: f64) -> f64 {
    let points = if storage(run) >= FEWEST_STORED { FITTED_POINTS } else { UNFITTED_POINTS };
    let breadth =
        (1.0 + run.network().variables.len() as f64 / DOUBLING_VARIABLES).min(MAX_BREADTH);
    OVERHEAD * point_cost(run) * (breadth * points).min(UNFITTED_POINTS) / aim + SETUP_COST
}

/// The most points that are stored.
fn storage(run: &Run) -> usize {
    let numbers = numbers(run);
    (STORED_NUMBERS / numbers).max(WANTED_POINTS.min(MAX_STORED_NUMBERS / numbers))
}

/// What is known of one output.
#[derive(Clone, Default)]
struct Track {
    /// A tally for each fit.
    stages: Vec<Tally>,
    /// Its result from those, once it needs no more.
    settled: Option<Moments>,
}

impl Track {
    /// That of the last fit that any point has judged, in the output's own units.
    fn residual(&self) -> Option<f64> {
        self.stages.iter().rfind(|stage| stage.points() > 0).map(|stage| stage.misfit().sqrt())
    }

    /// Each point counts by the inverse of its residual's variance, but at least by `least_weight`.
    ///
    /// A stage is taken to be no better than a later one. It would only seem so by missing a rare
    /// large residual, and its weight would then hide that.
    fn pooled(&self, times: usize, least_weight: f64) -> Option<Tally> {
        let stages = self.stages.iter().rev().filter(|stage| stage.points() >= FEWEST_JUDGING);
        let last = stages.clone().next()?.misfit();
        let weighted = stages.scan(last, |misfit, stage| {
            *misfit = misfit.max(stage.misfit());
            Some((if *misfit > last { least_weight.max(last / *misfit) } else { 1.0 }, stage))
        });
        Some(Tally::pooled(times, weighted))
    }
}

struct Estimator<'a> {
    sample: Sample<'a>,
    aim: f64,
    /// At least this many points have to count in full.
    for_rare_events: usize,
    tracks: Vec<Track>,
    /// With the outputs that are not settled.
    groups: Vec<Group>,
    /// The last fits of the others.
    finished: Vec<Fit>,
    chunks: Vec<Arc<Chunk>>,
    /// Among all outputs and times, two samples differ by chance by at most this many standard errors.
    chance: f64,
    /// The size of each fit so far.
    sizes: Vec<Size>,
    /// Whether the present fits are evaluated at the points to come.
    uses_fits: bool,
}

pub(in crate::strategy) fn meet(run: &Run, aim: f64) -> Result<Outcome, Error> {
    meet_on(run, aim, Source::Model(Solver::in_lanes(run, run.precision())))
}

pub(in crate::strategy) fn meet_on<'a>(
    run: &'a Run,
    aim: f64,
    source: Source<'a>,
) -> Result<Outcome, Error> {
    let is_too_fine = aim < FINEST_AIM && !run.network().variables.is_empty();
    let aim = aim.max(FINEST_AIM);
    let draws = Draws::sobol(&run.network().variables, run.settings.seed);
    let (sample, first) = Sample::new(run, source, draws, LANES)?;
    let _ = run.monitor.begin(Stage::Sampling);
    let first_moments: Vec<Moments> =
        (0..run.selection.outputs.len()).map(|output| sample.uncontrolled(output)).collect();
    let scales = Measure::of(run, &first_moments).scales;
    let mut estimator = Estimator {
        sample,
        aim,
        for_rare_events: Sample::points_for_rare_events(run, aim),
        tracks: vec![Track::default(); run.selection.outputs.len()],
        groups: Group::all(run, &scales),
        finished: Vec::new(),
        chunks: vec![first],
        chance: clearance(run.selection.outputs.len() * run.timeline.outputs.len(), LANES),
        sizes: Vec::new(),
        uses_fits: false,
    };
    let shortfall = match estimator.sample_until_met() {
        Err(Shortfall::Failed(error)) => return Err(error),
        other => other.err().or(is_too_fine.then_some(Shortfall::TooFineForPoints)),
    };
    Ok(estimator.conclude(shortfall))
}

impl Estimator<'_> {
    fn sample_until_met(&mut self) -> Result<(), Shortfall> {
        let run = self.sample.run;
        if run.network().variables.is_empty() {
            return Ok(());
        }
        let stopped = |error: Error| Shortfall::of(error, &run.monitor);
        let fewest = Sample::fewest_points(run, self.aim);
        let mut until = FIRST_POINTS;
        loop {
            self.draw(until).map_err(stopped)?;
            let (moments, uncontrolled) = self.moments();
            let excesses = self.sample.excesses(&moments, self.aim);
            let worst = largest(&excesses);
            if worst <= 1.0 && until >= fewest {
                return Ok(());
            }
            if until.is_power_of_two() {
                self.settle(&moments, &excesses, until >= fewest);
                let is_proven =
                    largest(&self.sample.excesses(&uncontrolled, self.aim)) > PROOF * worst;
                let mut open = self.groups.iter().flat_map(|group| &group.fit.outputs);
                let helps = |&output: &usize| {
                    moments[output].peak_noise() < uncontrolled[output].peak_noise()
                };
                self.uses_fits &= until < TRIAL_POINTS || open.any(helps);
                self.refit(&moments, &excesses, is_proven).map_err(stopped)?;
                self.widen(&moments, &excesses);
            }
            // An aligned run of Sobol points is as even as any of its size, so a stage can end early.
            let stage = 1 << until.ilog2();
            let step = stage / if until == stage { STAGE_PARTS.0 } else { STAGE_PARTS.1 };
            until = (until + step.max(FIRST_POINTS)).min(2 * stage);
            if until > MAX_POINTS {
                return Err(Shortfall::Points);
            }
        }
    }

    fn draw(&mut self, until: usize) -> Result<(), Error> {
        let Self { sample, tracks, groups, chunks, .. } = self;
        let (times, mut room) =
            (sample.run.timeline.outputs.len(), storage(sample.run).saturating_sub(sample.drawn));
        let fits = || groups.iter().map(|group| &group.fit).filter(|_| self.uses_fits);
        let predict = |chunk: &Chunk| {
            let work = &mut Vec::new();
            fits().map(|fit| fit.predict(chunk, work)).collect::<Vec<_>>()
        };
        sample.draw(until, predict, |chunk, predictions| {
            for (fit, predicted) in fits().zip(predictions) {
                let controls =
                    predicted.chunks(times * chunk.batches).zip(fit.exact().chunks(times));
                for (&output, (control, exact)) in fit.outputs.iter().zip(controls) {
                    if let Some(tally) = tracks[output].stages.last_mut() {
                        tally.add_controlled(chunk.output(output), &chunk.weights, control, exact);
                    }
                }
            }
            let fits_in = room >= chunk.points;
            room = room.saturating_sub(chunk.points);
            chunks.extend(fits_in.then_some(chunk));
        })
    }

    /// The best moments of each output, and those of the plain sample.
    fn moments(&self) -> (Vec<Moments>, Vec<Moments>) {
        let times = self.sample.run.timeline.outputs.len();
        let least_weight = (self.for_rare_events as f64 / self.sample.drawn as f64).min(1.0);
        let of = |(output, track): (usize, &Track)| {
            let uncontrolled = self.sample.uncontrolled(output);
            let controlled = track.settled.clone().or_else(|| {
                let mut own = self.sample.moments(output, &track.pooled(times, least_weight)?);
                own.noise
                    .iter_mut()
                    .zip(&own.std)
                    .for_each(|(noise, std)| *noise += FIT_ROUNDING * std);
                Some(own)
            });
            let is_rough =
                track.residual().is_some_and(|own| own > tails::ROUGH * uncontrolled.peak_std());
            let doubt = if is_rough { ROUGH_GAIN } else { 1.0 };
            let is_better = |own: &Moments| {
                own.is_finite()
                    && uncontrolled.is_finite()
                    && doubt * own.peak_noise() < uncontrolled.peak_noise()
                    && !self.refutes(&uncontrolled, own)
            };
            (controlled.filter(is_better).unwrap_or_else(|| uncontrolled.clone()), uncontrolled)
        };
        self.tracks.par_iter().with_min_len(OUTPUTS_PER_TASK).enumerate().map(of).unzip()
    }

    /// Whether the plain sample of an output contradicts what a fit has given. Points that are drawn after the fit was
    /// last evaluated can meet an outcome that it never saw.
    fn refutes(&self, uncontrolled: &Moments, controlled: &Moments) -> bool {
        let noise = (uncontrolled.peak_noise() + controlled.peak_noise()) / STANDARD_ERRORS;
        uncontrolled.distance(controlled).any(|gap| gap > self.chance * noise)
    }

    /// Takes the outputs that are not finite out of their groups, and with `enough` points also those that are good.
    fn settle(&mut self, moments: &[Moments], excesses: &[f64], enough: bool) {
        let is_open = |output: usize| excesses[output] > SETTLED;
        let is_finite = |output: usize| !excesses[output].is_nan();
        for group in &mut self.groups {
            let leaves = |output: usize| {
                !is_finite(output) || (enough && !self.sizes.is_empty() && !is_open(output))
            };
            if group.fit.outputs.iter().any(|&output| leaves(output)) {
                let done = group.fit.part(leaves);
                done.outputs.iter().for_each(|&output| {
                    self.tracks[output].settled = Some(moments[output].clone())
                });
                self.finished.push(done);
                group.fit = group.fit.part(|output| !leaves(output));
            }
        }
        self.groups.retain(|group| !group.fit.outputs.is_empty());
    }

    /// Fits anew to all stored points, with as many terms as are likely to pay.
    fn refit(
        &mut self,
        moments: &[Moments],
        excesses: &[f64],
        is_proven: bool,
    ) -> Result<(), Error> {
        let run = self.sample.run;
        let (variables, times) = (&run.network().variables, run.timeline.outputs.len());
        let (chunks, widening) = (&self.chunks, &self.sample.widening);
        let training = Training { chunks, variables, widening, monitor: &run.monitor };
        let open = self.groups.iter().flat_map(|group| group.fit.outputs.iter().copied());
        let Some(worst) = open.max_by(|&a, &b| excesses[a].total_cmp(&excesses[b])) else {
            return Ok(());
        };
        let prospect = Prospect {
            fits: self.groups.iter().map(|group| &group.fit).collect(),
            history: self
                .sizes
                .iter()
                .copied()
                .zip(self.tracks[worst].stages.iter().map(Tally::misfit))
                .collect(),
            stored: training.points(),
            drawn: self.sample.drawn,
            point_cost: self.sample.point_cost,
            excess: excesses[worst],
            is_proven,
        };
        let Some(size) = prospect.next_size() else { return Ok(()) };
        let scales = Measure::of(run, moments).scales;
        // A column matters more the further it is from the aim: its square counts by noise over scale.
        let weights = |&output: &usize| {
            let (scale, noises) = (scales[output], moments[output].noise.iter());
            noises.map(
                move |noise| {
                    if noise.is_finite() { (noise / scale).sqrt() / scale } else { 0.0 }
                },
            )
        };
        let fit = |group: &Group| {
            let weights: Vec<f64> = group.fit.outputs.iter().flat_map(weights).collect();
            group.fit.refitted(choose_terms(group, &weights, size.room, training)?, training)
        };
        let fits = self.groups.par_iter().map(fit).collect::<Result<Vec<_>, _>>()?;
        for (group, fit) in self.groups.iter_mut().zip(fits) {
            if let Some(fit) = fit {
                group.fit = fit;
            }
            group
                .fit
                .outputs
                .iter()
                .for_each(|&output| self.tracks[output].stages.push(Tally::new(times)));
        }
        self.sizes.push(size);
        self.uses_fits = true;
        Ok(())
    }

    fn widen(&mut self, moments: &[Moments], excesses: &[f64]) {
        let run = self.sample.run;
        let (scales, fits) =
            (Measure::of(run, moments).scales, self.groups.iter().map(|own| &own.fit));
        let residual =
            |output: usize| self.tracks[output].residual().unwrap_or(0.0) / scales[output];
        let variables = &run.network().variables;
        self.sample.widening =
            tails::widening(variables, fits, moments, excesses, residual, self.aim);
    }

    fn conclude(mut self, shortfall: Option<Shortfall>) -> Outcome {
        let (run, (moments, uncontrolled)) = (self.sample.run, self.moments());
        for (output, uncontrolled) in uncontrolled.iter().enumerate() {
            // The residual of a refuted fit is not known.
            let settled = self.tracks[output].settled.as_ref();
            if settled.is_some_and(|own| self.refutes(uncontrolled, own)) {
                self.tracks[output].stages.clear();
            }
        }
        self.finished.extend(self.groups.into_iter().map(|group| group.fit));
        let (expansion, extended) = fit::expansion(run, &self.finished, &moments);
        let scales = Measure::of(run, &moments).scales;
        let mut outcome = self.sample.conclude(moments, shortfall);
        for ((estimate, track), (moments, scale)) in
            outcome.estimates.iter_mut().zip(self.tracks).zip(outcome.moments.iter().zip(scales))
        {
            estimate.residual = Some(track.residual().unwrap_or(moments.peak_std()) / scale);
        }
        outcome.stats.route = Route::Fitted;
        outcome.stats.fitted_terms = self.finished.iter().map(Fit::terms).max().unwrap_or(0);
        Outcome { terms: Some(Terms::Fitted(expansion, extended.map(Box::new))), ..outcome }
    }
}

/// NaN counts for nothing.
fn largest(excesses: &[f64]) -> f64 {
    excesses.iter().copied().fold(0.0, f64::max)
}
