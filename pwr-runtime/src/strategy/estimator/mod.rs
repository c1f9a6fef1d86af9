//! Meets an error by whichever is predicted to cost least: Galerkin bases, fitted terms, or points.
//!
//! The [`search`] solves the approximate Galerkin system on bases that follow influence, while that costs well
//! below what sampling would. It wins where influence is local, by more the larger the network. What
//! it leaves open goes to [`points`], which always converge, and to which terms are fitted as far as
//! that saves points.
//!
//! Costs are predicted from counts of operations and steps, never from the clock, so runs repeat.

mod observables;
pub(super) mod points;
mod room;
mod tails;

use super::methods::{self, Outcome};
use super::planning;
use super::refine::Purpose;
use super::search;
use crate::base::budget::Shortfall;
use crate::base::decisions::Choice;
use crate::base::error::Error;
use crate::solve::Run;
pub(super) use points::meet as meet_by_points;

/// What bases have come to.
pub(super) enum BasesTried {
    /// It meets the aim, or warns that it does not.
    Done(Outcome),
    /// With the best outcome, if there is one.
    Short(Option<Outcome>),
    /// No bases can hold what is asked.
    Barred,
}

/// Tries a stored plan and then the search, and notes what comes next if neither will do.
pub(super) fn try_bases(run: &Run, aim: f64) -> Result<BasesTried, Error> {
    let sampling = points::forecast(run, aim);
    if run.reports_tracked() || run.network().located_event().is_some() {
        let reason = "no bases hold an extreme, a first time or an event at an uncertain time";
        run.decisions.begin(Choice::Points, reason.to_owned(), Some(sampling));
        return Ok(BasesTried::Barred);
    }
    // A stored plan was made for this, and is kept if it still does.
    let stored = planning::stored_only(run)?.map(|planned| {
        run.decisions.begin(Choice::GivenBases, "a plan was stored".to_owned(), None);
        methods::on_bases(run, planned)
    });
    let stored = match stored {
        Some(Ok(outcome)) if outcome.error() <= aim => return Ok(BasesTried::Done(outcome)),
        other => other.and_then(Result::ok),
    };
    let (reason, searched) = match search::search(run, aim, sampling) {
        Ok(outcome) => return Ok(BasesTried::Done(outcome)),
        Err(given_up) => (given_up.reason, given_up.best),
    };
    if aim < points::FINEST_AIM {
        run.decisions.begin(
            Choice::Growth,
            format!("{reason}, and points cannot reach the aim"),
            None,
        );
    } else {
        run.decisions.begin(Choice::Points, reason, Some(sampling));
    }
    Ok(BasesTried::Short(better(searched, stored)))
}

fn better(own: Option<Outcome>, other: Option<Outcome>) -> Option<Outcome> {
    own.into_iter().chain(other).min_by(|a, b| a.error().total_cmp(&b.error()))
}

/// The default method, with an aim. An `earlier` outcome serves if time runs out before a better one.
pub(super) fn meet(run: &Run, aim: f64, earlier: Option<Outcome>) -> Result<Outcome, Error> {
    let fallback = match try_bases(run, aim)? {
        BasesTried::Done(outcome) => return Ok(outcome),
        BasesTried::Short(outcome) => better(outcome, earlier),
        BasesTried::Barred => return meet_by_points(run, aim),
    };
    if aim < points::FINEST_AIM
        && let Ok(outcome) = meet_by_bases(run, aim)
    {
        let outcome = better_by_points(run, aim, outcome);
        let better =
            fallback.filter(|own| run.monitor.check().is_err() && own.error() < outcome.error());
        return Ok(better.map_or(outcome, |own| stopped(run, own)));
    }
    match (meet_by_points(run, aim), fallback) {
        (Ok(sampled), Some(solved))
            if run.monitor.check().is_err() && solved.error() < sampled.error() =>
        {
            Ok(stopped(run, solved))
        }
        (Ok(sampled), _) => Ok(sampled),
        (Err(_), Some(solved)) if run.monitor.check().is_err() => Ok(stopped(run, solved)),
        // Unasked, the bases are all there is. They have warned of the points at which the model fails.
        (Err(error), Some(mut solved)) if run.settings.tolerance.is_none() => {
            solved.fall_short(run, &Shortfall::Failed(error));
            Ok(solved)
        }
        // The model fails at some points. If that is only so far out that no check meets one, bases do.
        (Err(error), _)
            if run.settings.tolerance.is_some()
                && aim >= points::FINEST_AIM
                && run.monitor.check().is_ok()
                && !matches!(error, Error::Sliding { .. }) =>
        {
            meet_by_bases(run, aim).ok().filter(|own| own.error() <= aim).ok_or(error)
        }
        (Err(error), _) => Err(error),
    }
}

/// Bases that have broken down short of what points can reach leave the rest of the budget to those.
fn better_by_points(run: &Run, aim: f64, solved: Outcome) -> Outcome {
    let may_gain = solved.error() > points::FINEST_AIM && run.monitor.check().is_ok();
    let sampled = may_gain.then(|| meet_by_points(run, aim).ok()).flatten();
    sampled.filter(|own| own.error() < solved.error()).unwrap_or(solved)
}

/// An outcome that the run had no time to better.
fn stopped(run: &Run, mut outcome: Outcome) -> Outcome {
    outcome.warnings.clear();
    outcome.fall_short(run, &Shortfall::of(Error::Cancelled, &run.monitor));
    outcome
}

/// Grows the bases term by term, whatever that costs. Only observables may take points.
pub(super) fn meet_by_bases(run: &Run, aim: f64) -> Result<Outcome, Error> {
    let (closed, open) = search::split_outputs(run);
    let mut states = run.reporting(&closed);
    if closed.is_empty() {
        states.selection.keep_states();
    }
    let (planned, outcome) = planning::refined(&states, aim, Purpose::Result)?;
    let mut outcome = outcome.planned_as(planned);
    outcome.moments.truncate(closed.len());
    outcome.estimates.truncate(closed.len());
    Ok(observables::add(run, aim, outcome, &open))
}
