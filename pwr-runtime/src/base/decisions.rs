//! What a run chose to do, and why.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::budget::NANOSECONDS;

/// One step on a run's way to its result. It prints as a sentence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Decision {
    /// What was done.
    pub choice: Choice,
    /// What had been measured or predicted, in words.
    pub reason: String,
    /// What it was predicted to take on one thread of a nominal processor, where that decided anything.
    pub predicted_seconds: Option<f64>,
    /// What it then took.
    pub seconds: f64,
}

/// What a run can do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Choice {
    /// Solve on the bases of the paper's rule, or of a plan.
    GivenBases,
    /// Find which variables each state feels.
    Influence,
    /// Solve on bases that follow that influence.
    Bases,
    /// Estimate their error.
    Check,
    /// Sample nonlinear observables on the expansion.
    Observables,
    /// Correct the expansion by points of the model.
    Correction,
    /// Grow bases term by term.
    Growth,
    /// Sample the model, with terms that are fitted to the points.
    Points,
}

/// The decisions of a run so far. Copies share them.
#[derive(Clone, Default)]
pub(crate) struct Decisions(Arc<Mutex<Vec<(Decision, Instant)>>>);

impl Decisions {
    /// Ends the last one. A `predicted` cost is in nanoseconds.
    pub fn begin(&self, choice: Choice, reason: String, predicted: Option<f64>) {
        let predicted_seconds = predicted.map(|own| (own / NANOSECONDS).min(f64::MAX));
        self.all()
            .push((Decision { choice, reason, predicted_seconds, seconds: 0.0 }, Instant::now()));
    }

    /// Gives the last one the reason and the predicted nanoseconds that have been found since it began.
    pub fn explain(&self, reason: String, predicted: f64) {
        if let Some((last, _)) = self.all().last_mut() {
            (last.reason, last.predicted_seconds) =
                (reason, Some((predicted / NANOSECONDS).min(f64::MAX)));
        }
    }

    /// All of them, of which the last ends now.
    pub fn conclude(&self) -> Vec<Decision> {
        let all = std::mem::take(&mut *self.all());
        let ends = all.iter().skip(1).map(|own| own.1).chain([Instant::now()]);
        let timed = |((decision, start), end): (&(Decision, Instant), Instant)| Decision {
            seconds: (end - *start).as_secs_f64(),
            ..decision.clone()
        };
        all.iter().zip(ends).map(timed).collect()
    }

    fn all(&self) -> MutexGuard<'_, Vec<(Decision, Instant)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Display for Decision {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let action = match self.choice {
            Choice::GivenBases => "Solve on given bases",
            Choice::Influence => "Follow the sensitivities",
            Choice::Bases => "Solve on bases from influence",
            Choice::Check => "Check them",
            Choice::Observables => "Sample the expansion",
            Choice::Correction => "Correct the expansion by points",
            Choice::Growth => "Grow bases term by term",
            Choice::Points => "Sample the model",
        };
        write!(formatter, "{action}: {} (", self.reason)?;
        if let Some(predicted) = self.predicted_seconds {
            write!(formatter, "predicted {predicted:.3} s, ")?;
        }
        write!(formatter, "took {:.3} s).", self.seconds)
    }
}
