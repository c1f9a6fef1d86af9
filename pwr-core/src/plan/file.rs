//! A plan as readable JSON. States and parameters go by name, so that a misfit can be told.

use std::fmt;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::{Partition, Plan};
use crate::basis::{Basis, IndexSet, MAX_TERMS, MultiIndex};
use crate::index::{StateId, VariableId};
use crate::limits::MAX_DEGREE;
use crate::network::Network;

const FORMAT_VERSION: u64 = 1;

/// The content of a plan file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlanFile {
    format_version: u64,
    /// The model's name.
    pub model: String,
    /// The error that the bases were chosen to meet.
    #[serde(default)]
    pub tolerance: Option<f64>,
    /// The error that they were estimated to have.
    #[serde(default)]
    pub error_estimate: Option<f64>,
    /// All uncertain parameters of the model.
    parameters: Vec<String>,
    subsystems: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Entry {
    name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    piece: Option<u32>,
    states: Vec<String>,
    /// The axes of the basis, in order.
    parameters: Vec<String>,
    /// Such as `1`, `w[0]` and `w[0]^2 w[2]`.
    terms: Vec<String>,
}

/// Why a plan file cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PlanError {
    /// It is no plan, or has been damaged.
    #[error("this is not a valid plan: {0}; write it anew with `plan --output FILE`")]
    Invalid(String),
    /// A later release wrote it.
    #[error(
        "the plan has format version {0}, and this release reads up to {FORMAT_VERSION}; update pwr-runtime"
    )]
    Version(u64),
    /// The model or its data has changed.
    #[error("the plan does not fit the model: {0}; write it anew with `plan --output FILE`")]
    Misfit(String),
}

impl PlanFile {
    /// Describes a plan of `network`.
    pub fn new(model: &str, network: &Network, plan: &Plan) -> Self {
        // Labels may hold any sign, and may change with the data, so a plan goes by indices.
        let (state_name, parameter_name) =
            (network.output_labels.indexed(), network.parameter_labels.indexed());
        let name =
            |variable: &VariableId| parameter_name(&network.variables[variable.index()].name);
        let entry = |subsystem| {
            let basis = plan.basis(subsystem);
            let parameters: Vec<String> = basis.variables().iter().map(name).collect();
            Entry {
                name: plan.partition.name(subsystem).to_owned(),
                piece: plan.pieces.get(subsystem.index()).map(|&piece| piece as u32),
                states: plan
                    .partition
                    .members(subsystem)
                    .iter()
                    .map(|&state| state_name(&network.state_name(state)))
                    .collect(),
                terms: basis.set().terms().iter().map(|term| spell(term, &parameters)).collect(),
                parameters,
            }
        };
        Self {
            format_version: FORMAT_VERSION,
            model: model.to_owned(),
            tolerance: None,
            error_estimate: None,
            parameters: network
                .variables
                .iter()
                .map(|variable| parameter_name(&variable.name))
                .collect(),
            subsystems: plan.partition.subsystems().map(entry).collect(),
        }
    }

    /// Reads the text of a file.
    pub fn parse(text: &str) -> Result<Self, PlanError> {
        #[derive(Deserialize)]
        struct Header {
            format_version: u64,
        }
        let text = text.trim_start_matches('\u{feff}');
        let invalid = |error: serde_json::Error| PlanError::Invalid(error.to_string());
        match serde_json::from_str::<Header>(text).map_err(invalid)?.format_version {
            version if version > FORMAT_VERSION => Err(PlanError::Version(version)),
            _ => serde_json::from_str(text).map_err(invalid),
        }
    }

    /// The name and the states of each subsystem.
    pub fn subsystems(&self) -> impl ExactSizeIterator<Item = (&str, &[String])> {
        self.subsystems.iter().map(|entry| (entry.name.as_str(), &entry.states[..]))
    }

    /// The number of coefficients of all states.
    pub fn unknowns(&self) -> usize {
        self.subsystems.iter().map(|entry| entry.states.len() * entry.terms.len()).sum()
    }

    /// The plan, if it has exactly the states and the uncertain parameters of `network`.
    pub fn fit(&self, network: &Network) -> Result<Plan, PlanError> {
        let names = network.variables.iter().map(|variable| variable.name.as_str());
        let variables: FxHashMap<&str, VariableId> =
            names.clone().zip(VariableId::all(network.variables.len())).collect();
        let listed: FxHashSet<_> =
            self.parameters.iter().map(|name| network.parameter_labels.labelled(name)).collect();
        let labels = self.labels(network)?;
        if let Some(name) = names.clone().find(|name| !listed.contains(*name)) {
            return Err(PlanError::Misfit(format!("it lacks the uncertain parameter `{name}`")));
        }
        let partition = Partition::named(labels.iter().copied(), |label, _| {
            self.subsystems[label].name.clone()
        });
        let entries = partition
            .subsystems()
            .map(|subsystem| &self.subsystems[labels[partition.members(subsystem)[0].index()]]);
        let mut bases = entries
            .clone()
            .map(|entry| entry.basis(network, &variables))
            .collect::<Result<Vec<_>, _>>()?;
        Basis::share_sets(&mut bases);
        let piece = |(position, entry): (usize, &Entry)| {
            entry.piece.map_or(usize::MAX / 2 - position, |piece| piece as usize)
        };
        let merged = self.subsystems.iter().any(|entry| entry.piece.is_some());
        let pieces = entries.enumerate().filter(|_| merged).map(piece).collect();
        Ok(Plan { partition, bases, pieces })
    }

