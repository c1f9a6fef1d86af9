//! Formulas evaluated at many points at once, one point to a SIMD lane.

use pwr_core::graph::{Binary, Graph, LinearForm, Node, Point, Tape, Unary};
use pwr_core::index::NodeId;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::numerics::simd::{Pack, Simd, Task, dispatch};

/// Sums are accumulated in this many registers at a time.
const BLOCK: usize = 4;

/// An instruction writes the row after the last one's. Operands are earlier rows.
#[derive(Clone, Debug)]
enum Instruction {
    /// A certain constant and the next `parts` weighted rows.
    Sum {
        constant: u32,
        parts: u32,
    },
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    Select(u32, u32, u32),
}

/// Formulas in states, variables and time, for batches of points.
///
/// Rows hold one value for each point: first the states, then the formulas of variables alone,
/// which change only with the points, and then the rest.
#[derive(Clone)]
pub(crate) struct BatchFormulas {
    points: usize,
    state_rows: usize,
    steady: Tape,
    certain: Tape,
    /// The values of `certain`, which are found again on every call only if they read the time.
    weights: Vec<f64>,
    reads_time: bool,
    first_row: usize,
    instructions: Vec<Instruction>,
    /// Pairs of a position among the weights and a row.
    parts: Vec<(u32, u32)>,
    results: Vec<u32>,
    work: Vec<Pack>,
    tape_work: Vec<f64>,
}

impl BatchFormulas {
    /// For `results` in the first `states` states of `graph`, at `points` points.
    pub fn new(graph: &Graph, results: &[NodeId], states: usize, points: usize) -> Self {
        let (mut graph, results) = graph.extract(results, |leaf| leaf);
        let is_operation = |graph: &Graph, id: NodeId| {
            let dependence = graph.dependence(id);
            !dependence.is_steady() && !matches!(graph.node(id), Node::State(_))
        };
        // Every sum is fused into one instruction, so its inner nodes never get a row.
        let mut sums: FxHashMap<NodeId, LinearForm> = FxHashMap::default();
        let (mut steady, mut operations) = (Vec::new(), Vec::new());
        let mut rows: FxHashMap<NodeId, usize> = FxHashMap::default();
        let mut seen = FxHashSet::default();
        let mut pending: Vec<(NodeId, bool)> =
            results.iter().rev().map(|&id| (id, false)).collect();
        while let Some((id, entered)) = pending.pop() {
            if entered {
                operations.push(id);
            } else if !seen.insert(id) {
                continue;
            } else if is_operation(&graph, id) {
                pending.push((id, true));
                let form = graph.linear_form(id);
                if form.parts.last().is_some_and(|&(_, part)| part == id) {
                    pending.extend(graph.operands(id).into_iter().map(|operand| (operand, false)));
                } else {
                    pending.extend(form.parts.iter().map(|&(_, part)| (part, false)));
                    sums.insert(id, form);
                }
            } else if let Node::State(state) = graph.node(id) {
                rows.insert(id, state.index());
            } else {
                steady.push(id);
            }
        }
        rows.extend(steady.iter().chain(&operations).copied().zip(states..));

        let row = |id: NodeId| rows[&id] as u32;
        let (mut certain, mut parts) = (Vec::new(), Vec::new());
        let mut weight = |id: NodeId| {
            certain.push(id);
            certain.len() as u32 - 1
        };
        let instruction = |id: &NodeId| match (sums.get(id), graph.node(*id)) {
            (Some(form), _) => {
                parts.extend(form.parts.iter().map(|&(factor, part)| (weight(factor), row(part))));
                Instruction::Sum { constant: weight(form.constant), parts: form.parts.len() as u32 }
            }
            (_, Node::Unary(operation, x)) => Instruction::Unary(operation, row(x)),
            (_, Node::Binary(operation, x, y)) => Instruction::Binary(operation, row(x), row(y)),
            (_, Node::Select(test, x, y)) => Instruction::Select(row(test), row(x), row(y)),
            (_, node) => unreachable!("{node:?} is certain or steady"),
        };
        let instructions: Vec<Instruction> = operations.iter().map(instruction).collect();
        let first_row = states + steady.len();
        let reads_time = certain.iter().any(|&id| graph.dependence(id).time);
        let certain = Tape::new(&graph, &certain);
        Self {
            points,
            state_rows: states,
            steady: Tape::new(&graph, &steady),
            weights: certain.values(Point::default()),
            certain,
            reads_time,
            first_row,
            work: vec![Pack::ZERO; (first_row + instructions.len()) * Self::width_for(points)],
            instructions,
            parts,
            results: results.iter().map(|&id| row(id)).collect(),
            tape_work: Vec::new(),
        }
    }

