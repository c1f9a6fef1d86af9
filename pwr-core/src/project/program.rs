//! Galerkin programs: what both back ends run.
//!
//! A program first sets its results to their affine parts. Its instructions then work on registers,
//! which are lists of [`LANES`] numbers, and add each batch to the results.

use std::ops::Range;
use std::sync::Arc;

use super::circuit::Circuit;
use super::grid::Grid;
use super::shape::{Affine, LANES, Shape, Weight};
use super::tensor::Tensor;
use crate::graph::{Binary, Unary};

/// A stretch of the work space. It lies after every register that its instruction reads.
pub type Register = Range<usize>;

/// One step of a program. Lanes that a batch does not need repeat its first.
#[derive(Clone, Debug)]
pub enum Instruction {
    /// Evaluates an affine operand in each lane.
    Gather {
        /// One for each lane in use.
        operands: Vec<Affine>,
        /// Their coefficients.
        to: Register,
    },
    /// Copies steady factors.
    Load {
        /// Where they stand among the subsystem's factors.
        from: Range<usize>,
        /// The copy.
        to: Register,
    },
    /// Repeats a certain value in each lane.
    Fill {
        /// The value of each lane.
        values: [Weight; LANES],
        /// One copy for each node.
        to: Register,
    },
    /// Goes from coefficients to nodes, or back.
    Transform {
        /// The map.
        circuit: Arc<Circuit>,
        /// Its inputs.
        from: Register,
        /// Its slots.
        scratch: Register,
        /// Its outputs.
        to: Register,
    },
    /// Projects a product of two expansions.
    Multiply {
        /// The triple products.
        tensor: Arc<Tensor>,
        /// The two factors.
        from: [Register; 2],
        /// The product.
        to: Register,
    },
    /// Applies an operation node by node.
    Unary(Unary, Register, Register),
    /// Applies an operation node by node.
    Binary(Binary, [Register; 2], Register),
    /// Chooses node by node.
    Select([Register; 3], Register),
    /// Adds the lanes to the results, and ends a batch.
    Scatter {
        /// The projected products.
        from: Register,
        /// For each lane in use, the results that it is added to, with their weights.
        uses: Vec<Vec<(Weight, usize)>>,
    },
}

impl Instruction {
    /// The register that it writes.
    pub fn target(&self) -> Option<&Register> {
        match self {
            Self::Gather { to, .. }
            | Self::Load { to, .. }
            | Self::Fill { to, .. }
            | Self::Transform { to, .. }
            | Self::Multiply { to, .. }
            | Self::Unary(_, _, to)
            | Self::Binary(_, _, to)
            | Self::Select(_, to) => Some(to),
            Self::Scatter { .. } => None,
        }
    }
}

/// How one of a subsystem's steady factors is found at start-up.
#[derive(Clone, Debug)]
pub struct Factor {
    /// The batch that it belongs to.
    pub batch: usize,
    /// Its position among the steady factors of each lane.
    pub position: usize,
    /// Where it is evaluated.
    pub grid: Arc<Grid>,
    /// The map from those values to coefficients, unless the values themselves are wanted.
    pub projection: Option<Arc<Circuit>>,
}

/// The projected form of one shape.
#[derive(Clone, Debug)]
pub struct Program {
    /// What it was made from.
    pub shape: Shape,
    /// Identifies the shape, and with it the code that was generated at build time.
    pub fingerprint: u64,
    /// The instructions of each batch.
    pub batches: Vec<Vec<Instruction>>,
    /// The steady factors, in the order in which they are stored.
    pub factors: Vec<Factor>,
    /// The size of the work space.
    pub work: usize,
}

impl Program {
    /// The number of coefficients of a state.
    pub fn terms(&self) -> usize {
        self.shape.space.terms.size()
    }

    /// The instructions, in order.
    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.batches.iter().flatten()
    }

    /// Roughly how many vector operations one run takes.
    pub fn cost(&self) -> usize {
        let of = |instruction: &Instruction| match instruction {
            Instruction::Transform { circuit, .. } => 2 * circuit.gates.len(),
            Instruction::Multiply { tensor, .. } => 2 * tensor.entries.len(),
            Instruction::Unary(_, _, to) => 10 * to.len(),
            Instruction::Gather { to, .. } | Instruction::Scatter { from: to, .. } => {
                LANES * to.len()
            }
            other => other.target().map_or(0, Register::len),
        };
        let affine: usize = self.shape.results.iter().map(|result| result.rows.len() + 1).sum();
        affine * self.terms().div_ceil(LANES) + self.instructions().map(of).sum::<usize>()
    }
}
