//! The table-driven back end: a program, run instruction by instruction.

use pwr_core::project::{
    Affine, Circuit, Entry, Gate, Instruction, LANES, Program, Register, Weight,
};

use super::generated::Frame;
use crate::numerics::simd::{Pack, Simd, Task};

pub(super) struct TableTask<'a, 'f> {
    pub program: &'a Program,
    pub frame: Frame<'f>,
}

impl Task for TableTask<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Frame { states, inputs, numbers, signals, factors, work, results } = self.frame;
        let terms = self.program.terms();
        let reader = Operands { terms, states, inputs, numbers, signals };
        for (affine, result) in
            self.program.shape.results.iter().zip(results.chunks_exact_mut(terms))
        {
            result.fill(0.0);
            reader.add(simd, affine, result);
        }
        for instruction in self.program.instructions() {
            match instruction {
                Instruction::Gather { operands, to } => {
                    reader.gather(simd, operands, &mut work[to.clone()])
                }
                Instruction::Load { from, to } => {
                    work[to.clone()]
                        .iter_mut()
                        .zip(&factors[from.clone()])
                        .for_each(|(pack, &lanes)| *pack = Pack(lanes));
                }
                Instruction::Fill { values, to } => {
                    work[to.clone()].fill(Pack(values.map(|value| reader.weight(value))))
                }
                Instruction::Transform { circuit, from, scratch, to } => {
                    let (earlier, to) = split(work, to);
                    let (earlier, scratch) = split(earlier, scratch);
                    transform(
                        simd,
                        &circuit.gates,
                        &circuit.outputs,
                        &earlier[from.clone()],
                        scratch,
                        to,
                    );
                }
                Instruction::Multiply { tensor, from, to } => {
                    let (earlier, to) = split(work, to);
                    let factors = from.clone().map(|factor| &earlier[factor]);
                    multiply(simd, tensor.symmetric, &tensor.ends, &tensor.entries, factors, to);
                }
                Instruction::Unary(operation, x, to) => {
                    let (earlier, to) = split(work, to);
                    simd.unary(*operation, &earlier[x.clone()], to);
                }
                Instruction::Binary(operation, [x, y], to) => {
                    let (earlier, to) = split(work, to);
                    simd.binary(*operation, &earlier[x.clone()], &earlier[y.clone()], to);
                }
                Instruction::Select([test, x, y], to) => {
                    let (earlier, to) = split(work, to);
                    simd.select(
                        &earlier[test.clone()],
                        &earlier[x.clone()],
                        &earlier[y.clone()],
                        to,
                    );
                }
                Instruction::Scatter { from, uses } => {
                    reader.scatter(simd, &work[from.clone()], uses, results)
                }
            }
        }
    }
}

/// One transform of many rows, a row to a lane.
pub(super) struct Rows<'a> {
    pub circuit: &'a Circuit,
    pub from: &'a [f64],
    pub width: usize,
    pub to: &'a mut [f64],
    pub work: &'a mut [Pack],
}

impl Task for Rows<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { circuit, from, width, to, work } = self;
        let (inputs, work) = work.split_at_mut(circuit.inputs);
        let (outputs, slots) = work.split_at_mut(circuit.outputs.len());
        inputs.fill(Pack::ZERO);
        for (from, to) in from.chunks(LANES * width).zip(to.chunks_mut(LANES * outputs.len())) {
            for (lane, row) in from.chunks_exact(width).enumerate() {
                inputs.iter_mut().zip(row).for_each(|(pack, &value)| pack.0[lane] = value);
            }
            transform(simd, &circuit.gates, &circuit.outputs, inputs, slots, outputs);
            for (lane, row) in to.chunks_exact_mut(outputs.len()).enumerate() {
                row.iter_mut().zip(&*outputs).for_each(|(value, pack)| *value = pack.0[lane]);
            }
        }
    }
}

/// What comes before a register, and the register.
#[inline(always)]
fn split<'a>(work: &'a mut [Pack], register: &Register) -> (&'a mut [Pack], &'a mut [Pack]) {
    work[..register.end].split_at_mut(register.start)
}

struct Operands<'a> {
    terms: usize,
    states: &'a [f64],
    inputs: &'a [f64],
    numbers: &'a [f64],
    signals: &'a [f64],
}

