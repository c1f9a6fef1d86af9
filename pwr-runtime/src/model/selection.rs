//! The outputs that a run reports.

use pwr_core::index::StateId;
use pwr_core::network::{Field, Network};

use crate::base::error::Error;

/// Outputs are numbered with the states first and the observables after them.
#[derive(Clone, Debug)]
pub(crate) struct Selection {
    /// Ascending.
    pub outputs: Vec<usize>,
    /// The number of the model's states.
    states: usize,
}

impl Selection {
    /// The outputs that `only` names, alone or by their field; all if it is empty.
    pub fn new(network: &Network, only: &[String]) -> Result<Self, Error> {
        let mut selection = Self { outputs: Vec::new(), states: network.states.len() };
        let all = 0..network.states.len() + network.observables.len();
        if only.is_empty() {
            selection.outputs.extend(all);
            return Ok(selection);
        }
        let names: Vec<String> = all.map(|output| selection.name(network, output)).collect();
        for wanted in only.iter().map(|name| network.output_labels.labelled(name.trim())) {
            let wanted = &*wanted;
            let matches = |name: &String| {
                name.strip_prefix(wanted)
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
            };
            let before = selection.outputs.len();
            selection.outputs.extend((0..names.len()).filter(|&output| matches(&names[output])));
            if selection.outputs.len() == before {
                let fields = network.state_fields.iter().map(|field| &field.name);
                let hint = nearest(wanted, fields.chain(&names).map(String::as_str));
                return Err(Error::setting(format!("the model has no output `{wanted}`; {hint}")));
            }
        }
        selection.outputs.sort_unstable();
        selection.outputs.dedup();
        Ok(selection)
    }

    /// The reported states, and the reported observables.
    pub fn split(&self) -> (&[usize], &[usize]) {
        self.outputs.split_at(self.outputs.partition_point(|&output| output < self.states))
    }

    /// Drops the observables. If nothing else was selected, it selects every state.
    pub fn keep_states(&mut self) {
        self.outputs.retain(|&output| output < self.states);
        if self.outputs.is_empty() {
            self.outputs.extend(0..self.states);
        }
    }

    /// The position of an output among the observables, unless it is a state.
    pub fn observable(&self, output: usize) -> Option<usize> {
        output.checked_sub(self.states)
    }

    pub fn name(&self, network: &Network, output: usize) -> String {
        match self.observable(output) {
            Some(observable) => network.observables[observable].name.clone(),
            None => network.state_name(StateId::new(output)),
        }
    }

    /// The position of the reported output with this name, in which an index may stand for a label.
    pub fn position(&self, network: &Network, name: &str) -> Option<usize> {
        let name = network.output_labels.labelled(name);
        self.outputs.iter().position(|&output| self.name(network, output) == name)
    }

    /// A number that the outputs of one array field share.
    pub fn field(&self, network: &Network, output: usize) -> usize {
        if output < self.states {
            Field::containing(&network.state_fields, output).range.start
        } else {
            output
        }
    }
}

/// Suggests the one of `names` that is most like `wanted`.
pub(crate) fn nearest<'a>(wanted: &str, names: impl Iterator<Item = &'a str>) -> String {
    match names.min_by_key(|name| {
        strsim::damerau_levenshtein(&wanted.to_lowercase(), &name.to_lowercase())
    }) {
        Some(name) => format!("did you mean `{name}`?"),
        None => "there is none to choose from".to_owned(),
    }
}
