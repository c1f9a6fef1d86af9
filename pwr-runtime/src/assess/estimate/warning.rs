//! Says which outputs are off, from what time, and why.

use pwr_core::graph::Graph;
use pwr_core::index::{StateId, VariableId};

use super::{Errors, Integration, Residuals};
use crate::base::budget::Shortfall;
use crate::base::error::Error;
use crate::base::settings::Method;
use crate::base::words::some_names;
use crate::solve::{Run, Solved};

/// Without a tolerance, an estimated error above this share of the peak std is warned of.
pub(crate) const WARNING_LEVEL: f64 = 2e-2;

/// An expansion of at least this degree whose residual is above this has broken down.
const BROKEN: (usize, f64) = (3, 0.3);

/// The warning for the outputs whose error is above `level`.
pub(crate) fn diagnose(
    run: &Run,
    solved: &Solved,
    (residuals, integration): (&Residuals, &Integration),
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

    let (network, selection) = (solved.network(run), &run.selection);
    let names =
        some_names(off.iter().map(|&own| selection.name(run.network(), selection.outputs[own])))?;
    let state = match selection.observable(selection.outputs[worst]) {
        Some(observable) => {
            network.graph.leaves([network.observables[observable].value]).0.first().copied()
        }
        None => Some(StateId::new(selection.outputs[worst])),
    };
    let shortfall = match run.monitor.stop() {
        Some(_) if peak(worst).is_infinite() => Some(Shortfall::of(Error::Cancelled, &run.monitor)),
        _ if residuals.has_failed() => Some(Shortfall::Unsolvable),
        _ => integration.blame(peak(worst), &residuals.measure),
    };
    let off_by = format!("{names} may be off by about {:.1e} of the peak std", peak(worst));
    if let Some(shortfall) = shortfall {
        // The warning of a missed aim gives that reason itself.
        return run.aim.is_none().then(|| format!("{off_by}; {}", shortfall.reason(&run.settings)));
    }
    let cause = state.and_then(|state| cause(run, solved, state, residuals.peak(worst)));
    let (cause, remedy) = cause.unwrap_or(("The order is too low".to_owned(), "raise it"));
    let time = Graph::display_number(run.times[first]);
    Some(format!("{off_by}, from t = {time}. {cause}{}", advice(run, remedy)))
}

/// With a tolerance, the bases have grown as far as they could, and its own warning has the remedy.
fn advice(run: &Run, remedy: &str) -> String {
    match (run.aim, run.settings.method) {
        (Some(_), _) => String::new(),
        (None, Method::Pwr) => format!(": {remedy}, or give a tolerance"),
        (None, _) if !run.subject().has_equations() => {
            format!(": {remedy}, or use the method `qmc`")
        }
        (None, _) => format!(": {remedy}, or use the method `pwr` with a tolerance"),
    }
}

/// The cause of a state's relative `residual` and its remedy, unless it is just the order.
fn cause(
    run: &Run,
    solved: &Solved,
    state: StateId,
    residual: f64,
) -> Option<(String, &'static str)> {
    let (network, expansion) = (solved.network(run), &solved.expansion);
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
        strongest_missing(run, solved, state).filter(|_| edge < residual || edge.is_nan())
    {
        let cause = format!(
            "A distant parameter is missing, so a higher order will not help. `{}` moves `{}`, but is not in the basis of `{}`",
            network.variables[variable.index()].name,
            network.state_name(neighbor),
            network.state_name(state),
        );
        return Some((cause, "raise the reach"));
    }
    let cause = "The expansion has broken down, as polynomial chaos does once the solution is no longer smooth in the parameters";
    (order >= BROKEN.0 && residual > BROKEN.1).then(|| (cause.to_owned(), "shorten the run"))
}

/// Among the variables that the basis of `state` lacks, the one that moves an input the most.
fn strongest_missing(run: &Run, solved: &Solved, state: StateId) -> Option<(VariableId, StateId)> {
    let (network, expansion) = (solved.network(run), &solved.expansion);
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
