//! Grows the bases until two in a row agree and a sample of the model finds no fault.

use pwr_core::limits::MAX_DEGREE;

use super::grow::grow;
use super::importance::Importance;
use super::{Search, Trial, largest};
use crate::base::budget::{self, Shortfall};

/// The share of the aim for the error of the richest bases.
const RICHEST_SHARE: f64 = 0.3;

/// The shares for the sampled correction of an observable, and for a sample's standard error.
const OBSERVABLE_SHARE: f64 = 0.45;
const RESOLUTION_SHARE: f64 = 0.08;

/// Exact products of many factors cost the square of the terms. Past this many nanoseconds for
/// each unknown, trials are solved by collocation, whose cost is linear.
const COSTLY: f64 = 150.0;

impl Search<'_> {
    /// Leaves the richest trial in `current`, whether or not it is good enough.
    pub(super) fn converge(&mut self, current: &mut Trial) -> Result<(), Shortfall> {
        let target = RICHEST_SHARE * self.aim;
        let (mut last_change, mut complete_rounds) = (f64::INFINITY, 0);
        loop {
            let mut next = self.next_trial(current)?;
            // With few-valued parameters a basis can be complete. Then only the integration can improve.
            complete_rounds += usize::from(next.plan.unknowns() == current.plan.unknowns());
            if complete_rounds > 3 || (complete_rounds > 0 && next.plan.order() >= MAX_DEGREE) {
                return Err(Shortfall::Degree);
            }
            // Changes that shrink by ρ each round have ρ / (1 − ρ) times the last still to come.
            next.errors = self.compare(current, &next);
            let change = largest(&next.errors);
            let ratio = (change / last_change).min(0.75);
            next.errors
                .iter_mut()
                .flatten()
                .for_each(|error| *error *= (ratio / (1.0 - ratio)).max(1.0));
            (*current, last_change, self.negligible) = (next, change, self.negligible / 3.0);
            if largest(&current.errors) > target {
                continue;
            }

            let mut residuals = self.sample(&current.solved, &current.moments);
            if residuals.has_failed() && residuals.established() > target {
                return Err(Shortfall::Unsolvable);
            }
            // No basis can do better than its integration.
            if let Some(shortfall) = self.integration.blame(2.0 * self.aim, &residuals.measure) {
                return Err(shortfall);
            }
            let (resolution, limit) = (RESOLUTION_SHARE * self.aim, OBSERVABLE_SHARE * self.aim);
            if residuals.established() <= target {
                residuals.sharpen(self.problem, &current.solved, resolution);
            }
            if residuals.established() > target {
                self.tighten();
                continue;
            }

            for (output, corrections) in
                residuals.resolve_observables(self.problem, &current.solved, resolution, limit)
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
        let importance = Importance::of(self.problem, &current.solved);
        let cost: f64 = current.solved.work.iter().map(|&(_, cost)| cost).sum();
        self.quick.collocate |= cost > COSTLY * current.plan.unknowns() as f64;
        let attempts = [(1.0_f64, self.quick.collocate), (1.0, true), (3.0, true), (9.0, true)];
        let mut failure = None;
        for (boldness, collocate) in attempts.into_iter().skip(self.quick.collocate.into()) {
            let plan = grow(
                self.problem,
                &current.plan,
                &importance,
                self.negligible / boldness.powi(4),
                boldness,
            );
            let budget =
                budget::unknowns(&self.problem.settings, self.problem.network().states.len());
            if plan.unknowns() > budget {
                return Err(Shortfall::Unknowns(budget));
            }
            self.quick.collocate = collocate;
            match self.trial(self.quick, plan) {
                Ok(trial) => return Ok(trial),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        Err(failure.map_or(Shortfall::Degree, |error| Shortfall::of(error, &self.problem.monitor)))
    }
}
