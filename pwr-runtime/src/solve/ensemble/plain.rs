//! The user's own functions, point by point.

use pwr_core::graph::{Point, Tape};
use pwr_core::network::Event;

use super::Domain;
use crate::model::Plain;
use crate::solve::Run;

/// The model as written. Only the map from variables to parameters comes from the compiler.
///
/// Slices hold one row of points after another.
pub(crate) struct Written {
    points: Vec<Instance>,
    parameters: Tape,
    /// Whether a parameter is a process, which has to be set anew at every time.
    processes: bool,
    /// The positions of the integrals among the observables.
    integrals: Vec<usize>,
    /// The values at one point.
    parameter_values: Vec<f64>,
    states: Vec<f64>,
    rates: Vec<f64>,
    observed: Vec<f64>,
    truths: Vec<f64>,
    work: Vec<f64>,
}

struct Instance {
    plain: Box<dyn Plain>,
    variables: Vec<f64>,
}

impl Written {
    pub fn new(run: &Run, points: usize) -> Self {
        let network = run.network();
        let instance = |plain| Instance { plain, variables: vec![0.0; network.variables.len()] };
        Self {
            points: run.bound.plain(points).into_iter().map(instance).collect(),
            parameters: Tape::new(&network.graph, &network.parameters),
            processes: network
                .parameters
                .iter()
                .any(|&parameter| network.graph.dependence(parameter).time),
            integrals: (0..network.observables.len())
                .filter(|&position| network.observables[position].is_integral())
                .collect(),
            parameter_values: Vec::new(),
            states: vec![0.0; network.states.len()],
            rates: vec![0.0; network.states.len()],
            observed: vec![0.0; network.observables.len()],
            truths: vec![
                0.0;
                network.events.iter().filter(|(_, own)| own.condition().is_some()).count()
            ],
            work: Vec::new(),
        }
    }

    /// At `points`, each given by the values of all variables.
    pub fn at(run: &Run, points: &[Vec<f64>]) -> Self {
        let mut functions = Self::new(run, points.len());
        points.iter().enumerate().for_each(|(lane, point)| functions.set_point(lane, point));
        functions
    }

    fn set_parameters(&mut self, point: usize, time: f64) {
        let Instance { plain, variables } = &mut self.points[point];
        self.parameter_values.clear();
        self.parameter_values.extend(
            self.parameters.evaluate(Point { time, variables, states: &[] }, &mut self.work),
        );
        plain.set_parameters(&self.parameter_values);
    }

    /// Makes one point current at a time.
    fn load(&mut self, point: usize, time: f64, states: &[f64]) {
        if self.processes {
            self.set_parameters(point, time);
        }
        let column = states.chunks_exact(self.points.len()).map(|row| row[point]);
        self.states.iter_mut().zip(column).for_each(|(state, value)| *state = value);
    }

    fn store(&self, point: usize, values: impl Iterator<Item = f64>, rows: &mut [f64]) {
        rows.chunks_exact_mut(self.points.len())
            .zip(values)
            .for_each(|(row, value)| row[point] = value);
    }

    pub fn points(&self) -> usize {
        self.points.len()
    }

    /// Sets the random variables of one point.
    pub fn set_point(&mut self, point: usize, variables: &[f64]) {
        self.points[point].variables.copy_from_slice(variables);
        self.points[point].plain.set_variables(variables);
        self.set_parameters(point, 0.0);
    }

    pub fn start(&mut self, states: &mut [f64]) {
        for point in 0..self.points.len() {
            self.load(point, 0.0, &[]);
            self.points[point].plain.init(&mut self.states);
            self.store(point, self.states.iter().copied(), states);
        }
    }

    /// Writes the rates of the states, and then the integrands of the integral observables.
    pub fn rates(&mut self, time: f64, states: &[f64], rates: &mut [f64]) {
        for point in 0..self.points.len() {
            self.load(point, time, states);
            let plain = &mut self.points[point].plain;
            plain.rhs(time, &self.states, &mut self.rates);
            if !self.integrals.is_empty() {
                plain.observe(time, &self.states, &mut self.observed);
            }
            let integrands = self.integrals.iter().map(|&position| self.observed[position]);
            self.store(point, self.rates.iter().copied().chain(integrands), rates);
        }
    }

    /// Makes the `rates` NaN at each point that lies across a pole, so that Newton's method turns back.
    pub fn fence(&mut self, domain: &Domain, time: f64, states: &[f64], rates: &mut [f64]) {
        for point in (0..self.points.len()).filter(|_| domain.has_poles()) {
            self.load(point, time, states);
            let at = Point { time, states: &self.states, variables: &self.points[point].variables };
            if domain.is_across_pole(at, &mut self.work) {
                self.store(point, std::iter::repeat(f64::NAN), rates);
            }
        }
    }

    /// A row of points for each formula of a `tape`.
    pub fn formulas(&mut self, tape: &Tape, time: f64, states: &[f64]) -> Vec<f64> {
        let mut rows = Vec::new();
        for point in 0..self.points.len() {
            self.load(point, time, states);
            let values = tape.values(Point {
                time,
                states: &self.states,
                variables: &self.points[point].variables,
            });
            rows.resize(values.len() * self.points.len(), 0.0);
            self.store(point, values.into_iter(), &mut rows);
        }
        rows
    }

    /// Writes the condition of every event that has one.
    pub fn conditions(&mut self, time: f64, states: &[f64], truths: &mut [f64]) {
        for point in 0..self.points.len() {
            self.load(point, time, states);
            self.points[point].plain.conditions(time, &self.states, &mut self.truths);
            self.store(point, self.truths.iter().copied(), truths);
        }
    }

    /// Runs an event at one point.
    pub fn fire(&mut self, point: usize, event: &Event, time: f64, states: &mut [f64]) {
        self.load(point, time, states);
        self.points[point].plain.event(event.function, event.element, time, &mut self.states);
        self.store(point, self.states.iter().copied(), states);
    }

    /// Writes every observable; an integral gives its integrand.
    pub fn observe(&mut self, time: f64, states: &[f64], values: &mut [f64]) {
        for point in 0..self.points.len() {
            self.load(point, time, states);
            self.points[point].plain.observe(time, &self.states, &mut self.observed);
            self.store(point, self.observed.iter().copied(), values);
        }
    }
}
