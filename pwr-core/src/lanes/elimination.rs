//! Sparse LU on a fixed pattern, so that all lanes take the same steps.
//!
//! The pivots are the diagonal, in the order of Markowitz (1957). Whoever runs the code checks them.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use super::block::{Block, Blocks, ONE, Operation, SHIFT};
use crate::graph::{Binary, Graph, Slopes};
use crate::index::{NodeId, StateId};

/// The pattern of the factors, with rows and columns numbered in the order of the pivots.
pub(super) struct Elimination {
    /// The unknown of each pivot.
    unknowns: Vec<usize>,
    /// The ascending columns of each row.
    rows: Vec<Vec<usize>>,
    /// The position of each row's first entry among all entries.
    starts: Vec<usize>,
}

impl Elimination {
    /// For a matrix with these entries and a full diagonal; `None` past `limit` multiply-adds.
    pub fn new(slopes: &[Slopes], limit: usize) -> Option<Self> {
        let size = slopes.len();
        // What is left to eliminate, by rows and by columns, without the diagonal.
        let [mut rows, mut columns] = [(); 2].map(|()| vec![FxHashSet::default(); size]);
        for (row, slopes) in slopes.iter().enumerate() {
            for column in slopes.keys().map(|state| state.index()).filter(|&column| column != row) {
                rows[row].insert(column);
                columns[column].insert(row);
            }
        }
        let mut queue: BinaryHeap<_> =
            (0..size).map(|own| Reverse((rows[own].len() * columns[own].len(), own))).collect();
        let mut entries: Vec<Vec<usize>> = (0..size).map(|own| vec![own]).collect();
        let (mut unknowns, mut ranks, mut work) = (Vec::new(), vec![usize::MAX; size], 0);
        while let Some(Reverse((cost, pivot))) = queue.pop() {
            if ranks[pivot] != usize::MAX || cost != rows[pivot].len() * columns[pivot].len() {
                continue;
            }
            work += cost;
            if work > limit {
                return None;
            }
            ranks[pivot] = unknowns.len();
            unknowns.push(pivot);
            let (right, below) =
                (std::mem::take(&mut rows[pivot]), std::mem::take(&mut columns[pivot]));
            entries[pivot].extend(&right);
            for &row in &below {
                entries[row].push(pivot);
                rows[row].remove(&pivot);
                for &column in right.iter().filter(|&&column| column != row) {
                    if rows[row].insert(column) {
                        columns[column].insert(row);
                    }
                }
            }
            right.iter().for_each(|&column| _ = columns[column].remove(&pivot));
            let changed = right.iter().chain(&below);
            queue.extend(changed.map(|&own| Reverse((rows[own].len() * columns[own].len(), own))));
        }
        let ranked = |&unknown: &usize| {
            let mut row: Vec<usize> = entries[unknown].iter().map(|&own| ranks[own]).collect();
            row.sort_unstable();
            row
        };
        let rows: Vec<Vec<usize>> = unknowns.iter().map(ranked).collect();
        let starts = rows.iter().scan(0, |end, row| Some(std::mem::replace(end, *end + row.len())));
        Some(Self { starts: starts.collect(), unknowns, rows })
    }

