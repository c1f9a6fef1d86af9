//! Instructions on rows, in blocks that are generated or interpreted as a whole.

use crate::fingerprint::fingerprint;
use crate::graph::{Binary, Unary};

/// The position of 1 in every list of numbers.
pub const ONE: u32 = 0;
/// The position of −1.
pub const MINUS_ONE: u32 = 1;
/// The position of the shift of the diagonal, among the numbers of a factorisation.
pub const SHIFT: u32 = 2;

/// A block ends at about this many operations. rustc's time grows faster than a function's length.
const MAX_SIZE: usize = 400;

/// What an instruction computes. Operands are rows, and `terms` counts the block's next terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// A number, if there is one, plus the products of a number and a row.
    Sum {
        /// The position of that number.
        constant: Option<u32>,
        /// The count of the products.
        terms: u32,
    },
    /// A row less the products of two rows.
    Eliminate {
        /// That row.
        from: u32,
        /// The count of the products.
        terms: u32,
    },
    /// One over a row.
    Reciprocal(u32),
    /// An operation on one row.
    Unary(Unary, u32),
    /// An operation on two.
    Binary(Binary, u32, u32),
    /// The second row where the first is not zero, and the third elsewhere.
    Select(u32, u32, u32),
    /// A function of the routine, on the rows of its terms.
    Call {
        /// Its position among the routine's bodies.
        body: u32,
        /// The count of its operands.
        terms: u32,
    },
}

/// One step of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Instruction {
    /// What it computes.
    pub operation: Operation,
    /// The row that it writes, which may be one that it reads.
    pub to: u32,
    /// Whether anything after the block reads that value.
    pub is_kept: bool,
}

/// Instructions that run in order.
#[derive(Clone, Debug, Default)]
pub struct Block {
    /// The instructions.
    pub instructions: Vec<Instruction>,
    /// The terms of one instruction after another.
    pub terms: Vec<[u32; 2]>,
    /// Identifies the code that was generated for it.
    pub fingerprint: u64,
}

impl Operation {
    /// Whether it takes a few machine instructions. The others are left to the runtime's library.
    pub fn is_arithmetic(self) -> bool {
        match self {
            Self::Unary(operation, _) => matches!(operation, Unary::Abs | Unary::Sqrt),
            Self::Binary(operation, ..) => {
                !matches!(operation, Binary::Pow | Binary::Atan2 | Binary::Hypot)
            }
            Self::Call { .. } => false,
            _ => true,
        }
    }

    /// Roughly its time, in multiply-adds of rows.
    fn cost(self) -> usize {
        match self {
            Self::Sum { terms, .. } | Self::Eliminate { terms, .. } => 1 + terms as usize,
            Self::Reciprocal(_) | Self::Binary(Binary::Div, ..) | Self::Unary(Unary::Sqrt, _) => 5,
            Self::Unary(Unary::Sin | Unary::Cos | Unary::Exp | Unary::Ln | Unary::Tanh, _) => 14,
            Self::Binary(Binary::Pow, ..) => 30,
            other if other.is_arithmetic() => 1,
            // A call of the standard library for each lane.
            _ => 300,
        }
    }
}

impl Block {
    /// The number of its instructions and terms.
    pub fn size(&self) -> usize {
        self.instructions.len() + self.terms.len()
    }

    /// Roughly its time, in multiply-adds of rows.
    pub fn cost(&self) -> usize {
        self.instructions.iter().map(|instruction| instruction.operation.cost()).sum()
    }

    /// Whether code can be generated for it.
    pub fn is_arithmetic(&self) -> bool {
        self.instructions.iter().all(|instruction| instruction.operation.is_arithmetic())
    }
}

/// Cuts a list of instructions into blocks.
#[derive(Default)]
pub(super) struct Blocks(Vec<Block>);

impl Blocks {
    /// Appends an instruction whose value is kept, and returns its block and its position there.
    pub fn push(&mut self, to: u32, operation: Operation, terms: &[[u32; 2]]) -> (usize, usize) {
        let has_room = |block: &Block| {
            block.size() < MAX_SIZE
                && block.instructions[0].operation.is_arithmetic() == operation.is_arithmetic()
        };
        if !self.0.last().is_some_and(has_room) {
            self.0.push(Block::default());
        }
        let last = self.0.len() - 1;
        let block = &mut self.0[last];
        block.instructions.push(Instruction { operation, to, is_kept: true });
        block.terms.extend(terms);
        (last, block.instructions.len() - 1)
    }

    /// Notes that the value of an earlier instruction has just been read for the last time.
    pub fn release(&mut self, (block, position): (usize, usize)) {
        self.0[block].instructions[position].is_kept = block + 1 < self.0.len();
    }

    pub fn finish(mut self) -> Vec<Block> {
        for block in &mut self.0 {
            block.fingerprint = fingerprint(&(&block.instructions, TermsByValue(&block.terms)));
        }
        self.0
    }
}

/// A slice of integers is hashed as bytes, whose order differs between machines.
struct TermsByValue<'a>(&'a [[u32; 2]]);

impl std::hash::Hash for TermsByValue<'_> {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.0.iter().for_each(|&[a, b]| hasher.write_u64(u64::from(a) << 32 | u64::from(b)));
    }
}
