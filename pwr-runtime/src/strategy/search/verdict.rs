//! The error of a round, from the round before and from a few points of the model.
//!
//! The change between two rounds is sharp, but misses what both lack. The points miss nothing, and their
//! mean square shows dropped terms well, but any other error only once it stands clear of their noise.
//!
//! A nonlinear observable is judged by the points alone. A maximum feels terms that no variance does, so two
//! rounds can agree on it and both be off.

use super::rounds::SolvedRound;
use crate::assess::estimate::{CheckPoints, Estimate, LaneExpansion, Residuals};
use crate::assess::statistics::Moments;
use crate::base::error::Error;
use crate::numerics::sampling::Draws;
use crate::numerics::search::higher;
use crate::numerics::simd::LANES;
use crate::solve::{Run, Solved};
use crate::strategy::sample::{Sample, Source};

/// If errors fell exactly with the budget, by a factor q, the change would be (1 − q) / q of what is left.
/// What is left is taken to be this many times more, and at least this share of the change.
const SAFETY: f64 = 1.5;
const LEAST_TO_COME: f64 = 0.2;

/// With few outputs it is this share, since the error of one falls less regularly than the largest of many.
const LEAST_TO_COME_OF_FEW: f64 = 0.4;

/// A term that is dropped also fails to feed those that are kept. In a diffusion, the deviation then lacks
/// about this many times what the term itself would add.
const FEEDBACK: f64 = 1.7;

/// A nonlinear observable is first sampled at so many points of the expansion.
const ROUGH_POINTS: usize = 16 * LANES;

/// If those leave its deviation uncertain by more than this share, it comes from rare values. A few points
/// would not show how the expansion does there.
const RARE_NOISE: f64 = 0.35;

/// An expansion with a residual of this many deviations saves no points of the model. So it is for an
/// observable that has no spread, such as a conserved energy.
const USELESS_RESIDUAL: f64 = 0.5;

/// Points whose standard error is within this share of the aim bound the error on their own.
const SHARP_SHARE: f64 = 0.2;

/// From so many points on, a correction counts as far as it exceeds so many standard errors. That is often by
/// chance, which then costs a few more points.
const SUSPICION: (usize, f64) = (256, 1.5);

/// The positions of the reported outputs of a run, by whether they have an expansion.
pub(super) struct Outputs {
    /// The states, the integrals and the linear observables.
    pub expanded: Vec<usize>,
    pub sampled: Vec<usize>,
}

/// What is known of each reported output.
pub(super) struct RoundVerdict {
    /// Those of nonlinear observables are rough, and their errors leave that out.
    pub moments: Vec<Moments>,
    pub scales: Vec<f64>,
    pub estimates: Vec<Estimate>,
    /// The largest error of an output that has an expansion.
    pub error: f64,
    /// The positions of the observables that only points of the model can give, and of the other nonlinear ones.
    pub rare: Vec<usize>,
    pub usual: Vec<usize>,
}

impl RoundVerdict {
    /// Fails with the reason if the model does at some point.
    pub fn new(
        run: &Run,
        (aim, outputs): (f64, &Outputs),
        [below, round]: [&SolvedRound; 2],
        points: &CheckPoints,
    ) -> Result<Self, String> {
        let rough = rough_moments(&run.reporting(&outputs.sampled), &round.solved)
            .map_err(|own| own.to_string())?;
        let mut moments = round.moments.clone();
        outputs
            .sampled
            .iter()
            .zip(rough)
            .for_each(|(&position, own)| moments.insert(position, own));
        let mut residuals = Residuals::new(run, &moments, run.precision());
        residuals.compare(run, &round.solved, points);
        if let Some(warning) = residuals.warnings().pop() {
            return Err(warning);
        }
        let (scales, step) = (residuals.measure.scales.clone(), round.budget / below.budget);
        // Where the outputs outnumber the points, some meet a residual that is far rarer than one in all
        // points, and some have a large correction by chance.
        let is_crowded = moments.len() > points.count();
        let least = if is_crowded { LEAST_TO_COME } else { LEAST_TO_COME_OF_FEW };
        let to_come = (SAFETY * step / (1.0 - step)).max(least);
        let error_at = |(output, place): (usize, usize), time: usize| {
            let finding = residuals.finding(output, time);
            let change = round.moments[place].distance_at(&below.moments[place], time);
            let left = (to_come * change / scales[output]).min(finding.sure_bound());
            let dropped = (FEEDBACK * finding.orthogonal(is_crowded)).max(finding.beyond_doubt());
            let suspected =
                if points.count() >= SUSPICION.0 { finding.beyond(SUSPICION.1) } else { 0.0 };
            let shown =
                if is_crowded { 0.0 } else { finding.if_sharp(SHARP_SHARE * aim).max(suspected) };
            higher(shown, left.hypot(dropped) + round.hidden[place])
        };
        let estimate = |output: usize| {
            let times = 0..run.timeline.outputs.len();
            let error = match outputs.expanded.binary_search(&output) {
                Ok(place) => times.map(|time| error_at((output, place), time)).fold(0.0, higher),
                Err(_) => residuals.bound(output),
            };
            Estimate {
                residual: Some(residuals.peak(output)).filter(|own| !own.is_nan()),
                ..Estimate::new(error)
            }
        };
        let estimates: Vec<Estimate> = (0..moments.len()).map(estimate).collect();
        let error =
            outputs.expanded.iter().map(|&output| estimates[output].error).fold(0.0, f64::max);
        let is_usual = |&&output: &&usize| {
            let own = &moments[output];
            own.is_finite()
                && own.peak_noise() < RARE_NOISE * own.peak_std()
                && residuals.peak(output) < USELESS_RESIDUAL
        };
        let (usual, rare) = outputs.sampled.iter().partition(is_usual);
        Ok(Self { moments, scales, estimates, error, rare, usual })
    }

    /// The points that would bound all errors on their own. The standard error of N points is about residual / √N.
    pub fn sharp_points(&self, aim: f64) -> f64 {
        let judged = self.estimates.iter().enumerate().filter(|own| !self.rare.contains(&own.0));
        (judged.filter_map(|own| own.1.residual).fold(0.0, f64::max) / (SHARP_SHARE * aim)).powi(2)
    }

    /// The positions of the outputs that points of the model have to correct for an `aim`. A nonlinear
    /// observable may be left with a `share` of that.
    pub fn short(&self, aim: f64, share: f64) -> Vec<usize> {
        let is_short = |output: &usize| {
            let allowed = if self.usual.contains(output) { share * aim } else { aim };
            self.estimates[*output].error > allowed && !self.rare.contains(output)
        };
        (0..self.estimates.len()).filter(is_short).collect()
    }
}

/// Those of the reported observables, from a few points of the expansion.
fn rough_moments(run: &Run, solved: &Solved) -> Result<Vec<Moments>, Error> {
    let outputs = run.selection.outputs.len();
    if outputs == 0 {
        return Ok(Vec::new());
    }
    let (expansion, draws) = (
        LaneExpansion::new(run, solved),
        Draws::sobol(&run.network().variables, run.settings.seed),
    );
    let (mut sample, _) =
        Sample::new(run, Source::StandIn(&expansion, vec![0.0; outputs]), draws, LANES)?;
    sample.draw(ROUGH_POINTS, |_| (), |_, ()| ())?;
    Ok((0..outputs).map(|output| sample.uncontrolled(output)).collect())
}