    /// The entry that holds each state.
    fn labels(&self, network: &Network) -> Result<Vec<usize>, PlanError> {
        let mut listed = FxHashMap::default();
        for (label, entry) in self.subsystems.iter().enumerate() {
            if let Some(name) = entry
                .states
                .iter()
                .find(|name| listed.insert(network.output_labels.labelled(name), label).is_some())
            {
                return Err(PlanError::Invalid(format!("it lists the state `{name}` twice")));
            }
        }
        let label = |state: StateId| {
            let name = network.state_name(state);
            listed
                .remove(name.as_str())
                .ok_or_else(|| PlanError::Misfit(format!("it lacks the state `{name}`")))
        };
        let labels = StateId::all(network.states.len()).map(label).collect::<Result<_, _>>()?;
        match listed.keys().min() {
            Some(name) => Err(PlanError::Misfit(format!("the model has no state `{name}`"))),
            None => Ok(labels),
        }
    }
}

impl Entry {
    fn basis(
        &self,
        network: &Network,
        known: &FxHashMap<&str, VariableId>,
    ) -> Result<Basis, PlanError> {
        let invalid =
            |fault: String| PlanError::Invalid(format!("in subsystem `{}`, {fault}", self.name));
        let variable = |name: &String| {
            known.get(&*network.parameter_labels.labelled(name)).copied().ok_or_else(|| {
                PlanError::Misfit(format!("the model has no uncertain parameter `{name}`"))
            })
        };
        let variables = self.parameters.iter().map(variable).collect::<Result<Vec<_>, _>>()?;
        let axes: FxHashMap<&str, usize> =
            self.parameters.iter().map(String::as_str).zip(0..).collect();
        if axes.len() < variables.len() || self.terms.len() > MAX_TERMS {
            return Err(invalid(format!(
                "a parameter is listed twice, or there are over {MAX_TERMS} terms"
            )));
        }
        let term = |text: &String| {
            read(text, &axes).ok_or_else(|| {
            invalid(format!("the term `{text}` is not a product of its parameters, with degrees up to {MAX_DEGREE}"))
        })
        };
        let mut terms = self.terms.iter().map(term).collect::<Result<FxHashSet<_>, _>>()?;
        terms.insert(MultiIndex::constant());
        terms.extend((0..variables.len()).map(MultiIndex::linear));
        if let Some(missing) = terms
            .iter()
            .flat_map(MultiIndex::parents)
            .filter(|parent| !terms.contains(parent))
            .min()
        {
            return Err(invalid(format!(
                "the term `{}` is missing below a higher one",
                spell(&missing, &self.parameters)
            )));
        }
        let set = IndexSet::closure(terms);
        for (variable, degree) in variables.iter().zip(set.max_degrees(variables.len())) {
            let variable = &network.variables[variable.index()];
            if variable.family.max_degree().is_some_and(|top| degree > top) {
                return Err(PlanError::Misfit(format!(
                    "`{}` takes too few values for degree {degree}",
                    variable.name
                )));
            }
        }
        Ok(Basis::new(variables, Arc::new(set)))
    }
}

/// The text of the file, with one line for each subsystem.
impl fmt::Display for PlanFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let serde_json::Value::Object(fields) =
            serde_json::to_value(self).map_err(|_| fmt::Error)?
        else {
            return Err(fmt::Error);
        };
        let line = |(key, value): (&String, &serde_json::Value)| match value
            .as_array()
            .filter(|_| key == "subsystems")
        {
            Some(entries) => {
                let entries: Vec<String> =
                    entries.iter().map(|entry| format!("    {entry}")).collect();
                format!("  \"{key}\": [\n{}\n  ]", entries.join(",\n"))
            }
            None => format!("  \"{key}\": {value}"),
        };
        writeln!(formatter, "{{\n{}\n}}", fields.iter().map(line).collect::<Vec<_>>().join(",\n"))
    }
}

fn spell(term: &MultiIndex, names: &[String]) -> String {
    let factor = |(axis, degree): (usize, usize)| {
        if degree == 1 { names[axis].clone() } else { format!("{}^{degree}", names[axis]) }
    };
    if term.is_constant() {
        "1".to_owned()
    } else {
        term.degrees().map(factor).collect::<Vec<_>>().join(" ")
    }
}

fn read(text: &str, axes: &FxHashMap<&str, usize>) -> Option<MultiIndex> {
    text.split_whitespace().filter(|&factor| factor != "1").try_fold(
        MultiIndex::constant(),
        |term, factor| {
            let (name, degree) = factor.split_once('^').unwrap_or((factor, "1"));
            let axis = *axes.get(name)?;
            let degree = term.degree(axis).checked_add(degree.parse().ok()?)?;
            (degree <= MAX_DEGREE).then(|| term.with(axis, degree))
        },
    )
}
