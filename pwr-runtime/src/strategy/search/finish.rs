//! From the last round to a result: its nonlinear observables are sampled, and points of the model correct
//! the outputs that fall short.

use super::verdict::RoundVerdict;
use crate::assess::estimate::{Estimate, LaneExpansion};
use crate::assess::statistics::Moments;
use crate::base::budget::Shortfall;
use crate::base::decisions::Choice;
use crate::base::error::Error;
use crate::base::progress::Stage;
use crate::base::stats::Route;
use crate::base::words::counted;
use crate::numerics::simd::LANES;
use crate::solve::ensemble::Solver;
use crate::solve::{Run, Solved};
use crate::strategy::estimator::points;
use crate::strategy::methods::Outcome;
use crate::strategy::sample::{Controlled, MAX_POINTS, Source, allowed_noise};

/// A correction is expected to take (this × residual / aim)² points: the largest of many errors is
/// further out than one, and a part of the aim is kept in hand.
const CORRECTION_SPREAD: f64 = 4.0;

/// The correction's error is looked at whenever its points have grown by this factor.
const GROWTH: f64 = 1.3;

/// A nonlinear observable is sampled on the expansion to this share of the aim. It is corrected unless the
/// check has shown the expansion to be within the second share.
const EXPANSION_SHARE: f64 = 0.6;
const UNCORRECTED_SHARE: f64 = 0.4;

/// The fewest points of a correction: twelve to a lane. With fewer, their scatter is too often low.
const FEWEST_POINTS: usize = 12 * LANES;

/// Choosing their steps takes about as long as so many more.
const SETUP_POINTS: f64 = 4.0 * LANES as f64;

/// The points that are expected to correct all outputs that fall short, if their squared residuals shrink by a `factor` first.
pub(super) fn correction_points(aim: f64, verdict: &RoundVerdict, factor: f64) -> f64 {
    let mut short = verdict.short(aim, UNCORRECTED_SHARE);
    short.retain(|output| factor == 1.0 || verdict.usual.contains(output));
    let residual = |&output: &usize| verdict.estimates[output].residual.unwrap_or(f64::INFINITY);
    let points = |residual: f64| {
        (factor * (CORRECTION_SPREAD * residual / aim).powi(2)).max(FEWEST_POINTS as f64)
            + SETUP_POINTS
    };
    short.iter().map(residual).map(points).fold(0.0, f64::max)
}

/// The result of a round as it stands, with the noise of its rough observables.
pub(super) fn as_it_stands(solved: Solved, verdict: RoundVerdict) -> Outcome {
    let RoundVerdict { moments, scales, mut estimates, .. } = verdict;
    for ((estimate, own), scale) in estimates.iter_mut().zip(&moments).zip(scales) {
        estimate.error = Estimate::new(estimate.error + own.peak_noise() / scale).error;
    }
    Outcome { estimates, ..Outcome::expanded(solved, moments) }
}

/// Meets the `aim` for all outputs. If points fail or time runs out, the outcome warns of that.
pub(super) fn finish(
    run: &Run,
    (aim, point_cost): (f64, f64),
    solved: Solved,
    verdict: RoundVerdict,
) -> Outcome {
    let mut found = Additions { moments: verdict.moments.clone(), ..Additions::default() };
    let sampled = found.sample(run, aim, &solved, &verdict);
    let corrected = sampled.and_then(|()| found.correct(run, (aim, point_cost), &solved, &verdict));
    let mut outcome = Outcome { moments: found.moments, ..as_it_stands(solved, verdict) };
    found.errors.into_iter().for_each(|(output, error)| outcome.estimates[output].error = error);
    if found.points > 0 {
        (outcome.stats.route, outcome.stats.samples) = (Route::GalerkinAndPoints, found.points);
        outcome.stats.fitted_terms = found.fitted_terms;
    }
    outcome.warnings.extend(found.warnings);
    if let Err(shortfall) = corrected {
        outcome.fall_short(run, &shortfall);
    }
    outcome
}

/// What points have added to a round.
#[derive(Default)]
struct Additions {
    /// For each reported output.
    moments: Vec<Moments>,
    /// The positions of some, each with its error. A later one replaces an earlier one.
    errors: Vec<(usize, f64)>,
    warnings: Vec<String>,
    points: usize,
    fitted_terms: usize,
}

