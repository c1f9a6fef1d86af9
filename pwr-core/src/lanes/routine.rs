//! From formulas to blocks of instructions.

use std::ops::Range;

use super::block::{Block, Blocks, MINUS_ONE, ONE, Operation};
use crate::graph::{Binary, Body, Graph, Node, Unary};
use crate::index::NodeId;

/// Steps are reordered among this many, so that the values between them stay in the cache.
const SORTED_STEPS: usize = 400;

/// What the first rows of a routine hold.
#[derive(Clone, Copy, Debug)]
pub enum Inputs {
    /// So many states. Formulas of the variables alone are then loaded, and not computed.
    States(usize),
    /// So many variables.
    Variables(usize),
}

/// Formulas, compiled. Its rows are the inputs, the results, the loads, and then work space.
#[derive(Clone)]
pub struct Routine {
    /// The rows of the results.
    pub results: Range<usize>,
    /// The formulas of the rows after those, which have to be filled in before it runs.
    pub loads: Vec<NodeId>,
    /// The number of all rows.
    pub rows: usize,
    /// The certain formulas that its instructions read as numbers.
    pub numbers: Vec<NodeId>,
    /// The code of its calls.
    pub bodies: Vec<Option<Body>>,
    /// The instructions.
    pub blocks: Vec<Block>,
}

/// An instruction whose operands are still values, by their positions.
struct Step {
    operation: Operation,
    terms: Vec<[u32; 2]>,
    /// How many library functions lie on the longest path to it: odd for such a function itself.
    depth: u32,
}

enum Value {
    Input(usize),
    Load(usize),
    Step(Step),
}

impl Routine {
    /// Compiles `results`. The weights of its sums are added to `graph`.
    pub fn new(graph: &mut Graph, results: &[NodeId], inputs: Inputs) -> Self {
        let numbers = [1.0, -1.0].map(|number| graph.constant(number)).to_vec();
        let (Inputs::States(count) | Inputs::Variables(count)) = inputs;
        let mut compiler = Compiler {
            uses: graph.uses(results),
            known: vec![None; graph.len()],
            graph,
            inputs,
            values: Vec::new(),
            routine: Self {
                results: count..count + results.len(),
                loads: Vec::new(),
                rows: 0,
                numbers,
                bodies: Vec::new(),
                blocks: Vec::new(),
            },
        };
        let results: Vec<u32> = results.iter().map(|&result| compiler.value(result)).collect();
        compiler.allocate(&results)
    }

    /// Roughly its time, in multiply-adds of rows.
    pub fn cost(&self) -> usize {
        self.blocks.iter().map(Block::cost).sum()
    }
}

struct Compiler<'a> {
    graph: &'a mut Graph,
    inputs: Inputs,
    uses: Vec<u32>,
    /// The value of each node that has been compiled.
    known: Vec<Option<u32>>,
    values: Vec<Value>,
    routine: Routine,
}

/// The summands of a node: one that is certain, and others that each have a certain weight.
type Summands = (Option<NodeId>, Vec<(NodeId, NodeId)>);

