//! The division of a network's states into subsystems.

use rustc_hash::FxHashMap;

use crate::index::{StateId, SubsystemId, VariableId};
use crate::network::Network;

/// An assignment of every state to one subsystem. No subsystem is empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partition {
    names: Vec<String>,
    members: Vec<Vec<StateId>>,
    owners: Vec<SubsystemId>,
}

impl Partition {
    /// Puts states with equal labels together. Subsystems are numbered by their first state.
    pub fn from_labels(labels: impl IntoIterator<Item = usize>) -> Self {
        Self::named(labels, |_, subsystem| subsystem.index().to_string())
    }

    /// Like [`from_labels`](Self::from_labels), with a name for each label.
    pub fn named(
        labels: impl IntoIterator<Item = usize>,
        name: impl Fn(usize, SubsystemId) -> String,
    ) -> Self {
        let mut partition = Self { names: Vec::new(), members: Vec::new(), owners: Vec::new() };
        let mut subsystems = FxHashMap::default();
        for label in labels {
            let next = SubsystemId::new(subsystems.len());
            let subsystem = *subsystems.entry(label).or_insert(next);
            if subsystem == next {
                partition.add_subsystem(name(label, subsystem));
            }
            partition.add_state(subsystem);
        }
        partition
    }

    /// The partition that the model declares, if it does.
    pub fn declared(network: &Network) -> Option<Self> {
        let labels = network.states.iter().map(|state| Some(state.subsystem?.index()));
        let labels: Vec<usize> = labels.collect::<Option<_>>()?;
        Some(Self::named(labels, |label, _| network.subsystem_names[label].clone()))
    }

    /// One subsystem that holds every state.
    pub fn whole(network: &Network) -> Self {
        Self::named(network.states.iter().map(|_| 0), |_, _| "whole".to_owned())
    }

    /// Appends a subsystem, which must be given a state next.
    pub fn add_subsystem(&mut self, name: String) -> SubsystemId {
        self.names.push(name);
        self.members.push(Vec::new());
        SubsystemId::new(self.names.len() - 1)
    }

    /// Appends a state.
    pub fn add_state(&mut self, subsystem: SubsystemId) {
        self.members[subsystem.index()].push(StateId::new(self.owners.len()));
        self.owners.push(subsystem);
    }

    /// All subsystems.
    pub fn subsystems(
        &self,
    ) -> impl DoubleEndedIterator<Item = SubsystemId> + ExactSizeIterator + Clone + use<> {
        SubsystemId::all(self.members.len())
    }

    /// A subsystem's name.
    pub fn name(&self, subsystem: SubsystemId) -> &str {
        &self.names[subsystem.index()]
    }

    /// A subsystem's states, ascending.
    pub fn members(&self, subsystem: SubsystemId) -> &[StateId] {
        &self.members[subsystem.index()]
    }

    /// The subsystem of a state.
    pub fn owner(&self, state: StateId) -> SubsystemId {
        self.owners[state.index()]
    }

    /// The subsystems of some states, ascending and without repeats.
    pub fn owners(&self, states: &[StateId]) -> Vec<SubsystemId> {
        let mut owners: Vec<SubsystemId> = states.iter().map(|&state| self.owner(state)).collect();
        owners.sort_unstable();
        owners.dedup();
        owners
    }

    /// The subsystem of a state, and the state's position among its members.
    pub fn locate(&self, state: StateId) -> (SubsystemId, usize) {
        let owner = self.owner(state);
        (owner, self.members(owner).partition_point(|&member| member < state))
    }
}

/// What one subsystem's equations read.
#[derive(Clone, Debug, Default)]
pub struct Surroundings {
    /// The variables in its rates, its starts and its events, ascending: its own.
    pub variables: Vec<VariableId>,
    /// The other subsystems whose states it reads, ascending.
    pub neighbors: Vec<SubsystemId>,
}

impl Surroundings {
    /// The surroundings of every subsystem.
    pub fn of_all(network: &Network, partition: &Partition) -> Vec<Self> {
        partition.subsystems().map(|subsystem| Self::of(network, partition, subsystem)).collect()
    }

    fn of(network: &Network, partition: &Partition, subsystem: SubsystemId) -> Self {
        let (members, events) = (partition.members(subsystem), &network.events);
        let states = members.iter().map(|state| &network.states[state.index()]);
        let conditions =
            events.changing_any(members).into_iter().filter_map(|id| events.get(id).condition());
        let formulas = states.flat_map(|state| [state.rate, state.start]);
        let (states, variables) =
            network.graph.leaves(formulas.chain(events.values_of(members)).chain(conditions));
        let mut neighbors = partition.owners(&states);
        neighbors.retain(|&neighbor| neighbor != subsystem);
        Self { variables, neighbors }
    }
}
