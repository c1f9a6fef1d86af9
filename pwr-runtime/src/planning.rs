//! The choice of subsystems and bases.

use pwr_core::plan::{Partition, Plan};

use crate::decompose::{Algorithm, Decomposition, decompose};
use crate::error::Error;
use crate::problem::Problem;
use crate::scales::pilot;
use crate::settings::{Method, Partitioning};

/// The most points of the nominal path over which the Jacobian is averaged.
const SNAPSHOTS: usize = 32;

/// The plan that the settings ask for.
pub(crate) fn plan(problem: &Problem) -> Result<Plan, Error> {
    let (network, truncation) = (problem.network(), problem.truncation());
    if problem.settings.method == Method::Galerkin {
        return Plan::full(network, truncation.order).map_err(Error::too_large);
    }
    Plan::truncated(network, partition(problem)?.partition, truncation).map_err(Error::too_large)
}

/// The subsystems that the settings ask for.
pub(crate) fn partition(problem: &Problem) -> Result<Decomposition, Error> {
    let (network, count) = (problem.network(), problem.settings.subsystems);
    let given = |partition| Decomposition { partition, eigenvalues: Vec::new(), gap: None };
    let found = |algorithm| {
        let pilot = pilot(problem, SNAPSHOTS);
        decompose(network, &pilot.path, &pilot.scales, algorithm, count)
    };
    match problem.settings.partitioning {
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
