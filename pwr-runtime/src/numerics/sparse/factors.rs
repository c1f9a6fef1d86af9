//! LU factors of four matrices of one pattern at once, with the diagonal as pivots.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::{Lists, Marks};
use crate::numerics::simd::{Pack, Simd};

/// The rows of a square pattern in an order of elimination that fills in little.
pub(crate) fn fill_reducing_order(rows: &Lists<u32>) -> Option<Vec<u32>> {
    let size = rows.len();
    // The ordering sees the pattern and its transpose alike, so rows may stand for columns.
    let pattern =
        SymbolicSparseColMatRef::new_unsorted_checked(size, size, &rows.bounds, None, &rows.items);
    let scratch = amd::order_maybe_unsorted_scratch::<u32>(size, rows.items.len());
    let (mut order, mut ranks) = (vec![0; size], vec![0; size]);
    let mut memory = MemBuffer::try_new(scratch).ok()?;
    let (control, stack) = (amd::Control::default(), MemStack::new(&mut memory));
    amd::order_maybe_unsorted(&mut order, &mut ranks, pattern, control, stack).ok()?;
    Some(order)
}

/// The pattern of both factors. L has a unit diagonal, and that of U is stored inverted.
pub(crate) struct Triangles {
    /// The ascending columns of each row.
    pub rows: Lists<u32>,
    /// The position of each row's pivot among all entries.
    pub pivots: Vec<u32>,
    /// The multiply-adds of a factorisation.
    pub work: usize,
}

impl Triangles {
    /// For a matrix with these `entries` in each row, and a full diagonal. `None` if a factorisation
    /// would take more than `limit` multiply-adds.
    pub fn new<C: Iterator<Item = usize>>(
        size: usize,
        entries: impl Fn(usize) -> C,
        limit: usize,
    ) -> Option<Self> {
        let mut triangles = Self { rows: Lists::default(), pivots: Vec::new(), work: 0 };
        let (mut marks, mut columns) = (Marks::new(size), Vec::new());
        for row in 0..size {
            entries(row).chain([row]).for_each(|column| marks.insert(column));
            let mut last = 0;
            while let Some(column) = marks.pop_first(last) {
                if column < row {
                    let upper = &triangles.rows.items[triangles.upper(column)];
                    upper.iter().for_each(|&filled| marks.insert(filled as usize));
                    triangles.work += upper.len();
                } else if column == row {
                    triangles.pivots.push((triangles.rows.items.len() + columns.len()) as u32);
                }
                columns.push(column as u32);
                last = column;
            }
            triangles.rows.push(columns.drain(..));
            if triangles.work > limit {
                return None;
            }
        }
        Some(triangles)
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.rows.items.len()
    }

    /// The position of an entry that exists.
    pub fn position(&self, row: usize, column: usize) -> usize {
        self.rows.range(row).start + self.rows[row].partition_point(|&own| (own as usize) < column)
    }

    /// For each column of L and of U, without the diagonal: its rows, each with the position of its entry.
    pub fn columns(&self) -> [Lists<[u32; 2]>; 2] {
        [true, false].map(|is_lower| {
            let of_row = |(row, &pivot): (usize, &u32)| {
                let lower = self.rows.range(row).start..pivot as usize;
                let entries = if is_lower { lower } else { self.upper(row) };
                entries
                    .map(move |entry| (self.rows.items[entry] as usize, [row as u32, entry as u32]))
            };
            Lists::grouped(self.pivots.len(), self.pivots.iter().enumerate().flat_map(of_row))
        })
    }

    /// Replaces the `values` of the entries by those of the factors. `work` has room for a row.
    #[inline(always)]
    pub fn factor(&self, simd: impl Simd, values: &mut [Pack], work: &mut [Pack]) {
        let columns = &self.rows.items[..];
        for (row, &pivot) in self.pivots.iter().enumerate() {
            let (all, pivot) = (self.rows.range(row), pivot as usize);
            for (&column, &value) in columns[all.clone()].iter().zip(&values[all.clone()]) {
                work[column as usize] = value;
            }
            for &column in &columns[all.start..pivot] {
                let column = column as usize;
                let factor = simd.mul(work[column], values[self.pivots[column] as usize]);
                work[column] = factor;
                let (upper, negated) = (self.upper(column), simd.sub(Pack::ZERO, factor));
                for (&later, &value) in columns[upper.clone()].iter().zip(&values[upper]) {
                    work[later as usize] = simd.mul_add(negated, value, work[later as usize]);
                }
            }
            for (&column, value) in columns[all.clone()].iter().zip(&mut values[all]) {
                *value = work[column as usize];
            }
            let Pack([a, b, c, d]) = values[pivot];
            values[pivot] = Pack([1.0 / a, 1.0 / b, 1.0 / c, 1.0 / d]);
        }
    }

    /// Solves with the `factors`, for the entries of `vector` at some `places`, one for each row. A place past its
    /// end stands for a zero that is not wanted back. `work` has room for all rows.
    #[inline(always)]
    pub fn solve(
        &self,
        simd: impl Simd,
        factors: &[Pack],
        (vector, places): (&mut [Pack], &[u32]),
        work: &mut [Pack],
    ) {
        let (columns, bounds) = (&self.rows.items[..], &self.rows.bounds[..]);
        // The vector is read and written as the rows come, so that its cache misses overlap with their sums.
        for (row, ((&start, &pivot), &place)) in
            bounds.iter().zip(&self.pivots).zip(places).enumerate()
        {
            let (lower, given) =
                (start as usize..pivot as usize, vector.get(place as usize).unwrap_or(&Pack::ZERO));
            work[row] =
                simd.sub(*given, product(simd, &columns[lower.clone()], &factors[lower], work));
        }
        for (row, ((&end, &pivot), &place)) in
            bounds[1..].iter().zip(&self.pivots).zip(places).enumerate().rev()
        {
            let upper = pivot as usize + 1..end as usize;
            let rest =
                simd.sub(work[row], product(simd, &columns[upper.clone()], &factors[upper], work));
            work[row] = simd.mul(rest, factors[pivot as usize]);
            if let Some(own) = vector.get_mut(place as usize) {
                *own = work[row];
            }
        }
    }

    #[inline(always)]
    fn upper(&self, row: usize) -> std::ops::Range<usize> {
        self.pivots[row] as usize + 1..self.rows.range(row).end
    }
}

#[inline(always)]
fn product(simd: impl Simd, columns: &[u32], factors: &[Pack], vector: &[Pack]) -> Pack {
    let mut sum = Pack::ZERO;
    for (&column, &factor) in columns.iter().zip(factors) {
        sum = simd.mul_add(factor, vector[column as usize], sum);
    }
    sum
}
