//! The choice of subsystems and bases.

use pwr_core::graph::Graph;
use pwr_core::plan::{Partition, Plan, PlanError, PlanFile, Truncation};
use pwr_core::project::Forecast;

use crate::base::error::Error;
use crate::base::settings::{Method, Partitioning};
use crate::model::problem::Problem;
use crate::numerics::lanes::Effort;
use crate::strategy::decompose::{Algorithm, decompose};
use crate::strategy::refine::{Purpose, refine};

/// The evaluations of a Galerkin system for each step of the pilot, and further ones if that step was
/// implicit: the multistep method takes more steps, and has to factor.
const EXPLICIT_STEP: f64 = 6.0;
const IMPLICIT_STEP: f64 = 14.0;
const PILOT_RTOL: f64 = 1e-4;

/// A plan, and where it came from.
#[derive(Clone)]
pub(crate) struct Planned {
    pub plan: Plan,
    /// The rule that gave its bases, unless a file or a tolerance did.
    pub truncation: Option<Truncation>,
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
pub(crate) fn are_named(problem: &Problem) -> bool {
    let settings = &problem.settings;
    problem.model.options().names_bases
        || settings.plan.is_some()
        || settings
            .order
            .or(settings.neighbor_order)
            .or(settings.reach)
            .or(settings.max_sweeps)
            .is_some()
}

/// The predicted nanoseconds of solving a plan, and whether that is cheap.
pub(crate) fn forecast(problem: &Problem, plan: &Plan) -> (f64, bool) {
    let Effort { steps, implicit_steps, .. } = problem.pilot().effort.unwrap_or_default();
    // The pilot's steps suit an accuracy of about this share of the spread, at the fifth order.
    let refinement = (PILOT_RTOL / problem.rtol()).clamp(1.0, 1e6).powf(0.2);
    let evaluations =
        refinement * (EXPLICIT_STEP * steps as f64 + IMPLICIT_STEP * implicit_steps as f64);
    let forecast = Forecast::of(problem.network(), plan, problem.quadrature_level());
    (forecast.total(evaluations), forecast.is_cheap(evaluations))
}

/// The bases that meet the tolerance on their own, or else those that the settings ask for.
pub(crate) fn choose(problem: &Problem) -> Result<Planned, Error> {
    let planned = first(problem)?;
    match problem.settings.tolerance {
        Some(tolerance) => Ok(Planned {
            plan: refine(&problem.untracked(), &planned, tolerance, Purpose::Plan)?.plan,
            truncation: None,
            ..planned
        }),
        None => Ok(planned),
    }
}

/// The plan that the settings ask for. With a tolerance, the search starts from it.
pub(crate) fn first(problem: &Problem) -> Result<Planned, Error> {
    problem.require_no_located_event()?;
    let (network, settings) = (problem.network(), &problem.settings);
    let mut warnings = Vec::new();
    let stored =
        if settings.method == Method::Galerkin { None } else { stored(problem, &mut warnings)? };
    let stored =
        stored.filter(|_| settings.partitioning.is_none() && settings.subsystems.is_none());
    let is_declared = |plan: &Plan| {
        plan.pieces.is_empty() && Partition::declared(network).as_ref() == Some(&plan.partition)
    };
    if problem.model.assembly().is_some() && !stored.as_ref().is_none_or(is_declared) {
        return Err(Error::setting(
            "the subsystems of this plan are not those of the black boxes; write it anew with `plan`",
        ));
    }
    let by_rule = settings.order.or(settings.neighbor_order).or(settings.reach).is_some();
    let (partition, spectrum) = match stored {
        Some(plan) if !by_rule => {
            return Ok(Planned { plan, truncation: None, spectrum: Spectrum::default(), warnings });
        }
        Some(plan) => (plan.partition, Spectrum::default()),
        None => partition(problem)?,
    };
    // The linear terms are the sensitivities, from which the search learns what else is needed.
    let linear = Truncation { reach: 2, ..LINEAR };
    let truncation = if problem.aim.is_some() && !by_rule { linear } else { problem.truncation() };
    let plan = Plan::truncated(network, partition, truncation).map_err(Error::too_large)?;
    Ok(Planned { plan, truncation: Some(truncation), spectrum, warnings })
}

/// The linear terms of each subsystem and its neighbours.
pub(crate) const LINEAR: Truncation = Truncation { order: 1, neighbor_order: 1, reach: 1 };

/// The smallest plan that has any variance.
pub(crate) fn linear(problem: &Problem) -> Result<Planned, Error> {
    let (partition, spectrum) = partition(problem)?;
    let plan = Plan::truncated(problem.network(), partition, LINEAR).map_err(Error::too_large)?;
    Ok(Planned { plan, truncation: Some(LINEAR), spectrum, warnings: Vec::new() })
}

/// The plan of a file or of the build, if there is one and no setting overrides it.
pub(crate) fn stored_only(problem: &Problem) -> Result<Option<Planned>, Error> {
    let has_one = problem.settings.plan.is_some() || problem.model.plan().is_some();
    let planned = has_one.then(|| first(problem)).transpose()?;
    Ok(planned.filter(|planned| planned.truncation.is_none()))
}

/// The plan of the file that the settings name, or else the one that was compiled in.
fn stored(problem: &Problem, warnings: &mut Vec<String>) -> Result<Option<Plan>, Error> {
    let settings = &problem.settings;
    let fit = |text: &str| PlanFile::parse(text)?.fit(problem.network());
    if let Some(path) = &settings.plan {
        let text = std::fs::read_to_string(path).map_err(Error::file(path))?;
        return fit(&text)
            .map(Some)
            .map_err(|error| Error::Model(format!("{}: {error}", path.display())));
    }
    match problem.model.plan().map(fit).transpose() {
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
pub(crate) fn partition(problem: &Problem) -> Result<(Partition, Spectrum), Error> {
    let (network, count) = (problem.network(), problem.settings.subsystems);
    let given = |partition| (partition, Spectrum::default());
    let found = |algorithm| {
        let found = decompose(network, &problem.pilot().path, problem.scales(), algorithm, count);
        (found.partition, Spectrum { eigenvalues: found.eigenvalues, gap: found.gap })
    };
    match problem.settings.partitioning {
        _ if problem.settings.method == Method::Galerkin => Ok(given(Partition::whole(network))),
        Some(Partitioning::Declared) => Partition::declared(network).map(given).ok_or_else(|| {
            Error::setting(
                "the model declares no subsystems; mark its states with `#[subsystem(…)]`, or use the partition `spectral`",
            )
        }),
        Some(Partitioning::Spectral) => Ok(found(Algorithm::Spectral)),
        Some(Partitioning::Wave) => Ok(found(Algorithm::Wave)),
        None => Ok(Plan::obvious_partition(network, problem.truncation().order)
            .filter(|_| count.is_none())
            .map_or_else(|| found(Algorithm::Spectral), given)),
    }
}
