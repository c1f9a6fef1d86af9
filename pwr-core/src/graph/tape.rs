//! Formulas flattened to a list of instructions, for evaluation.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Binary, Body, Graph, Interval, Node, Unary};
use crate::index::{NodeId, StateId, VariableId};

/// One step of a [`Tape`]. Operands are the positions of earlier instructions.
#[derive(Clone, Copy, Debug)]
enum Instruction {
    Constant(f64),
    Time,
    State(StateId),
    Variable(VariableId),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    Select(u32, u32, u32),
    Call(u32),
}

/// The point at which a [`Tape`] is evaluated. What the formulas do not read may be left empty.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point<'a> {
    /// The time.
    pub time: f64,
    /// All states.
    pub states: &'a [f64],
    /// All random variables.
    pub variables: &'a [f64],
}

#[derive(Clone)]
struct Call {
    body: Option<Body>,
    knots: Option<Arc<[f64]>>,
    operands: SmallVec<[u32; 3]>,
}

impl Call {
    fn enclose(&self, bounds: &[Interval]) -> Interval {
        let Some(body) = &self.body else { return Interval::WHOLE };
        let operands = self.operands.iter().map(|&x| bounds[x as usize]);
        let (low, high): (SmallVec<[f64; 4]>, SmallVec<[f64; 4]>) =
            operands.map(|own| (own.low, own.high)).unzip();
        let inside = self.knots.iter().flat_map(|knots| {
            let [first, last] =
                [low[0], high[0]].map(|end| knots.partition_point(|&knot| knot <= end));
            knots[first..last].iter().map(|&knot| body(&[knot]))
        });
        Interval::around([body(&low), body(&high)].into_iter().chain(inside))
    }
}

/// Some formulas of a graph, ready to be evaluated at one point at a time.
#[derive(Clone, Default)]
pub struct Tape {
    instructions: Vec<Instruction>,
    calls: Vec<Call>,
    results: Vec<u32>,
}

impl Tape {
    /// Flattens the formulas `results`.
    pub fn new(graph: &Graph, results: &[NodeId]) -> Self {
        let nodes = graph.reachable(results.iter().copied());
        let position: FxHashMap<NodeId, u32> = nodes.iter().copied().zip(0..).collect();
        let mut calls = Vec::new();
        let flatten = |&id: &NodeId| match graph.node(id) {
            Node::Constant(bits) => Instruction::Constant(bits.get()),
            Node::Time => Instruction::Time,
            Node::State(state) => Instruction::State(state),
            Node::Variable(variable) => Instruction::Variable(variable),
            Node::Unary(operation, x) => Instruction::Unary(operation, position[&x]),
            Node::Binary(operation, x, y) => {
                Instruction::Binary(operation, position[&x], position[&y])
            }
            Node::Select(test, x, y) => {
                Instruction::Select(position[&test], position[&x], position[&y])
            }
            Node::Call(function) => {
                let function = graph.function(function);
                let operands = function.operands.iter().map(|x| position[x]).collect();
                calls.push(Call {
                    body: function.body.clone(),
                    knots: function.knots.clone(),
                    operands,
                });
                Instruction::Call(calls.len() as u32 - 1)
            }
        };
        let instructions = nodes.iter().map(flatten).collect();
        Self { instructions, calls, results: results.iter().map(|id| position[id]).collect() }
    }

    /// Whether there is nothing to evaluate.
    pub fn is_empty(&self) -> bool {
        self.results.is_empty()
    }

    /// Evaluates the formulas. `work` is scratch space that grows on first use.
    ///
    /// A call without a body gives NaN.
    pub fn evaluate<'a>(
        &'a self,
        point: Point<'_>,
        work: &'a mut Vec<f64>,
    ) -> impl ExactSizeIterator<Item = f64> + 'a {
        self.run(
            point.time,
            |state| point.states[state.index()],
            |variable| point.variables[variable.index()],
            work,
        );
        self.results.iter().map(|&position| work[position as usize])
    }

    /// The same with only those states and variables fetched that the formulas read.
    #[inline]
    pub fn evaluate_with(
        &self,
        time: f64,
        state: impl FnMut(StateId) -> f64,
        variable: impl Fn(VariableId) -> f64,
        [work, results]: [&mut Vec<f64>; 2],
    ) {
        self.run(time, state, variable, work);
        results.clear();
        results.extend(self.results.iter().map(|&position| work[position as usize]));
    }

    /// The number of its steps.
    pub fn len(&self) -> usize {
        self.instructions.len()
    }

    #[inline]
    fn run(
        &self,
        time: f64,
        mut state: impl FnMut(StateId) -> f64,
        variable: impl Fn(VariableId) -> f64,
        work: &mut Vec<f64>,
    ) {
        work.clear();
        work.reserve(self.instructions.len());
        for &instruction in &self.instructions {
            let value = |position: u32| work[position as usize];
            let next = match instruction {
                Instruction::Constant(constant) => constant,
                Instruction::Time => time,
                Instruction::State(id) => state(id),
                Instruction::Variable(id) => variable(id),
                Instruction::Unary(operation, x) => operation.apply(value(x)),
                Instruction::Binary(operation, x, y) => operation.apply(value(x), value(y)),
                Instruction::Select(test, x, y) => value(if value(test) != 0.0 { x } else { y }),
                Instruction::Call(call) => {
                    let Call { body, operands, .. } = &self.calls[call as usize];
                    let operands: SmallVec<[f64; 16]> =
                        operands.iter().map(|&x| value(x)).collect();
                    body.as_ref().map_or(f64::NAN, |body| body(&operands))
                }
            };
            work.push(next);
        }
    }

    /// Bounds on the formulas, where the time, each state and each variable lie within what `leaf` says.
    ///
    /// A call is only known by its values at the ends and at its knots, so its bounds are a guess.
    pub fn enclose<'a>(
        &'a self,
        leaf: impl Fn(Node) -> Interval,
        work: &'a mut Vec<Interval>,
    ) -> impl ExactSizeIterator<Item = Interval> + 'a {
        work.clear();
        for &instruction in &self.instructions {
            let of = |position: u32| work[position as usize];
            let next = match instruction {
                Instruction::Constant(constant) => Interval::around([constant]),
                Instruction::Time => leaf(Node::Time),
                Instruction::State(state) => leaf(Node::State(state)),
                Instruction::Variable(variable) => leaf(Node::Variable(variable)),
                Instruction::Unary(operation, x) => operation.enclose(of(x)),
                Instruction::Binary(operation, x, y) if x == y => operation.enclose_twice(of(x)),
                Instruction::Binary(operation, x, y) => operation.enclose(of(x), of(y)),
                Instruction::Select(test, x, _) if !of(test).contains(0.0) => of(x),
                Instruction::Select(test, _, y) if of(test).is_point() => of(y),
                Instruction::Select(_, x, y) => {
                    Interval::around([of(x).low, of(x).high, of(y).low, of(y).high])
                }
                Instruction::Call(call) => self.calls[call as usize].enclose(work),
            };
            work.push(next);
        }
        self.results.iter().map(|&position| work[position as usize])
    }

    /// Evaluates the formulas once, into a new vector.
    pub fn values(&self, point: Point<'_>) -> Vec<f64> {
        self.evaluate(point, &mut Vec::new()).collect()
    }
}
