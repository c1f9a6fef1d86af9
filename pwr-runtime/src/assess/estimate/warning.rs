//! Says which outputs are off, from what time, and why.

use pwr_core::graph::Graph;
use pwr_core::index::{StateId, VariableId};

use super::{Errors, Residuals};
use crate::model::problem::Problem;
use crate::solve::Solved;

/// Without a tolerance, an estimated error above this share of the peak std is warned of.
pub(crate) const WARNING_LEVEL: f64 = 2e-2;

/// An expansion of degree three or more whose residual is above this has broken down.
const BROKEN: f64 = 0.3;

/// The most outputs that a warning names.
const NAMED: usize = 3;

/// The warning for the outputs whose error is above `level`.
pub(crate) fn diagnose(
    problem: &Problem,
    solved: &Solved,
    residuals: &Residuals,
    errors: &Errors,
    level: f64,
) -> Option<String> {
    let peak = |output: usize| errors.0[output].iter().copied().fold(0.0, f64::max);
    let mut off: Vec<usize> = (0..errors.0.len()).filter(|&output| peak(output) > level).collect();
    off.sort_by(|&a, &b| peak(b).total_cmp(&peak(a)));
    let worst = *off.first()?;
    let first = off
        .iter()
        .filter_map(|&output| errors.0[output].iter().position(|&error| error > level))
        .min()?;

    let (network, selection) = (solved.network(problem), &problem.selection);
    let name = |&output: &usize| {
        format!("`{}`", selection.name(problem.network(), selection.outputs[output]))
    };
    let mut names = off.iter().take(NAMED).map(name).collect::<Vec<_>>().join(", ");
    if off.len() > NAMED {
        names += &format!(" and {} more", off.len() - NAMED);
    }
    let state = match selection.observable(selection.outputs[worst]) {
        Some(observable) => {
            network.graph.leaves([network.observables[observable].value]).0.first().copied()
        }
        None => Some(StateId::new(selection.outputs[worst])),
    };
    let cause = state.and_then(|state| cause(problem, solved, state, residuals.peak(worst)));
    Some(format!(
        "{names} may be off by about {:.1e} of the peak std, from t = {}. {}",
        peak(worst),
        Graph::display_number(problem.timeline.outputs[first]),
        cause.unwrap_or("The order is too low: raise it, or give a tolerance".to_owned())
    ))
}

/// The cause of a state's relative `residual`, unless it is just the order.
fn cause(problem: &Problem, solved: &Solved, state: StateId, residual: f64) -> Option<String> {
    let (network, expansion) = (solved.network(problem), &solved.expansion);
    let basis = expansion.plan.basis(expansion.plan.partition.owner(state));
    let order = basis.set().order();
    let highest = |time: usize| {
        let terms = basis.set().terms().iter().zip(expansion.state(state, time));
        terms
            .filter(|(term, _)| order > 1 && term.total_degree() == order)
            .map(|(_, value)| value * value)
            .sum::<f64>()
            .sqrt()
    };
    let edge =
        (0..expansion.times).map(highest).fold(0.0, f64::max) / expansion.moments(state).peak_std();

    // A residual above the last terms that were kept is not for want of the next degree.
    if let Some((variable, neighbor)) =
        strongest_missing(problem, solved, state).filter(|_| edge < residual || edge.is_nan())
    {
        return Some(format!(
            "A distant parameter is missing: `{}` moves `{}`, but is not in the basis of `{}`. \
             A higher order will not help: give a tolerance, or raise the reach",
            network.variables[variable.index()].name,
            network.state_name(neighbor),
            network.state_name(state),
        ));
    }
    (order >= 3 && residual > BROKEN).then(|| {
        "The expansion has broken down, as polynomial chaos does once the solution is no longer smooth in the parameters. \
         Shorten the run, or use the method `qmc`".to_owned()
    })
}

/// Among the variables that the basis of `state` lacks, the one that moves an input the most.
fn strongest_missing(
    problem: &Problem,
    solved: &Solved,
    state: StateId,
) -> Option<(VariableId, StateId)> {
    let (network, expansion) = (solved.network(problem), &solved.expansion);
    let (plan, owner) = (&expansion.plan, expansion.plan.partition.owner(state));
    let rates =
        plan.partition.members(owner).iter().map(|member| network.states[member.index()].rate);
    let mut strongest = (0.0, None);
    for input in network.graph.leaves(rates).0 {
        let (basis, spread) =
            (plan.basis(plan.partition.owner(input)), expansion.moments(input).peak_std());
        for (position, term) in
            basis.terms().enumerate().filter(|(_, term)| term.total_degree() == 1)
        {
            let variable = VariableId::new(term.axes().next()?);
            let size = (0..expansion.times)
                .map(|time| expansion.state(input, time)[position].abs())
                .fold(0.0, f64::max)
                / spread;
            if size > strongest.0 && !plan.basis(owner).variables().contains(&variable) {
                strongest = (size, Some((variable, input)));
            }
        }
    }
    strongest.1
}
