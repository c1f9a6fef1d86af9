//! From a shape to its program.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::circuit::Circuit;
use super::grid::Grid;
use super::local::Space;
use super::program::{Factor, Instruction, Program, Register};
use super::shape::{Batch, Method, Shape, Step};
use super::steady::Degrees;
use super::tensor::Tensor;
use super::transform::{from_nodes, to_nodes};
use crate::basis::{IndexSet, MAX_TERMS};
use crate::fingerprint::fingerprint;
use crate::limits::TooLarge;

/// The most pairs of terms that are added to find those of a partial product.
const MAX_PAIRS: usize = 100_000_000;

/// The tables that depend on a basis and not on the equations, so that shapes can share them.
#[derive(Default)]
pub struct Tables {
    rules: FxHashMap<(Space, usize, Option<Vec<usize>>), Rule>,
    chains: FxHashMap<(Space, usize, Method), Chain>,
}

/// A grid with its two transforms.
#[derive(Clone, Debug)]
pub struct Rule {
    /// The nodes.
    pub grid: Arc<Grid>,
    /// From the coefficients of an operand to its values.
    pub to_nodes: Arc<Circuit>,
    /// From values to the coefficients of a result.
    pub from_nodes: Arc<Circuit>,
}

/// An exact product, one factor at a time.
#[derive(Clone, Default)]
struct Chain {
    tensors: Vec<Arc<Tensor>>,
    steady: Option<(Arc<Grid>, Arc<Circuit>)>,
}

impl Tables {
    /// The rule that resolves a basis; with `axes`, only its terms along those.
    pub fn rule(
        &mut self,
        space: &Space,
        level: usize,
        axes: Option<Vec<usize>>,
    ) -> Result<Rule, TooLarge> {
        cached(&mut self.rules, (space.clone(), level, axes.clone()), || {
            Rule::new(space, level, axes)
        })
    }

    /// Builds the program of a shape.
    pub fn lower(&mut self, shape: Shape) -> Result<Program, TooLarge> {
        let (space, level) = (&shape.space, shape.quadrature_level);
        let mut writer = Writer::default();
        for batch in &shape.batches {
            match &batch.method {
                Method::Exact { operands, steady } => {
                    let key = (space.clone(), level, batch.method.clone());
                    let chain = cached(&mut self.chains, key, || {
                        Chain::new(space, *operands, steady.as_ref(), level)
                    })?;
                    writer.exact(space, batch, *operands, &chain);
                }
                Method::Quadrature(steps) => {
                    let rule = self.rule(space, level, None)?;
                    writer.quadrature(space, batch, steps, &rule);
                }
            }
        }
        let Writer { batches, factors, work, .. } = writer;
        Ok(Program { fingerprint: fingerprint(&shape), shape, batches, factors, work })
    }
}

fn cached<K: Eq + std::hash::Hash, V: Clone>(
    cache: &mut FxHashMap<K, V>,
    key: K,
    build: impl FnOnce() -> Result<V, TooLarge>,
) -> Result<V, TooLarge> {
    if let Some(known) = cache.get(&key) {
        return Ok(known.clone());
    }
    Ok(cache.entry(key).or_insert(build()?).clone())
}

impl Rule {
    fn new(space: &Space, level: usize, axes: Option<Vec<usize>>) -> Result<Self, TooLarge> {
        let along = axes.map(|axes| {
            let terms = space.operand_terms.terms().iter();
            IndexSet::closure(
                terms.filter(|term| term.axes().all(|axis| axes.contains(&axis))).cloned(),
            )
        });
        let grid = Grid::resolving(
            &space.families,
            along.as_ref().unwrap_or(&space.operand_terms),
            level,
        )?;
        Ok(Self {
            to_nodes: Arc::new(to_nodes(&grid, &space.operand_terms)),
            from_nodes: Arc::new(from_nodes(&grid, &space.terms)),
            grid: Arc::new(grid),
        })
    }
}

impl Chain {
    /// Truncating after each product would not be the Galerkin projection, so a partial product
    /// keeps every term that it has and that the remaining factors can still carry into the basis.
    fn new(
        space: &Space,
        operands: usize,
        steady: Option<&Degrees>,
        level: usize,
    ) -> Result<Self, TooLarge> {
        let mut chain = Self::default();
        let mut factors: Vec<Arc<IndexSet>> = vec![space.operand_terms.clone(); operands];
        if let Some(degrees) = steady {
            let terms = if operands == 0 {
                space.terms.clone()
            } else {
                Arc::new(degrees.terms(space, operands)?)
            };
            let grid = degrees.grid(space, &terms, level)?;
            chain.steady = Some((Arc::new(grid.clone()), Arc::new(from_nodes(&grid, &terms))));
            factors.push(terms);
        }
        let order = space.operand_terms.order();
        let sum = |left: &IndexSet, right: &IndexSet, count: usize| {
            TooLarge::check(
                "a product",
                left.size() as f64 * right.size() as f64,
                "pairs of terms",
                MAX_PAIRS,
            )?;
            let sum = left.plus(right, MAX_TERMS, |term| {
                term.total_degree() <= count * order && space.admits(term)
            });
            sum.map(Arc::new).ok_or_else(|| {
                TooLarge::past("an exact product of several states", "terms", MAX_TERMS)
            })
        };
        // `partial[i]` is for the product of the first i + 1 factors. The sets grow from both ends.
        let last = factors.len() - 1;
        let mut partial = vec![factors[0].clone(); factors.len()];
        partial[last] = space.terms.clone();
        let middle = operands.saturating_sub(1) / 2;
        for i in (1..last).take(middle) {
            partial[i] = sum(&partial[i - 1], &factors[i], i + 1)?;
        }
        for i in (middle + 1..last).rev() {
            partial[i] = sum(&partial[i + 1], &factors[i + 1], i + 1)?;
        }
        for i in 1..=last {
            chain.tensors.push(Arc::new(Tensor::new(
                &space.families,
                &partial[i - 1],
                &factors[i],
                &partial[i],
            )?));
        }
        Ok(chain)
    }
}