    /// The equation and the unknown of every entry, in order.
    pub fn entries(&self) -> impl Iterator<Item = (usize, StateId)> + '_ {
        self.rows.iter().zip(&self.unknowns).flat_map(move |(row, &equation)| {
            row.iter().map(move |&column| (equation, StateId::new(self.unknowns[column])))
        })
    }

    /// Doolittle's method, in place on the entries from the row `matrix` on. The diagonal ends up
    /// inverted; also returns its rows, but for those of `algebraic` unknowns.
    pub fn factor(&self, matrix: usize, algebraic: &[bool]) -> (Vec<Block>, Vec<u32>) {
        let (mut blocks, mut pivots) = (Blocks::default(), Vec::new());
        // For each column, the products that the current row has to subtract there.
        let mut products: Vec<Vec<[u32; 2]>> = vec![Vec::new(); self.rows.len()];
        for row in 0..self.rows.len() {
            for (column, entry) in self.row(matrix, row) {
                if column == row && !algebraic[self.unknowns[row]] {
                    let shifted = Operation::Sum { constant: Some(SHIFT), terms: 1 };
                    blocks.push(entry, shifted, &[[ONE, entry]]);
                    pivots.push(entry);
                }
                eliminate(&mut blocks, entry, &products[column]);
                products[column].clear();
                if column == row {
                    blocks.push(entry, Operation::Reciprocal(entry), &[]);
                } else if column < row {
                    for (later, upper) in self.row(matrix, column).filter(|own| own.0 >= column) {
                        if later == column {
                            blocks.push(entry, Operation::Binary(Binary::Mul, entry, upper), &[]);
                        } else {
                            products[later].push([entry, upper]);
                        }
                    }
                }
            }
        }
        (blocks.finish(), pivots)
    }

    /// Both substitutions, in place on the rows from `vector` on.
    pub fn solve(&self, matrix: usize, vector: usize) -> Vec<Block> {
        let value = |pivot: usize| (vector + self.unknowns[pivot]) as u32;
        let product = |(column, entry): (usize, u32)| [entry, value(column)];
        let mut blocks = Blocks::default();
        for row in 0..self.rows.len() {
            let lower = self.row(matrix, row).filter(|&(column, _)| column < row);
            eliminate(&mut blocks, value(row), &lower.map(product).collect::<Vec<_>>());
        }
        for row in (0..self.rows.len()).rev() {
            let upper = self.row(matrix, row).filter(|&(column, _)| column >= row);
            let mut products: Vec<[u32; 2]> = upper.map(product).collect();
            // The value that was found last is read last, so that the sum need not wait for it.
            products.reverse();
            let [pivot, own] = products.pop().expect("the diagonal is full");
            eliminate(&mut blocks, own, &products);
            blocks.push(own, Operation::Binary(Binary::Mul, own, pivot), &[]);
        }
        blocks.finish()
    }

    /// The column of each entry of a row, and where its value is.
    fn row(&self, matrix: usize, row: usize) -> impl Iterator<Item = (usize, u32)> + '_ {
        self.rows[row].iter().copied().zip((matrix + self.starts[row]) as u32..)
    }
}

fn eliminate(blocks: &mut Blocks, row: u32, products: &[[u32; 2]]) {
    if !products.is_empty() {
        blocks.push(
            row,
            Operation::Eliminate { from: row, terms: products.len() as u32 },
            products,
        );
    }
}

/// Exchanges the residuals of `algebraic` unknowns so that each reads its own unknown, as far as
/// that can be done. Otherwise a pivot would be zero.
pub(crate) fn match_residuals(graph: &Graph, rates: &mut [NodeId], algebraic: &[bool]) {
    let reads = |residual: usize| {
        let states = graph.leaves([rates[residual]]).0.into_iter().map(StateId::index);
        (residual, states.filter(|&state| algebraic[state]).collect())
    };
    let residuals = || (0..rates.len()).filter(|&row| algebraic[row]);
    let reads: FxHashMap<usize, Vec<usize>> = residuals().map(reads).collect();
    let (fitting, stray): (Vec<usize>, Vec<usize>) =
        residuals().partition(|own| reads[own].contains(own));
    let mut owners: FxHashMap<usize, usize> = fitting.into_iter().map(|own| (own, own)).collect();
    for residual in stray {
        // The shortest chain of exchanges that ends at a free unknown. Each unknown on it notes who
        // wants it, and what that residual gives up.
        let (mut wanted, mut queue) = (FxHashMap::default(), VecDeque::from([(residual, None)]));
        let mut freed = loop {
            let Some((residual, held)) = queue.pop_front() else { return };
            let new = reads[&residual].iter().copied().filter(|own| !wanted.contains_key(own));
            let new: Vec<usize> = new.collect();
            wanted.extend(new.iter().map(|&unknown| (unknown, (residual, held))));
            if let Some(&free) = new.iter().find(|own| !owners.contains_key(own)) {
                break Some(free);
            }
            queue.extend(new.iter().map(|unknown| (owners[unknown], Some(*unknown))));
        };
        while let Some(unknown) = freed {
            let residual;
            (residual, freed) = wanted[&unknown];
            owners.insert(unknown, residual);
        }
    }
    let before = rates.to_vec();
    owners.into_iter().for_each(|(unknown, residual)| rates[unknown] = before[residual]);
}
