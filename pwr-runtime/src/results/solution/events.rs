//! The events of a run, as a report lists them.

use pwr_core::graph::Graph;
use pwr_core::network::{Event, Field};
use serde::{Deserialize, Serialize};

use crate::base::words::counted;
use crate::solve::Run;

/// The most times that are kept of one event, and that are spelt out.
const MAX_TIMES: usize = 1_000;
const SPELT_TIMES: usize = 8;

/// One `#[event]`, with all its elements.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct EventSummary {
    pub name: String,
    /// The name of its condition, if it has one.
    pub when: Option<String>,
    pub elements: usize,
    /// The first of its times within the run, unless they differ from point to point.
    pub times: Option<Vec<f64>>,
    /// The fields of `State` that it changes.
    pub changes: Vec<String>,
}

impl EventSummary {
    /// Those of `run`, in source order.
    pub fn all(run: &Run) -> Vec<Self> {
        let network = run.network();
        let events: Vec<&Event> = network.events.iter().map(|(_, event)| event).collect();
        let summarise = |elements: &[&Event]| {
            let first = elements[0];
            let states = elements.iter().flat_map(|event| &event.assignments);
            let mut fields: Vec<&Field> = states
                .map(|(state, _)| Field::containing(&network.state_fields, state.index()))
                .collect();
            fields.sort_by_key(|field| field.range.start);
            fields.dedup_by_key(|field| field.range.start);
            let own = run
                .timeline
                .scheduled()
                .filter(|&(_, id)| network.events.get(id).function == first.function);
            let mut times: Vec<f64> = own.map(|(time, _)| network.t_start + time).collect();
            times.dedup();
            times.truncate(MAX_TIMES);
            Self {
                name: first.name.split('[').next().unwrap_or_default().to_owned(),
                when: first.condition().map(|_| first.cause.clone()),
                elements: elements.len(),
                times: Some(times)
                    .filter(|_| !elements.iter().any(|event| network.is_located(event))),
                changes: fields.into_iter().map(|field| field.name.clone()).collect(),
            }
        };
        events.chunk_by(|a, b| a.function == b.function).map(summarise).collect()
    }

    /// When it happens, in words.
    pub fn occasion(&self) -> String {
        let times = self.times.as_ref().map(|times| {
            let spelt: Vec<String> =
                times.iter().take(SPELT_TIMES).map(|&time| Graph::display_number(time)).collect();
            match times.len() {
                0 => "never in this run".to_owned(),
                1..=SPELT_TIMES => format!("at t = {}", spelt.join(", ")),
                _ => format!("at t = {}, …", spelt.join(", ")),
            }
        });
        let condition = self.when.as_ref().map(|condition| match self.elements {
            1 => format!("when `{condition}` turns true"),
            count => {
                format!("when `{condition}` turns true for one of {}", counted(count, "element"))
            }
        });
        let parts = condition
            .into_iter()
            .chain([times.unwrap_or_else(|| "located for each point".to_owned())]);
        parts.collect::<Vec<_>>().join(", ")
    }
}