#[derive(Default)]
struct Writer {
    batches: Vec<Vec<Instruction>>,
    factors: Vec<Factor>,
    work: usize,
    /// The instructions of the batch being written, and the end of its last register.
    current: Vec<Instruction>,
    used: usize,
    stored_factors: usize,
}

impl Writer {
    fn exact(&mut self, space: &Space, batch: &Batch, operands: usize, chain: &Chain) {
        let mut factors: Vec<Register> =
            (0..operands).map(|operand| self.gather(space, batch, operand)).collect();
        if let Some((grid, projection)) = &chain.steady {
            factors.push(self.load(0, grid, Some(projection)));
        }
        let mut product = factors[0].clone();
        for (tensor, factor) in chain.tensors.iter().zip(&factors[1..]) {
            let from = [product, factor.clone()];
            product = self.write(tensor.ends.len(), |to| Instruction::Multiply {
                tensor: tensor.clone(),
                from,
                to,
            });
        }
        self.scatter(batch, product);
    }

    fn quadrature(&mut self, space: &Space, batch: &Batch, steps: &[Step], rule: &Rule) {
        let nodes = rule.grid.nodes.len();
        let mut values: Vec<Register> = Vec::new();
        let (mut operands, mut steady, mut certain) = (0, 0, 0);
        let next = |counter: &mut usize| std::mem::replace(counter, *counter + 1);
        for &step in steps {
            let of = |step: usize| values[step].clone();
            let value = match step {
                Step::Operand => {
                    let coefficients = self.gather(space, batch, next(&mut operands));
                    self.transform(&rule.to_nodes, coefficients)
                }
                Step::Steady => self.load(next(&mut steady), &rule.grid, None),
                Step::Certain => {
                    let position = next(&mut certain);
                    let values = std::array::from_fn(|lane| {
                        batch.lanes.get(lane).unwrap_or(&batch.lanes[0]).certain[position]
                    });
                    self.write(nodes, |to| Instruction::Fill { values, to })
                }
                Step::Unary(operation, x) => {
                    self.write(nodes, |to| Instruction::Unary(operation, of(x), to))
                }
                Step::Binary(operation, x, y) => {
                    self.write(nodes, |to| Instruction::Binary(operation, [x, y].map(of), to))
                }
                Step::Select(test, x, y) => {
                    self.write(nodes, |to| Instruction::Select([test, x, y].map(of), to))
                }
            };
            values.push(value);
        }
        let product = self.transform(&rule.from_nodes, values[steps.len() - 1].clone());
        self.scatter(batch, product);
    }

    fn gather(&mut self, space: &Space, batch: &Batch, operand: usize) -> Register {
        let operands = batch.lanes.iter().map(|lane| lane.operands[operand].clone()).collect();
        self.write(space.operand_terms.size(), |to| Instruction::Gather { operands, to })
    }

    fn load(
        &mut self,
        position: usize,
        grid: &Arc<Grid>,
        projection: Option<&Arc<Circuit>>,
    ) -> Register {
        let size = projection.map_or(grid.nodes.len(), |circuit| circuit.outputs.len());
        let batch = self.batches.len();
        self.factors.push(Factor {
            batch,
            position,
            grid: grid.clone(),
            projection: projection.cloned(),
        });
        let from = self.stored_factors..self.stored_factors + size;
        self.stored_factors = from.end;
        self.write(size, |to| Instruction::Load { from, to })
    }

    fn transform(&mut self, circuit: &Arc<Circuit>, from: Register) -> Register {
        let scratch = self.register(circuit.slots);
        self.write(circuit.outputs.len(), |to| Instruction::Transform {
            circuit: circuit.clone(),
            from,
            scratch,
            to,
        })
    }

    fn scatter(&mut self, batch: &Batch, from: Register) {
        let uses = batch.lanes.iter().map(|lane| lane.uses.clone()).collect();
        self.current.push(Instruction::Scatter { from, uses });
        self.batches.push(std::mem::take(&mut self.current));
        self.used = 0;
    }

    fn write(
        &mut self,
        size: usize,
        instruction: impl FnOnce(Register) -> Instruction,
    ) -> Register {
        let to = self.register(size);
        self.current.push(instruction(to.clone()));
        to
    }

    fn register(&mut self, size: usize) -> Register {
        self.used += size;
        self.work = self.work.max(self.used);
        self.used - size..self.used
    }
}
