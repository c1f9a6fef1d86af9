//! Blocks of instructions, ready to run: on code generated at build time, or from their tables.

use bytemuck::{cast, cast_slice_mut};
use pwr_core::graph::Body;
use pwr_core::lanes::{Block, Instruction, Operation};

use super::generated::GeneratedBlock;
use crate::numerics::simd::{Row, Several, binary, has_wide_vectors, on_rows, unary};

/// Two rows that take more registers than this, each, spill: in step they are slower than in turn.
const MAX_REGISTERS_IN_STEP: usize = 4;

pub(crate) struct Code {
    blocks: Vec<(Block, Option<GeneratedBlock>)>,
    bodies: Vec<Option<Body>>,
    /// Roughly its time, in multiply-adds of rows.
    pub cost: f64,
}

impl Code {
    /// Uses the code among `generated` that was made for these blocks.
    pub fn new(
        blocks: Vec<Block>,
        bodies: Vec<Option<Body>>,
        generated: &[GeneratedBlock],
    ) -> Self {
        let generated = if has_wide_vectors() { generated } else { &[] };
        let cost = blocks.iter().map(Block::cost).sum::<usize>() as f64;
        let paired = |block: Block| {
            let code = generated.iter().find(|code| code.fingerprint == block.fingerprint);
            (block, code.copied())
        };
        Self { blocks: blocks.into_iter().map(paired).collect(), bodies, cost }
    }

    /// Whether all its arithmetic was emitted at build time.
    pub fn is_generated(&self) -> bool {
        self.blocks.iter().all(|(block, code)| code.is_some() || !block.is_arithmetic())
    }

    #[inline(never)]
    pub fn run(&self, rows: &mut [Row], numbers: &[f64]) {
        for (block, generated) in &self.blocks {
            match generated {
                Some(code) => (code.run)(rows, numbers),
                None => interpret(block, &self.bodies, rows, numbers),
            }
        }
    }
}

on_rows! {
    fn interpret<R>(block: &'a Block, bodies: &'a [Option<Body>], rows: &'a mut [Row], numbers: &'a [f64]) {
        let rows: &mut [R] = cast_slice_mut(rows);
        let mut rest = &block.terms[..];
        let mut next = |count: u32| rest.split_off(..count as usize).unwrap_or_default();
        let mut instructions = &block.instructions[..];
        while let Some(&Instruction { operation, to, .. }) = instructions.split_off_first() {
            // A function is one long chain of dependent steps, and two in step take hardly longer.
            if const { R::REGISTERS <= MAX_REGISTERS_IN_STEP }
                && let Operation::Unary(function, x) = operation
                && let Some(&Instruction { operation: Operation::Unary(same, y), to: other, .. }) = instructions.first()
                && same == function
                && y != to
            {
                let Several(values) = unary(function, Several([rows[x as usize], rows[y as usize]]));
                (rows[to as usize], rows[other as usize]) = (values[0], values[1]);
                instructions = &instructions[1..];
                continue;
            }
            rows[to as usize] = match operation {
                Operation::Sum { constant, terms } => {
                    let mut sum = R::splat(constant.map_or(0.0, |number| numbers[number as usize]));
                    for &[number, row] in next(terms) {
                        sum = rows[row as usize].mul_add(numbers[number as usize], sum);
                    }
                    sum
                }
                Operation::Eliminate { from, terms } => {
                    let mut sum = rows[from as usize];
                    for &[left, right] in next(terms) {
                        sum = sum.less_product(rows[left as usize], rows[right as usize]);
                    }
                    sum
                }
                Operation::Reciprocal(x) => R::splat(1.0) / rows[x as usize],
                Operation::Unary(operation, x) => unary(operation, rows[x as usize]),
                Operation::Binary(operation, x, y) => {
                    binary(operation, rows[x as usize], rows[y as usize])
                }
                Operation::Select(test, x, y) => {
                    rows[test as usize].select(rows[x as usize], rows[y as usize])
                }
                Operation::Call { body, terms } => {
                    cast(call(bodies[body as usize].as_ref(), next(terms), cast_slice_mut(rows)))
                }
            };
        }
    }
}

#[inline(never)]
fn call(body: Option<&Body>, operands: &[[u32; 2]], rows: &[Row]) -> Row {
    let mut values = Vec::new();
    Row::from_fn(|lane| {
        values.clear();
        values.extend(operands.iter().map(|&[_, row]| rows[row as usize].0[lane]));
        body.map_or(f64::NAN, |body| body(&values))
    })
}