impl Operands<'_> {
    #[inline(always)]
    fn weight(&self, weight: Weight) -> f64 {
        match weight {
            Weight::Plus => 1.0,
            Weight::Minus => -1.0,
            Weight::Number(number) => self.numbers[number as usize],
            Weight::Signal(signal) => self.signals[signal as usize],
        }
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[f64] {
        match (row * self.terms).checked_sub(self.states.len()) {
            None => &self.states[row * self.terms..][..self.terms],
            Some(start) => &self.inputs[start..][..self.terms],
        }
    }

    #[inline(always)]
    fn add<S: Simd>(&self, simd: S, affine: &Affine, sums: &mut [f64]) {
        for &(weight, row) in &affine.rows {
            let weight = self.weight(weight);
            let (packs, rest) = sums.as_chunks_mut::<LANES>();
            let (row_packs, row_rest) = self.row(row).as_chunks::<LANES>();
            for (sum, &values) in packs.iter_mut().zip(row_packs) {
                *sum = simd.mul_add(Pack::splat(weight), Pack(values), Pack(*sum)).0;
            }
            rest.iter_mut()
                .zip(row_rest)
                .for_each(|(sum, &value)| *sum = simd.fma(weight, value, *sum));
        }
        affine.terms.iter().for_each(|&(weight, term)| sums[term] += self.weight(weight));
    }

    /// Sums four terms of each operand at a time, and turns them so that a lane holds an operand.
    #[inline(always)]
    fn gather<S: Simd>(&self, simd: S, operands: &[Affine], to: &mut [Pack]) {
        to.fill(Pack::ZERO);
        let (blocks, rest) = to[..self.terms].as_chunks_mut::<LANES>();
        for lane in 0..LANES {
            for &(weight, row) in &operands.get(lane).unwrap_or(&operands[0]).rows {
                let weight = self.weight(weight);
                let (row_packs, row_rest) = self.row(row).as_chunks::<LANES>();
                for (block, &values) in blocks.iter_mut().zip(row_packs) {
                    block[lane] = simd.mul_add(Pack::splat(weight), Pack(values), block[lane]);
                }
                for (sum, &value) in rest.iter_mut().zip(row_rest) {
                    sum.0[lane] = simd.fma(weight, value, sum.0[lane]);
                }
            }
        }
        for block in blocks {
            *block = simd.transpose(*block);
        }
        for lane in 0..LANES {
            for &(weight, term) in &operands.get(lane).unwrap_or(&operands[0]).terms {
                to[term].0[lane] += self.weight(weight);
            }
        }
    }

    #[inline(always)]
    fn scatter<S: Simd>(
        &self,
        simd: S,
        from: &[Pack],
        uses: &[Vec<(Weight, usize)>],
        results: &mut [f64],
    ) {
        for (lane, uses) in uses.iter().enumerate().take(LANES) {
            for &(weight, result) in uses {
                let weight = self.weight(weight);
                if weight != 0.0 {
                    let sums = results[result * self.terms..][..self.terms].iter_mut();
                    sums.zip(from)
                        .for_each(|(sum, pack)| *sum = simd.fma(weight, pack.0[lane], *sum));
                }
            }
        }
    }
}

/// Runs the gates of a circuit in `slots`.
#[inline(always)]
pub(super) fn transform<S: Simd>(
    simd: S,
    gates: &[Gate],
    outputs: &[u32],
    from: &[Pack],
    slots: &mut [Pack],
    to: &mut [Pack],
) {
    slots[0] = Pack::ZERO;
    slots[1..=from.len()].copy_from_slice(from);
    for &Gate { target, base, sources: [first, second], weights } in gates {
        let sum =
            simd.mul_add(Pack::splat(weights[0]), slots[first as usize], slots[base as usize]);
        slots[target as usize] = simd.mul_add(Pack::splat(weights[1]), slots[second as usize], sum);
    }
    for (output, &slot) in to.iter_mut().zip(outputs) {
        *output = slots[slot as usize];
    }
}

/// Contracts a tensor with two factors.
#[inline(always)]
pub(super) fn multiply<S: Simd>(
    simd: S,
    symmetric: bool,
    ends: &[u32],
    entries: &[Entry],
    [left, right]: [&[Pack]; 2],
    to: &mut [Pack],
) {
    let mut start = 0;
    for (output, &end) in to.iter_mut().zip(ends) {
        // Two sums, so that neither waits for the other.
        let (mut sum, mut other) = (Pack::ZERO, Pack::ZERO);
        for entry in &entries[start..end as usize] {
            let (i, j) = (entry.left as usize, entry.right as usize);
            let mut product = simd.mul(left[i], right[j]);
            if symmetric {
                product = simd.mul_add(left[j], right[i], product);
            }
            (sum, other) = (other, simd.mul_add(Pack::splat(entry.value), product, sum));
        }
        *output = simd.add(sum, other);
        start = end as usize;
    }
}
