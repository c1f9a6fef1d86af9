//! One subsystem's formulas, cut out of the network.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::basis::{Basis, IndexSet, MultiIndex};
use crate::graph::{Bits, Graph, Node};
use crate::index::{EventId, NodeId, StateId, SubsystemId, VariableId};
use crate::network::Network;
use crate::plan::Plan;
use crate::probability::Family;

/// The polynomials that a projection works with, stripped of which variables they belong to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Space {
    /// The distribution along each axis.
    pub families: Vec<Family>,
    /// The terms of a state and of a result.
    pub terms: Arc<IndexSet>,
    /// `terms`, followed by the linear term of any variable that is read but has none among them.
    pub operand_terms: Arc<IndexSet>,
}

impl Space {
    /// Whether every degree of `term` exists; a distribution with few values has few polynomials.
    pub fn admits(&self, term: &MultiIndex) -> bool {
        term.degrees()
            .all(|(axis, degree)| self.families[axis].max_degree().is_none_or(|top| degree <= top))
    }
}

/// Formulas with their states numbered as rows and their variables as the axes of a basis.
///
/// The numbering follows the formulas, so it is the same wherever in a network they stand.
#[derive(Clone, Debug)]
pub struct Local {
    /// Holds `results`.
    pub graph: Graph,
    /// What is to be projected.
    pub results: Vec<NodeId>,
    /// The state of each row: the subsystem's own, then those of others that it reads.
    pub rows: Vec<StateId>,
    /// How many of the rows are its own.
    pub own_rows: usize,
    /// The variable of each axis.
    pub axes: Vec<VariableId>,
    /// The basis.
    pub space: Space,
}

impl Local {
    /// Cuts out `results` for the subsystem with the states `own`.
    pub fn new(network: &Network, results: &[NodeId], own: &[StateId], basis: &Basis) -> Self {
        Self::cut(network, (&network.graph, results), own, basis)
    }

    fn cut(
        network: &Network,
        (graph, results): (&Graph, &[NodeId]),
        own: &[StateId],
        basis: &Basis,
    ) -> Self {
        let mut rows = Numbering::starting_with(own);
        let mut axes = Numbering::starting_with(basis.variables());
        let (graph, results) = graph.extract(results, |leaf| match leaf {
            Node::State(state) => Node::State(StateId::new(rows.number(state))),
            Node::Variable(variable) => Node::Variable(VariableId::new(axes.number(variable))),
            other => other,
        });
        let (rows, axes) = (rows.items, axes.items);
        let terms = basis.set().clone();
        let operand_terms = match basis.variables().len() {
            known if known == axes.len() => terms.clone(),
            known => Arc::new(terms.with_linear_terms(known..axes.len())),
        };
        let families = axes
            .iter()
            .map(|variable| network.variables[variable.index()].family.clone())
            .collect();
        Self {
            graph,
            results,
            rows,
            own_rows: own.len(),
            axes,
            space: Space { families, terms, operand_terms },
        }
    }

    /// The rates of one subsystem of a plan. Its rows also hold what only its events read.
    pub fn rates(network: &Network, plan: &Plan, subsystem: SubsystemId) -> Self {
        let mut local = Self::bare_rates(network, plan, subsystem);
        let read =
            network.graph.leaves(network.events.values_of(plan.partition.members(subsystem))).0;
        if !read.is_empty() {
            let mut rows = Numbering::starting_with(&local.rows);
            read.into_iter().for_each(|state| _ = rows.number(state));
            local.rows = rows.items;
        }
        local
    }

    /// What each event makes of all own states of a subsystem that it changes. `self` has the
    /// [`rates`](Self::rates) of that subsystem, whose rows the events share.
    pub fn events(&self, network: &Network, basis: &Basis) -> Vec<(EventId, Self)> {
        let own = &self.rows[..self.own_rows];
        let of = |id: EventId| {
            let values: Vec<Option<NodeId>> =
                own.iter().map(|&state| network.events.get(id).value_of(state)).collect();
            let changed: Vec<NodeId> = values.iter().flatten().copied().collect();
            let mut local = Self::new(network, &changed, &self.rows, basis);
            let mut changed = std::mem::take(&mut local.results).into_iter();
            for (row, value) in StateId::all(own.len()).zip(values) {
                local.results.push(
                    value.and_then(|_| changed.next()).unwrap_or_else(|| local.graph.state(row)),
                );
            }
            (id, Self { own_rows: self.own_rows, ..local })
        };
        network.events.changing_any(own).into_iter().map(of).collect()
    }

    fn bare_rates(network: &Network, plan: &Plan, subsystem: SubsystemId) -> Self {
        let own = plan.partition.members(subsystem);
        let rates: Vec<NodeId> =
            own.iter().map(|state| network.states[state.index()].rate).collect();
        let basis = plan.basis(subsystem);
        // Newton's method must see where a residual ends, so only plain rates are continued past that.
        if own.iter().any(|state| network.states[state.index()].algebraic) {
            return match network.graph.fenced(&rates, &network.poles(own.iter().copied())) {
                Some((graph, rates)) => Self::cut(network, (&graph, &rates), own, basis),
                None => Self::new(network, &rates, own, basis),
            };
        }
        let local = Self::new(network, &rates, own, basis);
        match local.graph.continued_below_zero(&local.results) {
            Some((graph, results)) => Self { graph, results, ..local },
            None => local,
        }
    }

    /// The same with every variable but those of `keep` held at zero, its mean.
    pub fn holding_all_but(&self, keep: &[VariableId]) -> Self {
        let (graph, results) = self.graph.extract(&self.results, |leaf| match leaf {
            Node::Variable(axis) if !keep.contains(&self.axes[axis.index()]) => {
                Node::Constant(Bits::new(0.0))
            }
            other => other,
        });
        Self { graph, results, ..self.clone() }
    }

    /// The states of other subsystems that the formulas read.
    pub fn inputs(&self) -> &[StateId] {
        &self.rows[self.own_rows..]
    }

    /// The Jacobian times a direction, whose rows follow all the present ones.
    pub fn jacobian_product(mut self) -> Self {
        let rows = self.rows.len();
        let direction =
            |graph: &mut Graph, row: StateId| graph.state(StateId::new(rows + row.index()));
        self.results = self.graph.tangents(&self.results, direction);
        self.rows.extend_from_within(..);
        self
    }
}

/// Numbers items in the order in which they are first met.
struct Numbering<T> {
    items: Vec<T>,
    numbers: FxHashMap<T, usize>,
}

impl<T: Copy + Eq + std::hash::Hash> Numbering<T> {
    fn starting_with(items: &[T]) -> Self {
        Self { items: items.to_vec(), numbers: items.iter().copied().zip(0..).collect() }
    }

    fn number(&mut self, item: T) -> usize {
        *self.numbers.entry(item).or_insert_with(|| {
            self.items.push(item);
            self.items.len() - 1
        })
    }
}
