//! The Galerkin projection: from a subsystem's formulas to a program on their coefficients.
//!
//! | Stage | Result |
//! |---|---|
//! | [`Local::new`] | the subsystem's formulas, numbered on their own |
//! | [`Shape::of`] | their summands, sorted by how they are projected, without the numbers |
//! | [`Projector::program`] | instructions and tables, built once for each shape |
//! | [`Projector::project`] | that program with the subsystem's numbers |

mod circuit;
mod coefficientwise;
mod forecast;
mod grid;
mod local;
mod lower;
mod program;
mod shape;
mod split;
mod steady;
mod tensor;
mod transform;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::graph::{Point, Tape};
use crate::limits::TooLarge;
pub use circuit::{Circuit, Gate};
pub use coefficientwise::{Polynomial, Symbol};
pub use forecast::Forecast;
pub use grid::Grid;
pub use local::{Local, Space};
pub use lower::Rule;
pub use program::{Instruction, Program, Register};
pub use shape::{Affine, Batch, LANES, Method, Particulars, Shape, Weight};
pub use steady::Degrees;
pub use tensor::{Entry, Tensor};
pub use transform::{from_nodes, to_nodes};

/// The projected formulas of one subsystem.
#[derive(Clone)]
pub struct Projected {
    /// What it shares with the others of its shape.
    pub program: Arc<Program>,
    /// By [`Weight::Number`].
    pub numbers: Vec<f64>,
    /// By [`Weight::Signal`].
    pub signals: Tape,
    /// The steady factors that [`Instruction::Load`] reads.
    pub factors: Vec<[f64; LANES]>,
}

/// Projects subsystems, and remembers the shapes that it has met.
#[derive(Default)]
pub struct Projector {
    quadrature_level: usize,
    programs: FxHashMap<Shape, Arc<Program>>,
    tables: lower::Tables,
}

impl Projector {
    /// A projector whose quadrature rules are `quadrature_level` degrees above the bases.
    pub fn new(quadrature_level: usize) -> Self {
        Self { quadrature_level, ..Self::default() }
    }

    /// The quadrature rule of a basis. With `axes`, all other variables stay at zero.
    pub fn rule(&mut self, space: &Space, axes: Option<Vec<usize>>) -> Result<Rule, TooLarge> {
        self.tables.rule(space, self.quadrature_level, axes)
    }

    /// The program of `local`. This evaluates no formula, so the macro can call it.
    pub fn program(&mut self, local: &mut Local) -> Result<(Arc<Program>, Particulars), TooLarge> {
        let (shape, particulars) = Shape::of(local, self.quadrature_level);
        if let Some(program) = self.programs.get(&shape) {
            return Ok((program.clone(), particulars));
        }
        let program = Arc::new(self.tables.lower(shape.clone())?);
        self.programs.insert(shape, program.clone());
        Ok((program, particulars))
    }

    /// The program of `local` with its numbers.
    pub fn project(&mut self, local: &mut Local) -> Result<Projected, TooLarge> {
        let (program, particulars) = self.program(local)?;
        let graph = &local.graph;
        let number = |&id| {
            graph
                .as_constant(id)
                .unwrap_or_else(|| Tape::new(graph, &[id]).values(Point::default())[0])
        };
        let mut factors = Vec::new();
        for factor in &program.factors {
            let lanes = particulars.lanes[factor.batch].iter().map(|lane| {
                let values = values_at_nodes(
                    &Tape::new(graph, &[lane.steady[factor.position]]),
                    &factor.grid,
                );
                factor.projection.as_ref().map(|circuit| circuit.apply(&values)).unwrap_or(values)
            });
            let lanes: Vec<Vec<f64>> = lanes.collect();
            let pack = |term: usize| {
                std::array::from_fn(|lane| lanes.get(lane).unwrap_or(&lanes[0])[term])
            };
            factors.extend((0..lanes[0].len()).map(pack));
        }
        Ok(Projected {
            numbers: particulars.numbers.iter().map(number).collect(),
            signals: Tape::new(graph, &particulars.signals),
            factors,
            program,
        })
    }
}

fn values_at_nodes(formula: &Tape, grid: &Grid) -> Vec<f64> {
    let (mut variables, mut work) = (vec![0.0; grid.families.len()], Vec::new());
    let at_node = |node: usize| {
        grid.write_point(node, &mut variables);
        formula
            .evaluate(Point { variables: &variables, ..Point::default() }, &mut work)
            .sum::<f64>()
    };
    (0..grid.nodes.len()).map(at_node).collect()
}
