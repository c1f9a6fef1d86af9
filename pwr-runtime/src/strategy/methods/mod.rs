//! The ways of propagating uncertainty.

mod advice;
mod bases;
mod grids;
mod sampling;
mod tracked;

use pwr_core::limits::MAX_DEFAULT_STATES;
use pwr_core::network::Network;

use super::estimator;
use super::planning::{self, Planned, Spectrum};
use crate::assess::estimate::{Estimate, WARNING_LEVEL};
use crate::assess::statistics::{Kept, Moments};
use crate::base::budget::{self, Shortfall};
use crate::base::decisions::{Choice, Decision};
use crate::base::error::Error;
use crate::base::settings::Method;
use crate::base::stats::{Route, Stats};
use crate::numerics::lanes::Stepping;
use crate::solve::pilot::require_sound;
use crate::solve::{Expansion, Recipe, Run, Solved};
pub(crate) use advice::advised;
pub(super) use bases::on_bases;
use bases::solve_and_check;
use tracked::beside_bases;

/// Where nobody has named bases or a tolerance, the result is to be this good.
const DEFAULT_AIM: f64 = 1e-2;

/// The same for a model with no uncertain parameter, where only the integration costs.
const SIMULATION_AIM: f64 = 1e-4;

/// The default bases are only a try, and were predicted to be cheap. So they get this share of the usual
/// [patience](Recipe::patience), which is some twenty times the model's own steps.
const DEFAULT_PATIENCE: f64 = 0.1;

/// What any method finds.
#[derive(Default)]
pub(crate) struct Outcome {
    /// For each reported output.
    pub moments: Vec<Moments>,
    /// For each reported output, or empty if the check was turned off.
    pub estimates: Vec<Estimate>,
    pub stats: Stats,
    pub warnings: Vec<String>,
    pub spectrum: Spectrum,
    pub terms: Option<Terms>,
    /// Some of the points of a sample, for its quantiles.
    pub kept: Kept,
    /// How those were integrated, if they are of the model and give all outputs.
    pub stepping: Option<Stepping>,
}

/// An expansion, by how it was found.
pub(crate) enum Terms {
    Solved(Box<Solved>),
    /// With the network whose observables are its further states, if it has any.
    Fitted(Expansion, Option<Box<Network>>),
}

impl Outcome {
    /// From an expansion and its moments, with no estimate yet.
    pub fn expanded(solved: Solved, moments: Vec<Moments>) -> Self {
        Self {
            moments,
            stats: solved.stats.clone(),
            warnings: solved.warnings.clone(),
            terms: Some(Terms::Solved(Box::new(solved))),
            ..Self::default()
        }
    }

    /// The largest estimated error.
    pub fn error(&self) -> f64 {
        self.estimates.iter().map(|estimate| estimate.error).fold(0.0, f64::max)
    }

    /// Whether it is good enough for a run that was asked for nothing.
    fn will_do(&self) -> bool {
        self.error() <= DEFAULT_AIM && self.moments.iter().all(Moments::is_finite)
    }

    /// Warns of the `shortfall`, if there is an aim and this misses it.
    pub fn fall_short(&mut self, run: &Run, shortfall: &Shortfall) {
        if let Some(aim) = run.aim.filter(|&aim| self.error() > aim) {
            self.warnings.push(shortfall.warning(&run.settings, aim, self.error()));
        }
    }

    /// Warns of a large error that no tolerance was asked of. Without another `cause`, `remedy` helps.
    pub fn warn_if_rough(
        &mut self,
        run: &Run,
        subject: &str,
        cause: Option<Shortfall>,
        remedy: &str,
    ) {
        let error = self.error();
        let remedy = cause.map_or(remedy.to_owned(), |cause| cause.reason(&run.settings));
        self.warnings.extend((error > WARNING_LEVEL).then(|| match error.is_finite() {
            true => format!("{subject} may be off by about {error:.1e} of the peak std; {remedy}"),
            false => remedy,
        }));
    }

    /// Takes in the `sampled` outputs at these ascending `positions`. Their estimates only count if `is_estimated`.
    pub fn insert_sampled(&mut self, positions: &[usize], sampled: Self, is_estimated: bool) {
        for ((&position, moments), estimate) in
            positions.iter().zip(sampled.moments).zip(sampled.estimates)
        {
            self.moments.insert(position, moments);
            if is_estimated {
                self.estimates.insert(position, estimate);
            }
        }
        self.warnings.extend(sampled.warnings);
        let stats = &mut self.stats;
        (stats.route, stats.samples) =
            (Route::GalerkinAndPoints, stats.samples.max(sampled.stats.samples));
        stats.fitted_terms = stats.fitted_terms.max(sampled.stats.fitted_terms);
    }

    /// Adds what the planner found and warned of.
    pub fn planned_as(mut self, planned: Planned) -> Self {
        self.warnings.splice(0..0, planned.warnings);
        Self { spectrum: planned.spectrum, ..self }
    }
}

