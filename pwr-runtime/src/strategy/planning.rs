//! The choice of subsystems and bases.

use pwr_core::graph::Graph;
use pwr_core::plan::{Partition, Plan, PlanError, PlanFile, Truncation};
use pwr_core::project::Forecast;

use crate::base::error::Error;
use crate::base::settings::{Method, Partitioning};
use crate::numerics::lanes::Effort;
use crate::solve::Run;
use crate::strategy::decompose::{Algorithm, decompose};
use crate::strategy::methods::Outcome;
use crate::strategy::refine::{Purpose, Refined, refine};

/// The evaluations of a Galerkin system for each step of the pilot, and further ones if that step was
/// implicit: the multistep method takes more steps, and has to factor.
const EXPLICIT_STEP: f64 = 6.0;
const IMPLICIT_STEP: f64 = 14.0;

/// The pilot's steps suit `PILOT_RTOL`. At a finer `rtol` their number grows as (`PILOT_RTOL` / rtol)^(1 / `METHOD_ORDER`).
/// `FINEST_FORECAST` stands in for anything finer still, and for zero.
const PILOT_RTOL: f64 = 1e-4;
const METHOD_ORDER: f64 = 5.0;
const FINEST_FORECAST: f64 = 1e-10;

/// A plan, and where it came from.
#[derive(Clone)]
pub(crate) struct Planned {
    pub plan: Plan,
    /// The rule that gave its bases, unless a file or a tolerance did.
    pub truncation: Option<Truncation>,
    /// Its estimated error, if it was refined.
    pub error: Option<f64>,
    pub spectrum: Spectrum,
    pub warnings: Vec<String>,
}

/// The evidence for a partition that was found by clustering; empty for any other.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spectrum {
    /// Those of the normalised Laplacian, ascending.
    pub eigenvalues: Vec<f64>,
    /// How many of them lie below a clear gap.
    pub gap: Option<usize>,
}

impl Spectrum {
    pub fn describe(&self) -> Option<String> {
        let eigenvalue = |position: usize| {
            self.eigenvalues.get(position).map(|&value| Graph::display_number(value))
        };
        match self.gap {
            Some(gap) => Some(format!(
                "The Laplacian has a gap after {gap} eigenvalues, from {} to {}.",
                eigenvalue(gap.checked_sub(1)?)?,
                eigenvalue(gap)?
            )),
            None => eigenvalue(0).map(|_| {
                "The Laplacian has no clear gap, so the network is cut at its weakest links."
                    .to_owned()
            }),
        }
    }
}

/// Whether the user has named bases, or asked to watch the sweeps on the default ones.
pub(crate) fn are_named(run: &Run) -> bool {
    let settings = &run.settings;
    run.model.options().names_bases
        || settings.plan.is_some()
        || settings
            .order
            .or(settings.neighbor_order)
            .or(settings.reach)
            .or(settings.max_sweeps)
            .is_some()
}

/// The predicted nanoseconds of solving a plan, and whether that is cheap.
pub(crate) fn forecast(run: &Run, plan: &Plan) -> (f64, bool) {
    let Effort { steps, implicit_steps, .. } = run.pilot().effort.unwrap_or_default();
    let refinement =
        (PILOT_RTOL / run.rtol().clamp(FINEST_FORECAST, PILOT_RTOL)).powf(METHOD_ORDER.recip());
    let evaluations =
        refinement * (EXPLICIT_STEP * steps as f64 + IMPLICIT_STEP * implicit_steps as f64);
    let forecast = Forecast::of(run.network(), plan, run.quadrature_level());
    (forecast.total(evaluations), forecast.is_cheap(evaluations))
}

/// The bases that meet the tolerance on their own, or else those that the settings ask for.
pub(crate) fn choose(run: &Run) -> Result<Planned, Error> {
    let Some(tolerance) = run.settings.tolerance else { return first(run) };
    let (mut planned, outcome) = refined(&run.untracked(), tolerance, Purpose::Plan)?;
    planned.warnings.extend(outcome.warnings);
    Ok(planned)
}

/// The bases that meet an `aim` on their own, and their result.
pub(super) fn refined(run: &Run, aim: f64, purpose: Purpose) -> Result<(Planned, Outcome), Error> {
    let planned = first(run)?;
    let Refined { plan, outcome } = refine(run, &planned, aim, purpose)?;
    Ok((Planned { plan, truncation: None, error: Some(outcome.error()), ..planned }, outcome))
}

