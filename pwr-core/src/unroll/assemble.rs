//! The order of work: data, parameters, states, the model's functions, the partition.

use std::mem;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Inputs;
use super::error::{Outcome, Stop, UnrollError, mistake};
use super::interpreter::Interpreter;
use super::overrides;
use super::parameters::Parameter;
use super::value::{Kind, Place, Value};
use super::variation::{variations, varied_switch};
use crate::index::{NodeId, StateId, SubsystemId};
use crate::network::{Field, Network, Observable, Reduction, State};
use crate::syntax::{self, Attribute, Entry, Input, Layout, SpanId, StateRole};

/// What the model's functions read.
pub struct Arguments {
    time: Value,
    pub states: Value,
    parameters: Value,
}

/// What `#[subsystem]` gives. Numbers sort first, and names keep the order of the source.
#[derive(Clone, PartialEq, Eq, Hash)]
enum SubsystemName {
    Number(i128),
    Text(Rc<str>),
}

impl Interpreter<'_> {
    pub fn assemble(mut self, inputs: &Inputs<'_>) -> Result<Network, UnrollError> {
        self.take_data(inputs)?;
        let mut network = Network { t_start: self.t_start, ..Network::default() };
        let mut parameters = Parameter::steady(Value::Poison);
        if let Some(layout) = &self.model.parameters {
            let fields = self.lay_out(layout);
            let fields = fields.or_else(|stop| self.conclude(Err(stop)))?;
            let overrides = overrides::parse(inputs.overrides, &layout.fields, &fields)?;
            let sigmas = variations(inputs.variations, &fields)?;
            let scalars = self.parameters(layout, &fields, (&overrides, &sigmas), &mut network);
            let scalars = scalars.or_else(|stop| self.conclude(Err(stop)))?;
            network.parameters =
                scalars.iter().filter_map(|scalar| self.node(&scalar.now).ok()).collect();
            parameters = Parameter {
                now: Self::structure(layout, &fields, |position| scalars[position].now.clone()),
                at_start: Self::structure(layout, &fields, |position| {
                    scalars[position].at_start.clone()
                }),
            };
            fields.iter().for_each(|field| network.parameter_labels.add(field));
            network.parameter_fields = fields;
        } else {
            overrides::parse(inputs.overrides, &[], &[])?;
            variations(inputs.variations, &[])?;
        }
        let equations = self.equations(parameters, &mut network);
        self.conclude(equations)?;
        if !inputs.variations.is_empty() {
            self.warnings.extend(varied_switch(&self.graph, &network.variables));
        }
        Ok(Network {
            graph: mem::take(&mut self.graph),
            warnings: [mem::take(&mut network.warnings), mem::take(&mut self.warnings)].concat(),
            switch_warnings: mem::take(&mut self.switch_warnings),
            file: self.model.file.clone(),
            jump_lines: mem::take(&mut self.jump_lines),
            busy_knots: mem::take(&mut self.busy_knots),
            ..network
        })
    }

    fn take_data(&mut self, inputs: &Inputs<'_>) -> Result<(), UnrollError> {
        let faults = match (self.model.data, inputs.data) {
            (None, None) => Vec::new(),
            (None, Some(_)) => {
                vec!["data were given, but the model has no `struct Data` to hold them".to_owned()]
            }
            (Some(_), None) if self.shims.is_none() => return Err(UnrollError::Deferred),
            (Some(_), None) => return Err(UnrollError::MissingData),
            (Some(record), Some(data)) => {
                let faults = self.load(record, data);
                let faults = self.blame(self.span, faults);
                self.conclude(faults)?
            }
        };
        if faults.is_empty() { Ok(()) } else { Err(UnrollError::Data(faults)) }
    }

    pub fn reference(value: &Value) -> Value {
        Value::Reference(Place::temporary(value.clone()))
    }

    fn equations(&mut self, parameters: Parameter, network: &mut Network) -> Outcome<()> {
        let model = self.model;
        let layout = model.states.as_ref().ok_or(Stop::Poisoned)?;
        let fields = self.lay_out(layout)?;
        let count = fields.last().map_or(0, |field| field.range.end);
        if let (0, Some(first)) = (count, layout.fields.first()) {
            return self.blame(
                first.span,
                mistake("the model has no state, as every field of `State` is empty"),
            );
        }
        let nodes: Vec<NodeId> = StateId::all(count).map(|state| self.graph.state(state)).collect();
        let states = Self::structure(layout, &fields, |position| {
            Value::Formula(nodes[position], Kind::Float)
        });
        let mut arguments = Arguments {
            time: Value::Number(self.t_start),
            states,
            parameters: parameters.at_start,
        };
        let starts = self.written_by(model.init.as_ref(), &arguments, layout, &fields)?;
        arguments.time = Value::Formula(self.time(), Kind::Float);
        arguments.parameters = parameters.now;
        let rates = self.written_by(model.rhs.as_ref(), &arguments, layout, &fields)?;
        fields.iter().for_each(|field| network.output_labels.add(field));
        for observable in &model.observables {
            let observed = self.observe(observable, &arguments, network);
            self.recover(self.span_of(&observable.entry), observed)?;
        }
        self.events(&arguments, &fields, network)?;
        let algebraic = self.per_state(
            layout,
            &fields,
            |role| role.algebraic,
            |this, value| this.known_bool(value, "`#[algebraic]`"),
        )?;
        let names = self.per_state(layout, &fields, |role| role.subsystem, Self::subsystem_name)?;
        let subsystems = number_subsystems(&names, &mut network.subsystem_names);
        let (Some(starts), Some(rates)) = (starts, rates) else {
            return Err(Stop::Poisoned);
        };
        let state = |position: usize| State {
            start: starts[position],
            rate: rates[position],
            algebraic: algebraic[position] == Some(true),
            subsystem: subsystems[position],
        };
        network.states = (0..count).map(state).collect();
        self.check_states(layout, &fields, &network.states);
        network.state_fields = fields;
        Ok(())
    }

    fn span_of(&self, entry: &Entry) -> SpanId {
        self.model.routine(entry.routine).span
    }

    /// Runs one of the model's functions. Only an event takes the index of an `element`.
    pub fn run_entry(
        &mut self,
        entry: &Entry,
        arguments: &Arguments,
        output: &Value,
        element: usize,
    ) -> Outcome<Value> {
        let inputs = entry.inputs.iter().map(|input| match input {
            Input::Time => arguments.time.clone(),
            Input::States => Self::reference(&arguments.states),
            Input::Parameters => Self::reference(&arguments.parameters),
            Input::Data => Self::reference(&self.data),
            Input::Output => output.clone(),
            Input::Index => Value::count(element),
        });
        self.run(entry.routine, inputs.collect())
    }

    /// What `init` or `rhs` leaves in a zeroed `State`, or `None` after a mistake.
    fn written_by(
        &mut self,
        entry: Option<&Entry>,
        arguments: &Arguments,
        layout: &Layout<StateRole>,
        fields: &[Field],
    ) -> Outcome<Option<Vec<NodeId>>> {
        let output = Self::reference(&Self::structure(layout, fields, |_| Value::Number(0.0)));
        let Some(entry) = entry else {
            return self.flatten(&output, fields).map(Some);
        };
        let nodes = self
            .run_entry(entry, arguments, &output, 0)
            .and_then(|_| self.flatten(&output, fields));
        self.recover(self.span_of(entry), nodes)
    }

    /// Adds one output for a number, and one for each element of an array.
    fn observe(
        &mut self,
        observable: &syntax::Observable,
        arguments: &Arguments,
        network: &mut Network,
    ) -> Outcome<()> {
        let syntax::Observable { ref entry, ref public_name, reduction, names } = *observable;
        let name = public_name.clone();
        let (lengths, nodes) = match reduction {
            Reduction::First => self.conditions(entry, arguments)?,
            Reduction::Max | Reduction::Min => {
                self.without_switch_warnings(|this| this.numbers(entry, arguments, &name)).0?
            }
            Reduction::None | Reduction::Integral => self.numbers(entry, arguments, &name)?,
        };
        let mut field = Field::new(name, lengths, 0);
        self.label(&mut field, names)?;
        network.output_labels.add(&field);
        let output =
            |(position, value)| Observable { name: field.scalar_name(position), value, reduction };
        network.observables.extend(nodes.into_iter().enumerate().map(output));
        Ok(())
    }

    /// What the function of this `name` returns: the lengths of its array, and its formulas.
    fn numbers(
        &mut self,
        entry: &Entry,
        arguments: &Arguments,
        name: &str,
    ) -> Outcome<(Vec<usize>, Vec<NodeId>)> {
        let value = self.run_entry(entry, arguments, &Value::Poison, 0)?;
        let (mut lengths, mut nodes, mut first) = (Vec::new(), Vec::new(), value.clone());
        while first.is_list() {
            let items = first.view()?;
            lengths.push(items.len());
            first = items.get(0);
        }
        self.flatten_field(&value, &lengths, name, &mut nodes)?;
        Ok((lengths, nodes))
    }

    /// What one kind of attribute says about each state.
    fn per_state<T>(
        &mut self,
        layout: &Layout<StateRole>,
        fields: &[Field],
        attribute: impl Fn(&StateRole) -> Option<Attribute>,
        read: impl Fn(&mut Self, &Value) -> Outcome<T>,
    ) -> Outcome<Vec<Option<T>>> {
        let mut all = Vec::new();
        for (declared, field) in layout.fields.iter().zip(fields) {
            if let Some(attribute) = attribute(&declared.role) {
                let values = self.each_scalar(attribute, field, &read);
                let span = self.model.routine(attribute.routine).span;
                all.extend(self.recover(span, values)?.into_iter().flatten().map(Some));
            }
            all.resize_with(field.range.end, || None);
        }
        Ok(all)
    }

    fn subsystem_name(&mut self, value: &Value) -> Outcome<SubsystemName> {
        match self.known(value, "a subsystem")? {
            Value::Integer(integer) => Ok(SubsystemName::Number(integer.value)),
            Value::Text(text) => Ok(SubsystemName::Text(text)),
            other => other.unexpected("an integer or a string to name the subsystem"),
        }
    }

    fn check_states(&mut self, layout: &Layout<StateRole>, fields: &[Field], states: &[State]) {
        for (declared, field) in layout.fields.iter().zip(fields) {
            for (position, state) in field.range.clone().zip(&states[field.range.clone()]) {
                let fault = match self.graph.as_constant(state.start) {
                    Some(start) if !start.is_finite() => format!("starts at {start}; check `init`"),
                    _ if state.algebraic && !self.graph.dependence(state.rate).states => {
                        "is algebraic, but its residual reads no state; have `rhs` write the expression that must be zero".to_owned()
                    }
                    _ => continue,
                };
                self.report(declared.span, format!("`{}` {fault}", field.scalar_name(position)));
            }
        }
    }
}

fn number_subsystems(
    declared: &[Option<SubsystemName>],
    names: &mut Vec<String>,
) -> Vec<Option<SubsystemId>> {
    let mut order: Vec<&SubsystemName> = declared.iter().flatten().collect();
    order.sort_by_key(|name| match name {
        SubsystemName::Number(number) => *number,
        SubsystemName::Text(_) => i128::MAX,
    });
    let mut ids = FxHashMap::default();
    for name in order {
        ids.entry(name).or_insert_with(|| {
            names.push(match name {
                SubsystemName::Number(number) => number.to_string(),
                SubsystemName::Text(text) => text.to_string(),
            });
            SubsystemId::new(names.len() - 1)
        });
    }
    declared.iter().map(|name| name.as_ref().map(|name| ids[name])).collect()
}
