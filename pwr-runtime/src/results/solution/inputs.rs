//! The random variables, as the parameters and the subsystems that they stand for.

use pwr_core::index::NodeId;
use pwr_core::network::{Network, Variable};
use pwr_core::plan::{Partition, Surroundings};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Solution;

/// The group of the variables that no one subsystem has to itself.
const SHARED: &str = "(shared)";

/// What a Sobol index is credited to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grouping {
    /// Each uncertain parameter. A random process is one parameter.
    #[default]
    Parameter,
    /// The same, but each mode of a process on its own, named like `stove.mode1`.
    Variable,
    /// The parameters that only one subsystem's equations read, under that subsystem's name. All
    /// others form the group `(shared)`.
    Subsystem,
}

#[derive(Clone, Debug)]
pub(super) struct ParameterMap {
    /// For each variable, its parameter in the user's units; none for a mode of a process.
    ///
    /// A formula rises with its own variable, and reads no later one.
    pub formulas: Vec<Option<NodeId>>,
    variables: VariableGroups,
    parameters: VariableGroups,
    subsystems: VariableGroups,
}

/// A division of the variables.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct VariableGroups {
    pub names: Vec<String>,
    /// The group of each variable.
    pub of: Vec<usize>,
}

impl Solution {
    pub(super) fn inputs(&self) -> &ParameterMap {
        self.inputs.get_or_init(|| {
            let network = &self.network;
            ParameterMap::new(
                &network.variables,
                formulas(network),
                owners(network, &self.partition()),
            )
        })
    }
}

impl ParameterMap {
    pub fn new(
        variables: &[Variable],
        formulas: Vec<Option<NodeId>>,
        subsystems: VariableGroups,
    ) -> Self {
        let names = || variables.iter().map(|variable| variable.name.as_str());
        let parameters = names().zip(&formulas).map(|(name, formula)| {
            name.rsplit_once(".mode").filter(|_| formula.is_none()).map_or(name, |split| split.0)
        });
        Self {
            variables: VariableGroups::named(names()),
            parameters: VariableGroups::named(parameters),
            subsystems,
            formulas,
        }
    }

    pub fn groups(&self, grouping: Grouping) -> &VariableGroups {
        match grouping {
            Grouping::Parameter => &self.parameters,
            Grouping::Variable => &self.variables,
            Grouping::Subsystem => &self.subsystems,
        }
    }
}

impl VariableGroups {
    fn named<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let (mut groups, mut known) = (Self::default(), FxHashMap::default());
        for name in names {
            let group = *known.entry(name).or_insert(groups.names.len());
            groups.names.extend((group == groups.names.len()).then(|| name.to_owned()));
            groups.of.push(group);
        }
        groups
    }
}

fn formulas(network: &Network) -> Vec<Option<NodeId>> {
    let fields = network.parameter_fields.iter();
    let scalars = fields.flat_map(|field| field.range.clone().map(move |scalar| (field, scalar)));
    let named: FxHashMap<String, NodeId> = scalars
        .map(|(field, scalar)| (field.scalar_name(scalar), network.parameters[scalar]))
        .collect();
    network.variables.iter().map(|variable| named.get(&variable.name).copied()).collect()
}

fn owners(network: &Network, partition: &Partition) -> VariableGroups {
    let mut owners = vec![None; network.variables.len()];
    for (subsystem, found) in partition.subsystems().zip(Surroundings::of_all(network, partition)) {
        for variable in found.variables {
            let owner = &mut owners[variable.index()];
            *owner = Some(owner.map_or(partition.name(subsystem), |_| SHARED));
        }
    }
    VariableGroups::named(owners.into_iter().map(|owner| owner.unwrap_or(SHARED)))
}
