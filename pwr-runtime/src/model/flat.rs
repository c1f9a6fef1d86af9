//! [`Plain`] for any model: copying between flat slices and the user's structs.

use pwr_core::network::{Field, Network};
use pwr_core::unroll::{Data, Load};

use super::Plain;

/// Something made of `f64`s, in a fixed order.
pub trait Scalars {
    /// Reads each in turn.
    fn visit(&self, visit: &mut impl FnMut(f64));

    /// Writes each in turn.
    fn visit_mut(&mut self, visit: &mut impl FnMut(&mut f64));
}

/// A field of `State` or `Params`.
pub trait Array: Scalars {
    /// Zeros, with these lengths along the axes.
    fn zeros(lengths: &[usize]) -> Self;
}

/// `State` or `Params`.
pub trait Structure: Scalars + Send + 'static {
    /// Zeros, sized like these fields.
    fn zeros(fields: &[Field]) -> Self;
}

/// A model's types and functions. What it leaves out is `()`, or does nothing.
pub trait Equations: Sized + 'static {
    /// Its `State`.
    type State: Structure;
    /// Its `Params`.
    type Params: Structure;
    /// Its `Data`.
    type Data: Load;

    /// Calls `init`.
    fn init(inputs: &Inputs<Self>, states: &mut Self::State);

    /// Calls `rhs`.
    fn rhs(inputs: &Inputs<Self>, rates: &mut Self::State);

    /// Calls every observable, and hands over the scalars of each.
    fn observe(inputs: &Inputs<Self>, visit: &mut impl FnMut(f64));

    /// The same for the condition of every event.
    fn conditions(_inputs: &Inputs<Self>, _visit: &mut impl FnMut(f64)) {}

    /// Calls an event, with an index if it takes one.
    fn event(_inputs: &Inputs<Self>, _event: usize, _index: usize, _states: &mut Self::State) {}
}

/// What a model's functions may read.
pub struct Inputs<E: Equations> {
    /// The time.
    pub time: f64,
    /// The states.
    pub states: E::State,
    /// The parameters.
    pub parameters: E::Params,
    /// The data.
    pub data: E::Data,
}

struct Functions<E: Equations> {
    inputs: Inputs<E>,
    output: E::State,
    t_start: f64,
}

/// The functions of `E`, with structs sized like those of `network`.
pub fn plain<E: Equations>(network: &Network, data: &Data) -> Option<Box<dyn Plain>> {
    let inputs = Inputs::<E> {
        time: 0.0,
        states: Structure::zeros(&network.state_fields),
        parameters: Structure::zeros(&network.parameter_fields),
        data: Load::load(data)?,
    };
    Some(Box::new(Functions {
        inputs,
        output: Structure::zeros(&network.state_fields),
        t_start: network.t_start,
    }))
}

impl<E: Equations> Functions<E> {
    fn produce(&mut self, function: impl Fn(&Inputs<E>, &mut E::State), results: &mut [f64]) {
        self.output.visit_mut(&mut |scalar| *scalar = 0.0);
        function(&self.inputs, &mut self.output);
        self.output.visit(&mut writer(results));
    }

    fn set_point(&mut self, time: f64, states: &[f64]) {
        self.inputs.time = time + self.t_start;
        fill(&mut self.inputs.states, states);
    }
}

impl<E: Equations> Plain for Functions<E> {
    fn set_parameters(&mut self, parameters: &[f64]) {
        fill(&mut self.inputs.parameters, parameters);
    }

    fn init(&mut self, states: &mut [f64]) {
        self.inputs.time = self.t_start;
        self.produce(E::init, states);
    }

    fn rhs(&mut self, time: f64, states: &[f64], rates: &mut [f64]) {
        self.set_point(time, states);
        self.produce(E::rhs, rates);
    }

    fn observe(&mut self, time: f64, states: &[f64], values: &mut [f64]) {
        self.set_point(time, states);
        E::observe(&self.inputs, &mut writer(values));
    }

    fn conditions(&mut self, time: f64, states: &[f64], truths: &mut [f64]) {
        self.set_point(time, states);
        E::conditions(&self.inputs, &mut writer(truths));
    }

    fn event(&mut self, function: usize, element: usize, time: f64, states: &mut [f64]) {
        self.set_point(time, states);
        fill(&mut self.output, states);
        E::event(&self.inputs, function, element, &mut self.output);
        self.output.visit(&mut writer(states));
    }
}

fn fill(target: &mut impl Scalars, values: &[f64]) {
    let mut position = 0;
    target.visit_mut(&mut |scalar| {
        *scalar = values[position];
        position += 1;
    });
}

fn writer(results: &mut [f64]) -> impl FnMut(f64) {
    let mut position = 0;
    move |value| {
        results[position] = value;
        position += 1;
    }
}

impl Scalars for f64 {
    #[inline]
    fn visit(&self, visit: &mut impl FnMut(f64)) {
        visit(*self);
    }

    #[inline]
    fn visit_mut(&mut self, visit: &mut impl FnMut(&mut f64)) {
        visit(self);
    }
}

impl Scalars for bool {
    #[inline]
    fn visit(&self, visit: &mut impl FnMut(f64)) {
        visit(f64::from(*self));
    }

    fn visit_mut(&mut self, _: &mut impl FnMut(&mut f64)) {}
}

impl Array for f64 {
    fn zeros(_: &[usize]) -> Self {
        0.0
    }
}

impl<T: Scalars, const N: usize> Scalars for [T; N] {
    fn visit(&self, visit: &mut impl FnMut(f64)) {
        self.iter().for_each(|item| item.visit(visit));
    }

    fn visit_mut(&mut self, visit: &mut impl FnMut(&mut f64)) {
        self.iter_mut().for_each(|item| item.visit_mut(visit));
    }
}

impl<T: Array, const N: usize> Array for [T; N] {
    fn zeros(lengths: &[usize]) -> Self {
        std::array::from_fn(|_| T::zeros(&lengths[1..]))
    }
}

impl<T: Scalars> Scalars for Vec<T> {
    fn visit(&self, visit: &mut impl FnMut(f64)) {
        self.iter().for_each(|item| item.visit(visit));
    }

    fn visit_mut(&mut self, visit: &mut impl FnMut(&mut f64)) {
        self.iter_mut().for_each(|item| item.visit_mut(visit));
    }
}

impl<T: Array> Array for Vec<T> {
    fn zeros(lengths: &[usize]) -> Self {
        (0..lengths[0]).map(|_| T::zeros(&lengths[1..])).collect()
    }
}

impl Scalars for () {
    fn visit(&self, _: &mut impl FnMut(f64)) {}

    fn visit_mut(&mut self, _: &mut impl FnMut(&mut f64)) {}
}

impl Structure for () {
    fn zeros(_: &[Field]) -> Self {}
}
