//! A sparse LU that factors equal diagonal blocks once.
//!
//! With each coupling replaced by its mean, the Newton matrix of a Galerkin system falls apart into
//! one block for each term, and all terms that the same states have get the same block. diffsol
//! makes its solvers by `Default`, so the blocks are found from the matrix itself.

use std::cell::RefCell;

use diffsol::{FaerContext, FaerVec, LaError, LaLinearOp, Matrix, MatrixCommon};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMat, SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, Mat, Par};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::adapter::{Slice, Sparse};

#[derive(Default)]
pub(super) struct BlockLu {
    matrix: Option<Sparse>,
    /// The ascending unknowns of each block, and the place of each unknown in its block.
    blocks: Vec<Vec<usize>>,
    places: Vec<usize>,
    /// The equal blocks at the last factorisation.
    classes: Vec<Vec<usize>>,
    /// `None` if the matrix was singular.
    stacks: Option<Vec<Stack>>,
}

/// One block of each class that has the same number of them, in one matrix.
///
/// It is factored on one thread, since faer's own choice would make results depend on their number.
pub(super) struct Stack {
    matrix: SparseColMat<usize, f64>,
    /// For each right-hand side, the unknown in each row. The first is that of the matrix.
    unknowns: Vec<Vec<usize>>,
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
    work: RefCell<(Mat<f64>, MemBuffer)>,
}

impl diffsol_la::LinearSolver<Sparse> for BlockLu {
    fn set_sparsity<C>(&mut self, operator: &C)
    where
        C: LaLinearOp<T = f64, V = FaerVec<f64>, M = Sparse, C = FaerContext>,
    {
        let size = operator.nrows();
        let matrix =
            Sparse::new_from_sparsity(size, size, operator.sparsity(), *operator.context());
        let mut sets = UnionFind::new(size);
        matrix.inner()[0].triplet_iter().for_each(|entry| _ = sets.union(entry.row, entry.col));
        *self = Self { matrix: Some(matrix), ..Self::default() };
        let mut numbers = vec![None; size];
        for unknown in 0..size {
            let block = *numbers[sets.find_mut(unknown)].get_or_insert(self.blocks.len());
            self.blocks.resize(self.blocks.len().max(block + 1), Vec::new());
            self.places.push(self.blocks[block].len());
            self.blocks[block].push(unknown);
        }
    }

    fn set_linearisation<C>(&mut self, operator: &C)
    where
        C: LaLinearOp<T = f64, V = FaerVec<f64>, M = Sparse, C = FaerContext>,
    {
        let Some(mut matrix) = self.matrix.take() else { return };
        operator.matrix_inplace(&mut matrix);
        self.stacks = self.factor(matrix.inner()[0].as_ref());
        self.matrix = Some(matrix);
    }

    fn solve_in_place(&self, vector: &mut FaerVec<f64>) -> Result<(), LaError> {
        let stacks = self.stacks.as_ref().ok_or_else(|| LaError::Other("singular".to_owned()))?;
        stacks.iter().for_each(|stack| stack.solve(vector.slice_mut()));
        Ok(())
    }

    fn solve_transpose_in_place(&self, _: &mut FaerVec<f64>) -> Result<(), LaError> {
        Err(LaError::Other("only adjoints need the transpose".to_owned()))
    }
}

impl BlockLu {
    fn factor(&mut self, matrix: SparseColMatRef<'_, usize, f64>) -> Option<Vec<Stack>> {
        let classes = self.classes(matrix);
        let mut stacks = match self.stacks.take().filter(|_| classes == self.classes) {
            Some(stacks) => stacks,
            None => self.stack(matrix, &classes)?,
        };
        self.classes = classes;
        stacks.iter_mut().try_for_each(|stack| stack.factor(matrix))?;
        Some(stacks)
    }