/// Solves by the method of the settings. It may give `run` an aim.
pub(crate) fn solve(run: &mut Run) -> Result<Outcome, Error> {
    let mut outcome = by_method(run).map_err(|error| advised(error, run))?;
    outcome.stats.decisions = run.decisions.conclude();
    Ok(outcome)
}

fn by_method(run: &mut Run) -> Result<Outcome, Error> {
    let settings = &run.settings;
    let is_free = is_free(run);
    if is_free || settings.tolerance.or(settings.max_seconds).is_some() {
        budget::enforce(settings, &run.monitor);
    }
    budget::with_grace(&run.monitor, || require_sound(run))?;
    match (settings.method, run.aim) {
        (Method::Qmc | Method::Mc, _) => sampling::solve(run),
        (Method::Collocation | Method::SparseGrid, _) => grids::solve(run),
        (Method::Pwr, _) if is_free && run.network().variables.is_empty() => simulate(run),
        (Method::Pwr, Some(aim)) => estimator::meet(run, aim, None),
        (_, Some(aim)) => beside_bases(run, |own| estimator::meet_by_bases(own, aim)),
        (_, None) if is_free => unasked(run),
        (_, None) => beside_bases(run, |own| on_bases(own, planning::first(own)?)),
    }
}

/// Whether `verify` checks bases: always, unless a run that was asked for nothing would leave its default ones.
pub(crate) fn uses_bases(run: &Run) -> Result<bool, Error> {
    if !is_free(run) || run.aim.is_some() {
        return Ok(true);
    }
    Ok(on_default_bases(run)?.is_some_and(|outcome| outcome.is_ok_and(|own| own.will_do())))
}

/// Whether the route is left to pwr.
pub(crate) fn is_free(run: &Run) -> bool {
    run.settings.method == Method::Pwr && !planning::are_named(run)
}

/// The default bases, if they are predicted to be cheap. Across a kink, their estimate could not be trusted.
/// The points that an extreme needs give all other outputs too.
pub(crate) fn cheap_bases(run: &Run) -> Result<Option<Planned>, Error> {
    if !run.is_smooth() || run.reports_tracked() || is_large(run) {
        return Ok(None);
    }
    match planning::first(run) {
        Ok(planned) => Ok(Some(planned).filter(|own| planning::forecast(run, &own.plan).1)),
        Err(Error::TooLarge(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Whether bases that follow influence serve better than the default ones from the start.
fn is_large(run: &Run) -> bool {
    run.subject().has_equations() && run.network().states.len() > MAX_DEFAULT_STATES
}

/// Solves a model with no uncertain parameter, all of whose points are one.
fn simulate(run: &mut Run) -> Result<Outcome, Error> {
    let aim = *run.aim.get_or_insert(SIMULATION_AIM);
    estimator::meet_by_points(run, aim)
}

/// The default bases if they are cheap and good, and otherwise whatever meets [`DEFAULT_AIM`].
fn unasked(run: &mut Run) -> Result<Outcome, Error> {
    let (earlier, failure) = match on_default_bases(run)? {
        Some(Ok(outcome)) if outcome.will_do() => return Ok(outcome),
        Some(Ok(outcome)) => (Some(outcome), None),
        // Bases that have gone astray are given up, which is no fault of the model.
        other => (None, other.and_then(Result::err).filter(|own| !matches!(own, Error::Cancelled))),
    };
    run.aim = Some(DEFAULT_AIM);
    let earlier = earlier.filter(|own| !own.estimates.is_empty());
    // A failure of the bases names a subsystem.
    let mut outcome =
        estimator::meet(run, DEFAULT_AIM, earlier).map_err(|error| failure.unwrap_or(error))?;
    outcome.stats.aim = run.aim;
    Ok(outcome)
}

/// The outcome on the default bases, if they are tried.
fn on_default_bases(run: &Run) -> Result<Option<Result<Outcome, Error>>, Error> {
    let solve = |planned: Planned| {
        let reason =
            "the default bases of a small model are cheap, and their code is generated".to_owned();
        run.decisions.begin(
            Choice::GivenBases,
            reason,
            Some(planning::forecast(run, &planned.plan).0),
        );
        solve_and_check(
            run,
            planned,
            Recipe { patience: Some(DEFAULT_PATIENCE), ..Recipe::of(run) },
        )
    };
    Ok(cheap_bases(run)?.map(solve))
}

/// What a run decides whose route is left to pwr, up to the points that it would then draw.
pub(crate) fn decisions(run: &Run) -> Result<Vec<Decision>, Error> {
    budget::enforce(&run.settings, &run.monitor);
    let is_done = |outcome: Result<Outcome, Error>| outcome.is_ok_and(|own| own.will_do());
    if run.aim.is_some() || !on_default_bases(run)?.is_some_and(is_done) {
        let mut run = run.clone();
        let aim = *run.aim.get_or_insert(DEFAULT_AIM);
        estimator::try_bases(&run, aim)?;
    }
    Ok(run.decisions.conclude())
}
