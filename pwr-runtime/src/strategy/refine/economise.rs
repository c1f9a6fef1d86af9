//! Finds a small plan whose result is close to that of the richest.

use pwr_core::plan::Plan;

use super::importance::{IMPORTANCE_PER_ERROR, Importance};
use super::prune::prune;
use super::{Search, Trial, largest};
use crate::solve::Recipe;

/// The share of the aim for the error of the pruned bases.
const PRUNED_SHARE: f64 = 0.9;

/// After this many halvings of what may be pruned, nothing is.
const MAX_HALVINGS: i32 = 15;

/// The small plans of the first so many are cheap to try. Larger ones are tried in double steps.
const SINGLE_HALVINGS: i32 = 3;

impl Search<'_> {
    /// The `given` plan if it is good enough, or else a pruning of the richest.
    pub(super) fn economise(&self, richest: &Trial, given: Option<&Plan>) -> Option<Trial> {
        if let Some(found) = given.and_then(|plan| self.attempt(self.recipe, plan.clone(), richest))
        {
            return Some(found);
        }
        let importance = Importance::of(self.run, &richest.solved);
        let pruned = |halvings: i32| {
            let plan = match halvings {
                MAX_HALVINGS => richest.plan.clone(),
                _ => prune(
                    self.run,
                    &richest.plan,
                    &importance,
                    IMPORTANCE_PER_ERROR * self.goal / 2.0_f64.powi(halvings),
                ),
            };
            self.attempt(self.quick, plan, richest)
        };
        let confirmed = |quick: Trial| {
            let is_as_asked = (self.quick.relaxation, self.quick.collocate)
                == (self.recipe.relaxation, self.recipe.collocate);
            if is_as_asked {
                Some(quick)
            } else {
                self.attempt(self.recipe, quick.plan.clone(), &quick)
            }
        };
        (0..SINGLE_HALVINGS).chain((SINGLE_HALVINGS..=MAX_HALVINGS).step_by(2)).find_map(
            |halvings| {
                let found = pruned(halvings)?;
                let smaller = (halvings > SINGLE_HALVINGS).then(|| pruned(halvings - 1)).flatten();
                smaller.and_then(confirmed).or_else(|| confirmed(found))
            },
        )
    }

    /// Solves `plan`, and keeps it if it is close enough to `truth`, whose own errors count too.
    fn attempt(&self, recipe: Recipe, plan: Plan, truth: &Trial) -> Option<Trial> {
        let mut trial = self.trial(recipe, plan).ok()?;
        trial.errors = self.compare(&trial, truth);
        trial
            .errors
            .iter_mut()
            .flatten()
            .zip(truth.errors.iter().flatten())
            .for_each(|(error, inherited)| *error += inherited);
        (largest(&trial.errors) <= PRUNED_SHARE * self.goal).then_some(trial)
    }
}