    fn classes(&self, matrix: SparseColMatRef<'_, usize, f64>) -> Vec<Vec<usize>> {
        if self.blocks.len() == 1 {
            return vec![vec![0]];
        }
        let (mut classes, mut known) = (Vec::<Vec<usize>>::new(), FxHashMap::default());
        for (number, block) in self.blocks.iter().enumerate() {
            let column = |&column: &usize| {
                let entries = matrix.row_idx_of_col(column).zip(matrix.val_of_col(column));
                entries.map(move |(row, value)| {
                    (self.places[row], self.places[column], value.to_bits())
                })
            };
            let entries: Vec<_> = block.iter().flat_map(column).collect();
            let class = *known.entry(entries).or_insert(classes.len());
            classes.resize(classes.len().max(class + 1), Vec::new());
            classes[class].push(number);
        }
        classes
    }

    fn stack(
        &self,
        matrix: SparseColMatRef<'_, usize, f64>,
        classes: &[Vec<usize>],
    ) -> Option<Vec<Stack>> {
        let mut classes: Vec<&Vec<usize>> = classes.iter().collect();
        classes.sort_by_key(|class| class.len());
        let stack = |classes: &[&Vec<usize>]| {
            let side = |copy: usize| {
                classes.iter().flat_map(|class| &self.blocks[class[copy]]).copied().collect()
            };
            let (mut starts, mut rows) = (vec![0], Vec::new());
            for class in classes {
                let first = starts.len() - 1;
                for &column in &self.blocks[class[0]] {
                    rows.extend(matrix.row_idx_of_col(column).map(|row| first + self.places[row]));
                    starts.push(rows.len());
                }
            }
            let (size, values) = (starts.len() - 1, vec![0.0; rows.len()]);
            let pattern = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
            Stack::new(
                SparseColMat::new(pattern, values),
                (0..classes[0].len()).map(side).collect(),
            )
        };
        classes.chunk_by(|a, b| a.len() == b.len()).map(stack).collect()
    }
}

impl Stack {
    /// The factors of any one `matrix`.
    pub fn factored(matrix: SparseColMat<usize, f64>) -> Option<Self> {
        let mut stack = Self::new(matrix.clone(), vec![(0..matrix.nrows()).collect()])?;
        stack.factor(matrix.as_ref()).map(|()| stack)
    }

    fn new(matrix: SparseColMat<usize, f64>, unknowns: Vec<Vec<usize>>) -> Option<Self> {
        let symbolic = factorize_symbolic_lu(matrix.symbolic(), Default::default()).ok()?;
        let needed = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let needed = needed.or(symbolic.solve_in_place_scratch::<f64>(unknowns.len(), Par::Seq));
        let work =
            RefCell::new((Mat::zeros(matrix.nrows(), unknowns.len()), MemBuffer::new(needed)));
        Some(Self { matrix, unknowns, symbolic, numeric: NumericLu::new(), work })
    }

    fn factor(&mut self, whole: SparseColMatRef<'_, usize, f64>) -> Option<()> {
        let values = self.unknowns[0].iter().flat_map(|&column| whole.val_of_col(column));
        self.matrix.val_mut().iter_mut().zip(values).for_each(|(own, value)| *own = *value);
        let stack = MemStack::new(&mut self.work.get_mut().1);
        let (factors, matrix) = (&mut self.numeric, self.matrix.as_ref());
        self.symbolic
            .factorize_numeric_lu(factors, matrix, Par::Seq, stack, Default::default())
            .ok()
            .map(drop)
    }

    pub fn solve(&self, vector: &mut [f64]) {
        let (sides, memory) = &mut *self.work.borrow_mut();
        for (side, unknowns) in self.unknowns.iter().enumerate() {
            sides
                .col_as_slice_mut(side)
                .iter_mut()
                .zip(unknowns)
                .for_each(|(own, &at)| *own = vector[at]);
        }
        let factors = LuRef::new_unchecked(&self.symbolic, &self.numeric);
        factors.solve_in_place_with_conj(Conj::No, sides.as_mut(), Par::Seq, MemStack::new(memory));
        for (side, unknowns) in self.unknowns.iter().enumerate() {
            sides.col_as_slice(side).iter().zip(unknowns).for_each(|(own, &at)| vector[at] = *own);
        }
    }
}
