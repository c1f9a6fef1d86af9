//! A model with its loops unrolled: one formula for each scalar.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Bits, Graph, Node};
use crate::index::{NodeId, StateId, SubsystemId, VariableId};
use crate::probability::Family;

/// The scalar equations of a model, for one set of data.
#[derive(Clone, Debug, Default)]
pub struct Network {
    /// Holds every formula below.
    pub graph: Graph,
    /// The independent sources of uncertainty, by `VariableId`.
    pub variables: Vec<Variable>,
    /// Every scalar of `Params` as a formula in the variables and, for a process, the time.
    pub parameters: Vec<NodeId>,
    /// The fields of `Params`, in order; their ranges index `parameters`.
    pub parameter_fields: Vec<Field>,
    /// Every scalar of `State`, by `StateId`.
    pub states: Vec<State>,
    /// The fields of `State`, in order; their ranges index `states`.
    pub state_fields: Vec<Field>,
    /// The observables, in source order.
    pub observables: Vec<Observable>,
    /// The declared subsystems' names, by `SubsystemId`. Empty where none is declared.
    pub subsystem_names: Vec<String>,
    /// The parameters that are random processes.
    pub processes: Vec<Process>,
    /// What the user should know about every run of this model.
    pub warnings: Vec<String>,
    /// What they should know about a result that rests on its being smooth.
    pub switch_warnings: Vec<String>,
    /// The file of the source.
    pub file: String,
    /// The line in it of each jump that reads a state.
    pub jump_lines: FxHashMap<NodeId, u32>,
    /// The comparisons that choose a piece of a linear series, where that only has one kink among many.
    /// Where their place is uncertain, they are left to the error control.
    pub busy_knots: FxHashSet<NodeId>,
}

/// A standardised random variable.
#[derive(Clone, Debug)]
pub struct Variable {
    /// The parameter that it drives, such as `load[3]`.
    pub name: String,
    /// Its distribution and orthonormal polynomials.
    pub family: Family,
}

/// How much of a random process its expansion keeps.
#[derive(Clone, Debug, PartialEq)]
pub struct Process {
    /// The parameter, or the whole field if its elements are alike.
    pub name: String,
    /// The number of modes, each with a variable of its own.
    pub modes: usize,
    /// The share of the variance that they hold. It is NaN at build time.
    pub share: f64,
}

/// One equation.
#[derive(Clone, Copy, Debug)]
pub struct State {
    /// Its value at time zero, free of states and time. A first guess for an algebraic state.
    pub start: NodeId,
    /// Its time derivative, or the residual of an algebraic state.
    pub rate: NodeId,
    /// Whether `rate` is a residual to be held at zero.
    pub algebraic: bool,
    /// Its declared subsystem. Every state has one, or none has.
    pub subsystem: Option<SubsystemId>,
}

/// A function of the solution that is reported beside the states.
#[derive(Clone, Debug)]
pub struct Observable {
    /// The function's name.
    pub name: String,
    /// Its formula.
    pub value: NodeId,
    /// Whether the output is the integral of `value` from time zero.
    pub integral: bool,
}

/// A field of `State` or `Params`, flattened in row-major order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// The name in the source.
    pub name: String,
    /// The length along each axis; empty for a scalar.
    pub lengths: Vec<usize>,
    /// The positions of its scalars among those of all fields.
    pub range: Range<usize>,
}

impl Field {
    /// The name of the scalar at `position`, such as `angle[17]`.
    pub fn scalar_name(&self, position: usize) -> String {
        let mut rest = position - self.range.start;
        let mut indices = String::new();
        for &length in self.lengths.iter().rev() {
            indices.insert_str(0, &format!("[{}]", rest % length));
            rest /= length;
        }
        format!("{}{indices}", self.name)
    }

    /// The element at `index` along the first axis, or the reason that there is none.
    pub fn element(&self, index: usize) -> Result<Self, String> {
        let (&length, inner) = self
            .lengths
            .split_first()
            .ok_or_else(|| format!("`{}` has no such axis", self.name))?;
        if index >= length {
            return Err(format!("the index must be below {length}, but it is `{index}`"));
        }
        let size: usize = inner.iter().product();
        let start = self.range.start + index * size;
        Ok(Self {
            name: format!("{}[{index}]", self.name),
            lengths: inner.to_vec(),
            range: start..start + size,
        })
    }

    /// The field among `fields` that holds `position`.
    pub fn containing(fields: &[Field], position: usize) -> &Field {
        &fields[fields.partition_point(|field| field.range.end <= position)]
    }
}

impl Network {
    /// The name of a state, as in the source.
    pub fn state_name(&self, state: StateId) -> String {
        Field::containing(&self.state_fields, state.index()).scalar_name(state.index())
    }

    /// The rates of the states, and then the integrands of the integrals.
    pub fn equations(&self) -> impl Iterator<Item = NodeId> + '_ {
        let integrals = self.observables.iter().filter(|observable| observable.integral);
        self.states.iter().map(|state| state.rate).chain(integrals.map(|own| own.value))
    }

    /// Whether the start and the [`equations`](Self::equations) are free of uncertain switches.
    pub fn is_smooth(&self) -> bool {
        let starts = self.states.iter().map(|state| state.start);
        !self.has_uncertain_switch(self.equations().chain(starts))
    }

    /// Whether its source compares or rounds a state.
    pub fn has_jumps(&self) -> bool {
        !self.jump_lines.is_empty()
    }

    /// Whether one of `formulas` has a jump or a kink whose place is uncertain.
    pub fn has_uncertain_switch(&self, formulas: impl IntoIterator<Item = NodeId>) -> bool {
        let switches = |id: NodeId| match self.graph.node(id) {
            Node::Unary(operation, _) => operation.switches(),
            Node::Binary(operation, ..) => operation.switches(),
            _ => false,
        };
        let is_uncertain = |id: NodeId| !self.graph.dependence(id).is_certain();
        let nodes = self.graph.reachable_through(formulas, is_uncertain);
        nodes.into_iter().any(|id| switches(id) && is_uncertain(id))
    }

    /// The same model with every variable but those of `keep` held at zero, its mean.
    pub fn holding_all_but(&self, keep: &[VariableId]) -> Self {
        let mut held = self.clone();
        let states = held.states.iter_mut().flat_map(|state| [&mut state.start, &mut state.rate]);
        let observables = held.observables.iter_mut().map(|observable| &mut observable.value);
        let formulas: Vec<&mut NodeId> =
            states.chain(observables).chain(&mut held.parameters).collect();
        let roots: Vec<NodeId> = formulas.iter().map(|formula| **formula).collect();
        let (graph, copies) = self.graph.extract(&roots, |leaf| match leaf {
            Node::Variable(variable) if !keep.contains(&variable) => Node::Constant(Bits::new(0.0)),
            other => other,
        });
        formulas.into_iter().zip(copies).for_each(|(formula, copy)| *formula = copy);
        Self { graph, jump_lines: FxHashMap::default(), busy_knots: FxHashSet::default(), ..held }
    }
}