    /// Sets the random variables of one point.
    pub fn set_point(&mut self, point: usize, variables: &[f64]) {
        let stride = 4 * Self::width_for(self.points);
        let rows = bytemuck::cast_slice_mut::<Pack, f64>(&mut self.work)
            .chunks_exact_mut(stride)
            .skip(self.state_rows);
        // The last point also fills the lanes that are left over, so that they stay harmless.
        let lanes = point..if point + 1 == self.points { stride } else { point + 1 };
        let values =
            self.steady.evaluate(Point { variables, ..Point::default() }, &mut self.tape_work);
        rows.zip(values).for_each(|(row, value)| row[lanes.clone()].fill(value));
    }

    /// Evaluates the formulas. `states` and `results` hold one row of points after another.
    pub fn run<'a>(
        &mut self,
        time: f64,
        states: impl IntoIterator<Item = &'a [f64]>,
        results: &mut [f64],
    ) {
        if self.reads_time {
            let weights =
                self.certain.evaluate(Point { time, ..Point::default() }, &mut self.tape_work);
            self.weights.iter_mut().zip(weights).for_each(|(weight, value)| *weight = value);
        }
        let (points, stride) = (self.points, 4 * Self::width_for(self.points));
        let rows = bytemuck::cast_slice_mut::<Pack, f64>(&mut self.work)
            .chunks_exact_mut(stride)
            .take(self.state_rows);
        for (values, row) in
            states.into_iter().flat_map(|block| block.chunks_exact(points)).zip(rows)
        {
            row[..points].copy_from_slice(values);
            row[points..].fill(values[points - 1]);
        }
        dispatch(&mut *self);
        let work = bytemuck::cast_slice::<Pack, f64>(&self.work);
        for (result, &row) in results.chunks_exact_mut(points).zip(&self.results) {
            result.copy_from_slice(&work[row as usize * stride..][..points]);
        }
    }

    /// The number of packs in a row.
    fn width_for(points: usize) -> usize {
        points.div_ceil(4 * BLOCK) * BLOCK
    }
}

impl Task for &mut BatchFormulas {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let width = BatchFormulas::width_for(self.points);
        let mut parts = &self.parts[..];
        for (position, instruction) in self.instructions.iter().enumerate() {
            let (earlier, later) = self.work.split_at_mut((self.first_row + position) * width);
            let (row, to) =
                (|row: u32| &earlier[row as usize * width..][..width], &mut later[..width]);
            match *instruction {
                Instruction::Unary(operation, x) => simd.unary(operation, row(x), to),
                Instruction::Binary(operation, x, y) => simd.binary(operation, row(x), row(y), to),
                Instruction::Select(test, x, y) => simd.select(row(test), row(x), row(y), to),
                Instruction::Sum { constant, parts: count } => {
                    let own;
                    (own, parts) = parts.split_at(count as usize);
                    for (block, to) in to.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
                        let mut sums = [Pack::splat(self.weights[constant as usize]); BLOCK];
                        for &(weight, part) in own {
                            // The weight of a branch that is not taken is zero, and its value may be NaN.
                            let weight = self.weights[weight as usize];
                            if weight != 0.0 {
                                let values =
                                    &earlier[part as usize * width + block * BLOCK..][..BLOCK];
                                for (sum, &value) in sums.iter_mut().zip(values) {
                                    *sum = simd.mul_add(Pack::splat(weight), value, *sum);
                                }
                            }
                        }
                        *to = sums;
                    }
                }
            }
        }
    }
}
