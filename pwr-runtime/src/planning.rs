//! The choice of subsystems and bases.

use pwr_core::plan::{Partition, Plan};

use crate::error::Error;
use crate::problem::Problem;
use crate::settings::Method;

/// The plan that the settings ask for.
pub(crate) fn plan(problem: &Problem) -> Result<Plan, Error> {
    let (network, truncation) = (problem.network(), problem.truncation());
    if problem.settings.method == Method::Galerkin {
        return Plan::full(network, truncation.order).map_err(Error::too_large);
    }
    let partition = Plan::obvious_partition(network, truncation.order)
        .unwrap_or_else(|| Partition::whole(network));
    Plan::truncated(network, partition, truncation).map_err(Error::too_large)
}