/// The plan that the settings ask for. With a tolerance, the search starts from it.
pub(crate) fn first(run: &Run) -> Result<Planned, Error> {
    run.require_no_located_event()?;
    let (network, settings) = (run.network(), &run.settings);
    let mut warnings = Vec::new();
    let stored =
        if settings.method == Method::Galerkin { None } else { stored(run, &mut warnings)? };
    let stored =
        stored.filter(|_| settings.partitioning.is_none() && settings.subsystems.is_none());
    let is_declared = |plan: &Plan| {
        plan.pieces.is_empty() && Partition::declared(network).as_ref() == Some(&plan.partition)
    };
    if !run.subject().has_equations() && !stored.as_ref().is_none_or(is_declared) {
        return Err(Error::setting(
            "the subsystems of this plan are not those of the black boxes; write it anew with `plan`",
        ));
    }
    let by_rule = settings.order.or(settings.neighbor_order).or(settings.reach).is_some();
    let (partition, spectrum) = match stored {
        Some(plan) if !by_rule => {
            return Ok(Planned {
                plan,
                truncation: None,
                error: None,
                spectrum: Spectrum::default(),
                warnings,
            });
        }
        Some(plan) => (plan.partition, Spectrum::default()),
        None => partition(run)?,
    };
    let truncation = if run.aim.is_some() && !by_rule { SEARCH_START } else { run.truncation() };
    let plan = Plan::truncated(network, partition, truncation).map_err(Error::too_large)?;
    Ok(Planned { plan, truncation: Some(truncation), error: None, spectrum, warnings })
}

/// The linear terms of each subsystem and its neighbours.
pub(crate) const LINEAR: Truncation = Truncation::new(1, 1, 1);

/// The linear terms are the sensitivities, from which a search learns what else is needed. A second link shows how fast they fade.
const SEARCH_START: Truncation = Truncation { reach: 2, ..LINEAR };

/// The smallest plan that has any variance.
pub(crate) fn linear(run: &Run) -> Result<Planned, Error> {
    let (partition, spectrum) = partition(run)?;
    let plan = Plan::truncated(run.network(), partition, LINEAR).map_err(Error::too_large)?;
    Ok(Planned { plan, truncation: Some(LINEAR), error: None, spectrum, warnings: Vec::new() })
}

/// The plan of a file or of the build, if there is one and no setting overrides it.
pub(crate) fn stored_only(run: &Run) -> Result<Option<Planned>, Error> {
    let has_one = run.settings.plan.is_some() || run.model.plan().is_some();
    let planned = has_one.then(|| first(run)).transpose()?;
    Ok(planned.filter(|planned| planned.truncation.is_none()))
}

/// The plan of the file that the settings name, or else the one that was compiled in.
fn stored(run: &Run, warnings: &mut Vec<String>) -> Result<Option<Plan>, Error> {
    let settings = &run.settings;
    let fit = |text: &str| PlanFile::parse(text)?.fit(run.network());
    if let Some(path) = &settings.plan {
        let text = std::fs::read_to_string(path).map_err(Error::file(path))?;
        return fit(&text)
            .map(Some)
            .map_err(|error| Error::Model(format!("{}: {error}", path.display())));
    }
    match run.model.plan().map(fit).transpose() {
        Err(PlanError::Misfit(reason))
            if settings.data.is_some()
                || !settings.overrides.is_empty()
                || !settings.variations.is_empty() =>
        {
            warnings.push(format!(
                "the plan that was compiled in is not used, since with these inputs {reason}"
            ));
            Ok(None)
        }
        other => other.map_err(|error| Error::Model(error.to_string())),
    }
}

/// The subsystems that the settings ask for.
pub(crate) fn partition(run: &Run) -> Result<(Partition, Spectrum), Error> {
    let (network, count) = (run.network(), run.settings.subsystems);
    let given = |partition| (partition, Spectrum::default());
    let found = |algorithm| {
        let found = decompose(network, &run.pilot().path, run.scales(), algorithm, count);
        (found.partition, Spectrum { eigenvalues: found.eigenvalues, gap: found.gap })
    };
    match run.settings.partitioning {
        _ if run.settings.method == Method::Galerkin => Ok(given(Partition::whole(network))),
        Some(Partitioning::Declared) => Partition::declared(network).map(given).ok_or_else(|| {
            Error::setting(
                "the model declares no subsystems; mark its states with `#[subsystem(…)]`, or use the partition `spectral`",
            )
        }),
        Some(Partitioning::Spectral) => Ok(found(Algorithm::Spectral)),
        Some(Partitioning::Wave) => Ok(found(Algorithm::Wave)),
        None => Ok(Plan::obvious_partition(network, run.truncation().order)
            .filter(|_| count.is_none())
            .map_or_else(|| found(Algorithm::Spectral), given)),
    }
}
