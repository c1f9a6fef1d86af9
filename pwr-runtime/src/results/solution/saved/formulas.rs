//! The formulas of parameters and observables, without the model's code.
//!
//! A call whose operands are certain is only ever needed at the output times, so it is saved as a
//! table of its values there.

use std::sync::Arc;

use pwr_core::graph::{Binary, Function, Graph, Node, Point, Tape, Unary};
use pwr_core::index::{NodeId, StateId, VariableId};
use pwr_core::probability::Family;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Numbers, Unreadable, found, require};

/// One node. Its operands are earlier steps.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum SavedNode {
    /// The next number.
    Constant,
    /// The next numbers, one for each output time.
    Table,
    Time,
    State(usize),
    Variable(usize),
    Unary(String, usize),
    Binary(String, usize, usize),
    Select(usize, usize, usize),
    /// The value of a family that has the rank of a normal score.
    Marginal(usize, usize),
}

/// Formulas as steps.
#[derive(Default)]
pub(super) struct Flattened {
    pub steps: Vec<SavedNode>,
    pub numbers: Vec<f64>,
    /// The step of each node.
    pub positions: FxHashMap<NodeId, usize>,
}

impl Flattened {
    /// `None` if one makes a call on uncertain operands that is no marginal.
    pub fn new(
        graph: &Graph,
        roots: impl Iterator<Item = NodeId>,
        times: &[f64],
        mut family: impl FnMut(&Family) -> usize,
    ) -> Option<Self> {
        let is_table =
            |id| matches!(graph.node(id), Node::Call(_)) && graph.dependence(id).is_certain();
        let mut flattened = Self::default();
        for id in graph.reachable_through(roots, |id| !is_table(id)) {
            let step = if is_table(id) {
                let (tape, varies) = (Tape::new(graph, &[id]), graph.dependence(id).time);
                let at = |&time: &f64| tape.values(Point { time, ..Point::default() });
                flattened
                    .numbers
                    .extend(times[..if varies { times.len() } else { 1 }].iter().flat_map(at));
                if varies { SavedNode::Table } else { SavedNode::Constant }
            } else {
                flattened.step(graph, id, &mut family)?
            };
            flattened.positions.insert(id, flattened.steps.len());
            flattened.steps.push(step);
        }
        Some(flattened)
    }

    fn step(
        &mut self,
        graph: &Graph,
        id: NodeId,
        mut family: impl FnMut(&Family) -> usize,
    ) -> Option<SavedNode> {
        let step = |operand: NodeId| self.positions.get(&operand).copied();
        Some(match graph.node(id) {
            Node::Constant(bits) => {
                self.numbers.push(bits.get());
                SavedNode::Constant
            }
            Node::Time => SavedNode::Time,
            Node::State(state) => SavedNode::State(state.index()),
            Node::Variable(variable) => SavedNode::Variable(variable.index()),
            Node::Unary(operation, x) => SavedNode::Unary(operation.name().to_owned(), step(x)?),
            Node::Binary(operation, x, y) => {
                SavedNode::Binary(operation.name().to_owned(), step(x)?, step(y)?)
            }
            Node::Select(test, x, y) => SavedNode::Select(step(test)?, step(x)?, step(y)?),
            Node::Call(function) => {
                let function = graph.function(function);
                SavedNode::Marginal(
                    family(function.marginal.as_ref()?),
                    step(function.operands[0])?,
                )
            }
        })
    }
}

/// What steps may refer to.
pub(super) struct Scope<'a> {
    pub times: Arc<[f64]>,
    pub states: usize,
    pub variables: usize,
    pub families: &'a [Family],
}

/// The graph of some steps, and the node of each.
pub(super) fn rebuild(
    steps: &[SavedNode],
    scope: &Scope<'_>,
    numbers: &mut Numbers<'_>,
) -> Result<(Graph, Vec<NodeId>), Unreadable> {
    let (mut graph, mut nodes) = (Graph::default(), Vec::<NodeId>::new());
    for step in steps {
        let node = |position: usize| found(nodes.get(position).copied(), "an operand");
        let next = match *step {
            SavedNode::Constant => graph.constant(numbers.take(&[1])?[0]),
            SavedNode::Table => {
                let (times, values) = (scope.times.clone(), numbers.take(&[scope.times.len()])?);
                let body =
                    move |time: &[f64]| values[times[1..].partition_point(|&at| at <= time[0])];
                let operands = [graph.time()].into_iter().collect();
                graph.call(Function::new("table", operands, Some(Arc::new(body))))
            }
            SavedNode::Time => graph.time(),
            SavedNode::State(state) => {
                require(state < scope.states, "a state of a formula")?;
                graph.state(StateId::new(state))
            }
            SavedNode::Variable(variable) => {
                require(variable < scope.variables, "a variable of a formula")?;
                graph.variable(VariableId::new(variable))
            }
            SavedNode::Unary(ref name, x) => {
                graph.unary(found(Unary::named(name), "an operation")?, node(x)?)
            }
            SavedNode::Binary(ref name, x, y) => {
                graph.binary(found(Binary::named(name), "an operation")?, node(x)?, node(y)?)
            }
            SavedNode::Select(test, x, y) => graph.select(node(test)?, node(x)?, node(y)?),
            SavedNode::Marginal(family, score) => {
                let (family, score) =
                    (found(scope.families.get(family), "a marginal")?, node(score)?);
                require(graph.dependence(score).is_steady(), "a marginal")?;
                graph.call(Function::marginal(family.clone(), score))
            }
        };
        nodes.push(next);
    }
    Ok((graph, nodes))
}
