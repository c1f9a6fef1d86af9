//! A model with its loops unrolled: one formula for each scalar.

mod events;
mod field;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Binary, Bits, Graph, Node};
use crate::index::{NodeId, StateId, SubsystemId, VariableId};
use crate::probability::Family;
pub use crate::syntax::Reduction;
pub use events::{Event, Events, Trigger};
pub use field::{Field, Labels};

/// The scalar equations of a model, for one set of data.
#[derive(Clone, Debug, Default)]
pub struct Network {
    /// Holds every formula below. Its time is that since the start.
    pub graph: Graph,
    /// The model's own time at the start.
    pub t_start: f64,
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
    /// The events.
    pub events: Events,
    /// The labels of the states and the observables.
    pub output_labels: Labels,
    /// The labels of the parameters.
    pub parameter_labels: Labels,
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
    /// Its value at the start, free of states and time. A first guess for an algebraic state.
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
    /// What is reported of that.
    pub reduction: Reduction,
}

impl Observable {
    /// Whether the output is the integral of its formula.
    pub fn is_integral(&self) -> bool {
        self.reduction == Reduction::Integral
    }

    /// The output at a time since the start, from the `record` of a tracked one: its first time or infinity, its
    /// maximum, or its minimum negated. `t_start` is the model's own first time.
    pub fn reported(&self, record: f64, time: f64, t_start: f64) -> f64 {
        match self.reduction {
            Reduction::First => t_start + record.min(time),
            Reduction::Min => 0.0 - record,
            _ => record,
        }
    }

    /// Whether it is an extreme or a first time, for which a point has to be tracked between the output times.
    pub fn is_tracked(&self) -> bool {
        !matches!(self.reduction, Reduction::None | Reduction::Integral)
    }
}

impl Network {
    /// The name of a state, as in the source.
    pub fn state_name(&self, state: StateId) -> String {
        Field::containing(&self.state_fields, state.index()).scalar_name(state.index())
    }

    /// The rates of the states, and then the integrands of the integrals.
    pub fn equations(&self) -> impl Iterator<Item = NodeId> + '_ {
        let integrals = self.observables.iter().filter(|observable| observable.is_integral());
        self.states.iter().map(|state| state.rate).chain(integrals.map(|own| own.value))
    }

    /// The observables that [are tracked](Observable::is_tracked).
    pub fn tracked(&self) -> impl Iterator<Item = &Observable> + Clone {
        self.observables.iter().filter(|observable| observable.is_tracked())
    }

    /// Whether anything happens or is looked for between the steps of a point.
    pub fn has_events_or_tracks(&self) -> bool {
        !self.events.is_empty() || self.tracked().next().is_some()
    }

    /// The time since the start at one of the model's own times. Where it can, it gives that time back exactly.
    pub fn elapsed(&self, time: f64) -> f64 {
        let elapsed = time - self.t_start + 0.0;
        let near = [elapsed, elapsed.next_up(), elapsed.next_down()];
        near.into_iter().find(|own| own + self.t_start == time).unwrap_or(elapsed)
    }

    /// Whether the start, the [`equations`](Self::equations) and the events are free of uncertain switches.
    pub fn is_smooth(&self) -> bool {
        let starts = self.states.iter().map(|state| state.start);
        let values = self.events.iter().flat_map(|(_, event)| event.values());
        self.located_event().is_none()
            && !self.has_uncertain_switch(self.equations().chain(starts).chain(values))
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
        self.clone().with_formulas(|roots| {
            self.graph.extract(roots, |leaf| match leaf {
                Node::Variable(variable) if !keep.contains(&variable) => {
                    Node::Constant(Bits::new(0.0))
                }
                other => other,
            })
        })
    }

    /// The same with formulas that read the model's own time, as results do.
    pub fn in_own_time(mut self) -> Self {
        if self.t_start == 0.0 {
            return self;
        }
        let (source, t_start) = (std::mem::take(&mut self.graph), self.t_start);
        let rewrite = |graph: &mut Graph, id: NodeId, copy: NodeId| match source.node(id) {
            Node::Binary(Binary::Add, time, _) if source.node(time) == Node::Time => graph.time(),
            Node::Time => {
                let start = graph.constant(t_start);
                graph.sub(copy, start)
            }
            _ => copy,
        };
        self.with_formulas(|roots| source.rewrite(roots, rewrite))
    }

    /// With the graph and the formulas that `copy` makes of all present ones.
    fn with_formulas(mut self, copy: impl FnOnce(&[NodeId]) -> (Graph, Vec<NodeId>)) -> Self {
        let states = self.states.iter_mut().flat_map(|state| [&mut state.start, &mut state.rate]);
        let observables = self.observables.iter_mut().map(|observable| &mut observable.value);
        let mut formulas: Vec<&mut NodeId> =
            states.chain(observables).chain(&mut self.parameters).collect();
        for Event { trigger, assignments, .. } in &mut self.events.all {
            formulas.extend(assignments.iter_mut().map(|(_, value)| value));
            if let Trigger::When(condition) = trigger {
                formulas.push(condition);
            }
        }
        let (graph, copies) = copy(&formulas.iter().map(|formula| **formula).collect::<Vec<_>>());
        formulas.into_iter().zip(copies).for_each(|(formula, copy)| *formula = copy);
        Self { graph, jump_lines: FxHashMap::default(), busy_knots: FxHashSet::default(), ..self }
    }
}
