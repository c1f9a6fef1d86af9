//! Measures the global error of integration, and tightens until it is small enough.
//!
//! A solver only controls the error of each step. What becomes of those errors is found by solving
//! again, more accurately and with other steps: a batch of [`points`], or the linear terms of [`bases`].

mod bases;
mod points;

use std::rc::Rc;

use crate::assess::estimate::Integration;
use crate::solve::{Precision, Run};
pub(crate) use bases::for_bases;
pub(crate) use points::{for_grid, for_sample};

/// The share of the aim for the error of integration. Points cost 1 / (1 − s)² and steps s^(−1/4),
/// and the product is least near here.
const SHARE: f64 = 0.12;

/// Without an aim it is kept below this, which is a hundred default local errors.
const UNAIMED: f64 = 1e-4;

/// A reference is at least this many times as accurate as what it judges.
const LEAST_GAIN: f64 = 10.0;

/// Its longest step is this share of the usual one, so that their steps never fall together.
const OTHER_STRIDE: f64 = 0.618;

/// The next `rtol` aims at this share of the allowed error, and is at least this share of the last.
const SAFETY: f64 = 0.7;
const STEEPEST: f64 = 0.01;

/// Following small values is tried on an error of this many times what is allowed, since tightening by
/// less costs about 40% more steps.
const WORTH_FOLLOWING: f64 = 4.0;

/// A remedy has helped if it has cut the error by this factor.
const HELP: f64 = 3.0;

/// Something that can be solved at any precision. `None` is a failure.
trait Trials {
    type Output;

    /// How many times as accurate a reference is.
    const GAIN: f64;

    fn run(&self) -> &Run;

    fn solve(&self, precision: Precision) -> Option<Self::Output>;

    fn reference(&self, precision: Precision) -> Option<Self::Output> {
        self.solve(precision)
    }

    /// For each reported output, in its own units.
    fn errors(&self, own: &Self::Output, exact: &Self::Output) -> Vec<f64>;

    fn scales(&self, exact: &Self::Output) -> Vec<f64>;
}

/// A solve, and how far it is from a reference.
struct Measured<T> {
    precision: Precision,
    solved: T,
    reference: Option<Rc<(Precision, T)>>,
    errors: Vec<f64>,
    /// The largest share of a scale. It is infinite if there is no reference.
    worst: f64,
}

/// The error of integration that `run` allows, as a share of each output's scale.
fn allowed(run: &Run) -> f64 {
    run.aim.map_or(UNAIMED, |aim| SHARE * aim)
}

/// The error that is assumed where none is measured: the local one.
fn assumed(precision: Precision, scales: &[f64]) -> Integration {
    let errors = scales.iter().map(|scale| precision.rtol * scale).collect();
    Integration { precision, errors, amplification: 1.0 }
}

impl<T> Measured<T> {
    /// Against the reference of an `earlier` one if that is good enough, or else a new one.
    fn new<S: Trials<Output = T>>(
        trials: &S,
        precision: Precision,
        solved: T,
        earlier: Option<&Self>,
    ) -> Self {
        let run = trials.run();
        let suits = |own: &Rc<(Precision, T)>| {
            let is_finer = |exact: f64, own: f64| LEAST_GAIN * exact <= own;
            is_finer(own.0.rtol, precision.rtol)
                && precision.relative.is_none_or(|relative| {
                    own.0.relative.is_some_and(|exact| is_finer(exact, relative))
                })
        };
        let reference = earlier.and_then(|own| own.reference.clone()).filter(suits).or_else(|| {
            let exact = Precision { stride: OTHER_STRIDE, ..precision }.scaled(S::GAIN.recip());
            let exact = run.keeping_returns(exact);
            Some(Rc::new((exact, trials.reference(exact)?)))
        });
        let (errors, worst) = match reference.as_deref() {
            Some((_, exact)) => {
                let errors = trials.errors(&solved, exact);
                let shares =
                    errors.iter().zip(trials.scales(exact)).map(|(error, scale)| error / scale);
                let worst = shares.fold(0.0, f64::max);
                (errors, worst)
            }
            None => (vec![f64::INFINITY; run.selection.outputs.len()], f64::INFINITY),
        };
        Self { precision, solved, reference, errors, worst }
    }

    /// The same at another precision.
    fn at(&self, trials: &impl Trials<Output = T>, precision: Precision) -> Option<Self> {
        Some(Self::new(trials, precision, trials.solve(precision)?, Some(self)))
    }

    /// The first that is within `allowed`. If there is none, as in chaos, it is the best that was worth its cost.
    fn tightened(self, trials: &impl Trials<Output = T>, allowed: f64) -> Self {
        let mut best: Option<Self> = None;
        while let Some(next) = best.as_ref().unwrap_or(&self).improved(trials, allowed) {
            best = Some(next);
        }
        best.filter(|best| best.worst <= allowed || HELP * best.worst < self.worst).unwrap_or(self)
    }

    fn improved(&self, trials: &impl Trials<Output = T>, allowed: f64) -> Option<Self> {
        let (run, precision) = (trials.run(), self.precision);
        (self.worst > allowed && self.reference.is_some()).then_some(())?;
        let is_stuck = run.has_fixed_precision()
            || run.settings.max_sweeps.is_some()
            || precision.rtol <= LEAST_GAIN * Precision::TIGHTEST;
        // No remedy gets far below the local error.
        let is_last_resort = is_stuck && self.worst > HELP * precision.rtol;
        if (is_last_resort || self.worst > WORTH_FOLLOWING * allowed)
            && let Some(following) = run.following(precision).and_then(|own| self.at(trials, own))
            && HELP * following.worst < self.worst
        {
            return Some(following);
        }
        let tighter = precision.scaled((SAFETY * allowed / self.worst).max(STEEPEST));
        (!is_stuck).then(|| self.at(trials, tighter))?.filter(|own| own.reference.is_some())
    }

    /// What is known, with the solve.
    fn conclude(self, trials: &impl Trials<Output = T>) -> (Integration, T) {
        let Self { precision, solved, reference, errors, worst } = self;
        // A run that has to end says so, which is the truer cause.
        if reference.is_none() && trials.run().monitor.check().is_err() {
            return (assumed(precision, &trials.scales(&solved)), solved);
        }
        let amplification = Some(worst / precision.rtol).filter(|own| own.is_finite());
        (
            Integration { precision, errors, amplification: amplification.unwrap_or(1.0).max(1.0) },
            solved,
        )
    }
}
