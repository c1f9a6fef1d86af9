//! Plans: a partition, and one basis for each subsystem.

mod file;
mod observables;
mod partition;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::basis::{Basis, IndexSet, MAX_TERMS};
use crate::index::{SubsystemId, VariableId};
use crate::limits::{MAX_UNKNOWNS, TooLarge};
use crate::network::Network;
pub use file::{PlanError, PlanFile};
pub use observables::{LocalSum, System};
pub use partition::{Partition, Surroundings};

/// A model without a declared partition stays in one piece up to this many unknowns.
const SMALL_UNKNOWNS: f64 = 2_000.0;

/// Everything that fixes the approximate Galerkin system of a network.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// The subsystems.
    pub partition: Partition,
    /// Their bases, by `SubsystemId`.
    pub bases: Vec<Basis>,
    /// Subsystems with equal numbers here share an integrator. One that has no number has its own.
    pub pieces: Vec<usize>,
}

/// The paper's rule for a subsystem's basis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Truncation {
    /// The highest total degree, which the subsystem's own variables may reach alone.
    pub order: usize,
    /// The highest degree in a variable that only a neighbour reads.
    pub neighbor_order: usize,
    /// Beyond the neighbours, variables up to this many links away get a linear term.
    pub reach: usize,
    /// The highest total degree of a term with a variable two links away. Each further link takes one off, down to
    /// the linear terms. The paper has only those.
    pub distant_order: usize,
}

/// Terms up to a total degree, with a highest degree along each of the first axes.
type Layer = (Vec<usize>, usize);

impl Plan {
    /// Gives every subsystem the basis of `truncation`.
    pub fn truncated(
        network: &Network,
        partition: Partition,
        truncation: Truncation,
    ) -> Result<Self, TooLarge> {
        let surroundings = Surroundings::of_all(network, &partition);
        let mut sets: FxHashMap<(Vec<Layer>, usize), Arc<IndexSet>> = FxHashMap::default();
        let mut unknowns = 0.0;
        let mut bases = Vec::with_capacity(surroundings.len());
        for subsystem in partition.subsystems() {
            let too_large = |error: TooLarge| error.in_subsystem(partition.name(subsystem));
            let (variables, layers) = truncation.axes(network, &surroundings, subsystem);
            let key = (layers, variables.len());
            let set = match sets.get(&key) {
                Some(set) => set.clone(),
                None => {
                    let mut set = capped_set(&key.0[0]).map_err(too_large)?;
                    for layer in &key.0[1..] {
                        set = set.followed_by(
                            capped_set(layer).map_err(too_large)?.terms().iter().cloned(),
                        );
                    }
                    let set = Arc::new(set.with_linear_terms(key.0[0].0.len()..key.1));
                    sets.entry(key).or_insert(set).clone()
                }
            };
            unknowns += (set.size() * partition.members(subsystem).len()) as f64;
            bases.push(Basis::new(variables, set));
        }
        TooLarge::check("the system", unknowns, "unknowns", MAX_UNKNOWNS)?;
        Ok(Self { partition, bases, pieces: Vec::new() })
    }

    /// Full Galerkin: one subsystem, with every term up to `order` in all variables that it reads.
    pub fn full(network: &Network, order: usize) -> Result<Self, TooLarge> {
        let truncation = Truncation::new(order, order, 1);
        Self::truncated(network, Partition::whole(network), truncation)
    }

    /// The partition to use when none is asked for, if it is known without solving anything.
    pub fn obvious_partition(network: &Network, order: usize) -> Option<Partition> {
        Partition::declared(network).or_else(|| {
            let terms = IndexSet::count_capped(&vec![order; network.variables.len()], order);
            let states = network.states.len();
            (states == 1 || terms * states as f64 <= SMALL_UNKNOWNS)
                .then(|| Partition::whole(network))
        })
    }

    /// A subsystem's basis.
    pub fn basis(&self, subsystem: SubsystemId) -> &Basis {
        &self.bases[subsystem.index()]
    }

    /// The highest total degree of any term.
    pub fn order(&self) -> usize {
        self.bases.iter().map(|basis| basis.set().order()).max().unwrap_or(0)
    }

    /// The highest degree in each of so many `variables`.
    pub fn max_degrees(&self, variables: usize) -> Vec<usize> {
        let mut degrees = vec![0; variables];
        for basis in &self.bases {
            let own = basis.set().max_degrees(basis.variables().len());
            for (variable, degree) in basis.variables().iter().zip(own) {
                degrees[variable.index()] = degree.max(degrees[variable.index()]);
            }
        }
        degrees
    }

    /// The number of coefficients of all states.
    pub fn unknowns(&self) -> usize {
        let of = |subsystem| self.partition.members(subsystem).len() * self.basis(subsystem).size();
        self.partition.subsystems().map(of).sum()
    }
}

impl Truncation {
    /// With only linear terms beyond the neighbours.
    pub const fn new(order: usize, neighbor_order: usize, reach: usize) -> Self {
        Self { order, neighbor_order, reach, distant_order: 1 }
    }

    /// The next rule: one more order, neighbour order and link of reach. What was linear beyond the neighbours gains a
    /// degree too, or successive bases would agree on a wrong limit.
    pub fn raised(self) -> Self {
        let Self { order, neighbor_order, reach, distant_order } = self;
        let distant_order = distant_order + usize::from(reach > 1);
        Self { distant_order, ..Self::new(order + 1, neighbor_order + 1, reach.max(1) + 1) }
    }

    /// A subsystem's variables, nearest first. The first layer is that of its own and its neighbours', and the others
    /// are the nonlinear ones beyond.
    fn axes(
        self,
        network: &Network,
        all: &[Surroundings],
        subsystem: SubsystemId,
    ) -> (Vec<VariableId>, Vec<Layer>) {
        let (mut variables, mut caps) = (Vec::new(), Vec::new());
        let (mut layers, mut taken) = (vec![(Vec::new(), self.order)], FxHashSet::default());
        let mut visited = FxHashSet::from_iter([subsystem]);
        let mut ring = vec![subsystem];
        for distance in 0..=self.reach.max(1) {
            let cap = match distance {
                0 => self.order,
                1 => self.neighbor_order.min(self.order),
                _ => self
                    .neighbor_order
                    .min(self.order)
                    .min((self.distant_order + 2).saturating_sub(distance).max(1)),
            };
            if cap == 0 || ring.is_empty() {
                break;
            }
            let surroundings = ring.iter().map(|member| &all[member.index()]);
            for &variable in surroundings.clone().flat_map(|found| &found.variables) {
                if taken.insert(variable) {
                    variables.push(variable);
                    let family = &network.variables[variable.index()].family;
                    caps.push(family.max_degree().map_or(cap, |top| top.min(cap)));
                }
            }
            if distance <= 1 {
                layers[0].0.clone_from(&caps);
            } else if cap > 1 {
                layers.push((caps.clone(), cap));
            }
            let neighbors = surroundings.flat_map(|found| &found.neighbors).copied();
            ring = neighbors.filter(|&neighbor| visited.insert(neighbor)).collect();
        }
        (variables, layers)
    }
}

fn capped_set(&(ref caps, order): &Layer) -> Result<IndexSet, TooLarge> {
    let what = format!("the basis of order {order} in {} parameters", caps.len());
    TooLarge::check(&what, IndexSet::count_capped(caps, order), "terms", MAX_TERMS)?;
    let degree = caps.iter().copied().max().unwrap_or(0);
    TooLarge::check(&what, degree as f64, "degrees in one parameter", crate::limits::MAX_DEGREE)?;
    Ok(IndexSet::capped(caps, order))
}
