//! Extremes and first times beside a solve on bases.
//!
//! Bases hold the states at the output times alone, and the time of a peak differs from point to point. So
//! these outputs come from points, and their fitted terms join the expansion.

use pwr_core::index::StateId;
use pwr_core::network::Network;

use super::{DEFAULT_AIM, Outcome, Terms};
use crate::base::error::Error;
use crate::solve::{Expansion, Run, Solved};
use crate::strategy::estimator;

/// What `solve` finds on bases for the outputs that those can give, with the others from points.
pub(super) fn beside_bases(
    run: &Run,
    solve: impl FnOnce(&Run) -> Result<Outcome, Error>,
) -> Result<Outcome, Error> {
    run.require_no_located_event()?;
    if !run.reports_tracked() {
        return solve(run);
    }
    let (others, tracked) = run.split_tracked();
    let aim = run.aim.unwrap_or(DEFAULT_AIM);
    let mut sampling = run.reporting(&tracked);
    sampling.aim = Some(aim);
    if others.is_empty() {
        return estimator::meet_by_points(&sampling, aim);
    }
    let mut outcome = solve(&run.reporting(&others))?;
    let sampled = estimator::meet_by_points(&sampling, aim)?;
    if let (Some(Terms::Solved(solved)), Some(Terms::Fitted(fitted, _))) =
        (&mut outcome.terms, &sampled.terms)
    {
        join(&sampling, solved, fitted);
    }
    let has_estimates = !outcome.estimates.is_empty();
    outcome.insert_sampled(&tracked, sampled, has_estimates);
    Ok(outcome)
}

/// Makes each observable that `run` reports a further state of `solved`, with its `fitted` terms.
fn join(run: &Run, solved: &mut Solved, fitted: &Expansion) {
    let count = run.network().states.len();
    let network: &mut Network = solved.extended.get_or_insert_with(|| run.network().clone());
    let (Expansion { plan, coefficients, .. }, mut next) =
        (&mut solved.expansion, network.states.len());
    for subsystem in fitted.plan.partition.subsystems() {
        // In a fit's expansion, the observables follow the model's states.
        let members = fitted.plan.partition.members(subsystem);
        if members[0].index() < count {
            continue;
        }
        let own = plan.partition.add_subsystem(fitted.plan.partition.name(subsystem).to_owned());
        plan.bases.push(fitted.plan.basis(subsystem).clone());
        coefficients.push(fitted.coefficients[subsystem.index()].clone());
        for member in members {
            let output = run.selection.outputs[member.index() - count];
            network.observables[output - count].value = network.graph.state(StateId::new(next));
            plan.partition.add_state(own);
            next += 1;
        }
    }
}
