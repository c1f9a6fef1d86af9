//! The events and the tracked observables, for a person to read.

use pwr_core::index::{NodeId, VariableId};
use pwr_core::network::Reduction;

use super::MAX_LISTED;
use crate::results::solution::EventSummary;
use crate::solve::Run;

/// A paragraph for each event, with the formulas of its first element, and a line for each tracked observable.
pub(super) fn describe(run: &Run) -> String {
    let network = run.network().clone().in_own_time();
    let variable =
        |variable: VariableId| format!("ξ({})", network.variables[variable.index()].name);
    let formula =
        |id: NodeId| network.graph.display(id, &|state| network.state_name(state), &variable);
    let firsts = network.events.iter().map(|(_, event)| event).filter(|event| event.element == 0);
    let mut text = String::new();
    for (summary, event) in EventSummary::all(run).iter().zip(firsts) {
        text += &format!("\nEvent `{}`: {}\n", summary.name, summary.occasion());
        text.extend(
            (summary.elements > 1)
                .then(|| format!("  for the first of {} elements:\n", summary.elements)),
        );
        text.extend(event.condition().map(|condition| format!("  when {}\n", formula(condition))));
        for &(state, value) in event.assignments.iter().take(MAX_LISTED) {
            text += &format!("  {} ← {}\n", network.state_name(state), formula(value));
        }
        text.extend(
            (event.assignments.len() > MAX_LISTED)
                .then(|| format!("  ({} more)\n", event.assignments.len() - MAX_LISTED)),
        );
    }
    text.extend(
        network
            .tracked()
            .next()
            .map(|_| "\nFound along each point, between the output times too\n"),
    );
    for observable in network.tracked().take(MAX_LISTED) {
        let what = match observable.reduction {
            Reduction::Max => "the largest",
            Reduction::Min => "the smallest",
            _ => "the first time that",
        };
        text += &format!("  {} = {what} {}\n", observable.name, formula(observable.value));
    }
    text
}
