//! Finds a small plan whose result is close to that of the richest.

use pwr_core::plan::Plan;

use super::importance::Importance;
use super::prune::prune;
use super::{Search, Trial, largest};
use crate::solve::Run;

/// The share of the aim for the error of the pruned bases.
const PRUNED_SHARE: f64 = 0.9;

/// After this many halvings of what may be pruned, nothing is.
const MAX_HALVINGS: i32 = 15;

impl Search<'_> {
    /// The `given` plan if it is good enough, or else a pruning of the richest.
    pub(super) fn economise(&self, richest: &Trial, given: Option<&Plan>) -> Option<Trial> {
        if let Some(found) = given.and_then(|plan| self.attempt(self.run, plan.clone(), richest)) {
            return Some(found);
        }
        let importance = Importance::of(self.problem, &richest.solved);
        let pruned = |halvings: i32| {
            let plan = match halvings {
                MAX_HALVINGS => richest.plan.clone(),
                _ => prune(
                    self.problem,
                    &richest.plan,
                    &importance,
                    2.0 * self.aim * 0.5_f64.powi(halvings),
                ),
            };
            self.attempt(self.quick, plan, richest)
        };
        let confirmed = |quick: Trial| {
            let is_as_asked = (self.quick.relaxation, self.quick.collocate)
                == (self.run.relaxation, self.run.collocate);
            if is_as_asked {
                Some(quick)
            } else {
                self.attempt(self.run, quick.plan.clone(), &quick)
            }
        };
        // Small plans are cheap to try, and larger ones are tried in double steps.
        (0..3).chain((3..=MAX_HALVINGS).step_by(2)).find_map(|halvings| {
            let found = pruned(halvings)?;
            let smaller = (halvings > 3).then(|| pruned(halvings - 1)).flatten();
            smaller.and_then(confirmed).or_else(|| confirmed(found))
        })
    }

    /// Solves `plan`, and keeps it if it is close enough to `truth`, whose own errors count too.
    fn attempt(&self, run: Run<'_>, plan: Plan, truth: &Trial) -> Option<Trial> {
        let mut trial = self.trial(run, plan).ok()?;
        trial.errors = self.compare(&trial, truth);
        trial
            .errors
            .iter_mut()
            .flatten()
            .zip(truth.errors.iter().flatten())
            .for_each(|(error, inherited)| *error += inherited);
        (largest(&trial.errors) <= PRUNED_SHARE * self.aim).then_some(trial)
    }
}
