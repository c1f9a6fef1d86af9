//! A model that the program `pwr` has read from a file. No rustc has seen it, so its formulas stand in for its functions.

use std::sync::Arc;

use pwr_core::data::Source;
use pwr_core::graph::{Point, Tape};
use pwr_core::index::{NodeId, StateId};
use pwr_core::network::{Event, Network};
use pwr_core::syntax;
use pwr_core::unroll::Data;

use super::{Model, Origin, Plain};

/// What the macro would have left in a program.
pub struct Interpreted {
    /// It uses no outside code.
    pub syntax: syntax::Model,
    /// Its data file or folder.
    pub data_source: Option<Source>,
    /// The contents of that.
    pub data: Option<Data>,
    /// The text of its plan file.
    pub plan: Option<String>,
    /// What the user should know about every run.
    pub warnings: Vec<String>,
}

impl Interpreted {
    /// As a model.
    pub fn model(self) -> Model {
        Model(Origin::Interpreted(Arc::new(self)))
    }
}

/// [`Plain`] by the formulas of a network. Copies share those.
#[derive(Clone)]
pub(super) struct Formulas {
    tapes: Arc<Tapes>,
    variables: Vec<f64>,
    work: Vec<f64>,
}

struct Tapes {
    starts: Tape,
    rates: Tape,
    observables: Tape,
    conditions: Tape,
    /// Ascending by function and element, each with the states that it changes and their values.
    events: Vec<((usize, usize), Vec<StateId>, Tape)>,
}

impl Formulas {
    pub fn of(network: &Network) -> Self {
        let tape = |formulas: Vec<NodeId>| Tape::new(&network.graph, &formulas);
        let events = network.events.iter().map(|(_, event)| event);
        let event = |own: &Event| {
            let changed = own.assignments.iter().map(|&(state, _)| state).collect();
            ((own.function, own.element), changed, tape(own.values().collect()))
        };
        let tapes = Tapes {
            starts: tape(network.states.iter().map(|state| state.start).collect()),
            rates: tape(network.states.iter().map(|state| state.rate).collect()),
            observables: tape(network.observables.iter().map(|own| own.value).collect()),
            conditions: tape(events.clone().filter_map(Event::condition).collect()),
            events: events.map(event).collect(),
        };
        Self {
            tapes: Arc::new(tapes),
            variables: vec![0.0; network.variables.len()],
            work: Vec::new(),
        }
    }

    fn write(&mut self, tape: fn(&Tapes) -> &Tape, time: f64, states: &[f64], results: &mut [f64]) {
        let values = tape(&self.tapes)
            .evaluate(Point { time, states, variables: &self.variables }, &mut self.work);
        results.iter_mut().zip(values).for_each(|(result, value)| *result = value);
    }
}

impl Plain for Formulas {
    fn set_variables(&mut self, variables: &[f64]) {
        self.variables.copy_from_slice(variables);
    }

    fn set_parameters(&mut self, _: &[f64]) {}

    fn init(&mut self, states: &mut [f64]) {
        self.write(|tapes| &tapes.starts, 0.0, &[], states);
    }

    fn rhs(&mut self, time: f64, states: &[f64], rates: &mut [f64]) {
        self.write(|tapes| &tapes.rates, time, states, rates);
    }

    fn observe(&mut self, time: f64, states: &[f64], values: &mut [f64]) {
        self.write(|tapes| &tapes.observables, time, states, values);
    }

    fn conditions(&mut self, time: f64, states: &[f64], truths: &mut [f64]) {
        self.write(|tapes| &tapes.conditions, time, states, truths);
    }

    fn event(&mut self, function: usize, element: usize, time: f64, states: &mut [f64]) {
        let events = &self.tapes.events;
        let (_, changed, tape) = &events[events.partition_point(|own| own.0 < (function, element))];
        let mut values = Vec::new();
        tape.evaluate_with(
            time,
            |id| states[id.index()],
            |id| self.variables[id.index()],
            [&mut self.work, &mut values],
        );
        changed.iter().zip(values).for_each(|(state, value)| states[state.index()] = value);
    }
}