impl Compiler<'_> {
    /// Compiles a node after all that it reads, depth first, so that values are short-lived.
    fn value(&mut self, root: NodeId) -> u32 {
        let mut pending: Vec<(NodeId, Option<Option<Summands>>)> = vec![(root, None)];
        while let Some((id, entered)) = pending.pop() {
            if self.known[id.index()].is_some() {
                continue;
            }
            let value = match (self.given(id), entered) {
                (Some(given), _) => given,
                (None, Some(summands)) => Value::Step(self.step(id, summands)),
                (None, None) => {
                    let summands = self.summands(id);
                    let operands = match &summands {
                        Some((_, parts)) => parts.iter().map(|&(_, part)| part).collect(),
                        None => self.graph.operands(id),
                    };
                    pending.push((id, Some(summands)));
                    pending.extend(operands.into_iter().rev().map(|operand| (operand, None)));
                    continue;
                }
            };
            self.known[id.index()] = Some(self.values.len() as u32);
            self.values.push(value);
        }
        self.known[root.index()].expect("the root is compiled last")
    }

    fn is_loaded(&self, id: NodeId) -> bool {
        let dependence = self.graph.dependence(id);
        matches!(self.inputs, Inputs::States(_)) && dependence.is_steady() && dependence.variables
    }

    /// The value of a node that needs no instruction.
    fn given(&mut self, id: NodeId) -> Option<Value> {
        match self.graph.node(id) {
            _ if self.is_loaded(id) => {
                self.routine.loads.push(id);
                Some(Value::Load(self.routine.loads.len() - 1))
            }
            Node::State(state) => Some(Value::Input(state.index())),
            Node::Variable(variable) => Some(Value::Input(variable.index())),
            _ => None,
        }
    }

    /// Multiplies out the sums and certain factors that only `root` reads, if it is one itself.
    ///
    /// A shared sum stays whole: a mean field would otherwise be added up anew for every reader.
    fn summands(&mut self, root: NodeId) -> Option<Summands> {
        let (mut constant, mut parts) = (None, Vec::new());
        let mut pending = vec![(self.routine.numbers[ONE as usize], root)];
        while let Some((weight, id)) = pending.pop() {
            let is_own = id == root || (self.uses[id.index()] == 1 && !self.is_loaded(id));
            let graph = &mut *self.graph;
            let is_certain = |id: NodeId| graph.dependence(id).is_certain();
            match graph.node(id) {
                _ if is_certain(id) => {
                    let summand = graph.mul(weight, id);
                    constant = Some(constant.map_or(summand, |sum| graph.add(sum, summand)));
                }
                Node::Binary(Binary::Add, x, y) if is_own => {
                    pending.extend([(weight, y), (weight, x)]);
                }
                Node::Binary(Binary::Sub, x, y) if is_own => {
                    pending.extend([(graph.unary(Unary::Neg, weight), y), (weight, x)]);
                }
                Node::Unary(Unary::Neg, x) if is_own => {
                    pending.push((graph.unary(Unary::Neg, weight), x));
                }
                Node::Binary(Binary::Mul, x, y) if is_own && is_certain(x) => {
                    pending.push((graph.mul(weight, x), y));
                }
                Node::Binary(by @ (Binary::Mul | Binary::Div), x, y) if is_own && is_certain(y) => {
                    pending.push((graph.binary(by, weight, y), x));
                }
                _ if id == root => return None,
                _ => parts.push((weight, id)),
            }
        }
        Some((constant, parts))
    }

    fn step(&mut self, id: NodeId, summands: Option<Summands>) -> Step {
        let Self { graph, known, routine, .. } = self;
        let value = |id: NodeId| known[id.index()].expect("operands are compiled first");
        let mut number = |id: NodeId| {
            routine.numbers.push(id);
            routine.numbers.len() as u32 - 1
        };
        let mut terms = Vec::new();
        let operation = match (summands, graph.node(id)) {
            (Some((constant, parts)), _) => {
                terms.extend(parts.iter().map(|&(weight, part)| match graph.as_constant(weight) {
                    Some(1.0) => [ONE, value(part)],
                    Some(-1.0) => [MINUS_ONE, value(part)],
                    _ => [number(weight), value(part)],
                }));
                Operation::Sum { constant: constant.map(number), terms: terms.len() as u32 }
            }
            (_, Node::Unary(operation, x)) => Operation::Unary(operation, value(x)),
            (_, Node::Binary(operation, x, y)) => Operation::Binary(operation, value(x), value(y)),
            (_, Node::Select(test, x, y)) => Operation::Select(value(test), value(x), value(y)),
            (_, Node::Call(function)) => {
                let function = graph.function(function);
                terms.extend(function.operands.iter().map(|&operand| [ONE, value(operand)]));
                routine.bodies.push(function.body.clone());
                Operation::Call { body: routine.bodies.len() as u32 - 1, terms: terms.len() as u32 }
            }
            (_, leaf) => unreachable!("{leaf:?} is given or certain"),
        };
        let mut step = Step { operation, terms, depth: 0 };
        let depth = |operand: &mut u32| match &self.values[*operand as usize] {
            Value::Step(step) => step.depth + step.depth % 2,
            _ => 0,
        };
        step.depth =
            step.operands().map(depth).max().unwrap_or(0) + u32::from(!operation.is_arithmetic());
        step
    }

    /// Orders the steps by depth, so that arithmetic comes in long blocks, and gives each a row.
    fn allocate(mut self, results: &[u32]) -> Routine {
        let first_load = self.routine.results.end;
        let (mut rows, mut steps) = (vec![None; self.values.len()], Vec::new());
        let mut readers = vec![0_u32; rows.len()];
        for (position, value) in self.values.into_iter().enumerate() {
            match value {
                Value::Input(row) => rows[position] = Some(row as u32),
                Value::Load(load) => rows[position] = Some((first_load + load) as u32),
                Value::Step(mut step) => {
                    step.operands().for_each(|operand| readers[*operand as usize] += 1);
                    steps.push((position, step));
                }
            }
        }
        steps.chunks_mut(SORTED_STEPS).for_each(|steps| steps.sort_by_key(|(_, step)| step.rank()));
        let mut copies = Vec::new();
        for (&result, row) in results.iter().zip(self.routine.results.start as u32..) {
            let from = *rows[result as usize].get_or_insert(row);
            copies.extend((from != row).then_some((row, from)));
        }

        let (mut blocks, mut free) = (Blocks::default(), Vec::new());
        let mut count = (first_load + self.routine.loads.len()) as u32;
        // Where each value in the work space was written.
        let mut origins = vec![None; rows.len()];
        let mut released = Vec::new();
        for (position, mut step) in steps {
            for operand in step.operands() {
                let value = *operand as usize;
                *operand = rows[value].expect("operands come first");
                readers[value] -= 1;
                if let Some(origin) = origins[value].filter(|_| readers[value] == 0) {
                    free.push(*operand);
                    released.push(origin);
                }
            }
            let is_result = rows[position].is_some();
            let row = *rows[position].get_or_insert_with(|| {
                free.pop().unwrap_or_else(|| {
                    count += 1;
                    count - 1
                })
            });
            let origin = blocks.push(row, step.operation, &step.terms);
            origins[position] = (!is_result).then_some(origin);
            released.drain(..).for_each(|origin| blocks.release(origin));
        }
        for (to, from) in copies {
            blocks.push(to, Operation::Sum { constant: None, terms: 1 }, &[[ONE, from]]);
        }
        (self.routine.rows, self.routine.blocks) = (count as usize, blocks.finish());
        self.routine
    }
}

impl Step {
    /// By depth. Calls of one function at one depth are independent, and run best together.
    fn rank(&self) -> (u32, Option<Unary>) {
        match self.operation {
            Operation::Unary(function, _) if !self.operation.is_arithmetic() => {
                (self.depth, Some(function))
            }
            _ => (self.depth, None),
        }
    }

    fn operands(&mut self) -> impl Iterator<Item = &mut u32> {
        let direct = match &mut self.operation {
            Operation::Unary(_, x) => [Some(x), None, None],
            Operation::Binary(_, x, y) => [Some(x), Some(y), None],
            Operation::Select(test, x, y) => [Some(test), Some(x), Some(y)],
            _ => [None, None, None],
        };
        direct.into_iter().flatten().chain(self.terms.iter_mut().map(|[_, value]| value))
    }
}
