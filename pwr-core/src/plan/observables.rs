//! Observables as sums of local formulas, and integrals as further states.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Plan;
use crate::basis::{Basis, MultiIndex};
use crate::graph::{Graph, LinearForm};
use crate::index::{NodeId, SubsystemId, VariableId};
use crate::network::{Field, Network, Reduction, State};

/// The summands of a formula that read the same subsystems.
#[derive(Clone, Debug)]
pub struct LocalSum {
    /// Their sum.
    pub formula: NodeId,
    /// The subsystems whose states they read, ascending.
    pub subsystems: Vec<SubsystemId>,
    /// The variables that they read directly, ascending.
    pub variables: Vec<VariableId>,
}

impl LocalSum {
    /// Splits `formula`. Summands that read no state are kept apart by the variables that they read.
    pub fn split(graph: &mut Graph, formula: NodeId, plan: &Plan) -> Vec<Self> {
        let LinearForm { mut constant, mut parts } = graph.linear_form(formula);
        let zero = graph.constant(0.0);
        if parts.is_empty() {
            parts.push((zero, zero));
        }
        let mut groups: BTreeMap<_, Vec<(NodeId, NodeId)>> = BTreeMap::new();
        for (weight, part) in parts {
            let (states, mut variables) = graph.leaves([part]);
            variables.retain(|_| states.is_empty());
            groups
                .entry((plan.partition.owners(&states), variables))
                .or_default()
                .push((weight, part));
        }
        let sum = |((subsystems, _), parts): (_, Vec<(NodeId, NodeId)>)| {
            let formula = graph.weighted_sum(std::mem::replace(&mut constant, zero), &parts);
            Self { formula, subsystems, variables: graph.leaves([formula]).1 }
        };
        groups.into_iter().map(sum).collect()
    }

    /// The smallest basis that holds those of its subsystems, and each variable that is new to
    /// them up to `degree`.
    pub fn basis(&self, network: &Network, plan: &Plan, degree: usize) -> Basis {
        if let Some(subsystem) = self.home(plan) {
            return plan.basis(subsystem).clone();
        }
        let bases = self.subsystems.iter().map(|&subsystem| plan.basis(subsystem));
        let is_new = |variable: &&VariableId| {
            !bases.clone().any(|basis| basis.variables().contains(variable))
        };
        let power = |variable: &VariableId| {
            let top = network.variables[variable.index()].family.max_degree().unwrap_or(degree);
            MultiIndex::from_degrees([(variable.index(), degree.min(top))])
        };
        Basis::spanning(
            bases
                .clone()
                .flat_map(Basis::terms)
                .chain(self.variables.iter().filter(is_new).map(power)),
        )
    }

    /// The subsystem whose basis serves, if there is one.
    fn home(&self, plan: &Plan) -> Option<SubsystemId> {
        let &[subsystem] = &self.subsystems[..] else {
            return None;
        };
        self.variables
            .iter()
            .all(|variable| plan.basis(subsystem).variables().contains(variable))
            .then_some(subsystem)
    }
}

/// What is projected and integrated: a network and its plan, with no integral observable left.
///
/// Each local sum of an integrand is a state, after the model's own, and the observable is the sum
/// of those states. They form one field for each integral.
#[derive(Clone, Debug)]
pub struct System<'a> {
    /// The equations.
    pub network: Cow<'a, Network>,
    /// Their subsystems and bases.
    pub plan: Cow<'a, Plan>,
}

impl<'a> System<'a> {
    /// Adds the states of the integrals.
    pub fn new(network: &'a Network, plan: &'a Plan) -> Self {
        let mut system = Self { network: Cow::Borrowed(network), plan: Cow::Borrowed(plan) };
        for position in (0..network.observables.len())
            .filter(|&position| network.observables[position].is_integral())
        {
            system.integrate(position);
        }
        system
    }

    fn integrate(&mut self, observable: usize) {
        let (network, plan) = (self.network.to_mut(), self.plan.to_mut());
        let (name, integrand) =
            (network.observables[observable].name.clone(), network.observables[observable].value);
        let order = plan.order();
        let (first, zero) = (network.states.len(), network.graph.constant(0.0));
        let mut total = zero;
        for sum in LocalSum::split(&mut network.graph, integrand, plan) {
            let subsystem = sum.home(plan).unwrap_or_else(|| {
                plan.bases.push(sum.basis(network, plan, order));
                plan.partition.add_subsystem(name.clone())
            });
            plan.partition.add_state(subsystem);
            let state = network.graph.state(crate::index::StateId::new(network.states.len()));
            total = network.graph.add(total, state);
            network.states.push(State {
                start: zero,
                rate: sum.formula,
                algebraic: false,
                subsystem: None,
            });
        }
        network.state_fields.push(Field::new(name, vec![network.states.len() - first], first));
        network.observables[observable].value = total;
        network.observables[observable].reduction = Reduction::None;
    }
}