impl Additions {
    /// Samples the nonlinear observables: on the expansion, or on the model if they come from rare values.
    fn sample(
        &mut self,
        run: &Run,
        aim: f64,
        solved: &Solved,
        verdict: &RoundVerdict,
    ) -> Result<(), Shortfall> {
        let (RoundVerdict { rare, usual, .. }, stopped) =
            (verdict, |error: Error| Shortfall::of(error, &run.monitor));
        self.errors.extend(rare.iter().map(|&output| (output, f64::INFINITY)));
        if !usual.is_empty() {
            let reason =
                format!("no expansion holds {}", counted(usual.len(), "nonlinear observable"));
            run.decisions.begin(Choice::Observables, reason, None);
            let observed = &run.reporting(usual);
            let expansion = LaneExpansion::new(observed, solved);
            let source = Source::StandIn(&expansion, vec![0.0; usual.len()]);
            let mut sampled =
                points::meet_on(observed, EXPANSION_SHARE * aim, source).map_err(stopped)?;
            usual
                .iter()
                .zip(&mut sampled.estimates)
                .for_each(|(&output, own)| own.error += verdict.estimates[output].error);
            self.take(usual, sampled);
        }
        if !rare.is_empty() {
            let reason =
                format!("the expansion is not known to hold {}", counted(rare.len(), "observable"));
            run.decisions.begin(Choice::Points, reason, None);
            self.take(rare, points::meet(&run.reporting(rare), aim).map_err(stopped)?);
        }
        Ok(())
    }

    fn take(&mut self, positions: &[usize], sampled: Outcome) {
        self.errors
            .extend(positions.iter().copied().zip(sampled.estimates.iter().map(|own| own.error)));
        positions.iter().zip(sampled.moments).for_each(|(&output, own)| self.moments[output] = own);
        self.warnings.extend(sampled.warnings);
        self.points = self.points.max(sampled.stats.samples);
        self.fitted_terms = self.fitted_terms.max(sampled.stats.fitted_terms);
    }

    /// Samples the residual of the outputs that fall short.
    fn correct(
        &mut self,
        run: &Run,
        (aim, point_cost): (f64, f64),
        solved: &Solved,
        verdict: &RoundVerdict,
    ) -> Result<(), Shortfall> {
        let short = verdict.short(aim, UNCORRECTED_SHARE);
        if short.is_empty() {
            return Ok(());
        }
        let reason = format!("the bases fall short for {}", counted(short.len(), "output"));
        run.decisions.begin(
            Choice::Correction,
            reason,
            Some(point_cost * correction_points(aim, verdict, 1.0)),
        );
        let (run, stopped) =
            (&run.reporting(&short), |error: Error| Shortfall::of(error, &run.monitor));
        let _ = run.monitor.begin(Stage::Sampling);
        let known: Vec<Moments> =
            short.iter().map(|&output| self.moments[output].clone()).collect();
        let (expansion, source) = (
            LaneExpansion::new(run, solved),
            Source::Model(Solver::in_lanes(run, run.precision())),
        );
        let mut sample = Controlled::new(run, source, (&expansion, &known)).map_err(stopped)?;
        let mut until = FEWEST_POINTS;
        let mut errors = Vec::new();
        let ending = loop {
            if let Err(error) = sample.draw(until) {
                break Err(stopped(error));
            }
            let (mut is_met, mut is_biased) = (true, false);
            errors.clear();
            for (place, mut own) in sample.moments().into_iter().enumerate() {
                let (output, bias) = (short[place], sample.bias.errors[place]);
                let (scale, earlier) = (verdict.scales[output], known[place].peak_noise());
                let allowed = allowed_noise(aim * scale, bias);
                is_met &= own.peak_noise().hypot(earlier.min(EXPANSION_SHARE * allowed)) <= allowed;
                own.noise.iter_mut().for_each(|noise| *noise = noise.hypot(earlier));
                let error =
                    if own.is_finite() { (own.peak_noise() + bias) / scale } else { f64::NAN };
                errors.push((output, Estimate::new(error).error));
                is_biased |= error > aim;
                self.moments[output] = own;
            }
            self.points = self.points.max(sample.drawn);
            until = (GROWTH * until as f64) as usize;
            match () {
                () if errors.iter().any(|own| own.1.is_infinite()) => {
                    break Err(Shortfall::NotFinite);
                }
                () if is_met && is_biased => break Err(Shortfall::Integration),
                () if is_met => break Ok(()),
                () if until > MAX_POINTS => break Err(Shortfall::Points),
                () => {}
            }
        };
        self.errors.extend(errors);
        ending
    }
}
