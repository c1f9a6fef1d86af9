//! Grows the bases until two in a row agree and a sample of the model finds no fault.

use pwr_core::limits::MAX_DEGREE;

use super::grow::grow;
use super::importance::Importance;
use super::{PLAIN_POINTS, Search, Trial, largest};
use crate::base::budget::{self, Shortfall};

/// The share of the aim for the error of the richest bases. Pruning may take twice as much again.
const RICHEST_SHARE: f64 = 0.3;

/// A sample's standard error is brought to this share, so that an error of the richest bases' share stands nearly four clear.
const RESOLUTION_SHARE: f64 = 0.08;

/// The sampled correction of an observable may be that share and two such standard errors.
const OBSERVABLE_SHARE: f64 = 0.45;

/// Exact products of many factors cost the square of the terms. Past this many nanoseconds for
/// each unknown, trials are solved by collocation, whose cost is linear.
const COSTLY: f64 = 150.0;

/// Complete bases get this many rounds, in each of which a fault tightens the integration.
const MAX_COMPLETE_ROUNDS: usize = 3;

/// Changes are taken to shrink at least by this ratio, so that at most three times the last is still to come.
const SLOWEST_RATIO: f64 = 0.75;

/// Each round takes in terms that are smaller by this factor, which is about what the error falls by.
const ROUND_GAIN: f64 = 3.0;

/// Integration that would be blamed for an error of this many times the aim leaves the bases too little of it.
const HOPELESS: f64 = 2.0;

/// If collocation fails too, it is tried this often with this many times the new terms of the try before. Terms shrink
/// about as this power of their number.
const RESCUES: i32 = 2;
const RESCUE_GROWTH: f64 = 3.0;
const RESCUE_DECAY: i32 = 4;

impl Search<'_> {
    /// Leaves the richest trial in `current`, whether or not it is good enough.
    pub(super) fn converge(&mut self, current: &mut Trial) -> Result<(), Shortfall> {
        let target = RICHEST_SHARE * self.goal;
        let (mut last_change, mut complete_rounds) = (f64::INFINITY, 0);
        loop {
            let mut next = self.next_trial(current)?;
            // With few-valued parameters a basis can be complete. Then only the integration can improve.
            complete_rounds += usize::from(next.plan.unknowns() == current.plan.unknowns());
            if complete_rounds > MAX_COMPLETE_ROUNDS
                || (complete_rounds > 0 && next.plan.order() >= MAX_DEGREE)
            {
                return Err(Shortfall::Degree);
            }
            // Changes that shrink by ρ each round have ρ / (1 − ρ) times the last still to come. That counts at least in full.
            next.errors = self.compare(current, &next);
            let change = largest(&next.errors);
            let ratio = (change / last_change).min(SLOWEST_RATIO);
            next.errors
                .iter_mut()
                .flatten()
                .for_each(|error| *error *= (ratio / (1.0 - ratio)).max(1.0));
            (*current, last_change, self.negligible) = (next, change, self.negligible / ROUND_GAIN);
            if largest(&current.errors) > target {
                continue;
            }

            let mut residuals = self.sample(&current.solved, &current.moments, self.further_points);
            if residuals.has_failed() && residuals.established() > target {
                return Err(Shortfall::Unsolvable);
            }
            // No basis can do better than its integration.
            if let Some(shortfall) =
                self.integration.blame(HOPELESS * self.goal, &residuals.measure)
            {
                return Err(shortfall);
            }
            let (resolution, limit) = (RESOLUTION_SHARE * self.goal, OBSERVABLE_SHARE * self.goal);
            if residuals.established() <= target {
                residuals.sharpen(self.run, &current.solved, resolution);
            }
            if residuals.established() > target {
                self.further_points =
                    self.further_points.max(residuals.points().saturating_sub(PLAIN_POINTS));
                self.tighten(&current.plan);
                continue;
            }

            for (output, corrections) in
                residuals.resolve_observables(self.run, &current.solved, resolution, limit)
            {
                current.errors[output]
                    .iter_mut()
                    .zip(corrections)
                    .for_each(|(error, correction)| *error = error.max(correction));
            }
            if largest(&current.errors) <= limit {
                return Ok(());
            }
        }
    }

    /// A projected system can blow up where the model does not, and richer bases or collocation
    /// often cure that. So a failure is followed by those.
    fn next_trial(&mut self, current: &Trial) -> Result<Trial, Shortfall> {
        let importance = Importance::of(self.run, &current.solved);
        let cost: f64 = current.solved.work.iter().map(|&(_, cost)| cost).sum();
        self.quick.collocate |= cost > COSTLY * current.plan.unknowns() as f64;
        let projected = (!self.quick.collocate).then_some((0, false));
        let attempts = projected.into_iter().chain((0..=RESCUES).map(|rescue| (rescue, true)));
        let mut failure = None;
        for (rescue, collocate) in attempts {
            let boldness = RESCUE_GROWTH.powi(rescue);
            let plan = grow(
                self.run,
                &current.plan,
                &importance,
                self.negligible / boldness.powi(RESCUE_DECAY),
                boldness,
            );
            let budget = budget::unknowns(&self.run.settings, self.run.network().states.len());
            if plan.unknowns() > budget {
                return Err(Shortfall::Unknowns(budget));
            }
            self.quick.collocate = collocate;
            match self.trial(self.quick, plan) {
                Ok(trial) => return Ok(trial),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        Err(failure.map_or(Shortfall::Degree, |error| Shortfall::of(error, &self.run.monitor)))
    }
}
